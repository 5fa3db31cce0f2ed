package chain

import (
	"math"

	"github.com/lisrun/lisrun/framework/internal/mcse"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Field is the mean and sd of each component of a vector, with their Monte Carlo standard errors. Those are NaN when
// the chains are too short to tell.
type Field struct {
	Mean, SD, MCSE, SDMCSE []float64
}

// Pool pools the moments of chains of equal length. With weights the mean is a ratio, and its error is that of the
// ratio's linearisation.
func Pool(chains []*Moments) Field {
	block, count := linalg.NewBlock(4, len(chains[0].Shift)), len(chains[0].Batches)
	field := Field{block[0], block[1], block[2], block[3]}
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
		field.MCSE[i], field.SDMCSE[i] = mcse.Batches(first), mcse.Root(mcse.Batches(second), field.SD[i])
	}
	return field
}

// Field pools all whole draws. The chains must keep those, and be of one length.
func (cs Chains) Field() Field {
	moments := make([]*Moments, len(cs))
	for i, c := range cs {
		moments[i] = &c.Fields.Moments
	}
	return Pool(moments)
}

// leastESS is the smallest effective sample size of a component's mean, or limit if that is smaller.
func (f Field) leastESS(limit float64) float64 {
	for i, sd := range f.SD {
		if sd > 0 {
			limit = min(limit, sd*sd/(f.MCSE[i]*f.MCSE[i]))
		}
	}
	return limit
}
