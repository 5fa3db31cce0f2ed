package lis_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/testenv"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/samplers/hmc"
	"github.com/lisrun/lisrun/samplers/mala"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func settings(tau float64, iterations int) lis.Settings {
	return lis.Settings{Method: lis.Hessian, Over: lis.OverPosterior, TauLoc: tau, TauG: tau, MaxRank: 100,
		Iterations: iterations, Subchain: 20, Sampler: mala.New(), Seed: chain.NewSeed(1)}
}

func build(t *testing.T, post *posterior.Posterior, s lis.Settings) *lis.Subspace {
	t.Helper()
	sub, err := lis.Build(t.Context(), post, toy.Laplace(t, post, 0.1), s)
	if err != nil {
		t.Fatal(err)
	}
	return sub
}

// theorem1 gives the optimal projector UWᵀ, and the mean and covariance that it yields, by dense algebra on the
// covariance's Cholesky factor.
func theorem1(l toy.Linear, tau float64) (values []float64, projector *mat.Dense, mean []float64, cov *mat.Dense) {
	n := l.Prior.Dim()
	var cholesky mat.Cholesky
	cholesky.Factorize(mat.NewSymDense(n, l.PriorCovariance.RawMatrix().Data))
	factor := cholesky.RawU().T()
	a, residual := l.Whitened()
	var whitened, inverse, left, right mat.Dense
	whitened.Mul(a, factor)
	toy.Must(0, inverse.Inverse(factor))
	var svd mat.SVD
	svd.Factorize(&whitened, mat.SVDThin)
	svd.UTo(&left)
	svd.VTo(&right)
	projector, cov = mat.NewDense(n, n, nil), mat.DenseCopyOf(l.PriorCovariance)
	mean = append(mean, l.Prior.Mean()...)
	for k, s := range svd.Values(nil) {
		if s*s >= tau {
			var u, w mat.VecDense
			u.MulVec(factor, right.ColView(k))
			w.MulVec(inverse.T(), right.ColView(k))
			values = append(values, s*s)
			projector.RankOne(projector, 1, &u, &w)
			cov.RankOne(cov, -s*s/(1+s*s), &u, &u)
			linalg.Axpy(mean, s/(1+s*s)*mat.Dot(left.ColView(k), residual), u.RawVector().Data)
		}
	}
	return values, projector, mean, cov
}

func TestTheorem1WithANonZeroPriorMean(t *testing.T) {
	const n, threshold = 9, 0.5
	l := toy.NewLinear(n, 6)
	values, projector, mean, covariance := theorem1(l, threshold)
	post := toy.Posterior(t, l.Map, l.Prior, l.Obs, 2)
	sub := build(t, post, settings(threshold, 12))
	if sub.Rank() != len(values) || sub.Rank() >= 6 || !sub.Converged {
		t.Fatalf("rank %d, want %d and under 6; converged: %v", sub.Rank(), len(values), sub.Converged)
	}
	for k, value := range values {
		toy.Near(t, "an eigenvalue", sub.Values[k], value, 1e-9*value)
	}
	reduced := sub.Reduced(l.Prior)
	for k := range n { // the projector, on each column of the prior's own factor
		z, x, projected := make([]float64, n), make([]float64, n), make([]float64, n)
		z[k] = 1
		l.Prior.Factor(x, z)
		linalg.AddCombination(projected, sub.Coordinates(z), reduced.Phi)
		for i := range n {
			toy.Near(t, "the projector", projected[i], linalg.Dot(projector.RawRowView(i), x), 1e-8)
		}
	}
	for _, sampler := range []framework.Sampler{mala.New(), hmc.New()} {
		length := chain.Settings{Chains: 4, Warmup: 500, Draws: 10000, Seed: chain.NewSeed(2)}
		chains := toy.Must(chain.Run(t.Context(), post, reduced, sampler, length))
		run := estimate.Run{Posterior: post, Chains: chains, Reduced: reduced}
		e := toy.Must(run.Estimate(t.Context(), estimate.RaoBlackwell, chain.NewSeed(3)))
		for i := range n {
			toy.Near(t, "the mean", e.Mean[i], mean[i], 4.5*e.MCSE[i])
			toy.Near(t, "the sd", e.SD[i], math.Sqrt(covariance.At(i, i)), 4.5*e.SDMCSE[i])
			toy.Near(t, "the Monte Carlo error", e.MCSE[i]/e.SD[i], 0, 0.01)
			unit := make([]float64, n)
			unit[i] = 1
			column, mcse := e.Covariance(unit)
			for j := range n {
				toy.Near(t, "the covariance", column[j], covariance.At(j, i), 4.5*mcse[j])
			}
		}
	}
}

