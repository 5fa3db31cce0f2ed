package hierarchy

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// marginal is the misfit of the hyperparameters under the frame's linear model, with x integrated out.
func (t *transport) marginal() objective {
	return t.linearised(t.reference.mode(), make([]float64, t.rank), t.frame.Outputs)
}

const (
	// A proposal takes so many steps, and two more for each hyperparameter.
	proposalSteps = 10
	// Draws about the marginal's mode have this many times the sd that its curvature gives.
	proposalWidening = 1.3
)

// Propose implements [posterior.Proposer]. It runs a short chain on the marginal, which needs no run of the model. Its
// steps draw afresh from the prior or from about the mode, so they reach what no trajectory does: the plateau where a
// length or a scale is too small to matter.
func (l *layer) Propose(point []float64, rng *rand.Rand) (hyper []float64, change float64, err error) {
	hyper, _, _ = l.split(point)
	if len(hyper) == 0 || len(l.axes().Values) == 0 {
		return nil, 0, nil
	}
	marginal, axes := l.marginal(), l.axes()
	first, err := marginal(hyper)
	if framework.IsFailure(err) { // no proposal leads here either
		return nil, 0, nil
	}
	current, moved := first, false
	for step := 0; step < proposalSteps+2*len(hyper) && err == nil; step++ {
		trial, logRatio := l.redraw(hyper, axes, rng)
		var value float64
		if value, err = marginal(trial); framework.IsFailure(err) {
			err = nil
		} else if err == nil && math.Log(rng.Float64()) < logRatio+current-value {
			hyper, current, moved = trial, value, true
		}
	}
	if !moved {
		return nil, 0, err
	}
	return hyper, current - first, err
}

// redraw draws all the marginal's axes anew, or one of them. It also returns the logarithm of the Hastings ratio times
// that of the priors.
func (l *layer) redraw(hyper []float64, axes linalg.Eigenpairs, rng *rand.Rand) (trial []float64, logRatio float64) {
	trial = slices.Clone(hyper)
	only, all, fromPrior := rng.IntN(len(hyper)), rng.IntN(2) == 0, rng.IntN(2) == 0
	for k, axis := range axes.Vectors {
		if !all && k != only {
			continue
		}
		centre, sd := 0.0, 1.0
		if !fromPrior {
			centre, sd = linalg.Dot(axis, l.frame.Hyper), proposalWidening/math.Sqrt(1+axes.Values[k])
		}
		before, drawn := linalg.Dot(axis, hyper), rng.NormFloat64()
		after, standardised := centre+sd*drawn, (before-centre)/sd
		logRatio += (before*before - after*after + drawn*drawn - standardised*standardised) / 2
		linalg.Axpy(trial, after-before, axis)
	}
	return trial, logRatio
}
