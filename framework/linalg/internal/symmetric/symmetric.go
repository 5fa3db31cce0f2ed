// Package symmetric decomposes small symmetric matrices. The method is LAPACK's, but eigenvectors are kept in rows,
// so that every reflection and rotation is a call of a vector kernel.
package symmetric

import (
	"cmp"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg/internal/kernel"
)

// negligible, in a matrix scaled to entries of at most 1, is far below round-off, and its square does not underflow.
const negligible = 1e-100

// A matrix of more than cachedSize rows outgrows the caches. Its basis is then worked on in panels of panelSize rows or
// columns, each of which takes many reflections or rotations before the next is read.
const (
	cachedSize = 512
	panelSize  = 64
)

// Eigen returns the eigenvalues, in falling order, and the orthonormal eigenvectors, one in each row, of the finite
// matrix whose lower triangle is given. It reports whether the iteration converged, and gives up soon after stopped
// first returns true.
func Eigen(lower [][]float64, stopped func() bool) (values []float64, vectors [][]float64, ok bool) {
	n, largest := len(lower), 0.0
	for i, row := range lower {
		for _, v := range row[:i+1] {
			largest = max(largest, math.Abs(v))
		}
	}
	if largest == 0 {
		largest = 1
	}
	// Small eigenvalues keep more digits if the large entries come last, and callers tend to have them first.
	a := rectangle(n, n)
	for i, row := range lower {
		for j, v := range row[:i+1] {
			a[n-1-i][n-1-j] = v / largest
			a[n-1-j][n-1-i] = a[n-1-i][n-1-j]
		}
	}
	diagonal, beside := tridiagonalise(a, stopped)
	basis := accumulate(a, stopped)
	if !diagonalise(diagonal, beside, &rotations{basis: basis}, stopped) {
		return nil, nil, false
	}
	order := make([]int, n)
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(diagonal[j], diagonal[i]) })
	for _, i := range order {
		slices.Reverse(basis[i])
		values, vectors = append(values, diagonal[i]*largest), append(vectors, basis[i])
	}
	return values, vectors, true
}

// rectangle is a zero matrix of n columns whose rows start on cache lines.
func rectangle(height, n int) [][]float64 {
	pitch := (n + kernel.Lanes - 1) / kernel.Lanes * kernel.Lanes
	data, rows := kernel.Aligned(make([]float64, height*pitch+kernel.Lanes)), make([][]float64, height)
	for i := range rows {
		rows[i] = data[i*pitch:][:n:n]
	}
	return rows
}

// leading makes views the leading k×k block of a.
func leading(views, a [][]float64, k int) [][]float64 {
	for i := range k {
		views[i] = a[i][:k]
	}
	return views[:k]
}

// tridiagonalise clears each row k, from the last, by a reflection I − vvᵀ, and leaves v in a[k][:k]. In the result,
// beside[k] joins k and k+1.
func tridiagonalise(a [][]float64, stopped func() bool) (diagonal, beside []float64) {
	n := len(a)
	diagonal, beside = make([]float64, n), make([]float64, n)
	views, work := make([][]float64, n), make([]float64, n)
	for k := n - 1; k > 0 && !stopped(); k-- {
		v, w := a[k][:k], work[:k]
		norm := math.Copysign(math.Sqrt(kernel.Dot(v, v)), v[k-1])
		if math.Abs(norm) < negligible {
			clear(v)
			continue
		}
		beside[k-1], v[k-1] = -norm, v[k-1]+norm
		kernel.Sum(v, 1/math.Sqrt(norm*v[k-1]), v, 0, v)
		block := leading(views, a, k)
		kernel.Dots(w, block, v)
		kernel.Sum(w, 1, w, -kernel.Dot(v, w)/2, v)
		pair := [][]float64{v, w}
		for i, row := range block {
			kernel.AddCombination(row, []float64{-w[i], -v[i]}, pair)
		}
	}
	for k := range a {
		diagonal[k] = a[k][k]
	}
	return diagonal, beside
}

