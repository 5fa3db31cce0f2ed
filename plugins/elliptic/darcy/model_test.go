package darcy

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

func TestMain(m *testing.M) {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func normals(random *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = random.NormFloat64()
	}
	return v
}

// randomConfig has fixed heads on the sides whose bits are set.
func randomConfig(random *rand.Rand, mesh, parameters []int, sides int) Config {
	c := Config{
		Mesh: mesh, ParameterGrid: parameters, Size: []float64{2, 1.5}, Origin: []float64{-1, 4}, Recharge: new(0.7),
		Sources: &Sources{[]float64{-0.4, 1}, []float64{5, 4.2}, []float64{2, -1}}, SourceWidth: new(0.2),
		Sensors: Sensors{[]float64{-1, 1}, []float64{4, 5.5}},
	}
	for range 10 {
		c.Sensors.S1, c.Sensors.S2 = append(c.Sensors.S1, 2*random.Float64()-1), append(c.Sensors.S2, 4+1.5*random.Float64())
	}
	for k, head := range []**float64{&c.FixedHead.Left, &c.FixedHead.Right, &c.FixedHead.Bottom, &c.FixedHead.Top} {
		if sides>>k&1 == 1 {
			*head = new(float64(k))
		}
	}
	return c
}

func TestDerivativesForEveryBoundary(t *testing.T) {
	all := [][2][]int{{{27, 10}, nil}, {{6, 32}, {3, 8}}, {{5, 4}, nil}, {{4, 3}, {8, 9}}, {{4, 6}, {8, 3}}}
	for _, grids := range all {
		for sides := range 16 {
			t.Run(fmt.Sprint(grids, sides), func(t *testing.T) {
				random := rand.New(rand.NewPCG(1, uint64(sides)))
				m := build(randomConfig(random, grids[0], grids[1], sides))
				x, v, w := normals(random, m.description.Dim), normals(random, m.description.Dim), normals(random, len(m.sensors))
				const h = 1e-4
				difference, shifted := make([]float64, len(w)), make([]float64, len(x))
				for _, sign := range []float64{-1, 1} {
					linalg.Sum(shifted, 1, x, sign*h, v)
					linalg.Axpy(difference, sign/(2*h), forward(t, m, shifted))
				}
				forward(t, m, x)
				jv := tangent(t, m, x, v)
				agree(t, "the tangent", jv, difference, 1e-7)
				agree(t, "the adjoint identity", []float64{linalg.Dot(adjoint(t, m, x, w), v)}, []float64{linalg.Dot(w, jv)}, 1e-10)
			})
		}
	}
}

// The last pair has as many unknowns as cells, in another shape.
func TestACoarseMeshAveragesItsUnknowns(t *testing.T) {
	for _, grid := range [][]int{{8, 18}, {4, 12}, {8, 3}} {
		mesh := []int{4, 6}
		averaging := build(randomConfig(rand.New(rand.NewPCG(1, 2)), mesh, grid, 1))
		plain := build(randomConfig(rand.New(rand.NewPCG(1, 2)), mesh, nil, 1))
		x, means := normals(rand.New(rand.NewPCG(3, 4)), grid[0]*grid[1]), make([]float64, 4*6)
		const samples = 72 // along each axis, of points that fall evenly into the cells of every grid
		for i := range samples {
			for j := range samples {
				value := x[j*grid[1]/samples*grid[0]+i*grid[0]/samples]
				means[j*6/samples*4+i*4/samples] += value * 4 * 6 / (samples * samples)
			}
		}
		agree(t, fmt.Sprint("the outputs on ", grid), forward(t, averaging, x), forward(t, plain, means), 1e-12)
	}
}

// The residual is formed cell by cell, with no use of the strips or the order of elimination.
func TestEveryMeshSatisfiesItsEquations(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		mesh := []int{rapid.IntRange(1, 50).Draw(t, "nx"), rapid.IntRange(1, 50).Draw(t, "ny")}
		c := randomConfig(random, mesh, nil, rapid.IntRange(0, 15).Draw(t, "sides"))
		m := build(c)
		if err := m.Forward(make([]float64, len(m.sensors)), normals(random, m.cells())); err != nil {
			t.Fatal(err)
		}
		residual := make([]float64, m.nodes())
		m.computeFlux(m.flux, m.permeability, m.pressure)
		m.inflow(residual, m.flux, m.ones)
		linalg.Axpy(residual, 1, m.load)
		for _, fixed := range m.fixedNodes(c.FixedHead) {
			residual[fixed.node] = m.pressure[fixed.node] - fixed.value
		}
		if norm := math.Sqrt(linalg.Dot(residual, residual)); !(norm < 1e-10) {
			t.Fatalf("the residual is %v", norm)
		}
	})
}

