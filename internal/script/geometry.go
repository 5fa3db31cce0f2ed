package script

import (
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/runfolder"
)

var (
	geometryOptions = []string{"grid", "points", "profiles", "axes", "label", "sites"}
	gridOptions     = []string{"shape", "origin", "spacing", "active"}
	profilesOptions = []string{"names", "coordinates", "interleaved"}
)

// geometry reads a mesh, model.geometry or a table like it, a list of points, or a list of places on a line.
func (v value) geometry() *framework.Geometry {
	if g, ok := tryInstance[*framework.Geometry](v); ok {
		return g
	}
	if m, ok := tryInstance[*model](v); ok && m.Describe().Geometry != nil {
		return m.Describe().Geometry
	} else if ok {
		v.call.fail("%s is a model that declares no geometry; give a list of points", v.name)
	}
	table, ok := v.lua.(*lua.LTable)
	if !ok {
		v.want("a mesh, a model's geometry, or a list of points")
	}
	g := new(framework.Geometry)
	if table.MaxN() > 0 {
		g.Points = v.points()
	} else {
		o := v.options(geometryOptions...)
		g = o.labelledGeometry()
		switch kind := o.oneOf("grid", "points", "profiles"); kind {
		case "grid":
			g.Grid = o.get(kind).grid()
		case "points":
			g.Points = o.get(kind).points()
		default:
			p := o.get(kind).options(profilesOptions...)
			g.Profiles = &framework.Profiles{Names: p.get("names").texts(), Coordinates: p.get("coordinates").vector(),
				Interleaved: p.get("interleaved").or(false).flag()}
		}
	}
	v.call.check(g.Validate())
	v.call.requireRoom(g.Size())
	return g
}

// labelledGeometry has no places yet, only what plots need.
func (o options) labelledGeometry() *framework.Geometry {
	g := &framework.Geometry{Axes: o.get("axes").texts(), Label: o.get("label").or("").text()}
	g.Sites = optional(o.get("sites"), value.points)
	return g
}

func (v value) points() (points [][]float64) {
	if v.nested() {
		return v.matrix()
	}
	return slices.Collect(slices.Chunk(v.vector(), 1))
}

func (v value) grid() *framework.Grid {
	o, grid := v.options(gridOptions...), new(framework.Grid)
	for _, cells := range o.get("shape").items() {
		grid.Shape = append(grid.Shape, cells.count(1))
	}
	grid.Spacing = o.get("spacing").or(1).spread(len(grid.Shape))
	if active := o.get("active"); active.given() {
		grid.Active = active.activeCells(grid.Cells())
	}
	if origin := o.get("origin"); origin.given() {
		grid.Origin = origin.spread(len(grid.Shape))
		return grid
	}
	for _, spacing := range grid.Spacing {
		grid.Origin = append(grid.Origin, spacing/2)
	}
	return grid
}

// activeCells takes a flag for each cell.
func (v value) activeCells(cells int) []int {
	flags, active := v.items(), []int{}
	if len(flags) != cells {
		v.call.fail("%s has %d values, but the grid has %d cells", v.name, len(flags), cells)
	}
	for cell, flag := range flags {
		switch flag.lua {
		case lua.LTrue, lua.LNumber(1):
			active = append(active, cell)
		case lua.LFalse, lua.LNumber(0):
		default:
			flag.want("true or 1 for an active cell, or else false or 0")
		}
	}
	return active
}

func (c *call) gridTable(grid *framework.Grid) lua.LValue {
	entries := map[string]lua.LValue{
		"shape": c.integers(grid.Shape), "origin": c.vector(grid.Origin), "spacing": c.vector(grid.Spacing),
	}
	if grid.Active != nil {
		flags := make([]float64, grid.Cells())
		for _, cell := range grid.Active {
			flags[cell] = 1
		}
		entries["active"] = c.vector(flags)
	}
	return c.table(entries)
}

func (c *call) sites(g *framework.Geometry) lua.LValue {
	if g.Sites == nil {
		return lua.LNil
	}
	return c.matrix(g.Sites)
}

func (c *call) geometryTable(g *framework.Geometry) lua.LValue {
	if g == nil {
		return lua.LNil
	}
	entries := map[string]lua.LValue{"axes": c.list(g.Axes), "label": lua.LString(g.Label)}
	if g.Sites != nil {
		entries["sites"] = c.sites(g)
	}
	switch {
	case g.Mesh != nil:
		return c.object("Mesh", g)
	case g.Grid != nil:
		entries["grid"] = c.gridTable(g.Grid)
	case g.Profiles != nil:
		entries["profiles"] = c.table(map[string]lua.LValue{"names": c.list(g.Profiles.Names),
			"coordinates": c.vector(g.Profiles.Coordinates), "interleaved": lua.LBool(g.Profiles.Interleaved)})
	default:
		entries["points"] = c.matrix(g.Points)
	}
	return c.table(entries)
}

// coordinates has a vector for each axis, with the place of every unknown.
func (c *call) coordinates(g *framework.Geometry) lua.LValue {
	if g == nil {
		return lua.LNil
	}
	first, _ := g.Location(0)
	axes := make([][]float64, len(first))
	for i := range g.Size() {
		place, _ := g.Location(i)
		for axis, x := range place {
			axes[axis] = append(axes[axis], x)
		}
	}
	return c.matrix(axes)
}

func geometryKey(g *framework.Geometry) runfolder.Key {
	switch {
	case g.Mesh != nil:
		return runfolder.NewKey("mesh", g.Mesh.Points, g.Mesh.Cells, g.Mesh.Dimension, g.Mesh.OnCells)
	case g.Grid != nil && g.Grid.Active != nil:
		return runfolder.NewKey(g.Grid.Shape, g.Grid.Spacing, g.Grid.Active)
	case g.Grid != nil:
		return runfolder.NewKey(g.Grid.Shape, g.Grid.Spacing)
	case g.Profiles != nil:
		return runfolder.NewKey(len(g.Profiles.Names), g.Profiles.Coordinates, g.Profiles.Interleaved)
	}
	return runfolder.NewKey(g.Points)
}
