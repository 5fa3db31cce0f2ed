package estimate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/linalg"
)

// A mixture is the posterior of a linear form: Gaussians of one sd around a mean for each draw. Whole draws give sd 0.
type mixture struct {
	means, weights [][]float64
	sd             float64
	stride         int
}

// formSource gives the mixture of form number i.
type formSource func(i int) mixture

// forms visits the mixture of wᵀx, or of each unknown in turn if w is nil. A visit may overwrite the means, and costs
// the given work for each of them.
func (e *Estimate) forms(ctx context.Context, w []float64, work int, visit func(mixture)) (err error) {
	n := len(e.Mean)
	count, stride := n, e.stride(n*work)
	if w != nil {
		if len(w) != n {
			return fmt.Errorf("it has %d weights but the model has %d unknowns", len(w), n)
		}
		if !linalg.Finite(w) {
			return errors.New("one of its weights is NaN or infinite")
		}
		count, stride = 1, 1
	}
	var source formSource
	if e.conditionallyGaussian() {
		source = e.gaussianForms(w, stride)
	} else if source, err = e.sampledForms(ctx, w, stride); err != nil {
		return err
	}
	for i := range count {
		if err := e.proceed(ctx, i, count); err != nil {
			return err
		}
		visit(source(i))
	}
	return nil
}

func (e *Estimate) gaussianForms(w []float64, stride int) formSource {
	reduced := e.reduced
	origin, variance := reduced.Origin, reduced.ComplementVariance()
	row := make([]float64, reduced.Rank())
	if w != nil {
		image := make([]float64, len(w))
		reduced.ComplementCovariance(image, w)
		linalg.Dots(row, reduced.Phi, w)
		origin = []float64{linalg.Dot(w, origin)}
		variance = []float64{max(0, linalg.Dot(w, image))}
	} else if e.estimator == ClosedForm { // every draw gives the same Gaussian
		stride = e.sample.draws
	}
	var thetas [][][]float64
	for _, group := range e.sample.Coordinates {
		thetas = append(thetas, every(stride, group))
	}
	means := linalg.NewBlock(len(thetas), len(thetas[0]))
	return func(i int) mixture {
		if w == nil {
			basisRow(row, reduced.Phi, i)
		}
		for group := range means {
			linalg.Dots(means[group], thetas[group], row)
			floats.AddConst(origin[i], means[group])
		}
		return mixture{means: means, sd: math.Sqrt(variance[i]), stride: stride}
	}
}

func (e *Estimate) sampledForms(ctx context.Context, w []float64, stride int) (formSource, error) {
	draws, x := e.draws(stride), make([]float64, len(e.Mean))
	var values [][]float64
	err := e.each(ctx, draws.Count, func(group, index int) error {
		if draws.Get(x, group, index, 0); w == nil {
			values = append(values, slices.Clone(x))
		} else {
			values = append(values, []float64{linalg.Dot(w, x)})
		}
		return nil
	})
	means := linalg.NewBlock(e.sample.groups, draws.Count)
	return func(i int) mixture {
		for k := range values {
			means[k/draws.Count][k%draws.Count] = values[k][i]
		}
		return mixture{means: means, weights: draws.Weights, stride: draws.Stride}
	}, err
}

// gaussianMoments gives the mean and variance of a function under N(centre, sd²).
type gaussianMoments func(centre, sd float64) (mean, variance float64)

// expectation averages a function of linear forms.
func (e *Estimate) expectation(ctx context.Context, w []float64, moments gaussianMoments) (result Result, err error) {
	err = e.forms(ctx, w, 1, func(m mixture) {
		if w != nil {
			rng := e.seed.For("form").Stream(0)
			result.Draws, result.Stride = cloneBlock(m.means), m.stride
			forEach(result.Draws, nil, func(value *float64, _ float64) {
				*value, _ = moments(*value+m.sd*rng.NormFloat64(), 0)
			})
		}
		conditional := 0.0
		forEach(m.means, m.weights, func(value *float64, share float64) {
			var variance float64
			*value, variance = moments(*value, m.sd)
			conditional += share * variance
		})
		result.add(m.means, m.weights, e.sample.Dependence, conditional)
	})
	return result, err
}

// Linear is wᵀx, or each unknown if there are no weights.
type Linear struct{ Weights []float64 }

func (q Linear) estimate(ctx context.Context, e *Estimate) (Result, error) {
	return e.expectation(ctx, q.Weights, func(centre, sd float64) (float64, float64) { return centre, sd * sd })
}

// Exponential is exp(wᵀx), or exp(x) for each unknown if there are no weights.
type Exponential struct{ Weights []float64 }

func (q Exponential) estimate(ctx context.Context, e *Estimate) (Result, error) {
	return e.expectation(ctx, q.Weights, func(centre, sd float64) (float64, float64) {
		mean := math.Exp(centre + sd*sd/2)
		return mean, mean * mean * math.Expm1(sd*sd)
	})
}

// Exceedance is the indicator of wᵀx > Threshold, or of x > Threshold for each unknown if there are no weights.
type Exceedance struct {
	Weights   []float64
	Threshold float64
}

func (q Exceedance) estimate(ctx context.Context, e *Estimate) (Result, error) {
	if math.IsNaN(q.Threshold) {
		return Result{}, errors.New("its threshold is NaN")
	}
	result, err := e.expectation(ctx, q.Weights, func(centre, sd float64) (float64, float64) {
		p := above(q.Threshold, centre, sd)
		return p, p * (1 - p)
	})
	result.HeavyTails = 0 // a probability is bounded
	clear(result.Unsure)
	if e.estimator == ClosedForm && e.conditionallyGaussian() {
		return result, err
	}
	// Draws that all fall on one side do not make the probability exactly 0 or 1.
	for i, sd := range result.SD {
		if sd == 0 && result.conditional[i] == 0 {
			result.MCSE[i] = 1 / float64(result.draws)
		}
	}
	return result, err
}

// above is the probability that N(centre, sd²) exceeds the level.
func above(level, centre, sd float64) float64 {
	switch {
	case sd > 0:
		return 0.5 * math.Erfc((level-centre)/(sd*math.Sqrt2))
	case centre > level:
		return 1
	}
	return 0
}
