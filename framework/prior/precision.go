package prior

import (
	"fmt"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg/sparse"
)

// SparsePrecision is the Gaussian whose inverse covariance Q has the given entries. Both triangles are given, and
// duplicates are summed. Q must be positive definite, so an intrinsic field is refused. With Q = CCᵀ the factor is
// L = C⁻ᵀ, and the variance is exact, by selected inversion.
func (b Builder) SparsePrecision(mean []float64, entries []sparse.Entry) (framework.Prior, error) {
	if err := validateMean(mean, len(mean), "precision"); err != nil {
		return nil, err
	}
	cholesky, variance, err := b.factorSparse(len(mean), entries, nil)
	if err != nil {
		return nil, fmt.Errorf("the prior's precision: %w", err)
	}
	for i, v := range variance {
		if !isNumber(v) {
			return nil, fmt.Errorf("the prior's precision is so small that the variance of unknown %d overflows", i+1)
		}
	}
	return &precisionPrior{moments{slices.Clone(mean), variance}, cholesky}, nil
}

// factorSparse also gives the diagonal of the inverse, which takes twice as long as the factor.
func (b Builder) factorSparse(n int, entries []sparse.Entry, order [][]int) (*sparse.Cholesky, []float64, error) {
	matrix, err := sparse.NewSymmetric(n, entries)
	if err != nil {
		return nil, nil, err
	}
	analysis, err := sparse.Analyse(matrix, order)
	if err != nil {
		return nil, nil, err
	}
	cholesky, err := analysis.Factorize(matrix, b.Progress.Part(0, 1.0/3))
	if err != nil {
		return nil, nil, err
	}
	return cholesky, cholesky.Inverse(b.Progress.Part(1.0/3, 1)).Diagonal(), nil
}

type precisionPrior struct {
	moments
	cholesky *sparse.Cholesky
}

func (p *precisionPrior) WhiteDim() int { return p.Dim() }

func (p *precisionPrior) Factor(dst, z []float64) {
	mustFit(p, dst, z)
	p.cholesky.SolveTransposed(dst, z)
}

func (p *precisionPrior) FactorTranspose(dst, x []float64) {
	mustFit(p, x, dst)
	p.cholesky.Solve(dst, x)
}
