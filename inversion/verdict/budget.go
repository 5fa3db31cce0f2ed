package verdict

import (
	"fmt"
	"math"
	"strings"

	"github.com/lisrun/lisrun/framework/posterior"
)

// Surrogate stands for both the sampler and the estimator of an answer that comes from one.
const Surrogate = "surrogate"

// Budget describes a solve by a surrogate. Its errors are its own estimates, in posterior sds.
type Budget struct {
	Budget     int  `json:"budget"`
	Runs       int  `json:"runs"`                      // that the surrogate was given
	MostRuns   int  `json:"most_runs"`                 // that it can use
	ExactCalls int  `json:"exact_calls"`               // the next budget at which to try the exact solve
	Abandoned  int  `json:"abandoned_calls,omitempty"` // of an exact solve that the budget cut short
	Gaussian   bool `json:"gaussian"`

	Error          Number `json:"error"` // of the means, as a root mean square over the unknowns
	LargestError   Number `json:"largest_error"`
	SDError        Number `json:"sd_error"` // relative
	LargestSDError Number `json:"largest_sd_error"`
	Reducible      Number `json:"reducible"`              // the share of the squared error that more runs would take away
	Unexplained    Number `json:"unexplained"`            // the largest share of a signal that counts as noise
	Unsettled      bool   `json:"unsettled"`              // the newest runs were not where the answer expects them
	Walled         bool   `json:"walled"`                 // the runs that failed lie together
	FoldsBack      bool   `json:"folds_back"`             // the misfit falls again beyond a ridge
	MisfitError    Number `json:"misfit_error,omitempty"` // in nats, for a model that gives only a misfit

	// The errors above are of the unknowns. This is what is known of the rest.
	OutputDraws Number   `json:"output_draws,omitempty"` // the effective draws behind predictions, if there are any
	Quantities  bool     `json:"quantities,omitempty"`   // some are functions of the unknowns
	Spreads     []Spread `json:"spreads,omitempty"`
}

// Spread compares a quantity's sd under a Gaussian with that among the runs.
type Spread struct {
	Name   string `json:"name"`
	SD     Number `json:"sd"`
	OfRuns Number `json:"sd_of_runs"`
	Error  Number `json:"error"` // the relative standard error of OfRuns
}

// disputed reports whether they differ by more than a trusted sd may be off, and by more than chance.
func (s Spread) disputed() bool {
	const standardErrors = 2.5
	gap := math.Abs(math.Log(float64(s.SD / s.OfRuns)))
	return gap > math.Log1p(largestStatedSDError) && gap > standardErrors*float64(s.Error)
}

// The limits of trust. A stated error is good to a factor of two, and a trusted mean is to be within 0.3 sd.
const (
	largestStatedError   = 0.15
	largestStatedSDError = 0.15
	mostUnexplained      = 0.4
	// A misfit alone shows a narrow part of the posterior only to a run that lands in it, so it must be fitted closely.
	largestMisfitError = 0.05
	// Past this share of failed runs, too little is left to show whether they fail at random.
	mostFailed = 1.0 / 3
)

