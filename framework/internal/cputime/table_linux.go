package cputime

import (
	"bytes"
	"errors"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// Fields of /proc/PID/stat, counted from the one after the name. Its times are in ticks.
const (
	parentField, childrenUserField, childrenSystemField = 1, 13, 14

	ticksPerSecond = 100
)

func processesByParent() map[int][]process {
	err := unix.Waitid(unix.P_ALL, 0, new(unix.Siginfo), unix.WEXITED|unix.WNOHANG|unix.WNOWAIT, nil)
	if errors.Is(err, unix.ECHILD) {
		return nil
	}
	table := map[int][]process{}
	entries, _ := os.ReadDir("/proc") // without it, only children that have ended are counted
	for _, entry := range entries {
		id, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		stat, _ := os.ReadFile("/proc/" + entry.Name() + "/stat") // it may just have ended
		fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
		if len(fields) <= childrenSystemField {
			continue
		}
		number := func(field int) int {
			value, _ := strconv.Atoi(string(fields[field]))
			return value
		}
		waited := float64(number(childrenUserField)+number(childrenSystemField)) / ticksPerSecond
		parent := number(parentField)
		table[parent] = append(table[parent], process{id, func() float64 { return own(id) + waited }})
	}
	return table
}

// own reads the clock that clock_getcpuclockid would give, which is far finer than ticks.
func own(id int) float64 {
	const schedulerClock = 2
	var now unix.Timespec
	_ = unix.ClockGettime(int32(^id<<3|schedulerClock), &now) // it may just have ended
	return time.Duration(now.Nano()).Seconds()
}
