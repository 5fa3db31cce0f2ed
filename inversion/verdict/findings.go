package verdict

import (
	"fmt"
	"slices"
	"strings"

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

// Trusted reports whether none of the findings is a warning.
func Trusted(findings []Finding) bool {
	return !slices.ContainsFunc(findings, func(f Finding) bool { return f.Level == Warning })
}

// ResumeCommand stands in advice for the command that carries a run on. Whoever knows the run's folder completes it.
const ResumeCommand = "lisrun resume DIR"

type findings struct {
	about string
	list  []Finding
}

func (f *findings) add(level Level, format string, args ...any) {
	f.list = append(f.list, Finding{Level: level, About: f.about, Text: fmt.Sprintf(format, args...)})
}

func (f *findings) good(format string, args ...any) { f.add(Good, format, args...) }
func (f *findings) note(format string, args ...any) { f.add(Note, format, args...) }
func (f *findings) warn(format string, args ...any) { f.add(Warning, format, args...) }

// advise gives the latest finding its advice.
func (f *findings) advise(format string, args ...any) {
	f.list[len(f.list)-1].Advice = fmt.Sprintf(format, args...)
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
	f.warn("THE MODEL FAILED at %d points (%s), which were counted as impossible.",
		cost.Faults(), strings.Join(kinds, ", "))
	f.advise("If the model should have a value there, the posterior is missing that region. One of the messages:\n%s",
		strings.TrimSpace(cost.Fault))
}

// Findings judges the problem as it was posed.
func (p Posterior) Findings() []Finding {
	f := findings{about: p.Name}
	if p.Omitted > 0 {
		f.note("%d of %d observations were left out.", p.Omitted, p.Omitted+p.Observations)
	}
	return f.list
}

// Findings judges the search for the mode.
func (m Mode) Findings() []Finding {
	f := findings{about: m.Name}
	const harmless = "Chains can still be right: they only start from it."
	switch {
	case m.NeededStep > 0:
		f.warn("The model's outputs are too rounded or noisy for the given difference_step, so the mode may be far off.")
		f.advise("Leave difference_step out, or raise it to %g. %s", m.NeededStep, harmless)
	case m.Flat:
		f.warn("The search for the mode never moved: the model is flat at the start, or its outputs have too few digits.")
		f.advise("Give it a start, more digits, or a larger difference_step; or use post:solve, which needs no slope.")
	case !m.Converged && m.DifferenceStep > 0:
		f.warn("The search for the mode has not converged: the model's noise hides the slope near it.")
		f.advise("Have the model give more digits, or solve more accurately. %s", harmless)
	case !m.Converged:
		f.warn("The search for the mode has not converged after %d iterations.", m.Iterations)
		f.advise("Test the model's derivatives with `lisrun check`. %s", harmless)
	}
	m.judge(&f)
	f.faults(m.Cost)
	return f.list
}

// Findings judges the subspace.
func (s Subspace) Findings() []Finding {
	f := findings{about: s.Name}
	if s.Rank == 0 {
		f.note("The subspace has rank 0: the data informs no direction above the threshold, " +
			"so the approximate posterior is the prior.")
	}
	if !s.Converged {
		f.warn("The subspace has not converged: it was still changing after %d iterations.", s.Iterations)
		f.advise("Give it more iterations.")
	}
	if s.Capped {
		f.warn("The subspace was cut off at rank %d, before it held all that was asked for.", s.Rank)
		f.advise("Raise max_rank, or sample with exact = true.")
	}
	if s.Bound != nil {
		f.note("With the likelihood averaged over the complement, the Kullback-Leibler divergence from the true "+
			"posterior is at most about %.3g.", float64(*s.Bound))
		f.advise("It does not bound the error of a subspace chain, which holds the complement at its mean.")
	}
	f.faults(s.Cost)
	return f.list
}

// Among thousands of values, one in this many may seem to have a troubled tail by chance.
const chanceTails = 50

// TailFindings judges something estimated, of whose values some have heavy tails and some are quantiles beyond the
// draws.
func (e Estimate) TailFindings(what string, r estimate.Result) []Finding {
	f, values := findings{about: e.Name}, len(r.Mean)
	var unsure []int
	for i, marked := range r.Unsure {
		if marked {
			unsure = append(unsure, i)
		}
	}
	if chanceTails*r.HeavyTails > values {
		f.warn("%s has a heavy tail%s: rare draws carry much of the mean, which may be far off whatever its "+
			"Monte Carlo error says.", what, among(r.HeavyTails, values))
		f.advise("%s%s", which(unsure, values), preferMedian)
	}
	if chanceTails*r.OutOfReach > values {
		f.warn("%s has too few draws beyond it%s: the true quantile may lie much further out.",
			what, among(r.OutOfReach, values))
		f.advise("%sRun more draws, raise keep_fields for an exact run, or ask for a less extreme probability.",
			which(unsure, values))
	}
	return f.list
}