// judge takes the cost of the surrogate's runs.
func (b Budget) judge(f *findings, cost posterior.Cost) {
	errors := fmt.Sprintf("the unknowns' means are off by about %.2g sd (%.2g at worst) and their sds by %.2g%%",
		b.Error, b.LargestError, 100*b.SDError)
	switch {
	case b.Unsettled:
		f.warn("The approximation has not settled: it was still on its way to the posterior after %d runs.", b.Runs)
		f.advise("Do not use these estimates: they may be off by far more than their stated error. %s", b.more(true))
	case !(b.Unexplained <= mostUnexplained):
		f.warn("The approximation is poor: it cannot explain %.0f%% of the variation of something that the data sees, "+
			"and counts that as noise.", 100*b.Unexplained)
		f.advise("Do not use these estimates: they may be off by far more than their stated error. %s", b.more(true))
	case b.FoldsBack:
		f.warn("The posterior may have another mode: beyond the prior mean, the misfit falls again. " +
			"The answer is a Gaussian around one mode.")
		f.advise("If the model cannot tell the sign of something, let the prior choose it. %s", b.more(false))
	case !(b.MisfitError <= largestMisfitError):
		f.warn("The model gives only a misfit, which is fitted to no better than %.2g: narrow parts of the posterior "+
			"may be missing.", b.MisfitError)
		f.advise("A model that gives its outputs, with data, teaches far more in each run. %s", b.more(true))
	case !(b.LargestError <= largestStatedError && b.LargestSDError <= largestStatedSDError):
		f.warn("The approximation is rough: going by runs that it was not fitted to, %s (%.2g%% at worst).",
			errors, 100*b.LargestSDError)
		f.advise("%s", b.more(b.Reducible > 0.5))
	default:
		f.good("The answer is approximate: going by runs that it was not fitted to, %s.", errors)
		f.advise("%s", b.more(b.Reducible > 0.5))
	}
	if b.Gaussian && !b.FoldsBack {
		f.note("The approximation is a Gaussian around one mode. Others were looked for only at its mirror images. " +
			"The stated error of the sds leaves out any skew or bend of the posterior.")
	}
	b.judgeDerived(f)
	b.judgeFailures(f, cost)
}

// judgeDerived says what is known of predictions and quantities.
func (b Budget) judgeDerived(f *findings) {
	if b.OutputDraws > 0 {
		f.note("Predictions and quantities of the outputs come from runs that are worth %.0f draws, so their sds are off "+
			"by about %.0f%%, and may be by twice that.", b.OutputDraws, 100/math.Sqrt(2*float64(b.OutputDraws)))
		f.advise("That shrinks as the square root of the runs.")
	}
	if b.Quantities {
		f.note("The stated error does not cover the sds of quantities, which may be off by more.")
	}
	for _, s := range b.Spreads {
		if s.disputed() {
			f.warn("The sd of the quantity %q is in doubt: the Gaussian gives %.3g, but the runs give %.3g ± %.2g.",
				s.Name, s.SD, s.OfRuns, s.OfRuns*s.Error)
			f.advise("A Gaussian overstates the sd of a curved combination that the data pins down. %s", b.more(false))
		}
	}
}

// more says whether more runs would help.
func (b Budget) more(reducible bool) string {
	const raise = "`" + ResumeCommand + " --budget %d`"
	if reducible && b.Runs < b.MostRuns && b.Abandoned == 0 {
		return fmt.Sprintf("More runs would help: "+raise+" keeps those made so far.", min(2*b.Runs, b.MostRuns))
	}
	return fmt.Sprintf("A few more runs would not help; "+raise+" tries for the exact posterior.", b.ExactCalls)
}

func (b Budget) judgeFailures(f *findings, cost posterior.Cost) {
	failed := cost.Rejected + cost.Faults()
	message := ""
	if cost.Faults() > 0 {
		message = " One of the messages:\n" + strings.TrimSpace(cost.Fault)
	}
	switch {
	case failed == 0:
	case b.Walled && cost.Faults() > 0:
		f.warn("THE MODEL FAILED in %d of %d runs, which lie together and were counted as impossible.", failed, b.Runs)
		f.advise("If the model should have a value there, the posterior is missing that region.%s", message)
	case b.Walled:
		f.note("The model had no value in %d of %d runs, which lie together: the posterior is taken to be zero there.",
			failed, b.Runs)
	case float64(failed) > mostFailed*float64(b.Runs):
		f.warn("THE MODEL FAILED in %d of %d runs, which were left out.", failed, b.Runs)
		f.advise("If that depends on the unknowns, the answer ignores it.%s", message)
	default:
		f.note("The model failed in %d of %d runs, which were left out.", failed, b.Runs)
		f.advise("They seem to be scattered at random, and then do no harm.%s", message)
	}
}
