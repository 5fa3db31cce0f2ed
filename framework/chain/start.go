package chain

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// FirstTuning is the tuning that a space suggests before any draw.
func FirstTuning(space Space, stepSize float64) framework.Tuning {
	precisions := space.Precisions()
	rank := len(precisions)
	tuning := framework.Tuning{StepSize: stepSize, Centre: make([]float64, rank), Scale: linalg.NewBlock(rank, rank)}
	copy(tuning.Centre, space.Anchor())
	for k, precision := range precisions {
		tuning.Scale[k][k] = 1 / math.Sqrt(precision)
	}
	return tuning
}

// StateAt evaluates the target at a position, which the state then owns.
func StateAt(target framework.Target, position []float64, gradient bool) (state framework.State, err error) {
	state.Position = position
	if gradient {
		state.Gradient = make([]float64, len(position))
		state.Misfit, err = target.Gradient(state.Gradient, position)
	} else {
		state.Misfit, err = target.Misfit(position)
	}
	return state, err
}

// Start draws a chain's first state. Draws from the space's Gaussian spread the chains out, so that R-hat means
// something; one that lands far up the wall of a curved valley is pulled towards the anchor.
func Start(space Space, target framework.Target, gradient bool, rng *rand.Rand) (framework.State, error) {
	const tries, halvings = 30, 8
	anchor, precisions := space.Anchor(), space.Precisions()
	fallback, failure := StateAt(target, append([]float64{}, anchor...), gradient)
	if failure != nil && !framework.IsFailure(failure) {
		return fallback, failure
	}
	ceiling := fallback.Misfit + 20 + 3*float64(len(precisions))
	if failure != nil {
		ceiling = math.Inf(1)
	}
	for try := range tries {
		position := make([]float64, len(anchor))
		linalg.FillNormal(position, rng)
		for k, precision := range precisions {
			position[k] = anchor[k] + position[k]/math.Sqrt(precision)
		}
		if failure == nil {
			pull := math.Ldexp(1, -min(try, halvings))
			linalg.Sum(position, pull, position, 1-pull, anchor)
		}
		state, err := StateAt(target, position, gradient)
		if err == nil && state.Misfit <= ceiling || err != nil && !framework.IsFailure(err) {
			return state, err
		}
	}
	if failure != nil {
		return fallback, fmt.Errorf("%w: a chain found no start, at the mode or at %d points around it: %s",
			posterior.ErrAlwaysFails, tries, failure.Error())
	}
	return fallback, nil
}
