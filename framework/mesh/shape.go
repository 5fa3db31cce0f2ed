package mesh

import (
	"math"
	"slices"
)

// vector has zeros beyond the coordinates in use.
type vector [3]float64

func vectorOf(point []float64) (v vector) {
	copy(v[:], point)
	return v
}

func (v vector) dot(w vector) float64 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }

func (v vector) norm() float64 { return math.Sqrt(v.dot(v)) }

// plus is v + a·w.
func (v vector) plus(a float64, w vector) vector {
	return vector{v[0] + a*w[0], v[1] + a*w[1], v[2] + a*w[2]}
}

// shape is a reference cell in the unit cube, with a basis function for each corner: linear on a simplex, and
// otherwise linear in each coordinate.
type shape struct {
	name      string
	dimension int
	corners   []vector
	facets    [][]int
	// Quadrature rules: Gauss's, and one all but at the corners, where a collapsed cell would have no Jacobian. On a
	// simplex, whose gradients are constant, both have one point.
	atGaussPoints, atCorners []sample
}

// sample is the basis functions and their gradients at one place.
type sample struct {
	weight float64
	values []float64
	slopes []vector
}

var (
	vertex        = newShape("vertex", 0, []vector{{}}, nil)
	line          = newShape("line", 1, []vector{{0}, {1}}, [][]int{{0}, {1}})
	triangle      = newShape("triangle", 2, []vector{{0, 0}, {1, 0}, {0, 1}}, [][]int{{0, 1}, {1, 2}, {2, 0}})
	quadrilateral = newShape("quadrilateral", 2,
		[]vector{{0, 0}, {1, 0}, {1, 1}, {0, 1}},
		[][]int{{0, 1}, {1, 2}, {2, 3}, {3, 0}})
	tetrahedron = newShape("tetrahedron", 3,
		[]vector{{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}},
		[][]int{{0, 1, 2}, {0, 1, 3}, {0, 2, 3}, {1, 2, 3}})
	hexahedron = newShape("hexahedron", 3,
		[]vector{{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}, {0, 0, 1}, {1, 0, 1}, {1, 1, 1}, {0, 1, 1}},
		[][]int{{0, 1, 2, 3}, {4, 5, 6, 7}, {0, 1, 5, 4}, {1, 2, 6, 5}, {2, 3, 7, 6}, {3, 0, 4, 7}})
)

func (m *Mesh) shapeOf(cell []int) *shape {
	for _, s := range [...]*shape{triangle, tetrahedron, quadrilateral, hexahedron, line, vertex} {
		if s.dimension == m.Dimension && len(s.corners) == len(cell) {
			return s
		}
	}
	return nil
}

func newShape(name string, dimension int, corners []vector, facets [][]int) *shape {
	const nearly = 0.999
	s := &shape{name: name, dimension: dimension, corners: corners, facets: facets}
	s.atGaussPoints, s.atCorners = s.rule(1/math.Sqrt(3)), s.rule(nearly)
	return s
}

// rule has a point some share of the way from the centre to each corner.
func (s *shape) rule(way float64) (rule []sample) {
	centre := s.centre()
	if s.isSimplex() {
		at := s.sampleAt(centre)
		at.weight = 1 / math.Gamma(float64(s.dimension+1))
		return []sample{at}
	}
	for _, corner := range s.corners {
		at := s.sampleAt(centre.plus(way, corner.plus(-1, centre)))
		at.weight = 1 / float64(len(s.corners))
		rule = append(rule, at)
	}
	return rule
}

func (s *shape) isSimplex() bool { return len(s.corners) == s.dimension+1 }

func (s *shape) centre() (centre vector) {
	for _, corner := range s.corners {
		centre = centre.plus(1/float64(len(s.corners)), corner)
	}
	return centre
}

func (s *shape) sampleAt(place vector) sample {
	at := sample{values: make([]float64, len(s.corners)), slopes: make([]vector, len(s.corners))}
	if s.isSimplex() {
		at.values[0] = 1
		for axis := range s.dimension {
			at.values[0] -= place[axis]
			at.values[axis+1] = place[axis]
			at.slopes[0][axis], at.slopes[axis+1][axis] = -1, 1
		}
		return at
	}
	for k, corner := range s.corners {
		value, slope := 1.0, vector{}
		for axis := range s.dimension {
			sign := 2*corner[axis] - 1
			factor := 1 - corner[axis] + sign*place[axis]
			slope = vector{}.plus(factor, slope)
			slope[axis] = sign * value
			value *= factor
		}
		at.values[k], at.slopes[k] = value, slope
	}
	return at
}

// facetKey is the nodes of a facet in ascending order, after a −1 for each that it has fewer than four.
type facetKey [4]int32

func keyOf(cell, facet []int) facetKey {
	key := facetKey{-1, -1, -1, -1}
	for k, corner := range facet {
		key[k] = int32(cell[corner])
	}
	slices.Sort(key[:])
	return key
}

// frame is the Jacobian J = QR of the map from a reference cell, at one place. R serves as the Jacobian within the
// cell's own tangent space, so a surface or a curve in space needs no code of its own.
type frame struct {
	dimension int
	q         [3]vector // columns
	r         [3]vector // rows
}

// roundOff is the height of a degenerate cell, relative to the size of its coordinates.
const roundOff = 1e-14

// frameAt reports false if the cell is flat there, as far as its coordinates can tell.
func (m *Mesh) frameAt(cell []int, slopes []vector) (f frame, ok bool) {
	f.dimension = m.Dimension
	origin, size := vectorOf(m.Points[cell[0]]), 0.0
	for k, node := range cell {
		point := vectorOf(m.Points[node])
		size = max(size, point.dot(point))
		offset := point.plus(-1, origin)
		for j := range f.dimension {
			f.q[j] = f.q[j].plus(slopes[k][j], offset)
		}
	}
	for j := range f.dimension {
		for i := range j {
			f.r[i][j] = f.q[i].dot(f.q[j])
			f.q[j] = f.q[j].plus(-f.r[i][j], f.q[i])
		}
		f.r[j][j] = f.q[j].norm()
		if !(f.r[j][j] > roundOff*math.Sqrt(size)) {
			return f, false
		}
		f.q[j] = vector{}.plus(1/f.r[j][j], f.q[j])
	}
	return f, true
}

// measure is |det J|.
func (f *frame) measure() float64 {
	measure := 1.0
	for j := range f.dimension {
		measure *= f.r[j][j]
	}
	return measure
}

// gradient is R⁻ᵀ·slope: the gradient in the tangent space, of a function with that slope on the reference cell.
func (f *frame) gradient(slope vector) (g vector) {
	for j := range f.dimension {
		for i := range j {
			slope[j] -= f.r[i][j] * g[i]
		}
		g[j] = slope[j] / f.r[j][j]
	}
	return g
}

// step is R⁻¹Qᵀ·offset: the move on the reference cell that comes nearest to a move in space.
func (f *frame) step(offset vector) (step vector) {
	for j := f.dimension - 1; j >= 0; j-- {
		step[j] = (f.q[j].dot(offset) - f.r[j].dot(step)) / f.r[j][j]
	}
	return step
}

// agreesWith reports whether two frames have the same orientation: whether det QᵀQ′ is positive.
func (f *frame) agreesWith(other *frame) bool {
	g := [3]vector{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}
	for i := range f.dimension {
		for j := range f.dimension {
			g[i][j] = f.q[i].dot(other.q[j])
		}
	}
	a, b := g[1], g[2]
	return g[0].dot(vector{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}) > 0
}
