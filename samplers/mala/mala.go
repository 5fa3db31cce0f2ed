// Package mala is the adaptive Metropolis-adjusted Langevin algorithm. Its proposal is semi-implicit: one leap of
// dynamics that integrate the tuned Gaussian exactly, so a Gaussian target of any dimension accepts every step.
package mala

import (
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

// New returns the sampler.
func New() framework.Sampler {
	return adapt.Windowed(framework.SamplerDescription{
		Name: "mala", Gradient: true, StepSize: 0.5, Acceptance: 0.574, Warmup: 1500, Draws: 5000,
	}, func(target framework.Target) framework.Kernel { return &kernel{target: target} })
}

type kernel struct {
	target   framework.Target
	particle dynamics.Particle
}

func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	leap := dynamics.Trajectory{Moving: len(state.Position), Leaps: 1, Step: dynamics.Jitter(tuning.StepSize, rng)}
	return k.particle.Metropolis(k.target, state, tuning, leap, rng)
}
