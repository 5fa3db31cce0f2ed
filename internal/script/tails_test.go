package script

import (
	"regexp"
	"slices"
	"testing"
)

// The data says nothing, so log b keeps its sd of 4: half of the mean of b comes from one draw in 30,000.
func TestHeavyTailsAreWarnedOf(t *testing.T) {
	summary := newTrial(t, `local lis = require "lis"
local model = lis.model { dim = 2, misfit = function() return 0 end, gradient = function() return { 0, 0 } end }
local post = lis.posterior { model = model, prior = lis.prior.lognormal { sd = { 0.5, 4 } } }
local est = post:sample { draws = 2000 }:estimate { quantities = {
  a = lis.qoi.linear { 1, 0 }, b = lis.qoi.linear { 0, 1 }, median = lis.qoi.quantile(0.5),
  log = lis.qoi.func(function(x) return math.log(x[2]) end),
  rare = lis.qoi.exceedance(4, { 1, 0 }), seldom = lis.qoi.func(function(x) return x[1] > 3.5 end),
} }
assert(est.unsure[1] == 0 and est.unsure[2] == 1 and est.quantities.a.unsure == 0 and est.quantities.b.unsure == 1)
assert(est.quantities.median.unsure:sum() == 0 and est.quantities.rare.unsure == 0)`).mustRun()
	var warned []string
	for _, finding := range summary.Findings {
		if subject := regexp.MustCompile(`^.* has a heavy tail[^:]*`).FindString(finding.Text); subject != "" {
			warned = append(warned, subject)
		}
	}
	want := []string{`The quantity "b" has a heavy tail`, "The unknown has a heavy tail in 1 of its 2 values"}
	if !slices.Equal(warned, want) {
		t.Errorf("got %q, want %q", warned, want)
	}
}
