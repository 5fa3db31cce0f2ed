package estimate

import (
	"math"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
)

// batchError is the standard error of a mean from centred batch means. The batches may still be correlated, so it is
// the larger of the errors with and without allowing for that.
func batchError(batches [][]float64) float64 {
	squares, count := 0.0, 0.0
	for _, row := range batches {
		squares += linalg.Dot(row, row)
		count += float64(len(row))
	}
	if squares == 0 {
		return 0
	}
	return max(meanError(batches), math.Sqrt(squares/(count*(count-1))))
}

// sdError turns the standard error of a variance into that of its root.
func sdError(varianceError, sd float64) float64 {
	if varianceError == 0 {
		return 0
	}
	return varianceError / (2 * sd)
}

func newField(n int) Field {
	block := linalg.NewBlock(4, n)
	return Field{block[0], block[1], block[2], block[3]}
}

// fieldOf pools the moments of chains of equal length. With weights the mean is a ratio, and its error is that of the
// ratio's linearisation.
func fieldOf(chains []*chain.Moments) Field {
	field, count := newField(len(chains[0].Shift)), len(chains[0].Batches)
	total := 0.0
	for _, m := range chains {
		for _, batch := range m.Batches {
			total += batch.Weight
		}
	}
	perBatch := total / float64(len(chains)*count)
	first, second := linalg.NewBlock(len(chains), count), linalg.NewBlock(len(chains), count)
	for i := range field.Mean {
		base, offset, variance := chains[0].Shift[i], 0.0, 0.0
		for _, m := range chains {
			for _, batch := range m.Batches {
				offset += (batch.Sum[i] + batch.Weight*(m.Shift[i]-base)) / total
			}
		}
		for c, m := range chains {
			d := m.Shift[i] - base - offset
			for b, batch := range m.Batches {
				first[c][b] = (batch.Sum[i] + batch.Weight*d) / perBatch
				second[c][b] = batch.Squares[i] + 2*d*batch.Sum[i] + batch.Weight*d*d
				variance += second[c][b] / total
			}
		}
		for c, m := range chains {
			for b, batch := range m.Batches {
				second[c][b] = (second[c][b] - batch.Weight*variance) / perBatch
			}
		}
		field.Mean[i], field.SD[i] = base+offset, math.Sqrt(max(variance, 0))
		field.MCSE[i], field.SDMCSE[i] = batchError(first), sdError(batchError(second), field.SD[i])
	}
	return field
}
