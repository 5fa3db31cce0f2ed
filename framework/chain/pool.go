package chain

import (
	"errors"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/internal/mcse"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Field is the mean and sd of each component of a vector, with their Monte Carlo standard errors. Those are NaN when
// the chains are too short to tell.
type Field struct {
	Mean, SD, MCSE, SDMCSE []float64
}

// NewField returns a field of n components, which are NaN until they are set.
func NewField(n int) Field {
	unknown := func() []float64 { return slices.Repeat([]float64{math.NaN()}, n) }
	return Field{unknown(), unknown(), unknown(), unknown()}
}

// Pool pools the moments of chains of equal length. With weights the mean is a ratio, and its error is that of the
// ratio's linearisation. Chains that cannot be pooled give NaN.
func Pool(chains []*Moments) Field {
	field, _ := PoolWith(chains, mcse.Batches, func(int, int) error { return nil })
	return field
}

// PoolWith is [Pool] with any rule for the error of a mean, given its centred batch means by chain. Before each
// component it calls proceed, whose error stops it.
func PoolWith(chains []*Moments, errorOf func([][]float64) float64, proceed func(done, n int) error) (Field, error) {
	if len(chains) == 0 || slices.Contains(chains, nil) {
		return Field{}, errors.New("there are no moments to pool")
	}
	n, count := len(chains[0].Shift), len(chains[0].Batches)
	field := NewField(n)
	total := 0.0
	for _, m := range chains {
		if len(m.Shift) != n || len(m.Batches) != count || m.Size != chains[0].Size {
			return field, errors.New("chains of different lengths cannot be pooled")
		}
		for _, batch := range m.Batches {
			total += batch.Weight
		}
	}
	perBatch := total / float64(len(chains)*count)
	// Each batch's departure from the pooled mean, and from the pooled variance.
	first, second := linalg.NewBlock(len(chains), count), linalg.NewBlock(len(chains), count)
	for i := range n {
		if err := proceed(i, n); err != nil {
			return field, err
		}
		base := chains[0].Shift[i]
		offset, variance := 0.0, 0.0 // the mean is base + offset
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
		field.Mean[i] = base + offset
		field.SD[i] = math.Sqrt(max(variance, 0))
		field.MCSE[i] = errorOf(first)
		field.SDMCSE[i] = mcse.Root(errorOf(second), field.SD[i])
		if n >= largeField { // batches that are all alike are rounded alike, so their scatter does not show it
			field.SDMCSE[i] = math.Hypot(field.SDMCSE[i], math.Ldexp(field.SD[i], -batchBits))
		}
	}
	return field, nil
}

// Field pools all whole draws. It is empty if the chains keep none, and NaN if their batches do not match.
func (cs Chains) Field() Field { return Pool(cs.Moments()) }

// Moments are those of each chain's whole draws, or nil unless all keep them.
func (cs Chains) Moments() (moments []*Moments) {
	for _, c := range cs {
		if c.Fields == nil {
			return nil
		}
		moments = append(moments, &c.Fields.Moments)
	}
	return moments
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
