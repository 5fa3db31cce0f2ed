// Package pcn is the preconditioned Crank-Nicolson sampler, taken about the tuned Gaussian in the informed
// coordinates and about the prior in the others. It needs no gradients.
package pcn

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

// The Student t of the proposal has minFreedom + rank degrees of freedom: heavy tails in few dimensions, and in many
// a radius that varies little more than a Gaussian's.
const minFreedom = 4

// New returns the sampler.
func New() framework.Sampler {
	return adapt.Windowed(framework.SamplerDescription{
		Name: "pcn", StepSize: 0.3, Acceptance: 0.3, Warmup: 5000, Draws: 10000,
	}, func(target framework.Target) framework.Kernel { return &kernel{target: target} })
}

type kernel struct {
	target  framework.Target
	walk    dynamics.Walk
	normals []float64
}

// Step draws the variance of its Gaussian given q, which makes the proposal reversible for a Student t. With a plain
// Gaussian that is too narrow, a chain sticks in the tails, and warm-up narrows it further.
func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	rank := len(tuning.Centre)
	freedom := minFreedom + rank
	k.walk.From(state, tuning)
	k.normals = dynamics.Resize(k.normals, freedom+rank)
	linalg.FillNormal(k.normals, rng)
	before := float64(freedom) + linalg.Dot(k.walk.Q, k.walk.Q)
	variance := before / linalg.Dot(k.normals, k.normals)
	angle := dynamics.Jitter(tuning.StepSize, rng)
	k.walk.Propose(state, tuning, math.Cos(angle), math.Sin(angle)*math.Sqrt(variance), angle, rng)
	after := float64(freedom) + linalg.Dot(k.walk.Q, k.walk.Q)
	return k.walk.Decide(k.target, state, 0.5*float64(freedom+rank)*math.Log(after/before), rng)
}
