package darcy

import (
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg/sparse"
)

// The largest boxes of nodes that nested dissection leaves whole, within a strip and elsewhere.
const stripLeaf, restLeaf = 4, 24

// bytesNeeded estimates the memory of a model, from measurements of the largest resident size.
func bytesNeeded(nx, ny int) float64 {
	return (float64(nx) + 1) * (float64(ny) + 1) * (400 + 100*math.Log2(float64(min(nx, ny))+1))
}

// system describes the stiffness matrix K(κ) to the solver. The mesh is cut across its longer side into eight equal
// strips, which the solver factorises side by side, and the few columns of cells that are left over:
//
//	|strip|strip|strip|strip|strip|strip|strip|strip|rest|
//
// The strips and the rest are each dissected. The lines between them come last, from one end to the other.
func (m mesh) system(held []nodal) sparse.System {
	isHeld := make([]bool, m.nodes())
	for _, h := range held {
		isHeld[h.node] = true
	}
	cells, long := [2]int{m.s1.cells, m.s2.cells}, 0
	if cells[1] > cells[0] {
		long = 1
	}
	// band is the nodes, or cells, from … to−1 along the longer side.
	band := func(from, to, across int) (b sparse.Box) {
		b.Low[long], b.High[long], b.High[1-long] = from, to, across
		return b
	}
	width, across := cells[long]/sparse.Copies, cells[1-long]
	system, covered := sparse.System{Unknowns: m.nodes(), Weights: m.cells()}, -1
	if width >= 2 && across >= 2 {
		system.Part = m.strips(band(0, width, across).High, band(width, 0, 0).Low, band(1, width, across+1), isHeld)
		covered = width * sparse.Copies
	}
	system.Terms = m.terms(band(max(covered, 0), cells[long], across), cells[0])
	system.Order = sparse.DissectGrid(band(covered+1, cells[long]+1, across+1), cells[0]+1, 1, restLeaf)
	for line := 0; line <= covered; line += width {
		system.Order = append(system.Order, sparse.DissectGrid(band(line, line+1, across+1), cells[0]+1, 1, math.MaxInt)...)
	}
	for k, group := range system.Order {
		system.Order[k] = slices.DeleteFunc(group, func(node int) bool { return isHeld[node] })
	}
	return system
}

// strips describes a strip with the given cells and interior nodes, whose copies are shift apart.
func (m mesh) strips(cells, shift [2]int, interior sparse.Box, isHeld []bool) *sparse.Part {
	copies := func(columns, rows, stride int) (numbers [][sparse.Copies]int) {
		for j := range rows {
			for i := range columns {
				var all [sparse.Copies]int
				for c := range all {
					all[c] = (j+c*shift[1])*stride + i + c*shift[0]
				}
				numbers = append(numbers, all)
			}
		}
		return numbers
	}
	part := &sparse.Part{
		Terms:    m.terms(sparse.Box{High: cells}, cells[0]),
		Order:    sparse.DissectGrid(interior, cells[0]+1, 1, stripLeaf),
		Unknowns: copies(cells[0]+1, cells[1]+1, m.s1.cells+1),
		Weights:  copies(cells[0], cells[1], m.s1.cells),
	}
	// A held node in the interior is on a long side, which is held in all copies alike.
	for k, group := range part.Order {
		part.Order[k] = slices.DeleteFunc(group, func(node int) bool { return isHeld[part.Unknowns[node][0]] })
	}
	return part
}

// terms lists the element matrices of a box of cells, in a mesh with the given number of columns of cells.
func (m mesh) terms(cells sparse.Box, columns int) []sparse.Term {
	var terms []sparse.Term
	for j := cells.Low[1]; j < cells.High[1]; j++ {
		for i := cells.Low[0]; i < cells.High[0]; i++ {
			corner := func(a int) int { return (j+a/2)*(columns+1) + i + a%2 }
			for a := range 4 {
				for b := range a + 1 {
					term := sparse.Term{Row: corner(a), Col: corner(b), Weight: j*columns + i, Scale: m.elementMatrix(a, b)}
					terms = append(terms, term)
				}
			}
		}
	}
	return terms
}
