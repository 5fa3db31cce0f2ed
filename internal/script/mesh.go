package script

import (
	"fmt"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/mesh"
	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/formats/meshes"
)

var (
	meshOptions     = []string{"on", "axes", "label", "sites"}
	meshListOptions = append([]string{"points", "cells", "dimension"}, meshOptions...)
)

// A script holds a geometry with a mesh as an object, since as tables a large one would be slow to pass round.
func meshMembers() map[string]member {
	type geometry = *framework.Geometry
	return map[string]member{
		"lis.mesh":         {args: 2, options: meshOptions, run: newMesh},
		"Mesh.dim":         number(geometry.Size),
		"Mesh.dimension":   number(func(g geometry) int { return g.Mesh.Dimension }),
		"Mesh.points":      constant(func(c *call, g geometry) lua.LValue { return c.matrix(g.Mesh.Points) }),
		"Mesh.cells":       constant(cellsFromOne),
		"Mesh.coordinates": constant((*call).coordinates),
		"Mesh.sites":       constant((*call).sites),
	}
}

func cellsFromOne(c *call, g *framework.Geometry) lua.LValue {
	cells := make([][]float64, len(g.Mesh.Cells))
	for k, cell := range g.Mesh.Cells {
		for _, node := range cell {
			cells[k] = append(cells[k], float64(node+1))
		}
	}
	return c.matrix(cells)
}

func newMesh(c *call) lua.LValue {
	source, o := c.input(1, "the mesh"), c.options()
	var m *mesh.Mesh
	switch source.lua.Type() {
	case lua.LTString:
		m = c.readMesh(c.dataFile(source))
	case lua.LTTable:
		if c.arg(2) != lua.LNil {
			c.fail("put the options in the table that has points and cells")
		}
		o = source.options(meshListOptions...)
		m = listedMesh(o)
	default:
		source.want("the path of a file, or a table with points and cells")
	}
	m.OnCells = o.get("on").or("nodes").choice("nodes", "cells") == "cells"
	g := o.labelledGeometry()
	g.Mesh = m
	c.requireRoom(g.Size())
	return c.object("Mesh", g)
}

func (c *call) readMesh(path string) *mesh.Mesh {
	data, err := formats.Load(path)
	c.check(err)
	m, err := meshes.Parse(data)
	if err != nil {
		c.fail("%s: %w", path, err)
	}
	return m
}

func listedMesh(o options) *mesh.Mesh {
	points := o.get("points").points()
	var cells [][]int
	for k, item := range o.get("cells").items() {
		item.name = fmt.Sprintf("cell %d", k+1)
		numbers := item.vector()
		if i := slices.IndexFunc(numbers, func(x float64) bool { return x != float64(int32(x)) }); i >= 0 {
			o.call.fail("cell %d has %v, which is not the number of a node", k+1, numbers[i])
		}
		cell := make([]int, len(numbers))
		for i, node := range numbers {
			cell[i] = int(node) - 1
		}
		cells = append(cells, cell)
	}
	m, err := mesh.New(points, cells, optional(o.get("dimension"), func(v value) int { return v.between(1, 3) }))
	o.call.check(err)
	return m
}
