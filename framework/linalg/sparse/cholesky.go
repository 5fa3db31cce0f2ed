package sparse

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/linalg/sparse/internal/kernel"
)

// ErrIndefinite is matched by the error of a factorisation that fails, or that rounding leaves without meaning.
var ErrIndefinite = errors.New("the matrix is not positive definite to working precision")

// largestInverse bounds the norm of the inverse of a matrix scaled to a unit diagonal. Beyond it, rounding alone
// changes the inverse by more than a part in a thousand.
const largestInverse = 1e13

// Cholesky is the factorisation A = CCᵀ of one matrix, where C is triangular in the order of elimination. Its
// methods are safe for concurrent use.
type Cholesky struct {
	factor   *tiled
	position []int32
	scratch  sync.Pool
}

// NewCholesky factorises the n×n matrix with the given entries. Both triangles are given, and duplicates are summed.
// The order is as in [System], and has every unknown; if it is nil, one is found by approximate minimum degree.
func NewCholesky(n int, entries []Entry, order [][]int) (*Cholesky, error) {
	matrix, err := NewSymmetric(n, entries)
	if err != nil {
		return nil, err
	}
	analysis, err := Analyse(matrix, order)
	if err != nil {
		return nil, err
	}
	return analysis.Factorize(matrix, nil)
}

// Analysis is the symbolic work for all matrices of one pattern.
type Analysis struct {
	layout   *layout
	position []int32
}

// Analyse takes the pattern of a matrix, and an order as [NewCholesky] does.
func Analyse(matrix *Symmetric, order [][]int) (*Analysis, error) {
	n := len(matrix.diagonal)
	if order == nil {
		order = minimumDegree(matrix.adjacency())
	}
	ordered, err := checkTermsAndOrder(nil, order, n, 0)
	if err != nil {
		return nil, err
	}
	if i := slices.Index(ordered, false); i >= 0 {
		return nil, fmt.Errorf("the order lacks unknown %d", i+1)
	}
	p, position := newPattern(n, order, side)
	for _, e := range matrix.lower {
		p.connect(position[e.Row], position[e.Col])
	}
	layout, err := newLayout(p, 2) // the inverse needs as much again
	if err != nil {
		return nil, err
	}
	return &Analysis{layout, position}, nil
}

// Factorize factorises a matrix of the pattern that was analysed, or of part of it.
func (a *Analysis) Factorize(matrix *Symmetric, progress linalg.Progress) (*Cholesky, error) {
	if len(matrix.diagonal) != len(a.position) {
		return nil, fmt.Errorf("the matrix has %d rows, but the analysis is for %d", len(matrix.diagonal), len(a.position))
	}
	t := newTiled(a.layout)
	for i, d := range matrix.diagonal {
		t.values[t.address(a.position[i], a.position[i])] = d
	}
	for _, e := range matrix.lower {
		if !t.holds(a.position[e.Row], a.position[e.Col]) {
			return nil, fmt.Errorf("%s is outside the pattern that was analysed", e.place())
		}
		t.values[t.address(a.position[e.Row], a.position[e.Col])] = e.Value
	}
	if failed := t.factorize(progress); failed != absent {
		return nil, fmt.Errorf("%w: elimination fails at row %d", ErrIndefinite, slices.Index(a.position, int32(failed))+1)
	}
	c := &Cholesky{factor: t, position: a.position}
	c.scratch.New = func() any { return new(kernel.NewVectors(len(t.owner)/side + t.tallest)) }
	if !(c.scaledInverseNorm(matrix.diagonal) <= largestInverse) {
		return nil, fmt.Errorf("%w: it is singular, or too nearly so", ErrIndefinite)
	}
	return c, nil
}

// scaledInverseNorm estimates ‖D^½ A⁻¹ D^½‖ from below by the power method. It catches a singular matrix whose last
// pivot rounding has left positive.
func (c *Cholesky) scaledInverseNorm(diagonal []float64) float64 {
	x, y, random := make([]float64, len(diagonal)), make([]float64, len(diagonal)), rand.New(rand.NewPCG(1, 1))
	for i := range x {
		x[i] = random.NormFloat64()
	}
	norm := 1.0
	for range 3 {
		for i, d := range diagonal {
			x[i] *= math.Sqrt(d) / norm
		}
		c.Solve(y, x)
		c.SolveTransposed(x, y)
		for i, d := range diagonal {
			x[i] *= math.Sqrt(d)
		}
		norm = math.Sqrt(linalg.Dot(x, x))
	}
	return norm
}

// Solve sets dst = C⁻¹b. Here dst may be b.
func (c *Cholesky) Solve(dst, b []float64) {
	c.byPosition(dst, b, func(x, front []kernel.Vector) {
		for k := range c.factor.nodes {
			c.factor.forward(k, x, front)
		}
	})
}

// SolveTransposed sets dst = C⁻ᵀb, which has covariance A⁻¹ if b is white noise. Here dst may be b.
func (c *Cholesky) SolveTransposed(dst, b []float64) {
	c.byPosition(dst, b, func(x, front []kernel.Vector) {
		for k := len(c.factor.nodes) - 1; k >= 0; k-- {
			c.factor.backward(k, x, front)
		}
	})
}

func (c *Cholesky) byPosition(dst, b []float64, solve func(x, front []kernel.Vector)) {
	scratch := c.scratch.Get().(*[]kernel.Vector)
	defer c.scratch.Put(scratch)
	front, x := (*scratch)[:c.factor.tallest], (*scratch)[c.factor.tallest:]
	values := kernel.Flat(x)
	clear(values)
	for i, at := range c.position {
		values[at] = b[i]
	}
	solve(x, front)
	for i, at := range c.position {
		dst[i] = values[at]
	}
}

// InverseDiagonal returns the diagonal of A⁻¹, at about twice the cost of the factorisation.
func (c *Cholesky) InverseDiagonal() []float64 { return c.Inverse(nil).Diagonal() }

// Inverse is the entries of A⁻¹ in the pattern of A's factor, which includes that of A.
type Inverse struct {
	layout   *layout
	position []int32
	values   []float64
}

// Inverse takes about twice as long as the factorisation.
func (c *Cholesky) Inverse(progress linalg.Progress) *Inverse {
	return &Inverse{c.factor.layout, c.position, c.factor.selectedInverse(progress)}
}

// At is NaN outside the pattern.
func (z *Inverse) At(i, j int) float64 {
	if !z.layout.holds(z.position[i], z.position[j]) {
		return math.NaN()
	}
	return z.values[z.layout.address(z.position[i], z.position[j])]
}

// Diagonal is a new vector.
func (z *Inverse) Diagonal() []float64 {
	diagonal := make([]float64, len(z.position))
	for i := range diagonal {
		diagonal[i] = z.At(i, i)
	}
	return diagonal
}
