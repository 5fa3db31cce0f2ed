package samplers_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/am"
	"github.com/lisrun/lisrun/samplers/dili"
	"github.com/lisrun/lisrun/samplers/hmc"
	"github.com/lisrun/lisrun/samplers/langevin"
	"github.com/lisrun/lisrun/samplers/laplace"
	"github.com/lisrun/lisrun/samplers/mala"
	"github.com/lisrun/lisrun/samplers/nuts"
	"github.com/lisrun/lisrun/samplers/pcn"
)

var markov = []framework.Sampler{hmc.New(), nuts.New(), mala.New(), am.New(), pcn.New(), dili.New(), langevin.New()}

// A target has three unknowns with independent priors N(priorMean, 1). The data sees the first two, and the subspace
// is spanned by those that rank counts, so that with rank 1 the complement matters.
type target struct {
	name  string
	model toy.Map
	data  []float64
	sd    []float64
}

var priorMean = []float64{0.5, -1, 3}

var targets = []target{
	{"gaussian", toy.Map{A: [][]float64{{1, 0.1, 0}, {0, 1, 0}}}, []float64{2, 0}, []float64{0.3, 1.5}},
	{"skewed", toy.Map{A: [][]float64{{1, 0.2, 0}, {0, 1, 0}}, Link: toy.Exp}, []float64{1.2, 1}, []float64{0.6, 1}},
	{"nan", toy.Map{A: [][]float64{{1, 0.3, 0}, {0, 0.3, 0}}, Link: func(s float64) (float64, float64) {
		if s > 0.6 {
			return math.NaN(), math.NaN()
		}
		return s, 1
	}}, []float64{0.3, 0}, []float64{0.5, 1}},
	{"flat", toy.Map{A: [][]float64{{0, 0, 0}, {0, 0, 0}}}, []float64{1, 1}, []float64{1, 1}},
}

func (c target) posterior(t testing.TB) *posterior.Posterior {
	obs := &framework.Observations{Data: c.data, SD: c.sd}
	return toy.Posterior(t, c.model, toy.Must(prior.Diagonal(priorMean, []float64{1, 1, 1})), obs, 2)
}

// subspace has the first rank coordinates, and a poor guess at their spread, which warm-up must mend.
func subspace(rank int) *lis.Subspace {
	pairs := linalg.Eigenpairs{Values: []float64{30, 2}, Vectors: [][]float64{{1, 0, 0}, {0, 1, 0}}}
	return &lis.Subspace{Eigenpairs: pairs.Leading(rank), Mode: []float64{-0.2, 0.1, 0}}
}

// moments integrates the posterior on a grid. If seen is 1, the likelihood sees the second unknown at its prior mean.
func (c target) moments(seen int) (mean, sd [3]float64) {
	const cells, reach = 700, 7.0
	var total float64
	var squares [2]float64
	outputs := make([]float64, 2)
	for i := range cells * cells {
		z := [2]float64{reach * (2*(float64(i%cells)+0.5)/cells - 1), reach * (2*(float64(i/cells)+0.37)/cells - 1)}
		_ = c.model.Forward(outputs, []float64{priorMean[0] + z[0], priorMean[1] + float64(seen-1)*z[1], 0})
		a, b := (outputs[0]-c.data[0])/c.sd[0], (outputs[1]-c.data[1])/c.sd[1]
		if weight := math.Exp(-(a*a + b*b + z[0]*z[0] + z[1]*z[1]) / 2); weight > 0 {
			total += weight
			for k := range z {
				mean[k] += weight * z[k]
				squares[k] += weight * z[k] * z[k]
			}
		}
	}
	for k := range squares {
		sd[k] = math.Sqrt(squares[k]/total - mean[k]*mean[k]/(total*total))
		mean[k] = priorMean[k] + mean[k]/total
	}
	mean[2], sd[2] = priorMean[2], 1
	return mean, sd
}

// departure samples, and gives the largest error of a mean or an sd, in Monte Carlo standard errors.
func departure(
	t *testing.T, post *posterior.Posterior, space chain.Space, sampler framework.Sampler, marginal int,
	mean, sd [3]float64,
) float64 {
	t.Helper()
	usual, seed := sampler.Describe(), chain.NewSeed(1).For(t.Name())
	draws := max(5000, usual.Draws)
	settings := chain.Settings{Chains: 4, Warmup: usual.Warmup, Draws: draws, Marginal: marginal, Seed: seed}
	chains, err := chain.Run(t.Context(), post, space, sampler, settings)
	if err != nil {
		t.Fatal(err)
	}
	run, estimator := estimate.Run{Posterior: post, Chains: chains}, estimate.Plain
	if reduced, ok := space.(*lis.Reduced); ok && marginal == 0 {
		run.Reduced, estimator = reduced, estimate.RaoBlackwell
	}
	e, worst := toy.Must(run.Estimate(t.Context(), estimator, seed)), 0.0
	for k := range mean {
		if e.MCSE[k] > 0.04*sd[k] {
			t.Errorf("unknown %d has a Monte Carlo error of %.3f sd, which is too large to test anything", k+1, e.MCSE[k]/sd[k])
		}
		const quadrature = 1e-4
		worst = max(worst, math.Abs(e.Mean[k]-mean[k])/(e.MCSE[k]+quadrature))
		worst = max(worst, math.Abs(e.SD[k]-sd[k])/(e.SDMCSE[k]+quadrature))
	}
	return worst
}

