package framework

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/mesh"
)

// Geometry says where the unknowns live, for priors and plots. Exactly one of Grid, Points, Profiles and Mesh is set.
type Geometry struct {
	Grid     *Grid       `json:"grid,omitempty"`
	Points   [][]float64 `json:"points,omitempty"` // coordinates of each unknown
	Profiles *Profiles   `json:"profiles,omitempty"`
	Axes     []string    `json:"axes,omitempty"`  // names of the coordinates
	Label    string      `json:"label,omitempty"` // what the unknown is, such as "log permeability"
	Sites    [][]float64 `json:"sites,omitempty"` // places to mark in plots, such as sensors
	Mesh     *mesh.Mesh  `json:"mesh,omitempty"`
}

// Grid is a regular grid of cells, numbered with the first coordinate fastest.
type Grid struct {
	Shape   []int     `json:"shape"`
	Origin  []float64 `json:"origin"` // centre of the first cell
	Spacing []float64 `json:"spacing"`
	// Active, unless it is nil, has the numbers of the cells that hold an unknown, in ascending order.
	Active []int `json:"active,omitempty"`
}

// Cells is the number of cells, active or not.
func (g *Grid) Cells() int {
	size := 1
	for _, cells := range g.Shape {
		size *= cells
	}
	return size
}

// Cell is the number of the cell that holds unknown i.
func (g *Grid) Cell(i int) int {
	if g.Active != nil {
		return g.Active[i]
	}
	return i
}

// Profiles are several named fields over one shared coordinate.
type Profiles struct {
	Names       []string  `json:"names"`
	Coordinates []float64 `json:"coordinates"`
	Interleaved bool      `json:"interleaved"` // the profile varies fastest; otherwise the coordinate does
}

// Index is the number of the unknown that holds the given profile at the given coordinate.
func (p *Profiles) Index(profile, coordinate int) int {
	if p.Interleaved {
		return coordinate*len(p.Names) + profile
	}
	return profile*len(p.Coordinates) + coordinate
}

// Size is the number of unknowns.
func (g *Geometry) Size() int {
	switch {
	case g.Grid != nil && g.Grid.Active != nil:
		return len(g.Grid.Active)
	case g.Grid != nil:
		return g.Grid.Cells()
	case g.Mesh != nil:
		return g.Mesh.Size()
	case g.Profiles != nil:
		return len(g.Profiles.Names) * len(g.Profiles.Coordinates)
	}
	return len(g.Points)
}

// Location gives the coordinates of unknown i and, among profiles, the name of the one it belongs to.
func (g *Geometry) Location(i int) (coordinates []float64, profile string) {
	switch {
	case g.Mesh != nil:
		return g.Mesh.Location(i), ""
	case g.Grid != nil:
		i = g.Grid.Cell(i)
		for axis, cells := range g.Grid.Shape {
			coordinates = append(coordinates, g.Grid.Origin[axis]+float64(i%cells)*g.Grid.Spacing[axis])
			i /= cells
		}
		return coordinates, ""
	case g.Profiles != nil:
		p := g.Profiles
		if p.Interleaved {
			return []float64{p.Coordinates[i/len(p.Names)]}, p.Names[i%len(p.Names)]
		}
		return []float64{p.Coordinates[i%len(p.Coordinates)]}, p.Names[i/len(p.Coordinates)]
	}
	return g.Points[i], ""
}

// Locations gives the coordinates of every unknown.
func (g *Geometry) Locations() [][]float64 {
	places := make([][]float64, g.Size())
	for i := range places {
		places[i], _ = g.Location(i)
	}
	return places
}

// Displaced is the first unknown that lies elsewhere in another valid geometry of the same size, or −1. Their origins
// and units may differ, and either may have more axes.
func (g *Geometry) Displaced(other *Geometry) int {
	const tolerance = 1e-3 // of the extent: coordinates may have been rounded, but another numbering is far off
	own, others := scaledAxes(g.Locations()), scaledAxes(other.Locations())
	for i := range g.Size() {
		for axis := range min(len(own), len(others)) {
			if math.Abs(own[axis][i]-others[axis][i]) > tolerance {
				return i
			}
		}
	}
	return -1
}

// scaledAxes has the coordinates along each axis that varies, scaled to reach from 0 to 1.
func scaledAxes(places [][]float64) (axes [][]float64) {
	for _, axis := range mesh.VaryingAxes(places) {
		along := make([]float64, len(places))
		for i, place := range places {
			along[i] = place[axis]
		}
		low, high := slices.Min(along), slices.Max(along)
		for i := range along {
			along[i] = (along[i] - low) / (high - low)
		}
		axes = append(axes, along)
	}
	return axes
}

// Irregular reports whether the geometry is a mesh or a grid with inactive cells. It may be nil.
func (g *Geometry) Irregular() bool {
	return g != nil && (g.Mesh != nil || g.Grid != nil && g.Grid.Active != nil)
}

