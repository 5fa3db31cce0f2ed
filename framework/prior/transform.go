package prior

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
)

// LogNormal is the prior of exp(x), where x has the Gaussian base. It is a [framework.TransformedPrior].
func LogNormal(base framework.Prior) (framework.Prior, error) {
	if err := validateBase(base); err != nil {
		return nil, err
	}
	for i, mean := range base.Mean() {
		if math.Abs(mean) > 700 {
			const meaning = "the mean and sd of a log-normal prior describe the logarithm"
			return nil, fmt.Errorf("%s, and for unknown %d exp(%v) is out of range", meaning, i+1, mean)
		}
	}
	return logNormal{base}, nil
}

// LogNormalMoments gives the mean and variance of unknown i when its Gaussian value has the given ones, if that
// unknown is log-normal. Quadrature misses those of a wide one.
func LogNormalMoments(prior framework.Prior, i int, centre, spread float64) (mean, variance float64, ok bool) {
	switch p := prior.(type) {
	case logNormal:
		mean = math.Exp(centre + spread/2)
		return mean, mean * mean * math.Expm1(spread), true
	case transformedBlocks:
		part, j := p.locate(i)
		return LogNormalMoments(part, j, centre, spread)
	}
	return 0, 0, false
}

type logNormal struct{ framework.Prior }

func (logNormal) Transform(_ int, x float64) (value, slope float64) {
	value = math.Exp(x)
	return value, value
}

// Uniform is the prior of lower + (upper − lower)·Φ((x − μ)/σ): uniform marginals, tied by the correlations of the
// Gaussian base. It is a [framework.TransformedPrior].
func Uniform(base framework.Prior, lower, upper []float64) (framework.Prior, error) {
	if err := validateBounds(base, lower, upper); err != nil {
		return nil, err
	}
	for i := range lower {
		if !isNumber(upper[i] - lower[i]) {
			return nil, fmt.Errorf("a uniform prior needs finite bounds, but unknown %d has %v and %v", i+1, lower[i], upper[i])
		}
	}
	return &uniform{base, squareRoots(base.Variance()), slices.Clone(lower), slices.Clone(upper)}, nil
}

type uniform struct {
	framework.Prior
	sd, lower, upper []float64
}

func (p *uniform) Transform(i int, x float64) (value, slope float64) {
	u, width := (x-p.Mean()[i])/p.sd[i], p.upper[i]-p.lower[i]
	slope = width * normalDensity(u) / p.sd[i]
	if u < 0 { // from the nearer bound, so that the distance to it keeps its digits
		return p.lower[i] + width*upperTail(-u), slope
	}
	return p.upper[i] - width*upperTail(u), slope
}

// Truncated is the prior whose marginals are those of the Gaussian base, cut to the given bounds, which may be
// infinite. Each x maps to the value with the same quantile, so the base's correlations tie them; this is not the
// joint Gaussian cut to a box. It is a [framework.TransformedPrior].
func Truncated(base framework.Prior, lower, upper []float64) (framework.Prior, error) {
	if err := validateBounds(base, lower, upper); err != nil {
		return nil, err
	}
	p := &truncated{base, make([]truncation, base.Dim())}
	for i, sd := range squareRoots(base.Variance()) {
		p.marginals[i] = newTruncation(base.Mean()[i], sd, lower[i], upper[i])
		if value, slope := p.Transform(i, base.Mean()[i]); !isNumber(value) || !isNumber(slope) || slope <= 0 {
			bounds := fmt.Sprintf("the bounds %v and %v of unknown %d", lower[i], upper[i], i+1)
			return nil, fmt.Errorf("%s leave no probability that can be computed", bounds)
		}
	}
	return p, nil
}

type truncated struct {
	framework.Prior
	marginals []truncation
}

func (p *truncated) Transform(i int, x float64) (value, slope float64) { return p.marginals[i].at(x) }

func validateBase(base framework.Prior) error {
	if base == nil {
		return errors.New("a transformed prior needs a Gaussian prior as its base")
	}
	if _, ok := base.(framework.TransformedPrior); ok {
		return errors.New("the base of a transformed prior must be Gaussian, but this one is already transformed")
	}
	return nil
}

func validateBounds(base framework.Prior, lower, upper []float64) error {
	if err := validateMarginals(base); err != nil {
		return err
	}
	if len(lower) != base.Dim() || len(upper) != base.Dim() {
		return fmt.Errorf("the prior has %d unknowns, but %d lower and %d upper bounds", base.Dim(), len(lower), len(upper))
	}
	for i, variance := range base.Variance() {
		if low, high := lower[i], upper[i]; !(low < high) {
			return fmt.Errorf("the lower bound of unknown %d is %v; it must be below the upper bound, %v", i+1, low, high)
		}
		if !(variance > 0) {
			return fmt.Errorf("unknown %d has no variance, so it cannot be spread between bounds", i+1)
		}
	}
	return nil
}
