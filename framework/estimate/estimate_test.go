package estimate_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/samplers/hmc"
	"github.com/lisrun/lisrun/samplers/laplace"
	"github.com/lisrun/lisrun/samplers/mala"
)

func sample(
	t *testing.T, post *posterior.Posterior, space chain.Space, sampler framework.Sampler, draws int, seed uint64,
) *estimate.Run {
	t.Helper()
	settings := chain.Settings{Chains: 4, Warmup: 200, Draws: draws, Seed: chain.NewSeed(seed)}
	run := &estimate.Run{Posterior: post, Chains: toy.Must(chain.Run(t.Context(), post, space, sampler, settings))}
	if run.Reduced, _ = space.(*lis.Reduced); run.Reduced != nil {
		toy.Must(0, run.Weigh(t.Context(), 1, estimate.ComplementSeed(settings.Seed), nil, nil))
	}
	return run
}

type answer struct {
	quantity estimate.Quantity
	mean, sd float64 // of the first value
}

// answers are the closed forms under N(mean, covariance).
func answers(mean []float64, covariance *mat.Dense) map[string]answer {
	w, m := []float64{0.2, 0, -0.1, 0.3, 0, 0.1}, mat.NewVecDense(6, mean)
	centre, variance := linalg.Dot(w, mean), mat.Inner(mat.NewVecDense(6, w), covariance, mat.NewVecDense(6, w))
	sd, firstSD := math.Sqrt(variance), math.Sqrt(covariance.At(0, 0))
	lopsided := linalg.NewBlock(6, 6)
	lopsided[0][3], lopsided[1][1], lopsided[5][5] = 2, 1, -1
	quadratic := func(q estimate.Quadratic, a mat.Matrix) answer {
		var ac, acac, aca mat.Dense
		ac.Mul(a, covariance)
		acac.Mul(&ac, &ac)
		aca.Mul(&ac, a)
		return answer{q, mat.Inner(m, a, m) + mat.Trace(&ac), math.Sqrt(4*mat.Inner(m, &aca, m) + 2*mat.Trace(&acac))}
	}
	var symmetric mat.Dense
	symmetric.Add(toy.Dense(lopsided), toy.Dense(lopsided).T())
	symmetric.Scale(0.5, &symmetric)
	lognormal := func(q estimate.Quantity, centre, sd float64) answer {
		d := distuv.LogNormal{Mu: centre, Sigma: sd}
		return answer{q, d.Mean(), d.StdDev()}
	}
	p := distuv.UnitNormal.Survival(1)
	form := func(x []float64) (float64, error) { return linalg.Dot(w, x), nil }
	return map[string]answer{
		"linear":            {estimate.Linear{Weights: w}, centre, sd},
		"exponential":       lognormal(estimate.Exponential{Weights: w}, centre, sd),
		"exceedance":        {estimate.Exceedance{Weights: w, Threshold: centre + sd}, p, math.Sqrt(p * (1 - p))},
		"quantile":          {estimate.Quantile{Weights: w, Probability: p}, centre - sd, sd},
		"field exponential": lognormal(estimate.Exponential{}, mean[0], firstSD),
		"field exceedance":  {estimate.Exceedance{Threshold: mean[0] + firstSD}, p, math.Sqrt(p * (1 - p))},
		"field quantile":    {estimate.Quantile{Probability: 1 - p}, mean[0] + firstSD, firstSD},
		"quadratic":         quadratic(estimate.Quadratic{Matrix: lopsided}, &symmetric),
		"diagonal":          quadratic(estimate.Quadratic{Diagonal: w}, mat.NewDiagDense(6, w)),
		"function":          {estimate.Function{F: form, Draws: 2000, Inner: 3}, centre, sd},
	}
}

