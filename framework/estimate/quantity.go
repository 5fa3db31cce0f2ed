package estimate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/diagnose"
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
	// Unsure marks the values that may be far off whatever their errors say: those of both kinds, and any that a caller
	// has further reason to doubt.
	Unsure []bool

	conditional []float64 // E[Var(h | θ)], the part of SD² that the estimator integrated out
	draws       int
}

var errNotMade = errors.New("an estimate must come from Run.Estimate")

// Quantity estimates a quantity. Where x given θ is Gaussian it uses closed forms, and otherwise whole draws.
func (e *Estimate) Quantity(ctx context.Context, q Quantity) (Result, error) {
	if e.sample == nil {
		return Result{}, errNotMade
	}
	if q == nil {
		return Result{}, errors.New("there is no quantity to estimate")
	}
	result, err := q.estimate(ctx, e)
	e.doubt(result.MCSE)
	result.VarianceSaved = 1
	if e.estimator != ClosedForm { // which has no error to compare with
		result.VarianceSaved = varianceSaved(result.MCSE, result.conditional, result.draws)
	}
	return result, err
}

// add appends the estimate from the conditional means of h at the draws, and the mean of its conditional variances.
// It overwrites the series.
func (r *Result) add(series, weights [][]float64, dependence Dependence, conditional float64) {
	r.draws = len(series) * len(series[0])
	base := series[0][0] // subtracted, so that a constant series has its mean exactly
	mean, variance := 0.0, conditional
	forEach(series, weights, func(value *float64, share float64) { mean += share * (*value - base) })
	mean += base
	forEach(series, weights, func(value *float64, share float64) {
		variance += share * (*value - mean) * (*value - mean)
		*value = (*value - mean) * share * float64(r.draws)
	})
	r.Mean = append(r.Mean, mean)
	r.SD = append(r.SD, math.Sqrt(variance))
	r.MCSE = append(r.MCSE, dependence.ofSeries(series))
	r.conditional = append(r.conditional, conditional)
	heavy := heavyTailed(series)
	if r.Unsure = append(r.Unsure, heavy); heavy {
		r.HeavyTails++
	}
}

// A series with no value further out than this many sds has no heavy tail to fit, and is spared the sorting.
const ordinaryReach = 6

// heavyTailed applies the test of importance weights to a centred series.
func heavyTailed(series [][]float64) bool {
	largest, squares := 0.0, 0.0
	for _, row := range series {
		largest = max(largest, floats.Norm(row, math.Inf(1)))
		squares += linalg.Dot(row, row)
	}
	if largest <= ordinaryReach*math.Sqrt(squares/float64(len(series)*len(series[0]))) {
		return false
	}
	logs := slices.Concat(series...)
	for i, value := range logs {
		logs[i] = math.Log(math.Abs(value))
	}
	_, k := diagnose.ParetoSmooth(logs)
	return k > diagnose.MaxParetoK && !math.IsInf(k, 1) // a rare indicator has too few values to fit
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

// Function is any function of x, estimated by inner sampling.
type Function struct {
	F     func(x []float64) (float64, error)
	Draws int // at most, from each chain
	Inner int // draws of the complement for each, if the estimator integrates that
}

func (q Function) estimate(ctx context.Context, e *Estimate) (result Result, err error) {
	inner := 1
	if e.integratesComplement() {
		inner = q.Inner
	}
	if q.F == nil || q.Draws < 1 || inner < 1 {
		return result, errors.New("it needs a function, and positive numbers of draws and of inner draws")
	}
	draws, groups := e.draws(e.strideFor(q.Draws)), e.sample.groups
	result.Draws, result.Stride = linalg.NewBlock(groups, draws.Count), draws.Stride
	series := linalg.NewBlock(groups, draws.Count)
	x, values := make([]float64, len(e.Mean)), make([]float64, inner)
	scatter := 0.0
	err = e.each(ctx, draws.Count, func(group, index int) (err error) {
		if draws.weight(group, index) == 0 { // the model fails there
			result.Draws[group][index] = math.NaN()
			return nil
		}
		mean := 0.0
		for repeat := range values {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			draws.Get(x, group, index, repeat)
			if values[repeat], err = q.F(x); err != nil {
				return err
			}
			mean += values[repeat] / float64(inner)
		}
		if !linalg.Finite(values) {
			return fmt.Errorf("it is NaN or infinite at draw %d of chain %d", index*draws.Stride+1, group+1)
		}
		for _, value := range values {
			scatter += (value - mean) * (value - mean)
		}
		series[group][index], result.Draws[group][index] = mean, values[0]
		return nil
	})
	if err != nil {
		return result, err
	}
	result.add(series, draws.Weights, e.sample.Dependence, scatter/float64(groups*draws.Count*inner))
	return result, nil
}
