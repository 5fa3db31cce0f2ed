// Package adapt tunes kernels during warm-up: the step size towards an acceptance rate, and the Gaussian of the
// informed coordinates from windows of draws that double in length.
package adapt

import (
	"bytes"
	"encoding/gob"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
)

// Windowed makes a sampler of a kernel, tuning its step sizes and its Gaussian.
func Windowed(d framework.SamplerDescription, kernel func(framework.Target) framework.Kernel) framework.Sampler {
	return sampler{d, kernel, schedule}
}

// StepSizeOnly makes a sampler of a kernel that keeps the Gaussian it is given.
func StepSizeOnly(d framework.SamplerDescription, kernel func(framework.Target) framework.Kernel) framework.Sampler {
	return sampler{d, kernel, func(int) []int { return nil }}
}

type sampler struct {
	description framework.SamplerDescription
	kernel      func(framework.Target) framework.Kernel
	schedule    func(warmup int) []int
}

func (s sampler) Describe() framework.SamplerDescription { return s.description }

func (s sampler) NewKernel(target framework.Target) framework.Kernel { return s.kernel(target) }

func (s sampler) NewAdapter(warmup int) framework.Adapter {
	return &adapter{description: s.description, warmup: warmup, boundaries: s.schedule(warmup)}
}

// The parts of a warm-up, each as the number by which its length is divided.
const (
	openingDivisor = 20 // the first steps only find the typical set
	closingDivisor = 5  // the last only settle the step size for the final Gaussian
	windowDivisor  = 40 // the shortest window, so that a long warm-up has no more of them than a short one
)

// minWindow is the fewest draws from which a Gaussian is worth fitting.
const minWindow = 20

// schedule gives the steps at which windows begin and end.
func schedule(warmup int) []int {
	first, last := warmup/openingDivisor, warmup-warmup/closingDivisor
	var boundaries []int
	for length := last - first; length >= max(minWindow, warmup/windowDivisor); length /= 2 {
		boundaries = append(boundaries, first+length)
	}
	if boundaries == nil {
		return nil
	}
	boundaries = append(boundaries, first)
	slices.Reverse(boundaries)
	return boundaries
}

type adapter struct {
	description framework.SamplerDescription
	warmup      int
	boundaries  []int
	learnt      learnt
}

// learnt is an adapter's checkpoint.
type learnt struct {
	Step, ComplementStep stepSize
	Window               window
}

// FirstComplementStep is the step in the complement before tuning has chosen one.
const FirstComplementStep = 0.5

const (
	complementAcceptance = 0.35 // between a random walk's best rates in many dimensions, 0.23, and in one, 0.44
	blockedShare         = 0.25 // trajectories shorten until no more than this run into points where the model fails
	shorteningDelay      = 10   // steps added to the count in the gain of that search, to damp its first moves
)

func (a *adapter) Adapt(tuning *framework.Tuning, step int, state *framework.State, transition framework.Transition) {
	l := &a.learnt
	if step == 0 {
		tuning.ComplementStep = FirstComplementStep
	}
	// A blocked trajectory is mended by shortening it, so it does not count against the step size.
	excess := transition.Acceptance + transition.Blocked - a.description.Acceptance
	tuning.StepSize = l.Step.update(tuning.StepSize, excess)

	excess = transition.Blocked - blockedShare
	tuning.Shortening = max(0, tuning.Shortening+excess/math.Sqrt(float64(shorteningDelay+step)))

	excess = transition.ComplementAcceptance - complementAcceptance
	tuning.ComplementStep = l.ComplementStep.update(tuning.ComplementStep, excess)

	if len(a.boundaries) > 0 && step >= a.boundaries[0] && step < a.boundaries[len(a.boundaries)-1] {
		l.Window.add(state, tuning, a.description.Gradient)
		if slices.Contains(a.boundaries, step+1) {
			l.Window.fitLength(tuning)
			l.Window.fitGaussian(tuning)
			tuning.StepSize = l.Step.settle()
			l.Window = window{}
		}
	}
	if step+1 == a.warmup {
		tuning.StepSize, tuning.ComplementStep = l.Step.settle(), l.ComplementStep.settle()
	}
}

func (a *adapter) MarshalBinary() ([]byte, error) {
	var buffer bytes.Buffer
	err := gob.NewEncoder(&buffer).Encode(&a.learnt)
	return buffer.Bytes(), err
}

func (a *adapter) UnmarshalBinary(data []byte) error {
	a.learnt = learnt{}
	return gob.NewDecoder(bytes.NewReader(data)).Decode(&a.learnt)
}

// Aiming returns a sampler of this package tuned to another acceptance rate. Any other sampler is returned as it is.
func Aiming(s framework.Sampler, acceptance float64) framework.Sampler {
	if own, ok := s.(sampler); ok {
		own.description.Acceptance = acceptance
		return own
	}
	return s
}
