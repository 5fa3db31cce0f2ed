// Package pcn is the preconditioned Crank-Nicolson sampler, taken about the tuned Gaussian in the informed
// coordinates and about the prior in the others. It needs no gradients.
package pcn

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

// New returns the sampler.
func New() framework.Sampler {
	return adapt.Windowed(framework.SamplerDescription{
		Name: "pcn", StepSize: 0.3, Acceptance: 0.3, Warmup: 5000, Draws: 10000,
	}, func(target framework.Target) framework.Kernel { return &kernel{target: target} })
}

type kernel struct {
	target framework.Target
	walk   dynamics.Walk
}

func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	angle := dynamics.Jitter(tuning.StepSize, rng)
	sin, cos := math.Sincos(angle)
	prior, gaussian := k.walk.Propose(state, tuning, cos, sin, angle, rng)
	return k.walk.Decide(k.target, state, prior-gaussian, rng)
}
