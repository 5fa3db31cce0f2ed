package lis

import (
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Stein implements [chain.SteinTarget]. Write x − μ = a + b, in the subspace and in its complement, and
// c = −L(I − ΨΨᵀ)Lᵀ∇η. Integration by parts in the complement gives E[b] = E[c], E[ab] = E[ac] and
// E[b²] = V⊥ + E[bc], where V⊥ is the complement's prior variance. So μ + a + c stands in for x, with the variance
// V⊥ + (c − k)(b − c), for any constant k: here the mode's own c, which leaves the least noise.
// Where the data hardly informs the complement, c is small, and so is the Monte Carlo error.
func (t *fullTarget) Stein(mean, variance, x []float64, state *framework.State) {
	if t.complementVariance == nil {
		t.complementVariance = (&Reduced{Prior: t.prior, Phi: t.phi}).ComplementVariance()
		outside := slices.Clone(t.subspace.Mode)
		t.subspace.Complement(outside)
		t.complementMode = make([]float64, len(x))
		t.prior.Factor(t.complementMode, outside)
	}
	rank, minusC := len(t.phi), t.gradient
	t.prior.Factor(minusC, state.Gradient[rank:])
	linalg.Sum(mean, 1, t.prior.Mean(), -1, minusC)
	linalg.AddCombination(mean, state.Position[:rank], t.phi)
	linalg.Sum(variance, 1, mean, -1, x) // c − b
	linalg.Axpy(minusC, 1, t.complementMode)
	linalg.Multiply(variance, variance, minusC)
	linalg.Axpy(variance, 1, t.complementVariance)
}