// Each output sees one unknown through exp, so the ppGNH is diagonal, and its average is known.
func separate(t *testing.T) *posterior.Posterior {
	model := toy.Map{A: [][]float64{{0.5, 0, 0}, {0, 0.3, 0}, {0, 0, 0.01}}, Link: toy.Exp}
	return toy.Posterior(t, model, toy.Must(prior.Diagonal([]float64{0, 0, 0}, []float64{1, 1, 1})),
		&framework.Observations{Data: []float64{1.5, 1, 1}, SD: []float64{0.4, 0.4, 0.4}}, 1)
}

// averageOver integrates f(z), and its square, for the first unknown of that problem.
func averageOver(density, f func(z float64) float64) (mean, sd float64) {
	var total, squares float64
	for z := -9.0; z < 9; z += 0.01 {
		total, mean, squares = total+density(z), mean+density(z)*f(z), squares+density(z)*f(z)*f(z)
	}
	return mean / total, math.Sqrt(squares/total - mean*mean/(total*total))
}

func TestAveragesMatchQuadrature(t *testing.T) {
	post := separate(t)
	laplace := toy.Laplace(t, post, 0.1)
	residual := func(z float64) float64 { return (math.Exp(z/2) - 1.5) / 0.4 }
	slope := func(z float64) float64 { return math.Exp(z/2) / 2 / 0.4 }
	densities := map[lis.Measure]func(z float64) float64{
		lis.OverPrior:     func(z float64) float64 { return math.Exp(-z * z / 2) },
		lis.OverPosterior: func(z float64) float64 { return math.Exp(-(z*z + residual(z)*residual(z)) / 2) },
		lis.OverLaplace: func(z float64) float64 {
			return math.Exp(-(1 + laplace.Values[0]) * (z - laplace.Mode[0]) * (z - laplace.Mode[0]) / 2)
		},
	}
	for over, density := range densities {
		for method, f := range map[lis.Method]func(z float64) float64{
			lis.Hessian:  func(z float64) float64 { return slope(z) * slope(z) },
			lis.Gradient: func(z float64) float64 { return math.Pow(slope(z)*residual(z), 2) },
		} {
			s := settings(0.02, 3000)
			s.Method, s.Over, s.Conditional = method, over, method == lis.Hessian && over == lis.OverPosterior
			sub := build(t, post, s)
			want, sd := averageOver(density, f)
			if sub.Rank() != 2 {
				t.Fatalf("%s over the %s: rank %d", method, over, sub.Rank())
			}
			got := 0.0
			for k, v := range sub.Vectors {
				got += sub.Values[k] * v[0] * v[0]
			}
			toy.Near(t, string(method)+" over the "+string(over), got, want, 4.5*sd/math.Sqrt(3000))
		}
	}
}

func TestTheConditionalUpdateFollowsThePosteriorOutsideTheSubspace(t *testing.T) {
	const iterations, correlation = 1500, 3 // the latter allows for rejections
	obs := &framework.Observations{Data: []float64{1, 0.4}, SD: []float64{0.02, 0.3}}
	p := toy.Must(prior.Diagonal([]float64{0, 0}, []float64{1, 1}))
	post := toy.Posterior(t, toy.Map{A: [][]float64{{0.5, 0}, {0, 0.5}}, Link: toy.Exp}, p, obs, 1)
	s := settings(0.01, iterations)
	s.TauG, s.Subchain, s.Conditional = 100, 1, true
	density := func(z float64) float64 { return math.Exp(-(z*z + math.Pow((math.Exp(z/2)-0.4)/0.3, 2)) / 2) }
	want, sd := averageOver(density, func(z float64) float64 { return math.Exp(z) / 4 / 0.09 })
	toy.Near(t, "the second eigenvalue", build(t, post, s).Spectrum[1], want, 4.5*sd*math.Sqrt(1.0*correlation/iterations))
}

