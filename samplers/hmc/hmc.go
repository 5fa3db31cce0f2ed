// Package hmc is Hamiltonian Monte Carlo on dynamics that integrate the tuned Gaussian exactly.
//
// Under that Gaussian every direction turns at the same rate, so the right length of a trajectory is known
// beforehand, and none of it is spent on looking for a U-turn.
package hmc

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

const (
	// A half turn would only mirror the state. Somewhat less favours means over variances, and gives the skewed
	// directions, which turn more slowly, time to cross.
	length = 2.7
	// This share of trajectories is short and fine, to leave places from which every long one fails.
	cautious = 0.05
	maxLeaps = 1024
)

// New returns the sampler.
func New() framework.Sampler {
	return adapt.Windowed(framework.SamplerDescription{
		Name: "hmc", Gradient: true, StepSize: 0.5, Acceptance: 0.87, Warmup: 500, Draws: 1500,
	}, func(target framework.Target) framework.Kernel {
		return &kernel{target, dynamics.Particle{Tamed: true}}
	})
}

type kernel struct {
	target   framework.Target
	particle dynamics.Particle
}

func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	step, time := tuning.StepSize, length*math.Exp(-tuning.Shortening)*(0.8+0.4*rng.Float64())
	if rng.Float64() < cautious {
		step, time = step*(0.2+0.8*rng.Float64()), time*0.3*rng.Float64()
	}
	// The step shrinks to fit the time. Rounding the time instead would make it resonate when steps are few.
	leaps := min(max(1, math.Ceil(time/step)), maxLeaps)
	return k.particle.Metropolis(k.target, state, tuning, len(state.Position), int(leaps), min(step, time/leaps), rng)
}
