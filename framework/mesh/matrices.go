package mesh

import "slices"

// Matrices are those of the nodes' basis functions φ.
type Matrices struct {
	Mass      []float64 // lumped: each node's share of the length, area or volume
	Stiffness []Pair    // ∫∇φᵢ·∇φⱼ off the diagonal; its rows sum to 0
}

// Pair is an entry of a symmetric matrix, with Low < High.
type Pair struct {
	Low, High int
	Value     float64
}

// Matrices assembles those of a valid mesh, or of its [Mesh.Boundary]. The stiffness is integrated at the corners, as
// lumping does for the mass. Integrated exactly, it would leave a hexahedron nearly free to vary as a chessboard does.
func (m *Mesh) Matrices() Matrices {
	mass, rows := make([]float64, len(m.Points)), make([][]Pair, len(m.Points))
	for _, cell := range m.Cells {
		stiffness, measure := m.element(cell)
		for a, low := range cell {
			mass[low] += measure / float64(len(cell))
			for b, high := range cell {
				if low >= high {
					continue
				}
				k := slices.IndexFunc(rows[low], func(p Pair) bool { return p.High == high })
				if k < 0 {
					k, rows[low] = len(rows[low]), append(rows[low], Pair{Low: low, High: high})
				}
				rows[low][k].Value += stiffness[a][b]
			}
		}
	}
	return Matrices{mass, slices.Concat(rows...)}
}

func (m *Mesh) element(cell []int) (stiffness [8][8]float64, measure float64) {
	for _, at := range m.shapeOf(cell).atCorners {
		f, ok := m.frameAt(cell, at.slopes)
		if !ok { // such as the face of a hexahedron where a layer pinches out
			continue
		}
		var gradients [8]vector
		for a, slope := range at.slopes {
			gradients[a] = f.gradient(slope)
		}
		weight := at.weight * f.measure()
		measure += weight
		for a := range cell {
			for b := range cell {
				stiffness[a][b] += weight * gradients[a].dot(gradients[b])
			}
		}
	}
	return stiffness, measure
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