func TestASubspaceSaysIfItIsUnsettledOrCutOff(t *testing.T) {
	post, s := separate(t), settings(0.02, 20)
	distances := build(t, post, s).Distances
	recent := floats.Sum(distances[len(distances)-10:]) / 10
	for factor, want := range map[float64]bool{0.99: false, 1.01: true} {
		if s.Tolerance = factor * recent; build(t, post, s).Converged != want {
			t.Errorf("with a tolerance of %v times the recent distance, converged is %v", factor, !want)
		}
	}
	for limit, want := range map[int]bool{1: true, 3: false} {
		if s.MaxRank = limit; build(t, post, s).Capped != want {
			t.Errorf("with two directions and a limit of %d, capped is %v", limit, !want)
		}
	}
}

func TestWeakDirectionsAddUpLate(t *testing.T) {
	// The only output is flat for x < 1, so at the mode, and at most draws of the prior, nothing is informed.
	model := toy.Map{A: [][]float64{{1, 0}}, Link: func(s float64) (float64, float64) {
		if s < 1 {
			return 0, 0
		}
		return s - 1, 1
	}}
	obs := &framework.Observations{Data: []float64{0}, SD: []float64{0.8}}
	post := toy.Posterior(t, model, toy.Must(prior.Diagonal([]float64{0, 0}, []float64{1, 1})), obs, 1)
	sub := build(t, post, settings(0.1, 400))
	if sub.Ranks[0] != 0 || sub.Rank() != 1 || math.Abs(sub.Vectors[0][0]) < 0.999 {
		t.Fatalf("ranks from %d to %d: %v", sub.Ranks[0], sub.Rank(), sub.Vectors)
	}
}

func TestTheBoundHoldsAndChoosesTheRank(t *testing.T) {
	// With independent coordinates of precision 1 + λ and data at the prior mean, leaving one out costs exactly
	// ½(log(1 + λ) − λ/(1 + λ)), and adds ½λ²/(1 + λ) to the bound.
	lambdas := []float64{50, 5, 0.5, 0.05}
	model := toy.Map{A: linalg.NewBlock(4, 4)}
	for k, lambda := range lambdas {
		model.A[k][k] = math.Sqrt(lambda)
	}
	ones := []float64{1, 1, 1, 1}
	obs := &framework.Observations{Data: make([]float64, 4), SD: ones}
	post := toy.Posterior(t, model, toy.Must(prior.Diagonal(make([]float64, 4), ones)), obs, 1)
	for rank, tolerance := range map[int]float64{1: 4, 2: 0.2, 3: 0.02} {
		s := settings(0.1, 2000)
		s.Method, s.KL = lis.Gradient, tolerance
		sub := build(t, post, s)
		var bound, divergence float64
		for _, lambda := range lambdas[rank:] {
			bound, divergence = bound+lambda*lambda/(1+lambda)/2, divergence+(math.Log1p(lambda)-lambda/(1+lambda))/2
		}
		if sub.Rank() != rank || !sub.HasBound || sub.Bound < divergence {
			t.Errorf("for %v: rank %d, want %d; bound %v, divergence %v", tolerance, sub.Rank(), rank, sub.Bound, divergence)
		}
		toy.Near(t, "the bound", sub.Bound/bound, 1, 4.5*math.Sqrt(2.0/2500)+0.05) // the vectors are estimates too
	}
}

func TestImpossibleSettingsAreRefusedBeforeAnyWork(t *testing.T) {
	s := settings(0.1, 5)
	if err := s.Validate(false); err == nil || !strings.Contains(err.Error(), "needs Gauss-Newton products") {
		t.Errorf("got %v", err)
	}
	s.Method, s.Over, s.KL = lis.Gradient, lis.OverPrior, 0.1
	if err := s.Validate(true); err == nil || !strings.Contains(err.Error(), "holds only for") {
		t.Errorf("got %v", err)
	}
}

func TestDistance(t *testing.T) {
	pairs := func(vectors [][]float64, values ...float64) linalg.Eigenpairs {
		return linalg.Eigenpairs{Values: values, Vectors: vectors}
	}
	axes := [][]float64{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}
	turned := [][]float64{{0.6, 0, 0.8}}
	for _, c := range []struct {
		a, b linalg.Eigenpairs
		want float64
	}{
		{pairs(axes[:2], 9, 1), pairs(axes[:2], 18, 2), 0},
		{pairs(axes[:1], 9), pairs(turned, 2), 0.8},
		{pairs(axes[:2], 9, 7), pairs(axes[:1], 1), 0.5},
		{pairs(axes[:1], 9), linalg.Eigenpairs{}, 1},
		{linalg.Eigenpairs{}, linalg.Eigenpairs{}, 0},
	} {
		toy.Near(t, "the distance", lis.Distance(c.a, c.b), c.want, 1e-7)
	}
}
