package estimate

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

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

// complementDraws is the number of draws of the complement for each draw of θ. They are cheap and independent.
const complementDraws = 4

func (q Separable) check(e *Estimate) error {
	const advice = "; write it as one function of x"
	switch {
	case e.reduced == nil || e.estimator == Importance:
		return errors.New("it needs the subspace and its complement to be independent, " +
			"which they are not under the true posterior" + advice)
	case e.transform() != nil:
		return errors.New("under a transformed prior, x is not the sum of a subspace part and a complement part" + advice)
	case q.Subspace == nil || q.Complement == nil || q.Draws < 1:
		return errors.New("it needs both of its parts, and a positive number of draws")
	}
	return nil
}

func (q Separable) estimate(ctx context.Context, e *Estimate) (result Result, err error) {
	if err := q.check(e); err != nil {
		return result, err
	}
	if e.estimator == ClosedForm { // which has merged the two parts
		apart := *e
		apart.reduced = e.run.Reduced
		if apart.sample, err = e.run.read(); err != nil {
			return result, err
		}
		e = &apart
	}
	stride := e.strideFor(q.Draws)
	count, x := ceilDiv(e.sample.draws, stride), make([]float64, len(e.Mean))
	inside, err := e.averagePart(ctx, count, func(group, index int) (float64, error) {
		e.reduced.Point(x, e.sample.Coordinates[group][index*stride])
		return q.Subspace(x)
	})
	if err != nil {
		return result, err
	}
	completion, zero := e.reduced.Completion(), make([]float64, e.reduced.Rank())
	outside, err := e.averagePart(ctx, complementDraws*count, func(group, index int) (float64, error) {
		completion.Draw(x, zero, complementStream(e.seed, group, index, 0))
		linalg.Axpy(x, -1, e.reduced.Origin)
		return q.Complement(x)
	})
	if err != nil {
		return result, err
	}
	result = q.combine(inside, outside)
	result.Stride = stride
	return result, nil
}

// combine joins the estimates of the two independent parts.
func (q Separable) combine(inside, outside Result) Result {
	mean := inside.Mean[0] + outside.Mean[0]
	byInside, byOutside := 1.0, 1.0 // the derivatives of h with respect to its parts
	cross := 0.0                    // the sd of the product of the parts' deviations
	join := floats.Add
	if q.Multiplicative {
		mean = inside.Mean[0] * outside.Mean[0]
		byInside, byOutside = outside.Mean[0], inside.Mean[0]
		cross = inside.SD[0] * outside.SD[0]
		join = floats.Mul
	}
	for group, row := range inside.Draws {
		join(row, outside.Draws[group][:len(row)])
	}
	insideSD, outsideSD := byInside*inside.SD[0], byOutside*outside.SD[0]
	conditional := outsideSD*outsideSD + cross*cross
	return Result{
		Draws:       inside.Draws,
		HeavyTails:  max(inside.HeavyTails, outside.HeavyTails),
		Unsure:      []bool{inside.Unsure[0] || outside.Unsure[0]},
		Mean:        []float64{mean},
		SD:          []float64{math.Sqrt(insideSD*insideSD + conditional)},
		MCSE:        []float64{math.Hypot(byInside*inside.MCSE[0], byOutside*outside.MCSE[0])},
		conditional: []float64{conditional - outsideSD*outsideSD/complementDraws},
		draws:       inside.draws,
	}
}

func (e *Estimate) averagePart(ctx context.Context, count int, f func(int, int) (float64, error)) (Result, error) {
	series := linalg.NewBlock(e.sample.groups, count)
	err := e.each(ctx, count, func(group, index int) error {
		value, err := f(group, index)
		if err == nil && (math.IsNaN(value) || math.IsInf(value, 0)) {
			return errors.New("one of its parts is NaN or infinite")
		}
		series[group][index] = value
		return err
	})
	if err != nil {
		return Result{}, err
	}
	result := Result{Draws: cloneBlock(series)}
	result.add(series, nil, e.sample.Dependence, 0)
	return result, nil
}
