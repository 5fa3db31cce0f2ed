package hmc

import (
	"cmp"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

const (
	// longest is the turn of a trajectory. A longer one helps the slowest direction, but all but mirrors the others,
	// whose variances then mix slowly: on the paper's problem, 2.7 needs twice the calls to converge.
	longest = 2.1
	// A stretched one is from 1 to so many times as long. That spans a whole turn, so no direction keeps step with it.
	mostStretch = 5
	// A trajectory is followed well enough if its energy varies by less than this. A tuned one varies by about 1.
	energyRange = 3
	// The step is halved at most so many times, and not once a trajectory would pass mostRefinedLeaps.
	mostHalvings     = 8
	mostRefinedLeaps = 2048
	// A tuned trajectory is cut at this many leaps, which leaves room to halve its step.
	mostCoarseLeaps = 128
	// A step that is too long can throw the particle to where the model fails. After so many halvings it is not to blame.
	halvingsOnFailure = 1
)

// Refining returns HMC that repeats a trajectory with half the step until it conserves energy (Bou-Rabee, Carpenter,
// Kleppe and Marsden, arXiv:2408.08259), and so enters tails that narrow. It diverges only where its finest step fails.
// The acceptance that it reports, and is tuned by, is that of the first try.
func Refining() framework.Sampler { return refiningSampler(false) }

// Stretched is [Refining] with longer trajectories. Where a few directions turn far more slowly than the rest, as
// along a curved valley, their draws decorrelate with the square of the length.
func Stretched() framework.Sampler { return refiningSampler(true) }

func refiningSampler(stretched bool) framework.Sampler {
	description := framework.SamplerDescription{
		Name: "refining hmc", Gradient: true, StepSize: 0.5, Acceptance: 0.85, Warmup: 150, Draws: 250,
	}
	return adapt.Windowed(description, func(target framework.Target) framework.Kernel {
		return &refining{target: target, stretched: stretched}
	})
}

type refining struct {
	target           framework.Target
	stretched        bool
	start, end, back dynamics.Particle
}

type flight int

const (
	smooth  flight = iota
	rough          // a finer step may do
	blocked        // it ran into points where the model fails
)

func (k *refining) Step(
	state *framework.State, tuning *framework.Tuning, rng *rand.Rand,
) (framework.Transition, error) {
	capped := *tuning
	capped.Length = min(cmp.Or(tuning.Length, longest), longest)
	if k.stretched {
		capped.Length *= 1 + (mostStretch-1)*rng.Float64()
	}
	trajectory := drawTrajectory(&capped, rng)
	trajectory.Leaps = min(trajectory.Leaps, mostCoarseLeaps)
	k.start.Launch(state, tuning, len(state.Position), rng)
	for halvings := 0; halvings <= mostHalvings && trajectory.Leaps<<halvings <= mostRefinedLeaps; halvings++ {
		k.end.Follow(&k.start)
		switch outcome, err := k.fly(&k.end, tuning, trajectory, halvings); {
		case err != nil:
			return framework.Transition{}, err
		case outcome == blocked:
			return framework.Transition{Blocked: 1}, nil
		case outcome == smooth:
			return k.decide(state, tuning, trajectory, halvings, rng)
		}
	}
	return framework.Transition{Diverged: true}, nil
}

// decide accepts the end only if the way back would choose the same step, which keeps the kernel reversible.
func (k *refining) decide(
	state *framework.State, tuning *framework.Tuning, trajectory dynamics.Trajectory, halvings int, rng *rand.Rand,
) (transition framework.Transition, err error) {
	probability := dynamics.Probability(k.start.Energy() - k.end.Energy())
	if halvings == 0 {
		transition.Acceptance = probability
	}
	if rng.Float64() >= probability {
		return transition, nil
	}
	for fewer := range halvings {
		k.back.Follow(&k.end)
		floats.Scale(-1, k.back.Momentum)
		if outcome, err := k.fly(&k.back, tuning, trajectory, fewer); err != nil || outcome != rough {
			return transition, err
		}
	}
	*state, k.end.State = k.end.State, *state
	return transition, nil
}

func (k *refining) fly(
	p *dynamics.Particle, tuning *framework.Tuning, trajectory dynamics.Trajectory, halvings int,
) (flight, error) {
	step := trajectory.Step / float64(int(1)<<halvings)
	lowest := p.Energy()
	highest := lowest
	for range trajectory.Leaps << halvings {
		switch err := p.Leap(k.target, tuning, step); {
		case framework.IsFailure(err) && halvings < halvingsOnFailure:
			return rough, nil
		case framework.IsFailure(err):
			return blocked, nil
		case err != nil:
			return rough, err
		}
		energy := p.Energy()
		lowest, highest = min(lowest, energy), max(highest, energy)
		if !(highest-lowest < energyRange) {
			return rough, nil
		}
	}
	return smooth, nil
}
