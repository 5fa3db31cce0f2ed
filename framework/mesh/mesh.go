// Package mesh has meshes of lines, triangles, quadrilaterals, tetrahedra and hexahedra: their checks, their finite
// element matrices, the cell that holds a place, and their sections by a plane.
//
// Indices count from 0, but messages count from 1.
package mesh

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Mesh has an unknown at each node, even one that no cell uses, or else in each cell.
type Mesh struct {
	// Points has the one to three coordinates of each node.
	Points [][]float64 `json:"points"`
	// Cells has the nodes of each cell, in the order of Gmsh and VTK: round a quadrilateral, and round the bottom of
	// a hexahedron and then its top. Either sense will do.
	Cells [][]int `json:"cells"`
	// Dimension is that of every cell: 1 for lines, 2 for triangles and quadrilaterals, and 3 for solids.
	Dimension int  `json:"dimension"`
	OnCells   bool `json:"on_cells,omitempty"`
}

// CellError is a fault of one cell.
type CellError struct {
	Cell    int
	Problem string
}

func (e *CellError) Error() string { return fmt.Sprintf("cell %d of the mesh %s", e.Cell+1, e.Problem) }

// New makes a valid mesh of the cells of one dimension or, given 0, of the highest that occurs. Cells of a lower
// one, such as boundary elements, are left out, and so are last coordinates that are 0 at every node.
func New(points [][]float64, cells [][]int, dimension int) (*Mesh, error) {
	m := &Mesh{Points: points, Cells: cells, Dimension: dimension}
	if err := m.validateIndices(); err != nil {
		return nil, err
	}
	if dimension == 0 {
		m.Dimension = m.highestDimension()
	}
	m.Points = withoutZeroAxes(points)
	isBoundary := m.boundaryElements()
	var given []int // the place of each kept cell in the caller's list
	m.Cells = nil
	for k, cell := range cells {
		if !isBoundary(cell) {
			m.Cells = append(m.Cells, cell)
			given = append(given, k)
		}
	}
	if err := m.Validate(); err != nil {
		if fault, ok := errors.AsType[*CellError](err); ok {
			fault.Cell = given[fault.Cell]
		}
		return nil, err
	}
	return m, nil
}

func withoutZeroAxes(points [][]float64) [][]float64 {
	axes := 1
	for _, point := range points {
		for axis, x := range point {
			if x != 0 {
				axes = max(axes, axis+1)
			}
		}
	}
	trimmed := make([][]float64, len(points))
	for i, point := range points {
		trimmed[i] = point[:axes:axes]
	}
	return trimmed
}

func (m *Mesh) has(nodes int) bool {
	return slices.ContainsFunc(m.Cells, func(cell []int) bool { return len(cell) == nodes })
}

func (m *Mesh) highestDimension() int {
	switch {
	case m.has(8), m.has(4) && len(VaryingAxes(m.Points)) == 3 && !m.isQuadrilateralSurface():
		return 3
	case m.has(4), m.has(3):
		return 2
	}
	return 1
}

// isQuadrilateralSurface tells cells of four nodes in space apart: neighbouring tetrahedra share three nodes, and
// quadrilaterals only two.
func (m *Mesh) isQuadrilateralSurface() bool {
	faces, edges, adjoin := map[facetKey]bool{}, map[facetKey]bool{}, false
	for _, cell := range m.Cells {
		if len(cell) != 4 {
			continue
		}
		for _, face := range tetrahedron.facets {
			key := keyOf(cell, face)
			if faces[key] {
				return false
			}
			faces[key] = true
		}
		for _, edge := range quadrilateral.facets {
			key := keyOf(cell, edge)
			adjoin = adjoin || edges[key]
			edges[key] = true
		}
	}
	return adjoin
}