// Flow in one direction through layers is exact at the nodes.
func TestClosedForms(t *testing.T) {
	const low, length, cells, recharge = 10.0, 4.0, 20, 3.0
	for _, c := range []struct {
		name         string
		first, last  *float64
		recharge     *float64
		permeability func(s float64) float64
		pressure     func(s float64) float64
	}{
		{"two layers between heads", new(5.0), new(1.0), nil,
			func(s float64) float64 { return 1 + 2*math.Floor(s/2) },
			func(s float64) float64 { return 5 - 1.5*min(s, 2) - 0.5*max(s-2, 0) }},
		{"recharge between heads", new(1.0), new(-1.0), new(recharge),
			func(float64) float64 { return 2 },
			func(s float64) float64 { return 1 - s/2 + recharge*s*(length-s)/4 }},
		{"recharge towards one head", nil, new(7.0), new(recharge),
			func(float64) float64 { return 0.5 },
			func(s float64) float64 { return 7 + recharge*(length*length-s*s) }},
	} {
		var along, across, want []float64
		for i := range cells + 1 {
			s := length * float64(i) / cells
			along, across, want = append(along, low+s), append(across, float64(i)/cells), append(want, c.pressure(s))
		}
		for axis, config := range []Config{
			{Mesh: []int{cells, 7}, Size: []float64{length, 1}, Origin: []float64{low, 0}, Sensors: Sensors{along, across},
				FixedHead: FixedHead{Left: c.first, Right: c.last}, Recharge: c.recharge},
			{Mesh: []int{33, cells}, Size: []float64{1, length}, Origin: []float64{0, low}, Sensors: Sensors{across, along},
				FixedHead: FixedHead{Bottom: c.first, Top: c.last}, Recharge: c.recharge},
		} {
			m := build(config)
			x := field(m, func(s1, s2 float64) float64 { return math.Log(c.permeability([]float64{s1, s2}[axis] - low)) })
			agree(t, fmt.Sprintf("%s along s%d", c.name, axis+1), forward(t, m, x), want, 1e-11)
		}
	}
}

// With no fixed head, recharge on the unit square leaves evenly, and p = f·(1/3 − |s − centre|²)/4.
func TestRechargeWithZeroBoundaryMean(t *testing.T) {
	sensors := Sensors{[]float64{0.5, 0, 0.25}, []float64{0.5, 0, 1}}
	m := build(Config{Mesh: []int{64, 64}, Size: []float64{1, 1}, Recharge: new(4.0), Sensors: sensors})
	// The mean of the interpolant over the boundary is off by h²/6.
	const level = 1.0/3 + 1.0/(6*64*64)
	agree(t, "the pressure", forward(t, m, make([]float64, 64*64)), []float64{level, level - 0.5, level - 0.3125}, 1e-11)
}

func TestSourcesOfAnyWidth(t *testing.T) {
	a := axis{cells: 4000, origin: -1, step: 0.001}
	for _, sd := range []float64{1e-300, 1e-4, 0.01, 0.0999, 0.1001, 0.2} {
		var mass, moment float64
		for i, v := range a.gaussian(0.81234, sd) {
			mass, moment = mass+v, moment+v*(a.origin+float64(i)*a.step)
		}
		agree(t, fmt.Sprint("the mass and centre at width ", sd), []float64{mass, moment}, []float64{1, 0.81234}, 1e-12)
	}
}

func TestResultsDependOnNeitherHistoryNorBlock(t *testing.T) {
	for _, sides := range []int{0, 6} {
		random := rand.New(rand.NewPCG(5, 6))
		c := randomConfig(random, []int{35, 12}, nil, sides)
		fresh, used := build(c), build(c)
		n, outputs := fresh.cells(), len(fresh.sensors)
		other := normals(random, n)
		forward(t, used, other)
		spoilt := slices.Repeat([]float64{math.NaN()}, outputs)
		if err := used.Adjoint([][]float64{other}, nil, [][]float64{spoilt}); !framework.IsFailure(err) {
			t.Errorf("an adjoint of NaN gives %v", err)
		}
		linalg.Sum(other, 100, normals(random, n), 0, used.ones)
		if err := used.Forward(make([]float64, outputs), other); !framework.IsFailure(err) {
			t.Errorf("a wild point gives %v", err)
		}
		x := normals(random, n)
		agree(t, "the output", forward(t, used, x), forward(t, fresh, x), 0)
		v, jv, product := linalg.NewBlock(19, n), linalg.NewBlock(19, outputs), linalg.NewBlock(19, n)
		for k := range v {
			copy(v[k], normals(random, n))
		}
		check(t, errors.Join(used.Tangent(jv, x, v), used.Adjoint(product, x, jv)))
		for k := range v {
			agree(t, "the product", product[k], adjoint(t, fresh, x, tangent(t, fresh, x, v[k])), 0)
		}
		if count := testing.AllocsPerRun(5, func() {
			check(t, errors.Join(used.Forward(jv[0], x), used.Tangent(jv, x, v), used.Adjoint(product, x, jv)))
		}); count > 0 {
			t.Errorf("a call allocates %v times", count)
		}
	}
}

