package darcy

import (
	"math"

	"github.com/lisrun/lisrun/framework/linalg/sparse"
)

// bytesNeeded estimates the memory of a model.
func bytesNeeded(nx, ny int) float64 {
	return (float64(nx) + 1) * (float64(ny) + 1) * (400 + 100*math.Log2(float64(min(nx, ny))+1))
}

func (m mesh) system(held []nodal) sparse.System {
	s := sparse.System{Unknowns: m.nodes(), Weights: m.cells()}
	isHeld := make([]bool, m.nodes())
	for _, h := range held {
		isHeld[h.node] = true
	}
	for j := range m.s2.cells {
		for i := range m.s1.cells {
			for a := range 4 {
				for b := range a + 1 {
					s.Terms = append(s.Terms, sparse.Term{Row: m.node(i+a%2, j+a/2), Col: m.node(i+b%2, j+b/2), Weight: j*m.s1.cells + i, Scale: m.elementMatrix(a, b)})
				}
			}
		}
	}
	var dissect func(i0, i1, j0, j1 int)
	dissect = func(i0, i1, j0, j1 int) {
		switch {
		case (i1-i0)*(j1-j0) <= 16:
		case i1-i0 >= j1-j0:
			c := (i0 + i1) / 2
			dissect(i0, c, j0, j1)
			dissect(c+1, i1, j0, j1)
			i0, i1 = c, c+1
		default:
			c := (j0 + j1) / 2
			dissect(i0, i1, j0, c)
			dissect(i0, i1, c+1, j1)
			j0, j1 = c, c+1
		}
		var group []int
		for j := j0; j < j1; j++ {
			for i := i0; i < i1; i++ {
				if !isHeld[m.node(i, j)] {
					group = append(group, m.node(i, j))
				}
			}
		}
		s.Order = append(s.Order, group)
	}
	dissect(0, m.s1.cells+1, 0, m.s2.cells+1)
	return s
}
