package lis

import (
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
)

const (
	// The whitened coordinates that are left out hold at most this much of the Hessian's trace, so together they move
	// the misfit by an sd of 0.1.
	prunedTrace = 0.01
	// A basis of fewer numbers stays in the cache, and pruning gains little.
	cachedFloats = 1 << 17
	// Pruning must leave at most one coordinate in so many.
	leastPruning = 4
)

// Support lists the whitened coordinates that hold nearly all of the subspace. For a field in a Fourier basis they are
// the long waves, and a finer mesh adds few. It is nil where leaving out the others would save little time.
func (s *Subspace) Support(unknowns int) linalg.Selection {
	if s.Rank()*unknowns < cachedFloats {
		return nil
	}
	weights := make([]float64, len(s.Mode))
	for k, vector := range s.Vectors {
		value := max(s.Values[k], 1) // so that weak directions stay whole too
		for i, v := range vector {
			weights[i] += value * v * v
		}
	}
	if support := linalg.Heaviest(weights, prunedTrace); leastPruning*len(support) <= len(weights) {
		return support
	}
	return nil
}

// Pruned is the subspace with its vectors set to zero outside their [Subspace.Support]. It preconditions exact chains
// as well, and they then work on far fewer numbers.
func (s *Subspace) Pruned(unknowns int) *Subspace {
	support := s.Support(unknowns)
	if support == nil {
		return s
	}
	vectors := support.Narrow(s.Vectors)
	for k, vector := range vectors {
		linalg.Orthogonalise(vector, make([]float64, k), vectors[:k])
	}
	pruned := *s
	pruned.Vectors = support.Widen(vectors, len(s.Mode))
	return &pruned
}

// narrowBasis is Ψ on the coordinates in which it is not zero.
type narrowBasis struct {
	support linalg.Selection
	vectors [][]float64
}

// narrow is nil unless products with it are much quicker than those with both Ψ and Φ.
func (s *Subspace) narrow(unknowns int) *narrowBasis {
	if s.Rank()*unknowns < cachedFloats {
		return nil
	}
	var support linalg.Selection
	for i := range s.Mode {
		if slices.ContainsFunc(s.Vectors, func(vector []float64) bool { return vector[i] != 0 }) {
			support = append(support, i)
		}
	}
	// A gradient reads the narrow vectors four times, or else Ψ and Φ twice each.
	if 3*len(support) > len(s.Mode)+unknowns {
		return nil
	}
	return &narrowBasis{support, support.Narrow(s.Vectors)}
}
