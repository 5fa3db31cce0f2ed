package meshes

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
)

// VTK's numbers for its types of cell.
const (
	vtkVertex, vtkLine, vtkTriangle, vtkPolygon, vtkPixel = 1, 3, 5, 7, 8
	vtkQuadrilateral, vtkTetrahedron, vtkVoxel            = 9, 10, 11
	vtkHexahedron                                         = 12
)

var vtkKinds = map[int]*kind{
	vtkVertex: vertex, vtkLine: line, vtkTriangle: triangle, vtkPixel: quadrilateral, vtkQuadrilateral: quadrilateral,
	vtkTetrahedron: tetrahedron, vtkVoxel: hexahedron, vtkHexahedron: hexahedron, 13: prism, 14: pyramid,
	2: {name: "set of points"}, 4: {name: "chain of lines", dimension: 1}, 6: {name: "strip", dimension: 2},
	vtkPolygon: {name: "polygon", dimension: 2}, 42: {name: "polyhedron", dimension: 3},
	21: secondOrder(line, 3), 22: secondOrder(triangle, 6), 23: secondOrder(quadrilateral, 8),
	24: secondOrder(tetrahedron, 10), 25: secondOrder(hexahedron, 20),
	// Lagrange cells of any order, which FEniCSx writes even for the first.
	68: line, 69: triangle, 70: quadrilateral, 71: tetrahedron, 72: hexahedron,
}

// roundBox is the corners of a box in order round it, when they are numbered with a bit for each axis.
var roundBox = []int{0, 1, 3, 2, 4, 5, 7, 6}

type vtuFile struct {
	Type       string     `xml:"type,attr"`
	ByteOrder  string     `xml:"byte_order,attr"`
	HeaderType string     `xml:"header_type,attr"`
	Compressor string     `xml:"compressor,attr"`
	Pieces     []vtuPiece `xml:"UnstructuredGrid>Piece"`
	Appended   struct {
		Encoding string `xml:"encoding,attr"`
	} `xml:"AppendedData"`
	appended []byte
}

type vtuPiece struct {
	PointCount int         `xml:"NumberOfPoints,attr"`
	CellCount  int         `xml:"NumberOfCells,attr"`
	Points     dataArray   `xml:"Points>DataArray"`
	Cells      []dataArray `xml:"Cells>DataArray"`
}

func (c *contents) parseVTU(data []byte) error {
	c.called = "the cell with the id"
	var f vtuFile
	if start := bytes.Index(data, []byte("<AppendedData")); start >= 0 { // raw bytes are not XML
		tag, rest, _ := bytes.Cut(data[start:], []byte(">"))
		_, f.appended, _ = bytes.Cut(rest, []byte("_"))
		data = slices.Concat(data[:start], tag, []byte("></AppendedData></VTKFile>"))
	}
	decoder := xml.NewDecoder(bytes.NewReader(data))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // all we need is ASCII
	if err := decoder.Decode(&f); err != nil {
		return err
	}
	if f.Type != "UnstructuredGrid" {
		return fmt.Errorf("the file holds VTK's %.30s; only an UnstructuredGrid, in one .vtu file, is read", f.Type)
	}
	for _, piece := range f.Pieces {
		if err := c.addPiece(&f, piece); err != nil {
			return err
		}
	}
	return nil
}

func (c *contents) addPiece(f *vtuFile, piece vtuPiece) error {
	if min(piece.PointCount, piece.CellCount) < 0 || max(piece.PointCount, piece.CellCount) > math.MaxInt32 {
		return fmt.Errorf("a piece has %d points and %d cells", piece.PointCount, piece.CellCount)
	}
	if piece.PointCount == 0 && piece.CellCount == 0 {
		return nil
	}
	components := piece.Points.Components
	if components < 1 || components > 3 {
		return fmt.Errorf("the points have %d coordinates", components)
	}
	coordinates, err := f.read(piece.Points, piece.PointCount*components)
	if err != nil {
		return fmt.Errorf("the array of points %w", err)
	}
	first := len(c.points)
	c.points = slices.AppendSeq(c.points, slices.Chunk(coordinates, components))
	if piece.CellCount == 0 {
		return nil
	}

	types, typesErr := f.readIntegers(piece, "types", piece.CellCount)
	ends, endsErr := f.readIntegers(piece, "offsets", piece.CellCount)
	if err := errors.Join(typesErr, endsErr); err != nil {
		return err
	}
	if ends[0] < 0 || !slices.IsSorted(ends) {
		return errors.New("the cells' offsets do not rise from 0")
	}
	nodes, err := f.readIntegers(piece, "connectivity", ends[len(ends)-1])
	if err != nil {
		return err
	}
	start := 0
	for k, end := range ends {
		id, cell := len(c.elements), nodes[start:end:end]
		for j, node := range cell {
			if node < 0 || node >= piece.PointCount {
				return fmt.Errorf("%s %d has point %d, but the ids are 0 to %d", c.called, id, node, piece.PointCount-1)
			}
			cell[j] += first
		}
		e, err := vtkElement(id, types[k], cell)
		if err != nil {
			return fmt.Errorf("%s %d %w; %s", c.called, id, err, usableKinds)
		}
		c.elements, start = append(c.elements, e), end
	}
	return nil
}

func vtkElement(id, vtkType int, nodes []int) (element, error) {
	e := element{id, vtkKinds[vtkType], nodes}
	switch {
	case vtkType == vtkPolygon && len(nodes) == 3:
		e.kind = triangle
	case vtkType == vtkPolygon && len(nodes) == 4:
		e.kind = quadrilateral
	case e.kind == nil:
		return e, fmt.Errorf("is of VTK's type %d", vtkType)
	case e.kind.usable && len(nodes) != e.kind.nodes:
		return e, fmt.Errorf("is a %s of %d points", e.kind.name, len(nodes))
	case vtkType == vtkPixel || vtkType == vtkVoxel:
		e.nodes = nil
		for _, corner := range roundBox[:len(nodes)] {
			e.nodes = append(e.nodes, nodes[corner])
		}
	}
	return e, nil
}

func (f *vtuFile) readIntegers(piece vtuPiece, name string, count int) ([]int, error) {
	k := slices.IndexFunc(piece.Cells, func(a dataArray) bool { return a.Name == name })
	if k < 0 {
		return nil, fmt.Errorf("the cells have no array %q", name)
	}
	values, err := f.read(piece.Cells[k], count)
	if err != nil {
		return nil, fmt.Errorf("the array %q %w", name, err)
	}
	integers := make([]int, count)
	for i, v := range values {
		if v != math.Trunc(v) || math.Abs(v) > math.MaxInt32 {
			return nil, fmt.Errorf("the array %q has %v at index %d", name, v, i)
		}
		integers[i] = int(v)
	}
	return integers, nil
}
