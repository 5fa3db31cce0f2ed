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
	// This share of trajectories is short and fine, to leave places from which every long one fails.
	cautious = 0.02
	maxLeaps = 1024
)

// New returns the sampler.
func New() framework.Sampler {
	return adapt.Windowed(framework.SamplerDescription{
		Name: "hmc", Gradient: true, StepSize: 0.5, Acceptance: 0.9, Warmup: 500, Draws: 1500,
	}, func(target framework.Target) framework.Kernel {
		return &kernel{target, dynamics.Particle{Tamed: true}}
	})
}

type kernel struct {
	target   framework.Target
	particle dynamics.Particle
}

func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	step, time := tuning.StepSize, cmp.Or(tuning.Length, dynamics.MaxLength)*math.Exp(-tuning.Shortening)*(0.8+0.4*rng.Float64())
	if rng.Float64() < cautious {
		step, time = step*(0.2+0.8*rng.Float64()), time*0.3*rng.Float64()
	}
	leaps := min(max(1, math.Round(time/step)), maxLeaps)
	if leaps < 3 { // too few to come near the time by their number alone
		step = min(time/leaps, 1.25*step)
	}
	return k.particle.Metropolis(k.target, state, tuning, len(state.Position), int(leaps), step, rng)
}
