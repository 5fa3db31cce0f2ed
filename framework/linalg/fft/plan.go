package fft

import (
	"math/cmplx"

	"github.com/lisrun/lisrun/framework/linalg/internal/kernel"
)

// plan is a real transform on a torus of up to three axes, of which only a corner is wanted.
//
// A real field needs only the frequencies 0 ≤ k < half of the last axis, with the real modes k = 0 and k = half
// sharing a lane. Synthesis has two stages:
//
//  1. For each strip of k, transform along the leading axes, and keep the sites of the corner.
//  2. For each strip of sites, transform along the last axis, with even cells as real parts and odd cells as
//     imaginary parts.
//
// Each strip stays in cache through all its passes, and lines outside the corner are never computed. Analysis runs
// the transposed steps backwards.
type plan struct {
	first, second, last *line // absent leading axes have length 1; last has half the period
	corner              [3]int
	sites               int // cells of the corner across the leading axes
	fold, unfold        []kernel.Mixture
}

func newPlan(period, corner []int) *plan {
	m := threeAxes(period)
	if m[2]%2 == 1 {
		panic("fft: the period is not a fast shape")
	}
	half := m[2] / 2
	p := &plan{first: newLine(m[0]), second: newLine(m[1]), last: newLine(half), corner: threeAxes(corner)}
	p.sites = p.corner[0] * p.corner[1]

	// Even and odd cells have the joint spectrum U[k] = α[k]·X[k] + β[k]·conj(X[half−k]).
	coefficients := func(k int) (alpha, beta complex128) {
		if k == 0 {
			return 0, 1 + 1i // X[0] holds both real modes
		}
		return 1 + 1i*turn(k, 2*half), 1 - 1i*turn(k, 2*half)
	}
	for _, k := range p.last.frequency {
		alpha, beta := coefficients(k)
		p.fold = append(p.fold, kernel.Mixture{Direct: k, Mirror: (half - k) % half, Alpha: alpha, Beta: beta})
	}
	for k, position := range p.last.position {
		alpha, _ := coefficients(k)
		_, beta := coefficients((half - k) % half)
		unfolding := kernel.Mixture{Direct: position, Mirror: p.last.mirror(position), Alpha: cmplx.Conj(alpha), Beta: beta}
		p.unfold = append(p.unfold, unfolding)
	}
	return p
}

func threeAxes(shape []int) [3]int {
	axes := [3]int{1, 1, shape[len(shape)-1]}
	copy(axes[:2], shape[:len(shape)-1])
	return axes
}

func stripsOf(n int) int { return (n + lanes - 1) / lanes }

// modes is the number of frequencies across the leading axes.
func (p *plan) modes() int { return p.first.n * p.second.n }

// mirror is the mode with the opposite frequencies.
func (p *plan) mirror(mode int) int {
	return p.second.mirror(mode/p.first.n)*p.first.n + p.first.mirror(mode%p.first.n)
}

// workspace is scratch memory, cut into its uses.
type workspace struct {
	modes   []float64 // one strip of stage 1, by mode and then by site
	line    []float64 // one line of the second or last axis
	between []float64 // all strips of stage 2, each of length pitch
	pitch   int
}

func (p *plan) workspaceSizes() (modes, line, pitch int) {
	// The odd element in the pitch keeps strips from competing for the same sets of the cache.
	longest := max(p.second.n, p.last.n)
	return stripsOf(p.modes()) * lanes * element, longest * element, (stripsOf(p.last.n)*lanes + 1) * element
}

func (p *plan) workspaceLength() int {
	modes, line, pitch := p.workspaceSizes()
	return lanes + modes + line + stripsOf(p.sites)*pitch
}

func (p *plan) cut(work []float64) workspace {
	modes, line, pitch := p.workspaceSizes()
	work = kernel.Aligned(work)
	return workspace{work[:modes], work[modes : modes+line], work[modes+line:][:stripsOf(p.sites)*pitch], pitch}
}

