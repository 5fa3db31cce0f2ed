package posterior

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Larger steps are tried in turn until differences are accurate to goodDifferences.
var differenceSteps = []float64{defaultDifferenceStep, 1e-3, 3e-3, 1e-2, 3e-2, 0.1}

const (
	goodDifferences = 1e-3
	// The table is laid off the centre, where symmetry may hide a slope, by this many prior sds.
	tableOffset = 0.3
	tablePoints = 9
	// Fourth differences of independent noise have this many times its variance: 1 + 16 + 36 + 16 + 1.
	fourthDifferenceGain = 70
)

// Roughness is what a table of differences shows about the misfit (Moré and Wild, SIAM J. Sci. Comput. 33, 2011).
type Roughness struct {
	Step  float64 // the best for finite differences
	Error float64 // of a difference over that step, relative to its size; +Inf if the misfit never changed
	Cost  Cost
}

// Rough reports whether the model's outputs are rounded or noisy enough to need a larger step than usual.
func (r Roughness) Rough() bool { return r.Step > defaultDifferenceStep }

// MeasureRoughness tabulates the misfit near z, or near the prior mean if z is nil.
func (p *Posterior) MeasureRoughness(ctx context.Context, z []float64) (Roughness, error) {
	rng := rand.New(rand.NewPCG(0, 2)) // like the mode, the step does not depend on the seed
	centre, direction := make([]float64, p.prior.WhiteDim()), make([]float64, p.prior.WhiteDim())
	linalg.FillNormal(direction, rng)
	floats.Scale(1/floats.Norm(direction, 2), direction)
	copy(centre, z)
	linalg.Axpy(centre, tableOffset, direction)
	best := Roughness{Step: defaultDifferenceStep, Error: math.Inf(1)}
	for _, step := range differenceSteps {
		table := make([]float64, tablePoints)
		cost, err := p.Each(ctx, tablePoints, func(w *Worker, i int) (err error) {
			point := slices.Clone(centre)
			linalg.Axpy(point, step*float64(i-tablePoints/2), direction)
			table[i], err = MisfitOrInfinity(w.Whitened(), point)
			return err
		})
		if best.Cost.Add(cost); err != nil || !linalg.Finite(table) {
			return best, err
		}
		if relative := differenceError(table); relative < best.Error {
			best.Step, best.Error = step, relative
		}
		if best.Error < goodDifferences {
			break
		}
	}
	return best, nil
}

// differenceError compares the fourth differences of a table, which hold its noise and what curvature a central
// difference misses, with the first.
func differenceError(table []float64) float64 {
	first := differenced(table)
	if slices.Contains(first, 0) { // the step is lost in rounding
		return math.Inf(1)
	}
	fourth := differenced(differenced(differenced(first)))
	return rootMeanSquare(fourth) / math.Sqrt(fourthDifferenceGain) / rootMeanSquare(first)
}

func differenced(v []float64) []float64 {
	return floats.SubTo(make([]float64, len(v)-1), v[1:], v[:len(v)-1])
}

func rootMeanSquare(v []float64) float64 { return floats.Norm(v, 2) / math.Sqrt(float64(len(v))) }

// SetDifferenceStep changes the step of finite differences. No worker may be at work.
func (p *Posterior) SetDifferenceStep(step float64) { p.bottom().settings.DifferenceStep = step }

// MisfitOrInfinity is the misfit, which is +Inf where the model fails. It is for points far from the posterior, where
// many failures in a row do not mean that the model has broken down.
func MisfitOrInfinity(target framework.Misfitter, position []float64) (float64, error) {
	misfit, err := target.Misfit(position)
	if framework.IsFailure(err) || errors.Is(err, ErrAlwaysFails) {
		return math.Inf(1), nil
	}
	return misfit, err
}
