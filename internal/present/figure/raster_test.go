package figure

import (
	"encoding/json"
	"math"
	"slices"
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/mesh"
	"github.com/lisrun/lisrun/internal/toy/lattice"
)

// holed is the unit square or cube without its middle, from 0.4 to 0.7 along every axis.
func holed(dimension int, simplices, onCells bool) *mesh.Mesh {
	box := lattice.Box{Shape: []int{10, 10, 10}[:dimension], Spacing: 0.1, Simplices: simplices, Jitter: 0.1}
	box.Without = func(centre []float64) bool { return slices.Min(centre) > 0.4 && slices.Max(centre) < 0.7 }
	m := box.Mesh()
	m.OnCells = onCells
	return m
}

func meshPanels() (panels []Panel) {
	survey, dome := holed(2, true, true), holed(2, false, false)
	for i, p := range dome.Points {
		survey.Points[i] = []float64{512000 + 3000*survey.Points[i][0], 6104000 + 2000*survey.Points[i][1]}
		dome.Points[i] = []float64{p[0] + p[1]/2, p[1], p[0] * (1 - p[0])}
	}
	river := &mesh.Mesh{Dimension: 1, Cells: [][]int{{0, 1}, {1, 2}, {1, 3}}}
	river.Points = [][]float64{{0, 0}, {1, 0.4}, {1.4, 1}, {2, 0.2}}
	for _, m := range []*mesh.Mesh{survey, dome, river, holed(3, true, false), holed(3, false, true)} {
		d, values := on(framework.Geometry{Mesh: m}, func(at []float64) float64 { return at[0] + 2*at[len(at)-1] })
		panels = append(panels, FieldPanels(d, []Field{{Name: "mean", Values: values}})...)
	}
	return panels
}

func TestMapsFollowTheMeshHolesAndAll(t *testing.T) {
	linear := func(at []float64) float64 { return at[0] - 3*at[1] }
	for _, m := range []*mesh.Mesh{holed(2, true, false), holed(2, false, true), holed(3, true, false)} {
		d, values := on(framework.Geometry{Mesh: m}, linear)
		var stored Panel
		text, err := json.Marshal(FieldPanels(d, []Field{{Values: values}})[0])
		if err != nil || json.Unmarshal(text, &stored) != nil || stored.validate() != nil || len(text) > 50_000 {
			t.Fatalf("the panel takes %d bytes: %v, %v", len(text), err, stored.validate())
		}
		picture, _ := stored.Map.unpacked()
		tolerance := 0.01 // a shade
		if m.OnCells {
			tolerance = 0.25
		}
		for i, got := range picture.Values {
			x := picture.Origin[0] + float64(i%picture.Shape[0])*picture.Spacing[0]
			y := picture.Origin[1] + float64(i/picture.Shape[0])*picture.Spacing[1]
			out := max(math.Abs(x-0.55), math.Abs(y-0.55)) - 0.15
			if out < -0.011 && !math.IsNaN(got) || out > 0.011 && !(math.Abs(got-linear([]float64{x, y})) < tolerance) {
				t.Fatalf("cells of %d nodes have the value %v at %v, %v", len(m.Cells[0]), got, x, y)
			}
		}
	}
}
