package estimate

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework/linalg"
)

// Quantile is a quantile of wᵀx, or of each unknown if there are no weights. The result's Mean is the quantile, and
// its SD the posterior sd of the form.
type Quantile struct {
	Weights     []float64
	Probability float64
}

const (
	quantileWork = 6 // passes over the draws, for the budget that thins them
	// A mixture whose components are narrower than this share of its sd counts as its means alone.
	pointComponents = 1e-6
	// Newton's method stops at a step of this share of the sd, far below any Monte Carlo error.
	quantileTolerance = 1e-5
	newtonSteps       = 100
)

func (q Quantile) estimate(ctx context.Context, e *Estimate) (result Result, err error) {
	p := q.Probability
	if !(p > 0 && p < 1) {
		return result, fmt.Errorf("the probability is %v; it must lie between 0 and 1", p)
	}
	err = e.forms(ctx, q.Weights, quantileWork, func(m mixture) {
		var form, tail Result
		form.add(cloneBlock(m.means), m.weights, e.sample.Dependence, m.sd*m.sd)
		quantile := m.quantiles(form.Mean[0], form.SD[0])
		value := quantile(p)

		// The error of the probability below that value carries over to the quantile.
		series, conditional := cloneBlock(m.means), 0.0
		forEach(series, m.weights, func(centre *float64, share float64) {
			*centre = above(value, *centre, m.sd)
			conditional += share * *centre * (1 - *centre)
		})
		tail.add(series, m.weights, e.sample.Dependence, conditional)
		margin, mcse := tail.MCSE[0], tail.MCSE[0]
		// A probability is known to half its size only if about four effective draws lie beyond it.
		if margin > min(p, 1-p)/2 || tail.SD[0] == 0 && quantile(p/2) < value {
			mcse = math.NaN()
			result.OutOfReach++
		} else if margin > 0 {
			mcse = (quantile(p+margin) - quantile(p-margin)) / 2
			conditional *= mcse * mcse / (margin * margin)
		}
		result.Unsure = append(result.Unsure, math.IsNaN(mcse))
		result.Mean = append(result.Mean, value)
		result.SD = append(result.SD, form.SD[0])
		result.MCSE = append(result.MCSE, mcse)
		result.conditional = append(result.conditional, conditional)
		result.draws = tail.draws
	})
	return result, err
}

func cloneBlock(block [][]float64) [][]float64 {
	clone := linalg.NewBlock(len(block), len(block[0]))
	for k := range block {
		copy(clone[k], block[k])
	}
	return clone
}

// quantiles returns the quantile function of a mixture with the given mean and sd.
func (m mixture) quantiles(mean, sd float64) func(p float64) float64 {
	if m.sd <= pointComponents*sd {
		var values, weights []float64
		forEach(m.means, m.weights, func(value *float64, share float64) {
			values, weights = append(values, *value), append(weights, share)
		})
		stat.SortWeighted(values, weights)
		return func(p float64) float64 { return stat.Quantile(p, stat.Empirical, values, weights) }
	}
	return func(p float64) float64 {
		// Newton's method, kept inside the bracket that Cantelli's inequality gives.
		low, high := mean-sd*math.Sqrt((1-p)/p), mean+sd*math.Sqrt(p/(1-p))
		level := mean + sd*distuv.UnitNormal.Quantile(p)
		for range newtonSteps {
			excess, density := 1-p, 0.0
			forEach(m.means, m.weights, func(centre *float64, share float64) {
				z := (level - *centre) / m.sd
				excess -= share * above(level, *centre, m.sd)
				density += share * math.Exp(-z*z/2) / (m.sd * math.Sqrt2 * math.SqrtPi)
			})
			if excess > 0 {
				high = level
			} else {
				low = level
			}
			next := level - excess/density
			if !(next >= low && next <= high) {
				next = (low + high) / 2
			}
			if math.Abs(next-level) <= quantileTolerance*sd {
				return next
			}
			level = next
		}
		return level
	}
}
