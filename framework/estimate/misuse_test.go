package estimate_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/samplers/laplace"
	"github.com/lisrun/lisrun/samplers/mala"
)

func errorOf(_ any, err error) error { return err }

func wantErrors(t *testing.T, errs map[string]error) {
	t.Helper()
	for want, err := range errs {
		_, phrase, _ := strings.Cut(want, ": ")
		if err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("%s, but got %v", want, err)
		}
	}
}

func TestChainsRefusePartsThatDoNotBelongTogether(t *testing.T) {
	l, larger := toy.NewLinear(6, 4), toy.NewLinear(7, 4)
	post := toy.Posterior(t, l.Map, l.Prior, l.Obs, 1)
	atMode := toy.Laplace(t, post, 0.1)
	sub, gaussian := lis.Local(atMode), lis.Gaussian(atMode, l.Prior)
	other := toy.Must(prior.Diagonal(l.Prior.Mean(), []float64{1, 1, 1, 1, 1, 1}))
	oversized := lis.Gaussian(atMode, larger.Prior)
	modeless := &lis.Subspace{Eigenpairs: sub.Eigenpairs}
	stretched := &lis.Subspace{Mode: sub.Mode}
	stretched.Values, stretched.Vectors = []float64{1}, [][]float64{{2, 0, 0, 0, 0, 0}}
	run := func(space chain.Space, sampler framework.Sampler, marginal int) error {
		settings := chain.Settings{Chains: 1, Draws: 5, Marginal: marginal}
		return errorOf(chain.Run(t.Context(), post, space, sampler, settings))
	}
	build := func(from *posterior.Laplace, sampler framework.Sampler) error {
		settings := lis.Settings{Method: lis.Hessian, Over: lis.OverPosterior, TauLoc: 1, TauG: 1, Sampler: sampler}
		settings.MaxRank, settings.Iterations, settings.Subchain = 9, 2, 2
		return errorOf(lis.Build(t.Context(), post, from, settings))
	}
	wantErrors(t, map[string]error{
		"Laplace in the full space: need the space of lis.Gaussian": run(sub.Full(l.Prior), laplace.New(), 0),
		"Laplace in a subspace: need the space of lis.Gaussian":     run(sub.Reduced(l.Prior), laplace.New(), 0),
		"corrected Laplace: only Markov steps":                      run(gaussian, laplace.New(), 2),
		"a kernel on a Gaussian: is for the Laplace sampler":        run(gaussian, mala.New(), 0),
		"no space: need a posterior, a space and a sampler":         run(nil, mala.New(), 0),
		"no sampler: need a posterior, a space and a sampler":       run(gaussian, nil, 0),
		"an empty space: has no subspace":                           run(new(lis.Reduced), mala.New(), 0),
		"an empty full space: has no subspace":                      run(new(lis.Full), mala.New(), 0),
		"negative: cannot be negative":                              run(sub.Reduced(l.Prior), mala.New(), -1),
		"other variances: another prior":                            run(sub.Full(other), mala.New(), 0),
		"more unknowns: another prior":                              run(sub.Reduced(larger.Prior), mala.New(), 0),
		"a larger Gaussian: another prior":                          run(oversized, laplace.New(), 0),
		"no mode: the mode has 0 whitened":                          run(modeless.Full(l.Prior), mala.New(), 0),
		"a long vector: not of unit length":                         run(stretched.Reduced(l.Prior), mala.New(), 0),
		"built from nothing: and its mode":                          build(nil, mala.New()),
		"built without a mode: mode has 0":                          build(new(posterior.Laplace), mala.New()),
		"built by Laplace: does not sample the posterior":           build(atMode, laplace.New()),
	})
}

