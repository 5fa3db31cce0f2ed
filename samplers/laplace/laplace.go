// Package laplace asks for independent draws from the space of lis.Gaussian: the low-rank Laplace approximation, which
// is the posterior only if the model is linear. They call no model, and need neither a start nor a warm-up.
package laplace

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

// New returns the sampler. Package chain reads its description, and makes the draws itself.
func New() framework.Sampler {
	description := framework.SamplerDescription{
		Name: "laplace", Independent: true, StepSize: dynamics.MaxAngle, Acceptance: 1, Draws: 1000,
	}
	return adapt.StepSizeOnly(description, func(framework.Target) framework.Kernel { return new(kernel) })
}

// kernel gives the same draws to a program that steps the sampler by hand. It leaves no target invariant.
type kernel struct{ q []float64 }

func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	linalg.FillNormal(state.Position, rng)
	k.q = append(k.q[:0], state.Position[:len(tuning.Centre)]...)
	tuning.Place(state.Position, k.q)
	state.Misfit = math.NaN()
	return framework.Transition{Acceptance: 1}, nil
}
