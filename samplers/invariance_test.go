package samplers_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/mixture"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/samplers/dili"
	"github.com/lisrun/lisrun/samplers/hmc"
	"github.com/lisrun/lisrun/samplers/jump"
	"github.com/lisrun/lisrun/samplers/nuts"
)

// bent is a likelihood of three unknowns that is skewed, ties the complement to the subspace, and has no value
// beyond an edge. Its misfit is not negative, so rejection from the prior gives exact draws.
type bent struct{}

func (bent) Dim() int { return 3 }

func (b bent) Misfit(w []float64) (float64, error) {
	var gradient [3]float64
	return b.Gradient(gradient[:], w)
}

func (bent) Gradient(dst, w []float64) (float64, error) {
	if w[1] > 1.8 {
		return 0, &framework.Failure{Kind: framework.Rejected}
	}
	const sd = 0.4
	output := math.Exp(w[0] + 0.3*w[2])
	first, second := (output-1)/sd, w[1]-0.5*w[0]
	dst[0] = first*output/sd - 0.5*second
	dst[1] = second
	dst[2] = 0.3 * first * output / sd
	return (first*first + second*second) / 2, nil
}

func exactDraws(count int, rng *rand.Rand) (draws [][]float64) {
	for w := make([]float64, 3); len(draws) < count; {
		linalg.FillNormal(w, rng)
		if misfit, err := (bent{}).Misfit(w); err == nil && rng.Float64() < math.Exp(-misfit) {
			draws = append(draws, slices.Clone(w))
		}
	}
	return draws
}

// Warm-up would hide a fault that shows only when steps are long, kicks large or the Gaussian wrong.
var badTunings = map[string]framework.Tuning{
	"too wide":   {StepSize: 0.7, Length: 1.6, Centre: []float64{0, 0}, Scale: [][]float64{{1.6, 0}, {-1, 1.5}}},
	"too narrow": {StepSize: 1.4, ComplementStep: 1, Centre: []float64{-1, 0}, Scale: [][]float64{{0.2, 0}, {0.1, 0.3}}},
	"off centre": {StepSize: 0.6, Shortening: 0.7, Centre: []float64{3, -2}, Scale: [][]float64{{0.6, 0}, {0, 0.8}}},
}

func statistics(s *framework.State) []float64 {
	w := s.Position
	return []float64{1, w[0], w[1], w[2], w[0] * w[0], w[1] * w[1], w[2] * w[2], w[0] * w[1], w[0] * w[2], s.Misfit}
}

// drift moves each exact draw a few steps. It gives the largest departure from reversibility, in standard errors, and
// the share of the draws that moved. Under reversible steps f(x)·g(x′) − g(x)·f(x′) has mean zero for any f and g; with
// f = 1, that says that the target is kept.
func drift(t *testing.T, sampler framework.Sampler, tuning framework.Tuning, draws [][]float64) (worst, moved float64) {
	steps := min(max(sampler.Describe().Draws/500, 1), 8) // more for the kernels whose steps are cheap and short
	kernel, rng := sampler.NewKernel(bent{}), chain.NewSeed(1).For(t.Name()).Stream(0)
	var before, after [][]float64
	for _, draw := range draws {
		state := toy.Must(chain.StateAt(bent{}, slices.Clone(draw), sampler.Describe().Gradient))
		before = append(before, statistics(&state))
		for range steps {
			toy.Must(kernel.Step(&state, &tuning, rng))
		}
		if misfit := toy.Must(bent{}.Misfit(state.Position)); misfit != state.Misfit {
			t.Fatalf("the state has the misfit %v, but its position has %v", state.Misfit, misfit)
		}
		after = append(after, statistics(&state))
		if !slices.Equal(state.Position, draw) {
			moved++
		}
	}
	asymmetry := make([]float64, len(draws))
	for f := range 4 { // 1, and the coordinates
		for g := f + 1; g < len(before[0]); g++ {
			for i := range draws {
				asymmetry[i] = before[i][f]*after[i][g] - before[i][g]*after[i][f]
			}
			mean, sd := stat.MeanStdDev(asymmetry, nil)
			worst = max(worst, math.Abs(mean)/stat.StdErr(sd, float64(len(draws))))
		}
	}
	return worst, moved / float64(len(draws))
}

