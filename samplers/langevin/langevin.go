// Package langevin is the paper's comparator, "full-space MCMC": the explicit Euler discretisation of the Langevin
// equation, preconditioned by the Hessian at the mode. Only its step size adapts, and that shrinks with the dimension.
package langevin

import (
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

// New returns the sampler.
func New() framework.Sampler {
	return adapt.StepSizeOnly(framework.SamplerDescription{
		Name: "hessian-mala", Gradient: true, StepSize: 0.2, Acceptance: 0.574, Warmup: 2000, Draws: 20000,
	}, func(target framework.Target) framework.Kernel { return &kernel{target: target} })
}

type kernel struct {
	target             framework.Target
	proposal           framework.State
	momentum, q, slope []float64
}

// Step proposes q′ = q − ½h²∇U + hξ, written as one leapfrog step so that the Metropolis ratio is a change of energy.
func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	rank, h := len(tuning.Centre), tuning.StepSize
	k.momentum = dynamics.Resize(k.momentum, len(state.Position))
	k.q = dynamics.Resize(k.q, rank)
	k.slope = dynamics.Resize(k.slope, rank)
	linalg.FillNormal(k.momentum, rng)
	dynamics.Copy(&k.proposal, state)
	before := k.energy()

	k.kick(tuning, h/2)
	tuning.Standardise(k.q, state.Position)
	linalg.Axpy(k.q, h, k.momentum[:rank])
	tuning.Place(k.proposal.Position, k.q)
	linalg.Axpy(k.proposal.Position[rank:], h, k.momentum[rank:])
	misfit, err := k.target.Gradient(k.proposal.Gradient, k.proposal.Position)
	k.proposal.Misfit = misfit
	k.kick(tuning, h/2)

	acceptance, err := dynamics.Decide(state, &k.proposal, before-k.energy(), err, rng)
	return framework.Transition{Acceptance: acceptance}, err
}

func (k *kernel) energy() float64 {
	return k.proposal.Misfit + dynamics.HalfSquare(k.proposal.Position) + dynamics.HalfSquare(k.momentum)
}

func (k *kernel) kick(tuning *framework.Tuning, time float64) {
	rank := len(k.slope)
	dynamics.Slope(k.slope, &k.proposal, tuning)
	linalg.Axpy(k.momentum[:rank], -time, k.slope)
	linalg.Axpy(k.momentum[rank:], -time, k.proposal.Gradient[rank:])
	linalg.Axpy(k.momentum[rank:], -time, k.proposal.Position[rank:])
}
