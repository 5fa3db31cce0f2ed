package estimate

import (
	"context"
	"math"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Two estimates of one field differ by about the larger error. Beyond these many, as a root mean square, the
// gradient that Stein's identity rests on is wrong, or the misfit has jumps.
const typicalDisagreement = 1.6

// worstDisagreement is the same for a single unknown. The largest of n normal scores is about √(2 ln n).
func worstDisagreement(unknowns int) float64 {
	const amongFew = 6
	return max(amongFew, typicalDisagreement*math.Sqrt(2*math.Log(float64(unknowns))))
}

// Sharpen replaces the plain mean and sd of exact chains by those from Stein's identity, and reports whether it did.
// It does so if the chains kept them, the model had a value everywhere, and they are the more precise and agree.
func (e *Estimate) Sharpen(ctx context.Context) (bool, error) {
	var moments []*chain.Moments
	for _, c := range e.run.Chains {
		// At the edge of a region without values, integration by parts lacks a term.
		failures := c.Warmup.Rejected + c.Warmup.Faults() + c.Sampling.Rejected + c.Sampling.Faults()
		if c.Stein == nil || failures > 0 || e.transform() != nil {
			return false, nil
		}
		moments = append(moments, c.Stein)
	}
	if moments == nil {
		return false, nil
	}
	stein, err := e.pooled(ctx, moments)
	if err != nil {
		return false, err
	}
	saved := linalg.Dot(e.MCSE, e.MCSE) / linalg.Dot(stein.MCSE, stein.MCSE)
	sharper := saved > 1 && linalg.Dot(stein.SDMCSE, stein.SDMCSE) < linalg.Dot(e.SDMCSE, e.SDMCSE)
	if !sharper || !agree(e.Mean, stein.Mean, e.MCSE) || !agree(e.SD, stein.SD, e.SDMCSE) {
		return false, nil
	}
	e.Field, e.VarianceSaved = stein, saved
	return true, nil
}

func agree(a, b, errors []float64) bool {
	squares, worst := 0.0, worstDisagreement(len(a))
	for i, standardError := range errors {
		if standardError == 0 { // the prior holds this unknown fixed
			continue
		}
		score := math.Abs(a[i]-b[i]) / standardError
		if !(score < worst) {
			return false
		}
		squares += score * score
	}
	return squares < typicalDisagreement*typicalDisagreement*float64(len(a))
}