// accumulate multiplies the reflections into the basis, by rows, in which the matrix is tridiagonal.
func accumulate(reflections [][]float64, stopped func() bool) [][]float64 {
	n := len(reflections)
	basis, views, work := rectangle(n, n), make([][]float64, n), make([]float64, n)
	height := n
	if n > cachedSize {
		height = panelSize
	}
	for top := 0; top < n && !stopped(); top += height {
		panel := basis[top:min(top+height, n)]
		for k := top; k < n; k++ {
			rows := min(k-top, len(panel)) // those above row k
			if rows < len(panel) {
				basis[k][k] = 1
			}
			for i := range rows {
				views[i] = panel[i][:k]
			}
			v := reflections[k][:k]
			kernel.Dots(work[:rows], views[:rows], v)
			for i, row := range views[:rows] {
				kernel.Sum(row, -work[i], v, 1, row)
			}
		}
	}
	return basis
}

// diagonalise is the implicit QL iteration, which rotates the rows of the basis along with the matrix.
func diagonalise(d, e []float64, turns *rotations, stopped func() bool) bool {
	sweeps := 0
	for first := 0; first < len(d); {
		last := first
		for last+1 < len(d) && math.Abs(e[last]) > 0x1p-53*(math.Abs(d[last])+math.Abs(d[last+1]))+negligible {
			last++
		}
		if e[last] = 0; last == first {
			first++
			continue
		}
		if sweeps++; sweeps > 30*len(d) || stopped() {
			return false
		}
		sweep(d[first:last+1], e[first:last+1], turns, first)
	}
	turns.flush()
	return !stopped()
}

// rotations turns neighbouring rows of a basis: at once if it is small, and otherwise a batch at a time.
type rotations struct {
	basis, panel [][]float64
	pending      []rotation
}

type rotation struct {
	row      int
	cos, sin float64
}

func (r *rotations) add(row int, cos, sin float64) {
	if len(r.basis) <= cachedSize {
		kernel.Rotate(r.basis[row+1], r.basis[row], cos, sin)
		return
	}
	if r.pending = append(r.pending, rotation{row, cos, sin}); len(r.pending) == panelSize*len(r.basis) {
		r.flush()
	}
}

func (r *rotations) flush() {
	n := len(r.basis)
	if r.panel == nil && len(r.pending) > 0 {
		r.panel = rectangle(n, panelSize)
	}
	for from := 0; from < n && len(r.pending) > 0; from += panelSize {
		for i, row := range r.basis {
			copy(r.panel[i], row[from:])
		}
		for _, turn := range r.pending {
			kernel.Rotate(r.panel[turn.row+1], r.panel[turn.row], turn.cos, turn.sin)
		}
		for i, row := range r.basis {
			copy(row[from:], r.panel[i])
		}
	}
	r.pending = r.pending[:0]
}

// sweep is one step with Wilkinson's shift on the unreduced block that begins at row first: it chases a bulge from the
// last row to that one.
func sweep(d, e []float64, turns *rotations, first int) {
	last := len(d) - 1
	gap := (d[1] - d[0]) / (2 * e[0])
	shift := d[0] - e[0]/(gap+math.Copysign(math.Hypot(gap, 1), gap))
	pivot, cos, sin, moved := d[last]-shift, 1.0, 1.0, 0.0
	for i := last - 1; i >= 0; i-- {
		bulge, coupling := sin*e[i], cos*e[i]
		r := math.Sqrt(bulge*bulge + pivot*pivot)
		if r < negligible { // the squares may have underflowed
			r = math.Hypot(bulge, pivot)
		}
		e[i+1], d[i+1] = r, d[i+1]-moved
		if r == 0 { // the block has split
			e[last] = 0
			return
		}
		cos, sin = pivot/r, bulge/r
		t := (d[i]-d[i+1])*sin + 2*cos*coupling
		moved, pivot = sin*t, cos*t-coupling
		d[i+1] += moved
		turns.add(first+i, cos, sin)
	}
	d[0], e[0], e[last] = d[0]-moved, pivot, 0
}