// Validate checks that the geometry is well formed. Messages count from 1.
func (g *Geometry) Validate() error {
	kinds := 0
	for _, set := range []bool{g.Grid != nil, g.Points != nil, g.Profiles != nil, g.Mesh != nil} {
		if set {
			kinds++
		}
	}
	switch {
	case kinds != 1 || g.Points != nil && len(g.Points) == 0:
		return errors.New("a geometry has exactly one of grid, points, profiles and mesh")
	case g.Grid != nil:
		return g.Grid.validate()
	case g.Mesh != nil:
		return g.Mesh.Validate()
	case g.Profiles != nil && (g.Size() == 0 || !finite(g.Profiles.Coordinates)):
		return errors.New("profiles need names and finite coordinates")
	}
	for i, point := range g.Points {
		if len(point) == 0 || len(point) != len(g.Points[0]) || !finite(point) {
			return fmt.Errorf("point %d is %v; all points need the same number of finite coordinates", i+1, point)
		}
	}
	return nil
}

func (g *Grid) validate() error {
	if len(g.Shape) == 0 || len(g.Origin) != len(g.Shape) || len(g.Spacing) != len(g.Shape) {
		return errors.New("a grid needs a shape, an origin and a spacing of equal length")
	}
	size := 1.0
	for axis, cells := range g.Shape {
		if cells < 1 || !(g.Spacing[axis] > 0) || !finite(g.Origin) || !finite(g.Spacing) {
			return fmt.Errorf("axis %d of the grid needs at least one cell, a finite origin and a positive spacing", axis+1)
		}
		size *= float64(cells)
	}
	if size > math.MaxInt32 {
		return fmt.Errorf("a grid of %.3g cells is beyond the limit of %d", size, math.MaxInt32)
	}
	if g.Active != nil && len(g.Active) == 0 {
		return errors.New("the grid has no active cell")
	}
	for i, cell := range g.Active {
		if cell < 0 || cell >= g.Cells() || i > 0 && cell <= g.Active[i-1] {
			return fmt.Errorf("unknown %d is in cell %d, which is out of order or outside the grid", i+1, cell+1)
		}
	}
	return nil
}

// plainGeometry has the fields of a Geometry without its methods.
type plainGeometry Geometry

// sentGeometry is a geometry in JSON. A host that knows neither meshes nor inactive cells passes over their keys, so
// the places of the unknowns go beside them as points.
type sentGeometry struct {
	plainGeometry
	PartialGrid *Grid `json:"partial_grid,omitempty"`
}

// MarshalJSON implements [json.Marshaler].
func (g Geometry) MarshalJSON() ([]byte, error) {
	sent := sentGeometry{plainGeometry: plainGeometry(g)}
	if g.Grid != nil && g.Grid.Active != nil {
		sent.Grid, sent.PartialGrid = nil, g.Grid
	}
	if g.Irregular() {
		if err := g.Validate(); err != nil {
			return nil, err
		}
		sent.Points = g.Locations()
	}
	return json.Marshal(sent)
}

// UnmarshalJSON implements [json.Unmarshaler]. A mesh may come in any form that [mesh.New] takes.
func (g *Geometry) UnmarshalJSON(text []byte) error {
	var sent sentGeometry
	if err := json.Unmarshal(text, &sent); err != nil {
		return err
	}
	*g = Geometry(sent.plainGeometry)
	if sent.PartialGrid != nil {
		g.Grid, g.Points = sent.PartialGrid, nil
	}
	if given := sent.Mesh; given != nil {
		tidied, err := mesh.New(given.Points, given.Cells, given.Dimension)
		if err != nil {
			return err
		}
		tidied.OnCells = given.OnCells
		g.Mesh, g.Points = tidied, nil
	}
	return nil
}

// Validate checks that the parts of a description agree.
func (d Description) Validate() error {
	switch {
	case d.Dim < 1 || d.Outputs < 0:
		return fmt.Errorf("the model declares %d unknowns and %d outputs", d.Dim, d.Outputs)
	case len(d.Names) != 0 && len(d.Names) != d.Dim:
		return fmt.Errorf("the model has %d unknowns but %d names", d.Dim, len(d.Names))
	case len(d.OutputNames) != 0 && len(d.OutputNames) != d.Outputs:
		return fmt.Errorf("the model has %d outputs but %d output names", d.Outputs, len(d.OutputNames))
	case d.Geometry == nil:
		return nil
	}
	if err := d.Geometry.Validate(); err != nil {
		return fmt.Errorf("the model's geometry: %w", err)
	}
	if size := d.Geometry.Size(); size != d.Dim {
		return fmt.Errorf("the model has %d unknowns but its geometry has %d%s", d.Dim, size, d.Geometry.Sizes())
	}
	return nil
}

// Sizes says in brackets, after a space, what the unknowns of a mesh or a partly active grid are. It is for a
// message about their number, and is empty for other geometries and for nil.
func (g *Geometry) Sizes() string {
	if !g.Irregular() {
		return ""
	}
	switch m := g.Mesh; {
	case m != nil && m.OnCells:
		return fmt.Sprintf(" (one in each cell of a mesh of %d nodes and %d cells)", len(m.Points), len(m.Cells))
	case m != nil:
		return fmt.Sprintf(" (one at each node of a mesh of %d nodes and %d cells)", len(m.Points), len(m.Cells))
	}
	return fmt.Sprintf(" (one in each active cell of a grid of %d)", g.Grid.Cells())
}

func finite(values []float64) bool {
	for _, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return false
		}
	}
	return true
}
