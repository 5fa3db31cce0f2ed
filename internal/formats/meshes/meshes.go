// Package meshes reads meshes from Gmsh's and VTK's files, and writes fields for ParaView.
package meshes

import (
	"bytes"
	"errors"
	"fmt"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/lisrun/lisrun/framework/mesh"
)

// Parse reads a Gmsh file of version 2.2 or 4.1, or a VTU file. Nodes and cells keep the file's order, and only the
// cells of the highest dimension are kept.
func Parse(data []byte) (*mesh.Mesh, error) {
	const convert = "only Gmsh (.msh) and VTU (.vtu) files are read; `meshio convert` makes them from most others"
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data); err == nil { // UTF-16
		data = decoded
	}
	text := bytes.TrimLeft(data, " \t\r\n")
	starts := func(prefix string) bool { return bytes.HasPrefix(text, []byte(prefix)) }
	var content contents
	var err error
	switch head := text[:min(len(text), 1024)]; {
	case len(text) == 0:
		err = errors.New("the file is empty")
	case starts("$"):
		err = content.parseGmsh(data)
	case starts("<") && bytes.Contains(head, []byte("<VTKFile")):
		err = content.parseVTU(text)
	case starts("# vtk DataFile"):
		err = errors.New("this is a legacy VTK file; " + convert)
	case starts("\x89HDF"):
		err = errors.New("this is an HDF5 file; " + convert)
	case bytes.Contains(head, []byte("<Xdmf")):
		err = errors.New("this is an XDMF file; " + convert)
	default:
		err = errors.New("this is not a mesh that lisrun knows: " + convert)
	}
	if err != nil {
		return nil, err
	}
	return content.mesh()
}

// contents is what a file holds, with nodes counted from 0.
type contents struct {
	points   [][]float64
	elements []element
	called   string // what the format calls a cell
}

type element struct {
	number int // as the user's tools show it
	kind   *kind
	nodes  []int
}

// kind is a type of element in a file.
type kind struct {
	name             string
	dimension, nodes int
	usable           bool
}

var (
	vertex        = &kind{"point", 0, 1, false}
	line          = &kind{"line", 1, 2, true}
	triangle      = &kind{"triangle", 2, 3, true}
	quadrilateral = &kind{"quadrilateral", 2, 4, true}
	tetrahedron   = &kind{"tetrahedron", 3, 4, true}
	hexahedron    = &kind{"hexahedron", 3, 8, true}
	prism         = &kind{"prism", 3, 6, false}
	pyramid       = &kind{"pyramid", 3, 5, false}
)

func secondOrder(k *kind, nodes int) *kind {
	return &kind{"second-order " + k.name, k.dimension, nodes, false}
}

const usableKinds = "a mesh may have lines, triangles, quadrilaterals, tetrahedra and hexahedra, all of first order"

func (c *contents) mesh() (*mesh.Mesh, error) {
	dimension := 0
	for _, e := range c.elements {
		dimension = max(dimension, e.kind.dimension)
	}
	if dimension == 0 {
		return nil, fmt.Errorf("the file has %d nodes, but no cells that join them", len(c.points))
	}
	var cells [][]int
	var numbers []int
	for _, e := range c.elements {
		if e.kind.dimension < dimension {
			continue
		}
		if !e.kind.usable {
			return nil, fmt.Errorf("%s %d is a %s; %s", c.called, e.number, e.kind.name, usableKinds)
		}
		cells, numbers = append(cells, e.nodes), append(numbers, e.number)
	}
	m, err := mesh.New(c.points, cells, dimension)
	if fault, ok := errors.AsType[*mesh.CellError](err); ok {
		return nil, fmt.Errorf("%s %d %s", c.called, numbers[fault.Cell], fault.Problem)
	}
	return m, err
}
