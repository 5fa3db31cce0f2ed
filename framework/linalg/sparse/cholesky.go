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
	if n < 1 || n > math.MaxInt32/side {
		return nil, fmt.Errorf("a matrix of %d rows is out of range", n)
	}
	diagonal, lower, err := symmetrise(n, entries)
	if err != nil {
		return nil, err
	}
	if order == nil {
		order = minimumDegree(adjacency(n, lower))
	}
	ordered, err := checkTermsAndOrder(nil, order, n, 0)
	if err != nil {
		return nil, err
	}
	if i := slices.Index(ordered, false); i >= 0 {
		return nil, fmt.Errorf("the order lacks unknown %d", i+1)
	}
	p, position := newPattern(n, order, side)
	for _, e := range lower {
		p.connect(position[e.Row], position[e.Col])
	}
	t, err := newTiled(p, 2) // InverseDiagonal needs as much again
	if err != nil {
		return nil, err
	}
	for i, d := range diagonal {
		t.values[t.address(position[i], position[i])] = d
	}
	for _, e := range lower {
		t.values[t.address(position[e.Row], position[e.Col])] = e.Value
	}
	if failed := t.factorize(); failed != absent {
		return nil, fmt.Errorf("%w: elimination fails at row %d", ErrIndefinite, slices.Index(position, int32(failed))+1)
	}
	c := &Cholesky{factor: t, position: position}
	c.scratch.New = func() any { return new(kernel.NewVectors(len(p.owner)/side + t.tallest)) }
	if !(c.scaledInverseNorm(diagonal) <= largestInverse) {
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
func (c *Cholesky) InverseDiagonal() []float64 {
	inverse, diagonal := c.factor.selectedInverse(), make([]float64, len(c.position))
	for i, at := range c.position {
		diagonal[i] = inverse[c.factor.address(at, at)]
	}
	return diagonal
}
