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

// SPDE is the Matérn field on a grid of d = 1 or 2 dimensions that solves (κ² − Δ)x = white noise, after Lindgren,
// Rue and Lindström (J. R. Stat. Soc. B 73, 2011). Its smoothness is ν = 2 − d/2, and κ = √(2ν)/length, so the
// correlation at distance r is (1 + κr)·exp(−κr) on a line and κr·K₁(κr) on a plane.
//
// The equation is discretised by finite volumes on the grid and a margin round it, and the field is then scaled to
// have the given sd in every cell. The correlation is within 0.04 of Matérn's when length is 4 cells, and within
// 0.01 from 10 cells. A length of thousands of cells is refused, since rounding would spoil it.
func SPDE(mean []float64, grid *framework.Grid, sd, length float64) (framework.Prior, error) {
	if err := spdeValidate(mean, grid, sd, length); err != nil {
		return nil, err
	}
	tooLong := fmt.Errorf("the prior's length %v is too many cells for an SPDE field to be accurate; use a stationary field", length)
	if length > spdeLongest*slices.Min(grid.Spacing) {
		return nil, tooLong
	}
	kappa := math.Sqrt(float64(4-len(grid.Shape))) / length
	axes := [2]spdeAxis{1: {cells: 1, widths: []float64{1}}}
	for k, cells := range grid.Shape {
		axes[k] = newSPDEAxis(cells, kappa*grid.Spacing[k])
	}
	nx, ny := len(axes[0].widths), len(axes[1].widths)
	bytes := float64(nx) * float64(ny) * (1000 + 500*math.Log2(float64(min(nx, ny))))
	if err := memory.Require(bytes, fmt.Sprintf("an SPDE prior on %v cells", grid.Shape)); err != nil {
		return nil, err
	}
	order := sparse.DissectGrid(sparse.Box{High: [2]int{nx, ny}}, nx, 2, spdeLeaf)
	cholesky, err := sparse.NewCholesky(nx*ny, spdePrecision(axes[0].widths, axes[1].widths), order)
	if errors.Is(err, sparse.ErrIndefinite) {
		return nil, tooLong
	} else if err != nil {
		return nil, fmt.Errorf("the SPDE prior: %w", err)
	}
	p := &spdePrior{moments: moments{slices.Clone(mean), slices.Repeat([]float64{sd * sd}, len(mean))}, cholesky: cholesky, white: nx * ny}
	variance := cholesky.InverseDiagonal()
	for j := range axes[1].cells {
		for i := range axes[0].cells {
			cell := (j+axes[1].margin)*nx + i + axes[0].margin
			p.cells, p.scales = append(p.cells, cell), append(p.scales, sd/math.Sqrt(variance[cell]))
		}
	}
	return p, nil
}

func spdeValidate(mean []float64, grid *framework.Grid, sd, length float64) error {
	if grid == nil {
		return errors.New("an SPDE prior needs a grid")
	}
	geometry := framework.Geometry{Grid: grid}
	if err := geometry.Validate(); err != nil {
		return fmt.Errorf("the SPDE prior's grid: %w", err)
	}
	switch {
	case len(grid.Shape) > 2:
		return fmt.Errorf("an SPDE prior needs a grid of 1 or 2 dimensions, not %d", len(grid.Shape))
	case !(sd > 0 && sd*sd > 0 && isNumber(sd*sd)):
		return fmt.Errorf("the prior's sd is %v; it and its square must be positive and finite", sd)
	case !(length > 0 && isNumber(length)):
		return fmt.Errorf("the prior's length is %v; it must be positive and finite", length)
	}
	return validateMean(mean, geometry.Size(), "grid")
}

// spdeAxis is the cells of the grid along one axis, with a margin on either side. Widths are in units of 1/κ.
type spdeAxis struct {
	cells, margin int
	widths        []float64
}

func newSPDEAxis(cells int, width float64) spdeAxis {
	width = min(width, 1e9) // such cells are independent already, and wider ones could overflow
	var margin []float64
	for covered, next := 0.0, width; covered < spdeMargin; next *= spdeGrowth {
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

// spdePrior has the factor L = S·C⁻ᵀ, where Q = CCᵀ, and S picks out the cells of the grid and scales them.
type spdePrior struct {
	moments
	cholesky *sparse.Cholesky
	white    int
	cells    []int
	scales   []float64
	scratch  spares
}

func (p *spdePrior) WhiteDim() int { return p.white }

func (p *spdePrior) Factor(dst, z []float64) {
	mustFit(p, dst, z)
	field := p.scratch.take(p.white)
	defer p.scratch.giveBack(field)
	p.cholesky.SolveTransposed(field, z)
	for i, cell := range p.cells {
		dst[i] = p.scales[i] * field[cell]
	}
}

func (p *spdePrior) FactorTranspose(dst, x []float64) {
	mustFit(p, x, dst)
	clear(dst)
	for i, cell := range p.cells {
		dst[cell] = p.scales[i] * x[i]
	}
	p.cholesky.Solve(dst, dst)
}