const allowedErrors = 4.5 // among some thousand comparisons

func TestEverySamplerConforms(t *testing.T) {
	for _, c := range targets {
		post := c.posterior(t)
		mean, sd := c.moments(2)
		approximateMean, approximateSD := c.moments(1)
		for _, sampler := range markov {
			for _, way := range []struct {
				name     string
				space    chain.Space
				marginal int
				mean, sd [3]float64
			}{
				{"subspace", subspace(2).Reduced(post.Prior()), 0, mean, sd},
				{"small subspace", subspace(1).Reduced(post.Prior()), 0, approximateMean, approximateSD},
				{"full space", subspace(1).Full(post.Prior()), 0, mean, sd},
				{"full space without a subspace", subspace(0).Full(post.Prior()), 0, mean, sd},
				{"pseudo-marginal", subspace(1).Reduced(post.Prior()), 3, mean, sd},
			} {
				// Where the approximation is zero and the posterior is not, no correction can help.
				if way.marginal > 0 && c.name == "nan" {
					continue
				}
				t.Run(fmt.Sprintf("%s/%s/%s", c.name, sampler.Describe().Name, way.name), func(t *testing.T) {
					if errors := departure(t, post, way.space, sampler, way.marginal, way.mean, way.sd); !(errors < allowedErrors) {
						t.Errorf("off by %.1f standard errors", errors)
					}
				})
			}
		}
	}
}

func TestLaplaceIsRightOnlyForGaussians(t *testing.T) {
	for _, c := range targets {
		t.Run(c.name, func(t *testing.T) {
			post := c.posterior(t)
			mean, sd := c.moments(2)
			gaussian := lis.Gaussian(toy.Laplace(t, post, 1e-6), post.Prior())
			errors := departure(t, post, gaussian, laplace.New(), 0, mean, sd)
			if want := c.name == "gaussian" || c.name == "flat"; want != (errors < allowedErrors) {
				t.Errorf("off by %.1f standard errors", errors)
			}
		})
	}
}

// tempered lets a kernel see a misfit that is a fifth too small.
type tempered struct{ framework.Target }

func (t tempered) Misfit(w []float64) (float64, error) {
	misfit, err := t.Target.Misfit(w)
	return 0.8 * misfit, err
}

func (t tempered) Gradient(dst, w []float64) (float64, error) {
	misfit, err := t.Target.Gradient(dst, w)
	return 0.8 * misfit, err
}

// unadjusted keeps every proposal that it can evaluate.
type unadjusted struct{ target framework.Target }

func (k unadjusted) Step(state *framework.State, _ *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	const step = 0.04
	for i, w := range state.Position {
		state.Position[i] += -step*(w+state.Gradient[i]) + math.Sqrt(2*step)*rng.NormFloat64()
	}
	var err error
	state.Misfit, err = k.target.Gradient(state.Gradient, state.Position)
	return framework.Transition{Acceptance: 1}, err
}

func TestTheSuiteCatchesBrokenKernels(t *testing.T) {
	c := targets[0]
	post := c.posterior(t)
	mean, sd := c.moments(2)
	description := framework.SamplerDescription{Name: "unadjusted", Gradient: true, StepSize: 1, Draws: 20000}
	newUnadjusted := func(target framework.Target) framework.Kernel { return unadjusted{target} }
	broken := []framework.Sampler{adapt.StepSizeOnly(description, newUnadjusted)}
	for _, sampler := range markov {
		broken = append(broken, adapt.Windowed(sampler.Describe(), func(target framework.Target) framework.Kernel {
			return sampler.NewKernel(tempered{target})
		}))
	}
	for _, sampler := range broken {
		t.Run(sampler.Describe().Name, func(t *testing.T) {
			if errors := departure(t, post, subspace(2).Full(post.Prior()), sampler, 0, mean, sd); errors < allowedErrors {
				t.Errorf("a broken kernel is off by only %.1f standard errors", errors)
			}
		})
	}
}
