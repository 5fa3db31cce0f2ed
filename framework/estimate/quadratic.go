package estimate

import (
	"context"
	"fmt"

	"github.com/lisrun/lisrun/framework/linalg"
)

// Quadratic is xᵀAx, with A given as a matrix or as its diagonal.
type Quadratic struct {
	Matrix   [][]float64
	Diagonal []float64
}

// apply sets dst = ½(A + Aᵀ)·v.
func (q Quadratic) apply(dst, v []float64) {
	if q.Matrix == nil {
		for i, weight := range q.Diagonal {
			dst[i] = weight * v[i]
		}
		return
	}
	linalg.Dots(dst, q.Matrix, v)
	linalg.AddCombination(dst, v, q.Matrix)
	linalg.Sum(dst, 0.5, dst, 0, dst)
}

func (q Quadratic) check(n int) error {
	if size := max(len(q.Matrix), len(q.Diagonal)); size != n {
		return fmt.Errorf("it is of size %d but the model has %d unknowns", size, n)
	}
	for i, row := range q.Matrix {
		if len(row) != n {
			return fmt.Errorf("row %d of its matrix has %d values, not %d", i+1, len(row), n)
		}
	}
	return nil
}

// estimate uses that for x ~ N(m, C), xᵀAx has mean mᵀAm + tr(AC) and variance 4mᵀACAm + 2tr(ACAC). With
// m = [Φ origin]·(θ, 1), both are small quadratic forms in (θ, 1).
func (q Quadratic) estimate(ctx context.Context, e *Estimate) (result Result, err error) {
	n := len(e.Mean)
	if err := q.check(n); err != nil {
		return result, err
	}
	applied := make([]float64, n)
	value := func(x []float64) (float64, error) {
		q.apply(applied, x)
		return linalg.Dot(x, applied), nil
	}
	if !e.closedForm() {
		return e.overDraws(ctx, max(leastDraws, workBudget/n), 1, value)
	}
	sampled, err := e.overDraws(ctx, 2*leastDraws, 1, value)
	if err != nil {
		return result, err
	}
	result.Draws, result.Stride = sampled.Draws, sampled.Stride
	trace, traceOfSquare, err := q.traces(ctx, e)
	if err != nil {
		return result, err
	}
	reduced, chains := e.run.Reduced, e.run.Chains
	columns := append(reduced.Phi[:reduced.Rank():reduced.Rank()], reduced.Origin)
	size := len(columns)
	images, spread := linalg.NewBlock(size, n), linalg.NewBlock(size, n)
	for k, column := range columns {
		q.apply(images[k], column)
		reduced.ComplementCovariance(spread[k], images[k])
	}
	meanForm, varianceForm := linalg.NewBlock(size, size), linalg.NewBlock(size, size)
	linalg.Gram(meanForm, columns, images)
	linalg.Gram(varianceForm, images, spread)

	series, conditional := linalg.NewBlock(len(chains), chains.Draws()), 0.0
	point, image := make([]float64, size), make([]float64, size)
	point[size-1] = 1
	for c := range series {
		for draw := range series[c] {
			copy(point, chains[c].Coordinates(draw))
			linalg.Dots(image, meanForm, point)
			series[c][draw] = linalg.Dot(point, image) + trace
			linalg.Dots(image, varianceForm, point)
			conditional += 4 * linalg.Dot(point, image) / float64(len(series)*len(series[c]))
		}
	}
	result.add(series, nil, max(0, conditional+2*traceOfSquare))
	return result, nil
}

// traces gives tr(CA) and tr(CACA) for the complement's covariance C, a column of A at a time.
func (q Quadratic) traces(ctx context.Context, e *Estimate) (trace, traceOfSquare float64, err error) {
	work := linalg.NewBlock(3, len(e.Mean))
	unit, a, b := work[0], work[1], work[2]
	for j := range unit {
		if ctx.Err() != nil {
			return 0, 0, context.Cause(ctx)
		}
		if q.Matrix == nil && q.Diagonal[j] == 0 {
			continue
		}
		unit[j] = 1
		q.apply(a, unit)
		unit[j] = 0
		e.run.Reduced.ComplementCovariance(b, a)
		trace += b[j]
		q.apply(a, b)
		e.run.Reduced.ComplementCovariance(b, a)
		traceOfSquare += b[j]
	}
	return trace, traceOfSquare, nil
}
