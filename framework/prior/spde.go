package prior

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg/sparse"
	"github.com/lisrun/lisrun/framework/memory"
)

const (
	// The margin round the grid is spdeMargin/κ wide, which leaves the boundary's echo under 0.001. Each of its cells
	// is spdeGrowth times as wide as the one before, so that a long correlation costs few cells.
	spdeMargin = 4.5
	spdeGrowth = 1.2
	// spdeLongest is a length, in cells, at which the precision is certainly singular to working precision.
	spdeLongest = 1e5
	spdeLeaf    = 32
)

// SPDE is the Matérn field on a mesh or a grid of d = 1, 2 or 3 dimensions that solves (κ² − Δ)x = white noise, after
// Lindgren, Rue and Lindström (J. R. Stat. Soc. B 73, 2011). Its smoothness is ν = 2 − d/2, whatever the kernel's
// family and smoothness say, and κ = √(2ν)/length. So the correlation at distance r is (1 + κr)·exp(−κr) on a line,
// κr·K₁(κr) on a plane, and exp(−κr) in space. The field is scaled to have the kernel's SD at every unknown.
//
// A mesh gets finite elements, and its correlations go round holes. A grid gets finite volumes, whose correlation is
// within 0.04 of Matérn's when length is 4 cells, and within 0.01 from 10 cells. In space or with anisotropy, a grid
// gets the equation's exact solution, as [Builder.Field] makes it. A length so many cells long that rounding would
// spoil the field is refused.
func (b Builder) SPDE(mean []float64, on *framework.Geometry, kernel Kernel) (framework.Prior, error) {
	dimension, err := spdeValidate(mean, on, kernel.SD, kernel.Length)
	if err != nil {
		return nil, err
	}
	kernel.Family, kernel.Smoothness = "matern", 2-float64(dimension)/2
	switch {
	case on.Mesh != nil:
		return b.meshSPDE(mean, on.Mesh, kernel)
	case dimension == 3 || kernel.Anisotropy != nil:
		return b.Field(mean, on, kernel)
	}
	return onActiveCells(mean, on.Grid, kernel.SD, func(mean []float64) (framework.Prior, error) {
		return b.gridSPDE(mean, on.Grid, kernel.SD, kernel.Length)
	})
}

func errTooLong(length float64) error {
	const advice = "use a stationary field"
	return fmt.Errorf("the prior's length %v is too many cells for an SPDE field to be accurate; %s", length, advice)
}

// gridSPDE works on the grid and a margin round it.
func (b Builder) gridSPDE(mean []float64, grid *framework.Grid, sd, length float64) (framework.Prior, error) {
	if length > spdeLongest*slices.Min(grid.Spacing) {
		return nil, errTooLong(length)
	}
	root := math.Sqrt(float64(4 - len(grid.Shape)))
	kappa, leastKappa := root/length, root/max(length, b.Longest)
	axes := [2]spdeAxis{1: {cells: 1, widths: []float64{1}}}
	for k, cells := range grid.Shape {
		axes[k] = newSPDEAxis(cells, kappa*grid.Spacing[k], leastKappa*grid.Spacing[k])
	}
	nx, ny := len(axes[0].widths), len(axes[1].widths)
	bytes := float64(nx) * float64(ny) * (1000 + 500*math.Log2(float64(min(nx, ny))))
	if err := memory.Require(bytes, fmt.Sprintf("an SPDE prior on %v cells", grid.Shape)); err != nil {
		return nil, err
	}
	order := sparse.DissectGrid(sparse.Box{High: [2]int{nx, ny}}, nx, 2, spdeLeaf)
	cholesky, variance, err := b.factorSparse(nx*ny, spdePrecision(axes[0].widths, axes[1].widths), order)
	if errors.Is(err, sparse.ErrIndefinite) {
		return nil, errTooLong(length)
	} else if err != nil {
		return nil, fmt.Errorf("the SPDE prior: %w", err)
	}
	p := newBlended(stationary(mean, sd), &precisionPrior{moments{make([]float64, nx*ny), variance}, cholesky})
	for j := range axes[1].cells {
		for i := range axes[0].cells {
			cell := (j+axes[1].margin)*nx + i + axes[0].margin
			p.add(single(cell, sd/math.Sqrt(variance[cell])))
		}
	}
	return p, nil
}

func spdeValidate(mean []float64, on *framework.Geometry, sd, length float64) (dimension int, err error) {
	if on == nil || on.Grid == nil && on.Mesh == nil {
		return 0, errors.New("an SPDE prior needs a grid or a mesh; on points, use a stationary field")
	}
	if err := on.Validate(); err != nil {
		return 0, fmt.Errorf("the SPDE prior's geometry: %w", err)
	}
	if on.Mesh != nil {
		dimension = on.Mesh.Dimension
	} else {
		dimension = len(on.Grid.Shape)
	}
	switch {
	case dimension > 3:
		return 0, fmt.Errorf("an SPDE prior needs a grid of 1 to 3 dimensions, not %d", dimension)
	case !(sd > 0 && sd*sd > 0 && isNumber(sd*sd)):
		return 0, fmt.Errorf("the prior's sd is %v; it and its square must be positive and finite", sd)
	case !(length > 0 && isNumber(length)):
		return 0, fmt.Errorf("the prior's length is %v; it must be positive and finite", length)
	}
	return dimension, validateMean(mean, on.Size(), "geometry")
}

// spdeAxis is the cells of the grid along one axis, with a margin on either side. Widths are in units of 1/κ.
type spdeAxis struct {
	cells, margin int
	widths        []float64
}

// newSPDEAxis has enough margin for a longer correlation too, at which a cell is only narrowest wide.
func newSPDEAxis(cells int, width, narrowest float64) spdeAxis {
	const widest = 1e9 // such cells are independent already, and wider ones could overflow
	width, narrowest = min(width, widest), min(narrowest, widest)
	var margin []float64
	for covered, next := 0.0, width; covered < spdeMargin*(width/narrowest); next *= spdeGrowth {
		margin, covered = append(margin, next), covered+next
	}
	before := slices.Clone(margin)
	slices.Reverse(before)
	return spdeAxis{cells, len(margin), slices.Concat(before, slices.Repeat([]float64{width}, cells), margin)}
}

// spdePrecision is Q = K·M⁻¹·K, where M holds the areas of the cells and K = M·(1 − Δ), with no flux through the edge.
func spdePrecision(widths, heights []float64) []sparse.Entry {
	nx, ny := len(widths), len(heights)
	entries := make([]sparse.Entry, 0, nx*ny*(2*min(ny, 2)+1)*(2*min(ny, 2)+1))
	var row []sparse.Entry // of K
	for j, height := range heights {
		for i, width := range widths {
			area := width * height
			row = append(row[:0], sparse.Entry{Col: j*nx + i, Value: area})
			couple := func(neighbour int, conductance float64) {
				row[0].Value += conductance
				row = append(row, sparse.Entry{Col: neighbour, Value: -conductance})
			}
			for _, step := range [2]int{-1, 1} {
				if next := i + step; next >= 0 && next < nx {
					couple(j*nx+next, 2*height/(width+widths[next]))
				}
				if next := j + step; next >= 0 && next < ny {
					couple(next*nx+i, 2*width/(height+heights[next]))
				}
			}
			for _, a := range row {
				for _, b := range row {
					entries = append(entries, sparse.Entry{Row: a.Col, Col: b.Col, Value: a.Value * b.Value / area})
				}
			}
		}
	}
	return entries
}
