package figure

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/mesh"
)

// maxNamed is how many unknowns can be listed by name.
const maxNamed = 20

// Field is a vector with one value for each of a model's unknowns.
type Field struct {
	Name      string
	Values    []float64
	SD        []float64 // optional: bands of ±1 and ±2 sd on a line, a second map in the plane
	Label     string    // what the values are; by default the geometry's label
	Style     string    // on a line; see [Series]
	Diverging bool      // on a map: the sign matters
	Scale     string    // maps of fields with the same scale, unless it is empty, share one range of colours
}

// FieldPanels draws fields on a model's geometry.
//
// In the plane each field gets a map, and in space three, through the middle; a surface in space is seen from
// its broadest side. On a line all fields share a panel, and among profiles one for each profile. Without a geometry,
// unknowns go by name or index. A field of the wrong length gives a panel that fails [Figure.Validate].
func FieldPanels(description framework.Description, fields []Field) []Panel {
	for _, f := range fields {
		wrong := Series{Label: f.Name, X: make([]float64, description.Dim), Y: f.Values}
		if len(f.Values) == description.Dim && len(f.SD) > 0 {
			wrong.Y = f.SD
		}
		if len(wrong.Y) != description.Dim {
			return []Panel{{Series: []Series{wrong}}}
		}
	}
	if len(fields) == 0 {
		return nil
	}
	g := cmp.Or(description.Geometry, &framework.Geometry{})
	label := cmp.Or(fields[0].Label, g.Label)
	all := make([]int, description.Dim)
	for i := range all {
		all[i] = i
	}
	if p := g.Profiles; p != nil {
		panels := make([]Panel, len(p.Names))
		for k, name := range p.Names {
			unknowns := make([]int, len(p.Coordinates))
			for i := range unknowns {
				unknowns[i] = p.Index(k, i)
			}
			panels[k] = Panel{Title: name, XLabel: axisName(g, 0), YLabel: label, Vertical: true}
			panels[k].Series = lines(fields, unknowns, p.Coordinates, "")
		}
		return panels
	}
	switch axes := varyingAxes(g); len(axes) {
	case 1:
		along := make([]float64, description.Dim)
		for i := range along {
			location, _ := g.Location(i)
			along[i] = location[axes[0]]
		}
		return []Panel{{XLabel: axisName(g, axes[0]), YLabel: label, Series: lines(fields, all, along, "")}}
	case 2:
		return maps(g, fields, []slice{cut(g, all, axes[0], axes[1], -1)})
	case 3:
		if g.Mesh != nil && g.Mesh.Dimension < 3 {
			axes = widestTwo(g.Mesh.Points)
			return maps(g, fields, []slice{cut(g, all, axes[0], axes[1], -1)})
		}
		a, b, c := axes[0], axes[1], axes[2]
		return maps(g, fields, []slice{cut(g, all, a, b, c), cut(g, all, a, c, b), cut(g, all, b, c, a)})
	}
	if len(description.Names) > 0 && description.Dim <= maxNamed {
		names := slices.Clone(description.Names)
		if len(fields) == 1 && len(fields[0].SD) == 0 { // the axis alone cannot show values of very different sizes
			for i, value := range fields[0].Values {
				names[i] += fmt.Sprintf(": %.4g", value)
			}
		}
		slices.Reverse(names) // the first stands on top
		slices.Reverse(all)
		series := dodge(lines(fields, all, nil, "points"), len(fields))
		return []Panel{{YLabel: label, Vertical: true, XTicks: names, Series: series}}
	}
	panel := Panel{XLabel: "unknown", YLabel: label, Series: lines(fields, all, nil, "")}
	if description.Dim <= 2*maxNamed {
		panel.Series = dodge(lines(fields, all, nil, "points"), len(fields))
	}
	return []Panel{panel}
}

func axisName(g *framework.Geometry, axis int) string {
	if axis < len(g.Axes) {
		return g.Axes[axis]
	}
	return fmt.Sprintf("coordinate %d", axis+1)
}

