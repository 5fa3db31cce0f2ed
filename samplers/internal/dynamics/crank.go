package dynamics

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Walk makes proposals without gradients: q′ = keep·q + spread·ξ in the informed coordinates, and a Crank-Nicolson
// rotation of the others, which leaves their prior invariant.
type Walk struct {
	Proposal framework.State
	q        []float64
}

// Propose sets w.Proposal.Position. It returns the fall in the prior's potential over the informed coordinates, and
// the fall in ½‖q‖².
func (w *Walk) Propose(state *framework.State, tuning *framework.Tuning, keep, spread, angle float64, rng *rand.Rand) (prior, gaussian float64) {
	rank := len(tuning.Centre)
	position := Resize(w.Proposal.Position, len(state.Position))
	w.Proposal.Position, w.q = position, Resize(w.q, rank)
	linalg.FillNormal(position, rng)
	tuning.Standardise(w.q, state.Position)
	gaussian = HalfSquare(w.q)
	linalg.Sum(w.q, keep, w.q, spread, position[:rank])
	tuning.Place(position, w.q)
	sin, cos := math.Sincos(angle)
	linalg.Sum(position[rank:], sin, position[rank:], cos, state.Position[rank:])
	return HalfSquare(state.Position[:rank]) - HalfSquare(position[:rank]), gaussian - HalfSquare(w.q)
}

// Decide evaluates the proposal, and accepts or rejects it. The log ratio is that of all but the likelihood.
func (w *Walk) Decide(target framework.Target, state *framework.State, logRatio float64, rng *rand.Rand) (transition framework.Transition, err error) {
	w.Proposal.Misfit, err = target.Misfit(w.Proposal.Position)
	transition.Acceptance, err = Decide(state, &w.Proposal, logRatio+state.Misfit-w.Proposal.Misfit, err, rng)
	return transition, err
}
