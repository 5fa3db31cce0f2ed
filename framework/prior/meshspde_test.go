package prior

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/linalg/sparse"
	"github.com/lisrun/lisrun/framework/mesh"
	"github.com/lisrun/lisrun/internal/toy/lattice"
)

func mustSPDE(t *testing.T, on *framework.Geometry, kernel Kernel) framework.Prior {
	t.Helper()
	return accepts(t)(Builder{}.SPDE(make([]float64, on.Size()), on, kernel))
}

func nearestUnknown(on *framework.Geometry, place []float64) int {
	distances := make([]float64, on.Size())
	for i, point := range on.Locations() {
		distances[i] = squaredDistance(point, place)
	}
	return slices.Index(distances, slices.Min(distances))
}

// worstError is the largest difference between the covariances with the unknown nearest a place and a formula.
func worstError(p framework.Prior, on *framework.Geometry, place []float64, want func(d []float64) float64) float64 {
	j, points, worst := nearestUnknown(on, place), on.Locations(), 0.0
	for i, got := range covarianceColumn(p, j) {
		d := slices.Clone(points[i])
		linalg.Axpy(d, -1, points[j])
		worst = max(worst, math.Abs(got-want(d)))
	}
	return worst
}

// checkVariance compares the declared variance of every stride-th unknown with its row of the factor.
func checkVariance(t *testing.T, p framework.Prior, stride int, tolerance float64) {
	t.Helper()
	x, z, scale := make([]float64, p.Dim()), make([]float64, p.WhiteDim()), slices.Max(p.Variance())
	for i := 0; i < p.Dim(); i += stride {
		x[i] = 1
		p.FactorTranspose(z, x)
		x[i] = 0
		if got := linalg.Dot(z, z); !(math.Abs(got-p.Variance()[i]) <= tolerance*scale) {
			t.Fatalf("unknown %d has the variance %v, declared as %v", i, got, p.Variance()[i])
		}
	}
	random, lz, ltx := rand.New(rand.NewPCG(5, 6)), make([]float64, p.Dim()), make([]float64, p.WhiteDim())
	linalg.FillNormal(x, random)
	linalg.FillNormal(z, random)
	p.Factor(lz, z)
	p.FactorTranspose(ltx, x)
	if a, b := linalg.Dot(x, lz), linalg.Dot(ltx, z); !(math.Abs(a-b) < 1e-9*norm(x)*norm(lz)) {
		t.Errorf("x·Lz is %v, but Lᵀx·z is %v", a, b)
	}
}

func spdeCorrelation(dimension int, r float64) float64 {
	if dimension == 3 {
		return math.Exp(-r)
	}
	return spdeMatern(dimension, r)
}

func TestMeshSPDEIsMaternWithTheStatedSD(t *testing.T) {
	const sd = 1.5
	notch := func(c []float64) bool { return c[0] > 0.5 && c[1] > 0.5 }
	ell := lattice.Box{Shape: []int{36, 36}, Spacing: 1.0 / 36, Simplices: true, Jitter: 0.2, Without: notch}
	cube := lattice.Box{Shape: []int{10, 10, 10}, Spacing: 0.1, Simplices: true, Jitter: 0.1}
	for name, c := range map[string]struct {
		box                    lattice.Box
		onCells                bool
		length, inside, corner float64
	}{
		"line":           {lattice.Box{Shape: []int{50}, Spacing: 0.02, Jitter: 0.3}, false, 0.3, 0.005, 0.005},
		"L":              {ell, false, 0.15, 0.04, 0.05},
		"L on cells":     {ell, true, 0.15, 0.04, 0.05},
		"L, long":        {ell, false, 5, 0.02, 0.02},
		"quadrilaterals": {lattice.Box{Shape: []int{30, 30}, Spacing: 1.0 / 30, Jitter: 0.2}, false, 0.3, 0.03, 0.05},
		"tetrahedra":     {cube, false, 0.4, 0.05, 0.06},
		"hexahedra":      {lattice.Box{Shape: []int{8, 8, 8}, Spacing: 0.125, Jitter: 0.1}, true, 0.5, 0.08, 0.08},
	} {
		t.Run(name, func(t *testing.T) {
			on := &framework.Geometry{Mesh: c.box.Mesh()}
			on.Mesh.OnCells = c.onCells
			p := mustSPDE(t, on, Kernel{SD: sd, Length: c.length})
			if slices.Min(p.Variance()) != sd*sd || slices.Max(p.Variance()) != sd*sd {
				t.Errorf("the variances reach from %v to %v", slices.Min(p.Variance()), slices.Max(p.Variance()))
			}
			checkVariance(t, p, 7, 1e-6)
			matern := func(d []float64) float64 { return sd * sd * spdeCorrelation(len(d), norm(d)/c.length) }
			inside := worstError(p, on, []float64{0.27, 0.27, 0.4}, matern) / (sd * sd)
			corner := worstError(p, on, []float64{0, 0, 0}, matern) / (sd * sd)
			if t.Logf("off by %.3f inside and %.3f from a corner", inside, corner); !(inside < c.inside && corner < c.corner) {
				t.Fail()
			}
		})
	}
}

