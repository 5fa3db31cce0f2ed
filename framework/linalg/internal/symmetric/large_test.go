package symmetric

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/lisrun/lisrun/framework/linalg/internal/kernel"
)

func never() bool { return false }

func TestAMatrixThatNeedsPanelsIsDecomposedOrStopped(t *testing.T) {
	const n = cachedSize + panelSize/2 + 1
	rng, a := rand.New(rand.NewPCG(1, 2)), rectangle(n, n)
	for i := range n {
		for j := range i + 1 {
			a[i][j] = rng.NormFloat64()
			a[j][i] = a[i][j]
		}
	}
	values, vectors, ok := Eigen(a, never)
	if !ok {
		t.Fatal("it did not converge")
	}
	residual := make([]float64, n)
	for k, v := range vectors {
		kernel.Dots(residual, a, v)
		kernel.Sum(residual, 1, residual, -values[k], v)
		if size := math.Sqrt(kernel.Dot(residual, residual)); size > 1e-10 || math.Abs(kernel.Dot(v, v)-1) > 1e-10 {
			t.Fatalf("pair %d has the residual %g", k, size)
		}
	}
	if _, _, ok := Eigen(a, func() bool { return true }); ok {
		t.Error("it was not stopped")
	}
}
