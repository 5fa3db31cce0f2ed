package prior

import (
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// matrixRoundOff is how far a matrix, scaled to a unit diagonal, may be from symmetric and semidefinite.
const matrixRoundOff = 1e-8

// Dense is the prior with the given positive semidefinite covariance. A singular one gives a factor with fewer
// columns. Round-off is judged on the correlations, so the units of the variables do not matter.
func (b Builder) Dense(mean []float64, covariance [][]float64) (framework.Prior, error) {
	variance, err := validateMatrix(mean, covariance, "covariance")
	if err != nil {
		return nil, err
	}
	sd := squareRoots(variance)
	return b.fromCorrelation(moments{slices.Clone(mean), variance}, sd, unitDiagonal(covariance, sd))
}

// DensePrecision is the prior whose covariance is the inverse of the given positive definite matrix.
func (b Builder) DensePrecision(mean []float64, precision [][]float64) (framework.Prior, error) {
	diagonal, err := validateMatrix(mean, precision, "precision")
	if err != nil {
		return nil, err
	}
	n, scale := len(mean), squareRoots(diagonal)
	c, err := factorise(n, unitDiagonal(precision, scale), "precision", b.Progress.Part(0, 0.5))
	if err != nil {
		return nil, err
	}
	if c.rank < n {
		const singular = "the prior's precision is singular (rank %d of %d), so unknown %d would have an infinite variance"
		return nil, fmt.Errorf(singular, c.rank, n, c.order[c.rank]+1)
	}
	d := &dense{moments: moments{slices.Clone(mean), make([]float64, n)}, rank: n, order: c.order}
	d.panels = c.inverseTranspose(b.Progress.Part(0.5, 1))
	for i := range scale {
		scale[i] = 1 / scale[i]
	}
	d.scale = scale
	for _, p := range d.panels {
		for _, row := range p.rows {
			for j, v := range row {
				i := d.order[p.first+j]
				d.variance[i] += (v * scale[i]) * (v * scale[i])
			}
		}
	}
	if i := slices.IndexFunc(d.variance, func(v float64) bool { return !isNumber(v) }); i >= 0 {
		return nil, fmt.Errorf("the prior's precision is so small that the variance of unknown %d overflows", i+1)
	}
	return d, nil
}

func (b Builder) fromCorrelation(m moments, sd []float64, entry func(i, j int) float64) (framework.Prior, error) {
	c, err := factorise(len(sd), entry, "covariance", b.Progress)
	if err != nil {
		return nil, err
	}
	return &dense{moments: m, rank: c.rank, scale: sd, order: c.order, panels: c.panels()}, nil
}

// dense has L = diag(scale)·P·Rᵀ, where P moves entry j to order[j] and R is stored in panels.
type dense struct {
	moments
	rank   int
	scale  []float64
	order  []int
	panels []panel
	spares spares
}

// panel is some consecutive rows of a matrix. They hold the columns from first on, and all others are zero.
type panel struct {
	first int
	rows  [][]float64
}

func (p panel) columnsOf(vector []float64) []float64 { return vector[p.first : p.first+len(p.rows[0])] }

func (d *dense) WhiteDim() int { return d.rank }

func (d *dense) Factor(dst, z []float64) {
	mustFit(d, dst, z)
	pivoted := d.spares.take(len(dst))
	defer d.spares.giveBack(pivoted)
	clear(pivoted)
	for _, p := range d.panels {
		linalg.AddCombination(p.columnsOf(pivoted), z[:len(p.rows)], p.rows)
		z = z[len(p.rows):]
	}
	for j, i := range d.order {
		dst[i] = d.scale[i] * pivoted[j]
	}
}

func (d *dense) FactorTranspose(dst, x []float64) {
	mustFit(d, x, dst)
	pivoted := d.spares.take(len(x))
	defer d.spares.giveBack(pivoted)
	for j, i := range d.order {
		pivoted[j] = d.scale[i] * x[i]
	}
	for _, p := range d.panels {
		linalg.Dots(dst[:len(p.rows)], p.rows, p.columnsOf(pivoted))
		dst = dst[len(p.rows):]
	}
}

// validateMatrix checks all that can be seen without factoring the matrix, and returns its diagonal.
func validateMatrix(mean []float64, matrix [][]float64, what string) ([]float64, error) {
	if err := validateMean(mean, len(matrix), what); err != nil {
		return nil, err
	}
	diagonal := make([]float64, len(matrix))
	for i, row := range matrix {
		if len(row) != len(matrix) {
			return nil, fmt.Errorf("row %d of the prior's %s has %d values, not %d", i+1, what, len(row), len(matrix))
		}
		if !linalg.Finite(row) {
			j := slices.IndexFunc(row, func(v float64) bool { return !isNumber(v) })
			return nil, fmt.Errorf("row %d, column %d of the prior's %s is %v", i+1, j+1, what, row[j])
		}
		if diagonal[i] = row[i]; row[i] < 0 {
			return nil, indefinite(what, "row %d has %v on the diagonal", i+1, row[i])
		}
	}
	scale := squareRoots(diagonal)
	for i, row := range matrix {
		for j, v := range row[:i] {
			mirror, bound := matrix[j][i], scale[i]*scale[j]
			if math.Abs(v-mirror) > matrixRoundOff*max(bound, math.Abs(v)) {
				entry := fmt.Sprintf("row %d, column %d is %v", i+1, j+1, v)
				return nil, fmt.Errorf("the prior's %s is not symmetric: %s but its mirror is %v", what, entry, mirror)
			}
			if math.Abs(v) > (1+matrixRoundOff)*bound {
				return nil, indefinite(what, "row %d, column %d is %v, but the diagonal allows at most ±%.9g", i+1, j+1, v, bound)
			}
		}
	}
	return diagonal, nil
}

func indefinite(what, format string, args ...any) error {
	return fmt.Errorf("the prior's %s is not positive semidefinite: %s", what, fmt.Sprintf(format, args...))
}

// unitDiagonal gives the entries of the symmetric part of a matrix, divided by scale on both sides.
func unitDiagonal(matrix [][]float64, scale []float64) func(i, j int) float64 {
	return func(i, j int) float64 {
		if scale[i] == 0 || scale[j] == 0 {
			return 0
		}
		v := matrix[i][j]
		return (v + (matrix[j][i]-v)/2) / scale[i] / scale[j]
	}
}

func squareRoots(values []float64) []float64 {
	roots := make([]float64, len(values))
	for i, v := range values {
		roots[i] = math.Sqrt(v)
	}
	return roots
}
