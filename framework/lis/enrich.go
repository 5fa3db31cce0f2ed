package lis

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Directions that are only to be spanned need few digits.
const spanTolerance = 0.05

// Lacking finds the directions outside the subspace that the data informs at z: the eigenpairs of the ppGNH there,
// projected on the complement, that reach the threshold. A point at which the model fails has none.
func (s *Subspace) Lacking(
	w *posterior.Worker, z []float64, threshold float64, limit int, rng *rand.Rand,
) (linalg.Eigenpairs, error) {
	if limit = min(limit, len(z)-s.Rank()); limit <= 0 {
		return linalg.Eigenpairs{}, nil
	}
	hessian := w.NewHessian().At(z)
	projected := func(dst, v [][]float64) error {
		outside := make([][]float64, len(v))
		for k := range v {
			outside[k] = slices.Clone(v[k])
			s.Complement(outside[k])
		}
		err := hessian(dst, outside)
		for _, image := range dst {
			s.Complement(image)
		}
		return err
	}
	solver := linalg.Eigensolver{Threshold: threshold, Tolerance: spanTolerance, MaxRank: limit}
	pairs, err := solver.Solve(projected, len(z), rng)
	if framework.IsFailure(err) || errors.Is(err, linalg.ErrNotFinite) {
		return linalg.Eigenpairs{}, nil
	}
	return pairs, err
}

// With returns the subspace widened by the parts of the directions that lie outside it. A part counts with its share of
// the eigenvalue, and is left out under the threshold. No new eigenvalue exceeds the ceiling.
func (s *Subspace) With(directions linalg.Eigenpairs, threshold, ceiling float64) *Subspace {
	values, vectors := slices.Clone(s.Values), slices.Clone(s.Vectors)
	for k, direction := range directions.Vectors {
		outside := slices.Clone(direction)
		length := linalg.Orthogonalise(outside, make([]float64, len(vectors)), vectors)
		if value := directions.Values[k] * length * length; value >= threshold && len(vectors) < len(direction) {
			values, vectors = append(values, min(value, ceiling)), append(vectors, outside)
		}
	}
	order := make([]int, len(values))
	for k := range order {
		order[k] = k
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(values[b], values[a]) })
	wider := *s
	wider.Eigenpairs = linalg.Eigenpairs{}
	for _, k := range order {
		wider.Values, wider.Vectors = append(wider.Values, values[k]), append(wider.Vectors, vectors[k])
	}
	wider.Spectrum, wider.Ranks = wider.Values, append(slices.Clone(s.Ranks), len(values))
	return &wider
}

// Project is ΨΨᵀz.
func (s *Subspace) Project(z []float64) []float64 {
	inside := make([]float64, len(z))
	linalg.AddCombination(inside, s.Coordinates(z), s.Vectors)
	return inside
}
