package estimate

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/linalg"
	gaussians "github.com/lisrun/lisrun/framework/mixture"
	"github.com/lisrun/lisrun/framework/posterior"
)

// bridgeDraws from the proposal give an error of 0.02 to 0.05 where it overlaps the posterior fairly.
const bridgeDraws = 2000

// Evidence is log ∫ exp(−η) dπ₀, with its Monte Carlo error.
type Evidence struct {
	Log, Error float64
	Cost       posterior.Cost
}

// Evidence bridges between exact chains and a proposal for their coordinates, which leaves the complement to its prior
// (Meng and Wong, 1996). The proposal must not have been fitted to these draws. The error is that of
// Frühwirth-Schnatter (2004).
func (r *Run) Evidence(
	ctx context.Context, space chain.Space, proposal gaussians.Mixture, seed chain.Seed,
) (e Evidence, err error) {
	rank := space.Rank()
	if r.Reduced != nil || r.Chains.Draws() < 2 || len(proposal) == 0 || len(proposal[0].Centre) != rank ||
		!r.Chains[0].DrawnIn(space) {
		return e, errors.New("the evidence needs exact chains, their space, and a proposal for its coordinates")
	}
	density := proposal.Density()
	drawn := r.Chains.Series(func(c *chain.Chain, draw int) float64 {
		return density.LogPriorRatio(c.Coordinates(draw)) - c.Misfit(draw)
	})
	proposed := make([]float64, bridgeDraws)
	e.Cost, err = chain.Each(ctx, r.Posterior, space, bridgeDraws, func(target framework.Target, i int) error {
		density, position, rng := proposal.Density(), make([]float64, target.Dim()), seed.Stream(i)
		density.Draw(position[:rank], rng)
		linalg.FillNormal(position[rank:], rng)
		misfit, err := posterior.MisfitOrInfinity(target, position)
		proposed[i] = density.LogPriorRatio(position[:rank]) - misfit
		return err
	})
	if err == nil {
		e.Log, e.Error = bridge(drawn, proposed)
	}
	return e, err
}

// bridge takes log(posterior / proposal) at the chains' draws and at the proposal's. With the two sets given equal
// weight, log Z is where a logistic classifier mistakes each set for the other equally often.
func bridge(drawn [][]float64, proposed []float64) (logZ, standardError float64) {
	const bisections, margin = 60, 100
	mistakenDrawn, mistakenProposed := linalg.NewBlock(len(drawn), len(drawn[0])), make([]float64, len(proposed))
	all := slices.Concat(drawn...)
	low, high := slices.Min(all)-margin, slices.Max(all)+margin
	var ofDrawn, ofProposed float64
	for range bisections {
		logZ, ofDrawn = (low+high)/2, 0
		for c, row := range drawn {
			for i, ratio := range row {
				mistakenDrawn[c][i] = 1 / (1 + math.Exp(ratio-logZ))
			}
			ofDrawn += stat.Mean(mistakenDrawn[c], nil) / float64(len(drawn))
		}
		for i, ratio := range proposed {
			mistakenProposed[i] = 1 / (1 + math.Exp(logZ-ratio))
		}
		if ofProposed = stat.Mean(mistakenProposed, nil); ofProposed > ofDrawn {
			low = logZ
		} else {
			high = logZ
		}
	}
	fromProposed := stat.StdDev(mistakenProposed, nil) / math.Sqrt(float64(len(proposed))) / ofProposed
	if slices.Min(all) == slices.Max(all) { // the proposal is the posterior
		return logZ, fromProposed
	}
	return logZ, math.Hypot(fromProposed, diagnose.MeanMCSE(mistakenDrawn)/ofDrawn)
}
