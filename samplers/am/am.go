// Package am is adaptive Metropolis (Haario, Saksman and Tamminen, 2001): a random walk in the informed coordinates
// with the covariance learnt in warm-up. Any other coordinates take Crank-Nicolson steps. It needs no gradients.
package am

import (
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

// stride turns a step size, an angle of at most π/2, into the walk's sd. It lets that reach 2.4, which is the best in
// one dimension.
const stride = 1.5

// New returns the sampler.
func New() framework.Sampler {
	return adapt.Windowed(framework.SamplerDescription{
		Name: "am", StepSize: 0.3, Acceptance: 0.25, Warmup: 5000, Draws: 10000,
	}, func(target framework.Target) framework.Kernel { return &kernel{target: target} })
}

type kernel struct {
	target framework.Target
	walk   dynamics.Walk
}

func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	step := dynamics.Jitter(tuning.StepSize, rng)
	k.walk.From(state, tuning)
	k.walk.Propose(state, tuning, 1, stride*step, step, rng)
	return k.walk.Decide(k.target, state, 0, rng)
}
