package estimate_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/samplers/laplace"
	"github.com/lisrun/lisrun/samplers/mala"
)

// oneUnknown is a posterior for samples that are made by hand.
func oneUnknown(t *testing.T) *posterior.Posterior {
	obs := &framework.Observations{Data: []float64{0}, SD: []float64{1}}
	return toy.Posterior(t, toy.Map{A: [][]float64{{1}}}, toy.Must(prior.Diagonal([]float64{0}, []float64{1})), obs, 1)
}

// Draws of N(0, 4) are weighted to N(1, 1), and repeated to make them dependent.
func TestEachRuleGivesHonestErrorsForWeightedDraws(t *testing.T) {
	const seeds, groups, draws = 60, 12, 96
	post := oneUnknown(t)
	for name, way := range map[string]struct {
		dependence estimate.Dependence
		copyOf     func(draw int) int
	}{
		"independent": {estimate.Independent, func(draw int) int { return draw }},
		"serial":      {estimate.Serial, func(draw int) int { return draw / 6 }},
		"grouped":     {estimate.Grouped, func(draw int) int { return draw % 16 }},
	} {
		errs, stated := map[string]float64{}, map[string]float64{}
		for seed := range uint64(seeds) {
			s := &estimate.Sample{Weights: linalg.NewBlock(groups, draws), Dependence: way.dependence}
			for g := range groups {
				normals := make([]float64, draws)
				linalg.FillNormal(normals, chain.NewSeed(seed).Stream(g))
				s.Whole = append(s.Whole, linalg.NewBlock(draws, 1))
				for i := range draws {
					x := 2 * normals[way.copyOf(i)]
					s.Whole[g][i][0], s.Weights[g][i] = x, 7*math.Exp(x*x/8-(x-1)*(x-1)/2)
				}
			}
			run := estimate.Run{Posterior: post, Sample: s}
			e := toy.Must(run.Estimate(t.Context(), estimate.Plain, chain.Seed{}))
			above := toy.Must(e.Quantity(t.Context(), estimate.Exceedance{Threshold: 1}))
			for kind, c := range map[string][2]float64{
				"mean":        {e.Mean[0] - 1, e.MCSE[0]},
				"sd":          {e.SD[0] - 1, e.SDMCSE[0]},
				"probability": {above.Mean[0] - 0.5, above.MCSE[0]},
			} {
				errs[kind] += c[0] * c[0]
				stated[kind] += c[1] * c[1]
			}
		}
		for kind := range errs {
			ratio := math.Sqrt(errs[kind] / stated[kind])
			toy.Near(t, name+", "+kind+": errors over stated errors", ratio, 1, 3.5/math.Sqrt(2*seeds))
		}
	}
}

func TestBadSamplesAreNamed(t *testing.T) {
	post, two := oneUnknown(t), [][][]float64{{{1}, {2}}}
	check := func(s estimate.Sample) error {
		return (&estimate.Run{Posterior: post, Sample: &s}).Check(estimate.Plain)
	}
	wantErrors(t, map[string]error{
		"empty: no whole draws":       check(estimate.Sample{}),
		"ragged: group 2 has 1 draws": check(estimate.Sample{Whole: [][][]float64{two[0], {{1}}}}),
		"a gap: draw 2 of group 1":    check(estimate.Sample{Whole: [][][]float64{{{1}, {math.NaN()}}}}),
		"few weights: one weight for": check(estimate.Sample{Whole: two, Weights: [][]float64{{1}}}),
		"log-weights: not negative":   check(estimate.Sample{Whole: two, Weights: [][]float64{{-1, 2}}}),
		"no rule: unknown dependence": check(estimate.Sample{Whole: two, Dependence: 9}),
	})
	run := estimate.Run{Posterior: post, Sample: &estimate.Sample{Whole: two, Dependence: estimate.Grouped}}
	if e := toy.Must(run.Estimate(t.Context(), estimate.Plain, chain.Seed{})); !math.IsNaN(e.MCSE[0]) {
		t.Errorf("one group has the error %v", e.MCSE[0])
	}
}

