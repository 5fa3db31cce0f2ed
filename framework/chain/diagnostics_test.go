package chain_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/samplers/adapt"
)

func TestEachLimitOfConvergenceCounts(t *testing.T) {
	for name, c := range map[string]struct {
		figure          func(*chain.Diagnostics) *float64
		inside, outside float64
	}{
		"R-hat":        {func(d *chain.Diagnostics) *float64 { return &d.MaxRHat }, 1.009, 1.011},
		"bulk ESS":     {func(d *chain.Diagnostics) *float64 { return &d.MinBulkESS }, 401, 399},
		"tail ESS":     {func(d *chain.Diagnostics) *float64 { return &d.MinTailESS }, 401, 399},
		"misfit's ESS": {func(d *chain.Diagnostics) *float64 { return &d.MisfitESS }, 101, 99},
		"unknown's":    {func(d *chain.Diagnostics) *float64 { return &d.UnknownESS }, 101, 99},
	} {
		for _, value := range []float64{c.inside, c.outside, math.NaN()} {
			d := chain.Diagnostics{MaxRHat: 1, MinBulkESS: 999, MinTailESS: 999, MisfitESS: 999, UnknownESS: 999}
			if *c.figure(&d) = value; d.Converged() != (value == c.inside) {
				t.Errorf("with %s at %v, converged is %v", name, value, d.Converged())
			}
		}
	}
}

// script is a kernel that first draws every coordinate and the misfit afresh, and then does as it is told.
type script func(now, before *framework.State, step int) framework.Transition

type scripted struct {
	script script
	steps  int
}

func (k *scripted) Step(state *framework.State, _ *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	before := framework.State{Position: slices.Clone(state.Position), Misfit: state.Misfit}
	linalg.FillNormal(state.Position, rng)
	state.Misfit = rng.NormFloat64()
	k.steps++
	return k.script(state, &before, k.steps-1), nil
}

const scriptedDraws = 2000

// perform runs one exact chain, of rank 2 in three unknowns.
func perform(t *testing.T, s script) chain.Chains {
	post, sub := problem(t, 1, func() {})
	description := framework.SamplerDescription{StepSize: 1}
	sampler := adapt.StepSizeOnly(description, func(framework.Target) framework.Kernel { return &scripted{script: s} })
	settings := chain.Settings{Chains: 1, Draws: scriptedDraws}
	return toy.Must(chain.Run(t.Context(), post, sub.Full(post.Prior()), sampler, settings))
}

func TestDiagnosticsSeeATroubleAnywhere(t *testing.T) {
	// slow keeps a standard normal, with a correlation of 0.99 from step to step.
	slow := func(now *float64, before float64) { *now = 0.99*before + math.Sqrt(1-0.99*0.99)**now }
	late := func(step int) float64 { return float64(2 * step / scriptedDraws) }
	for name, c := range map[string]struct {
		trouble func(now, before *framework.State, step int)
		seen    func(d chain.Diagnostics) bool
	}{
		"none": {func(_, _ *framework.State, _ int) {}, chain.Diagnostics.Converged},
		"a slow coordinate": {
			func(now, before *framework.State, _ int) { slow(&now.Position[1], before.Position[1]) },
			func(d chain.Diagnostics) bool { return d.MinBulkESS < 50 && d.MinTailESS < 150 && d.BulkESS[0] > 1000 },
		},
		"a widening coordinate": {
			func(now, _ *framework.State, step int) { now.Position[1] *= 1 + late(step) },
			func(d chain.Diagnostics) bool { return d.MaxRHat > 1.05 && d.RHat[0] < 1.01 && d.MinBulkESS > 1000 },
		},
		"a slow lower tail": {
			func(now, _ *framework.State, step int) { now.Position[0] = tailInRuns(now.Position[0], step) },
			func(d chain.Diagnostics) bool { return d.MinTailESS < 100 },
		},
		"a slow upper tail": {
			func(now, _ *framework.State, step int) { now.Position[0] = -tailInRuns(now.Position[0], step) },
			func(d chain.Diagnostics) bool { return d.MinTailESS < 100 },
		},
		"a slow misfit": {
			func(now, before *framework.State, _ int) { slow(&now.Misfit, before.Misfit) },
			func(d chain.Diagnostics) bool { return d.MisfitESS < 50 },
		},
		"a drifting misfit": {
			func(now, _ *framework.State, step int) { now.Misfit = 1e4 + now.Misfit + late(step) },
			func(d chain.Diagnostics) bool { return d.MaxRHat > 1.05 },
		},
		"a misfit that drifts by round-off": {
			func(now, _ *framework.State, step int) { now.Misfit = 1e4 + 1e-9*late(step) },
			chain.Diagnostics.Converged,
		},
		"a slow complement": {
			func(now, before *framework.State, _ int) {
				for k := 2; k < len(now.Position); k++ {
					slow(&now.Position[k], before.Position[k])
				}
			},
			func(d chain.Diagnostics) bool { return d.UnknownESS < 50 && d.MinBulkESS > 1000 },
		},
	} {
		chains := perform(t, func(now, before *framework.State, step int) framework.Transition {
			c.trouble(now, before, step)
			return framework.Transition{}
		})
		if d := chains.Diagnose(); !c.seen(d) {
			t.Errorf("%s: %+v", name, d)
		}
	}
}

// tailInRuns puts the lowest 5% of the draws into two unbroken runs.
func tailInRuns(value float64, step int) float64 {
	if step%(scriptedDraws/2) < scriptedDraws/40 {
		return value - 20
	}
	return value
}

func TestDivergencesAndAcceptanceAreRecorded(t *testing.T) {
	chains := perform(t, func(_, _ *framework.State, step int) framework.Transition {
		return framework.Transition{Diverged: step%900 == 7, Acceptance: float64(step%2) / 2}
	})
	d := slices.Concat(chains, chains).Diagnose()
	if !slices.Equal(chains[0].Divergent, []int{7, 907, 1807}) || d.Divergences != 6 {
		t.Errorf("draws %v diverged, and %d in two such chains", chains[0].Divergent, d.Divergences)
	}
	toy.Near(t, "the acceptance", d.Acceptance, 0.25, 1e-12)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if d, err := chains.DiagnoseContext(ctx); !errors.Is(err, context.Canceled) || d.Converged() {
		t.Errorf("a stopped diagnosis gives %+v and %v", d, err)
	}
}

// The draws have a correlation time of two batches, so the batches are far from independent.
func TestPooledErrorsAllowForCorrelatedBatches(t *testing.T) {
	const series, draws, rho = 150, 512, 0.94
	rng, x := chain.NewSeed(1).Stream(0), make([]float64, series)
	var moments []*chain.Moments
	for range 4 {
		m := new(chain.Moments)
		linalg.FillNormal(x, rng)
		for range draws {
			for i := range x {
				x[i] = rho*x[i] + math.Sqrt(1-rho*rho)*rng.NormFloat64()
			}
			m.Add(x, nil, 1)
		}
		moments = append(moments, m)
	}
	field := chain.Pool(moments)
	rms := func(v []float64) float64 { return math.Sqrt(linalg.Dot(v, v) / series) }
	toy.Near(t, "the mean's error", rms(field.MCSE)/math.Sqrt((1+rho)/(1-rho)/(4*draws)), 1, 0.12)
	toy.Near(t, "the sd's error", rms(field.SDMCSE)/math.Sqrt((1+rho*rho)/(1-rho*rho)/(8*draws)), 1, 0.12)
	toy.Near(t, "the mean square", math.Hypot(rms(field.SD), rms(field.Mean)), 1, 0.03)
}
