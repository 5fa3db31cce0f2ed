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

// BenchmarkCoarse solves the paper's problem with a coarse mesh and without. The ratio of their times is the gain.
func BenchmarkCoarse(b *testing.B) {
	obs := table("observations.csv")
	on := func(mesh, unknowns int) framework.Provider {
		config := darcy.Config{Mesh: []int{mesh, mesh / 3}, ParameterGrid: []int{unknowns, unknowns / 3}}
		config.Sensors = darcy.Sensors{S1: obs["s1"], S2: obs["s2"]}
		return toy.Must(posterior.InProcess(func() (framework.Model, error) { return darcy.New(config) }))
	}
	for _, c := range []struct{ fine, coarse int }{{120, 60}, {120, 0}, {384, 96}, {384, 0}} {
		b.Run(fmt.Sprintf("%d-with-%d", c.fine, c.coarse), func(b *testing.B) {
			problem := inversion.Problem{Model: on(c.fine, c.fine), Prior: elliptic(b, c.fine).Prior()}
			problem.Observations = &framework.Observations{Data: obs["pressure"], SD: obs["sd"]}
			if c.coarse > 0 {
				problem.Coarse = on(c.coarse, c.fine)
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
			if c.fine == 120 {
				want := table("posterior_120x40.csv")
				mean, sd := want["mean"], want["sd"]
				b.ReportMetric(rms(func(i int) float64 { return (a.Mean[i] - mean[i]) / sd[i] }), "mean-error/sd")
				b.ReportMetric(rms(func(i int) float64 { return a.SD[i]/sd[i] - 1 }), "sd-error")
			}
		})
	}
}
