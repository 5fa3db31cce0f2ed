package estimate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/internal/mcse"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Quantity is a function h(x) whose posterior mean is wanted.
type Quantity interface {
	estimate(ctx context.Context, e *Estimate) (Result, error)
}

// Result is the estimate of a quantity: one value, or one for each unknown.
type Result struct {
	Mean, SD, MCSE []float64
	// VarianceSaved is how many times larger the plain estimator's Monte Carlo variance would be on the same draws.
	VarianceSaved float64
	// Draws are values of a single quantity, by chain, at draws number 0, Stride, 2·Stride …, without weights.
	Draws  [][]float64
	Stride int
	// HeavyTails counts the values whose draws have a tail so heavy that their means and errors cannot be trusted.
	HeavyTails int
	// OutOfReach counts the quantiles with too few draws beyond them. Their errors are NaN.
	OutOfReach int

	conditional []float64 // E[Var(h | θ)], the part of SD² that the estimator integrated out
	draws       int
}

// Quantity estimates a quantity. Where x given θ is Gaussian it uses closed forms, and otherwise whole draws.
func (e *Estimate) Quantity(ctx context.Context, q Quantity) (Result, error) {
	result, err := q.estimate(ctx, e)
	e.run.doubt(result.MCSE)
	result.VarianceSaved = varianceSaved(result.MCSE, result.conditional, result.draws)
	return result, err
}

// add appends the estimate from the conditional means of h at the draws, and the mean of its conditional variances.
// It overwrites the series.
func (r *Result) add(series, weights [][]float64, conditional float64) {
	r.draws = len(series) * len(series[0])
	base, mean, variance := series[0][0], 0.0, conditional
	forEach(series, weights, func(value *float64, share float64) { mean += share * (*value - base) })
	mean += base
	forEach(series, weights, func(value *float64, share float64) {
		variance += share * (*value - mean) * (*value - mean)
		*value = (*value - mean) * share * float64(r.draws)
	})
	r.Mean, r.SD, r.MCSE = append(r.Mean, mean), append(r.SD, math.Sqrt(variance)), append(r.MCSE, mcse.Series(series))
	r.conditional = append(r.conditional, conditional)
	if heavyTailed(series) {
		r.HeavyTails++
	}
}

// heavyTailed applies the test of importance weights to a centred series: under a Pareto shape above 0.7, the mean
// rests on draws too rare for a run to have seen.
func heavyTailed(series [][]float64) bool {
	largest, squares := 0.0, 0.0
	for _, row := range series {
		largest, squares = max(largest, floats.Norm(row, math.Inf(1))), squares+linalg.Dot(row, row)
	}
	if largest <= 6*math.Sqrt(squares/float64(len(series)*len(series[0]))) { // spares most series the sorting
		return false
	}
	logs := slices.Concat(series...)
	for i, value := range logs {
		logs[i] = math.Log(math.Abs(value))
	}
	_, k := diagnose.ParetoSmooth(logs)
	return k > 0.7 && !math.IsInf(k, 1) // a rare indicator has too few values to fit
}

// forEach visits the values of a series with their shares of the total weight.
func forEach(series, weights [][]float64, visit func(value *float64, share float64)) {
	share := 1 / float64(len(series)*len(series[0]))
	for c, row := range series {
		for i := range row {
			if weights == nil {
				visit(&row[i], share)
			} else {
				visit(&row[i], share*weights[c][i])
			}
		}
	}
}

// overDraws evaluates f at whole draws, at most limit in each chain. The Rao-Blackwellized estimator takes inner
// draws of the complement at each θ.
func (e *Estimate) overDraws(ctx context.Context, limit, inner int, f func(x []float64) (float64, error)) (result Result, err error) {
	if e.estimator != RaoBlackwell {
		inner = 1
	}
	draws, x := e.draws(e.strideFor(limit)), make([]float64, len(e.Mean))
	series, values, scatter := linalg.NewBlock(len(e.run.Chains), draws.Count), make([]float64, inner), 0.0
	result.Draws, result.Stride = linalg.NewBlock(len(series), draws.Count), draws.Stride
	for c := range series {
		for index := range series[c] {
			if ctx.Err() != nil {
				return result, context.Cause(ctx)
			}
			if draws.weight(c, index) == 0 { // the model fails there
				result.Draws[c][index] = math.NaN()
				continue
			}
			for repeat := range values {
				draws.Get(x, c, index, repeat)
				if values[repeat], err = f(x); err != nil {
					return result, err
				}
				series[c][index] += values[repeat] / float64(inner)
			}
			if !linalg.Finite(values) {
				return result, fmt.Errorf("it is NaN or infinite at draw %d of chain %d", index*draws.Stride+1, c+1)
			}
			result.Draws[c][index] = values[0]
			for _, value := range values {
				scatter += (value - series[c][index]) * (value - series[c][index])
			}
		}
	}
	result.add(series, draws.Weights, scatter/float64(len(series)*draws.Count*inner))
	return result, nil
}

// Function is any function of x, estimated by inner sampling.
type Function struct {
	F     func(x []float64) (float64, error)
	Draws int // at most, from each chain
	Inner int // draws of the complement for each
}

func (q Function) estimate(ctx context.Context, e *Estimate) (Result, error) {
	return e.overDraws(ctx, q.Draws, q.Inner, q.F)
}
