// Package fft factors the covariance of a stationary field on a torus, a symmetric circulant matrix, by a real fast
// Fourier transform. Arrays have one to three axes, the first fastest.
package fft

import (
	"math"

	"github.com/lisrun/lisrun/framework/linalg/internal/kernel"
)

// Spectrum is the eigenvalues of a symmetric circulant matrix.
type Spectrum struct {
	period []int
	// values has an eigenvalue for each real coefficient, strip after strip, and zero in unused lanes. In the first
	// lane, which holds two real fields, a mode has the coefficient of the first and its mirror that of the second; a
	// mode that is its own mirror has them as its real and imaginary parts.
	values []float64
}

// Bytes estimates the memory needed to find a spectrum and its root.
func Bytes(period []int) float64 {
	m := threeAxes(period)
	return 8 * 5 * (float64(m[0])*float64(m[1]) + lanes) * float64(m[2]+element)
}

// NewSpectrum diagonalises the circulant with the given first row. The period is a [FastShape].
func NewSpectrum(period []int, row []float64) *Spectrum {
	if len(row) != size(period) {
		panic("fft: the row does not match the period")
	}
	p := newPlan(period, period)
	w, length := p.cut(make([]float64, p.workspaceLength())), p.modes()*element
	values := make([]float64, stripsOf(p.last.n)*length)
	p.analyseField(w, row)
	for s := range stripsOf(p.last.n) {
		p.analyseStrip(w, s)
		for at := 0; at < length; at += element {
			for lane, v := range w.modes[at : at+lanes] {
				values[s*length+at+lane], values[s*length+at+lanes+lane] = v/2, v/2 // cosine and sine
			}
			if s > 0 {
				continue
			}
			cosine, sine := w.modes[at], w.modes[at+lanes] // here the transforms of the two real fields
			if mirror := p.mirror(at/element) * element; at < mirror {
				sine = cosine
			} else if at > mirror {
				cosine = sine
			}
			values[at], values[at+lanes] = cosine, sine
		}
	}
	return &Spectrum{period, values}
}

// Deficit is the sum of the sizes of the negative eigenvalues, divided by the number of cells. Setting them to zero
// changes no entry of the matrix by more.
func (s *Spectrum) Deficit() float64 {
	sum := 0.0
	for _, v := range s.values {
		sum -= min(v, 0)
	}
	return sum / float64(size(s.period))
}

// Root is a matrix L such that LLᵀ is a circulant, restricted to a corner of its torus. Its columns are sines and
// cosines. It is safe for concurrent use with separate workspaces.
type Root struct {
	plan      *plan
	amplitude []float64 // of each column
	runs      [][]run   // for each strip, where its columns go
	pairs     [][2]int  // the offsets of each mode and its mirror
}

type run struct{ start, length int }

// Root is scale times the square root of the circulant, on the corner of the given shape. It has a column for each
// eigenvalue above floor.
func (s *Spectrum) Root(corner []int, scale, floor float64) *Root {
	for axis, period := range s.period {
		if len(corner) != len(s.period) || corner[axis] < 1 || corner[axis] > period {
			panic("fft: the corner does not fit in the period")
		}
	}
	p := newPlan(s.period, corner)
	r := &Root{plan: p, runs: make([][]run, stripsOf(p.last.n)), amplitude: make([]float64, 0, size(s.period))}
	for mode := range p.modes() {
		if mirror := p.mirror(mode); mode < mirror {
			r.pairs = append(r.pairs, [2]int{mode * element, mirror * element})
		}
	}
	length, cells := p.modes()*element, float64(size(s.period))
	for i, v := range s.values {
		if !(v > max(floor, 0)) {
			continue
		}
		strip, at := i/length, i%length
		if mode := at / element; strip > 0 || at%lanes > 0 || p.mirror(mode) != mode {
			v /= 2 // a complex coefficient enters the field twice, once as its conjugate
		}
		r.addColumn(strip, at, scale*math.Sqrt(v/cells))
	}
	return r
}