// A slab that conducts far better than the rock round it has one pressure, which rounding destroys at some contrast.
func TestHighContrastIsRightOrRejected(t *testing.T) {
	sensors, heads := Sensors{[]float64{0.5, 1.5}, []float64{0.5, 0.5}}, FixedHead{Left: new(1.0), Right: new(0.0)}
	m := build(Config{Mesh: []int{30, 10}, Sensors: sensors, FixedHead: heads})
	for contrast := 0.0; contrast < 100; contrast++ {
		x, y := field(m, func(s1, _ float64) float64 { return contrast * float64(int(s1)%2) }), make([]float64, 2)
		if err := m.Forward(y, x); err == nil {
			agree(t, fmt.Sprint("the pressure at contrast ", contrast), y, []float64{1 - 0.5/(2+math.Exp(-contrast)), 0.5}, 1e-5)
		} else if contrast < 18 || !framework.IsFailure(err) {
			t.Errorf("contrast %v gives %v", contrast, err)
		}
	}
}

func TestBadPointsAreRejected(t *testing.T) {
	m := paperModel(18, 6)
	x, y := make([]float64, m.cells()), make([]float64, len(m.sensors))
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), 710, -800} {
		x[40] = bad
		if err := m.Forward(y, x); !framework.IsFailure(err) || !strings.Contains(err.Error(), "log permeability 41") {
			t.Errorf("%v gives %v", bad, err)
		}
	}
	for _, err := range []error{m.Forward(y, x[1:]), m.Forward(y[1:], x), m.Adjoint([][]float64{x}, x, [][]float64{y})} {
		if err == nil || framework.IsFailure(err) {
			t.Errorf("a caller's mistake gives %v", err)
		}
	}
	huge := build(Config{Mesh: []int{4, 4}, Recharge: new(1e300), Sensors: Sensors{[]float64{1}, []float64{0.5}}})
	if err := huge.Forward(y[:1], slices.Repeat([]float64{-100}, 16)); !framework.IsFailure(err) {
		t.Errorf("an overflow gives %v", err)
	}
}

func TestBadConfigurations(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		"sensor 2 at (3.5, 0.5) is outside the domain [0, 3] × [0, 1]": func(c *Config) { c.Sensors.S1[1] = 3.5 },
		"sensor 1 has s2 = NaN":                  func(c *Config) { c.Sensors.S2[0] = math.NaN() },
		"sensors has 2 values of s1 but 1 of s2": func(c *Config) { c.Sensors.S2 = c.Sensors.S2[:1] },
		"no sensors":                             func(c *Config) { c.Sensors = Sensors{} },
		"mesh is [0 4]":                          func(c *Config) { c.Mesh = []int{0, 4} },
		"mesh is [4]":                            func(c *Config) { c.Mesh = []int{4} },
		"a mesh of 3000000 by 1000000 cells":     func(c *Config) { c.Mesh = []int{3e6, 1e6} },
		"by 9223372036854775807 cells":           func(c *Config) { c.Mesh = []int{math.MaxInt, math.MaxInt} },
		"size is [3 -1]":                         func(c *Config) { c.Size = []float64{3, -1} },
		"origin is [+Inf 0]":                     func(c *Config) { c.Origin = []float64{math.Inf(1), 0} },
		"parameter_grid is [7 4]":                func(c *Config) { c.ParameterGrid = []int{7, 4} },
		"source_width is 0":                      func(c *Config) { c.SourceWidth = new(0.0) },
		"fixed_head.top is NaN":                  func(c *Config) { c.FixedHead.Top = new(math.NaN()) },
		"1 values of s1 but 0 of weight":         func(c *Config) { c.Sources = &Sources{[]float64{1}, []float64{1}, nil} },
		"source 1 at (1, 2) is outside": func(c *Config) {
			c.Sources = &Sources{[]float64{1}, []float64{2}, []float64{1}}
		},
		"source 1 has weight NaN": func(c *Config) {
			c.Sources = &Sources{[]float64{1}, []float64{1}, []float64{math.NaN()}}
		},
		"times as long as they are wide": func(c *Config) { c.Size = []float64{3e9, 1} },
	} {
		c := Config{Sensors: Sensors{[]float64{1, 2}, []float64{0.5, 0.5}}}
		spoil(&c)
		if _, err := New(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestDescription(t *testing.T) {
	got := build(Config{
		Mesh: []int{8, 6}, ParameterGrid: []int{4, 2}, Size: []float64{2, 3}, Origin: []float64{1, -1},
		Sensors: Sensors{[]float64{3}, []float64{0}},
	}).Describe()
	want := framework.Description{Name: "elliptic", Dim: 8, Outputs: 1, Geometry: &framework.Geometry{
		Grid: &framework.Grid{Shape: []int{4, 2}, Origin: []float64{1.25, -0.25}, Spacing: []float64{0.5, 1.5}},
		Axes: []string{"s1", "s2"}, Label: "log permeability", Sites: [][]float64{{3, 0}},
	}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v with %+v and %+v", got, got.Geometry, got.Geometry.Grid)
	}
}
