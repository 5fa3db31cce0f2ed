// Package kernel has the inner loops of the sparse Cholesky factorisation. They come in two families:
//
//   - tile kernels, where a vector is 8 rows of one column of one matrix;
//   - lane kernels, where a vector is one entry of 8 matrices that share a pattern.
//
// Each runs as assembly, which linalg/internal/generate writes, or as its twin in Go, which follows the call and
// defines its meaning.
package kernel

import (
	"unsafe"

	"github.com/lisrun/lisrun/framework/linalg/internal/cpu"
	"github.com/lisrun/lisrun/framework/linalg/internal/pages"
)

func vectorised() bool { return cpu.Active > cpu.Go }

// Width is the length of a Vector, and Bytes its size: one cache line.
const (
	Width = 8
	Bytes = 8 * Width
)

// Vector is the unit on which all kernels work.
type Vector = [Width]float64

// NewVectors returns n zero vectors, aligned to cache lines.
func NewVectors(n int) []Vector {
	data := pages.Floats((n + 2) * Width)
	skip := -uintptr(unsafe.Pointer(&data[0])) % Bytes / 8
	return unsafe.Slice((*Vector)(data[skip:]), n)
}

// Flat is the memory of v as one slice.
func Flat(v []Vector) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(v))), len(v)*Width)
}
