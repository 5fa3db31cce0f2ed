package inversion

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// A start may lie this many prior sds out, past which the transforms of bounded priors have no digits left.
const farthestStart = 8

func (p *Posterior) checkStart(start []float64) error {
	if start != nil && len(start) != p.Description.Dim {
		return fmt.Errorf("the start has %d values but the model has %d unknowns", len(start), p.Description.Dim)
	}
	for i, value := range start {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return fmt.Errorf("the start of %s is %v", p.UnknownName(i), value)
		}
	}
	return nil
}

// startOfSearch takes a point in the user's variables. With hyperparameters it may be nil, for that of their frame.
func (p *Posterior) startOfSearch(x []float64) ([]float64, error) {
	switch {
	case !p.Hierarchical():
		return p.whiten(p.Prior, x)
	case x == nil:
		return p.joint.Start(nil), nil
	}
	z, err := p.whiten(p.joint.Held(), x)
	if err != nil {
		return nil, err
	}
	return p.joint.Start(z), nil
}

var errBadStart = errors.New("the model has no value at the start")

// tryStart refuses a start, in whitened coordinates, at which the model has no value.
func (p *Posterior) tryStart(ctx context.Context, z []float64) (posterior.Cost, error) {
	return p.core.Each(ctx, 1, func(w *posterior.Worker, _ int) error {
		_, err := w.Whitened().Misfit(z)
		if framework.IsFailure(err) {
			return fmt.Errorf("%w: %s", errBadStart, err.Error())
		}
		return err
	})
}

// whiten finds coordinates z whose point is the user's x, or as near to it as the prior allows. Priors have no inverse,
// so it solves the least-squares problem Lz = x − μ by conjugate gradients, each row in its own prior sd.
func (p *Posterior) whiten(prior framework.Prior, x []float64) ([]float64, error) {
	const iterations, tolerance = 300, 1e-8
	residual, err := p.gaussianOffset(x)
	if err != nil {
		return nil, err
	}
	floats.Add(residual, floats.SubTo(make([]float64, len(x)), p.Prior.Mean(), prior.Mean()))
	precisions := make([]float64, len(x))
	for i, variance := range prior.Variance() {
		if variance > 0 {
			precisions[i] = 1 / variance
		}
	}
	white, plain := linalg.NewBlock(3, prior.WhiteDim()), linalg.NewBlock(2, len(x))
	z, slope, direction, image, weighted := white[0], white[1], white[2], plain[0], plain[1]
	previous, first := math.Inf(1), 0.0
	for range iterations {
		linalg.Multiply(weighted, precisions, residual)
		prior.FactorTranspose(slope, weighted)
		squares := linalg.Dot(slope, slope)
		if first = max(first, squares); squares <= tolerance*tolerance*first {
			break
		}
		linalg.Sum(direction, 1, slope, squares/previous, direction)
		prior.Factor(image, direction)
		linalg.Multiply(weighted, precisions, image)
		step := squares / linalg.Dot(weighted, image)
		linalg.Axpy(z, step, direction)
		linalg.Axpy(residual, -step, image)
		previous = squares
	}
	return z, nil
}

// gaussianOffset is x − μ for the Gaussian behind the user's variables.
func (p *Posterior) gaussianOffset(x []float64) ([]float64, error) {
	offset := floats.SubTo(make([]float64, len(x)), x, p.Prior.Mean())
	transformed, ok := p.Prior.(framework.TransformedPrior)
	for i := 0; ok && i < len(x); i++ {
		mean, sd := p.Prior.Mean()[i], math.Sqrt(p.Prior.Variance()[i])
		if value, slope := transformed.Transform(i, x[i]); value == x[i] && slope == 1 { // a plain Gaussian block
			continue
		}
		lowest, _ := transformed.Transform(i, mean-farthestStart*sd)
		highest, _ := transformed.Transform(i, mean+farthestStart*sd)
		if x[i] < lowest || x[i] > highest {
			const text = "the start of %s is %v, outside the prior's range of about %.6g to %.6g"
			return nil, fmt.Errorf(text, p.UnknownName(i), x[i], lowest, highest)
		}
		offset[i] = sd * PriorScore(p.Prior, i, x[i])
	}
	return offset, nil
}

// PriorScore is where a value of an unknown, in the user's variables, lies in its Gaussian prior, in sds from the mean.
func PriorScore(prior framework.Prior, unknown int, value float64) float64 {
	mean, sd := prior.Mean()[unknown], math.Sqrt(prior.Variance()[unknown])
	transformed, ok := prior.(framework.TransformedPrior)
	if !ok {
		return (value - mean) / sd
	}
	z := 0.0
	for step := float64(farthestStart); step > 1e-12; step /= 2 { // bisection: every transform increases
		at, _ := transformed.Transform(unknown, mean+sd*z)
		z += math.Copysign(step, value-at)
	}
	return z
}
