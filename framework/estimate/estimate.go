// Package estimate turns draws into answers with Monte Carlo errors: the mean and variance of the unknown,
// quantities of interest, and how far an approximate run is from the true posterior.
package estimate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Run is finished draws, with what is needed to read them. They are either Chains or a Sample.
type Run struct {
	Posterior *posterior.Posterior
	Chains    chain.Chains
	Reduced   *lis.Reduced // the space of the draws; nil if they are whole, as those of the true posterior are
	Weights   *Weights     // back to the true posterior, if they were computed
	Sample    *Sample
	// Progress, if not nil, is told how far each pass over the unknowns or the draws has come.
	Progress func(done, total int)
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
	// ClosedForm gives the moments of the Laplace approximation exactly, and reads draws only for a quantity that has
	// no closed form.
	ClosedForm Estimator = "closed-form"
)

// Check says why an estimator is not valid for the run, or returns nil.
func (r *Run) Check(estimator Estimator) error {
	_, err := r.readFor(estimator)
	return err
}

func (r *Run) readFor(estimator Estimator) (*sample, error) {
	s, err := r.read()
	if err != nil {
		return nil, err
	}
	if s.draws < 2 {
		return nil, errors.New("estimates need at least 2 draws in each chain")
	}
	exact := r.Reduced == nil
	if exact && slices.ContainsFunc(r.Chains, func(c *chain.Chain) bool { return c.Draws != s.draws }) {
		return nil, errors.New("the chains were stopped at different lengths; run them to the end")
	}
	switch estimator {
	case Plain:
	case RaoBlackwell:
		if exact {
			return nil, errors.New(`"rao-blackwell" takes the complement to follow its prior, ` +
				`which is not so in a run that samples the true posterior; use "plain"`)
		}
	case Importance:
		if exact {
			return nil, errors.New(`this run samples the true posterior and has nothing for "importance" to correct; ` +
				`use "plain"`)
		}
		return s, r.Weights.check(s)
	case ClosedForm:
		if exact || !r.Reduced.IsGaussian() {
			return nil, errors.New(`only the Laplace approximation has a "closed-form"; sample with sampler = "laplace"`)
		}
	default:
		return nil, fmt.Errorf("unknown estimator %q", estimator)
	}
	return s, nil
}

// Estimate is the mean and sd of the unknown, in the user's variables.
type Estimate struct {
	chain.Field
	// The Rao-Blackwellized variance is the sum of these; the estimators over whole draws leave them nil.
	VarianceLIS, VarianceComplement []float64
	// VarianceSaved is how many times larger the plain estimator's Monte Carlo variance is, over all components.
	VarianceSaved float64

	run       *Run
	estimator Estimator
	seed      chain.Seed
	sample    *sample
	reduced   *lis.Reduced // the space of the sample
}

// Estimate applies an estimator. The seed is for draws of the complement.
func (r *Run) Estimate(ctx context.Context, estimator Estimator, seed chain.Seed) (*Estimate, error) {
	s, err := r.readFor(estimator)
	if err != nil {
		return nil, err
	}
	e := &Estimate{run: r, estimator: estimator, seed: seed, sample: s, reduced: r.Reduced, VarianceSaved: 1}
	switch {
	case s.moments != nil:
		err = e.pool(ctx, s.moments)
	case estimator == ClosedForm:
		err = e.integrate(ctx)
	case estimator == RaoBlackwell:
		err = e.raoBlackwell(ctx)
	default:
		err = e.averageWholeDraws(ctx)
	}
	if err != nil {
		return nil, err
	}
	e.doubt(e.MCSE, e.SDMCSE)
	return e, nil
}

// proceed reports progress, and returns the reason to stop if there is one.
func (e *Estimate) proceed(ctx context.Context, done, total int) error {
	if e.run.Progress != nil {
		e.run.Progress(done, total)
	}
	return context.Cause(ctx)
}

// pool sets the field from the moments of each group.
func (e *Estimate) pool(ctx context.Context, moments []*chain.Moments) (err error) {
	e.Field, err = e.pooled(ctx, moments)
	return err
}

func (e *Estimate) pooled(ctx context.Context, moments []*chain.Moments) (chain.Field, error) {
	proceed := func(done, total int) error { return e.proceed(ctx, done, total) }
	return chain.PoolWith(moments, e.sample.Dependence.ofBatches, proceed)
}

// doubt replaces standard errors by NaN if the sample is stuck.
func (e *Estimate) doubt(errors ...[]float64) {
	if !e.sample.stuck {
		return
	}
	for _, values := range errors {
		floats.AddConst(math.NaN(), values)
	}
}

func (e *Estimate) transform() framework.TransformedPrior {
	transform, _ := e.run.Posterior.Prior().(framework.TransformedPrior)
	return transform
}

// integratesComplement reports whether the estimator averages conditional expectations given θ.
func (e *Estimate) integratesComplement() bool {
	return e.estimator == RaoBlackwell || e.estimator == ClosedForm
}

// conditionallyGaussian reports whether x given θ is Gaussian, and the estimator uses that.
func (e *Estimate) conditionallyGaussian() bool {
	return e.integratesComplement() && e.transform() == nil
}
