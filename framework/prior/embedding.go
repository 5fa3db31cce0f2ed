package prior

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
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

func newTorus(grid *framework.Grid, rho *correlation) *torus {
	t := &torus{grid: grid, rho: rho}
	for axis, cells := range grid.Shape {
		if cells > 1 {
			t.axes, t.cells = append(t.axes, axis), append(t.cells, cells)
		}
	}
	return t
}

func (t *torus) requireMemory() error {
	return memory.Require(fft.Bytes(t.period), fmt.Sprintf("its periodic embedding of %v cells", t.period))
}

func (t *torus) field(mean []float64, sd float64, spectrum *fft.Spectrum, cells float64) *periodic {
	return &periodic{moments: stationary(mean, sd), root: spectrum.Root(t.cells, sd, spectrumRoundOff), cells: cells}
}

// embed finds the smallest torus, within limit cells, on which the kernel's lags extend to a semidefinite circulant.
func (t *torus) embed(mean []float64, sd, limit float64, progress linalg.Progress) (*periodic, error) {
	if len(t.axes) > 3 {
		const rule = "grids of more than %d cells may have at most 3"
		return nil, fmt.Errorf("it has %d dimensions, and "+rule, len(t.axes), mayBeDense)
	}
	lengths := t.leastPeriod()
	for ; product(lengths) <= limit; t.grow(lengths) {
		period := fft.FastShape(ceilings(lengths))
		if slices.Equal(period, t.period) {
			continue
		}
		t.period = period
		if err := t.requireMemory(); err != nil {
			return nil, err
		}
		for _, blend := range t.blends() {
			// A coarser torus has a submatrix of the circulant, so it rules out most candidates at little cost.
			coarse := t.coarsened()
			if fft.NewSpectrum(coarse, t.firstRow(blend, coarse, nil)).Deficit() > spectrumRoundOff {
				continue
			}
			spectrum := fft.NewSpectrum(period, t.firstRow(blend, period, progress))
			if spectrum.Deficit() <= spectrumRoundOff {
				return t.field(mean, sd, spectrum, product(lengths)), nil
			}
		}
	}
	return nil, errNoEmbedding
}

// cellsPerLength is the number of cells, along axis a of the torus, that the ellipsoid r = 1 reaches.
func (t *torus) cellsPerLength(a int) float64 {
	return t.rho.extent[t.axes[a]] / t.grid.Spacing[t.axes[a]]
}

// leastPeriod keeps apart any two lags of the grid whose correlations differ by more than round-off.
func (t *torus) leastPeriod() []float64 {
	reach := t.rho.reach(1, 1e-16)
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
		least, mayBeOdd := 1<<(12/len(coarse)), a < len(coarse)-1
		for _, prime := range []int{2, 3, 5} {
			for n := coarse[a] / prime; n*prime == coarse[a] && n >= least && (n%2 == 0 || mayBeOdd); n /= prime {
				coarse[a] = n
			}
		}
	}
	return coarse
}

// firstRow is the correlation of cell 0 with evenly spaced cells of the torus. Their shape divides the period.
// With no blend, the kernel at the positive and at the negative lag are added.
func (t *torus) firstRow(share blend, shape []int, progress linalg.Progress) []float64 {
	type shares struct{ positive, negative float64 }
	along, size := make([][]shares, len(t.axes)), 1
	for a, period := range t.period {
		free := max(float64(period-2*(t.cells[a]-1)), 0.5)
		for j := 0; j < period; j += period / shape[a] {
			both := shares{1, 1}
			if share != nil {
				negative := share(float64(2*j-period) / free)
				both = shares{1 - negative, negative}
			}
			along[a] = append(along[a], both)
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
		for i, w := range along[a] {
			if a == len(t.axes)-1 {
				progress.Report(float64(i) / float64(shape[a]))
			}
			j := i * (period / shape[a])
			if w.positive > 0 {
				lag[axis] = float64(j) * t.grid.Spacing[axis]
				add(a-1, index*shape[a]+i, weight*w.positive)
			}
			if w.negative > 0 {
				lag[axis] = float64(j-period) * t.grid.Spacing[axis]
				add(a-1, index*shape[a]+i, weight*w.negative)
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
