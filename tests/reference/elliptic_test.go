package reference

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/testenv"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/plugins/elliptic/darcy"
	"github.com/lisrun/lisrun/samplers/hmc"
	"github.com/lisrun/lisrun/samplers/mala"
)

func table(name string) map[string][]float64 {
	text := toy.Must(os.ReadFile(filepath.Join(testenv.Root(), "testdata", "elliptic", name)))
	rows, columns := toy.Must(csv.NewReader(strings.NewReader(string(text))).ReadAll()), map[string][]float64{}
	for _, row := range rows[1:] {
		for j, cell := range row {
			columns[rows[0][j]] = append(columns[rows[0][j]], toy.Must(strconv.ParseFloat(cell, 64)))
		}
	}
	return columns
}

func elliptic(t testing.TB, nx int) *posterior.Posterior {
	obs := table("observations.csv")
	provider := toy.Must(posterior.InProcess(func() (framework.Model, error) {
		return darcy.New(darcy.Config{Mesh: []int{nx, nx / 3}, Sensors: darcy.Sensors{S1: obs["s1"], S2: obs["s2"]}})
	}))
	field := toy.Must(prior.Field(make([]float64, nx*nx/3), provider.Describe().Geometry,
		prior.Kernel{Family: "exponential", SD: 1.15, Length: 0.18, Anisotropy: [][]float64{{0.55, -0.45}, {-0.45, 0.55}}}))
	pressures := &framework.Observations{Data: obs["pressure"], SD: obs["sd"]}
	post, err := posterior.New(provider, field, pressures, posterior.Settings{Jobs: 2})
	if err != nil {
		t.Fatal(err)
	}
	return post
}

func TestTheModeAndItsEigenvalues(t *testing.T) {
	for nx, want := range map[int][]float64{ // the misfit, ½‖z‖², and the first eigenvalues
		60:  {15.697522, 1.695307, 32.6025, 6.5978, 4.2578},
		120: {15.864188, 1.627699, 32.3856, 6.4861, 4.1584},
		180: {15.890540, 1.616983, 32.3601, 6.4710, 4.1442},
	} {
		post := elliptic(t, nx)
		var mode posterior.Mode
		toy.Must(0, post.FindMode(t.Context(), &mode, 100, func() error { return nil }))
		values := toy.Must(post.Laplace(t.Context(), mode.Z, 1, 100)).Values
		for i, got := range append([]float64{mode.Misfit, linalg.Dot(mode.Z, mode.Z) / 2}, values[:3]...) {
			toy.Near(t, fmt.Sprintf("value %d on mesh %d", i+1, nx), got, want[i], 1e-4)
		}
	}
}

func globalLIS(t testing.TB, post *posterior.Posterior, iterations int) *lis.Subspace {
	settings := lis.Settings{
		Method: lis.Hessian, Over: lis.OverPosterior, TauLoc: 0.1, TauG: 0.1, MaxRank: 100,
		Iterations: iterations, Subchain: 200, Sampler: mala.New(), Seed: chain.NewSeed(1),
	}
	return toy.Must(lis.Build(t.Context(), post, toy.Laplace(t, post, 0.1), settings))
}

// sampleWithDefault also gives the smallest bulk ESS for each evaluation.
func sampleWithDefault(t *testing.T, post *posterior.Posterior, space chain.Space, draws int) (*estimate.Run, float64) {
	sampler := hmc.New()
	settings := chain.Settings{Chains: 4, Warmup: sampler.Describe().Warmup, Draws: draws, Seed: chain.NewSeed(1)}
	chains := toy.Must(chain.Run(t.Context(), post, space, sampler, settings))
	run := &estimate.Run{Posterior: post, Chains: chains}
	run.Reduced, _ = space.(*lis.Reduced)
	_, effort := chains.Effort()
	return run, chains.Diagnose().MinBulkESS / float64(effort.Evaluations)
}

// rms is over the cells of the paper's mesh.
func rms(f func(i int) float64) float64 {
	const n = 120 * 40
	sum := 0.0
	for i := range n {
		sum += f(i) * f(i)
	}
	return math.Sqrt(sum / n)
}

func TestThePosterior(t *testing.T) {
	meshes := []int{120}
	if os.Getenv("CI") == "true" {
		meshes = []int{60, 120, 180} // a minute and a half more
	}
	var efficiencies []float64
	for _, nx := range meshes {
		post := elliptic(t, nx)
		sub := globalLIS(t, post, 150)
		if sub.Rank() < 19 || sub.Rank() > 22 || !sub.Converged {
			t.Errorf("mesh %d: rank %d, converged: %v", nx, sub.Rank(), sub.Converged)
		}
		exact, efficiency := sampleWithDefault(t, post, sub.Full(post.Prior()), 2000)
		if efficiencies = append(efficiencies, efficiency); !(efficiency >= 0.05) {
			t.Errorf("mesh %d: the exact sampler gives %.3f effective draws for each evaluation", nx, efficiency)
		}
		if nx == 120 {
			checkExact(t, exact)
			checkApproximation(t, post, sub)
		}
	}
	t.Logf("exact ESS for each evaluation: %.3f", efficiencies)
	if slices.Max(efficiencies) > 1.25*slices.Min(efficiencies) {
		t.Error("the efficiency depends on the mesh")
	}
}

func checkExact(t *testing.T, run *estimate.Run) {
	want, e := table("posterior_120x40.csv"), toy.Must(run.Estimate(t.Context(), estimate.Plain, chain.NewSeed(1)))
	means := rms(func(i int) float64 {
		return (e.Mean[i] - want["mean"][i]) / math.Hypot(e.MCSE[i], want["mcse_mean"][i])
	})
	// The reference gives no error for its sds; that of its means is about as large.
	sds := rms(func(i int) float64 { return (e.SD[i] - want["sd"][i]) / math.Hypot(e.SDMCSE[i], want["mcse_mean"][i]) })
	t.Logf("exact: means off by %.2f and sds by %.2f standard errors (rms)", means, sds)
	if !(means < 1.25 && sds < 1.25) {
		t.Error("the exact run misses the reference")
	}
}

func checkApproximation(t *testing.T, post *posterior.Posterior, sub *lis.Subspace) {
	run, efficiency := sampleWithDefault(t, post, sub.Reduced(post.Prior()), 2500)
	want, e := table("posterior_120x40.csv"), toy.Must(run.Estimate(t.Context(), estimate.RaoBlackwell, chain.NewSeed(1)))
	means := rms(func(i int) float64 { return (e.Mean[i] - want["lis_mean"][i]) / want["lis_sd"][i] })
	sds := rms(func(i int) float64 { return e.SD[i]/want["lis_sd"][i] - 1 })
	const measured = "subspace: means off by %.4f sd and sds by %.2f%% (rms); %.3f effective draws for each evaluation"
	t.Logf(measured, means, 100*sds, efficiency)
	if !(means < 0.03 && sds < 0.01 && efficiency >= 0.2) {
		t.Error("the subspace run misses the reference, or is too slow")
	}
	toy.Must(0, run.Weigh(t.Context(), run.AssessmentStride(), chain.NewSeed(2), chain.NoCheckpoints{}, nil))
	if a := run.Weights.Assess(); a.Advice() != estimate.UseExact {
		t.Errorf("the bias is not flagged: %+v", a)
	}
}

func BenchmarkSubspaceConstruction(b *testing.B) {
	post := elliptic(b, 120)
	for b.Loop() {
		globalLIS(b, post, 60)
	}
}
