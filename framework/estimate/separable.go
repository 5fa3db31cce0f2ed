package estimate

import (
	"context"
	"errors"
	"math"

	"github.com/lisrun/lisrun/framework/linalg"
)

// Separable is the paper's additive form h = h_r + h_⊥, or its multiplicative form h = h_r·h_⊥. The parts are
// independent under the approximate posterior, so each is averaged on its own.
type Separable struct {
	Subspace       func(x []float64) (float64, error) // h_r, of μ + Φθ
	Complement     func(x []float64) (float64, error) // h_⊥, of x⊥, which has mean zero
	Multiplicative bool
	Draws          int // at most, from each chain; the complement gets four times as many in all
}

func (q Separable) estimate(ctx context.Context, e *Estimate) (Result, error) {
	switch {
	case e.run.Reduced == nil || e.estimator == Importance:
		return Result{}, errors.New("it needs the subspace and its complement to be independent, which they are not under the true posterior; write it as one function of x")
	case e.transform() != nil:
		return Result{}, errors.New("under a transformed prior, x is not the sum of a subspace part and a complement part; write it as one function of x")
	}
	reduced, chains, stride := e.run.Reduced, e.run.Chains, e.strideFor(q.Draws)
	count, x := (chains.Draws()+stride-1)/stride, make([]float64, len(e.Mean))
	inside, err := average(ctx, len(chains), count, func(c, index int) (float64, error) {
		reduced.Point(x, chains[c].Coordinates(index*stride))
		return q.Subspace(x)
	})
	if err != nil {
		return Result{}, err
	}
	completion, zero := reduced.Completion(), make([]float64, reduced.Rank())
	outside, err := average(ctx, len(chains), 4*count, func(c, index int) (float64, error) {
		completion.Draw(x, zero, complementStream(e.seed, c, index, 0))
		linalg.Axpy(x, -1, reduced.Origin)
		return q.Complement(x)
	})
	if err != nil {
		return Result{}, err
	}
	// a and b are the derivatives of h with respect to its parts.
	a, b, mean, cross := 1.0, 1.0, inside.Mean[0]+outside.Mean[0], 0.0
	if q.Multiplicative {
		a, b, mean, cross = outside.Mean[0], inside.Mean[0], inside.Mean[0]*outside.Mean[0], inside.SD[0]*outside.SD[0]
	}
	conditional := b*b*outside.SD[0]*outside.SD[0] + cross*cross
	for c, row := range inside.Draws {
		for index := range row {
			if q.Multiplicative {
				row[index] *= outside.Draws[c][index]
			} else {
				row[index] += outside.Draws[c][index]
			}
		}
	}
	return Result{
		Draws:       inside.Draws,
		Stride:      stride,
		HeavyTails:  max(inside.HeavyTails, outside.HeavyTails),
		Mean:        []float64{mean},
		SD:          []float64{math.Sqrt(a*a*inside.SD[0]*inside.SD[0] + conditional)},
		MCSE:        []float64{math.Hypot(a*inside.MCSE[0], b*outside.MCSE[0])},
		conditional: []float64{conditional - b*b*outside.SD[0]*outside.SD[0]/4},
		draws:       inside.draws,
	}, nil
}

func average(ctx context.Context, rows, count int, f func(row, index int) (float64, error)) (result Result, err error) {
	series := linalg.NewBlock(rows, count)
	for row := range series {
		for index := range series[row] {
			if ctx.Err() != nil {
				return result, context.Cause(ctx)
			}
			if series[row][index], err = f(row, index); err != nil {
				return result, err
			}
		}
		if !linalg.Finite(series[row]) {
			return result, errors.New("one of its parts is NaN or infinite")
		}
	}
	result.Draws = cloneBlock(series)
	result.add(series, nil, 0)
	return result, nil
}
