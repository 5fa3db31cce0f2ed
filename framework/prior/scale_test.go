package prior

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime/debug"
	"runtime/metrics"
	"syscall"
	"testing"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/internal/toy/lattice"
)

func scattered(n, dimension int) [][]float64 {
	points, random := linalg.NewBlock(n, dimension), rand.New(rand.NewPCG(3, 4))
	for _, point := range points {
		for axis := range point {
			point[axis] = random.Float64()
		}
	}
	return points
}

func cpuSeconds() float64 {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()).Seconds()
}

// cost measures a call's CPU time, and the most memory that the process holds during it.
func cost(call func()) (seconds, bytes float64) {
	debug.FreeOSMemory()
	done, peak := make(chan struct{}), make(chan float64)
	go func() {
		samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
		for most := 0.0; ; {
			metrics.Read(samples)
			most = max(most, float64(samples[0].Value.Uint64()-samples[1].Value.Uint64()))
			select {
			case <-done:
				peak <- most
				return
			case <-time.After(20 * time.Millisecond):
			}
		}
	}()
	began := cpuSeconds()
	call()
	seconds = cpuSeconds() - began
	close(done)
	return seconds, <-peak
}

// BenchmarkLargePriors builds each prior at its full size and at a tenth of it.
func BenchmarkLargePriors(b *testing.B) {
	simplices := func(dimension int) func(int) *framework.Geometry {
		return func(n int) *framework.Geometry {
			boxes := int(math.Ceil(math.Pow(float64(n), 1/float64(dimension)))) - 1
			box := lattice.Box{Shape: []int{boxes, boxes, boxes}[:dimension], Simplices: true, Jitter: 0.15}
			box.Spacing = 1 / float64(boxes)
			return &framework.Geometry{Mesh: box.Mesh()}
		}
	}
	points := func(dimension int) func(int) *framework.Geometry {
		return func(n int) *framework.Geometry { return &framework.Geometry{Points: scattered(n, dimension)} }
	}
	grid := func(n int) *framework.Geometry {
		half := int(math.Round(math.Cbrt(float64(n) / 4)))
		return gridOf(0.5/float64(half), 2*half, 2*half, half)
	}
	for _, c := range []struct {
		name     string
		n        int
		geometry func(n int) *framework.Geometry
		build    func(Builder, []float64, *framework.Geometry, Kernel) (framework.Prior, error)
		length   float64
	}{
		{"triangles", 250_000, simplices(2), Builder.SPDE, 0.1},
		{"tetrahedra", 50_000, simplices(3), Builder.SPDE, 0.2},
		{"points in a plane", 100_000, points(2), Builder.Field, 0.1},
		{"points in space", 100_000, points(3), Builder.Field, 0.2},
		{"grid in space", 500_000, grid, Builder.Field, 0.5},
	} {
		var tenthSeconds, tenthBytes float64
		for _, n := range []int{c.n / 10, c.n} {
			if n == ExactPoints { // one more, so that both sizes get the same kind of factor
				n++
			}
			b.Run(fmt.Sprintf("%s/%d", c.name, n), func(b *testing.B) {
				on, kernel := c.geometry(n), Kernel{Family: "exponential", SD: 1, Length: c.length}
				var p framework.Prior
				var seconds, bytes float64
				for b.Loop() {
					var err error
					seconds, bytes = cost(func() { p, err = c.build(Builder{}, make([]float64, on.Size()), on, kernel) })
					if err != nil {
						b.Fatal(err)
					}
				}
				x, z := make([]float64, p.Dim()), make([]float64, p.WhiteDim())
				p.Factor(x, z)
				draw, _ := cost(func() { p.Factor(x, z) })
				want := func(d []float64) float64 { return math.Exp(-norm(d) / c.length) }
				if on.Mesh != nil {
					want = func(d []float64) float64 { return spdeCorrelation(len(d), norm(d)/c.length) }
				}
				worst := 0.0
				for _, at := range []float64{0, 0.2, 0.5} {
					worst = max(worst, worstError(p, on, []float64{at, at, at}, want))
				}
				b.ReportMetric(worst, "correlation-error")
				b.ReportMetric(float64(on.Size()), "unknowns")
				b.ReportMetric(seconds, "cpu-s")
				b.ReportMetric(bytes/1e9, "GB")
				b.ReportMetric(1000*draw, "ms/draw")
				if n < c.n {
					tenthSeconds, tenthBytes = seconds, bytes
				} else if tenthSeconds > 0 {
					b.ReportMetric(seconds/tenthSeconds, "time-growth")
					b.ReportMetric(bytes/tenthBytes, "memory-growth")
				}
			})
		}
	}
}
