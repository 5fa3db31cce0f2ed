package script

import (
	"slices"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/inversion/verdict"
)

// expectWarning also demands that nothing praises what the warning denies.
func expectWarning(t *testing.T, findings []verdict.Finding, about, warning string, praises ...string) {
	t.Helper()
	says := func(level verdict.Level, text string) bool {
		return slices.ContainsFunc(findings, func(f verdict.Finding) bool {
			return f.About == about && f.Level == level && strings.Contains(f.Text, text)
		})
	}
	praised := slices.ContainsFunc(praises, func(text string) bool { return says(verdict.Good, text) })
	if !says(verdict.Warning, warning) || praised {
		t.Errorf("want a warning of %q about %s, and none of %q; got %v", warning, about, praises, findings)
	}
}

// The slope at the prior mean is zero, so the subspace is empty, and steps short enough for x1 hardly move x2.
func TestAFrozenComplementIsNotConverged(t *testing.T) {
	summary := newTrial(t, `local lis = require "lis"
local function jacobian(x) return { { 3 * x[1] ^ 2, 0 } } end
local model = lis.model { dim = 2, forward = function(x) return { x[1] ^ 3 } end, jacobian = jacobian }
lis.posterior { model = model, prior = lis.prior.gaussian { sd = 1, dim = 2 }, data = { 1 }, noise_sd = 0.01 }
  :sample { sampler = "mala", draws = 5000 }`).mustRun()
	expectWarning(t, summary.Findings, "run", "outside the subspace they mix slowly", "have converged")
}

// x1 may pass 1.5 where x2 is positive, but never with x2 at its mean.
func TestCorrectionsDoNotVouchForWhatTheSubspaceCannotReach(t *testing.T) {
	summary := newTrial(t, `local lis = require "lis"
local model = lis.model { dim = 2, forward = function(x) return x[1] - x[2] > 1.5 and lis.reject("no") or { x[1] } end }
local prior = lis.prior.gaussian { sd = 1, dim = 2 }
local post = lis.posterior { model = model, prior = prior, data = { 1.3 }, noise_sd = 0.3 }
local sub = post:subspace { over = "mode" }
post:sample { subspace = sub, correction = "importance", warmup = 500, draws = 500 }
post:sample { subspace = sub, correction = "pseudo-marginal", warmup = 500, draws = 500 }`).mustRun()
	for _, run := range []string{"run", "run-2"} {
		expectWarning(t, summary.Findings, run, "only away from the subspace", "correct it", "true posterior")
	}
}

// The weights are 0 or 1, and 92% efficient; but the sd of x2 is 16% too large.
func TestAnApproximationWithImpossibleDrawsIsNotFine(t *testing.T) {
	summary := newTrial(t, `local lis = require "lis"
local model = lis.model { dim = 2, forward = function(x) return x[2] > 1.4 and lis.reject("no") or { x[1] } end }
local prior = lis.prior.gaussian { sd = 1, dim = 2 }
local post = lis.posterior { model = model, prior = prior, data = { 1 }, noise_sd = 0.3 }
post:sample { subspace = post:subspace { over = "mode" }, warmup = 500, draws = 500 }`).mustRun()
	expectWarning(t, summary.Findings, "run", "far from the true posterior", "is fine")
}

func TestQuantilesBeyondTheDrawsHaveNoError(t *testing.T) {
	summary := newTrial(t, `local lis = require "lis"
local model = lis.model { dim = 2, misfit = function() return 0 end, gradient = function() return { 0, 0 } end }
local post = lis.posterior { model = model, prior = lis.prior.gaussian { sd = { 1, 0 } } }
local est = post:sample { draws = 1000 }:estimate { quantities = {
  high = lis.qoi.quantile(0.99999, { 1, 0 }), low = lis.qoi.quantile(0.00001, { 1, 0 }),
  usual = lis.qoi.quantile(0.975, { 1, 0 }), fixed = lis.qoi.quantile(0.975, { 0, 1 }),
} }
local q = est.quantities
assert(q.high.mcse ~= q.high.mcse and q.low.mcse ~= q.low.mcse and q.fixed.mcse == 0)
assert(math.abs(q.usual.mean - 1.96) < 4 * q.usual.mcse)`).mustRun()
	for _, name := range []string{"high", "low"} {
		expectWarning(t, summary.Findings, "estimate", name+`" has too few draws beyond it`)
	}
}

func TestWideLogNormalsKeepTheirMoments(t *testing.T) {
	newTrial(t, `local lis = require "lis"
local model = lis.model { dim = 2, forward = function(x) return { x[1] } end }
local prior = lis.prior.blocks { lis.prior.gaussian { sd = 1 }, lis.prior.lognormal { mean = 1, sd = 7 } }
local post = lis.posterior { model = model, prior = prior, data = { 1 }, noise_sd = 1 }
local est = post:sample { subspace = post:subspace { over = "mode" }, warmup = 100, draws = 100 }:estimate {}
for _, got in ipairs { prior, est } do
  local mean_error, sd_error = math.log(got.mean[2]) - 25.5, math.log(got.sd[2]) - 50
  assert(math.abs(mean_error) < 1e-6 and math.abs(sd_error) < 1e-6, got.mean .. " ± " .. got.sd)
end
local ok, message = pcall(lis.prior.lognormal, { mean = 1000, sd = 100 })
assert(not ok and message:find("describe the logarithm"), message)`).mustRun()
}
