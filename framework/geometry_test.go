package framework

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/framework/mesh"
)

func TestNewGeometriesReachAReleasedHostAsPoints(t *testing.T) {
	segments := &mesh.Mesh{Points: [][]float64{{0}, {1}, {3}}, Cells: [][]int{{0, 1}, {1, 2}}, Dimension: 1, OnCells: true}
	partial := &Grid{Shape: []int{3}, Origin: []float64{0.5}, Spacing: []float64{0.75}, Active: []int{0, 2}}
	for _, g := range []*Geometry{{Mesh: segments, Label: "k"}, {Grid: partial}} {
		text, err := json.Marshal(g)
		if err != nil {
			t.Fatal(err)
		}
		var again *Geometry
		if err := json.Unmarshal(text, &again); err != nil || !reflect.DeepEqual(g, again) {
			t.Errorf("%s became %+v, %v", text, again, err)
		}
		var released struct {
			Grid, Profiles any
			Points         [][]float64
		}
		err = json.Unmarshal(text, &released)
		if err != nil || released.Grid != nil || !reflect.DeepEqual(released.Points, [][]float64{{0.5}, {2}}) {
			t.Errorf("a released host reads %s as %+v, %v", text, released, err)
		}
	}
	partial.Active = []int{2, 2}
	for want, g := range map[string]*Geometry{
		"has 2 (one in each cell of a mesh of 3 nodes and 2 cells)": {Mesh: segments},
		"unknown 2 is in cell 3, which is out of order":             {Grid: partial},
		"exactly one of": {Mesh: segments, Points: segments.Points},
	} {
		if err := (Description{Dim: 3, Geometry: g}).Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
