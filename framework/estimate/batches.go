package estimate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/linalg"
)

// The draws of θ are cut into about allBatches batches, and each group into enough for its autocorrelation.
const (
	allBatches   = 128
	leastBatches = 24
)

// coordinateBatches are the draws of θ in consecutive batches, group after group, from whose scatter the Monte Carlo
// errors come.
//
// A batch's covariance is held as a root R, with RᵀR the covariance, and never with more rows than the batch has draws.
// So the variance of φᵀθ, ‖Rφ‖², costs in proportion to the rank, and not to its square.
type coordinateBatches struct {
	mean       []float64     // μ̃, of all draws
	means      [][]float64   // each batch's departure from it
	roots      [][][]float64 // of each batch's covariance about μ̃; their mean covariance is Γ̃
	sizes      []float64     // relative to the mean size, by which means and roots are divided
	perGroup   int
	dependence Dependence
}

func (e *Estimate) batchCoordinates(ctx context.Context) (*coordinateBatches, error) {
	s, rank := e.sample, e.reduced.Rank()
	b := &coordinateBatches{mean: make([]float64, rank), dependence: s.Dependence}
	b.perGroup = min(s.draws, max(leastBatches, allBatches/s.groups))
	for _, thetas := range s.Coordinates {
		for _, theta := range thetas {
			linalg.Axpy(b.mean, 1/float64(s.size()), theta)
		}
	}
	share := float64(b.perGroup) / float64(s.draws)
	err := e.each(ctx, b.perGroup, func(group, batch int) error {
		first, end := ceilDiv(batch*s.draws, b.perGroup), ceilDiv((batch+1)*s.draws, b.perGroup)
		return b.add(s.Coordinates[group][first:end], share)
	})
	return b, err
}

// add appends a batch, in which each draw has the given share.
func (b *coordinateBatches) add(thetas [][]float64, share float64) (err error) {
	rank := len(b.mean)
	mean, root := make([]float64, rank), linalg.NewBlock(len(thetas), rank)
	for k, theta := range thetas {
		linalg.Sum(root[k], 1, theta, -1, b.mean)
		linalg.Axpy(mean, share, root[k])
		floats.Scale(math.Sqrt(share), root[k])
	}
	if len(root) > rank {
		root, err = squareRoot(root)
	}
	b.means = append(b.means, mean)
	b.roots = append(b.roots, root)
	b.sizes = append(b.sizes, share*float64(len(thetas)))
	return err
}

// squareRoot replaces the rows of a tall R by those of a square one with the same RᵀR.
func squareRoot(tall [][]float64) ([][]float64, error) {
	rank := len(tall[0])
	columns, gram := linalg.NewBlock(rank, len(tall)), linalg.NewBlock(rank, rank)
	for k, column := range columns {
		basisRow(column, tall, k)
	}
	linalg.Gram(gram, columns, columns)
	pairs, err := linalg.EigenSymmetric(gram)
	for k, value := range pairs.Values {
		floats.Scale(math.Sqrt(max(value, 0)), pairs.Vectors[k])
	}
	return pairs.Vectors, err
}

// errorOf is the standard error of a statistic, given its departure in each batch.
func (b *coordinateBatches) errorOf(departures []float64) float64 {
	return b.dependence.ofBatches(slices.Collect(slices.Chunk(departures, b.perGroup)))
}

// basisRow sets dst to the values that the basis vectors take at unknown i.
func basisRow(dst []float64, phi [][]float64, i int) {
	for k := range dst {
		dst[k] = phi[k][i]
	}
}
