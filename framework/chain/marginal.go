package chain

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
)

// Marginal is what a pseudo-marginal chain knows about the complement at its position.
type Marginal struct {
	LogWeight float64   // log of the mean of exp(η(θ, 0) − η(θ, u)) over the complement draws u
	X         []float64 // one of those points, chosen in proportion to its weight
	Misfit    float64   // at X
}

// averageComplement estimates the ratio of the true marginal density of θ to the approximate one.
func (w *walker) averageComplement(into *Marginal, state *framework.State, rng *rand.Rand) error {
	into.LogWeight = math.Inf(-1)
	for range w.run.settings.Marginal {
		w.complete(w.x, state.Position, rng)
		misfit, err := w.worker.Misfit(w.x)
		if framework.IsFailure(err) {
			continue
		} else if err != nil {
			return err
		}
		logWeight := state.Misfit - misfit - math.Log(float64(w.run.settings.Marginal))
		high := max(into.LogWeight, logWeight)
		into.LogWeight = high + math.Log(math.Exp(into.LogWeight-high)+math.Exp(logWeight-high))
		if rng.Float64() < math.Exp(logWeight-into.LogWeight) {
			into.X, into.Misfit = append(into.X[:0], w.x...), misfit
		}
	}
	return nil
}

// marginalStep proposes with the kernel, which is reversible for the approximate posterior, and accepts with the
// ratio of the averaged weights. That leaves the true posterior invariant for any number of complement draws.
func (w *walker) marginalStep(c *Chain, rng *rand.Rand) (framework.Transition, error) {
	proposal := &w.proposal
	proposal.Position = append(proposal.Position[:0], c.State.Position...)
	proposal.Gradient = append(proposal.Gradient[:0], c.State.Gradient...)
	proposal.Misfit = c.State.Misfit
	transition, err := w.move(proposal, &c.Tuning, rng)
	if err == nil {
		err = w.averageComplement(&w.marginal, proposal, rng)
	}
	if err != nil {
		return transition, err
	}
	acceptance := 0.0
	if !math.IsInf(w.marginal.LogWeight, -1) {
		acceptance = 1
		if c.Marginal != nil {
			acceptance = min(1, math.Exp(w.marginal.LogWeight-c.Marginal.LogWeight))
		}
	}
	transition.Acceptance = acceptance
	if rng.Float64() < acceptance {
		if c.Marginal == nil {
			c.Marginal = new(Marginal)
		}
		*c.Marginal, w.marginal = w.marginal, *c.Marginal
		c.State, *proposal = *proposal, c.State
	}
	return transition, nil
}
