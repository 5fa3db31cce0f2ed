package hard

import (
	"context"
	"fmt"
	"math"
	"testing"

	"github.com/lisrun/lisrun/inversion"
)

func solve(p Problem, seed uint64, o inversion.SolveOptions) *inversion.Answer {
	post := must((&inversion.Session{Seed: seed}).Posterior(p.Pose()))
	defer func() { _ = post.Close() }()
	return must(post.Solve(context.Background(), o))
}

// BenchmarkSolve runs one seed for each iteration: go test ./tests/hard -run '^$' -bench Solve -benchtime 10x
func BenchmarkSolve(b *testing.B) {
	var all [3]int
	for _, p := range Problems {
		b.Run(p.Name, func(b *testing.B) {
			const right, warned, wrong = 0, 1, 2
			var counts [3]int
			exact, seed, calls, worstEvidence := p.Answer(), uint64(0), 0, 0.0
			for b.Loop() {
				seed++
				a, outcome := solve(p, seed, inversion.SolveOptions{Evidence: true}), right
				if misses := exact.Misses(a.Estimate); !a.Trusted {
					outcome = warned
					b.Logf("seed %d warns: %v", seed, a.Verdict)
				} else if misses != nil {
					i := misses[0]
					outcome = wrong
					b.Logf("seed %d: unknown %d is %.4g ± %.4g, not %.4g ± %.4g. %s",
						seed, i, a.Mean[i], a.SD[i], exact.Mean[i], exact.SD[i], a.Method)
				}
				if testing.Verbose() {
					b.Log(a.Method, a.Facts.Modes, a.Summary.Estimator)
				}
				counts[outcome]++
				all[outcome]++
				calls += a.Calls
				worstEvidence = max(worstEvidence, math.Abs(a.LogEvidence-exact.LogEvidence)/a.LogEvidenceError)
			}
			for outcome, name := range []string{"right", "warned", "wrong"} {
				b.ReportMetric(float64(counts[outcome]), name)
			}
			b.ReportMetric(float64(calls)/float64(seed), "calls")
			b.ReportMetric(worstEvidence, "evidence-errors")
		})
	}
	fmt.Printf("right %d, warned %d, confidently wrong %d\n", all[0], all[1], all[2])
}
