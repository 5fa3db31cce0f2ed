// Package lattice makes simple meshes, for tests.
package lattice

import (
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework/mesh"
)

// Box describes a mesh of a box with a corner at the origin.
type Box struct {
	Shape     []int // boxes along each axis
	Spacing   float64
	Simplices bool                        // each box is cut into triangles or tetrahedra
	Jitter    float64                     // how far inner nodes are moved at random, in spacings
	Without   func(centre []float64) bool // boxes to leave out
}

// Mesh has only the nodes that its cells use.
func (l Box) Mesh() *mesh.Mesh {
	d := len(l.Shape)
	m, nodes, random := &mesh.Mesh{Dimension: d}, map[[3]int]int{}, rand.New(rand.NewPCG(1, 2))
	node := func(at [3]int) int {
		if _, ok := nodes[at]; !ok {
			point := make([]float64, d)
			for axis, boxes := range l.Shape {
				point[axis] = l.Spacing * float64(at[axis])
				if at[axis] > 0 && at[axis] < boxes {
					point[axis] += l.Spacing * l.Jitter * (2*random.Float64() - 1)
				}
			}
			nodes[at], m.Points = len(m.Points), append(m.Points, point)
		}
		return nodes[at]
	}
	// A corner of a box has a bit for each axis.
	cells := [][]int{[]int{0, 1, 3, 2, 4, 5, 7, 6}[:1<<d]}
	if l.Simplices && d == 2 {
		cells = [][]int{{0, 1, 3}, {0, 2, 3}}
	} else if l.Simplices && d == 3 {
		cells = [][]int{{0, 1, 3, 7}, {0, 1, 5, 7}, {0, 2, 3, 7}, {0, 2, 6, 7}, {0, 4, 5, 7}, {0, 4, 6, 7}}
	}
	shape := slices.Concat(l.Shape, []int{1, 1})
	for box := range shape[0] * shape[1] * shape[2] {
		at, centre := [3]int{box % shape[0], box / shape[0] % shape[1], box / shape[0] / shape[1]}, make([]float64, d)
		for axis := range centre {
			centre[axis] = l.Spacing * (float64(at[axis]) + 0.5)
		}
		if l.Without != nil && l.Without(centre) {
			continue
		}
		for _, corners := range cells {
			var cell []int
			for _, c := range corners {
				cell = append(cell, node([3]int{at[0] + c&1, at[1] + c>>1&1, at[2] + c>>2}))
			}
			m.Cells = append(m.Cells, cell)
		}
	}
	return m
}
