package verdict

import (
	"slices"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/noise"
	"github.com/lisrun/lisrun/framework/posterior"
)

// levelOf is that of the finding with the phrase, or empty if there is none.
func levelOf(findings []Finding, phrase string) Level {
	if i := slices.IndexFunc(findings, func(f Finding) bool { return strings.Contains(f.Text, phrase) }); i >= 0 {
		return findings[i].Level
	}
	return ""
}

// goodRunWith judges a run of 4000 draws that is beyond reproach but for the change.
func goodRunWith(change func(*Run)) []Finding {
	r := Run{Complete: true, Converged: true, Chains: 4, Draws: 1000, RHat: 1, ESS: 900, TailESS: 900}
	r.Cost.Evaluations = 10000
	change(&r)
	return r.Findings()
}

func TestEachLimitOfARunCounts(t *testing.T) {
	type change = func(*Run)
	unconverged := func(rHat, bulk, tail, unknowns Number) change {
		return func(r *Run) { r.Converged, r.RHat, r.ESS, r.TailESS, r.UnknownESS = false, rHat, bulk, tail, &unknowns }
	}
	failing := func(confined bool, cost posterior.Cost) change {
		return func(r *Run) { r.Confined = confined; r.Cost.Add(cost) }
	}
	off := func(advice estimate.Advice, correction string, reliable bool) change {
		a := &Approximation{Advice: string(advice), Reliable: reliable}
		return func(r *Run) { r.Correction, r.Approximation = correction, a }
	}
	both := func(a, b change) change { return func(r *Run) { a(r); b(r) } }
	walled := failing(true, posterior.Cost{Rejected: 11})
	for i, c := range []struct {
		change change
		phrase string
		want   Level
	}{
		{func(r *Run) { r.Divergences = 0 }, "diverged", ""},
		{func(r *Run) { r.Divergences = 1 }, "diverged", Note},
		{func(r *Run) { r.Divergences = 4 }, "diverged", Note},
		{func(r *Run) { r.Divergences = 5 }, "diverged", Warning},

		{failing(true, posterior.Cost{Rejected: 10}), "miss any region", ""},
		{walled, "miss any region", Warning},
		{failing(true, posterior.Cost{Rejected: 10, TimedOut: 1}), "miss any region", Warning},
		{failing(false, posterior.Cost{Rejected: 999}), "miss any region", ""},
		{failing(false, posterior.Cost{Rejected: 1}), "no finite value", Note},
		{failing(false, posterior.Cost{Rejected: 1}), "MODEL FAILED", ""},
		{failing(false, posterior.Cost{Crashed: 1}), "MODEL FAILED", Warning},
		{func(r *Run) { r.WarmupCost.Raised = 1 }, "MODEL FAILED", Warning},
		{func(r *Run) { r.Approximation = &Approximation{Cost: posterior.Cost{Raised: 1}} }, "MODEL FAILED", Warning},

		{func(*Run) {}, "have converged", Good},
		{func(r *Run) { r.Complete = false }, "were stopped", Warning},
		{unconverged(1.011, 900, 900, 900), "R-hat is", Warning},
		{unconverged(1, 399, 900, 900), "R-hat is", Warning},
		{unconverged(1, 900, 399, 900), "R-hat is", Warning},
		{unconverged(1.009, 401, 401, 99), "outside the subspace", Warning},
		{unconverged(1.009, 401, 401, 101), "the misfit has too few", Warning},

		{func(r *Run) { r.Exact = true }, "no approximation", Good},
		{both(walled, func(r *Run) { r.Exact = true }), "no approximation", ""},
		{off(estimate.Fine, "", true), "is fine", Good},
		{both(walled, off(estimate.Fine, "", true)), "is fine", ""},
		{off(estimate.LowerThreshold, "", true), "somewhat off", Warning},
		{off(estimate.UseExact, "", true), "far from", Warning},
		{off(estimate.UseExact, "importance", true), "correct it", Good},
		{off(estimate.UseExact, "importance", false), "far from", Warning},

		{func(r *Run) { r.Laplace = true }, "cut off", ""},
		{func(r *Run) { r.Laplace, r.Capped = true, true }, "cut off", Warning},
		{func(r *Run) { r.Exact, r.Capped = true, true }, "cut off", Note},
	} {
		if findings := goodRunWith(c.change); levelOf(findings, c.phrase) != c.want {
			t.Errorf("case %d: want %q with %q, got %+v", i+1, c.want, c.phrase, findings)
		}
	}
}

