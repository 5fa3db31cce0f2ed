// Package cputime reads the processor time of this process together with all that it has started.
package cputime

import (
	"os"
	"syscall"
	"time"
)

// process is a line of the system's table of processes.
type process struct {
	id      int
	seconds func() float64 // its own, and those of the children that it has waited for
}

// Seconds counts this process and its descendants, whether they still run or have ended. It takes milliseconds.
func Seconds() float64 {
	return usage(syscall.RUSAGE_SELF) + usage(syscall.RUSAGE_CHILDREN) + below(os.Getpid(), processesByParent())
}

func usage(who int) float64 {
	var used syscall.Rusage
	_ = syscall.Getrusage(who, &used) // it fails only for a wrong argument
	return time.Duration(used.Utime.Nano() + used.Stime.Nano()).Seconds()
}

func below(parent int, children map[int][]process) (seconds float64) {
	for _, child := range children[parent] {
		seconds += child.seconds() + below(child.id, children)
	}
	return seconds
}
