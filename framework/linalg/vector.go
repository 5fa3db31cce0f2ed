// Package linalg has the linear algebra of lisrun: vector kernels chosen for the processor at run time, blocks of
// vectors, and an eigensolver for operators known only by their action.
//
// The kernels panic unless all lengths match exactly. Their results may differ by round-off between instruction
// sets, but never with the place of a vector in memory.
package linalg

import (
	"github.com/lisrun/lisrun/framework/linalg/internal/cpu"
	"github.com/lisrun/lisrun/framework/linalg/internal/kernel"
)

// Instructions names the instruction set in use: "go", "avx2", "avx512" or "neon". LISRUN_CPU can lower it.
func Instructions() string { return cpu.Active.String() }

// Dot is x·y.
func Dot(x, y []float64) float64 { return kernel.Dot(x, y) }

// Axpy adds a·x to dst.
func Axpy(dst []float64, a float64, x []float64) { kernel.Sum(dst, a, x, 1, dst) }

// Sum sets dst = a·x + b·y. Here dst may be x or y.
func Sum(dst []float64, a float64, x []float64, b float64, y []float64) { kernel.Sum(dst, a, x, b, y) }

// Multiply sets dst[i] = x[i]·y[i]. Here dst may be x or y.
func Multiply(dst, x, y []float64) { kernel.Multiply(dst, x, y) }

// Rotate replaces (x, y) by (c·x + s·y, c·y − s·x).
func Rotate(x, y []float64, c, s float64) { kernel.Rotate(x, y, c, s) }

// Dots sets dst[k] = rows[k]·x.
func Dots(dst []float64, rows [][]float64, x []float64) { kernel.Dots(dst, rows, x) }

// AddCombination adds Σ weights[k]·rows[k] to dst, which is none of the rows.
func AddCombination(dst, weights []float64, rows [][]float64) {
	kernel.AddCombination(dst, weights, rows)
}

// Exp sets dst[i] = exp(x[i]), to 2 units in the last place. Here dst may be x.
func Exp(dst, x []float64) { kernel.Exp(dst, x) }

// Finite reports whether x holds neither NaN nor ±Inf.
func Finite(x []float64) bool { return kernel.Finite(x) }
