package prior

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/linalg/sparse"
)

// Operator is the Gaussian whose precision is A·M⁻¹·A, for sparse positive definite A and M, such as hIPPYlib's
// bi-Laplacian prior. That product is dense, and is never formed. Both triangles of each matrix are given, and
// duplicates are summed.
func (b Builder) Operator(mean []float64, a, m []sparse.Entry) (framework.Prior, error) {
	if err := validateMean(mean, len(mean), "operator"); err != nil {
		return nil, err
	}
	operator, err := sparse.NewSymmetric(len(mean), a)
	if err != nil {
		return nil, fmt.Errorf("the prior's operator: %w", err)
	}
	mass, err := sparse.NewSymmetric(len(mean), m)
	if err != nil {
		return nil, fmt.Errorf("the prior's mass matrix: %w", err)
	}
	each := make([][2]int, len(mean))
	for i := range each {
		each[i] = [2]int{i, i}
	}
	solution, variance, err := b.solveNoise(operator, mass, nil, each)
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(variance, func(v float64) bool { return !(v > 0 && isNumber(v)) }); i >= 0 {
		return nil, fmt.Errorf("the prior's operator and mass matrix give unknown %d the variance %v", i+1, variance[i])
	}
	return &operatorPrior{moments{slices.Clone(mean), variance}, solution}, nil
}

type operatorPrior struct {
	moments
	*solution
}

func (p *operatorPrior) Dim() int { return p.solution.Dim() }

// solution solves Ax = noise of covariance M. With M = CCᵀ its factor is A⁻¹C, and C is applied as M·C⁻ᵀ.
type solution struct {
	operator, massRoot *sparse.Cholesky
	mass               *sparse.Symmetric
	spares             spares
}

func (s *solution) Dim() int      { return len(s.mass.Diagonal()) }
func (s *solution) WhiteDim() int { return s.Dim() }

func (s *solution) Factor(dst, z []float64) {
	mustFit(s, dst, z)
	work := s.spares.take(len(z))
	defer s.spares.giveBack(work)
	s.massRoot.SolveTransposed(work, z)
	s.mass.Apply(dst, work)
	s.solve(dst, dst)
}

func (s *solution) FactorTranspose(dst, x []float64) {
	mustFit(s, x, dst)
	work := s.spares.take(len(x))
	defer s.spares.giveBack(work)
	s.solve(work, x)
	s.mass.Apply(dst, work)
	s.massRoot.Solve(dst, dst)
}

func (s *solution) solve(dst, b []float64) {
	s.operator.Solve(dst, b)
	s.operator.SolveTransposed(dst, dst)
}

// solveNoise also gives the covariances of the wanted pairs of unknowns. The places of the unknowns, which may be
// nil, give a better order of elimination.
//
// The covariance A⁻¹MA⁻¹ is −d/dt (A + tM)⁻¹ at t = 0, so a central difference of two selected inverses gives it.
// They have the pattern of A, whose factor costs an eighth of that of A·M⁻¹·A even where M is diagonal.
func (b Builder) solveNoise(a, m *sparse.Symmetric, places [][]float64, wanted [][2]int) (*solution, []float64, error) {
	both := a.Plus(0, m).Including(wanted)
	var order [][]int
	if places != nil {
		order = sparse.Dissect(both, places)
	}
	analysis, err := sparse.Analyse(both, order)
	if err != nil {
		return nil, nil, fmt.Errorf("the prior's operator: %w", err)
	}
	const steps = 8 // factorisations, counting two for an inverse
	share := func(from, to float64) linalg.Progress { return b.Progress.Part(from/steps, to/steps) }
	s := &solution{mass: m}
	if s.massRoot, err = factorMass(m, analysis, share(0, 1)); err != nil {
		return nil, nil, fmt.Errorf("the prior's mass matrix: %w", err)
	}
	if s.operator, err = analysis.Factorize(a, share(1, 2)); err != nil {
		return nil, nil, fmt.Errorf("the prior's operator: %w", err)
	}
	t, err := s.differenceStep(a)
	if err != nil {
		return nil, nil, err
	}
	covariances := make([]float64, len(wanted))
	for k, shift := range []float64{-t, t} {
		done := float64(2 + 3*k)
		shifted, err := analysis.Factorize(a.Plus(shift, m), share(done, done+1))
		if err != nil {
			return nil, nil, fmt.Errorf("the prior's operator: %w", err)
		}
		inverse := shifted.Inverse(share(done+1, done+3))
		for w, pair := range wanted {
			covariances[w] -= inverse.At(pair[0], pair[1]) / (2 * shift)
		}
	}
	return s, covariances, nil
}

func factorMass(m *sparse.Symmetric, analysis *sparse.Analysis, progress linalg.Progress) (*sparse.Cholesky, error) {
	if m.IsDiagonal() {
		var err error
		if analysis, err = sparse.Analyse(m, nil); err != nil {
			return nil, err
		}
	}
	return analysis.Factorize(m, progress)
}

// differenceStep balances the errors of the central difference in t. Both are largest for the smoothest mode v, with
// Av = λMv, which inverse iteration finds: (t/λ)² from truncation, and ε·c·λ/t from rounding, where c is
// vᵀ·diag(A)·v / vᵀAv.
func (s *solution) differenceStep(a *sparse.Symmetric) (float64, error) {
	const iterations, epsilon, largestStep = 8, 0x1p-53, 0.01
	v, mv := make([]float64, s.Dim()), make([]float64, s.Dim())
	linalg.FillNormal(v, rand.New(rand.NewPCG(1, 1)))
	lambda := 0.0
	for range iterations {
		s.mass.Apply(mv, v)
		s.solve(v, mv)
		energy := linalg.Dot(v, mv) // vᵀAv
		s.mass.Apply(mv, v)
		lambda = energy / linalg.Dot(v, mv)
		linalg.Sum(v, 1/math.Sqrt(energy), v, 0, v)
	}
	linalg.Multiply(mv, a.Diagonal(), v)
	step := math.Cbrt(epsilon * linalg.Dot(v, mv))
	if !(step <= largestStep && lambda > 0 && isNumber(lambda)) {
		return 0, fmt.Errorf("the prior's operator: %w: it is too nearly singular", sparse.ErrIndefinite)
	}
	return step * lambda, nil
}
