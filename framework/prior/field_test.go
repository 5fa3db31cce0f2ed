package prior

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/lisrun/lisrun/framework"
)

var paperKernel = Kernel{Family: "exponential", SD: 1.15, Length: 0.18, Anisotropy: [][]float64{{0.55, -0.45}, {-0.45, 0.55}}}

func gridOf(spacing float64, shape ...int) *framework.Geometry {
	grid := &framework.Grid{Shape: shape}
	for range shape {
		grid.Origin, grid.Spacing = append(grid.Origin, spacing/2), append(grid.Spacing, spacing)
	}
	return &framework.Geometry{Grid: grid}
}

func mustField(t testing.TB, on *framework.Geometry, kernel Kernel) framework.Prior {
	t.Helper()
	p, err := Field(make([]float64, on.Size()), on, kernel)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// covarianceColumn is LLᵀeⱼ.
func covarianceColumn(p framework.Prior, j int) []float64 {
	x, z := make([]float64, p.Dim()), make([]float64, p.WhiteDim())
	x[j] = 1
	p.FactorTranspose(z, x)
	p.Factor(x, z)
	return x
}

// checkField compares columns of the covariance, the corners among them, with a formula in the lag.
func checkField(t testing.TB, p framework.Prior, on *framework.Geometry, want func(d []float64) float64) {
	t.Helper()
	rng, n := rand.New(rand.NewPCG(1, 2)), p.Dim()
	columns := []int{0, n - 1, rng.IntN(n)}
	if on.Grid != nil {
		columns = append(columns, on.Grid.Shape[0]-1)
	}
	for _, j := range columns {
		there, thereName := on.Location(j)
		for i, got := range covarianceColumn(p, j) {
			here, name := on.Location(i)
			d := make([]float64, len(here))
			for axis := range d {
				d[axis] = here[axis] - there[axis]
			}
			expected := 0.0
			if name == thereName {
				expected = want(d)
			}
			if !(math.Abs(got-expected) < 5e-12*p.Variance()[i]) {
				t.Fatalf("covariance of %d and %d is %v, want %v", i, j, got, expected)
			}
		}
	}
}

func norm(d []float64) float64 {
	sum := 0.0
	for _, v := range d {
		sum += v * v
	}
	return math.Sqrt(sum)
}

func paperCovariance(d []float64) float64 {
	return 1.15 * 1.15 * math.Exp(-math.Sqrt(5.5*d[0]*d[0]+9*d[0]*d[1]+5.5*d[1]*d[1])/0.18)
}

func TestPaperFieldIsExactOnADoubledGrid(t *testing.T) {
	for _, ny := range []int{20, 24, 40, 60} {
		on := gridOf(1/float64(ny), 3*ny, ny)
		p := mustField(t, on, paperKernel)
		checkField(t, p, on, paperCovariance)
		if p.WhiteDim() > 4*p.Dim() {
			t.Errorf("%d columns for %d cells", p.WhiteDim(), p.Dim())
		}
	}
}

func TestGridsOfEveryKind(t *testing.T) {
	families := map[string]func(r float64) float64{
		"exponential":         func(r float64) float64 { return math.Exp(-r) },
		"squared-exponential": func(r float64) float64 { return math.Exp(-r * r / 2) },
		"matern": func(r float64) float64 { // ν = 7/2
			s := math.Sqrt(7) * r
			return (1 + s + 2*s*s/5 + s*s*s/15) * math.Exp(-s)
		},
	}
	for _, shape := range [][]int{{1}, {7, 3}, {601}, {1, 450, 1}, {37, 23}, {2, 211}, {211, 2}, {11, 7, 6}, {5, 4, 5, 5}} {
		for family, rho := range families {
			for _, length := range []float64{0.01, 1.5, 6, 200} {
				t.Run(fmt.Sprint(shape, family, length), func(t *testing.T) {
					kernel := Kernel{Family: family, SD: 3, Length: length}
					if family == "matern" {
						kernel.Smoothness = 3.5
					}
					on := gridOf(1, shape...)
					checkField(t, mustField(t, on, kernel), on, func(d []float64) float64 { return 9 * rho(norm(d)/length) })
				})
			}
		}
	}
}
