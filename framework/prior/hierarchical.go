package prior

import (
	"errors"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Part is an independent piece of a prior's Gaussian: x = μ + Mean + SD·L(Length)·z, where μ and L are the base's.
// Hyperparameters that are nil are left out of that.
type Part struct {
	First, Stride    int // unknown j of the part is unknown First + j·Stride of the whole
	Base             framework.Prior
	Mean, SD, Length *Hyper
	Lengths          *Lengths // the base's factor at other lengths; nil unless Length is set
}

// hierarchical is a part with hyperparameters. As a [framework.Prior] it only stands in for it, to give typical values
// and sizes: its scales are at their medians, and a last column gives the mean its spread.
type hierarchical struct {
	moments
	part          Part
	scale, spread float64
}

// Hierarchical makes the mean or the sd of a Gaussian prior unknown; either may be nil. The mean is one number that is
// added to all of the base's, and the sd multiplies the base's. Package inversion infers them; the result's own methods
// describe a Gaussian stand-in, with the sd at its median.
func Hierarchical(base framework.Prior, mean, sd *Hyper) (framework.Prior, error) {
	if mean == nil && sd == nil {
		return base, nil
	}
	if err := validateBase(base); err != nil {
		return nil, err
	}
	part := Parts(base)[0]
	if own, _ := base.(*hierarchical); own == nil && HasHypers(base) || part.Mean != nil || part.SD != nil {
		return nil, errors.New("the prior has an unknown mean or sd already")
	}
	part.Mean, part.SD = mean, sd
	return newHierarchical(part)
}

func newHierarchical(part Part) (framework.Prior, error) {
	p := &hierarchical{part: part, scale: 1}
	shift := 0.0
	if mean := part.Mean; mean != nil {
		if err := mean.Validate("mean", false); err != nil {
			return nil, err
		}
		shift, p.spread = mean.At(0), (mean.At(1)-mean.At(-1))/2
	}
	if sd := part.SD; sd != nil {
		if err := sd.Validate("sd", true); err != nil {
			return nil, err
		}
		p.scale = sd.At(0)
	}
	for i, variance := range part.Base.Variance() {
		p.mean = append(p.mean, part.Base.Mean()[i]+shift)
		p.variance = append(p.variance, p.scale*p.scale*variance+p.spread*p.spread)
	}
	if !linalg.Finite(p.mean) || !linalg.Finite(p.variance) {
		return nil, errors.New("the typical values of the prior's mean and sd overflow")
	}
	return p, nil
}

func (p *hierarchical) WhiteDim() int { return p.part.Base.WhiteDim() + 1 }

func (p *hierarchical) Factor(dst, z []float64) {
	last := len(z) - 1
	p.part.Base.Factor(dst, z[:last])
	for i := range dst {
		dst[i] = p.scale*dst[i] + p.spread*z[last]
	}
}

func (p *hierarchical) FactorTranspose(dst, x []float64) {
	last := len(dst) - 1
	p.part.Base.FactorTranspose(dst[:last], x)
	for k := range last {
		dst[k] *= p.scale
	}
	dst[last] = 0
	for _, v := range x {
		dst[last] += p.spread * v
	}
}

// Parts takes a prior's Gaussian apart as far as its hyperparameters need. One that has none is a single part.
func Parts(prior framework.Prior) []Part {
	var parts []Part
	switch p := prior.(type) {
	case *hierarchical:
		return []Part{p.part}
	case logNormal:
		parts = Parts(p.Prior)
	case *uniform:
		parts = Parts(p.Prior)
	case *truncated:
		parts = Parts(p.Prior)
	case *copula:
		parts = Parts(p.Prior)
	case transformedBlocks:
		parts = Parts(p.blocks)
	case *blocks:
		for k, block := range p.parts {
			first, stride := p.place(k)
			for _, part := range Parts(block) {
				part.First, part.Stride = first+stride*part.First, stride*part.Stride
				parts = append(parts, part)
			}
		}
	}
	if !slices.ContainsFunc(parts, Part.hasHypers) {
		return []Part{{Stride: 1, Base: prior}}
	}
	return parts
}

func (p Part) hasHypers() bool { return p.Mean != nil || p.SD != nil || p.Length != nil }

// HasHypers reports whether any mean, sd or length in a prior is unknown.
func HasHypers(prior framework.Prior) bool { return slices.ContainsFunc(Parts(prior), Part.hasHypers) }

// validateMarginals refuses a base whose marginals a transform could not undo, since they are not known.
func validateMarginals(base framework.Prior) error {
	if err := validateBase(base); err != nil {
		return err
	}
	if slices.ContainsFunc(Parts(base), func(p Part) bool { return p.Mean != nil || p.SD != nil }) {
		return errors.New("this prior maps the quantiles of its Gaussian, so that Gaussian's mean and sd must be " +
			"numbers; only a Gaussian or log-normal prior can have them unknown")
	}
	return nil
}

// Given is the value of the hyperparameter at u when its own prior has the given unknown mean and sd, which are 0 and
// 1 where it has none.
func (h *Hyper) Given(u, mean, sd float64) float64 {
	base := Parts(h.Prior)[0].Base
	return h.transform(base.Mean()[0] + mean + sd*math.Sqrt(base.Variance()[0])*u)
}