func TestMeshSPDEIsAnisotropic(t *testing.T) {
	on := &framework.Geometry{Mesh: lattice.Box{Shape: []int{40, 40}, Spacing: 1, Simplices: true}.Mesh()}
	tilted := func(d []float64) float64 { return spdeMatern(2, math.Hypot(d[0]/2, d[1]-d[0]/2)/5) }
	for _, sigma := range [][][]float64{{{4, 2}, {2, 2}}, {{4, 2, 0}, {2, 2, 0}, {0, 0, 9}}} {
		p := mustSPDE(t, on, Kernel{SD: 1, Length: 5, Anisotropy: sigma})
		if worst := worstError(p, on, []float64{20, 20}, tilted); !(worst < 0.04) {
			t.Errorf("%v: off by %v", sigma, worst)
		}
	}
}

// A tilted sheet at survey coordinates, with its own nodes for each cell and one to spare, has the same field.
func TestMeshSPDEDependsOnlyOnTheShape(t *testing.T) {
	plain := lattice.Box{Shape: []int{9, 7}, Spacing: 1, Simplices: true, Jitter: 0.2}.Mesh()
	moved := &mesh.Mesh{Dimension: 2, Points: [][]float64{{0, 0, 0}}}
	var original []int
	for _, cell := range plain.Cells {
		first := len(moved.Points)
		moved.Cells = append(moved.Cells, []int{first, first + 2, first + 1})
		for _, node := range cell {
			x, y := plain.Points[node][0], plain.Points[node][1]
			moved.Points = append(moved.Points, []float64{5e5 + 0.6*x, 6e6 + y, 0.8 * x})
			original = append(original, node)
		}
	}
	kernel := Kernel{SD: 2, Length: 3}
	want := covarianceColumn(mustSPDE(t, &framework.Geometry{Mesh: plain}, kernel), original[40])
	p := mustSPDE(t, &framework.Geometry{Mesh: moved}, kernel)
	got := covarianceColumn(p, 41)
	for i, node := range original {
		if !(math.Abs(got[i+1]-want[node]) < 1e-6) {
			t.Fatalf("node %d has the covariance %v, want %v", node, got[i+1], want[node])
		}
	}
	if spare := covarianceColumn(p, 0); math.Abs(spare[0]-4) > 1e-6 || norm(spare[1:]) != 0 {
		t.Errorf("the unused node has the variance %v, and covariances of size %v", spare[0], norm(spare[1:]))
	}
}

