package lis

import (
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Reduced is the approximate posterior: x = origin + Φθ + x⊥, where θ follows the reduced posterior
// π(θ | y) ∝ exp(−η(origin + Φθ))·N(θ; 0, I) and x⊥ = L(I − ΨΨᵀ)z keeps its prior. It is a [chain.Space].
type Reduced struct {
	*Subspace
	Prior  framework.Prior
	Origin []float64   // the prior mean, except in the Laplace approximation
	Phi    [][]float64 // the basis

	offset []float64 // of the origin, whitened; nil except in the Laplace approximation
	anchor []float64
}

// Reduced returns the approximate posterior on the subspace.
func (s *Subspace) Reduced(prior framework.Prior) *Reduced {
	anchor := s.modeCoordinates(prior)
	return &Reduced{Subspace: s, Prior: prior, Origin: prior.Mean(), Phi: s.Basis(prior), anchor: anchor}
}

// Check implements [chain.Checker].
func (r *Reduced) Check(prior framework.Prior) error {
	if r == nil || r.Subspace == nil {
		return errNoSubspace
	}
	return r.checkUse(r.Prior, prior)
}

// IsGaussian reports whether this is the Laplace approximation. It implements [chain.Checker].
func (r *Reduced) IsGaussian() bool { return r.offset != nil }

// Gaussian returns the Laplace approximation in the same form: the complement is centred on the mode, and θ is
// N(Anchor, diag(1/Precisions)), which is what independent draws from the first tuning give.
func Gaussian(laplace *posterior.Laplace, prior framework.Prior) *Reduced {
	r := Local(laplace).Reduced(prior)
	if r.check(prior) != nil { // Check reports it
		return r
	}
	r.offset, r.Origin = slices.Clone(laplace.Mode), make([]float64, prior.Dim())
	r.Complement(r.offset)
	prior.Factor(r.Origin, r.offset)
	linalg.Axpy(r.Origin, 1, prior.Mean())
	return r
}

// Anchor is the mode's θ.
func (r *Reduced) Anchor() []float64 { return r.anchor }

// Target is the reduced posterior.
func (r *Reduced) Target(w *posterior.Worker) (framework.Target, error) {
	return w.Restrict(r.Origin, r.Phi)
}

// Point sets x = origin + Φθ, the mean of x given θ.
func (r *Reduced) Point(x, theta []float64) {
	copy(x, r.Origin)
	linalg.AddCombination(x, theta, r.Phi)
}

// roundOff is the share of a variance, or of the largest eigenvalue, under which a difference is noise.
const roundOff = 1e-14

// ComplementVariance is the pointwise variance of x⊥: diag(Γ_pr − ΦΦᵀ).
func (r *Reduced) ComplementVariance() []float64 {
	variance := slices.Clone(r.Prior.Variance())
	for _, phi := range r.Phi {
		for i, v := range phi {
			variance[i] -= v * v
		}
	}
	for i, prior := range r.Prior.Variance() {
		if variance[i] < roundOff*prior {
			variance[i] = 0
		}
	}
	return variance
}

// ComplementCovariance sets dst = (Γ_pr − ΦΦᵀ)·v.
func (r *Reduced) ComplementCovariance(dst, v []float64) {
	z := make([]float64, r.Prior.WhiteDim())
	r.Prior.FactorTranspose(z, v)
	r.Complement(z)
	r.Prior.Factor(dst, z)
}

// Completion turns subspace coordinates into whole draws, for one goroutine.
type Completion struct {
	reduced    *Reduced
	z, weights []float64
}

// Completion returns a completion with workspace of its own.
func (r *Reduced) Completion() *Completion {
	return &Completion{r, make([]float64, r.Prior.WhiteDim()), make([]float64, r.Rank())}
}

// NewCompletion implements [chain.Completer].
func (r *Reduced) NewCompletion() func(x, theta []float64, rng *rand.Rand) {
	return r.Completion().Draw
}

// Draw sets x = origin + Φθ + x⊥ for a fresh x⊥.
func (c *Completion) Draw(x, theta []float64, rng *rand.Rand) {
	r := c.reduced
	linalg.FillNormal(c.z, rng)
	r.Prior.Factor(x, c.z)
	linalg.Axpy(x, 1, r.Origin)
	linalg.Dots(c.weights, r.Vectors, c.z)
	linalg.Sum(c.weights, 1, theta, -1, c.weights)
	linalg.AddCombination(x, c.weights, r.Phi)
}

// Misfit is the stand-in for η that the approximation uses at the latest draw, up to a constant, given θ and
// η(origin + Φθ). The importance weight back to the true posterior is exp(stand-in − η(x)).
func (c *Completion) Misfit(theta []float64, reducedMisfit float64) float64 {
	r := c.reduced
	if !r.IsGaussian() {
		return reducedMisfit
	}
	misfit := -linalg.Dot(r.offset, c.z)
	for k, value := range r.Values {
		d := theta[k] - r.anchor[k]
		misfit += 0.5 * ((1+value)*d*d - theta[k]*theta[k])
	}
	return misfit
}