func (r *Root) addColumn(strip, at int, amplitude float64) {
	r.amplitude = append(r.amplitude, amplitude)
	if runs := r.runs[strip]; len(runs) > 0 && runs[len(runs)-1].start+runs[len(runs)-1].length == at {
		runs[len(runs)-1].length++
	} else {
		r.runs[strip] = append(runs, run{at, 1})
	}
}

// Pruned is the root with only the given columns, which are in rising order.
func (r *Root) Pruned(columns []int) *Root {
	pruned, column := &Root{plan: r.plan, pairs: r.pairs, runs: make([][]run, len(r.runs))}, 0
	for strip, runs := range r.runs {
		for _, run := range runs {
			for ; len(columns) > 0 && columns[0] < column+run.length; columns = columns[1:] {
				pruned.addColumn(strip, run.start+columns[0]-column, r.amplitude[columns[0]])
			}
			column += run.length
		}
	}
	return pruned
}

// Columns is the length of z.
func (r *Root) Columns() int { return len(r.amplitude) }

// Workspace is the length of the scratch vector that the products need.
func (r *Root) Workspace() int { return r.plan.workspaceLength() }

// Apply sets dst = Lz.
func (r *Root) Apply(dst, z, work []float64) {
	w, amplitude := r.prepare(dst, z, work), r.amplitude
	for s, runs := range r.runs {
		if len(runs) == 0 {
			r.plan.clearStrip(w, s)
			continue
		}
		if length := r.plan.modes() * element; len(runs) != 1 || runs[0].length < length {
			clear(w.modes[:length])
		}
		for _, run := range runs {
			kernel.Multiply(w.modes[run.start:][:run.length], amplitude[:run.length], z[:run.length])
			amplitude, z = amplitude[run.length:], z[run.length:]
		}
		if s == 0 {
			r.packRealFields(w.modes)
		}
		r.plan.synthesiseStrip(w, s)
	}
	r.plan.synthesiseField(dst, w)
}

// ApplyTranspose sets dst = Lᵀx.
func (r *Root) ApplyTranspose(dst, x, work []float64) {
	w, amplitude := r.prepare(x, dst, work), r.amplitude
	r.plan.analyseField(w, x)
	for s, runs := range r.runs {
		if len(runs) == 0 {
			continue
		}
		r.plan.analyseStrip(w, s)
		if s == 0 {
			r.unpackRealFields(w.modes)
		}
		for _, run := range runs {
			kernel.Multiply(dst[:run.length], amplitude[:run.length], w.modes[run.start:][:run.length])
			amplitude, dst = amplitude[run.length:], dst[run.length:]
		}
	}
}

func (r *Root) prepare(x, z, work []float64) workspace {
	if len(x) != r.plan.sites*r.plan.corner[2] || len(z) != r.Columns() || len(work) < r.Workspace() {
		panic("fft: a vector has the wrong length")
	}
	return r.plan.cut(work)
}

// packRealFields turns the coefficients A and B of two real fields into those of the complex field A + iB:
// A + iB at a mode, and conj(A) + i·conj(B) at its mirror.
func (r *Root) packRealFields(strip []float64) {
	for _, pair := range r.pairs {
		a, b := strip[pair[0]:][:element], strip[pair[1]:][:element]
		a[0], a[lanes], b[0], b[lanes] = a[0]-b[lanes], a[lanes]+b[0], a[0]+b[lanes], b[0]-a[lanes]
	}
}

// unpackRealFields is the transpose of packRealFields.
func (r *Root) unpackRealFields(strip []float64) {
	for _, pair := range r.pairs {
		a, b := strip[pair[0]:][:element], strip[pair[1]:][:element]
		a[0], a[lanes], b[0], b[lanes] = a[0]+b[0], a[lanes]-b[lanes], a[lanes]+b[lanes], b[0]-a[0]
	}
}
