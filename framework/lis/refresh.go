package lis

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Refresh implements [chain.Refresher]. It accepts the proposal of the posterior's layer by how far the change in the
// misfit departs from the one that the layer foresaw (delayed acceptance; Christen and Fox 2005).
func (t *fullTarget) Refresh(state *framework.State, rng *rand.Rand) error {
	proposer := t.worker.Proposer()
	if proposer == nil {
		return nil
	}
	t.point(t.x, state.Position) // a layer's prior is the identity, so this is z
	leading, foreseen, err := proposer.Propose(t.x, rng)
	if leading == nil || err != nil {
		return err
	}
	rank, shift := len(t.phi), slices.Clone(leading)
	linalg.Axpy(shift, -1, t.x[:len(shift)])
	next := framework.State{Position: slices.Clone(state.Position)}
	theta, u := next.Position[:rank], next.Position[rank:]
	linalg.Axpy(u[:len(shift)], 1, shift)
	for k, v := range t.subspace.Vectors {
		along := linalg.Dot(v[:len(shift)], shift)
		theta[k] += along
		linalg.Axpy(u, -along, v)
	}
	if len(state.Gradient) == 0 {
		next.Misfit, err = t.Misfit(next.Position)
	} else {
		next.Gradient = make([]float64, len(next.Position))
		next.Misfit, err = t.Gradient(next.Gradient, next.Position)
	}
	if framework.IsFailure(err) {
		return nil
	}
	if err == nil && math.Log(rng.Float64()) < foreseen-(next.Misfit-state.Misfit) {
		*state = next
	}
	return err
}
