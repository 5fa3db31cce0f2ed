package surrogate

import (
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
)

// panel is how many rows of a Cholesky factor are updated by one matrix product.
const panel = 32

// precision is the inverse of a positive definite matrix K, held as a lower triangular W with K⁻¹ = WᵀW.
type precision struct {
	root   [][]float64
	logDet float64 // of K
}

// invert overwrites k. It reports whether k is positive definite to working precision.
func invert(k [][]float64) (precision, bool) {
	n := len(k)
	p := precision{root: linalg.NewBlock(n, n)}
	// The row operations that turn K into its upper Cholesky factor turn the identity into W.
	for from := 0; from < n; from += panel {
		to := min(n, from+panel)
		if from > 0 {
			multipliers := transpose(columns(k[:from], from, to))
			linalg.AddProduct(columns(k[from:to], from, n), -1, multipliers, columns(k[:from], from, n))
			linalg.AddProduct(columns(p.root[from:to], 0, from), -1, multipliers, columns(p.root[:from], 0, from))
		}
		upper, lower := columns(k[from:to], from, n), columns(p.root[from:to], 0, to)
		multipliers := make([]float64, 0, panel)
		for j := range upper {
			multipliers = multipliers[:0]
			for _, row := range upper[:j] {
				multipliers = append(multipliers, -row[j])
			}
			lower[j][from+j] = 1
			linalg.AddCombination(upper[j], multipliers, upper[:j])
			linalg.AddCombination(lower[j], multipliers, lower[:j])
			pivot := upper[j][j]
			if !(pivot > 0) || math.IsInf(pivot, 0) {
				return p, false
			}
			p.logDet += math.Log(pivot)
			scale(upper[j], 1/math.Sqrt(pivot))
			scale(lower[j], 1/math.Sqrt(pivot))
		}
	}
	return p, true
}

// solve gives K⁻¹y for each row y.
func (p precision) solve(rows [][]float64) [][]float64 { return product(gram(rows, p.root), p.root) }

// diagonal is that of K⁻¹.
func (p precision) diagonal() []float64 {
	sums := make([]float64, len(p.root))
	for j, row := range p.root {
		for i, w := range row[:j+1] {
			sums[i] += w * w
		}
	}
	return sums
}

// matrix is K⁻¹.
func (p precision) matrix() [][]float64 {
	t := transpose(p.root)
	return gram(t, t)
}

// leftOut turns coefficients K⁻¹y into the errors with which each value is predicted from all the others.
func (p precision) leftOut(coefficients [][]float64) [][]float64 {
	errors, diagonal := clone(coefficients), p.diagonal()
	for _, row := range errors {
		for i := range row {
			row[i] /= diagonal[i]
		}
	}
	return errors
}

// gram is a·bᵀ.
func gram(a, b [][]float64) [][]float64 {
	dst := linalg.NewBlock(len(a), len(b))
	linalg.Gram(dst, a, b)
	return dst
}

// product is a·b.
func product(a, b [][]float64) [][]float64 {
	dst := linalg.NewBlock(len(a), width(b))
	if width(b) > 0 {
		linalg.AddProduct(dst, 1, a, b)
	}
	return dst
}

// apply is a·x.
func apply(a [][]float64, x []float64) []float64 {
	dst := make([]float64, len(a))
	linalg.Dots(dst, a, x)
	return dst
}

// combine is Σ weights[i]·rows[i].
func combine(weights []float64, rows [][]float64) []float64 {
	dst := make([]float64, width(rows))
	linalg.AddCombination(dst, weights, rows)
	return dst
}

func width(a [][]float64) int {
	if len(a) == 0 {
		return 0
	}
	return len(a[0])
}

func transpose(a [][]float64) [][]float64 {
	t := linalg.NewBlock(width(a), len(a))
	for i, row := range a {
		for j, value := range row {
			t[j][i] = value
		}
	}
	return t
}

// columns shares its storage with a.
func columns(a [][]float64, from, to int) [][]float64 {
	views := make([][]float64, len(a))
	for i, row := range a {
		views[i] = row[from:to]
	}
	return views
}

func clone(a [][]float64) [][]float64 {
	c := linalg.NewBlock(len(a), width(a))
	for i, row := range a {
		copy(c[i], row)
	}
	return c
}

func identity(n int) [][]float64 {
	a := linalg.NewBlock(n, n)
	for i := range a {
		a[i][i] = 1
	}
	return a
}

func pick[T any](values []T, indices []int) []T {
	picked := make([]T, len(indices))
	for k, i := range indices {
		picked[k] = values[i]
	}
	return picked
}

func pickColumns(a [][]float64, indices []int) [][]float64 {
	picked := make([][]float64, len(a))
	for k, row := range a {
		picked[k] = pick(row, indices)
	}
	return picked
}

// where lists the numbers below count that pass the test.
func where(count int, test func(i int) bool) []int {
	var indices []int
	for i := range count {
		if test(i) {
			indices = append(indices, i)
		}
	}
	return indices
}

func filled(count int, value float64) []float64 { return slices.Repeat([]float64{value}, count) }

func scale(x []float64, a float64) { linalg.Sum(x, a, x, 0, x) }

func sum(x []float64) (total float64) {
	for _, value := range x {
		total += value
	}
	return total
}

// normalised is a copy that sums to 1.
func normalised(weights []float64) []float64 {
	shares := slices.Clone(weights)
	scale(shares, 1/sum(shares))
	return shares
}

// sharesOf turns logarithms of weights into weights that sum to 1.
func sharesOf(logWeights []float64) []float64 {
	shares, largest := make([]float64, len(logWeights)), slices.Max(logWeights)
	for i, logWeight := range logWeights {
		shares[i] = math.Exp(logWeight - largest)
	}
	return normalised(shares)
}

// effectiveCount is Kish's effective sample size of weights that sum to 1.
func effectiveCount(shares []float64) float64 { return 1 / linalg.Dot(shares, shares) }

func median(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }

func meanSquare(x, shares []float64) (total float64) {
	for i, value := range x {
		total += shares[i] * value * value
	}
	return total
}

// secondMoment is Σ shares[i]·vᵢvᵢᵀ over the columns vᵢ of a.
func secondMoment(a [][]float64, shares []float64) [][]float64 {
	weighted := clone(a)
	for _, row := range weighted {
		linalg.Multiply(row, row, shares)
	}
	return gram(weighted, a)
}

// centred gives the weighted mean of each row, and a copy of the rows without it.
func centred(a [][]float64, shares []float64) (means []float64, deviations [][]float64) {
	means, deviations = apply(a, shares), clone(a)
	for k, row := range deviations {
		for i := range row {
			row[i] -= means[k]
		}
	}
	return means, deviations
}
