//go:build !linux

package cputime

import (
	"fmt"
	"os/exec"
	"strings"
)

// processesByParent asks ps, which on macOS and the BSDs gives minutes and seconds, with those of children if told -S.
func processesByParent() map[int][]process {
	table := map[int][]process{}
	// Without ps, only children that have ended are counted.
	listing, _ := exec.Command("/bin/ps", "-A", "-S", "-o", "pid=", "-o", "ppid=", "-o", "time=").Output()
	for line := range strings.Lines(string(listing)) {
		var id, parent, minutes int
		var seconds float64
		if _, err := fmt.Sscanf(line, "%d %d %d:%f", &id, &parent, &minutes, &seconds); err == nil {
			table[parent] = append(table[parent], process{id, func() float64 { return 60*float64(minutes) + seconds }})
		}
	}
	return table
}
