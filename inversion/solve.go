package inversion

import (
	"context"
	"errors"
	"slices"

	"github.com/lisrun/lisrun/inversion/verdict"
)

// SolveOptions are the choices of [Posterior.Solve]. All may be left out.
type SolveOptions struct {
	// Budget, if not zero, is a hard limit on the calls of the model. If it is too small for the exact posterior, the
	// answer comes from a surrogate, which needs no derivatives.
	Budget     int
	Quantities []Quantity
	Start      []float64 // a point to search from, in the user's variables, beside those that Solve chooses
	Evidence   bool
}

// Answer is what [Posterior.Solve] found.
type Answer struct {
	*Estimate
	Exact       bool   // it is of the true posterior, and not of an approximation
	Trusted     bool   // there is no warning about it
	Method      string // what was done and what it cost, in words
	Modes       []WeightedMode
	Calls       int // every evaluation and every Hessian or Jacobian product of the model
	CoarseCalls int // the same of the coarse model
	// LogEvidence includes the likelihood's normalising constant. It and its error are NaN unless it was asked for.
	LogEvidence, LogEvidenceError float64
	// Facts are what a summary keeps, and Verdict all the findings about the answer and the results behind it.
	Facts   verdict.Solve
	Verdict []verdict.Finding
}

// WeightedMode is a region of the posterior that valleys part from the others.
type WeightedMode struct {
	X           []float64 // its highest known point, in the user's variables
	Weight      float64   // its share of the mass
	WeightError float64
}

// Findings implements [Result]. It leaves out those of the answer's run and estimate.
func (a *Answer) Findings() []verdict.Finding { return a.Facts.Findings() }

// Solve finds the modes, builds a subspace, samples the posterior, checks the result, and tries a stronger method
// when a check fails.
func (p *Posterior) Solve(ctx context.Context, o SolveOptions) (*Answer, error) {
	if err := errors.Join(p.checkQuantities(o.Quantities), p.checkStart(o.Start)); err != nil {
		return nil, err
	}
	return p.solveAffordably(ctx, o)
}

// conclude completes an answer from its estimate, modes and facts, and records it. The results behind it, its estimate
// among them, have been recorded already.
func (p *Posterior) conclude(a *Answer, behind ...Result) (*Answer, error) {
	f := &a.Facts
	for _, mode := range a.Modes {
		entry := verdict.WeightedMode{Weight: mode.Weight, WeightError: verdict.Number(mode.WeightError)}
		if len(mode.X) <= FewUnknowns {
			entry.X = mode.X
		}
		f.Modes = append(f.Modes, entry)
	}
	for _, result := range behind {
		a.Verdict = append(a.Verdict, result.Findings()...)
	}
	a.Verdict = slices.Concat(a.Verdict, a.Findings())
	f.Estimate, f.Trusted = a.Summary.Name, verdict.Trusted(a.Verdict)
	a.Exact, a.Trusted, a.Method, a.Calls = f.Exact, f.Trusted, f.Method, f.Calls
	if f.Coarse != nil {
		a.CoarseCalls = f.Coarse.Calls
	}
	a.LogEvidence, a.LogEvidenceError = f.Evidence.Values()
	return a, p.session.record(a)
}
