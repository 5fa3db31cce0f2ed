package linalg

// NewBlock returns count zero vectors of the given length, in one allocation.
func NewBlock(count, length int) [][]float64 {
	data := make([]float64, count*length)
	block := make([][]float64, count)
	for k := range block {
		block[k] = data[k*length : (k+1)*length : (k+1)*length]
	}
	return block
}

// Gram sets dst[i][j] = a[i]·b[j].
func Gram(dst, a, b [][]float64) {
	for i, row := range a {
		Dots(dst[i], b, row)
	}
}

// AddProduct adds scale·Σₖ weights[i][k]·rows[k] to each dst[i].
func AddProduct(dst [][]float64, scale float64, weights, rows [][]float64) {
	for i := range dst {
		for k, row := range rows {
			Axpy(dst[i], scale*weights[i][k], row)
		}
	}
}

// Recombine replaces the first len(weights) rows by rows[i] = Σₖ weights[i][k]·rows[k], in place, with little
// workspace. There are no more new rows than old ones.
func Recombine(rows, weights [][]float64) {
	if len(weights) == 0 {
		return
	}
	fresh := NewBlock(len(weights), len(rows[0]))
	AddProduct(fresh, 1, weights, rows)
	for i := range fresh {
		copy(rows[i], fresh[i])
	}
}