// varyingAxes leaves out those along which the geometry is flat.
func varyingAxes(g *framework.Geometry) []int {
	var axes []int
	switch {
	case g.Grid != nil:
		for axis, cells := range g.Grid.Shape {
			if cells > 1 {
				axes = append(axes, axis)
			}
		}
	case g.Mesh != nil:
		axes = mesh.VaryingAxes(g.Mesh.Points)
	case len(g.Points) > 0:
		axes = mesh.VaryingAxes(g.Points)
	}
	return axes
}

// widestTwo leaves out the axis along which points in space spread least.
func widestTwo(points [][]float64) []int {
	widths := make([]float64, 3)
	for k := range widths {
		span := newAxis("", false)
		for _, point := range points {
			span.include(point[k])
		}
		widths[k] = span.high - span.low
	}
	slices.Reverse(widths) // among equals, z goes
	least := 2 - slices.Index(widths, slices.Min(widths))
	return slices.Delete([]int{0, 1, 2}, least, least+1)
}

func pick(values []float64, indices []int) []float64 {
	picked := make([]float64, len(indices))
	for i, at := range indices {
		picked[i] = math.NaN()
		if at != inactive {
			picked[i] = values[at]
		}
	}
	return picked
}

// lines gives the series for some unknowns, in order of their coordinates if they have any.
func lines(fields []Field, unknowns []int, coordinates []float64, style string) []Series {
	if !slices.IsSorted(coordinates) {
		order := make([]int, len(unknowns))
		for i := range order {
			order[i] = i
		}
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(coordinates[a], coordinates[b]) })
		coordinates = pick(coordinates, order)
		for i, at := range order {
			order[i] = unknowns[at]
		}
		unknowns = order
	}
	var series []Series
	for k, f := range fields {
		s := Series{Label: f.Name, X: coordinates, Y: pick(f.Values, unknowns), Style: cmp.Or(style, f.Style), Colour: k + 1}
		if len(f.SD) > 0 {
			wide := Series{X: coordinates, Style: s.Style, Colour: s.Colour}
			for i, sd := range pick(f.SD, unknowns) {
				s.Lower, s.Upper = append(s.Lower, s.Y[i]-sd), append(s.Upper, s.Y[i]+sd)
				wide.Lower, wide.Upper = append(wide.Lower, s.Y[i]-2*sd), append(wide.Upper, s.Y[i]+2*sd)
			}
			s.Label += " ± 1, 2 sd"
			series = append(series, wide)
		}
		series = append(series, s)
	}
	return series
}

// dodge sets the points of different fields side by side.
func dodge(series []Series, fields int) []Series {
	for k, s := range series {
		for i := range s.length() {
			series[k].X = append(series[k].X, float64(i+1)+0.5*(float64(s.Colour)-float64(fields+1)/2)/float64(fields))
		}
	}
	return series
}

// slice is a plane of a geometry: a map without values, and the unknowns that supply them.
type slice struct {
	Map
	x, y     int
	where    string
	unknowns []int
	raster   *raster // on a mesh, in place of the unknowns
}

// cut takes the plane of the axes x and y through the middle of the axis fixed, or all of it if fixed is negative.
func cut(g *framework.Geometry, all []int, x, y, fixed int) slice {
	s, middle := slice{x: x, y: y, unknowns: all}, 0.0
	if fixed >= 0 {
		middle, s.unknowns = middleLayer(g, all, fixed)
		s.where = fmt.Sprintf(" at %s = %s", axisName(g, fixed), levelText(middle))
	}
	switch grid := g.Grid; {
	case g.Mesh != nil:
		s.raster = meshRaster(g.Mesh, x, y, middle)
		s.Map = s.raster.Map
	case grid != nil:
		s.Shape = [2]int{grid.Shape[x], grid.Shape[y]}
		s.Origin, s.Spacing = [2]float64{grid.Origin[x], grid.Origin[y]}, [2]float64{grid.Spacing[x], grid.Spacing[y]}
		s.unknowns = inPlane(grid, s.unknowns, x, y)
	default:
		for _, i := range s.unknowns {
			s.X, s.Y = append(s.X, g.Points[i][x]), append(s.Y, g.Points[i][y])
		}
	}
	for _, site := range g.Sites {
		if fixed < 0 && len(site) > y && drawable(site...) {
			s.Sites = append(s.Sites, []float64{site[x], site[y]})
		}
	}
	return s
}

