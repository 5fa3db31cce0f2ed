package prior

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/framework"
)

// spdeMatern is the closed form, with K₁(s) = ∫ exp(−s·cosh t)·cosh t dt by the trapezoid rule.
func spdeMatern(dimensions int, r float64) float64 {
	if s := math.Sqrt(3) * r; dimensions == 1 || r == 0 {
		return (1 + s) * math.Exp(-s)
	}
	s, sum := math.Sqrt2*r, 0.0
	for t := 0.1; t < 15; t += 0.2 {
		sum += 0.2 * math.Exp(-s*math.Cosh(t)) * math.Cosh(t)
	}
	return s * sum
}

func spdeGrid(shape []int, spacing ...float64) (*framework.Grid, []float64) {
	grid := &framework.Grid{Shape: shape, Origin: make([]float64, len(shape)), Spacing: spacing}
	return grid, make([]float64, (&framework.Geometry{Grid: grid}).Size())
}

func TestSPDEIsMaternUpToTheBoundary(t *testing.T) {
	const sd = 1.7
	for _, c := range []struct {
		shape             []int
		spacing           []float64
		length, tolerance float64
	}{
		{[]int{200}, []float64{0.5}, 2, 0.04},
		{[]int{200}, []float64{0.5}, 5, 0.01},
		{[]int{2000}, []float64{1}, 1000, 0.01},
		{[]int{1}, []float64{1}, 3, 1e-9},
		{[]int{30, 20}, []float64{0.1, 0.1}, 0.4, 0.04},
		{[]int{45, 30}, []float64{0.1, 0.1}, 1, 0.01},
		{[]int{24, 50}, []float64{0.1, 0.04}, 1.5, 0.01},
		{[]int{20, 10}, []float64{1, 1}, 100, 0.01},
		{[]int{40, 1}, []float64{1, 1}, 10, 0.01},
		{[]int{6, 5}, []float64{1, 1}, 1e-300, 1e-9},
	} {
		t.Run(fmt.Sprint(c.shape, c.length), func(t *testing.T) {
			grid, mean := spdeGrid(c.shape, c.spacing...)
			p, err := SPDE(mean, grid, sd, c.length)
			if err != nil {
				t.Fatal(err)
			}
			geometry, n, worst := framework.Geometry{Grid: grid}, len(mean), 0.0
			for _, j := range []int{0, c.shape[0] / 2, (n/2 + c.shape[0]/3) % n, n - 1} {
				column := covarianceColumn(p, j)
				if !(math.Abs(column[j]/(sd*sd)-1) < 1e-5) || math.Abs(p.Variance()[j]-sd*sd) > 1e-14 {
					t.Errorf("cell %d has variance %v, declared as %v", j, column[j], p.Variance()[j])
				}
				centre, _ := geometry.Location(j)
				for i, got := range column {
					s, _ := geometry.Location(i)
					r := 0.0
					for k := range s {
						r = math.Hypot(r, s[k]-centre[k])
					}
					worst = max(worst, math.Abs(got/(sd*sd)-spdeMatern(len(c.shape), r/c.length)))
				}
			}
			if !(worst <= c.tolerance) {
				t.Errorf("the correlation is off by %.3g", worst)
			}
		})
	}
}

func TestSPDERefusesBadInput(t *testing.T) {
	line, mean := spdeGrid([]int{8}, 1)
	cube, _ := spdeGrid([]int{2, 2, 2, 1}, 1, 1, 1, 1)
	flat, _ := spdeGrid([]int{8}, 0)
	for _, c := range []struct {
		mean       []float64
		grid       *framework.Grid
		sd, length float64
		want       string
	}{
		{mean, nil, 1, 1, "needs a grid"},
		{mean, cube, 1, 1, "not 4"},
		{mean, flat, 1, 1, "positive spacing"},
		{mean[:7], line, 1, 1, "7 values"},
		{mean, line, 0, 1, "sd is 0"},
		{mean, line, 1, math.NaN(), "length is NaN"},
		{mean, line, 1, 5e4, "too many cells"},
		{mean, line, 1, 1e300, "too many cells"},
	} {
		if _, err := SPDE(c.mean, c.grid, c.sd, c.length); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an error with %q", err, c.want)
		}
	}
}

func BenchmarkSPDE(b *testing.B) {
	for _, ny := range []int{40, 256} {
		grid, mean := spdeGrid([]int{3 * ny, ny}, 1/float64(ny), 1/float64(ny))
		build := func(b *testing.B) framework.Prior {
			p, err := SPDE(mean, grid, 1, 0.18)
			if err != nil {
				b.Fatal(err)
			}
			return p
		}
		b.Run(fmt.Sprintf("set-up/%dx%d", 3*ny, ny), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				build(b)
			}
		})
		b.Run(fmt.Sprintf("factor/%dx%d", 3*ny, ny), func(b *testing.B) {
			p := build(b)
			x, z := make([]float64, p.Dim()), make([]float64, p.WhiteDim())
			for b.Loop() {
				p.Factor(x, z)
			}
		})
	}
}
