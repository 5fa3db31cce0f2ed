// Package cpu chooses the instruction set of the vector kernels.
package cpu

import (
	"os"
	"runtime"

	"golang.org/x/sys/cpu"
)

// Level is an instruction set; a higher level includes the lower ones.
type Level int

// The levels for which kernels exist.
const (
	Go     Level = iota
	Vector       // AVX2 on amd64, NEON on arm64
	AVX512
)

func (l Level) String() string {
	if l == Vector && runtime.GOARCH == "arm64" {
		return "neon"
	}
	return [...]string{"go", "avx2", "avx512"}[l]
}

// Best is the highest level that this processor runs.
var Best = detect()

// Active is the level in use: Best, unless LISRUN_CPU names a lower one. Tests lower it to compare the twins.
var Active = limit(Best, os.Getenv("LISRUN_CPU"))

func detect() Level {
	switch x := cpu.X86; {
	case runtime.GOARCH == "arm64": // Go itself needs NEON there
		return Vector
	case !x.HasAVX2 || !x.HasFMA:
		return Go
	case !x.HasAVX512F || !x.HasAVX512DQ || !x.HasAVX512VL:
		return Vector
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
