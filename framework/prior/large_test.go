package prior

import (
	"math"
	"slices"
	"testing"

	"github.com/lisrun/lisrun/framework"
)

func TestVecchiaIsCloseWithAnExactVariance(t *testing.T) {
	for _, c := range []struct {
		dimension int
		kernel    Kernel
		tolerance float64
	}{
		{1, Kernel{Family: "exponential", Length: 0.1}, 1e-4},
		{2, Kernel{Family: "exponential", Length: 0.2, Anisotropy: [][]float64{{4, 1.8}, {1.8, 1}}}, 0.005},
		{2, Kernel{Family: "squared-exponential", Length: 0.3}, 0.005},
		{3, Kernel{Family: "matern", Smoothness: 1.5, Length: 0.3}, 0.03},
	} {
		c.kernel.SD = 3
		on := &framework.Geometry{Points: scattered(1200, c.dimension)}
		on.Points[7], on.Points[9] = on.Points[8], on.Points[8]
		p := accepts(t)(Builder{}.vecchiaField(make([]float64, on.Size()), on.Points, c.kernel))
		checkVariance(t, p, 3, 1e-7)
		rho, _ := c.kernel.correlation(c.dimension)
		for _, place := range on.Points[:10] {
			if worst := worstError(p, on, place, func(d []float64) float64 { return 9 * rho.at(d) }); !(worst < 9*c.tolerance) {
				t.Errorf("%+v is off by %v", c.kernel, worst/9)
			}
		}
	}
}

func TestPointsAreTakenFarthestFirst(t *testing.T) {
	points := scattered(300, 2)
	points[5] = points[6]
	tree := newPointTree(points)
	var taken []int32
	distances := func(i int32) (all []float64) {
		for _, j := range taken {
			all = append(all, squaredDistance(points[i], points[j]))
		}
		slices.Sort(all)
		return all
	}
	last := math.Inf(1)
	for range points {
		next := tree.next()
		want, found := distances(next), tree.nearestTaken(tree.root, points[next], make([]neighbour, 0, 5))
		if slices.Contains(taken, next) || len(found) != min(5, len(taken)) || len(want) > 0 && want[0] > last {
			t.Fatalf("point %d follows %d others, with the neighbours %v", next, len(taken), found)
		}
		for k, near := range found {
			if last = want[0]; near.squaredDistance != want[k] {
				t.Fatalf("found %v, want %v", found, want[:5])
			}
		}
		tree.take(next)
		taken = append(taken, next)
	}
}

func TestSplitFieldsHaveTheKernelsCovariance(t *testing.T) {
	tilted := [][]float64{{1, 1, 0}, {1, 2, -0.3}, {0, -0.3, 0.5}}
	for _, c := range []struct {
		shape  []int
		kernel Kernel
	}{
		{[]int{30, 14, 4}, Kernel{Family: "exponential", Length: 15, Anisotropy: tilted}},
		{[]int{90, 1, 20}, Kernel{Family: "matern", Smoothness: 2.2, Length: 60}},
		{[]int{500}, Kernel{Family: "matern", Smoothness: 0.1, Length: 1e4}},
		{[]int{200, 9}, Kernel{Family: "squared-exponential", Length: 15}},
		{[]int{200, 9}, Kernel{Family: "squared-exponential", Length: 12}},
	} {
		c.kernel.SD = 2
		on := gridOf(1, c.shape...)
		rho, _ := c.kernel.correlation(len(c.shape))
		p := accepts(t)(Builder{}.splitField(make([]float64, on.Size()), on.Grid, 2, rho))
		checkVariance(t, p, 211, 1e-5)
		for _, place := range [][]float64{{0, 0, 0}, {13, 5, 2}, {1e3, 0, 1e3}} {
			if worst := worstError(p, on, place, func(d []float64) float64 { return 4 * rho.at(d) }); !(worst < 4e-5) {
				t.Errorf("%v %+v is off by %v", c.shape, c.kernel, worst/4)
			}
		}
	}
}

func TestGridsInSpaceAndWithInactiveCells(t *testing.T) {
	solid := gridOf(1, 9, 8, 7)
	solid.Grid.Active = []int{0, 17, 100, 101, 250, 503}
	p := mustSPDE(t, solid, Kernel{SD: 2, Length: 3, Anisotropy: [][]float64{{1, 0, 0}, {0, 1, 0}, {0, 0, 0.25}}})
	exponential := func(d []float64) float64 { return 4 * math.Exp(-norm([]float64{d[0], d[1], 2 * d[2]})/3) }
	if worst := worstError(p, solid, []float64{1, 3, 1}, exponential); !(worst < 1e-10) {
		t.Errorf("in space the covariance is off by %v", worst)
	}
	flat := gridOf(1, 9, 8)
	whole := covarianceColumn(mustSPDE(t, flat, Kernel{SD: 2, Length: 3}), 17)
	flat.Grid.Active = []int{3, 17, 71}
	got := covarianceColumn(mustSPDE(t, flat, Kernel{SD: 2, Length: 3}), 1)
	if want := []float64{whole[3], whole[17], whole[71]}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSlowPriorsReportProgress(t *testing.T) {
	var shares []float64
	b := Builder{Progress: func(done float64) { shares = append(shares, done) }}
	kernel, mean := Kernel{Family: "exponential", SD: 1, Length: 2}, make([]float64, 600)
	a, m := hippylibMatrices(600, 0.1, 1)
	for name, build := range map[string]func() (framework.Prior, error){
		"dense":     func() (framework.Prior, error) { return b.Dense(mean, randomCovariance(600, 600, 0)) },
		"sparse":    func() (framework.Prior, error) { return b.SparsePrecision(mean, a) },
		"operator":  func() (framework.Prior, error) { return b.Operator(mean, a, m) },
		"embedding": func() (framework.Prior, error) { return b.Field(mean, gridOf(1, 30, 20), kernel) },
		"Vecchia":   func() (framework.Prior, error) { return b.vecchiaField(mean, scattered(600, 2), kernel) },
	} {
		shares = nil
		accepts(t)(build())
		if len(shares) < 10 || slices.Min(shares) < -1e-9 || slices.Max(shares) < 0.9 || slices.Max(shares) > 1 {
			t.Errorf("%s reports %v", name, shares)
		}
	}
}
