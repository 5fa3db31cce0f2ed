package mesh

import "slices"

// Blend is a weighted mean of unknowns.
type Blend struct {
	Unknowns []int
	Weights  []float64
}

// leeway is how far outside a cell, as a share of its size, a place still counts as on it. Flat facets cut corners
// off a curved boundary, and coordinates get rounded.
const leeway = 0.1

// Locate gives the field at each place: the value of the cell there, or the interpolant of its nodes. The blend of a
// place outside the mesh is empty.
func (m *Mesh) Locate(places [][]float64) []Blend {
	blends, misses := make([]Blend, len(places)), slices.Repeat([]float64{leeway}, len(places))
	for k, cell := range m.Cells {
		centre, radius := m.ball(cell)
		for p, coordinates := range places {
			place := vectorOf(coordinates)
			if misses[p] == 0 || place.plus(-1, centre).norm() > (1+2*leeway)*radius {
				continue
			}
			weights, miss := m.weightsAt(cell, place, radius)
			if !(miss < misses[p]) {
				continue
			}
			misses[p], blends[p] = miss, Blend{cell, weights}
			if m.OnCells {
				blends[p] = Blend{[]int{k}, []float64{1}}
			}
		}
	}
	return blends
}

// ball holds the cell.
func (m *Mesh) ball(cell []int) (centre vector, radius float64) {
	for _, node := range cell {
		centre = centre.plus(1/float64(len(cell)), vectorOf(m.Points[node]))
	}
	for _, node := range cell {
		radius = max(radius, vectorOf(m.Points[node]).plus(-1, centre).norm())
	}
	return centre, radius
}

// weightsAt finds a place on the reference cell by Newton's method. The miss is how far outside the cell it lies,
// as a share of the cell's size.
func (m *Mesh) weightsAt(cell []int, place vector, radius float64) (weights []float64, miss float64) {
	const iterations, settled = 12, 1e-9
	s := m.shapeOf(cell)
	reference := s.centre()
	for range iterations {
		at := s.sampleAt(reference)
		var offset vector
		for k, node := range cell {
			offset = offset.plus(at.values[k], place.plus(-1, vectorOf(m.Points[node])))
		}
		f, ok := m.frameAt(cell, at.slopes)
		if !ok {
			break
		}
		step := f.step(offset)
		if step.norm() < settled {
			return at.values, max(-slices.Min(at.values), offset.norm()/(2*radius), 0)
		}
		reference = reference.plus(1, step)
	}
	return nil, 1
}
