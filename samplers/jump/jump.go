// Package jump samples with the help of a mixture of Gaussians that follows the posterior in the informed coordinates.
// Its chains jump between modes and along curved ridges. The mixture decides how fast they mix, never what they sample.
package jump

import (
	"cmp"
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/mixture"
	"github.com/lisrun/lisrun/samplers/adapt"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

// Settings are the parts of a step.
type Settings struct {
	Mixture mixture.Mixture
	Moves   int // proposals from the mixture
	// Local, if not nil, makes one more move, preconditioned by a component that holds the state.
	Local framework.Sampler
	// Complement adds a Crank-Nicolson move of the other coordinates, where there is no Local to move them.
	Complement bool
}

// New returns the sampler.
func New(s Settings) framework.Sampler {
	description := framework.SamplerDescription{Name: "mixture", StepSize: 0.5, Acceptance: 0.5, Warmup: 50, Draws: 250}
	if s.Local != nil {
		local := s.Local.Describe()
		description.Name += " and " + local.Name
		description.Gradient, description.Acceptance = local.Gradient, local.Acceptance
	}
	return adapt.StepSizeOnly(description, func(target framework.Target) framework.Kernel {
		k := &kernel{Settings: s, target: target, gradient: description.Gradient, density: s.Mixture.Density()}
		k.rank = len(s.Mixture[0].Centre)
		if s.Local != nil {
			k.local = s.Local.NewKernel(target)
		}
		return k
	})
}

type kernel struct {
	Settings
	target   framework.Target
	local    framework.Kernel
	density  *mixture.Density
	rank     int
	gradient bool

	working, proposal framework.State
}

func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	dynamics.Copy(&k.working, state)
	var transition framework.Transition
	var err error
	jumps := 0.0
	other := rng.IntN(k.Moves + 1) // a random place in the sweep makes it reversible
	for move := 0; move <= k.Moves && err == nil; move++ {
		switch {
		case move != other:
			var acceptance float64
			acceptance, err = k.jump(rng)
			jumps += acceptance / float64(k.Moves)
		case k.local != nil:
			transition, err = k.moveLocally(tuning, rng)
		case k.Complement:
			transition.ComplementAcceptance, err = k.moveComplement(tuning, rng)
		}
	}
	if err != nil {
		return transition, err
	}
	if k.local == nil {
		transition.Acceptance = jumps
	}
	*state, k.working = k.working, *state
	return transition, nil
}

func (k *kernel) jump(rng *rand.Rand) (acceptance float64, err error) {
	dynamics.Copy(&k.proposal, &k.working)
	logRatio, _ := k.density.Propose(k.proposal.Position[:k.rank], k.working.Position[:k.rank], rng)
	return k.decide(logRatio, rng)
}

func (k *kernel) moveComplement(tuning *framework.Tuning, rng *rand.Rand) (acceptance float64, err error) {
	sin, cos := math.Sincos(dynamics.Jitter(cmp.Or(tuning.ComplementStep, adapt.FirstComplementStep), rng))
	dynamics.Copy(&k.proposal, &k.working)
	rest := k.proposal.Position[k.rank:]
	linalg.FillNormal(rest, rng)
	linalg.Sum(rest, sin, rest, cos, k.working.Position[k.rank:])
	return k.decide(0, rng)
}

// decide evaluates the proposal, whose log ratio still lacks the misfits.
func (k *kernel) decide(logRatio float64, rng *rand.Rand) (acceptance float64, err error) {
	if k.gradient {
		k.proposal.Misfit, err = k.target.Gradient(k.proposal.Gradient, k.proposal.Position)
	} else {
		k.proposal.Misfit, err = k.target.Misfit(k.proposal.Position)
	}
	return dynamics.Decide(&k.working, &k.proposal, logRatio+k.working.Misfit-k.proposal.Misfit, err, rng)
}

// moveLocally chooses the component by its share of the density. That choice depends on the state, so a second test
// weighs the chance of making it again on the way back.
func (k *kernel) moveLocally(tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	k.density.Log(k.working.Position[:k.rank])
	chosen := mixture.Pick(k.density.Shares, rng)
	before := k.density.Shares[chosen]
	own := *tuning
	own.Centre, own.Scale = k.Mixture[chosen].Centre, k.Mixture[chosen].Scale
	own.Length = dynamics.MaxAngle // longer trajectories leave the component more often, and gain little
	dynamics.Copy(&k.proposal, &k.working)
	transition, err := k.local.Step(&k.proposal, &own, rng)
	if err != nil {
		return transition, err
	}
	k.density.Log(k.proposal.Position[:k.rank])
	_, err = dynamics.Decide(&k.working, &k.proposal, math.Log(k.density.Shares[chosen]/before), nil, rng)
	return transition, err
}
