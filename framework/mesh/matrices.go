package mesh

import "slices"

// Matrices are the stiffness ∫∇φᵢ·∇φⱼ and the mass ∫φᵢφⱼ of the nodes' basis functions. Their diagonals follow
// from the sums of the rows, which are 0 for the stiffness and Lumped for the mass.
type Matrices struct {
	Lumped []float64
	Pairs  []Pair // once for every two nodes that share a cell
}

// Pair is an entry of both matrices, with Low < High.
type Pair struct {
	Low, High       int
	Stiffness, Mass float64
}

// Matrices assembles those of a valid mesh, or of its [Mesh.Boundary].
func (m *Mesh) Matrices() Matrices {
	lumped, rows := make([]float64, len(m.Points)), make([][]Pair, len(m.Points))
	for _, cell := range m.Cells {
		stiffness, mass := m.element(cell)
		for a, low := range cell {
			for b, high := range cell {
				lumped[low] += mass[a][b]
				if low >= high {
					continue
				}
				k := slices.IndexFunc(rows[low], func(p Pair) bool { return p.High == high })
				if k < 0 {
					k, rows[low] = len(rows[low]), append(rows[low], Pair{Low: low, High: high})
				}
				rows[low][k].Stiffness += stiffness[a][b]
				rows[low][k].Mass += mass[a][b]
			}
		}
	}
	return Matrices{lumped, slices.Concat(rows...)}
}

func (m *Mesh) element(cell []int) (stiffness, mass [8][8]float64) {
	for _, at := range m.shapeOf(cell).quadrature {
		f, ok := m.frameAt(cell, at.slopes)
		if !ok { // such as the face of a hexahedron where a layer pinches out
			continue
		}
		var gradients [8]vector
		for a, slope := range at.slopes {
			gradients[a] = f.gradient(slope)
		}
		weight := at.weight * f.measure()
		for a := range cell {
			for b := range cell {
				stiffness[a][b] += weight * gradients[a].dot(gradients[b])
				mass[a][b] += weight * at.values[a] * at.values[b]
			}
		}
	}
	return stiffness, mass
}

// Boundary is the facets that belong to one cell only, on the same nodes. Its dimension is one less, and may be 0.
func (m *Mesh) Boundary() *Mesh {
	cells := make(map[facetKey]int32, 2*len(m.Cells))
	for _, cell := range m.Cells {
		for _, facet := range m.shapeOf(cell).facets {
			cells[keyOf(cell, facet)]++
		}
	}
	boundary := &Mesh{Points: m.Points, Dimension: m.Dimension - 1}
	for _, cell := range m.Cells {
		for _, facet := range m.shapeOf(cell).facets {
			if cells[keyOf(cell, facet)] == 1 {
				boundary.Cells = append(boundary.Cells, pick(cell, facet))
			}
		}
	}
	return boundary
}

// Welded joins the cells at nodes that have the same place, as a file that gives each cell its own nodes needs.
// Node i of the mesh is node nodes[i] of the result.
func (m *Mesh) Welded() (welded *Mesh, nodes []int) {
	welded = &Mesh{Dimension: m.Dimension, OnCells: m.OnCells}
	at := make(map[vector]int, len(m.Points))
	for _, point := range m.Points {
		node, seen := at[vectorOf(point)]
		if !seen {
			node = len(welded.Points)
			at[vectorOf(point)] = node
			welded.Points = append(welded.Points, point)
		}
		nodes = append(nodes, node)
	}
	for _, cell := range m.Cells {
		welded.Cells = append(welded.Cells, pick(nodes, cell))
	}
	return welded, nodes
}

func pick(values, indices []int) []int {
	picked := make([]int, len(indices))
	for k, i := range indices {
		picked[k] = values[i]
	}
	return picked
}
