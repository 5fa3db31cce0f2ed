package darcy

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/lisrun/lisrun/framework/linalg"
)

// onMeshes times a piece of work. Beside the mean it reports the fastest call, which other processes disturb least.
func onMeshes(b *testing.B, prepare func(b *testing.B, m *model, x []float64) (work func() error)) {
	for _, ny := range []int{20, 40, 60, 128, 256} {
		b.Run(fmt.Sprintf("%dx%d", 3*ny, ny), func(b *testing.B) {
			m := paperModel(3*ny, ny)
			x := field(m, probe)
			forward(b, m, x)
			work, fastest := prepare(b, m, x), time.Hour
			check(b, work())
			b.ReportAllocs()
			for b.Loop() {
				start := time.Now()
				if err := work(); err != nil {
					b.Fatal(err)
				}
				fastest = min(fastest, time.Since(start))
			}
			b.ReportMetric(float64(fastest.Nanoseconds())/1e3, "fastest-µs")
		})
	}
}

// BenchmarkGradient is the model's work in one MALA step.
func BenchmarkGradient(b *testing.B) {
	onMeshes(b, func(_ *testing.B, m *model, x []float64) func() error {
		y, gradient := linalg.NewBlock(1, len(m.sensors)), linalg.NewBlock(1, len(x))
		return func() error {
			if err := m.Forward(y[0], x); err != nil {
				return err
			}
			return m.Adjoint(gradient, x, y)
		}
	})
}

// BenchmarkGaussNewton16 is a block of 16 products at one point.
func BenchmarkGaussNewton16(b *testing.B) {
	onMeshes(b, func(_ *testing.B, m *model, x []float64) func() error {
		v, jv, product := linalg.NewBlock(16, len(x)), linalg.NewBlock(16, len(m.sensors)), linalg.NewBlock(16, len(x))
		for k := range v {
			copy(v[k], x)
		}
		return func() error {
			if err := m.Tangent(jv, x, v); err != nil {
				return err
			}
			return m.Adjoint(product, x, jv)
		}
	})
}

// BenchmarkFactorize is assembly and factorisation. Its rate counts only the operations of Flops.
func BenchmarkFactorize(b *testing.B) {
	for _, ny := range []int{40, 128, 256} {
		b.Run(fmt.Sprintf("%dx%d", 3*ny, ny), func(b *testing.B) {
			m := paperModel(3*ny, ny)
			weights, fastest := slices.Clone(m.ones), time.Hour
			for b.Loop() {
				start := time.Now()
				if err := m.solver.Factorize(weights); err != nil {
					b.Fatal(err)
				}
				fastest = min(fastest, time.Since(start))
			}
			b.ReportMetric(float64(fastest.Nanoseconds())/1e3, "fastest-µs")
			b.ReportMetric(m.Flops()/1e6, "MFLOP")
			b.ReportMetric(m.Flops()/float64(fastest.Nanoseconds()), "GFLOP/s")
		})
	}
}

func BenchmarkSetUp(b *testing.B) {
	for _, ny := range []int{40, 256} {
		b.Run(fmt.Sprintf("%dx%d", 3*ny, ny), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				paperModel(3*ny, ny)
			}
		})
	}
}
