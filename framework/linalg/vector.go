// Package linalg has the linear algebra of lisrun: vector kernels chosen for the processor at run time, blocks of
// vectors, and an eigensolver for operators known only by their action.
package linalg

import (
	"math"

	"github.com/lisrun/lisrun/framework/linalg/internal/cpu"
)

// Instructions names the instruction set in use: "go", "avx2" or "avx512". LISRUN_CPU can lower it.
func Instructions() string { return cpu.Active.String() }

// Dot is x·y.
func Dot(x, y []float64) float64 {
	sum := 0.0
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

// Axpy adds a·x to dst.
func Axpy(dst []float64, a float64, x []float64) {
	for i, v := range x {
		dst[i] += a * v
	}
}

// Sum sets dst = a·x + b·y. Here dst may be x or y.
func Sum(dst []float64, a float64, x []float64, b float64, y []float64) {
	for i, v := range x {
		dst[i] = a*v + b*y[i]
	}
}

// Rotate replaces (x, y) by (c·x + s·y, c·y − s·x).
func Rotate(x, y []float64, c, s float64) {
	for i, v := range x {
		x[i], y[i] = c*v+s*y[i], c*y[i]-s*v
	}
}

// Dots sets dst[k] = rows[k]·x.
func Dots(dst []float64, rows [][]float64, x []float64) {
	for k, row := range rows {
		dst[k] = Dot(row, x)
	}
}

// AddCombination adds Σ weights[k]·rows[k] to dst.
func AddCombination(dst, weights []float64, rows [][]float64) {
	for k, row := range rows {
		Axpy(dst, weights[k], row)
	}
}

// Exp sets dst[i] = exp(x[i]). Here dst may be x.
func Exp(dst, x []float64) {
	for i, v := range x {
		dst[i] = math.Exp(v)
	}
}

// Finite reports whether x holds neither NaN nor ±Inf.
func Finite(x []float64) bool {
	sum := 0.0
	for _, v := range x {
		sum += v - v
	}
	return sum == 0
}
