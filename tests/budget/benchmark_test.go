package budget

import (
	"fmt"
	"math"
	"runtime"
	"syscall"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/testenv"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
)

// Each iteration of a benchmark is one seed: go test ./tests/budget -run '^$' -bench Elliptic -benchtime 5x

func report(b *testing.B, names []string, measure func(seed uint64) []float64) {
	sums, seeds := make([]float64, len(names)), uint64(0)
	for b.Loop() {
		seeds++
		floats.Add(sums, measure(seeds))
	}
	for k, name := range names {
		b.ReportMetric(sums[k]/float64(seeds), name)
	}
}

func reportSolves(b *testing.B, problem inversion.Problem, exact moments, budget int) {
	report(b, []string{"mean-error", "sd-error-%", "stated", "trusted"}, func(seed uint64) []float64 {
		a, trusted := solve(problem, seed, budget), 0.0
		if a.Trusted {
			trusted = 1
		}
		ofMeans, ofSDs := exact.errorsOf(a.Mean, a.SD)
		return []float64{ofMeans, 100 * ofSDs, float64(a.Facts.Budget.Error), trusted}
	})
}

// BenchmarkElliptic gives ES-MDA the best of three numbers of assimilations, for each seed and each error.
func BenchmarkElliptic(b *testing.B) {
	for _, e := range []elliptic{{false, 60}, {true, 60}, {false, 120}, {true, 120}} {
		b.Run(fmt.Sprintf("%s-%d", map[bool]string{false: "paper", true: "sharp"}[e.sharp], e.cells), func(b *testing.B) {
			problem, exact := e.problem(), e.exact()
			for _, budget := range []int{200, 500, 2000} {
				b.Run(fmt.Sprint(budget, "/solve"), func(b *testing.B) { reportSolves(b, problem, exact, budget) })
				b.Run(fmt.Sprint(budget, "/es-mda"), func(b *testing.B) {
					report(b, []string{"mean-error", "sd-error-%"}, func(seed uint64) []float64 {
						best := []float64{math.Inf(1), math.Inf(1)}
						for _, assimilations := range []int{1, 2, 4} {
							m := smooth(problem, budget, assimilations, seed)
							ofMeans, ofSDs := exact.errorsOf(m.mean, m.sd)
							best[0], best[1] = min(best[0], ofMeans), min(best[1], 100*ofSDs)
						}
						return best
					})
				})
			}
		})
	}
}

func BenchmarkGomos(b *testing.B) {
	reportSolves(b, gomos(b), readMoments(testenv.Outside(b, "reference", "gomos", "posterior.csv")), 500)
}

// averaging runs a model on blocks of a finer field, so that nearly all the work is the solve's own.
type averaging struct {
	coarse       framework.Forwarder
	description  framework.Description
	cells, block int
}

func (a averaging) Describe() framework.Description { return a.description }

func (a averaging) Forward(dst, x []float64) error {
	return a.coarse.Forward(dst, blockMeans(x, a.cells, a.block))
}

// BenchmarkSize has 101,568 unknowns. Run it alone, since it reports the peak memory of the process.
func BenchmarkSize(b *testing.B) {
	const cells, block = 552, 8
	problem := elliptic{cells: cells}.problem()
	description := problem.Model.Describe()
	problem.Model = withoutDerivatives(func() (framework.Model, error) {
		coarse, err := elliptic{cells: cells / block}.model()
		return averaging{coarse.(framework.Forwarder), description, cells, block}, err
	})
	report(b, []string{"cpu-seconds", "peak-GB"}, func(seed uint64) []float64 {
		var before, after syscall.Rusage
		toy.Must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &before))
		solve(problem, seed, 500)
		toy.Must(0, syscall.Getrusage(syscall.RUSAGE_SELF, &after))
		nanoseconds := after.Utime.Nano() + after.Stime.Nano() - before.Utime.Nano() - before.Stime.Nano()
		bytes := float64(after.Maxrss)
		if runtime.GOOS == "linux" {
			bytes *= 1024
		}
		return []float64{float64(nanoseconds) / 1e9, bytes / 1e9}
	})
}