// Over many seeds, each estimator's errors must be as large as it says they are: no larger, and not much smaller.
func TestEstimatesAreRightAndTheirErrorsHonest(t *testing.T) {
	const seeds = 30
	l := toy.NewLinear(6, 4)
	mean, covariance := l.Exact()
	post := toy.Posterior(t, l.Map, l.Prior, l.Obs, 2)
	whole, partial := lis.Local(toy.Laplace(t, post, 1e-6)), lis.Local(toy.Laplace(t, post, 1))
	if whole.Rank() != 4 || partial.Rank() != 3 {
		t.Fatalf("ranks %d and %d", whole.Rank(), partial.Rank())
	}
	for name, way := range map[string]struct {
		space     chain.Space
		estimator estimate.Estimator
		sampler   framework.Sampler
	}{
		"rao-blackwell": {whole.Reduced(l.Prior), estimate.RaoBlackwell, mala.New()},
		"plain":         {whole.Reduced(l.Prior), estimate.Plain, mala.New()},
		"importance":    {partial.Reduced(l.Prior), estimate.Importance, mala.New()},
		"exact":         {partial.Full(l.Prior), estimate.Plain, mala.New()},
		"exact by hmc":  {partial.Full(l.Prior), estimate.Plain, hmc.New()},
	} {
		scores, sds := map[string][]float64{}, map[string]float64{}
		for seed := range uint64(seeds) {
			run := sample(t, post, way.space, way.sampler, 500, seed)
			e := toy.Must(run.Estimate(t.Context(), way.estimator, chain.NewSeed(seed)))
			column, mcse := e.Covariance([]float64{0, 0, 1, 0, 0, 0})
			scores["mean"] = append(scores["mean"], (e.Mean[1]-mean[1])/e.MCSE[1])
			scores["sd"] = append(scores["sd"], (e.SD[1]-math.Sqrt(covariance.At(1, 1)))/e.SDMCSE[1])
			scores["covariance"] = append(scores["covariance"], (column[4]-covariance.At(4, 2))/mcse[4])
			for kind, want := range answers(mean, covariance) {
				got := toy.Must(e.Quantity(t.Context(), want.quantity))
				scores[kind] = append(scores[kind], (got.Mean[0]-want.mean)/got.MCSE[0])
				sds[kind] += got.SD[0] / want.sd / seeds
			}
		}
		for kind, z := range scores {
			bias, size := 0.0, math.Sqrt(linalg.Dot(z, z)/seeds)
			for _, score := range z {
				bias += score / math.Sqrt(seeds)
			}
			toy.Near(t, name+", "+kind+": the bias in standard errors", bias, 0, 4)
			toy.Near(t, name+", "+kind+": errors over stated errors", size, 1, 4/math.Sqrt(2*seeds))
		}
		for kind, ratio := range sds {
			toy.Near(t, name+", "+kind+": the sd over the true one", ratio, 1, 0.04)
		}
	}
}

func TestVarianceSavedIsWhatThePlainEstimatorLoses(t *testing.T) {
	l := toy.NewLinear(6, 2)
	post := toy.Posterior(t, l.Map, l.Prior, l.Obs, 2)
	run := sample(t, post, lis.Local(toy.Laplace(t, post, 0.1)).Reduced(l.Prior), mala.New(), 20000, 1)
	better := toy.Must(run.Estimate(t.Context(), estimate.RaoBlackwell, chain.NewSeed(1)))
	plain := toy.Must(run.Estimate(t.Context(), estimate.Plain, chain.NewSeed(1)))
	measured := linalg.Dot(plain.MCSE, plain.MCSE) / linalg.Dot(better.MCSE, better.MCSE)
	if toy.Near(t, "the saving", math.Log(better.VarianceSaved/measured), 0, 0.4); measured < 3 {
		t.Errorf("only %v times less variance", measured)
	}
}

func TestSeparableForms(t *testing.T) {
	// The data sees the first unknown alone: it is N(2, ½), and the second keeps its prior sd of 2.
	p := toy.Must(prior.Diagonal([]float64{1, 7}, []float64{1, 2}))
	obs := &framework.Observations{Data: []float64{3}, SD: []float64{1}}
	post := toy.Posterior(t, toy.Map{A: [][]float64{{1, 0}}}, p, obs, 1)
	sub := lis.Local(toy.Laplace(t, post, 0.1))
	q := estimate.Separable{Draws: 5000, Subspace: func(x []float64) (float64, error) { return x[0], nil },
		Complement: func(x []float64) (float64, error) { return x[1] * x[1], nil }}
	run := sample(t, post, sub.Reduced(p), mala.New(), 5000, 1)
	e := toy.Must(run.Estimate(t.Context(), estimate.RaoBlackwell, chain.NewSeed(1)))
	for multiplicative, want := range map[bool][2]float64{false: {6, math.Sqrt(32.5)}, true: {8, math.Sqrt(4.5*48 - 64)}} {
		q.Multiplicative = multiplicative
		got := toy.Must(e.Quantity(t.Context(), q))
		toy.Near(t, "the mean", got.Mean[0], want[0], 4*got.MCSE[0])
		toy.Near(t, "the sd", got.SD[0], want[1], 0.03*want[1])
	}
	q.Multiplicative, q.Subspace = false, func([]float64) (float64, error) { return 0, nil }
	complement := toy.Must(e.Quantity(t.Context(), q))
	toy.Near(t, "the error of the complement's part", complement.MCSE[0]/math.Sqrt(32.0/80000), 1, 0.1)

	exact := sample(t, post, sub.Full(p), mala.New(), 50, 1)
	e = toy.Must(exact.Estimate(t.Context(), estimate.Plain, chain.NewSeed(1)))
	if _, err := e.Quantity(t.Context(), q); err == nil || !strings.Contains(err.Error(), "independent") {
		t.Errorf("under the true posterior: %v", err)
	}
	for _, estimator := range []estimate.Estimator{estimate.RaoBlackwell, estimate.Importance} {
		if err := exact.Check(estimator); err == nil || !strings.Contains(err.Error(), "true posterior") {
			t.Errorf("%s: %v", estimator, err)
		}
	}
}

