// Package lis builds likelihood-informed subspaces (Cui, Martin, Marzouk, Solonen and Spantini, 2014), and the
// spaces in which chains use them.
package lis

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Subspace is a likelihood-informed subspace in whitened coordinates: eigenvalues γ and orthonormal vectors Ψ.
type Subspace struct {
	linalg.Eigenpairs
	Mode []float64 // of the posterior, whitened

	// How it was built.
	Spectrum  []float64 // all eigenvalues that were tracked, those under the threshold too
	Distances []float64 // between successive subspaces
	Ranks     []int     // after each iteration
	Converged bool
	Capped    bool // the limit on the rank, not the threshold, cut it off
	// Bound is ½·E‖(I − ΨΨᵀ)Lᵀ∇η‖² on held-out posterior draws. It bounds the Kullback-Leibler divergence from the
	// posterior to its approximation with the likelihood averaged over the complement (Zahm, Cui, Law, Spantini and
	// Marzouk, arXiv:1807.03712), not to the one with the complement fixed at its mean. Only a subspace built from
	// gradients over the posterior has one.
	Bound    float64
	HasBound bool
	Cost     posterior.Cost
	Seconds  float64
}

// Local is the local LIS at the mode (Problem 1).
func Local(laplace *posterior.Laplace) *Subspace {
	return &Subspace{Eigenpairs: laplace.Eigenpairs, Mode: laplace.Mode, Spectrum: laplace.Values,
		Ranks: []int{len(laplace.Values)}, Converged: true, Cost: laplace.Cost}
}

// Rank is the dimension r.
func (s *Subspace) Rank() int { return len(s.Values) }

var errNoSubspace = errors.New("the space has no subspace")

// check says why the subspace is incomplete, or not in the prior's whitened coordinates.
func (s *Subspace) check(prior framework.Prior) error {
	if err := s.checkVectors(prior); err != nil {
		return err
	}
	if len(s.Mode) != prior.WhiteDim() {
		return fmt.Errorf("the mode has %d whitened coordinates, but the prior has %d", len(s.Mode), prior.WhiteDim())
	}
	return nil
}

func (s *Subspace) checkVectors(prior framework.Prior) error {
	if len(s.Vectors) != len(s.Values) {
		return fmt.Errorf("the subspace has %d eigenvalues but %d vectors", len(s.Values), len(s.Vectors))
	}
	for _, v := range s.Vectors {
		if len(v) != prior.WhiteDim() {
			return fmt.Errorf("the subspace has %d whitened coordinates, but the prior has %d", len(v), prior.WhiteDim())
		}
	}
	return nil
}

// checkUse says why a space that was made from the subspace and one prior is of no use with another.
func (s *Subspace) checkUse(own, other framework.Prior) error {
	if own == nil {
		return errors.New("the space was not made from a subspace and a prior")
	}
	sameMoments := slices.Equal(own.Mean(), other.Mean()) && slices.Equal(own.Variance(), other.Variance())
	if !sameMoments || own.WhiteDim() != other.WhiteDim() {
		return errors.New("the space was made with another prior than the posterior's")
	}
	for k, v := range s.Vectors {
		if math.Abs(linalg.Dot(v, v)-1) > unitLength {
			return fmt.Errorf("vector %d of the subspace is not of unit length", k+1)
		}
	}
	return s.check(own)
}

// unitLength is far more than round-off leaves in a vector's squared length, and far less than would bias a draw.
const unitLength = 1e-4

// modeCoordinates is the mode's θ. For a subspace that does not fit the prior it is 0, and the space's Check says why.
func (s *Subspace) modeCoordinates(prior framework.Prior) []float64 {
	if s.check(prior) != nil {
		return make([]float64, s.Rank())
	}
	return s.Coordinates(s.Mode)
}

// Basis is Φ = LΨ, one vector in each row. It is NaN if the subspace does not fit the prior.
func (s *Subspace) Basis(prior framework.Prior) [][]float64 {
	basis := linalg.NewBlock(s.Rank(), prior.Dim())
	if s.checkVectors(prior) != nil {
		for _, row := range basis {
			floats.AddConst(math.NaN(), row)
		}
		return basis
	}
	for k, direction := range s.Vectors {
		prior.Factor(basis[k], direction)
	}
	return basis
}

// Coordinates is θ = Ψᵀz. The paper's projector is Π(x − μ) = Φθ for x = μ + Lz.
func (s *Subspace) Coordinates(z []float64) []float64 {
	theta := make([]float64, s.Rank())
	linalg.Dots(theta, s.Vectors, z)
	return theta
}

// Complement replaces z by (I − ΨΨᵀ)z.
func (s *Subspace) Complement(z []float64) {
	theta := s.Coordinates(z)
	linalg.Sum(theta, -1, theta, 0, theta)
	linalg.AddCombination(z, theta, s.Vectors)
}

// Precisions are 1 + γ, which for a linear model are the posterior precisions of θ.
func (s *Subspace) Precisions() []float64 {
	precisions := make([]float64, s.Rank())
	for k, value := range s.Values {
		precisions[k] = 1 + value
	}
	return precisions
}

// distance is the paper's weighted subspace distance, √(1 − ‖(ΨD)ᵀ(Ψ′D′)‖²) with D = diag(γ/Σγ)^¼, from the two
// spectra and ΨᵀΨ′.
func distance(a, b []float64, overlaps [][]float64) float64 {
	if len(a) == 0 || len(b) == 0 {
		return float64(min(len(a)+len(b), 1))
	}
	var similarity, totalA, totalB float64
	for i := range a {
		totalA += a[i]
		for j := range b {
			similarity += math.Sqrt(a[i]*b[j]) * overlaps[i][j] * overlaps[i][j]
		}
	}
	for _, value := range b {
		totalB += value
	}
	return math.Sqrt(max(0, 1-similarity/math.Sqrt(totalA*totalB)))
}
