// Package delayed samples an expensive target with the help of a cheap one, by delayed acceptance (Liu 2001, section
// 9.4.3; Lykkegaard et al., arXiv:2202.03876). A short chain on the cheap target makes a proposal, and one evaluation
// of the expensive target accepts or rejects it. The cheap one decides how fast the chain mixes, never what it samples.
package delayed

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

// Settings are the parts of a step.
type Settings struct {
	// Inner moves on the coarse target. Its tuning stays as the chain got it.
	Inner  framework.Sampler
	Steps  int // of the inner sampler, for each evaluation of the fine target
	Borrow Lender
	// Moved, if not nil, are the only entries of a position that the coarse target has, the informed ones first. The
	// proposal draws the others from their prior.
	Moved linalg.Selection
	// Gradient keeps the fine target's gradient in the state. No step needs it, but estimators can use it.
	Gradient bool
}

// Lender lends the coarse target, and returns how often it was called. Several goroutines call it at once.
type Lender func(use func(coarse framework.Target) error) (calls int, err error)

// A coarse posterior that is too narrow would all but hide the fine one's tails. So a share of the steps ignore it:
// they move along one informed direction by up to longestStride of its sds, and let the fine target decide.
const (
	strideShare   = 0.1
	longestStride = 8
)

// New returns the sampler. Its warm-up only lets the chain settle.
func New(s Settings) framework.Sampler { return sampler(s) }

type sampler Settings

func (s sampler) Describe() framework.SamplerDescription {
	d := s.Inner.Describe()
	d.Name, d.Gradient, d.Warmup, d.Draws = "delayed acceptance", s.Gradient, 20, 250
	return d
}

func (s sampler) NewKernel(target framework.Target) framework.Kernel {
	k := &kernel{Settings: Settings(s), surrogate: surrogate{fine: target, moved: s.Moved}}
	for i := 0; s.Moved == nil && i < target.Dim(); i++ {
		k.surrogate.moved = append(k.surrogate.moved, i)
	}
	k.inner = s.Inner.NewKernel(&k.surrogate)
	return k
}

func (sampler) NewAdapter(int) framework.Adapter { return untuned{} }

type untuned struct{}

func (untuned) Adapt(*framework.Tuning, int, *framework.State, framework.Transition) {}
func (untuned) MarshalBinary() ([]byte, error)                                       { return nil, nil }
func (untuned) UnmarshalBinary([]byte) error                                         { return nil }

type kernel struct {
	Settings
	surrogate      surrogate
	inner          framework.Kernel
	walk, proposal framework.State
}

func (k *kernel) Step(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	var transition framework.Transition
	var logRatio float64
	var err error
	dynamics.Copy(&k.proposal, state)
	if len(tuning.Centre) > 0 && rng.Float64() < strideShare {
		logRatio = stride(k.proposal.Position, tuning, rng)
	} else {
		transition.CoarseCalls, err = k.Borrow(func(coarse framework.Target) (err error) {
			k.surrogate.coarse = coarse
			logRatio, transition.Diverged, err = k.subchain(k.proposal.Position, tuning, rng)
			return err
		})
	}
	if err != nil || slices.Equal(k.proposal.Position, state.Position) {
		return transition, err
	}
	err = evaluate(k.surrogate.fine, &k.proposal, k.Gradient)
	transition.Acceptance, err = dynamics.Decide(state, &k.proposal, logRatio+state.Misfit-k.proposal.Misfit, err, rng)
	return transition, err
}

// subchain moves a position by steps that are reversible for the coarse posterior. The prior then cancels, and what
// the acceptance ratio has beside the fine misfits is the rise in the coarse one.
func (k *kernel) subchain(
	position []float64, tuning *framework.Tuning, rng *rand.Rand,
) (logRatio float64, diverged bool, err error) {
	moved := k.surrogate.moved
	k.walk.Position = dynamics.Resize(k.walk.Position, len(moved))
	moved.Take(k.walk.Position, position)
	if err := evaluate(&k.surrogate, &k.walk, k.Inner.Describe().Gradient); err != nil {
		return 0, false, err
	}
	before := k.walk.Misfit
	for range k.Steps {
		transition, err := k.inner.Step(&k.walk, tuning, rng)
		if err != nil {
			return 0, false, err
		}
		diverged = diverged || transition.Diverged
	}
	if len(moved) < len(position) {
		linalg.FillNormal(position, rng)
	}
	moved.Put(position, k.walk.Position)
	return k.walk.Misfit - before, diverged, nil
}

// stride makes a symmetric move, and returns the log ratio of the prior's densities.
func stride(position []float64, tuning *framework.Tuning, rng *rand.Rand) float64 {
	informed := position[:len(tuning.Centre)]
	before := dynamics.HalfSquare(informed)
	direction := rng.IntN(len(informed))
	length := rng.NormFloat64() * math.Pow(longestStride, rng.Float64())
	for i := direction; i < len(informed); i++ {
		informed[i] += length * tuning.Scale[i][direction]
	}
	return before - dynamics.HalfSquare(informed)
}

func evaluate(target framework.Target, state *framework.State, gradient bool) (err error) {
	if !gradient {
		state.Misfit, err = target.Misfit(state.Position)
		return err
	}
	state.Gradient = dynamics.Resize(state.Gradient, len(state.Position))
	state.Misfit, err = target.Gradient(state.Gradient, state.Position)
	return err
}

// surrogate is the coarse target, and the fine one wherever that has no value. Otherwise no proposal would go there.
type surrogate struct {
	coarse, fine framework.Target
	moved        linalg.Selection
}

func (s *surrogate) Dim() int { return len(s.moved) }

// standIn holds the other entries at zero, so that the surrogate does not depend on them.
func (s *surrogate) standIn(position []float64) (float64, error) {
	whole := make([]float64, s.fine.Dim())
	s.moved.Put(whole, position)
	return s.fine.Misfit(whole)
}

func (s *surrogate) Misfit(position []float64) (float64, error) {
	misfit, err := s.coarse.Misfit(position)
	if framework.IsFailure(err) {
		return s.standIn(position)
	}
	return misfit, err
}

// Gradient is zero where the fine target stands in. Any force that depends on the position alone keeps a step exact.
func (s *surrogate) Gradient(dst, position []float64) (float64, error) {
	misfit, err := s.coarse.Gradient(dst, position)
	if framework.IsFailure(err) {
		clear(dst)
		return s.standIn(position)
	}
	return misfit, err
}