func TestEachLimitOfTheOtherResultsCounts(t *testing.T) {
	tails := func(values, heavy, beyond int) []Finding {
		r := estimate.Result{Mean: make([]float64, values), HeavyTails: heavy, OutOfReach: beyond}
		return Estimate{}.TailFindings("It", r)
	}
	fit := func(count int, rms float64, independent bool) []Finding {
		r := Residuals{Independent: independent}
		for range count {
			r.Add(rms)
		}
		return r.Findings("")
	}
	for name, c := range map[string]struct{ inside, outside []Finding }{
		"the mode's search":       {Mode{Converged: true}.Findings(), Mode{}.Findings()},
		"the subspace's search":   {Subspace{Converged: true}.Findings(), Subspace{}.Findings()},
		"the subspace's rank":     {Subspace{Converged: true}.Findings(), Subspace{Converged: true, Capped: true}.Findings()},
		"one heavy tail":          {tails(1, 0, 0), tails(1, 1, 0)},
		"heavy tails in a field":  {tails(1000, 20, 0), tails(1000, 21, 0)},
		"quantiles of a field":    {tails(1000, 0, 20), tails(1000, 0, 21)},
		"the residuals' size":     {fit(100, 1.99, true), fit(100, 2.01, true)},
		"the residuals' chance":   {fit(1, 4.85, true), fit(1, 4.95, true)}, // a normal passes ±4.89 once in 10⁶
		"residuals that go along": {fit(100, 9, false), fit(100, 9, true)},
	} {
		if !Trusted(c.inside) || Trusted(c.outside) {
			t.Errorf("%s: inside the limit %+v, outside it %+v", name, c.inside, c.outside)
		}
	}
	var r Residuals
	for _, residual := range []float64{1.99, -1.99, 2.01, -2.01} {
		r.Add(residual)
	}
	if r.Inside != 2 {
		t.Errorf("%d residuals count as within 2 sds", r.Inside)
	}
}

// alternating has count residuals of one size, whose sign changes flips times, and then any others.
func alternating(count, flips int, size float64, others ...float64) []Finding {
	var values []float64
	for k := range count {
		values = append(values, size*float64(1-2*(min(k, flips)%2)))
	}
	values = append(values, others...)
	s := Scores{Draws: [][]float64{values}, Central: values, Data: make([]noise.Datum, len(values)), Groups: []string{"1"}}
	return s.Findings("")
}

func TestEachLimitOfThePatternsInResidualsCounts(t *testing.T) {
	for i, c := range []struct {
		phrase          string
		inside, outside []Finding
	}{
		{"stated too small", alternating(1000, 999, 1.29), alternating(1000, 999, 1.31)},
		{"stated too large", alternating(1000, 999, 0.775), alternating(1000, 999, 0.765)},
		// With 4 degrees of freedom, χ² leaves a thousandth above 18.47 and below 0.0908.
		{"stated too small", alternating(4, 3, 2.14), alternating(4, 3, 2.16)},
		{"stated too large", alternating(4, 3, 0.152), alternating(4, 3, 0.149)},
		{"are correlated", alternating(1000, 355, 1), alternating(1000, 345, 1)}, // 0.29 and 0.31
		{"are correlated", alternating(50, 14, 1), alternating(50, 13, 1)},       // 2.9 and 3.2 standard errors
		{"are correlated", alternating(1000, 9, 0.31), alternating(1000, 9, 0.32)},
		{"an outlier", alternating(99, 98, 0.1, 2.49), alternating(99, 98, 0.1, 2.51)},
		// The largest of 100 normal values passes 4.417 once in a thousand times.
		{"an outlier", alternating(99, 98, 0.6745, 4.4), alternating(99, 98, 0.6745, 4.43)},
	} {
		if levelOf(c.inside, c.phrase) != "" || levelOf(c.outside, c.phrase) == "" {
			t.Errorf("case %d: inside the limit %+v, outside it %+v", i+1, c.inside, c.outside)
		}
	}
}
