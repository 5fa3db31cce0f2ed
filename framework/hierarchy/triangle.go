package hierarchy

import (
	"math"

	"github.com/lisrun/lisrun/framework/linalg"
)

// triangle is a lower triangular matrix, or the lower half of a symmetric one. Each row ends at the diagonal. The rows
// of a diagonal matrix have one entry, which makes all its operations linear in its size.
type triangle [][]float64

func newTriangle(size int, diagonal bool) triangle {
	if diagonal {
		return linalg.NewBlock(size, 1)
	}
	t, data := make(triangle, size), make([]float64, size*(size+1)/2)
	for i := range t {
		t[i], data = data[:i+1], data[i+1:]
	}
	return t
}

// gram is the matrix of the products a[i]·b[j], which must be symmetric, or only its diagonal.
func gram(a, b [][]float64, diagonal bool) triangle {
	if diagonal {
		t := newTriangle(len(a), true)
		for i := range t {
			t[i][0] = linalg.Dot(a[i], b[i])
		}
		return t
	}
	t := linalg.NewBlock(len(a), len(a))
	if len(a) > 0 && len(a[0]) > 0 {
		linalg.Gram(t, a, b)
	}
	for i := range t {
		t[i] = t[i][:i+1]
	}
	return t
}

func (t triangle) isDiagonal() bool { return len(t) < 2 || len(t[1]) == 1 }

// split gives the entries of row i before the diagonal, the matching ones of v, and the diagonal entry.
func (t triangle) split(i int, v []float64) (row, matching []float64, diagonal float64) {
	last := len(t[i]) - 1
	return t[i][:last], v[i-last : i], t[i][last]
}

func (t triangle) diagonal(i int) *float64 { return &t[i][len(t[i])-1] }

func (t triangle) add(weight float64, other triangle) {
	for i, row := range t {
		linalg.Axpy(row, weight, other[i])
	}
}

// multiply replaces v by Tv.
func (t triangle) multiply(v []float64) {
	for i := len(t) - 1; i >= 0; i-- {
		row, before, diagonal := t.split(i, v)
		v[i] = diagonal*v[i] + linalg.Dot(row, before)
	}
}

// multiplyTranspose replaces v by Tᵀv.
func (t triangle) multiplyTranspose(v []float64) {
	for i := range t {
		row, before, diagonal := t.split(i, v)
		linalg.Axpy(before, v[i], row)
		v[i] *= diagonal
	}
}

// solve replaces v by T⁻¹v.
func (t triangle) solve(v []float64) {
	for i := range t {
		row, before, diagonal := t.split(i, v)
		v[i] = (v[i] - linalg.Dot(row, before)) / diagonal
	}
}

// solveTranspose replaces v by T⁻ᵀv.
func (t triangle) solveTranspose(v []float64) {
	for i := len(t) - 1; i >= 0; i-- {
		row, before, diagonal := t.split(i, v)
		v[i] /= diagonal
		linalg.Axpy(before, -v[i], row)
	}
}

// addProduct adds weight·Av to dst, for the symmetric matrix A.
func (t triangle) addProduct(dst []float64, weight float64, v []float64) {
	for i := range t {
		row, before, diagonal := t.split(i, v)
		dst[i] += weight * (diagonal*v[i] + linalg.Dot(row, before))
		linalg.Axpy(dst[i-len(row):i], weight*v[i], row)
	}
}

// congruence is SᵀAS, for the symmetric matrix A and a triangle S of the same shape.
func (t triangle) congruence(s triangle) triangle {
	size := len(t)
	if t.isDiagonal() {
		result := newTriangle(size, true)
		for i := range result {
			result[i][0] = s[i][0] * t[i][0] * s[i][0]
		}
		return result
	}
	columns, whole, images := linalg.NewBlock(size, size), linalg.NewBlock(size, size), linalg.NewBlock(size, size)
	for i := range t {
		for j, entry := range t[i] {
			columns[j][i], whole[i][j], whole[j][i] = s[i][j], entry, entry
		}
	}
	linalg.Gram(images, columns, whole)
	return gram(images, columns, false)
}

// cholesky replaces the symmetric A by S, with SSᵀ = A. Where A is not definite, S holds NaN.
func (t triangle) cholesky() {
	for i, row := range t {
		before := row[:len(row)-1]
		t[:len(before)].solve(before)
		*t.diagonal(i) = math.Sqrt(*t.diagonal(i) - linalg.Dot(before, before))
	}
}

// reverseCholesky replaces the symmetric A by W, with WᵀW = A, so that W⁻¹ is the Cholesky factor of A⁻¹.
func (t triangle) reverseCholesky() {
	for i := len(t) - 1; i >= 0; i-- {
		row := t[i]
		scale(row, 1/math.Sqrt(*t.diagonal(i)))
		for j, entry := range row[:len(row)-1] {
			linalg.Axpy(t[j], -entry, row[:j+1])
		}
	}
}

func (t triangle) logDeterminant() (sum float64) {
	for i := range t {
		sum += math.Log(*t.diagonal(i))
	}
	return sum
}
