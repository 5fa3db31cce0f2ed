// Package prior has Gaussian priors in the whitened form x = μ + Lz, and transforms of their marginals.
package prior

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/lisrun/lisrun/framework"
)

// factor is the L of a prior.
type factor interface {
	Dim() int
	WhiteDim() int
	Factor(dst, z []float64)
	FactorTranspose(dst, x []float64)
}

// moments are the part of a prior that does not depend on how it is factored.
type moments struct{ mean, variance []float64 }

func (m *moments) Dim() int            { return len(m.mean) }
func (m *moments) Mean() []float64     { return m.mean }
func (m *moments) Variance() []float64 { return m.variance }

// Diagonal is the prior with independent components. One whose sd is zero is fixed at its mean.
func Diagonal(mean, sd []float64) (framework.Prior, error) {
	if err := validateMean(mean, len(sd), "sd"); err != nil {
		return nil, err
	}
	d := &diagonal{moments{slices.Clone(mean), make([]float64, len(sd))}, slices.Clone(sd)}
	for i, s := range sd {
		if s < 0 || !isNumber(s*s) {
			const rule = "it must not be negative, and its square must be finite"
			return nil, fmt.Errorf("value %d of the prior's sd is %v; %s", i+1, s, rule)
		}
		d.variance[i] = s * s
	}
	return d, nil
}

type diagonal struct {
	moments
	sd []float64
}

func (d *diagonal) WhiteDim() int { return len(d.sd) }

func (d *diagonal) Factor(dst, z []float64) {
	mustFit(d, dst, z)
	for i, s := range d.sd {
		dst[i] = s * z[i]
	}
}

func (d *diagonal) FactorTranspose(dst, x []float64) { d.Factor(dst, x) }

// validateMean checks the mean against the size of what gives the covariance.
func validateMean(mean []float64, size int, what string) error {
	if len(mean) != size {
		return fmt.Errorf("the prior's mean has %d values, but its %s is for %d unknowns", len(mean), what, size)
	}
	if size == 0 {
		return errors.New("the prior has no unknowns")
	}
	for i, v := range mean {
		if !isNumber(v) {
			return fmt.Errorf("value %d of the prior's mean is %v", i+1, v)
		}
	}
	return nil
}

func isNumber(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// mustFit panics on a caller's mistake in the lengths of x and z.
func mustFit(p factor, x, z []float64) {
	if len(x) != p.Dim() || len(z) != p.WhiteDim() {
		panic(fmt.Sprintf("prior: vectors of lengths %d and %d for a %d×%d factor", len(x), len(z), p.Dim(), p.WhiteDim()))
	}
}

// spares lends vectors of one length to concurrent callers. Unlike a sync.Pool it keeps them, so that a call in the
// steady state never allocates.
type spares struct {
	mutex sync.Mutex
	free  [][]float64
}

func (s *spares) take(length int) []float64 {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if len(s.free) == 0 {
		return make([]float64, length)
	}
	vector := s.free[len(s.free)-1]
	s.free = s.free[:len(s.free)-1]
	return vector
}

func (s *spares) giveBack(vector []float64) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.free = append(s.free, vector)
}
