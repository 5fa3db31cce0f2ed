package prior

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/memory"
)

var (
	paperTilt   = [][]float64{{0.55, -0.45}, {-0.45, 0.55}}
	paperKernel = Kernel{Family: "exponential", SD: 1.15, Length: 0.18, Anisotropy: paperTilt}
)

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

// This kernel embeds only in a torus of some twenty times the cells, which would make each subspace that much larger.
func TestALongKernelOnASmallGridIsDense(t *testing.T) {
	on := gridOf(1.0/24, 72, 24)
	sigma := [][]float64{{5.5, 4.5}, {4.5, 5.5}}
	p := mustField(t, on, Kernel{Family: "exponential", SD: 1, Length: 0.36, Anisotropy: sigma})
	if p.WhiteDim() > p.Dim() {
		t.Errorf("%d columns for %d cells", p.WhiteDim(), p.Dim())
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
	shapes := [][]int{{1}, {7, 3}, {601}, {1, 450, 1}, {37, 23}, {2, 211}, {211, 2}, {11, 7, 6}, {5, 4, 5, 5}}
	for _, shape := range shapes {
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

func TestTiltedKernelInThreeDimensionsWithUnequalSpacing(t *testing.T) {
	on := gridOf(1, 21, 9, 13)
	on.Grid.Spacing = []float64{0.5, 2, 1}
	// Σ = RRᵀ for R = [[1 0 0] [1 1 0] [0 −1 2]].
	sigma := [][]float64{{1, 1, 0}, {1, 2, -1}, {0, -1, 5}}
	p := mustField(t, on, Kernel{Family: "exponential", SD: 1, Length: 1.2, Anisotropy: sigma})
	if _, ok := p.(*periodic); !ok {
		t.Fatalf("the field is a %T", p)
	}
	checkField(t, p, on, func(d []float64) float64 {
		return math.Exp(-norm([]float64{d[0], d[1] - d[0], (d[2] + d[1] - d[0]) / 2}) / 1.2)
	})
}

func TestRandomGridsAndKernels(t *testing.T) {
	checkSeeded(t, 25, func(t *testing.T, r *rapid.T) {
		on := gridOf(1, rapid.IntRange(21, 45).Draw(r, "nx"), rapid.IntRange(20, 33).Draw(r, "ny"))
		tilt, length := float64(rapid.IntRange(-9, 9).Draw(r, "tilt"))/10, float64(rapid.IntRange(1, 30).Draw(r, "length"))/5
		kernel := Kernel{Family: "matern", Smoothness: 1.5, SD: 1e-5, Length: length}
		kernel.Anisotropy = [][]float64{{1, tilt}, {tilt, 1}}
		checkField(t, mustField(t, on, kernel), on, func(d []float64) float64 {
			s := math.Sqrt(3*(d[0]*d[0]-2*tilt*d[0]*d[1]+d[1]*d[1])/(1-tilt*tilt)) / length
			return 1e-10 * (1 + s) * math.Exp(-s)
		})
	})
}

func TestLargeGridsEnlargeShrinkOrSplit(t *testing.T) {
	on := gridOf(1, 100, 90)
	exponential := func(length float64) (framework.Prior, func([]float64) float64) {
		return mustField(t, on, Kernel{Family: "exponential", SD: 1, Length: length}),
			func(d []float64) float64 { return math.Exp(-norm(d) / length) }
	}
	long, want := exponential(100)
	checkField(t, long, on, want)
	short, want := exponential(0.5)
	checkField(t, short, on, want)
	smooth := mustField(t, on, Kernel{Family: "squared-exponential", SD: 1, Length: 20})
	checkField(t, smooth, on, func(d []float64) float64 { return math.Exp(-norm(d) * norm(d) / 800) })
	if n := on.Size(); long.WhiteDim() <= 4*n || short.WhiteDim() > 2*n || smooth.WhiteDim() > n/4 {
		t.Errorf("%d cells have %d, %d and %d columns", n, long.WhiteDim(), short.WhiteDim(), smooth.WhiteDim())
	}
	for _, length := range []float64{60, 1e4} { // with an embedding that costs more, and with none
		few := mustField(t, on, Kernel{Family: "squared-exponential", SD: 2, Length: length})
		checkField(t, few, on, func(d []float64) float64 { return 4 * math.Exp(-norm(d)*norm(d)/(2*length*length)) })
		if few.WhiteDim() > 150 {
			t.Errorf("length %v has %d columns", length, few.WhiteDim())
		}
	}
	split := mustField(t, on, Kernel{Family: "matern", Smoothness: 1.5, SD: 1, Length: 1e3})
	matern := func(d []float64) float64 { return spdeMatern(1, norm(d)/1e3) }
	if worst := worstError(split, on, []float64{0, 0}, matern); !(worst < 1e-5) {
		t.Errorf("a kernel too long to embed is off by %v", worst)
	}
}

func TestPointsAndProfiles(t *testing.T) {
	altitudes := make([]float64, 50)
	for j := range altitudes {
		altitudes[j] = 25 + float64(j)*50/49
	}
	for _, on := range []*framework.Geometry{
		{Points: [][]float64{{0, 0}, {3, 4}, {0, 0}, {-20, 1}}},
		{Profiles: &framework.Profiles{Names: []string{"a", "b", "c"}, Coordinates: altitudes}},
		{Profiles: &framework.Profiles{Names: []string{"a", "b", "c"}, Coordinates: altitudes, Interleaved: true}},
	} {
		mean := make([]float64, on.Size())
		for i := range mean {
			mean[i] = float64(i)
		}
		p, err := Field(mean, on, Kernel{Family: "squared-exponential", SD: 2, Length: 10})
		if err != nil {
			t.Fatal(err)
		}
		if !slices.Equal(p.Mean(), mean) || p.Variance()[2] != 4 || p.WhiteDim() > 3*p.Dim()/4 {
			t.Errorf("mean %v, variance %v, %d columns", p.Mean(), p.Variance(), p.WhiteDim())
		}
		checkField(t, p, on, func(d []float64) float64 { return 4 * math.Exp(-norm(d)*norm(d)/200) })
	}
}

func TestMaternMatchesTheBesselFunction(t *testing.T) {
	distances := []float64{1e-3, 0.3, 1, 2.9, 11}
	for _, c := range []struct {
		nu   float64
		want []float64 // by SciPy's kv
	}{
		{0.05, []float64{0.55842070376709, 0.21956947757874, 0.12431235880126, 0.04694238959302, 0.0021215182873801}},
		{0.3, []float64{0.98702542372001, 0.61768917587903, 0.30767514823309, 0.059431228012795, 8.759749229027e-05}},
		{1, []float64{0.99999282288481, 0.86285772726592, 0.44434252363224, 0.045608872194103, 8.8741601792124e-07}},
		{2, []float64{0.99999900000708, 0.92165494040095, 0.50751950913211, 0.03567860834119, 1.9605266762052e-08}},
		{3.7, []float64{0.99999931481519, 0.94116192591581, 0.5479569391158, 0.028436155700135, 3.0807030818651e-10}},
		{40, []float64{0.99999948717961, 0.95492176434554, 0.60084247330439, 0.016582740694634, 3.2236064501127e-19}},
	} {
		rho := maternCorrelation(c.nu)
		for i, r := range distances {
			if got := rho(r); !(math.Abs(got/c.want[i]-1) < 1e-12) {
				t.Errorf("ν = %v, r = %v: got %v, want %v", c.nu, r, got, c.want[i])
			}
		}
	}
	for _, r := range append(distances, 0, 1e-140, 1e140) {
		for _, nu := range []float64{0.5, 1.5, 2.5} { // the closed forms against the general one
			if got, want := maternCorrelation(nu)(r), maternCorrelation(nu+1e-15)(r); !(math.Abs(got-want) < 1e-14) {
				t.Errorf("ν = %v, r = %v: %v and %v", nu, r, got, want)
			}
		}
		if got := maternCorrelation(1e300)(r); !(math.Abs(got-math.Exp(-r*r/2)) < 1e-14) {
			t.Errorf("the smooth limit at %v is %v", r, got)
		}
		if got := maternCorrelation(1e-300)(r); r > 0 && !(math.Abs(got) < 1e-14) {
			t.Errorf("the rough limit at %v is %v", r, got)
		}
	}
}

func TestBadFieldsAreNamed(t *testing.T) {
	for want, spoil := range map[string]func(*Kernel){
		"the kernel is \"cubic\"":        func(k *Kernel) { k.Family = "cubic" },
		"smoothness is 0":                func(k *Kernel) { k.Family = "matern" },
		"takes no smoothness":            func(k *Kernel) { k.Smoothness = 1 },
		"sd is 0":                        func(k *Kernel) { k.SD = 0 },
		"length is NaN":                  func(k *Kernel) { k.Length = math.NaN() },
		"needs a 2×2 matrix":             func(k *Kernel) { k.Anisotropy = [][]float64{{1}} },
		"anisotropy is not symmetric":    func(k *Kernel) { k.Anisotropy = [][]float64{{1, 0}, {0.5, 1}} },
		"anisotropy is not positive def": func(k *Kernel) { k.Anisotropy = [][]float64{{1, 1}, {1, 1}} },
	} {
		kernel := paperKernel
		spoil(&kernel)
		refuses(t, want)(Field(make([]float64, 6), gridOf(1, 3, 2), kernel))
	}
	refuses(t, "needs a geometry")(Field(nil, nil, paperKernel))
	refuses(t, "mean has 5 values, but its geometry is for 6")(Field(make([]float64, 5), gridOf(1, 3, 2), paperKernel))
	round := Kernel{Family: "exponential", SD: 1, Length: 1}
	refuses(t, "may have at most 3")(Field(make([]float64, 1e4), gridOf(1, 10, 10, 10, 10), round))
	if memory.Require(1e13, "") != nil {
		many := &framework.Geometry{Points: slices.Repeat([][]float64{{0}}, 2e6)}
		refuses(t, "GB of memory")(Builder{Exact: true}.Field(make([]float64, 2e6), many, round))
	}
}
