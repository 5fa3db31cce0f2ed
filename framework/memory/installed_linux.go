package memory

import (
	"os"
	"path"
	"runtime"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

func available() room {
	tightest := room{total: installed()}
	status, _ := os.ReadFile("/proc/self/status") // without it the limits still hold
	var heap runtime.MemStats
	runtime.ReadMemStats(&heap)
	for resource, field := range map[int]string{unix.RLIMIT_AS: "VmSize:", unix.RLIMIT_DATA: "VmData:"} {
		var limit unix.Rlimit
		if unix.Getrlimit(resource, &limit) != nil || limit.Cur == unix.RLIM_INFINITY {
			continue
		}
		// These limits count what is mapped, and Go's runtime maps about a gigabyte beside its heap.
		r := room{total: float64(limit.Cur), own: max(0, statusBytes(string(status), field)-float64(heap.HeapSys))}
		if tightest.total == 0 || r.free() < tightest.free() {
			tightest = r
		}
	}
	return tightest
}

// statusBytes reads a line such as "VmSize: 1024 kB", and gives 0 if there is none.
func statusBytes(status, field string) float64 {
	_, rest, _ := strings.Cut(status, field)
	number, _, _ := strings.Cut(rest, "kB")
	kilobytes, _ := strconv.ParseFloat(strings.TrimSpace(number), 64)
	return 1024 * kilobytes
}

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
