package meshes

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"io"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/mesh"
)

// Field has a value for each unknown.
type Field struct {
	Name   string
	Values []float64
}

// Writable reports whether a geometry is a mesh or a grid that [WriteVTU] takes.
func Writable(g *framework.Geometry) bool {
	return g != nil && (g.Mesh != nil || g.Grid != nil && len(g.Grid.Shape) <= 3)
}

// WriteVTU writes fields as point data or cell data. Unknown i is the point or the cell with the id i.
func WriteVTU(w io.Writer, g *framework.Geometry, fields []Field) error {
	m := g.Mesh
	if m == nil {
		m = gridMesh(g.Grid)
	}
	coordinates := make([]float64, 3*len(m.Points))
	for i, point := range m.Points {
		copy(coordinates[3*i:], point)
	}
	var nodes, ends []int32
	var types []uint8
	for _, cell := range m.Cells {
		for _, node := range cell {
			nodes = append(nodes, int32(node))
		}
		ends = append(ends, int32(len(nodes)))
		types = append(types, vtkTypes[[2]int{m.Dimension, len(cell)}])
	}
	section := "PointData"
	if m.OnCells {
		section = "CellData"
	}

	out := vtuWriter{bufio.NewWriter(w)}
	out.row(`<?xml version="1.0"?>`)
	out.row(`<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">`)
	out.row(`<UnstructuredGrid><Piece NumberOfPoints="%d" NumberOfCells="%d">`, len(m.Points), len(m.Cells))
	out.row(`<Points>`)
	out.array(`type="Float64" NumberOfComponents="3"`, "Points", coordinates)
	out.row(`</Points><Cells>`)
	out.array(`type="Int32"`, "connectivity", nodes)
	out.array(`type="Int32"`, "offsets", ends)
	out.array(`type="UInt8"`, "types", types)
	out.row(`</Cells><%s Scalars="%s">`, section, escaped(fields[0].Name))
	for _, field := range fields {
		if len(field.Values) != m.Size() {
			return fmt.Errorf("the field %q has %d values for %d unknowns", field.Name, len(field.Values), m.Size())
		}
		out.array(`type="Float64"`, field.Name, field.Values)
	}
	out.row(`</%s></Piece></UnstructuredGrid></VTKFile>`, section)
	return out.Flush()
}

// vtkTypes is by a cell's dimension and its number of nodes.
var vtkTypes = map[[2]int]uint8{
	{1, 2}: vtkLine, {2, 3}: vtkTriangle, {2, 4}: vtkQuadrilateral, {3, 4}: vtkTetrahedron, {3, 8}: vtkHexahedron,
}

// vtuWriter leaves its errors to Flush.
type vtuWriter struct{ *bufio.Writer }

func (w vtuWriter) row(format string, args ...any) { _, _ = fmt.Fprintf(w, format+"\n", args...) }

func (w vtuWriter) array(attributes, name string, values any) {
	w.row(`<DataArray %s Name="%s" format="binary">`, attributes, escaped(name))
	encoder := base64.NewEncoder(base64.StdEncoding, w)
	_ = binary.Write(encoder, binary.LittleEndian, uint64(binary.Size(values)))
	_ = binary.Write(encoder, binary.LittleEndian, values)
	_ = encoder.Close()
	w.row("\n</DataArray>")
}

func escaped(text string) string {
	var buffer bytes.Buffer
	_ = xml.EscapeText(&buffer, []byte(text)) // a buffer takes everything
	return buffer.String()
}

// gridMesh has the active cells of a grid, and their corners.
func gridMesh(grid *framework.Grid) *mesh.Mesh {
	d := len(grid.Shape)
	m := &mesh.Mesh{Dimension: d, OnCells: true}
	corners := 1
	for _, cells := range grid.Shape {
		corners *= cells + 1
	}
	nodes := make([]int32, corners) // from 1; 0 until a cell needs it
	for i := range (&framework.Geometry{Grid: grid}).Size() {
		cell := make([]int, 1<<d)
		for k, bits := range roundBox[:len(cell)] {
			var point [3]float64
			rest, corner, stride := grid.Cell(i), 0, 1
			for axis, cells := range grid.Shape {
				along := rest%cells + bits>>axis&1
				point[axis] = grid.Origin[axis] + (float64(along)-0.5)*grid.Spacing[axis]
				corner += along * stride
				rest, stride = rest/cells, stride*(cells+1)
			}
			if nodes[corner] == 0 {
				m.Points = append(m.Points, []float64{point[0], point[1], point[2]})
				nodes[corner] = int32(len(m.Points))
			}
			cell[k] = int(nodes[corner]) - 1
		}
		m.Cells = append(m.Cells, cell)
	}
	return m
}
