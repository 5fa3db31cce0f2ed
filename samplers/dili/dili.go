// Package dili is dimension-independent likelihood-informed MCMC (Cui, Law and Marzouk, 2016) in its
// Metropolis-within-Gibbs form: Langevin proposals in the subspace, Crank-Nicolson proposals in the complement, and
// a step size for each. A chain that stays in the subspace makes only the first.
package dili

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

// New returns the sampler.
func New() framework.Sampler {
	return adapt.Windowed(framework.SamplerDescription{
		Name: "dili", Gradient: true, StepSize: 0.5, Acceptance: 0.574, Warmup: 1500, Draws: 5000,
	}, func(target framework.Target) framework.Kernel { return &kernel{target: target} })
}

type kernel struct {
	target   framework.Target
	particle dynamics.Particle
	working  framework.State
	proposal framework.State
}

// The two blocks of a sweep.
const (
	subspace = iota
	complement
)

func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	rank := len(tuning.Centre)
	dynamics.Copy(&k.working, state)
	transition := framework.Transition{Acceptance: 1, ComplementAcceptance: 1}
	first := rng.IntN(2) // a random order makes the sweep reversible
	for _, block := range [2]int{first, 1 - first} {
		var err error
		if block == subspace && rank > 0 {
			transition.Acceptance, err = k.moveSubspace(tuning, rng)
		} else if block == complement && rank < len(state.Position) {
			transition.ComplementAcceptance, err = k.moveComplement(rank, tuning.ComplementStep, rng)
		}
		if err != nil {
			return transition, err
		}
	}
	*state, k.working = k.working, *state
	return transition, nil
}

func (k *kernel) moveSubspace(tuning *framework.Tuning, rng *rand.Rand) (probability float64, err error) {
	leap := dynamics.Trajectory{Moving: len(tuning.Centre), Leaps: 1, Step: dynamics.Jitter(tuning.StepSize, rng)}
	transition, err := k.particle.Metropolis(k.target, &k.working, tuning, leap, rng)
	return transition.Acceptance, err
}

func (k *kernel) moveComplement(rank int, step float64, rng *rand.Rand) (probability float64, err error) {
	if step == 0 {
		step = adapt.FirstComplementStep
	}
	sin, cos := math.Sincos(dynamics.Jitter(step, rng))
	dynamics.Copy(&k.proposal, &k.working)
	rest := k.proposal.Position[rank:]
	linalg.FillNormal(rest, rng)
	linalg.Sum(rest, sin, rest, cos, k.working.Position[rank:])
	k.proposal.Misfit, err = k.target.Gradient(k.proposal.Gradient, k.proposal.Position)
	return dynamics.Decide(&k.working, &k.proposal, k.working.Misfit-k.proposal.Misfit, err, rng)
}
