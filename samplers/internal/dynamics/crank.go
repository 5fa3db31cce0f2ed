package dynamics

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Walk makes proposals without gradients.
type Walk struct {
	Q        []float64 // the informed coordinates: of the state after From, and of the proposal after Propose
	proposal framework.State
}

// From starts a step.
func (w *Walk) From(state *framework.State, tuning *framework.Tuning) {
	w.Q = Resize(w.Q, len(tuning.Centre))
	tuning.Standardise(w.Q, state.Position)
}

// Propose takes q′ = keep·q + spread·ξ in the informed coordinates, and turns the others by a Crank-Nicolson step of
// the given angle, which leaves their prior invariant.
func (w *Walk) Propose(state *framework.State, tuning *framework.Tuning, keep, spread, angle float64, rng *rand.Rand) {
	w.proposal.Position = Resize(w.proposal.Position, len(state.Position))
	rank, position := len(w.Q), w.proposal.Position
	linalg.FillNormal(position, rng)
	linalg.Sum(w.Q, keep, w.Q, spread, position[:rank])
	tuning.Place(position, w.Q)
	sin, cos := math.Sincos(angle)
	linalg.Sum(position[rank:], sin, position[rank:], cos, state.Position[rank:])
}

// Decide evaluates the proposal, and accepts or rejects it. The asymmetry is the log of the proposal's density
// backwards over its density forwards, in the informed coordinates.
func (w *Walk) Decide(
	target framework.Target, state *framework.State, asymmetry float64, rng *rand.Rand,
) (transition framework.Transition, err error) {
	rank, proposal := len(w.Q), &w.proposal
	proposal.Misfit, err = target.Misfit(proposal.Position)
	priorBefore := HalfSquare(state.Position[:rank])
	priorAfter := HalfSquare(proposal.Position[:rank])
	logRatio := asymmetry + state.Misfit - proposal.Misfit + priorBefore - priorAfter
	transition.Acceptance, err = Decide(state, proposal, logRatio, err, rng)
	return transition, err
}
