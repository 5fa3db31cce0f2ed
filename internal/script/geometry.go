package script

import (
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
)

var (
	geometryOptions = []string{"grid", "points", "profiles", "axes", "label", "sites"}
	gridOptions     = []string{"shape", "origin", "spacing"}
	profilesOptions = []string{"names", "coordinates", "interleaved"}
)

// geometry reads model.geometry or a table like it, a list of points, or a list of places on a line.
func (v value) geometry() *framework.Geometry {
	if m, ok := tryInstance[*model](v); ok && m.Describe().Geometry != nil {
		return m.Describe().Geometry
	} else if ok {
		v.call.fail("%s is a model that declares no geometry; give a list of points", v.name)
	}
	table, ok := v.lua.(*lua.LTable)
	if !ok {
		v.want("a model's geometry, or a list of points")
	}
	g := new(framework.Geometry)
	if table.MaxN() > 0 {
		g.Points = v.points()
	} else {
		o := v.options(geometryOptions...)
		g.Axes, g.Label = o.get("axes").texts(), o.get("label").or("").text()
		if sites := o.get("sites"); sites.given() {
			g.Sites = sites.points()
		}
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
	if origin := o.get("origin"); origin.given() {
		grid.Origin = origin.spread(len(grid.Shape))
		return grid
	}
	for _, spacing := range grid.Spacing {
		grid.Origin = append(grid.Origin, spacing/2)
	}
	return grid
}

func (c *call) geometryTable(g *framework.Geometry) lua.LValue {
	if g == nil {
		return lua.LNil
	}
	entries := map[string]lua.LValue{"axes": c.list(g.Axes), "label": lua.LString(g.Label)}
	if g.Sites != nil {
		entries["sites"] = c.matrix(g.Sites)
	}
	switch {
	case g.Grid != nil:
		entries["grid"] = c.table(map[string]lua.LValue{"shape": c.integers(g.Grid.Shape), "origin": c.vector(g.Grid.Origin), "spacing": c.vector(g.Grid.Spacing)})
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
