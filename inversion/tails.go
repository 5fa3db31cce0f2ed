package inversion

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/modes"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
)

const (
	// A region that is due so many effective draws gets none in one run of twenty.
	missableDraws = 3
	// A tail matters if it adds so many Monte Carlo errors to a mean.
	mattersAt = 2
	// Laplace estimates of a tail's part can be too low by about this factor.
	tailMargin = 4
)

// exponential is an estimate whose values, or some of them, are exponentials of linear forms of the Gaussian x.
type exponential struct {
	what       string
	weights    []float64 // nil for a value for each unknown
	mean, mcse []float64
	unsure     []bool // shared with the estimate
	found      verdict.FarTails
}

// suspect is a value that a region too rare for the chains could move.
type suspect struct {
	modes.Tail
	of   *exponential
	risk float64 // by how many Monte Carlo errors
}

type savedTails struct {
	Parts   []float64
	Cost    posterior.Cost
	Seconds float64
}

// seekFarTails marks the means of exponentials to which a region beyond the draws adds much. It stops at about the
// given number of calls, and marks those that it has not come to as well.
func (s *solver) seekFarTails(ctx context.Context, e *Estimate, quantities []Quantity, calls int) error {
	all := s.exponentials(e, quantities)
	var suspects []suspect
	for _, of := range all {
		more, err := s.suspects(ctx, e, of)
		if err != nil {
			return err
		}
		suspects = append(suspects, more...)
	}
	if suspects == nil {
		return nil
	}
	slices.SortStableFunc(suspects, func(a, b suspect) int { return cmp.Compare(b.risk, a.risk) })
	parts, err := s.weighTails(ctx, suspects, calls)
	if err != nil {
		return err
	}
	for k, value := range suspects {
		switch of, i := value.of, value.Index; {
		case k >= len(parts):
			of.unsure[i], of.found.Unexamined = true, append(of.found.Unexamined, i)
		case tailMargin*parts[k] > mattersAt*of.mcse[i]:
			of.unsure[i], of.found.Heavy = true, append(of.found.Heavy, i)
		default:
			of.found.Light++
		}
	}
	for _, of := range all {
		e.findings = append(e.findings, of.found.Findings(e.Summary.Name, of.what, len(of.mean))...)
	}
	return nil
}

func (s *solver) exponentials(e *Estimate, quantities []Quantity) (all []*exponential) {
	if s.Hierarchical() { // x is then not linear in the coordinates
		return nil
	}
	if s.coarse != nil && s.coarse.SetAside == "" && s.coarse.SearchedAlone { // one search would outcost the chains
		return nil
	}
	if _, transformed := s.Prior.(framework.TransformedPrior); transformed {
		return []*exponential{{what: "The unknown", mean: e.Mean, mcse: e.MCSE, unsure: e.Unsure}}
	}
	for k, q := range quantities {
		if of, ok := q.Of.(estimate.Exponential); ok {
			what, r := fmt.Sprintf("The quantity %q", q.Name), e.Quantities[k]
			all = append(all, &exponential{what: what, weights: of.Weights, mean: r.Mean, mcse: r.MCSE, unsure: r.Unsure})
		}
	}
	return all
}

// suspects takes a missed region to be one where the likelihood is level, so that the value has its prior mean there.
func (s *solver) suspects(ctx context.Context, e *Estimate, of *exponential) (list []suspect, err error) {
	missable := missableDraws / float64(e.Run.Summary.ESS)
	if !(missable < 0.5) { // the run has a warning of its own
		return nil, nil
	}
	centres, variances := s.Prior.Mean(), s.Prior.Variance()
	if of.weights != nil {
		origin, tilt := modes.Tail{Weights: of.weights}.Whitened(s.Prior)
		centres, variances = []float64{origin}, []float64{linalg.Dot(tilt, tilt)}
	}
	_, transformed := s.Prior.(framework.TransformedPrior)
	var reaches estimate.Result
	for i, centre := range centres {
		if _, _, logNormal := prior.LogNormalMoments(s.Prior, i, 0, 0); transformed && !logNormal {
			continue
		}
		risk := missable * math.Exp(centre+variances[i]/2) / of.mcse[i]
		if of.unsure[i] || variances[i] == 0 || !(risk > mattersAt) {
			continue
		}
		if reaches.Mean == nil {
			if reaches, err = e.Quantity(ctx, estimate.Quantile{Weights: of.weights, Probability: 1 - missable}); err != nil {
				return nil, err
			}
		}
		reach := reaches.Mean[i]
		if transformed {
			reach = math.Log(reach)
		}
		if reach < centre+variances[i] { // or the draws have passed the place where the prior has the bulk of its mean
			list = append(list, suspect{modes.Tail{Weights: of.weights, Index: i, Reach: reach}, of, risk})
		}
	}
	return list, nil
}

func (s *solver) weighTails(ctx context.Context, suspects []suspect, calls int) ([]float64, error) {
	tails := make([]modes.Tail, len(suspects))
	for k := range tails {
		tails[k] = suspects[k].Tail
	}
	saved, err := remember(ctx, s.session, "tails", Identity{s.identity, tails, calls}, func() (*savedTails, error) {
		task, began := s.session.start("far tails", "values", 0, len(tails)), time.Now()
		defer task.Finish()
		parts, cost, err := s.survey.WeighTails(ctx, s.core, tails, calls, maxRank, func(done int) { task.Set(done, "") })
		if errors.Is(err, errSpent) { // the answer stands without the rest
			err = nil
		}
		return &savedTails{parts, cost, time.Since(began).Seconds()}, err
	})
	if err != nil {
		return nil, err
	}
	values := words.Plural(len(saved.Parts), "value")
	s.spent(saved.Cost, saved.Seconds, "Searched beyond the draws for tails that carry the means of %s", values)
	return saved.Parts, nil
}

// tailCalls lets the search cost as much as the chains did, but only half of what a budget has left.
func (s *solver) tailCalls(run *Run, o SolveOptions, spent int) int {
	calls := s.core.Calls(run.Summary.WarmupCost) + s.core.Calls(run.Summary.Cost)
	if budget := cmp.Or(s.session.Budget, o.Budget); budget > 0 {
		return min(calls, (budget-reserve(budget)-spent)/2)
	}
	return calls
}
