package prior

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// quickest reports the time of the quickest call, which other work on the machine disturbs least.
func quickest(call func()) func(*testing.B) {
	return func(b *testing.B) {
		best := time.Hour
		for b.Loop() {
			start := time.Now()
			call()
			best = min(best, time.Since(start))
		}
		b.ReportMetric(float64(best), "ns/op")
	}
}

func BenchmarkGridField(b *testing.B) {
	for _, ny := range []int{40, 60, 128, 256} {
		b.Run(fmt.Sprintf("%dx%d", 3*ny, ny), func(b *testing.B) {
			on := gridOf(1/float64(ny), 3*ny, ny)
			p := mustField(b, on, paperKernel)
			checkField(b, p, on, paperCovariance)
			b.Logf("%.2f columns for each cell", float64(p.WhiteDim())/float64(p.Dim()))
			x, z := make([]float64, p.Dim()), make([]float64, p.WhiteDim())
			linalg.FillNormal(z, rand.New(rand.NewPCG(1, 1)))
			b.Run("Factor", quickest(func() { p.Factor(x, z) }))
			b.Run("FactorTranspose", quickest(func() { p.FactorTranspose(z, x) }))
			b.Run("build", quickest(func() { mustField(b, on, paperKernel) }))
		})
	}
}

func BenchmarkDenseBuild(b *testing.B) {
	grid := gridOf(1.0/40, 120, 40)
	points, mean := &framework.Geometry{}, make([]float64, grid.Size())
	for i := range grid.Size() {
		point, _ := grid.Location(i)
		points.Points = append(points.Points, point)
	}
	p, matrix := mustField(b, grid, paperKernel), [][]float64{}
	for j := range grid.Size() {
		matrix = append(matrix, covarianceColumn(p, j))
	}
	b.Run("points", quickest(func() { mustField(b, points, paperKernel) }))
	type constructor func([]float64, [][]float64) (framework.Prior, error)
	for name, build := range map[string]constructor{"covariance": Dense, "precision": DensePrecision} {
		b.Run(name, quickest(func() {
			if _, err := build(mean, matrix); err != nil {
				b.Fatal(err)
			}
		}))
	}
}
