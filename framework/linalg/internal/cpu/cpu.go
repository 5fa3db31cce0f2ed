// Package cpu chooses the instruction set of the vector kernels.
package cpu

import (
	"os"

	"golang.org/x/sys/cpu"
)

// Level is an instruction set; a higher level includes the lower ones.
type Level int

// The levels for which kernels exist.
const (
	Go Level = iota
	AVX2
	AVX512
)

func (l Level) String() string { return [...]string{"go", "avx2", "avx512"}[l] }

// Best is the highest level that this processor runs.
var Best = detect()

// Active is the level in use: Best, unless LISRUN_CPU names a lower one. Tests lower it to compare the twins.
var Active = limit(Best, os.Getenv("LISRUN_CPU"))

func detect() Level {
	switch x := cpu.X86; {
	case !x.HasAVX2 || !x.HasFMA:
		return Go
	case !x.HasAVX512F || !x.HasAVX512DQ || !x.HasAVX512VL:
		return AVX2
	}
	return AVX512
}

func limit(best Level, name string) Level {
	for level := Go; level < best; level++ {
		if level.String() == name {
			return level
		}
	}
	return best
}
