package memory

import (
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

func installed() float64 {
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) != nil {
		return 0
	}
	groups, _ := os.ReadFile("/proc/self/cgroup") // without it there is no lower limit to find
	return groupLimit(float64(info.Totalram)*float64(info.Unit), "/sys/fs/cgroup", string(groups))
}

// groupLimit lowers bytes to the tightest limit among the listed control groups and their ancestors.
func groupLimit(bytes float64, root, groups string) float64 {
	for line := range strings.Lines(groups) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) != 3 || (fields[1] != "" && fields[1] != "memory") {
			continue
		}
		file := "memory.max"
		if fields[1] == "memory" {
			file = "memory.limit_in_bytes"
		}
		for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
			text, _ := os.ReadFile(path.Join(root, fields[1], group, file)) // absent or "max": no limit
			if value, err := strconv.ParseFloat(strings.TrimSpace(string(text)), 64); err == nil {
				bytes = min(bytes, value)
			}
			if group == "/" {
				break
			}
		}
	}
	return bytes
}
