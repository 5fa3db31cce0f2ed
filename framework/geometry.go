package framework

import (
	"errors"
	"fmt"
	"math"
)

// Geometry says where the unknowns live, for priors and plots. Exactly one of Grid, Points and Profiles is set.
type Geometry struct {
	Grid     *Grid       `json:"grid,omitempty"`
	Points   [][]float64 `json:"points,omitempty"` // coordinates of each unknown
	Profiles *Profiles   `json:"profiles,omitempty"`
	Axes     []string    `json:"axes,omitempty"`  // names of the coordinates
	Label    string      `json:"label,omitempty"` // what the unknown is, such as "log permeability"
	Sites    [][]float64 `json:"sites,omitempty"` // places to mark in plots, such as sensors
}

// Grid is a regular grid of cells, numbered with the first coordinate fastest.
type Grid struct {
	Shape   []int     `json:"shape"`
	Origin  []float64 `json:"origin"` // centre of the first cell
	Spacing []float64 `json:"spacing"`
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
	case g.Grid != nil:
		size := 1
		for _, cells := range g.Grid.Shape {
			size *= cells
		}
		return size
	case g.Profiles != nil:
		return len(g.Profiles.Names) * len(g.Profiles.Coordinates)
	}
	return len(g.Points)
}

// Location gives the coordinates of unknown i and, among profiles, the name of the one it belongs to.
func (g *Geometry) Location(i int) (coordinates []float64, profile string) {
	switch {
	case g.Grid != nil:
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

// Validate checks that the geometry is well formed. Messages count from 1.
func (g *Geometry) Validate() error {
	switch {
	case g.Grid != nil && g.Points == nil && g.Profiles == nil:
		return g.Grid.validate()
	case g.Profiles != nil && g.Points == nil && g.Grid == nil:
		if g.Size() == 0 || !finite(g.Profiles.Coordinates) {
			return errors.New("profiles need names and finite coordinates")
		}
		return nil
	case len(g.Points) > 0 && g.Grid == nil && g.Profiles == nil:
		for i, point := range g.Points {
			if len(point) == 0 || len(point) != len(g.Points[0]) || !finite(point) {
				return fmt.Errorf("point %d is %v; all points need the same number of finite coordinates", i+1, point)
			}
		}
		return nil
	}
	return errors.New("a geometry has exactly one of grid, points and profiles")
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
		return fmt.Errorf("the model has %d unknowns but its geometry has %d", d.Dim, size)
	}
	return nil
}

func finite(values []float64) bool {
	for _, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return false
		}
	}
	return true
}