// Batches of fewer draws than the rank are held as they are, and larger ones are compressed.
func TestRaoBlackwellIsTheSampleCovarianceAtAnyRank(t *testing.T) {
	l := toy.NewLinear(70, 5)
	post := toy.Posterior(t, l.Map, l.Prior, l.Obs, 1)
	space := lis.Gaussian(toy.Laplace(t, post, 1e-9), l.Prior)
	for _, draws := range []int{7, 101, 1001} {
		settings := chain.Settings{Chains: 3, Draws: draws}
		chains := toy.Must(chain.Run(t.Context(), post, space, laplace.New(), settings))
		if warmup, sampling := chains.Effort(); warmup.Evaluations+sampling.Evaluations > 0 {
			t.Error("independent draws called the model")
		}
		run := estimate.Run{Posterior: post, Chains: chains, Reduced: space}
		e := toy.Must(run.Estimate(t.Context(), estimate.RaoBlackwell, chain.Seed{}))
		for _, i := range []int{0, 63, 64, 69} {
			x := make([]float64, 70)
			values := chains.Series(func(c *chain.Chain, draw int) float64 {
				space.Point(x, c.Coordinates(draw))
				return x[i]
			})
			mean, variance := stat.PopMeanVariance(slices.Concat(values...), nil)
			toy.Near(t, "the mean", e.Mean[i], mean, 1e-10)
			toy.Near(t, "the variance", e.VarianceLIS[i], variance, 1e-10)
		}
	}
}

func TestGivenDrawsAreReadAlikeAsChainsAndAsASample(t *testing.T) {
	post := oneUnknown(t)
	space := lis.Local(toy.Laplace(t, post, 0.1)).Reduced(post.Prior())
	thetas, sign := [][][]float64{{{1}, {2}, {6}}, {{3}, {0}, {6}}}, space.Phi[0][0]
	for _, run := range []estimate.Run{
		{Posterior: post, Reduced: space, Chains: toy.Must(chain.FromDraws(space, thetas))},
		{Posterior: post, Reduced: space, Sample: &estimate.Sample{Coordinates: thetas}},
	} {
		e := toy.Must(run.Estimate(t.Context(), estimate.RaoBlackwell, chain.Seed{}))
		toy.Near(t, "the mean", e.Mean[0], 3*sign, 1e-12)
		toy.Near(t, "the sd", e.SD[0], math.Sqrt(32.0/6), 1e-12)
		wantErrors(t, map[string]error{"weighing: need the misfit": run.Weigh(t.Context(), 1, chain.Seed{}, nil, nil)})
	}
}

func TestTheClosedFormIsExactForALinearModel(t *testing.T) {
	l := toy.NewLinear(6, 4)
	mean, covariance := l.Exact()
	post := toy.Posterior(t, l.Map, l.Prior, l.Obs, 1)
	run := sample(t, post, lis.Gaussian(toy.Laplace(t, post, 1e-9), l.Prior), laplace.New(), 500, 1)
	e := toy.Must(run.Estimate(t.Context(), estimate.ClosedForm, chain.Seed{}))
	column, mcse := e.Covariance([]float64{0, 0, 1, 0, 0, 0})
	for i := range mean {
		toy.Near(t, "the mean", e.Mean[i], mean[i], 1e-6)
		toy.Near(t, "the variance", e.VarianceLIS[i]+e.VarianceComplement[i], covariance.At(i, i), 1e-8)
		toy.Near(t, "the sd", e.SD[i], math.Sqrt(covariance.At(i, i)), 1e-8)
		toy.Near(t, "the covariance", column[i], covariance.At(i, 2), 1e-8)
		toy.Near(t, "the errors", e.MCSE[i]+e.SDMCSE[i]+mcse[i], 0, 0)
	}
	for kind, want := range answers(mean, covariance) {
		got := toy.Must(e.Quantity(t.Context(), want.quantity))
		if sampled := kind == "function"; sampled != (got.MCSE[0] > 0) {
			t.Errorf("%s has the error %v", kind, got.MCSE[0])
		}
		toy.Near(t, kind, got.Mean[0], want.mean, 4*got.MCSE[0]+1e-5*want.sd)
		toy.Near(t, kind+"'s sd", got.SD[0], want.sd, 4*got.MCSE[0]+1e-5*want.sd)
	}
}

