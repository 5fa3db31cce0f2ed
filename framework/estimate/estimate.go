// Package estimate turns chains into answers with Monte Carlo errors: the mean and variance of the unknown,
// quantities of interest, and how far an approximate run is from the true posterior.
package estimate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Run is finished chains, with what is needed to read them.
type Run struct {
	Posterior *posterior.Posterior
	Chains    chain.Chains
	Reduced   *lis.Reduced // nil if the chains sampled the true posterior
	Weights   *Weights     // back to the true posterior, if they were computed
}

// Estimator is a way to average over a run.
type Estimator string

// The estimators.
const (
	// RaoBlackwell averages conditional expectations given θ, and so integrates the complement exactly.
	RaoBlackwell Estimator = "rao-blackwell"
	// Plain averages over whole draws. A subspace draw is completed by one draw of the complement.
	Plain Estimator = "plain"
	// Importance weights completed draws back to the true posterior, with Pareto smoothing.
	Importance Estimator = "importance"
)

// Check says why an estimator is not valid for the run, or returns nil.
func (r *Run) Check(estimator Estimator) error {
	switch {
	case r.Chains.Draws() < 2:
		return errors.New("estimates need at least 2 draws in each chain")
	case estimator == Plain:
		return nil
	case estimator != RaoBlackwell && estimator != Importance:
		return fmt.Errorf("unknown estimator %q", estimator)
	case r.Reduced == nil && estimator == RaoBlackwell:
		return errors.New(`"rao-blackwell" takes the complement to follow its prior, which is not so in a run that samples the true posterior; use "plain"`)
	case r.Reduced == nil:
		return errors.New(`this run samples the true posterior and has nothing for "importance" to correct; use "plain"`)
	case estimator == RaoBlackwell:
		return nil
	case r.Weights == nil || r.Weights.Stride > 1:
		return errors.New(`"importance" needs a weight for every draw; sample with correction = "importance"`)
	case !r.Weights.Assess().Reliable():
		a := r.Weights.Assess()
		return fmt.Errorf("the importance weights cannot be trusted (Pareto k %.2f, %.0f effective draws); sample with exact = true",
			a.ParetoK, a.Efficiency*float64(a.Draws))
	}
	return nil
}

// Estimate is the mean and sd of the unknown, in the user's variables.
type Estimate struct {
	chain.Field
	// The Rao-Blackwellized variance is the sum of these; the other estimators leave them nil.
	VarianceLIS, VarianceComplement []float64
	// VarianceSaved is how many times larger the plain estimator's Monte Carlo variance is, over all components.
	VarianceSaved float64

	run       *Run
	estimator Estimator
	seed      chain.Seed
}

// Estimate applies an estimator. The seed is for draws of the complement.
func (r *Run) Estimate(ctx context.Context, estimator Estimator, seed chain.Seed) (*Estimate, error) {
	if err := r.Check(estimator); err != nil {
		return nil, err
	}
	e := &Estimate{run: r, estimator: estimator, seed: seed, VarianceSaved: 1}
	switch {
	case r.Reduced == nil:
		e.Field = r.Chains.Field()
	case estimator != RaoBlackwell:
		if err := e.averageCompletedDraws(ctx); err != nil {
			return nil, err
		}
	case e.transform() != nil:
		e.raoBlackwellTransformed()
	default:
		e.raoBlackwell()
	}
	r.doubt(e.MCSE, e.SDMCSE)
	return e, nil
}

// doubt replaces standard errors by NaN if a chain has hardly moved: its lack of scatter is no sign of precision.
func (r *Run) doubt(errors ...[]float64) {
	const enough = 10
	for _, c := range r.Chains {
		moves := 0
		for draw := 1; draw < c.Draws && moves < enough; draw++ {
			if c.Rank == 0 && c.Misfit(draw) != c.Misfit(draw-1) || !slices.Equal(c.Coordinates(draw), c.Coordinates(draw-1)) || c.Acceptance(draw) == 1 {
				moves++
			}
		}
		if moves < enough && (c.Rank > 0 || r.Reduced == nil) {
			for _, values := range errors {
				linalg.Sum(values, math.NaN(), values, 0, values)
			}
		}
	}
}

func (e *Estimate) transform() framework.TransformedPrior {
	transform, _ := e.run.Posterior.Prior().(framework.TransformedPrior)
	return transform
}

// closedForm reports whether x given θ is Gaussian, and the estimator uses that.
func (e *Estimate) closedForm() bool { return e.estimator == RaoBlackwell && e.transform() == nil }
