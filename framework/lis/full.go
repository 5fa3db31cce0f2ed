package lis

import (
	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Full is the true posterior in coordinates that put the subspace first. A position is (θ, u), with
// z = Ψθ + (I − ΨΨᵀ)u and a standard normal prior on both; the part of u inside the subspace is idle, which spares
// a basis of the complement. It is a [chain.Space].
type Full struct {
	subspace *Subspace
	kept     *Subspace // whose coordinates the draws keep
	prior    framework.Prior
	phi      [][]float64
	narrow   *narrowBasis // nil for most subspaces
	anchor   []float64
}

// Full returns the true posterior, preconditioned by the subspace.
func (s *Subspace) Full(prior framework.Prior) *Full {
	anchor := append(s.modeCoordinates(prior), s.Mode...)
	f := &Full{subspace: s, kept: s, prior: prior, phi: s.Basis(prior), anchor: anchor}
	if s.check(prior) == nil { // Check reports it otherwise
		f.narrow = s.narrow(prior.Dim())
	}
	return f
}

// Check implements [chain.Checker].
func (f *Full) Check(prior framework.Prior) error {
	if f == nil || f.kept == nil {
		return errNoSubspace
	}
	if err := f.subspace.checkUse(f.prior, prior); err != nil {
		return err
	}
	return f.kept.checkVectors(prior)
}

// IsGaussian implements [chain.Checker].
func (f *Full) IsGaussian() bool { return false }

// Keeping makes the draws keep the coordinates of another subspace than the one that preconditions them.
func (f *Full) Keeping(kept *Subspace) *Full {
	other := *f
	other.kept = kept
	return &other
}

// Rank implements [chain.Space].
func (f *Full) Rank() int { return f.kept.Rank() }

// Anchor is the mode.
func (f *Full) Anchor() []float64 { return f.anchor }

// Precisions implements [chain.Space].
func (f *Full) Precisions() []float64 { return f.subspace.Precisions() }

// Target implements [chain.Space].
func (f *Full) Target(w *posterior.Worker) (framework.Target, error) { return f.newTarget(w), nil }

func (f *Full) newTarget(w *posterior.Worker) *fullTarget {
	t := &fullTarget{Full: f, worker: w, weights: make([]float64, len(f.phi))}
	t.x, t.gradient = make([]float64, f.prior.Dim()), make([]float64, f.prior.Dim())
	if f.narrow != nil {
		t.supported = make([]float64, len(f.narrow.support))
	}
	return t
}

type fullTarget struct {
	*Full
	complementVariance, complementMode []float64 // made when first needed
	worker                             *posterior.Worker
	x, gradient, weights, z            []float64
	supported                          []float64 // the entries of a whitened vector that a narrow basis has
}

func (t *fullTarget) Dim() int { return len(t.anchor) }

// exchange sets former = Ψᵀz, and then gives z the wanted coordinates in their place, or zeros for nil.
func (t *fullTarget) exchange(former, z, wanted []float64) {
	vectors, entries := t.subspace.Vectors, z
	if t.narrow != nil {
		vectors, entries = t.narrow.vectors, t.supported
		t.narrow.support.Take(entries, z)
		defer t.narrow.support.Put(z, entries)
	}
	linalg.Dots(former, vectors, entries)
	linalg.Sum(t.weights, -1, former, 0, former)
	linalg.Axpy(t.weights[:len(wanted)], 1, wanted)
	linalg.AddCombination(entries, t.weights, vectors)
}

// whiten gives z = u + Ψ(θ − Ψᵀu), valid until the next call.
func (t *fullTarget) whiten(position []float64) []float64 {
	t.z = append(t.z[:0], position[len(t.phi):]...)
	t.exchange(t.weights, t.z, position[:len(t.phi)])
	return t.z
}

// point sets x = μ + Lz, which is μ + Lu + Φ(θ − Ψᵀu).
func (t *fullTarget) point(x, position []float64) {
	if theta, u := position[:len(t.phi)], position[len(t.phi):]; t.narrow != nil {
		t.prior.Factor(x, t.whiten(position))
	} else {
		t.prior.Factor(x, u)
		linalg.Dots(t.weights, t.subspace.Vectors, u)
		linalg.Sum(t.weights, 1, theta, -1, t.weights)
		linalg.AddCombination(x, t.weights, t.phi)
	}
	linalg.Axpy(x, 1, t.prior.Mean())
}

func (t *fullTarget) Misfit(position []float64) (float64, error) {
	t.point(t.x, position)
	return t.worker.Misfit(t.x)
}

func (t *fullTarget) Gradient(dst, position []float64) (float64, error) {
	t.point(t.x, position)
	misfit, err := t.worker.Gradient(t.gradient, t.x)
	if err != nil {
		return 0, err
	}
	inside, outside := dst[:len(t.phi)], dst[len(t.phi):]
	t.prior.FactorTranspose(outside, t.gradient)
	if t.narrow != nil {
		t.exchange(inside, outside, nil)
		return misfit, nil
	}
	linalg.Dots(inside, t.phi, t.gradient)
	linalg.Sum(t.weights, -1, inside, 0, inside)
	linalg.AddCombination(outside, t.weights, t.subspace.Vectors)
	return misfit, nil
}

func (t *fullTarget) Locate(coordinates, x, position []float64) {
	t.point(x, position)
	if t.kept == t.subspace {
		copy(coordinates, position)
		return
	}
	linalg.Dots(coordinates, t.kept.Vectors, t.whiten(position))
}
