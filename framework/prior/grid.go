package prior

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/memory"
)

const (
	alwaysDense = 400  // cells up to which a dense factor is about as quick as an FFT, and has fewer columns
	mayBeDense  = 8192 // cells up to which a dense factor takes only seconds to find
	fftCost     = 10   // entries of a dense factor that take as long to apply as one cell of a torus
	columnCost  = 100  // the same for a column of the factor, which lengthens every vector of a subspace
)

// gridField chooses among three exact factors: periodic, of low rank, and dense. Failing those, it splits the kernel.
func (b Builder) gridField(mean []float64, on *framework.Grid, sd float64, rho *correlation) (framework.Prior, error) {
	n := float64(len(mean))
	if n <= alwaysDense {
		return b.pointField(mean, cellCentres(on), sd, rho)
	}
	limit := max(16*n, min(256*n, 1<<24)) // cells of the torus
	if n <= mayBeDense {
		limit = min(limit, max(16*n, n*n/2/columnCost))
	}
	maxRank := min(n/4, 600, (1<<26)/n)
	embedded, err := newTorus(on, rho).embed(mean, sd, limit, b.Progress)
	switch {
	case err == nil && float64(embedded.WhiteDim()) > embedded.cells/4: // the field is rough
		return embedded, nil
	case err == nil:
		maxRank = min(maxRank, fftCost*embedded.cells/n)
	case n > mayBeDense && !errors.Is(err, errNoEmbedding):
		maxRank = 0
	}
	if few := b.lowRankField(mean, on, sd, rho, int(maxRank)); few != nil {
		return few, nil
	}
	switch {
	case err == nil:
		return embedded, nil
	case n <= mayBeDense:
		return b.pointField(mean, cellCentres(on), sd, rho)
	case errors.Is(err, errNoEmbedding):
		var split framework.Prior
		if split, err = b.splitField(mean, on, sd, rho); err == nil {
			return split, nil
		}
	}
	return nil, fmt.Errorf("a field on a grid of %v cells: %w", on.Shape, err)
}

// cellCentres leaves out the origin, which could only add round-off to the lags.
func cellCentres(grid *framework.Grid) [][]float64 {
	shifted := &framework.Grid{Shape: grid.Shape, Spacing: grid.Spacing, Origin: make([]float64, len(grid.Shape))}
	return (&framework.Geometry{Grid: shifted}).Locations()
}

// lowRankField is nil if maxRank columns do not suffice.
func (b Builder) lowRankField(mean []float64, grid *framework.Grid, sd float64, rho *correlation, maxRank int) *dense {
	n := len(mean)
	if maxRank < 1 || memory.Require(8*float64(n)*float64(maxRank+16), "") != nil {
		return nil
	}
	// A sample of the cells that needs more, for a far looser tolerance, rules it out at little cost.
	const sampleSize, loose = 4000, 1e-7
	centres := cellCentres(grid)
	if n > 4*sampleSize {
		sample, random := make([][]float64, sampleSize), rand.New(rand.NewPCG(1, 1))
		for k := range sample {
			sample[k] = centres[random.IntN(n)]
		}
		if (Builder{}).leadingRows(sample, rho, maxRank, loose) == nil {
			return nil
		}
	}
	rows := b.leadingRows(centres, rho, maxRank, spectrumRoundOff)
	if rows == nil {
		return nil
	}
	d := &dense{moments: stationary(mean, sd), rank: len(rows), scale: slices.Repeat([]float64{sd}, n)}
	d.panels = []panel{{0, rows}}
	for i := range n {
		d.order = append(d.order, i)
	}
	return d
}

// leadingRows is a pivoted Cholesky factorisation that evaluates only the rows it takes, or nil if maxRank of them
// do not suffice. A kernel is semidefinite, so the diagonal of the remainder bounds all its entries.
func (b Builder) leadingRows(points [][]float64, rho *correlation, maxRank int, tolerance float64) [][]float64 {
	n := len(points)
	entry, remaining := rho.between(points), slices.Repeat([]float64{1}, n)
	var rows [][]float64
	for {
		pivot := slices.Index(remaining, slices.Max(remaining))
		if remaining[pivot] <= tolerance {
			return rows
		}
		if len(rows) == maxRank {
			return nil
		}
		b.Progress.Report(float64(len(rows)) / float64(maxRank))
		row, weights := make([]float64, n), make([]float64, len(rows))
		for j := range row {
			row[j] = entry(pivot, j)
		}
		for k, earlier := range rows {
			weights[k] = -earlier[pivot]
		}
		linalg.AddCombination(row, weights, rows)
		linalg.Sum(row, 1/math.Sqrt(remaining[pivot]), row, 0, row)
		for j, v := range row {
			remaining[j] -= v * v
		}
		rows = append(rows, row)
	}
}