// boundaryElements recognises cells of less than the mesh's dimension.
func (m *Mesh) boundaryElements() func(cell []int) bool {
	hexahedralFaces := map[facetKey]bool{}
	if m.has(4) {
		for _, cell := range m.Cells {
			if len(cell) == 8 {
				for _, face := range hexahedron.facets {
					hexahedralFaces[keyOf(cell, face)] = true
				}
			}
		}
	}
	return func(cell []int) bool {
		if len(cell) == 4 {
			return hexahedralFaces[keyOf(cell, []int{0, 1, 2, 3})]
		}
		return len(cell) > 0 && len(cell) <= m.Dimension
	}
}

// VaryingAxes leaves out the axes along which all points have the same coordinate.
func VaryingAxes(points [][]float64) []int {
	var axes []int
	for axis, first := range points[0] {
		if slices.ContainsFunc(points, func(p []float64) bool { return p[axis] != first }) {
			axes = append(axes, axis)
		}
	}
	return axes
}

// Size is the number of unknowns.
func (m *Mesh) Size() int {
	if m.OnCells {
		return len(m.Cells)
	}
	return len(m.Points)
}

// Location is the place of unknown i: its node, or the mean of its cell's nodes.
func (m *Mesh) Location(i int) []float64 {
	if !m.OnCells {
		return m.Points[i]
	}
	centre := make([]float64, len(m.Points[0]))
	for axis := range centre {
		for _, node := range m.Cells[i] {
			centre[axis] += m.Points[node][axis]
		}
		centre[axis] /= float64(len(m.Cells[i]))
	}
	return centre
}

// Validate checks that the mesh is well formed. The fault of a cell is a [*CellError].
func (m *Mesh) Validate() error {
	if err := m.validateIndices(); err != nil {
		return err
	}
	if m.Dimension < 1 || m.Dimension > 3 {
		return fmt.Errorf("the mesh's dimension is %d; it must be 1, 2 or 3", m.Dimension)
	}
	for k, cell := range m.Cells {
		if problem := m.cellProblem(cell); problem != "" {
			return &CellError{k, problem}
		}
	}
	return nil
}

// farthest leaves room to multiply coordinates without overflow.
const farthest = 1e50

func (m *Mesh) validateIndices() error {
	if len(m.Points) == 0 || len(m.Cells) == 0 {
		return fmt.Errorf("the mesh has %d nodes and %d cells; it needs some of each", len(m.Points), len(m.Cells))
	}
	for i, point := range m.Points {
		unusable := slices.ContainsFunc(point, func(x float64) bool { return !(math.Abs(x) < farthest) })
		if unusable || len(point) < 1 || len(point) > 3 || len(point) != len(m.Points[0]) {
			const rule = "all nodes need the same number of finite coordinates, from 1 to 3"
			return fmt.Errorf("node %d of the mesh is at %v; %s", i+1, point, rule)
		}
	}
	for k, cell := range m.Cells {
		for _, node := range cell {
			if node < 0 || node >= len(m.Points) {
				return &CellError{k, fmt.Sprintf("has node %d, but the nodes count from 1 to %d", node+1, len(m.Points))}
			}
		}
	}
	return nil
}

func (m *Mesh) cellProblem(cell []int) string {
	s := m.shapeOf(cell)
	if s == nil {
		const known = "lines have 2, triangles 3, quadrilaterals and tetrahedra 4, and hexahedra 8"
		return fmt.Sprintf("has %d nodes, which make no cell of dimension %d: %s", len(cell), m.Dimension, known)
	}
	var first frame
	for q, at := range s.atGaussPoints {
		f, ok := m.frameAt(cell, at.slopes)
		if q == 0 {
			first = f
		}
		if !ok {
			measure := [...]string{1: "length", "area", "volume"}[m.Dimension]
			return fmt.Sprintf("is degenerate: this %s has no %s; its nodes are at %v", s.name, measure, m.corners(cell))
		}
		if q > 0 && !f.agreesWith(&first) {
			const rule = "its nodes must go round it, or round one face and then the opposite one"
			return fmt.Sprintf("is a twisted %s: %s, but are at %v", s.name, rule, m.corners(cell))
		}
	}
	return ""
}

func (m *Mesh) corners(cell []int) [][]float64 {
	corners := make([][]float64, len(cell))
	for k, node := range cell {
		corners[k] = m.Points[node]
	}
	return corners
}