// levelText keeps a survey coordinate whole.
func levelText(level float64) string {
	if size := math.Abs(level); size >= 1e4 && size < 1e9 {
		return fmt.Sprintf("%.0f", level)
	}
	return fmt.Sprintf("%.4g", level)
}

// middleLayer is the median along an axis, and the unknowns that lie there.
func middleLayer(g *framework.Geometry, all []int, axis int) (middle float64, unknowns []int) {
	if g.Mesh != nil { // of the cells, since that of the nodes may be on the boundary
		cells := *g.Mesh
		cells.OnCells = true
		g = &framework.Geometry{Mesh: &cells}
	}
	depths := make([]float64, g.Size())
	for i := range depths {
		location, _ := g.Location(i)
		depths[i] = location[axis]
	}
	sorted := slices.Sorted(slices.Values(depths))
	middle, reach := sorted[len(sorted)/2], 0.0
	if g.Mesh != nil {
		return middle, nil
	} else if g.Grid == nil { // a slab about one point thick
		reach = (sorted[len(sorted)-1] - sorted[0]) / math.Cbrt(float64(len(all))) / 2
	}
	return middle, slices.DeleteFunc(slices.Clone(all), func(i int) bool { return math.Abs(depths[i]-middle) > reach })
}

// inactive stands in a list of unknowns for a cell that has none.
const inactive = -1

// inPlane gives the unknown in each cell of a grid's plane, of those that lie in it.
func inPlane(grid *framework.Grid, unknowns []int, x, y int) []int {
	along := func(cell, axis int) int {
		for _, cells := range grid.Shape[:axis] {
			cell /= cells
		}
		return cell % grid.Shape[axis]
	}
	plane := slices.Repeat([]int{inactive}, grid.Shape[x]*grid.Shape[y])
	for _, i := range unknowns {
		plane[along(grid.Cell(i), y)*grid.Shape[x]+along(grid.Cell(i), x)] = i
	}
	return plane
}

func maps(g *framework.Geometry, fields []Field, planes []slice) []Panel {
	var layers []Field
	for _, f := range fields {
		f.Label = cmp.Or(f.Label, g.Label)
		layers = append(layers, f)
		if len(f.SD) > 0 {
			sd := Field{Name: f.Name + ", sd", Values: f.SD, Label: "sd"}
			if f.Label != "" {
				sd.Label = "sd of " + f.Label
			}
			if f.Scale != "" {
				sd.Scale = f.Scale + "\x00sd"
			}
			layers = append(layers, sd)
		}
	}
	var panels []Panel
	for i, f := range layers {
		shared := Map{Diverging: f.Diverging}
		for j, other := range layers {
			if j == i || f.Scale != "" && other.Scale == f.Scale {
				shared.Values = append(shared.Values, other.Values...)
			}
		}
		scale := shared.colourAxis()
		for _, plane := range planes {
			m := plane.Map
			m.Label, m.Diverging = f.Label, f.Diverging
			if plane.raster != nil {
				m.Shades = plane.raster.shades(f.Values, scale)
			} else {
				m.Values = pick(f.Values, plane.unknowns)
			}
			if (f.Scale != "" || len(planes) > 1 || m.Shades != nil) && drawable(scale.low, scale.high) {
				m.Range = Numbers{scale.low, scale.high}
			}
			panel := Panel{Title: f.Name + plane.where, XLabel: axisName(g, plane.x), YLabel: axisName(g, plane.y), Map: &m}
			panels = append(panels, panel)
		}
	}
	return panels
}
