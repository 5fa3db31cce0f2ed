package paper

import (
	"fmt"
	"math"
	"path/filepath"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

func (r result) expectExactAndTrusted() {
	r.t.Helper()
	if s := r.Solves[0]; !s.Exact || !s.Trusted {
		r.t.Errorf("the answer is %s", s.Outcome())
	}
}

func TestSolveMeetsThePapersPosteriorInFewCalls(t *testing.T) {
	fullSize(t)
	r := run(t, "elliptic/solve.lua")
	r.expectExactAndTrusted()
	reference := columns(t, filepath.Join(testenv.Root(), "testdata", "elliptic", "posterior_120x40.csv"))
	estimates, means, sds := r.estimates("estimate"), 0.0, 0.0
	for i, sd := range reference["sd"] {
		means = math.Hypot(means, (estimates["mean"][i]-reference["mean"][i])/sd)
		sds = math.Hypot(sds, estimates["sd"][i]/sd-1)
	}
	root := math.Sqrt(float64(len(reference["sd"])))
	t.Logf("%d calls; the mean is off by %.3f sd and the sd by %.1f%%", r.Solves[0].Calls, means/root, 100*sds/root)
	near(t, "the error of the mean, in sds", means/root, 0, 0.045)
	near(t, "the relative error of the sd", sds/root, 0, 0.025)
	near(t, "the calls", float64(r.Solves[0].Calls), 0, 20000)
}

func TestSolveMatchesTheGomosReference(t *testing.T) {
	fullSize(t)
	reference := columns(t, testenv.Outside(t, "reference", "gomos", "posterior.csv"))
	r := run(t, "../bench/work.lua", "solve=true", "gomos="+testenv.Outside(t, "data", "gomos"))
	r.expectExactAndTrusted()
	estimates := r.estimates("estimate")
	for i, sd := range reference["sd"] {
		near(t, fmt.Sprint("the mean of unknown ", i+1), estimates["mean"][i], reference["mean"][i],
			4*math.Hypot(estimates["mcse"][i], reference["mcse_mean"][i]))
		// The reference gives no error for its sds. This is that of Gaussian draws.
		near(t, fmt.Sprint("the sd of unknown ", i+1), estimates["sd"][i], sd,
			4*math.Hypot(estimates["sd_mcse"][i], sd/math.Sqrt(2*referenceESS)))
	}
}

// referenceESS is the least in the reference for GOMOS.
const referenceESS = 1300
