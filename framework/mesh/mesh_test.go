package mesh_test

import (
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/mesh"
	"github.com/lisrun/lisrun/internal/toy/lattice"
)

var (
	square = [][]float64{{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}}
	cube   = append(square[:4:4], [][]float64{{0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1}}...)
	brick  = []int{0, 1, 2, 3, 4, 5, 6, 7}
)

func TestNewKeepsTheCellsOfTheHighestDimension(t *testing.T) {
	for name, c := range map[string]struct {
		points          [][]float64
		cells           [][]int
		kept, dimension int // the kept cells come first
		axes            int
	}{
		"flat":            {square, [][]int{{0, 1, 2, 3}, {0, 1}, {2}}, 1, 2, 2},
		"lines":           {square[:2], [][]int{{0, 1}, {1}}, 1, 1, 1},
		"tetrahedra":      {cube, [][]int{{0, 1, 3, 4}, {1, 2, 3, 4}, {0, 1, 3}}, 2, 3, 3},
		"a folded sheet":  {cube, [][]int{{0, 1, 2, 3}, {0, 1, 5, 4}, {4, 5, 6}}, 3, 2, 3},
		"a hexahedron":    {cube, [][]int{brick, {3, 2, 1, 0}}, 1, 3, 3},
		"a pinched brick": {cube, [][]int{{0, 1, 2, 3, 0, 1, 6, 7}}, 1, 3, 3},
	} {
		m, err := mesh.New(c.points, c.cells, 0)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if !reflect.DeepEqual(m.Cells, c.cells[:c.kept]) || m.Dimension != c.dimension || len(m.Points[0]) != c.axes {
			t.Errorf("%s: %+v", name, m)
		}
	}
}

func TestBadMeshesAreNamed(t *testing.T) {
	utm := [][]float64{{500000.1, 6000000.1}, {500000.2, 6000000.2}, {500000.3, 6000000.3}, {500000.1, 6000000.101}}
	for want, c := range map[string]struct {
		points [][]float64
		cells  [][]int
	}{
		"cell 3 of the mesh is degenerate: this triangle has no area": {utm, [][]int{{0, 1}, {0, 1, 3}, {0, 1, 2}}},
		"cell 1 of the mesh is degenerate: this tetrahedron":          {cube, [][]int{{0, 1, 2, 3}}},
		"cell 1 of the mesh is degenerate: this line":                 {square, [][]int{{1, 1}}},
		"cell 1 of the mesh is a twisted quadrilateral":               {square, [][]int{{0, 1, 3, 2}}},
		"cell 1 of the mesh is a twisted hexahedron":                  {cube, [][]int{{0, 1, 3, 2, 4, 5, 7, 6}}},
		"cell 2 of the mesh has node 5, but the nodes count from 1":   {square, [][]int{{0, 1, 2}, {0, 2, 4}}},
		"cell 2 of the mesh has 6 nodes":                              {cube, [][]int{brick, brick[:6]}},
		"cell 1 of the mesh has 0 nodes":                              {cube, [][]int{{}}},
		"node 2 of the mesh is at [NaN]":                              {[][]float64{{0}, {math.NaN()}}, [][]int{{0, 1}}},
		"node 2 of the mesh is at [1 2]":                              {[][]float64{{0}, {1, 2}}, [][]int{{0, 1}}},
		"4 nodes and 0 cells":                                         {square, [][]int{{1}}},
	} {
		if _, err := mesh.New(c.points, c.cells, 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// eachBox gives distorted meshes of the unit interval, square and cube.
func eachBox(visit func(m *mesh.Mesh)) {
	for dimension := 1; dimension <= 3; dimension++ {
		for _, simplices := range []bool{false, true} {
			visit(lattice.Box{Shape: []int{4, 4, 4}[:dimension], Spacing: 0.25, Simplices: simplices, Jitter: 0.15}.Mesh())
		}
	}
}

func linear(point []float64) float64 { return 7 + floats.Dot(point, []float64{2, -3, 6}[:len(point)]) }

func TestMatricesIntegrateALinearField(t *testing.T) {
	eachBox(func(m *mesh.Mesh) {
		matrices, energy := m.Matrices(), 0.0
		for _, pair := range matrices.Stiffness {
			energy -= pair.Value * math.Pow(linear(m.Points[pair.Low])-linear(m.Points[pair.High]), 2)
		}
		got := []float64{floats.Sum(matrices.Mass), energy, floats.Sum(m.Boundary().Matrices().Mass)}
		want := []float64{1, []float64{4, 13, 49}[m.Dimension-1], 2 * float64(m.Dimension)}
		if !floats.EqualApprox(got, want, 1e-3) {
			t.Errorf("cells of %d nodes: volume, energy and surface are %v, want %v", len(m.Cells[0]), got, want)
		}
	})
}

func TestLocateInterpolatesALinearField(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	eachBox(func(m *mesh.Mesh) {
		places := [][]float64{[]float64{1.1, 0.5, 0.5}[:m.Dimension], []float64{1.001, 1, 0}[:m.Dimension]}
		for range 50 {
			places = append(places, []float64{random.Float64(), random.Float64(), random.Float64()}[:m.Dimension])
		}
		blends := m.Locate(places)
		if blends[0].Unknowns != nil {
			t.Errorf("a place outside is at %v", blends[0])
		}
		for k := 1; k < len(places); k++ {
			value := 0.0
			for j, node := range blends[k].Unknowns {
				value += blends[k].Weights[j] * linear(m.Points[node])
			}
			if math.Abs(value-linear(places[k])) > 1e-7 || k > 1 && floats.Min(blends[k].Weights) < -1e-9 {
				t.Errorf("%v is at %v", places[k], blends[k])
			}
		}
	})
}

func TestSectionsCoverThePlaneOnce(t *testing.T) {
	eachBox(func(m *mesh.Mesh) {
		if m.Dimension < 3 {
			return
		}
		for _, level := range []float64{0, 0.3, 0.5} {
			area := 0.0
			for _, polygon := range m.Section(0, 2, level) {
				for k, a := range polygon {
					b := polygon[(k+1)%len(polygon)]
					area += (a.X*b.Y - a.Y*b.X) / 2
					value := (1-a.Share)*linear(m.Points[a.From]) + a.Share*linear(m.Points[a.To])
					if math.Abs(value-linear([]float64{a.X, level, a.Y})) > 1e-12 {
						t.Fatalf("%+v has the value %v", a, value)
					}
				}
			}
			overlap := 1e-12
			if level == 0.5 && len(m.Cells[0]) == 8 { // the plane grazes warped faces, and cuts them twice
				overlap = 0.05
			}
			if area < 1-1e-12 || area > 1+overlap {
				t.Errorf("cells of %d nodes cover %v at %v", len(m.Cells[0]), area, level)
			}
		}
	})
}
