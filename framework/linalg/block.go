package linalg

import "github.com/lisrun/lisrun/framework/linalg/internal/kernel"

// NewBlock returns count zero vectors of the given length, in one allocation.
func NewBlock(count, length int) [][]float64 {
	data := make([]float64, count*length)
	block := make([][]float64, count)
	for k := range block {
		block[k] = data[k*length : (k+1)*length : (k+1)*length]
	}
	return block
}

// Gram sets dst[i][j] = a[i]·b[j]. If a and b are the same slice, it takes half the time and is exactly symmetric.
func Gram(dst, a, b [][]float64) { kernel.Gram(dst, a, b) }

// AddProduct adds scale·Σₖ weights[i][k]·rows[k] to each dst[i].
func AddProduct(dst [][]float64, scale float64, weights, rows [][]float64) {
	kernel.Product(dst, scale, weights, rows, true)
}

// Recombine replaces the first len(weights) rows by rows[i] = Σₖ weights[i][k]·rows[k], in place, with little
// workspace. There are no more new rows than old ones.
func Recombine(rows, weights [][]float64) {
	kernel.Product(rows[:len(weights):len(rows)], 1, weights, rows, false)
}
