package prior

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg/fft"
	"github.com/lisrun/lisrun/framework/memory"
)

// Leaving out modes changes no correlation by more than the mean, over all modes, of the sizes of their
// eigenvalues. This bounds that mean for the negative ones, and again for the tiny positive ones.
const spectrumRoundOff = 1e-12

var errNoEmbedding = errors.New("the kernel reaches too far beyond the grid for an exact periodic embedding")

// periodic is the corner of a stationary field on a torus.
type periodic struct {
	moments
	root   *fft.Root
	cells  float64 // of the torus, roughly
	spares spares
}

func (p *periodic) WhiteDim() int { return p.root.Columns() }

func (p *periodic) Factor(dst, z []float64) {
	work := p.spares.take(p.root.Workspace())
	defer p.spares.giveBack(work)
	p.root.Apply(dst, z, work)
}

func (p *periodic) FactorTranspose(dst, x []float64) {
	work := p.spares.take(p.root.Workspace())
	defer p.spares.giveBack(work)
	p.root.ApplyTranspose(dst, x, work)
}

// torus is a periodic grid whose corner is the user's. Axes with a single cell are left out.
type torus struct {
	grid          *framework.Grid
	rho           *correlation
	axes          []int // of the grid
	cells, period []int
}

// embed finds the smallest torus, within limit cells, on which the kernel's lags extend to a semidefinite circulant.
func embed(mean []float64, grid *framework.Grid, sd float64, rho *correlation, limit float64) (*periodic, error) {
	t := &torus{grid: grid, rho: rho}
	for axis, cells := range grid.Shape {
		if cells > 1 {
			t.axes, t.cells = append(t.axes, axis), append(t.cells, cells)
		}
	}
	if len(t.axes) > 3 {
		return nil, fmt.Errorf("it has %d dimensions, and grids of more than %d cells may have at most 3", len(t.axes), mayBeDense)
	}
	lengths := t.leastPeriod()
	for ; product(lengths) <= limit; t.grow(lengths) {
		period := fft.FastShape(ceilings(lengths))
		if slices.Equal(period, t.period) {
			continue
		}
		t.period = period
		if err := memory.Require(fft.Bytes(period), fmt.Sprintf("its periodic embedding of %v cells", period)); err != nil {
			return nil, err
		}
		for _, blend := range t.blends() {
			// A coarser torus has a submatrix of the circulant, so it rules out most candidates at little cost.
			if coarse := t.coarsened(); fft.NewSpectrum(coarse, t.firstRow(blend, coarse)).Deficit() > spectrumRoundOff {
				continue
			}
			if spectrum := fft.NewSpectrum(period, t.firstRow(blend, period)); spectrum.Deficit() <= spectrumRoundOff {
				return &periodic{moments: stationary(mean, sd), root: spectrum.Root(t.cells, sd, spectrumRoundOff), cells: product(lengths)}, nil
			}
		}
	}
	return nil, fmt.Errorf("%w (periods up to %v cells were tried); use a shorter length, a rougher kernel, "+
		"a grid of at most %d cells, or the SPDE prior", errNoEmbedding, t.period, mayBeDense)
}

// cellsPerLength is the number of cells, along axis a of the torus, that the ellipsoid r = 1 reaches.
func (t *torus) cellsPerLength(a int) float64 {
	return t.rho.extent[t.axes[a]] / t.grid.Spacing[t.axes[a]]
}

// leastPeriod keeps apart any two lags of the grid whose correlations differ by more than round-off.
func (t *torus) leastPeriod() []float64 {
	reach := 1.0
	for t.rho.radial(reach) > 1e-16 {
		reach *= 1.02
	}
	lengths := make([]float64, len(t.axes))
	for a, cells := range t.cells {
		last := float64(cells - 1)
		lengths[a] = 2*last + 1
		if t.rho.axisAligned() { // the lags ±last may share a place
			lengths[a]--
		}
		lengths[a] = min(lengths[a], last+max(1, reach*t.cellsPerLength(a)))
	}
	return lengths
}

// grow lengthens the axes that span the fewest correlation lengths, since the seam is worst there.
func (t *torus) grow(lengths []float64) {
	shortest := 0
	for a := range lengths {
		if lengths[a]/t.cellsPerLength(a) < lengths[shortest]/t.cellsPerLength(shortest) {
			shortest = a
		}
	}
	lengths[shortest] *= 1.2
	for a := range lengths {
		if matching := lengths[shortest] * t.cellsPerLength(a) / t.cellsPerLength(shortest); matching > lengths[a] {
			lengths[a] = matching
		}
	}
}

// A blend says how to fill the places of an axis that no lag of the grid fixes. Going round from the last positive
// lag (s = −1) to the last negative one (s = 1), it is the share of the kernel at the negative lag.
type blend func(s float64) float64

// nearestLag is the classical choice, and the best once the kernel has decayed.
func nearestLag(s float64) float64 {
	if s == 0 {
		return 0.5
	}
	return (1 + math.Copysign(1, s)) / 2
}

// smoothStep leaves no kink at the seam, so that a long kernel needs a much smaller torus.
func smoothStep(s float64) float64 {
	if math.Abs(s) >= 1 {
		return nearestLag(s)
	}
	return (1 + math.Erf(1.5*s/math.Sqrt(1-s*s))) / 2
}

func (t *torus) blends() []blend {
	for a, cells := range t.cells {
		if t.period[a] > 2*cells {
			return []blend{nearestLag, smoothStep}
		}
	}
	return []blend{nearestLag}
}

// coarsened is a fast shape of a few thousand cells that divides the period.
func (t *torus) coarsened() []int {
	coarse := slices.Clone(t.period)
	for a := range coarse {
		for _, prime := range []int{2, 3, 5} {
			for n := coarse[a] / prime; n*prime == coarse[a] && n >= 1<<(12/len(coarse)) && (n%2 == 0 || a < len(coarse)-1); n /= prime {
				coarse[a] = n
			}
		}
	}
	return coarse
}

// firstRow is the correlation of cell 0 with evenly spaced cells of the torus. Their shape divides the period.
func (t *torus) firstRow(share blend, shape []int) []float64 {
	negative, size := make([][]float64, len(t.axes)), 1
	for a, period := range t.period {
		free := max(float64(period-2*(t.cells[a]-1)), 0.5)
		for j := 0; j < period; j += period / shape[a] {
			negative[a] = append(negative[a], share(float64(2*j-period)/free))
		}
		size *= shape[a]
	}
	row, lag := make([]float64, size), make([]float64, len(t.grid.Shape))
	var add func(a, index int, weight float64)
	add = func(a, index int, weight float64) {
		if a < 0 {
			row[index] += weight * t.rho.at(lag)
			return
		}
		axis, period := t.axes[a], t.period[a]
		for i, w := range negative[a] {
			j := i * (period / shape[a])
			if w < 1 {
				lag[axis] = float64(j) * t.grid.Spacing[axis]
				add(a-1, index*shape[a]+i, weight*(1-w))
			}
			if w > 0 {
				lag[axis] = float64(j-period) * t.grid.Spacing[axis]
				add(a-1, index*shape[a]+i, weight*w)
			}
		}
	}
	add(len(t.axes)-1, 0, 1)
	return row
}

func product(values []float64) float64 {
	result := 1.0
	for _, v := range values {
		result *= v
	}
	return result
}

func ceilings(values []float64) []int {
	result := make([]int, len(values))
	for i, v := range values {
		result[i] = int(math.Ceil(v))
	}
	return result
}
