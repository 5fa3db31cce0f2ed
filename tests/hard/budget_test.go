package hard

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
)

// errorsOf are the largest errors over the unknowns, in sds: of a mean, and of an sd.
func (a Answer) errorsOf(e *inversion.Estimate) (mean, sd float64) {
	for i, exact := range a.SD {
		mean, sd = max(mean, math.Abs(e.Mean[i]-a.Mean[i])/exact), max(sd, math.Abs(e.SD[i]/exact-1))
	}
	return mean, sd
}

// BenchmarkBudget runs one seed for each iteration: go test ./tests/hard -run '^$' -bench Budget -benchtime 3x
func BenchmarkBudget(b *testing.B) {
	const budget, allowed = 500, 0.3
	var all, trusted, wrong, withinTwo int
	for _, p := range Problems {
		b.Run(p.Name, func(b *testing.B) {
			exact, seed := p.Answer(), uint64(0)
			var sums [5]float64
			for b.Loop() {
				seed++
				a := solve(p, seed, inversion.SolveOptions{Budget: budget, Evidence: testing.Verbose()})
				mean, sd := exact.errorsOf(a.Estimate)
				stated := float64(a.Summary.LargestError)
				if all++; a.Trusted {
					trusted++
					sums[0]++
				}
				if a.Trusted && mean > allowed {
					wrong++
					b.Logf("seed %d is trusted, and off by %.2f sd", seed, mean)
				}
				if stated < 2*mean && mean < 2*stated {
					withinTwo++
				}
				if testing.Verbose() {
					b.Logf("%+v, evidence %.2f ± %.2f for %.2f, modes %d",
						*a.Facts.Budget, a.LogEvidence, a.LogEvidenceError, exact.LogEvidence, len(a.Modes))
				}
				floats.Add(sums[1:], []float64{mean, stated, sd, float64(a.Facts.Budget.LargestSDError)})
			}
			for k, name := range []string{"trusted", "mean-error", "stated", "sd-error", "stated-sd"} {
				b.ReportMetric(sums[k]/float64(seed), name)
			}
		})
	}
	const text = "of %d answers, %d are trusted, %d of those wrongly, and %d state their error within a factor of two\n"
	fmt.Printf(text, all, trusted, wrong, withinTwo)
}

func TestABudgetFindsTwoModesAmongManyUnknowns(t *testing.T) {
	p := Named("two-signs")
	p.Uninformed = 40
	a, exact := solve(p, 1, inversion.SolveOptions{Budget: 300, Evidence: true}), p.Answer()
	if misses := exact.Misses(a.Estimate); misses != nil || !a.Trusted || len(a.Modes) != 2 {
		t.Fatalf("%d modes, and the unknowns %v are wrong: %v", len(a.Modes), misses, a.Verdict)
	}
	const positiveWeight = 0.764
	toy.Near(t, "the heavier mode's weight", a.Modes[0].Weight, positiveWeight, MonteCarloErrors*a.Modes[0].WeightError)
	toy.Near(t, "the log evidence", a.LogEvidence, exact.LogEvidence, MonteCarloErrors*a.LogEvidenceError)
}