// synthesiseStrip is stage 1 for strip s of the coefficients, which is in w.modes.
func (p *plan) synthesiseStrip(w workspace, s int) {
	row, kept := p.first.n*element, p.corner[0]*element
	for k := range p.second.n {
		p.first.synthesise(w.modes[k*row:])
		if k > 0 {
			copy(w.modes[k*kept:], w.modes[k*row:][:kept])
		}
	}
	for at := 0; at < kept && p.second.n > 1; at += element {
		copyElements(w.line, element, w.modes[at:], kept, p.second.n)
		p.second.synthesise(w.line)
		copyElements(w.modes[at:], kept, w.line, element, p.corner[1])
	}
	kernel.TransposeTiles(w.between[s*lanes*element:], w.pitch, w.modes, lanes*element, stripsOf(p.sites))
}

// clearStrip is synthesiseStrip for coefficients that are all zero.
func (p *plan) clearStrip(w workspace, s int) {
	for sites := range stripsOf(p.sites) {
		clear(w.between[sites*w.pitch+s*lanes*element:][:lanes*element])
	}
}

// analyseStrip is the transpose of synthesiseStrip.
func (p *plan) analyseStrip(w workspace, s int) {
	row, kept := p.first.n*element, p.corner[0]*element
	kernel.TransposeTiles(w.modes, lanes*element, w.between[s*lanes*element:], w.pitch, stripsOf(p.sites))
	for at := 0; at < kept && p.second.n > 1; at += element {
		copyElements(w.line, element, w.modes[at:], kept, p.corner[1])
		clear(w.line[p.corner[1]*element : p.second.n*element])
		p.second.analyse(w.line)
		copyElements(w.modes[at:], kept, w.line, element, p.second.n)
	}
	for k := p.second.n - 1; k >= 0; k-- {
		if k > 0 {
			copy(w.modes[k*row:], w.modes[k*kept:][:kept])
		}
		clear(w.modes[k*row+kept : (k+1)*row])
		p.first.analyse(w.modes[k*row:])
	}
}

// synthesiseField is stage 2. Element j of the result is rows 2j and 2j+1 of the field.
func (p *plan) synthesiseField(field []float64, w workspace) {
	for s := range stripsOf(p.sites) {
		kernel.Mix(w.line[:p.last.n*element], w.between[s*w.pitch:][:p.last.n*element], p.fold)
		p.last.synthesise(w.line)
		copyRows(field[s*lanes:], p.sites, w.line, lanes, p.corner[2], min(lanes, p.sites-s*lanes))
	}
}

// analyseField is the transpose of synthesiseField.
func (p *plan) analyseField(w workspace, field []float64) {
	line := w.line[:p.last.n*element]
	for s := range stripsOf(p.sites) {
		clear(line)
		copyRows(line, lanes, field[s*lanes:], p.sites, p.corner[2], min(lanes, p.sites-s*lanes))
		p.last.analyse(line)
		strip := w.between[s*w.pitch:][:w.pitch]
		kernel.Mix(strip[:len(line)], line, p.unfold)
		clear(strip[len(line):])
	}
}

func copyElements(dst []float64, dstStride int, src []float64, srcStride, count int) {
	for i := range count {
		*(*[element]float64)(dst[i*dstStride:]) = [element]float64(src[i*srcStride:])
	}
}

func copyRows(dst []float64, dstStride int, src []float64, srcStride, count, width int) {
	if width < lanes {
		for i := range count {
			copy(dst[i*dstStride:], src[i*srcStride:][:width])
		}
		return
	}
	for i := range count {
		row := [lanes]float64(src[i*srcStride:]) // through a variable, so that the compiler need not call memmove
		*(*[lanes]float64)(dst[i*dstStride:]) = row
	}
}

func size(shape []int) int {
	cells := 1
	for _, n := range shape {
		cells *= n
	}
	return cells
}
