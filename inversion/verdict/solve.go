package verdict

import (
	"fmt"
	"math"
	"strings"
)

// Solve is the outcome of post:solve. Its cost is that of the work that left no result of its own.
type Solve struct {
	Stage
	Estimate      string         `json:"estimate"`
	Method        string         `json:"method"`
	Exact         bool           `json:"exact"`
	Trusted       bool           `json:"trusted"`
	Calls         int            `json:"calls"`
	Modes         []WeightedMode `json:"modes"`
	Evidence      *Evidence      `json:"evidence,omitempty"`
	Budget        *Budget        `json:"budget,omitempty"` // of an answer from a surrogate
	WrongGradient bool           `json:"wrong_gradient,omitempty"`
	Coarse        *Coarse        `json:"coarse,omitempty"`
	Response
}

// WeightedMode is a mode with its share of the mass.
type WeightedMode struct {
	Weight      float64   `json:"weight"`
	WeightError Number    `json:"weight_error"`
	X           []float64 `json:"x,omitempty"` // if the unknowns are few
}

// Evidence is the log of the data's probability density under the model and the prior.
type Evidence struct {
	Log   Number `json:"log"`
	Error Number `json:"error"`
}

// Values are NaN for evidence that was not asked for.
func (e *Evidence) Values() (log, standardError float64) {
	if e == nil {
		return math.NaN(), math.NaN()
	}
	return float64(e.Log), float64(e.Error)
}

// Past this error the two sets of draws hardly overlap, and the error is itself unsure.
const largestEvidenceError = 0.5

// Outcome sums the solve up in a line.
func (s Solve) Outcome() string {
	kind := map[bool]string{true: "exact", false: "approximate"}[s.Exact]
	trust := map[bool]string{true: "trusted", false: "NOT TRUSTED"}[s.Trusted]
	text := fmt.Sprintf("%s, %s, from %d calls", kind, trust, s.Calls)
	if e := s.Evidence; e != nil {
		text += fmt.Sprintf("; log evidence %.3f, Monte Carlo error %.2g", e.Log, e.Error)
	}
	return text
}

// Findings says what was done, and judges what no other result does.
func (s Solve) Findings() []Finding {
	f := findings{about: s.Name}
	f.note("%s In all, %d calls of the model.", s.Method, s.Calls)
	s.judge(&f)
	if s.WrongGradient {
		f.warn("The model's gradient disagrees with differences of its misfit. The chains did without it, but the " +
			"search for modes could not.")
		f.advise("`lisrun check` shows where it is wrong.")
	}
	s.Coarse.judge(&f)
	if len(s.Modes) > 1 {
		var weights []string
		for _, mode := range s.Modes {
			weights = append(weights, fmt.Sprintf("%.3g", mode.Weight))
		}
		f.note("The posterior has %d modes, of weights %s.", len(s.Modes), strings.Join(weights, ", "))
		f.advise("The mean and sd are over all of them, and the mean may lie where the posterior has no mass.")
	}
	if e := s.Evidence; e != nil && !(e.Error <= largestEvidenceError) {
		f.warn("The log evidence, %.1f ± %.1f, cannot be trusted: no proposal is near the posterior.", e.Log, e.Error)
	}
	if s.Budget != nil {
		s.Budget.judge(&f, s.Cost)
	} else if s.Cost.Faults() > 0 {
		f.note("The model failed at %d points while the prior was explored.", s.Cost.Faults())
		f.advise("They were counted as impossible. One of the messages:\n%s", strings.TrimSpace(s.Cost.Fault))
	}
	return f.list
}

// Response is how the model answers to changes of the unknowns.
type Response struct {
	// Constant means that it gave one and the same misfit wherever it was tried.
	Constant bool `json:"constant,omitempty"`
	// DifferenceStep is set if rounding or noise in the model called for a larger one than usual.
	DifferenceStep float64 `json:"difference_step,omitempty"`
}

func (r Response) judge(f *findings) {
	if r.Constant {
		f.warn("The model's output did not change with the unknowns at any point tried, so the result is the prior.")
		f.advise("Check that the model reads its input, and does not return the output of an earlier run.")
	} else if r.DifferenceStep > 0 {
		f.note("The model's outputs are rounded or noisy, so finite differences take difference_step = %g.", r.DifferenceStep)
	}
}
