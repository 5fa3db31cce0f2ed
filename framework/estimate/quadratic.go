package estimate

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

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
	floats.Scale(0.5, dst)
}

func (q Quadratic) check(n int) error {
	if q.Matrix != nil && q.Diagonal != nil {
		return errors.New("it has both a matrix and a diagonal")
	}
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

// shownDraws are whole draws in each group, made beside a closed form only to show the quantity's distribution.
const shownDraws = 200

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
	if !e.conditionallyGaussian() {
		return Function{F: value, Draws: max(leastDraws, workBudget/n), Inner: 1}.estimate(ctx, e)
	}
	shown, err := Function{F: value, Draws: shownDraws, Inner: 1}.estimate(ctx, e)
	if err != nil {
		return result, err
	}
	result.Draws, result.Stride = shown.Draws, shown.Stride
	trace, traceOfSquare, err := q.traces(ctx, e)
	if err != nil {
		return result, err
	}
	meanForm, varianceForm, err := q.reduce(ctx, e)
	if err != nil {
		return result, err
	}
	s, size := e.sample, len(meanForm)
	series, conditional := linalg.NewBlock(s.groups, s.draws), 0.0
	point, image := make([]float64, size), make([]float64, size)
	point[size-1] = 1
	err = e.each(ctx, s.draws, func(group, draw int) error {
		copy(point, s.Coordinates[group][draw])
		linalg.Dots(image, meanForm, point)
		series[group][draw] = linalg.Dot(point, image) + trace
		linalg.Dots(image, varianceForm, point)
		conditional += 4 * linalg.Dot(point, image) / float64(s.size())
		return nil
	})
	result.add(series, nil, s.Dependence, max(0, conditional+2*traceOfSquare))
	return result, err
}

// reduce gives BᵀAB and BᵀACAB for B = [Φ origin].
func (q Quadratic) reduce(ctx context.Context, e *Estimate) (meanForm, varianceForm [][]float64, err error) {
	columns := slices.Concat(e.reduced.Phi, [][]float64{e.reduced.Origin})
	size := len(columns)
	meanForm, varianceForm = linalg.NewBlock(size, size), linalg.NewBlock(size, size)
	image, spread := make([]float64, len(e.Mean)), make([]float64, len(e.Mean))
	for k, column := range columns {
		if err := e.proceed(ctx, k, size); err != nil {
			return nil, nil, err
		}
		q.apply(image, column)
		linalg.Dots(meanForm[k], columns, image)
		e.reduced.ComplementCovariance(spread, image)
		q.apply(image, spread)
		linalg.Dots(varianceForm[k], columns, image)
	}
	return meanForm, varianceForm, nil
}

// traces gives tr(CA) and tr(CACA) for the complement's covariance C, a column of A at a time.
func (q Quadratic) traces(ctx context.Context, e *Estimate) (trace, traceOfSquare float64, err error) {
	work := linalg.NewBlock(3, len(e.Mean))
	unit, a, b := work[0], work[1], work[2]
	for j := range unit {
		if err := e.proceed(ctx, j, len(unit)); err != nil {
			return 0, 0, err
		}
		if q.Matrix == nil && q.Diagonal[j] == 0 {
			continue
		}
		unit[j] = 1
		q.apply(a, unit)
		unit[j] = 0
		e.reduced.ComplementCovariance(b, a)
		trace += b[j]
		q.apply(a, b)
		e.reduced.ComplementCovariance(b, a)
		traceOfSquare += b[j]
	}
	return trace, traceOfSquare, nil
}
