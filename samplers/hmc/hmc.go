// Package hmc is Hamiltonian Monte Carlo on dynamics that integrate the tuned Gaussian exactly.
//
// Under that Gaussian every direction turns at the same rate, so the right length of a trajectory is easy to
// learn in warm-up, and none of it is spent on looking for a U-turn.
package hmc

import (
	"cmp"
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

const (
	// lengthJitter varies a trajectory's length by this fraction either way, so that no direction turns in step with it.
	lengthJitter = 0.2

	// A few trajectories are short and finely stepped, to leave places from which every long one fails.
	shortShare      = 0.02 // rare, since elsewhere they hardly move the chain
	shortLength     = 0.3  // the most that such a trajectory has of the usual length
	shortFinestStep = 0.2  // the least that its step has of the usual one

	// Under fewLeaps, whole leaps of the tuned step miss the length by far. The step is then fitted to the length, but
	// grows by no more than maxStretch, past which acceptance falls.
	fewLeaps   = 3
	maxStretch = 1.25

	// maxLeaps bounds the cost of a draw when the step has collapsed. It equals the deepest tree of nuts.
	maxLeaps = 1024
)

// New returns the sampler.
func New() framework.Sampler {
	description := framework.SamplerDescription{
		Name: "hmc", Gradient: true, StepSize: 0.5, Acceptance: 0.9, Warmup: 500, Draws: 1500,
	}
	return adapt.Windowed(description, func(target framework.Target) framework.Kernel {
		return &kernel{target: target, particle: dynamics.Particle{LimitKicks: true}}
	})
}

type kernel struct {
	target   framework.Target
	particle dynamics.Particle
}

func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	trajectory := drawTrajectory(tuning, rng)
	trajectory.Moving = len(state.Position)
	return k.particle.Metropolis(k.target, state, tuning, trajectory, rng)
}

// drawTrajectory draws a step and a number of leaps. Neither depends on the state, so the kernel stays reversible.
func drawTrajectory(tuning *framework.Tuning, rng *rand.Rand) dynamics.Trajectory {
	step := tuning.StepSize
	length := cmp.Or(tuning.Length, dynamics.MaxLength) * math.Exp(-tuning.Shortening)
	length *= 1 - lengthJitter + 2*lengthJitter*rng.Float64()
	if rng.Float64() < shortShare {
		step *= shortFinestStep + (1-shortFinestStep)*rng.Float64()
		length = length * shortLength * rng.Float64()
	}
	leaps := min(max(1, math.Round(length/step)), maxLeaps)
	if leaps < fewLeaps {
		step = min(length/leaps, maxStretch*step)
	}
	return dynamics.Trajectory{Leaps: int(leaps), Step: step}
}
