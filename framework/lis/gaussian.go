package lis

import (
	"math"

	"github.com/lisrun/lisrun/framework/linalg"
)

// Integrated returns the space's Gaussian, θ ~ N(Anchor, diag(1/Precisions)) with its complement, as a space of rank 0.
// Nothing is then left to sample: what estimators know about a complement in closed form, they know about all of x.
func (r *Reduced) Integrated() *Reduced {
	g := &gaussian{reduced: r, mean: make([]float64, len(r.Origin)), variance: r.ComplementVariance()}
	r.Point(g.mean, r.anchor)
	for k, precision := range r.Precisions() {
		g.shrinkage = append(g.shrinkage, 1/math.Sqrt(precision)-1)
		for i, v := range r.Phi[k] {
			g.variance[i] += v * v / precision
		}
	}
	none := &Subspace{Mode: make([]float64, g.WhiteDim())}
	return none.Reduced(g)
}

// gaussian has the factor L(I + Ψ·diag(shrinkage)·Ψᵀ). It is a [framework.Prior].
type gaussian struct {
	reduced                   *Reduced
	mean, variance, shrinkage []float64
}

func (g *gaussian) Dim() int            { return len(g.mean) }
func (g *gaussian) WhiteDim() int       { return g.reduced.Prior.WhiteDim() }
func (g *gaussian) Mean() []float64     { return g.mean }
func (g *gaussian) Variance() []float64 { return g.variance }

// change is diag(shrinkage)·Ψᵀz.
func (g *gaussian) change(z []float64) []float64 {
	theta := g.reduced.Coordinates(z)
	linalg.Multiply(theta, theta, g.shrinkage)
	return theta
}

func (g *gaussian) Factor(dst, z []float64) {
	g.reduced.Prior.Factor(dst, z)
	linalg.AddCombination(dst, g.change(z), g.reduced.Phi)
}

func (g *gaussian) FactorTranspose(dst, x []float64) {
	g.reduced.Prior.FactorTranspose(dst, x)
	linalg.AddCombination(dst, g.change(dst), g.reduced.Vectors)
}