func TestEstimatesRefusePartsThatDoNotBelongTogether(t *testing.T) {
	ctx, l := t.Context(), toy.NewLinear(6, 4)
	post := toy.Posterior(t, l.Map, l.Prior, l.Obs, 1)
	atMode := toy.Laplace(t, post, 1e-6)
	sub := lis.Local(atMode)
	reduced, gaussian := sub.Reduced(l.Prior), lis.Gaussian(atMode, l.Prior)
	moved := *sub
	moved.Mode = make([]float64, 6)
	chains := func(space chain.Space, sampler framework.Sampler, draws, marginal int) chain.Chains {
		settings := chain.Settings{Chains: 2, Warmup: 30, Draws: draws, Marginal: marginal}
		return toy.Must(chain.Run(ctx, post, space, sampler, settings))
	}
	confined, marginal := chains(reduced, mala.New(), 40, 0), chains(reduced, mala.New(), 40, 2)
	exact, independent := chains(sub.Full(l.Prior), mala.New(), 40, 0), chains(gaussian, laplace.New(), 40, 0)
	ragged := chain.Chains{exact[0], chains(sub.Full(l.Prior), mala.New(), 300, 0)[1]}
	run := func(chains chain.Chains, reduced *lis.Reduced) *estimate.Run {
		return &estimate.Run{Posterior: post, Chains: chains, Reduced: reduced}
	}
	by := func(estimator estimate.Estimator, r *estimate.Run) error {
		return errorOf(r.Estimate(ctx, estimator, chain.Seed{}))
	}
	weighed, invented := run(confined, reduced), run(confined, reduced)
	toy.Must(0, weighed.Weigh(ctx, 1, chain.Seed{}, nil, nil))
	invented.Weights = &estimate.Weights{Log: weighed.Weights.Log, Stride: 1}
	weighed.Chains = chains(reduced, mala.New(), 50, 0)
	wantErrors(t, map[string]error{
		"pseudo-marginal: leave out Reduced":   by(estimate.RaoBlackwell, run(marginal, reduced)),
		"exact: leave out Reduced":             by(estimate.Plain, run(exact, reduced)),
		"no Reduced: set Reduced":              by(estimate.Plain, run(confined, nil)),
		"another mode: in another space":       by(estimate.Plain, run(confined, moved.Reduced(l.Prior))),
		"chains as Laplace: in another space":  by(estimate.Plain, run(confined, gaussian)),
		"Laplace as chains: in another space":  by(estimate.Plain, run(independent, reduced)),
		"stopped chains: different lengths":    by(estimate.Plain, run(ragged, nil)),
		"no chains: at least 2 draws":          by(estimate.Plain, run(nil, nil)),
		"no posterior: no Posterior":           by(estimate.Plain, &estimate.Run{Chains: exact}),
		"no Gaussian: only the Laplace":        by(estimate.ClosedForm, run(confined, reduced)),
		"weights of a shorter run: call Weigh": by(estimate.Importance, weighed),
		"weights without a seed: call Weigh":   by(estimate.Importance, invented),
		"weighing exact chains: nothing to":    run(exact, nil).Weigh(ctx, 1, chain.Seed{}, nil, nil),
		"no stride: stride of 0":               run(confined, reduced).Weigh(ctx, 0, chain.Seed{}, nil, nil),
	})
	if run(confined, nil).Draws(5, chain.Seed{}).Count != 0 || run(exact, nil).Draws(0, chain.Seed{}).Count != 0 {
		t.Error("there are draws where there can be none")
	}
	if new(estimate.Weights).Assess().Reliable() || confined.Field().Mean != nil || !math.IsNaN(ragged.Field().Mean[0]) {
		t.Error("there is a figure where there can be none")
	}

	e := toy.Must(run(confined, reduced).Estimate(ctx, estimate.RaoBlackwell, chain.Seed{}))
	of := func(q estimate.Quantity) error { return errorOf(e.Quantity(ctx, q)) }
	first := func(x []float64) (float64, error) { return x[0], nil }
	wantErrors(t, map[string]error{
		"nil: no quantity":              of(nil),
		"no function: needs a function": of(estimate.Function{Draws: 9, Inner: 1}),
		"no draws: positive numbers":    of(estimate.Function{F: first, Inner: 1}),
		"no inner: positive numbers":    of(estimate.Function{F: first, Draws: 9}),
		"one part: both of its parts":   of(estimate.Separable{Subspace: first, Draws: 9}),
		"no level: threshold is NaN":    of(estimate.Exceedance{Threshold: math.NaN()}),
		"a gap: weights is NaN":         of(estimate.Exceedance{Weights: []float64{0, 0, math.NaN(), 0, 0, 0}}),
		"twice: both a matrix and":      of(estimate.Quadratic{Matrix: l.A, Diagonal: e.Mean}),
		"unmade: from Run.Estimate":     errorOf(new(estimate.Estimate).Quantity(ctx, estimate.Linear{})),
	})
	if product, _ := e.Covariance([]float64{1}); !math.IsNaN(product[0]) {
		t.Errorf("the covariance of a vector that is too short is %v", product)
	}
}

// Each is stopped from its first report of progress, and must make no other.
func TestEstimatesReportProgressAndStop(t *testing.T) {
	l := toy.NewLinear(200, 3)
	for _, p := range []framework.Prior{l.Prior, toy.Must(prior.LogNormal(l.Prior))} {
		post := toy.Posterior(t, l.Map, p, l.Obs, 1)
		atMode := &posterior.Laplace{Mode: make([]float64, p.WhiteDim())}
		gaussian := sample(t, post, lis.Gaussian(atMode, p), laplace.New(), 20, 1)
		exact := sample(t, post, lis.Local(atMode).Full(p), mala.New(), 20, 1)
		for _, way := range []struct {
			run       *estimate.Run
			estimator estimate.Estimator
		}{{gaussian, "rao-blackwell"}, {gaussian, "plain"}, {gaussian, "closed-form"}, {exact, "plain"}} {
			stops := func(what string, work func(context.Context) error) {
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				reports := 0
				way.run.Progress = func(int, int) { reports++; cancel() }
				if err := work(ctx); !errors.Is(err, context.Canceled) || reports != 1 {
					t.Errorf("%s, %s: %v after %d reports", way.estimator, what, err, reports)
				}
			}
			stops("the field", func(ctx context.Context) error {
				return errorOf(way.run.Estimate(ctx, way.estimator, chain.Seed{}))
			})
			e := toy.Must(way.run.Estimate(t.Context(), way.estimator, chain.Seed{}))
			stops("the covariance", func(ctx context.Context) error {
				_, _, err := e.CovarianceContext(ctx, e.SD)
				return err
			})
			for _, q := range []estimate.Quantity{estimate.Quantile{Probability: 0.5}, estimate.Quadratic{Diagonal: e.SD}} {
				stops("a quantity", func(ctx context.Context) error { return errorOf(e.Quantity(ctx, q)) })
			}
		}
	}
}