func TestTheClosedFormIsInTheUsersVariables(t *testing.T) {
	base := toy.Must(prior.Dense([]float64{1, 0}, [][]float64{{0.25, 0.15}, {0.15, 0.25}}))
	model := toy.Map{A: [][]float64{{1, 0}}, Link: func(s float64) (float64, float64) { return math.Log(s), 1 / s }}
	p := toy.Must(prior.LogNormal(base))
	post := toy.Posterior(t, model, p, &framework.Observations{Data: []float64{2}, SD: []float64{0.5}}, 1)
	run := sample(t, post, lis.Gaussian(toy.Laplace(t, post, 0.1), p), laplace.New(), 20, 1)
	e := toy.Must(run.Estimate(t.Context(), estimate.ClosedForm, chain.Seed{}))
	// The second logarithm has the variance 0.16 given the first, which adds 0.045.
	want := distuv.LogNormal{Mu: 0.3, Sigma: math.Sqrt(0.205)}
	toy.Near(t, "the mean", e.Mean[1], want.Mean(), 1e-6)
	toy.Near(t, "the sd", e.SD[1], want.StdDev(), 1e-6)
	toy.Near(t, "the subspace's variance", e.VarianceLIS[1], want.Mean()*want.Mean()*math.Expm1(0.045), 1e-6)
}

// Φ(x) of x ~ N(m, v) has the mean Φ(m/√(1 + v)), and is uniform if x is standard.
func TestQuadratureIntegratesAUniformPrior(t *testing.T) {
	base := toy.Must(prior.Diagonal([]float64{0, 0}, []float64{1, 1}))
	p := toy.Must(prior.Uniform(base, []float64{0, 0}, []float64{1, 1}))
	probit := func(s float64) (float64, float64) {
		x := distuv.UnitNormal.Quantile(s)
		return x, 1 / distuv.UnitNormal.Prob(x)
	}
	obs := &framework.Observations{Data: []float64{2}, SD: []float64{1}}
	post := toy.Posterior(t, toy.Map{A: [][]float64{{1, 0}}, Link: probit}, p, obs, 1)
	run := sample(t, post, lis.Gaussian(toy.Laplace(t, post, 0.1), p), laplace.New(), 200, 1)
	for _, estimator := range []estimate.Estimator{estimate.RaoBlackwell, estimate.ClosedForm} {
		e := toy.Must(run.Estimate(t.Context(), estimator, chain.Seed{}))
		toy.Near(t, "the informed mean", e.Mean[0], distuv.UnitNormal.CDF(1/math.Sqrt(1.5)), 4*e.MCSE[0]+1e-6)
		toy.Near(t, "the other's sd", e.SD[1], math.Sqrt(1.0/12), 1e-4)
	}
}

// The subspace is empty, so the weights alone turn the prior into the posterior: a half-normal.
func TestWeightsVanishWhereTheModelFailsAndStayWithTheirDraws(t *testing.T) {
	positive := func(s float64) (float64, float64) { return 0 * math.Sqrt(s), 0 }
	p := toy.Must(prior.Diagonal([]float64{0}, []float64{1}))
	obs := &framework.Observations{Data: []float64{0}, SD: []float64{1}}
	post := toy.Posterior(t, toy.Map{A: [][]float64{{1}}, Link: positive}, p, obs, 1)
	run := sample(t, post, (&lis.Subspace{Mode: []float64{0}}).Reduced(p), mala.New(), 1000, 1)
	toy.Near(t, "the impossible share", run.Weights.Assess().Impossible, 0.5, 2/math.Sqrt(4000))
	e := toy.Must(run.Estimate(t.Context(), estimate.Importance, chain.Seed{}))
	thinned := estimate.Function{F: func(x []float64) (float64, error) { return x[0], nil }, Draws: 300}
	got := toy.Must(e.Quantity(t.Context(), thinned))
	toy.Near(t, "the mean of thinned draws", got.Mean[0], math.Sqrt(2/math.Pi), 4*got.MCSE[0])
}
