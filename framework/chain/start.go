package chain

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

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

// A start may exceed the anchor's misfit by startExcess, and by startExcessPerRank for each informed coordinate. Under
// a Gaussian each of those adds at most ½ on average, so only a point far up a wall is turned down.
const (
	startExcess        = 20
	startExcessPerRank = 3
	startTries         = 30
	startHalvings      = 8 // of the distance to the anchor; past that, chains would start as one
)

// Start draws a chain's first state. Draws from the space's Gaussian spread the chains out, so that R-hat means
// something; one that lands far up the wall of a curved valley is pulled towards the anchor.
func Start(space Space, target framework.Target, gradient bool, rng *rand.Rand) (framework.State, error) {
	anchor, precisions := space.Anchor(), space.Precisions()
	fallback, failure := StateAt(target, append([]float64{}, anchor...), gradient)
	if failure != nil && !framework.IsFailure(failure) {
		return fallback, failure
	}
	ceiling := fallback.Misfit + startExcess + startExcessPerRank*float64(len(precisions))
	if failure != nil {
		ceiling = math.Inf(1)
	}
	for try := range startTries {
		position := make([]float64, len(anchor))
		linalg.FillNormal(position, rng)
		for k, precision := range precisions {
			position[k] = anchor[k] + position[k]/math.Sqrt(precision)
		}
		if failure == nil {
			pull := math.Ldexp(1, -min(try, startHalvings))
			linalg.Sum(position, pull, position, 1-pull, anchor)
		}
		state, err := StateAt(target, position, gradient)
		if err == nil && state.Misfit <= ceiling || err != nil && !framework.IsFailure(err) {
			return state, err
		}
	}
	if failure != nil {
		return fallback, fmt.Errorf("%w: a chain found no start, at the mode or at %d points around it: %s",
			posterior.ErrAlwaysFails, startTries, failure.Error())
	}
	return fallback, nil
}

// begin gives the chain of the given number its first state and tuning.
func (s *Settings) begin(
	space Space, target framework.Target, sampler framework.SamplerDescription, index int, seed Seed,
) (state framework.State, tuning framework.Tuning, err error) {
	tuning = FirstTuning(space, sampler.StepSize)
	if len(s.From) > 0 {
		from := s.From[index%len(s.From)]
		if !from.DrawnIn(space) {
			return state, tuning, errors.New("chains cannot go on from those of another space")
		}
		tuning = from.Tuning
		tuning.Centre, tuning.Scale = slices.Clone(tuning.Centre), slices.Clone(tuning.Scale)
		for k, row := range tuning.Scale {
			tuning.Scale[k] = slices.Clone(row)
		}
		if state, err = StateAt(target, slices.Clone(from.State.Position), sampler.Gradient); !framework.IsFailure(err) {
			return state, tuning, err
		}
	}
	state, err = Start(space, target, sampler.Gradient, seed.For("start").Stream(0))
	return state, tuning, err
}

// around is the space as the chain of the given number sees it at its start.
func (s *Settings) around(space Space, index int) Space {
	if len(s.Starts) == 0 {
		return space
	}
	anchor := make([]float64, len(space.Anchor()))
	copy(anchor, s.Starts[index%len(s.Starts)])
	return anchored{space, anchor}
}

type anchored struct {
	Space
	anchor []float64
}

func (a anchored) Anchor() []float64 { return a.anchor }
