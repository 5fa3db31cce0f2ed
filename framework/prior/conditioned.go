package prior

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/memory"
	"github.com/lisrun/lisrun/framework/mesh"
)

// Wells are direct measurements of a field.
type Wells struct {
	Places [][]float64
	Values []float64
	SD     []float64 // of each value's noise; 0 makes it exact
}

// alreadyFixed is the share of its prior variance below which a measurement repeats those before it.
const alreadyFixed = 1e-10

// Conditioned is a Gaussian field given its values at wells. A well measures its cell, the interpolant of a mesh's
// nodes, or the nearest of scattered points. The result keeps a vector for each well, and the base's whitened
// coordinates.
func (b Builder) Conditioned(base framework.Prior, on *framework.Geometry, wells Wells) (framework.Prior, error) {
	if err := wells.validate(base, on); err != nil {
		return nil, err
	}
	blends, err := locate(on, wells.Places)
	if err != nil {
		return nil, err
	}
	n, m := base.Dim(), len(blends)
	what := fmt.Sprintf("conditioning %d unknowns on %d wells", n, m)
	if err := memory.Require(8*float64(m)*float64(n+m), what); err != nil {
		return nil, err
	}
	p := &conditioned{base: base, wells: blends, gains: linalg.NewBlock(m, n), lower: linalg.NewBlock(m, m)}
	p.moments = moments{slices.Clone(base.Mean()), slices.Clone(base.Variance())}
	z, opposite := make([]float64, base.WhiteDim()), make([]float64, m)
	for k, well := range blends {
		b.Progress.Report(float64(k) / float64(m))
		gain := p.gains[k] // the covariance of the field with this well, and then that given the earlier ones
		spread(gain, well, 1)
		base.FactorTranspose(z, gain)
		base.Factor(gain, z)
		for j, earlier := range p.gains[:k] {
			p.lower[k][j] = measure(earlier, well)
			opposite[j] = -p.lower[k][j]
		}
		linalg.AddCombination(gain, opposite[:k], p.gains[:k])
		variance := measure(gain, well) + square(wells.SD[k])
		if !(variance > alreadyFixed*linalg.Dot(z, z)) {
			const advice = "as when two lie in one cell; give them some noise"
			return nil, fmt.Errorf("the prior and the wells before it already fix the value at well %d, %s", k+1, advice)
		}
		sd := math.Sqrt(variance)
		p.lower[k][k] = sd + wells.SD[k]
		linalg.Sum(gain, 1/sd, gain, 0, gain)
		linalg.Axpy(p.mean, (wells.Values[k]-measure(p.mean, well))/sd, gain)
		for i, g := range gain {
			p.variance[i] = max(0, p.variance[i]-g*g)
		}
	}
	return p, nil
}

func (w Wells) validate(base framework.Prior, on *framework.Geometry) error {
	_, transformed := base.(framework.TransformedPrior)
	switch {
	case base == nil || transformed:
		return errors.New("only a Gaussian prior can be conditioned; condition the Gaussian on values in its own " +
			"variables, such as logarithms, and make the result the base of the transform")
	case HasHypers(base):
		return errors.New("a prior with an unknown mean, sd or length cannot be conditioned, since the wells would " +
			"say nothing about those; make the wells' values outputs of the model, and give them as data")
	case on == nil || on.Profiles != nil:
		return errors.New("wells need a prior on a grid, a mesh or points")
	case len(w.Values) != len(w.Places) || len(w.SD) != len(w.Places):
		return fmt.Errorf("there are %d wells, %d values and %d sds", len(w.Places), len(w.Values), len(w.SD))
	}
	if err := on.Validate(); err != nil {
		return fmt.Errorf("the field's geometry: %w", err)
	}
	for k, place := range w.Places {
		switch {
		case !isNumber(w.Values[k]) || !linalg.Finite(place):
			return fmt.Errorf("well %d is at %v with the value %v; all must be finite", k+1, place, w.Values[k])
		case w.SD[k] < 0 || !isNumber(square(w.SD[k])):
			return fmt.Errorf("the noise sd of well %d is %v; it must be finite, and not negative", k+1, w.SD[k])
		}
	}
	return validateMean(base.Mean(), on.Size(), "geometry")
}

func measure(field []float64, well mesh.Blend) (value float64) {
	for k, i := range well.Unknowns {
		value += well.Weights[k] * field[i]
	}
	return value
}

// spread is the transpose of measure: it adds to the field.
func spread(field []float64, well mesh.Blend, value float64) {
	for k, i := range well.Unknowns {
		field[i] += well.Weights[k] * value
	}
}

// conditioned has the factor (I − Vᵀ(C + R^½)⁻¹H)·L of Andrews (AIAA Journal 6, 1968). L is the base's factor, H
// measures the wells, R is their noise, CCᵀ = HLLᵀHᵀ + R, and V = C⁻¹HLLᵀ.
type conditioned struct {
	moments
	base         framework.Prior
	wells        []mesh.Blend
	gains, lower [][]float64 // V, and C + R^½
	spares       spares
}

func (p *conditioned) WhiteDim() int { return p.base.WhiteDim() }

func (p *conditioned) Factor(dst, z []float64) {
	p.base.Factor(dst, z)
	work := p.spares.take(len(dst) + len(p.wells))
	defer p.spares.giveBack(work)
	weights := work[:len(p.wells)]
	for k, row := range p.lower {
		weights[k] = -(measure(dst, p.wells[k]) + linalg.Dot(row[:k], weights[:k])) / row[k]
	}
	linalg.AddCombination(dst, weights, p.gains)
}

func (p *conditioned) FactorTranspose(dst, x []float64) {
	mustFit(p, x, dst)
	work := p.spares.take(len(x) + len(p.wells))
	defer p.spares.giveBack(work)
	field, weights := work[:len(x)], work[len(x):]
	copy(field, x)
	linalg.Dots(weights, p.gains, x)
	for k, row := range slices.Backward(p.lower) {
		weights[k] /= row[k]
		linalg.Axpy(weights[:k], -weights[k], row[:k])
		spread(field, p.wells[k], -weights[k])
	}
	p.base.FactorTranspose(dst, field)
}