func TestEveryKernelKeepsItsTargetUnderABadTuning(t *testing.T) {
	draws := exactDraws(12000, chain.NewSeed(1).Stream(0))
	// The mixture is as bad as the tunings: its components overlap, and none is where the target is.
	poor := mixture.Mixture{
		{Weight: 0.3, Centre: []float64{-1, 0.5}, Scale: [][]float64{{1.5, 0}, {-1, 1.2}}},
		{Weight: 0.7, Centre: []float64{0.3, -0.5}, Scale: [][]float64{{0.3, 0}, {0.2, 0.5}}},
	}
	ofSolve := []framework.Sampler{
		hmc.Refining(),
		hmc.Stretched(),
		jump.New(jump.Settings{Mixture: poor, Moves: 2, Complement: true}),
		jump.New(jump.Settings{Mixture: poor, Moves: 1, Local: hmc.Refining()}),
	}
	for _, sampler := range slices.Concat(markov, ofSolve) {
		for name, tuning := range badTunings {
			t.Run(sampler.Describe().Name+"/"+name, func(t *testing.T) {
				if worst, moved := drift(t, sampler, tuning, draws); !(worst < allowedErrors) || moved < 0.1 {
					t.Errorf("it drifts by %.1f standard errors, and moves %.0f%% of the draws", worst, 100*moved)
				}
			})
		}
	}
}

// A wrong force costs no accuracy, since the energy decides acceptance, so only efficiency shows it.
func TestShortStepsAlongTheGradientAreHardlyEverRejected(t *testing.T) {
	rng := chain.NewSeed(2).Stream(0)
	draws, tuning := exactDraws(101, rng), badTunings["too wide"]
	tuning.StepSize = 0.01
	for _, sampler := range markov {
		if !sampler.Describe().Gradient {
			continue
		}
		var rejections []float64
		for _, draw := range draws {
			state := toy.Must(chain.StateAt(bent{}, slices.Clone(draw), true))
			rejections = append(rejections, 1-toy.Must(sampler.NewKernel(bent{}).Step(&state, &tuning, rng)).Acceptance)
		}
		slices.Sort(rejections)
		if typical := rejections[70]; typical > 5e-4 {
			t.Errorf("%s rejects with probability %.2g", sampler.Describe().Name, typical)
		}
	}
}

// trace records the points at which it is evaluated.
type trace struct {
	bent
	points [][]float64
}

func (t *trace) Gradient(dst, w []float64) (float64, error) {
	t.points = append(t.points, slices.Clone(w))
	return t.bent.Gradient(dst, w)
}

// A fixed order keeps the target too, but a pseudo-marginal correction needs a reversible kernel.
func TestDILIMovesItsBlocksInEitherOrder(t *testing.T) {
	const sweeps = 400
	tuning, complementFirst := badTunings["too wide"], 0.0
	for sweep := range sweeps {
		target, state := new(trace), toy.Must(chain.StateAt(bent{}, []float64{0, 0, 0}, true))
		toy.Must(dili.New().NewKernel(target).Step(&state, &tuning, chain.NewSeed(3).Stream(sweep)))
		if target.points[0][2] != 0 {
			complementFirst++
		}
	}
	toy.Near(t, "sweeps that start in the complement", complementFirst, sweeps/2, allowedErrors*math.Sqrt(sweeps)/2)
}

// cliff has a misfit that leaps by the given height everywhere but at the origin.
type cliff float64

func (cliff) Dim() int { return 1 }

func (c cliff) Misfit(w []float64) (float64, error) {
	if w[0] == 0 {
		return 0, nil
	}
	return float64(c), nil
}

func (c cliff) Gradient(dst, w []float64) (float64, error) {
	clear(dst)
	return c.Misfit(w)
}

func TestTrajectoriesDivergeOnlyPastTheLimit(t *testing.T) {
	for _, sampler := range []framework.Sampler{hmc.New(), nuts.New()} {
		for height, want := range map[cliff]bool{990: false, 1010: true} {
			tuning := framework.Tuning{StepSize: 0.01, Centre: []float64{0}, Scale: [][]float64{{1}}}
			state := toy.Must(chain.StateAt(height, []float64{0}, true))
			transition := toy.Must(sampler.NewKernel(height).Step(&state, &tuning, chain.NewSeed(1).Stream(0)))
			if transition.Diverged != want || state.Position[0] != 0 {
				t.Errorf("%s, at a cliff of %v: %+v, %+v", sampler.Describe().Name, height, transition, state)
			}
		}
	}
}
