package symmetric

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework/linalg/internal/kernel"
)

func matrixOf(n int, entry func(i, j int) float64) [][]float64 {
	a := rectangle(n, n)
	for i := range a {
		for j := range i + 1 {
			a[i][j] = entry(i, j)
			a[j][i] = a[i][j]
		}
	}
	return a
}

func when(condition bool, v float64) float64 {
	if condition {
		return v
	}
	return 0
}

func TestEigenpairsAreOrthonormalAndExact(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for name, entry := range map[string]func(i, j int) float64{
		"random":    func(_, _ int) float64 { return rng.NormFloat64() },
		"zero":      func(_, _ int) float64 { return 0 },
		"rank one":  func(_, _ int) float64 { return 1 },
		"identity":  func(i, j int) float64 { return when(i == j, 1) },
		"hollow":    func(i, j int) float64 { return when(i == j+1, 1) },
		"Hilbert":   func(i, j int) float64 { return 1 / float64(i+j+1) },
		"Wilkinson": func(i, j int) float64 { return when(i == j, math.Abs(float64(i%21-10))) + when(i == j+1, 1) },
		"sparse":    func(_, _ int) float64 { return when(rng.IntN(40) == 0, 1) },
		"falling":   func(i, j int) float64 { return rng.NormFloat64() * math.Pow(0.03, float64(i+j)) },
		"rising":    func(i, j int) float64 { return rng.NormFloat64() * math.Pow(3, float64(i+j)) },
		"huge":      func(_, _ int) float64 { return 1e300 * rng.NormFloat64() },
		"tiny":      func(_, _ int) float64 { return 1e-300 * rng.NormFloat64() },
	} {
		for _, n := range []int{0, 1, 2, 3, 8, 21, 130} {
			a := matrixOf(n, entry)
			values, vectors, ok := Eigen(a, never)
			if !ok || len(values) != n {
				t.Fatalf("%s %d: %d values, converged %v", name, n, len(values), ok)
			}
			image := make([]float64, n)
			for k, v := range vectors {
				if k > 0 && values[k] > values[k-1] {
					t.Fatalf("%s %d: the values do not fall", name, n)
				}
				kernel.Dots(image, a, v)
				for i := range n {
					residual, overlap := image[i]-values[k]*v[i], kernel.Dot(v, vectors[i])-when(i == k, 1)
					if !(math.Abs(residual) <= 2e-14*max(values[0], -values[n-1]) && math.Abs(overlap) < 2e-14) {
						t.Fatalf("%s %d, pair %d: residual %g, overlap %g", name, n, k, residual, overlap)
					}
				}
			}
		}
	}
}

func BenchmarkEigen(b *testing.B) {
	for _, n := range []int{24, 130, 400} {
		rng := rand.New(rand.NewPCG(1, 2))
		a := matrixOf(n, func(_, _ int) float64 { return rng.NormFloat64() })
		b.Run(fmt.Sprint(n, "/rows"), func(b *testing.B) {
			for b.Loop() {
				Eigen(a, never)
			}
		})
		b.Run(fmt.Sprint(n, "/gonum"), func(b *testing.B) {
			for b.Loop() {
				new(mat.EigenSym).Factorize(mat.NewSymDense(n, slices.Concat(a...)), true)
			}
		})
	}
}
