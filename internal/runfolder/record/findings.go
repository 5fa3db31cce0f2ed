package record

import (
	"fmt"
	"math"
	"strings"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Level is how much a finding should worry its reader.
type Level string

// The levels.
const (
	Good    Level = "good"
	Note    Level = "note"
	Warning Level = "warning"
)

// Label starts a finding's line on a terminal. All are of one width.
func (l Level) Label() string {
	return map[Level]string{Good: "ok     ", Note: "note   ", Warning: "WARNING"}[l]
}

// Finding is one part of the verdict, in plain words.
type Finding struct {
	Level  Level  `json:"level"`
	About  string `json:"about,omitempty"` // the name of a result
	Text   string `json:"text"`
	Advice string `json:"advice,omitempty"` // what to do next
}

func (f Finding) String() string {
	text := strings.TrimSpace(f.Text + " " + f.Advice)
	if f.About != "" {
		return f.About + ": " + text
	}
	return text
}

type findings struct {
	about string
	list  []Finding
}

func (f *findings) add(level Level, advice, format string, args ...any) {
	f.list = append(f.list, Finding{level, f.about, fmt.Sprintf(format, args...), advice})
}

func (f *findings) faults(cost posterior.Cost) {
	if cost.Faults() == 0 {
		return
	}
	var kinds []string
	for i, count := range []int{cost.Crashed, cost.Raised, cost.TimedOut} {
		if count > 0 {
			kinds = append(kinds, fmt.Sprintf("%d %s", count, []string{"crashed it", "raised an error", "timed out"}[i]))
		}
	}
	f.add(Warning, "If the model should have a value there, the posterior is missing that region. One of the messages:\n"+strings.TrimSpace(cost.Fault),
		"THE MODEL FAILED at %d points (%s), which were counted as impossible.", cost.Faults(), strings.Join(kinds, ", "))
}

// Findings judges the search for the mode.
func (m Mode) Findings() []Finding {
	f := findings{about: m.Name}
	if !m.Converged {
		f.add(Warning, "Test the model's derivatives with `lisrun check`. Chains can still be right: they only start from it.",
			"The search for the mode has not converged after %d iterations.", m.Iterations)
	}
	f.faults(m.Cost)
	return f.list
}

// Findings judges the subspace.
func (s Subspace) Findings() []Finding {
	f := findings{about: s.Name}
	if s.Rank == 0 {
		f.add(Note, "", "The subspace has rank 0: the data informs no direction above the threshold, so the approximate posterior is the prior.")
	}
	if !s.Converged {
		f.add(Warning, "Give it more iterations.", "The subspace has not converged: it was still changing after %d iterations.", s.Iterations)
	}
	if s.Capped {
		f.add(Warning, "Raise max_rank, or sample with exact = true.", "The subspace was cut off at rank %d, before it held all that was asked for.", s.Rank)
	}
	if s.Bound != nil {
		f.add(Note, "It does not bound the error of a subspace chain, which holds the complement at its mean.",
			"With the likelihood averaged over the complement, the Kullback-Leibler divergence from the true posterior is at most about %.3g.", float64(*s.Bound))
	}
	f.faults(s.Cost)
	return f.list
}

// Findings judges the chains, and what they sampled.
func (r Run) Findings() []Finding {
	f := findings{about: r.Name}
	r.judgeMixing(&f)
	if total := r.Chains * r.Draws; r.Divergences > 0 {
		level, advice := Note, ""
		if 100*r.Divergences > total {
			level, advice = Warning, "The chains may be missing a narrow part of the posterior; sample with acceptance = 0.95."
		}
		f.add(level, advice, "%d of %d trajectories diverged and were rejected.", r.Divergences, total)
	}
	if r.Cost.Rejected > 0 {
		f.add(Note, "", "The model had no finite value at %d of %d points, which were rejected: the posterior is taken to be zero there.",
			r.Cost.Rejected, r.Cost.Evaluations)
	}
	cost := r.WarmupCost
	cost.Add(r.Cost)
	if a := r.Approximation; a != nil {
		r.judgeApproximation(&f)
		cost.Add(a.Cost)
	} else if r.Exact && r.Complete && !r.Walled() {
		f.add(Good, "", "The chains sample the true posterior; no approximation was made.")
	}
	if r.Walled() {
		f.add(Warning, "No weight or correction can show or mend that. Use exact = true.",
			"The chains stay in the subspace, and the model often has no value. They miss any region where it has one only away from the subspace.")
	}
	f.faults(cost)
	return f.list
}

// Walled reports whether the model's failures may have kept chains in a subspace from part of the posterior. The odd
// wild proposal does not count.
func (r Run) Walled() bool {
	return r.Confined && 1000*(r.Cost.Rejected+r.Cost.Faults()) > r.Cost.Evaluations
}

func (r Run) judgeMixing(f *findings) {
	extend := fmt.Sprintf("Do not trust the estimates yet; `lisrun resume DIR --draws %d` extends the run.", 4*r.Draws)
	coordinates, unknowns := float64(min(r.ESS, r.TailESS)), math.Inf(1)
	if r.UnknownESS != nil {
		unknowns = float64(*r.UnknownESS)
	}
	switch {
	case !r.Complete:
		f.add(Warning, "Carry on with `lisrun resume`.", "The chains were stopped after %d draws each.", r.Draws)
	case r.Converged:
		f.add(Good, "", "The chains have converged (R-hat %.3f, at least %.0f effective draws).", float64(r.RHat), min(coordinates, unknowns))
	case math.IsNaN(float64(r.RHat) + coordinates + unknowns):
		f.add(Warning, "Do not use these estimates. Run more draws, and test the model with `lisrun check`.",
			"The chains have not converged: they are too short to judge, or one is stuck.")
	case r.RHat >= chain.MaxRHat || coordinates <= chain.MinESS:
		f.add(Warning, extend,
			"The chains have not converged: R-hat is %.3f (it should be under %g) and the effective draws are %.0f (they should be over %d).",
			float64(r.RHat), chain.MaxRHat, coordinates, chain.MinESS)
	case unknowns <= chain.MinOtherESS:
		f.add(Warning, "Do not trust the estimates yet. The subspace may lack a direction that the data informs: build it over this posterior, or run more draws.",
			"The chains have not converged: outside the subspace they mix slowly, and one unknown has only %.0f effective draws (it should have over %d).",
			unknowns, chain.MinOtherESS)
	default:
		f.add(Warning, extend, "The chains have not converged: the subspace's coordinates mix, but the misfit has too few effective draws.")
	}
}

// Closeness is how near a run is to the true posterior, going by its importance weights.
type Closeness string

const (
	exact       Closeness = "exact"
	fine        Closeness = "fine"
	corrected   Closeness = "corrected"
	somewhatOff Closeness = "somewhat off"
	farOff      Closeness = "far off"
)

// Closeness takes no account of [Run.Walled], which weights cannot see.
func (r Run) Closeness() Closeness {
	switch a := r.Approximation; {
	case a == nil:
		return exact
	case estimate.Advice(a.Advice) == estimate.Fine:
		return fine
	case r.Correction != "" && a.Reliable:
		return corrected
	case estimate.Advice(a.Advice) == estimate.LowerThreshold:
		return somewhatOff
	}
	return farOff
}

func (r Run) judgeApproximation(f *findings) {
	a, what := r.Approximation, "The subspace approximation"
	lower := "Lower the threshold (tau_loc and tau_g), build the subspace with conditional = true, or use exact = true."
	if r.Laplace {
		what, lower = "The Laplace approximation, a Gaussian at the mode,", `Use correction = "importance", or another sampler with exact = true.`
	}
	if a.Cost.Rejected > 0 {
		f.add(Note, "", "The model has no finite value at %d of %d draws from the approximation.", a.Cost.Rejected, a.Draws)
	}
	figures := fmt.Sprintf("weight efficiency %.3g%%, Pareto k %.2f, divergence %.2g", 100*float64(a.Efficiency), float64(a.ParetoK), float64(a.Divergence))
	switch closeness := r.Closeness(); {
	case r.Walled() && (closeness == fine || closeness == corrected): // good weights prove nothing then
	case closeness == fine:
		f.add(Good, "", "%s is fine: it is close to the true posterior (%s).", what, figures)
	case closeness == corrected:
		f.add(Good, "", "%s is off, but importance weights correct it (%s).", what, figures)
	case closeness == somewhatOff:
		f.add(Warning, lower, "%s is somewhat off the true posterior (%s).", what, figures)
	default:
		f.add(Warning, "Its bias is not in the error bars. Use exact = true to remove it.",
			"%s is far from the true posterior (%s).", what, figures)
	}
}

// TailFindings judges something estimated, of whose values some have heavy tails and some are quantiles beyond the
// draws. Among thousands, a few seem so by chance.
func (e Estimate) TailFindings(what string, r estimate.Result) []Finding {
	f, values := findings{about: e.Name}, len(r.Mean)
	where := func(count int) string {
		if values == 1 {
			return ""
		}
		return fmt.Sprintf(" in %d of its %d values", count, values)
	}
	if 50*r.HeavyTails > values {
		f.add(Warning, "Prefer the median, or the mean of the logarithm.",
			"%s has a heavy tail%s: rare draws carry much of the mean, which may be far off whatever its Monte Carlo error says.", what, where(r.HeavyTails))
	}
	if 50*r.OutOfReach > values {
		f.add(Warning, "Run more draws, raise keep_fields for an exact run, or ask for a less extreme probability.",
			"%s has too few draws beyond it%s: the true quantile may lie much further out.", what, where(r.OutOfReach))
	}
	return f.list
}