func TestSPDEKeepsItsCoordinatesAtEveryLength(t *testing.T) {
	triangles := &framework.Geometry{Mesh: lattice.Box{Shape: []int{8, 8}, Spacing: 1, Simplices: true}.Mesh()}
	for _, on := range []*framework.Geometry{triangles, gridOf(1, 9, 9)} {
		draw := func(length float64) []float64 {
			p := accepts(t)(Builder{Longest: 20}.SPDE(make([]float64, 81), on, Kernel{SD: 1, Length: length}))
			x, z := make([]float64, p.Dim()), make([]float64, p.WhiteDim())
			linalg.FillNormal(z, rand.New(rand.NewPCG(1, 1)))
			p.Factor(x, z)
			return x
		}
		for length := 1.0; length < 15; length *= 1.3 {
			change := draw(length)
			linalg.Axpy(change, -1, draw(1.3*length))
			if norm(change) > 0.5*9 {
				t.Errorf("from the length %v a draw changes by %v", length, norm(change)/9)
			}
		}
	}
}

func TestMeshSPDERefusesAbsurdLengths(t *testing.T) {
	on := &framework.Geometry{Mesh: lattice.Box{Shape: []int{4, 4}, Spacing: 1, Simplices: true}.Mesh()}
	for _, length := range []float64{1e-300, 1e-9, 1e9, 1e300} {
		p, err := Builder{}.SPDE(make([]float64, 25), on, Kernel{SD: 1, Length: length})
		if err != nil {
			refuses(t, "length")(p, err)
			continue
		}
		checkVariance(t, p, 1, 1e-4)
		if got, want := covarianceColumn(p, 0)[24], min(1, math.Floor(length)); !(math.Abs(got-want) < 1e-3) {
			t.Errorf("at the length %v far corners have the correlation %v", length, got)
		}
	}
}

// hippylibMatrices are γ·stiffness + δ·mass and the consistent mass, of linear elements of unequal lengths.
func hippylibMatrices(n int, gamma, delta float64) (a, m []sparse.Entry) {
	for i := range n - 1 {
		h := (1.1 + math.Sin(float64(i))) / float64(n)
		for _, e := range []sparse.Entry{{Value: 2}, {Row: 1, Col: 1, Value: 2}, {Row: 1, Value: 1}, {Col: 1, Value: 1}} {
			mass, stiffness := e.Value*h/6, (2*e.Value-3)/h
			m = append(m, sparse.Entry{Row: i + e.Row, Col: i + e.Col, Value: mass})
			a = append(a, sparse.Entry{Row: i + e.Row, Col: i + e.Col, Value: gamma*stiffness + delta*mass})
		}
	}
	return a, m
}

func TestOperatorMatchesADenseComputation(t *testing.T) {
	const n = 60
	toDense := func(entries []sparse.Entry) *mat.Dense {
		dense := mat.NewDense(n, n, nil)
		for _, e := range entries {
			dense.Set(e.Row, e.Col, dense.At(e.Row, e.Col)+e.Value)
		}
		return dense
	}
	for _, scale := range []float64{1e-8, 1, 1e8} {
		a, m := hippylibMatrices(n, 0.1*scale, 0.5*scale)
		lumped := slices.Clone(m)
		for k := range lumped {
			lumped[k].Col = lumped[k].Row
		}
		for _, mass := range [][]sparse.Entry{m, lumped} {
			var inverse, covariance mat.Dense
			if err := inverse.Inverse(toDense(a)); err != nil {
				t.Fatal(err)
			}
			covariance.Product(&inverse, toDense(mass), &inverse)
			p := accepts(t)(Builder{}.Operator(make([]float64, n), a, mass))
			checkCovariance(t, p, slices.Collect(slices.Chunk(covariance.RawMatrix().Data, n)), 1e-7)
			checkVariance(t, p, 1, 1e-7)
		}
	}
	singular, m := hippylibMatrices(n, 1, 0)
	refuses(t, "operator: the matrix is not positive")(Builder{}.Operator(make([]float64, n), singular, m))
	refuses(t, "mass matrix: the matrix is not positive")(Builder{}.Operator(make([]float64, n), m, singular))
	refuses(t, "outside a matrix of 59")(Builder{}.Operator(make([]float64, n-1), m, m))
}
