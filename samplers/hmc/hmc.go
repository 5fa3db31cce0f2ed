// Package hmc is Hamiltonian Monte Carlo on dynamics that integrate the tuned Gaussian exactly.
package hmc

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

var Length, Accept = 2.6, 0.87

// New returns the sampler.
func New() framework.Sampler {
	return adapt.Windowed(framework.SamplerDescription{
		Name: "hmc", Gradient: true, StepSize: 0.5, Acceptance: Accept, Warmup: 500, Draws: 1000,
	}, func(target framework.Target) framework.Kernel { return &kernel{target: target} })
}

type kernel struct {
	target   framework.Target
	particle dynamics.Particle
}

var Jit, Short = 0.25, 0.1

func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	step, share := tuning.StepSize*(0.8+0.4*rng.Float64()), 1-Jit+2*Jit*rng.Float64()
	if rng.Float64() < Short {
		step, share = step*(0.2+0.8*rng.Float64()), 0.3*rng.Float64()
	}
	leaps := min(max(1, math.Round(Length*math.Exp(-tuning.Shortening)*share/step)), 1024)
	return k.particle.Metropolis(k.target, state, tuning, len(state.Position), int(leaps), step, rng)
}
