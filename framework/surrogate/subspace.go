package surrogate

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// roundOff is the ratio to the largest eigenvalue of a Gram matrix below which the others are noise.
const roundOff = 1e-13

// Subspace has coordinates θ = Ξ(x − μ) that are standard normal under the prior. It holds no whitened vector, since
// those can be several times as long as x; the paper's Ψ is LᵀΞ.
type Subspace struct {
	Prior framework.Prior
	Dual  [][]float64 // Ξ, one vector in each row
	Basis [][]float64 // Φ = Γ_pr·Ξ
}

// span finds the directions in which the linear functions in rows have a prior variance of at least the threshold.
// The eigenpairs are those of the functions' prior covariance. It overwrites rows.
func span(prior framework.Prior, rows [][]float64, threshold float64) (Subspace, linalg.Eigenpairs, error) {
	s := Subspace{Prior: prior}
	if len(rows) == 0 {
		return s, linalg.Eigenpairs{}, nil
	}
	images := timesCovariance(prior, rows)
	pairs, err := linalg.EigenSymmetric(gram(rows, images))
	if err != nil {
		return s, pairs, err
	}
	rank := pairs.Above(max(threshold, roundOff*pairs.Values[0], math.SmallestNonzeroFloat64))
	pairs = pairs.Leading(rank)
	weights := clone(pairs.Vectors)
	for j, value := range pairs.Values {
		scale(weights[j], 1/math.Sqrt(value))
	}
	linalg.Recombine(rows, weights)
	linalg.Recombine(images, weights)
	s.Dual, s.Basis = rows[:rank], images[:rank]
	return s, pairs, nil
}

// spanOfUnknowns is the subspace that decides the given unknowns.
func spanOfUnknowns(prior framework.Prior, unknowns []int) (Subspace, error) {
	rows, inverseSD := linalg.NewBlock(len(unknowns), prior.Dim()), inverseSDs(prior)
	for k, i := range unknowns {
		rows[k][i] = inverseSD[i]
	}
	s, _, err := span(prior, rows, 0)
	return s, err
}

// inverseSDs are zero for unknowns that the prior fixes.
func inverseSDs(prior framework.Prior) []float64 {
	inverse := make([]float64, prior.Dim())
	for i, variance := range prior.Variance() {
		if variance > 0 {
			inverse[i] = 1 / math.Sqrt(variance)
		}
	}
	return inverse
}

func timesCovariance(prior framework.Prior, rows [][]float64) [][]float64 {
	images, z := linalg.NewBlock(len(rows), prior.Dim()), make([]float64, prior.WhiteDim())
	for k, row := range rows {
		prior.FactorTranspose(z, row)
		prior.Factor(images[k], z)
	}
	return images
}

// Rank is the number of coordinates.
func (s Subspace) Rank() int { return len(s.Dual) }

// coordinates has a row θ for each point.
func (s Subspace) coordinates(points [][]float64) [][]float64 {
	theta, origin := gram(points, s.Dual), apply(s.Dual, s.Prior.Mean())
	for _, row := range theta {
		linalg.Axpy(row, -1, origin)
	}
	return theta
}

// within is the part spanned by orthonormal combinations of the coordinates.
func (s Subspace) within(combinations [][]float64) Subspace {
	return Subspace{s.Prior, product(combinations, s.Dual), product(combinations, s.Basis)}
}

// complete draws x from the prior, given θ.
func (s Subspace) complete(theta []float64, rng *rand.Rand) []float64 {
	x, z := make([]float64, s.Prior.Dim()), make([]float64, s.Prior.WhiteDim())
	linalg.FillNormal(z, rng)
	s.Prior.Factor(x, z)
	change := apply(s.Dual, x)
	linalg.Sum(change, 1, theta, -1, change)
	linalg.AddCombination(x, change, s.Basis)
	linalg.Axpy(x, 1, s.Prior.Mean())
	return x
}

// moments are means and sds.
type moments struct{ mean, sd []float64 }

// moments are those of x, when θ has the given ones and the complement keeps its prior.
func (s Subspace) moments(mean []float64, covariance [][]float64) moments {
	m := moments{slices.Clone(s.Prior.Mean()), slices.Clone(s.Prior.Variance())}
	linalg.AddCombination(m.mean, mean, s.Basis)
	informed := make([]float64, len(m.sd))
	for j, phi := range s.Basis {
		for i, image := range combine(covariance[j], s.Basis) {
			m.sd[i] -= phi[i] * phi[i]
			informed[i] += phi[i] * image
		}
	}
	for i, complement := range m.sd {
		if complement < roundOff*s.Prior.Variance()[i] {
			complement = 0
		}
		m.sd[i] = math.Sqrt(complement + max(0, informed[i]))
	}
	return m
}
