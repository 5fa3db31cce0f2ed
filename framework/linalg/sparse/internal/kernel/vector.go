// Package kernel has the inner loops of the sparse Cholesky factorisation. They come in two families:
//
//   - tile kernels, where a vector is 8 rows of one column of one matrix;
//   - lane kernels, where a vector is one entry of 8 matrices that share a pattern.
//
// Each runs as AVX-512, AVX2 or its Go twin, which is also its definition. The program in generate writes the assembly.
package kernel

//go:generate go run -tags tools ./generate

import "unsafe"

// Width is the length of a Vector, and Bytes its size: one cache line.
const (
	Width = 8
	Bytes = 8 * Width
)

// Vector is the unit on which all kernels work.
type Vector = [Width]float64

// NewVectors returns n zero vectors, aligned to cache lines.
func NewVectors(n int) []Vector {
	data := make([]float64, (n+2)*Width)
	skip := -uintptr(unsafe.Pointer(&data[0])) % Bytes / 8
	return unsafe.Slice((*Vector)(data[skip:]), n)
}

// Flat is the memory of v as one slice.
func Flat(v []Vector) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(v))), len(v)*Width)
}
