package estimate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
)

// A mixture is the posterior of a linear form: Gaussians of one sd around a mean for each draw. Whole draws give sd 0.
type mixture struct {
	means, weights [][]float64
	sd             float64
	stride         int
}

// forms visits the mixture of wᵀx, or of each unknown in turn if w is nil. A visit may overwrite the means, and costs
// the given work for each of them.
func (e *Estimate) forms(ctx context.Context, w []float64, work int, visit func(mixture)) error {
	n := len(e.Mean)
	if w != nil && len(w) != n {
		return fmt.Errorf("it has %d weights but the model has %d unknowns", len(w), n)
	}
	count, stride := n, e.stride(n*work)
	if w != nil {
		count, stride = 1, 1
	}
	source := e.sampledForms
	if e.closedForm() {
		source = e.gaussianForms
	}
	next := source(w, stride)
	for i := range count {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		visit(next(i))
	}
	return nil
}

func (e *Estimate) gaussianForms(w []float64, stride int) func(i int) mixture {
	reduced, chains := e.run.Reduced, e.run.Chains
	origin, variance, row := reduced.Origin, reduced.ComplementVariance(), make([]float64, reduced.Rank())
	if w != nil {
		image := make([]float64, len(w))
		reduced.ComplementCovariance(image, w)
		linalg.Dots(row, reduced.Phi, w)
		origin, variance = []float64{linalg.Dot(w, origin)}, []float64{max(0, linalg.Dot(w, image))}
	}
	thetas := make([][][]float64, len(chains))
	for c := range chains {
		for draw := 0; draw < chains.Draws(); draw += stride {
			thetas[c] = append(thetas[c], chains[c].Coordinates(draw))
		}
	}
	means := linalg.NewBlock(len(chains), len(thetas[0]))
	return func(i int) mixture {
		if w == nil {
			basisRow(row, reduced.Phi, i)
		}
		for c := range means {
			linalg.Dots(means[c], thetas[c], row)
			for k := range means[c] {
				means[c][k] += origin[i]
			}
		}
		return mixture{means: means, sd: math.Sqrt(variance[i]), stride: stride}
	}
}

func (e *Estimate) sampledForms(w []float64, stride int) func(i int) mixture {
	draws, x, chains := e.draws(stride), make([]float64, len(e.Mean)), len(e.run.Chains)
	values := make([][]float64, chains*draws.Count)
	for k := range values {
		if draws.Get(x, k/draws.Count, k%draws.Count, 0); w == nil {
			values[k] = slices.Clone(x)
		} else {
			values[k] = []float64{linalg.Dot(w, x)}
		}
	}
	means := linalg.NewBlock(chains, draws.Count)
	return func(i int) mixture {
		for k := range values {
			means[k/draws.Count][k%draws.Count] = values[k][i]
		}
		return mixture{means: means, weights: draws.Weights, stride: draws.Stride}
	}
}

// expectation averages a function of linear forms, given its mean and variance under N(centre, sd²).
func (e *Estimate) expectation(ctx context.Context, w []float64, moments func(centre, sd float64) (mean, variance float64)) (result Result, err error) {
	err = e.forms(ctx, w, 1, func(m mixture) {
		if w != nil {
			rng := e.seed.For("form").Stream(0)
			result.Draws, result.Stride = cloneBlock(m.means), m.stride
			forEach(result.Draws, nil, func(value *float64, _ float64) { *value, _ = moments(*value+m.sd*rng.NormFloat64(), 0) })
		}
		conditional := 0.0
		forEach(m.means, m.weights, func(value *float64, share float64) {
			var variance float64
			*value, variance = moments(*value, m.sd)
			conditional += share * variance
		})
		result.add(m.means, m.weights, conditional)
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
	result, err := e.expectation(ctx, q.Weights, func(centre, sd float64) (float64, float64) {
		p := above(q.Threshold, centre, sd)
		return p, p * (1 - p)
	})
	result.HeavyTails = 0 // a probability is bounded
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
