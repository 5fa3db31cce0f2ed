package framework

import (
	"encoding"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework/linalg"
)

// Target is the density exp(−η(w) − ½‖w‖²): a likelihood with misfit η times a standard normal prior.
// One goroutine uses it at a time. Errors are those of an [Evaluator].
type Target interface {
	Dim() int
	Misfitter
	Gradienter
}

// Sampler is a Markov kernel together with the way it is tuned.
type Sampler interface {
	Describe() SamplerDescription
	// NewKernel returns a kernel for one goroutine.
	NewKernel(Target) Kernel
	// NewAdapter returns the tuner of one chain, for a warm-up of the given number of steps.
	NewAdapter(warmup int) Adapter
}

// SamplerDescription is what a sampler declares about itself.
type SamplerDescription struct {
	Name       string
	Gradient   bool    // the kernel calls Target.Gradient and keeps State.Gradient up to date
	StepSize   float64 // where tuning starts
	Acceptance float64 // the rate that tuning aims at
	Warmup     int     // steps that usually suffice to tune it
	Draws      int     // steps of one chain that usually give a few hundred effective draws
	// Independent marks draws that come straight from the space's Gaussian. No kernel runs, and no model is called.
	Independent bool
}

// State is the position of a chain, with what is known there.
type State struct {
	Position []float64
	Misfit   float64
	Gradient []float64 // of the misfit; nil for a sampler that uses none
}

// Tuning is all that warm-up learns. Its Gaussian, N(Centre, Scale·Scaleᵀ), approximates the target in the leading
// len(Centre) coordinates, which the data informs; the other coordinates are close to their prior.
type Tuning struct {
	StepSize       float64
	ComplementStep float64 // for kernels that move the other coordinates apart; 0 until it is tuned
	Length         float64 // of a trajectory, as an angle, at which the slowest coordinate forgets its start; 0 if unknown
	Shortening     float64 // trajectories are exp(−Shortening) times that, if many are blocked
	Centre         []float64
	Scale          [][]float64 // lower triangular, by rows
}

// Standardise sets the informed coordinates of q to Scale⁻¹(w − Centre), in which the Gaussian is standard.
func (t *Tuning) Standardise(q, w []float64) {
	for i, row := range t.Scale {
		q[i] = (w[i] - t.Centre[i] - linalg.Dot(row[:i], q[:i])) / row[i]
	}
}

// Place sets the informed coordinates of w to Centre + Scale·q.
func (t *Tuning) Place(w, q []float64) {
	rank := len(t.Centre)
	linalg.Dots(w[:rank], t.Scale, q[:rank])
	linalg.Axpy(w[:rank], 1, t.Centre)
}

// Transition reports on one step.
type Transition struct {
	Acceptance           float64 // mean acceptance probability of the proposals
	ComplementAcceptance float64 // the same for moves made with Tuning.ComplementStep
	Blocked              float64 // the acceptance lost because a trajectory ran into points where the model fails
	Diverged             bool    // a trajectory was abandoned because its energy blew up
	CoarseCalls          int     // of a cheaper model than the target's
}

// Kernel makes Markov steps. It holds workspace only: a step depends on nothing but its arguments, which lets chains
// move between workers and resume from checkpoints bit for bit.
type Kernel interface {
	// Step moves the state in place, reversibly. A [Failure] at a proposal is a rejection. Other errors are
	// returned, and leave the state as it was.
	Step(state *State, tuning *Tuning, rng *rand.Rand) (Transition, error)
}

// Adapter tunes one chain during warm-up. Its binary form goes into checkpoints.
type Adapter interface {
	// Adapt is called after warm-up step number step, counted from 0, and changes the tuning in place.
	Adapt(tuning *Tuning, step int, state *State, transition Transition)
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}