func TestTransformedEstimatesAreInTheUsersVariables(t *testing.T) {
	// The model takes logs again, so the Gaussian behind the prior has the posterior of a linear problem.
	base := toy.Must(prior.Dense([]float64{1, 0}, [][]float64{{0.25, 0.15}, {0.15, 0.25}}))
	model := toy.Map{A: [][]float64{{1, 0}}, Link: func(s float64) (float64, float64) { return math.Log(s), 1 / s }}
	p := toy.Must(prior.LogNormal(base))
	post := toy.Posterior(t, model, p, &framework.Observations{Data: []float64{2}, SD: []float64{0.5}}, 1)
	sub := lis.Local(toy.Laplace(t, post, 0.1))
	want := []distuv.LogNormal{{Mu: 1.5, Sigma: math.Sqrt(0.125)}, {Mu: 0.3, Sigma: math.Sqrt(0.25 - 0.045)}}
	spaces := map[estimate.Estimator]chain.Space{estimate.RaoBlackwell: sub.Reduced(p), estimate.Plain: sub.Full(p)}
	for estimator, space := range spaces {
		e := toy.Must(sample(t, post, space, mala.New(), 5000, 1).Estimate(t.Context(), estimator, chain.NewSeed(1)))
		medians := toy.Must(e.Quantity(t.Context(), estimate.Quantile{Probability: 0.5}))
		for i, d := range want {
			toy.Near(t, "the mean", e.Mean[i], d.Mean(), 4*e.MCSE[i])
			toy.Near(t, "the sd", e.SD[i], d.StdDev(), 4*e.SDMCSE[i])
			toy.Near(t, "the median", medians.Mean[i], d.Median(), 4*medians.MCSE[i])
		}
	}
}

func TestTheAssessmentMeasuresWhatWasLeftOut(t *testing.T) {
	// The second direction, of eigenvalue λ and data y, is left to the prior.
	for _, c := range []struct {
		lambda, y float64
		advice    estimate.Advice
	}{
		{1e-12, 0, estimate.Fine},
		{0.02, 1, estimate.Fine},
		{0.5, 1.5, estimate.LowerThreshold},
		{8, 4, estimate.UseExact},
	} {
		p, s := toy.Must(prior.Diagonal([]float64{0, 0}, []float64{1, 1})), math.Sqrt(c.lambda)
		obs := &framework.Observations{Data: []float64{1, c.y}, SD: []float64{1, 1}}
		post := toy.Posterior(t, toy.Map{A: [][]float64{{9, 0}, {0, s}}}, p, obs, 2)
		gaussian := toy.Laplace(t, post, 20)
		mean, variance := s*c.y/(1+c.lambda), 1/(1+c.lambda)
		for _, way := range []struct {
			space   *lis.Reduced
			sampler framework.Sampler
			shift   float64 // of the approximation's mean from the true one
		}{{lis.Local(gaussian).Reduced(p), hmc.New(), mean}, {lis.Gaussian(gaussian, p), laplace.New(), 0}} {
			a := sample(t, post, way.space, way.sampler, 5000, 1).Weights.Assess()
			divergence := (math.Log(variance) + (1+way.shift*way.shift)/variance - 1) / 2
			efficiency := math.Sqrt(variance*(2-variance)) * math.Exp(-way.shift*way.shift/(2-variance))
			toy.Near(t, "the divergence", a.Divergence, divergence, 0.06*divergence+1e-9)
			toy.Near(t, "the efficiency", a.Efficiency, efficiency, 0.06*efficiency)
			if way.shift == mean && a.Advice() != c.advice {
				t.Errorf("λ = %v: %q for %+v", c.lambda, a.Advice(), a)
			}
		}
	}
}

func TestHopelessWeightsAreRefused(t *testing.T) {
	l := toy.NewLinear(6, 4)
	post := toy.Posterior(t, l.Map, l.Prior, l.Obs, 2)
	run := sample(t, post, lis.Local(toy.Laplace(t, post, 1e9)).Reduced(l.Prior), mala.New(), 100, 1)
	if err := run.Check(estimate.Importance); err == nil || !strings.Contains(err.Error(), "cannot be trusted") {
		t.Fatalf("got %v", err)
	}
	// With rank 0, the approximation is the prior, exactly.
	e := toy.Must(run.Estimate(t.Context(), estimate.RaoBlackwell, chain.NewSeed(1)))
	for i, mean := range l.Prior.Mean() {
		toy.Near(t, "the mean", e.Mean[i], mean, e.MCSE[i])
		toy.Near(t, "the sd", e.SD[i], math.Sqrt(l.PriorCovariance.At(i, i)), 1e-12)
	}
}
