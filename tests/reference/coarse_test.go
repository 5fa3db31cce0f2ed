package reference

import (
	"fmt"
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
	"github.com/lisrun/lisrun/plugins/elliptic/darcy"
)

// BenchmarkCoarse solves the paper's problem with a coarse mesh and without. bench/run times the gain on a finer one.
func BenchmarkCoarse(b *testing.B) {
	const fine = 120
	obs := table("observations.csv")
	on := func(mesh int) framework.Provider {
		config := darcy.Config{Mesh: []int{mesh, mesh / 3}, ParameterGrid: []int{fine, fine / 3}}
		config.Sensors = darcy.Sensors{S1: obs["s1"], S2: obs["s2"]}
		return toy.Must(posterior.InProcess(func() (framework.Model, error) { return darcy.New(config) }))
	}
	for _, coarse := range []int{60, 0} {
		b.Run(fmt.Sprintf("%d-with-%d", fine, coarse), func(b *testing.B) {
			problem := inversion.Problem{Model: on(fine), Prior: elliptic(b, fine).Prior()}
			problem.Observations = &framework.Observations{Data: obs["pressure"], SD: obs["sd"]}
			if coarse > 0 {
				problem.Coarse = on(coarse)
			}
			var a *inversion.Answer
			for b.Loop() {
				p := toy.Must((&inversion.Session{Seed: 1}).Posterior(problem))
				a = toy.Must(p.Solve(b.Context(), inversion.SolveOptions{}))
				toy.Must(0, p.Close())
			}
			if !a.Exact || !a.Trusted {
				b.Errorf("the answer is not exact and trusted: %v", a.Verdict)
			}
			b.ReportMetric(float64(a.Calls), "calls")
			b.ReportMetric(float64(a.CoarseCalls), "coarse-calls")
			b.ReportMetric(float64(a.Run.Summary.Acceptance), "accepted")
			want := table("posterior_120x40.csv")
			mean, sd := want["mean"], want["sd"]
			b.ReportMetric(rms(func(i int) float64 { return (a.Mean[i] - mean[i]) / sd[i] }), "mean-error/sd")
			b.ReportMetric(rms(func(i int) float64 { return a.SD[i]/sd[i] - 1 }), "sd-error")
		})
	}
}
