package memory

import "golang.org/x/sys/unix"

// available ignores ulimit -v, which macOS does not enforce.
func available() room {
	bytes, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return room{}
	}
	return room{total: float64(bytes)}
}
