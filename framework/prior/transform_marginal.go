package prior

import (
	"fmt"
	"math"

	"github.com/lisrun/lisrun/framework"
)

// distribution is that of one unknown.
type distribution interface {
	// at gives the value whose quantile is that of u under the standard normal, and its derivative by u.
	at(u float64) (value, slope float64)
	moments() (mean, sd float64)
}

// copula gives each unknown a marginal, and ties them by the correlations of a Gaussian base.
type copula struct {
	framework.Prior
	sd        []float64
	marginals []distribution
}

func (p *copula) Transform(i int, x float64) (value, slope float64) {
	value, slope = p.marginals[i].at((x - p.Mean()[i]) / p.sd[i])
	return value, slope / p.sd[i]
}

// parameter is one that a marginal takes, with a value for each unknown.
type parameter struct {
	name        string
	values      []float64
	least, most float64
}

func locationOf(values []float64) parameter {
	return parameter{"location", values, -math.MaxFloat64, math.MaxFloat64}
}

func scaleOf(name string, values []float64) parameter {
	return parameter{name, values, math.SmallestNonzeroFloat64, math.MaxFloat64}
}

// shapeOf has limits since the tails take time as its square root, and a tiny one puts all quantiles beyond floats.
func shapeOf(name string, values []float64) parameter { return parameter{name, values, 1e-3, 1e7} }

func newCopula(
	base framework.Prior, build func(i int) (distribution, error), given ...parameter,
) (framework.Prior, error) {
	if err := validateMarginals(base); err != nil {
		return nil, err
	}
	for _, p := range given {
		if len(p.values) != base.Dim() {
			return nil, fmt.Errorf("the prior has %d unknowns, but %s has %d values", base.Dim(), p.name, len(p.values))
		}
		for i, value := range p.values {
			if value >= p.least && value <= p.most {
				continue
			}
			rule := fmt.Sprintf("from %v to %v", p.least, p.most)
			if p.least > 0 && value <= 0 {
				rule = "positive"
			} else if !isNumber(value) {
				rule = "finite"
			}
			return nil, fmt.Errorf("%s is %v for unknown %d; it must be %s", p.name, value, i+1, rule)
		}
	}
	p := &copula{Prior: base, sd: squareRoots(base.Variance()), marginals: make([]distribution, base.Dim())}
	for i, sd := range p.sd {
		if !(sd > 0) {
			return nil, fmt.Errorf("unknown %d of the base has no variance, so it cannot be given another marginal", i+1)
		}
		var err error
		if p.marginals[i], err = build(i); err != nil {
			return nil, fmt.Errorf("unknown %d: %w", i+1, err)
		}
	}
	return p, nil
}

// Gamma is the prior whose marginals have densities ∝ x^(shape−1)·exp(−rate·x), tied by the correlations of the
// Gaussian base. It is a [framework.TransformedPrior].
func Gamma(base framework.Prior, shape, rate []float64) (framework.Prior, error) {
	build := func(i int) (distribution, error) { return newGamma(shape[i], rate[i]), nil }
	return newCopula(base, build, shapeOf("shape", shape), scaleOf("rate", rate))
}

// Beta is the prior whose marginals have densities ∝ x^(a−1)·(1−x)^(b−1), tied by the correlations of the Gaussian
// base. It is a [framework.TransformedPrior].
func Beta(base framework.Prior, a, b []float64) (framework.Prior, error) {
	build := func(i int) (distribution, error) { return beta{newOdds(a[i], b[i])}, nil }
	return newCopula(base, build, shapeOf("a", a), shapeOf("b", b))
}

// Student is the prior whose marginals are location + scale·t, for Student's t, cut off below lower, which may be −∞.
// They are tied by the correlations of the Gaussian base. With dof 1 and lower at the location it is the half-Cauchy.
// It is a [framework.TransformedPrior].
func Student(base framework.Prior, dof, location, scale, lower []float64) (framework.Prior, error) {
	if len(lower) != len(dof) {
		return nil, fmt.Errorf("dof has %d values, but lower has %d", len(dof), len(lower))
	}
	build := func(i int) (distribution, error) { return newStudent(dof[i], location[i], scale[i], lower[i]) }
	return newCopula(base, build, shapeOf("dof", dof), locationOf(location), scaleOf("scale", scale))
}

// Laplace is the prior whose marginals have densities ∝ exp(−|x − location|/scale), tied by the correlations of the
// Gaussian base. It is a [framework.TransformedPrior].
func Laplace(base framework.Prior, location, scale []float64) (framework.Prior, error) {
	build := func(i int) (distribution, error) { return laplace{location[i], scale[i]}, nil }
	return newCopula(base, build, locationOf(location), scaleOf("scale", scale))
}

type laplace struct{ location, scale float64 }

func (m laplace) at(u float64) (value, slope float64) {
	distance := -math.Ln2 - logUpperTail(math.Abs(u))
	return m.location + m.scale*math.Copysign(distance, u), m.scale / millsRatio(math.Abs(u))
}

func (m laplace) moments() (mean, sd float64) { return m.location, math.Sqrt2 * m.scale }

type gamma struct {
	logGamma
	rate float64
}

func newGamma(shape, rate float64) gamma { return gamma{logGamma{shape, lgamma(shape)}, rate} }

func (m gamma) at(u float64) (value, slope float64) {
	s := matchQuantile(m.logGamma, logUpperTail(-u), logUpperTail(u))
	logValue := s - math.Log(m.rate)
	return math.Exp(logValue), math.Exp(logValue + logNormalDensity(u) - m.logDensity(s))
}

func (m gamma) moments() (mean, sd float64) { return m.shape / m.rate, math.Sqrt(m.shape) / m.rate }

type beta struct{ logOdds }

func (m beta) at(u float64) (value, slope float64) {
	s := matchQuantile(m.logOdds, logUpperTail(-u), logUpperTail(u))
	logValue, logRest := -logSum(0, -s), -logSum(0, s)
	return math.Exp(logValue), math.Exp(logValue + logRest + logNormalDensity(u) - m.logDensity(s))
}

func (m beta) moments() (mean, sd float64) {
	total := m.a + m.b
	return m.a / total, math.Sqrt(m.a*m.b/(total+1)) / total
}

// student works through t²/dof, which is the odds of a beta(½, dof/2) variable.
type student struct {
	odds                        logOdds
	dof, location, scale, lower float64
	bound                       float64 // lower, in standard units
	below, above                float64 // the logarithms of the uncut probabilities on either side of it
}

func newStudent(dof, location, scale, lower float64) (distribution, error) {
	if !(lower < math.Inf(1)) {
		return nil, fmt.Errorf("lower is %v", lower)
	}
	m := student{odds: newOdds(0.5, dof/2), dof: dof, location: location, scale: scale, lower: lower}
	m.bound, m.below, m.above = (lower-location)/scale, -math.Ln2, -math.Ln2
	if math.IsInf(lower, -1) {
		m.below, m.above = math.Inf(-1), 0
	} else if m.bound != 0 {
		_, outside := m.odds.logTails(2*math.Log(math.Abs(m.bound)) - math.Log(dof))
		if m.below, m.above = outside-math.Ln2, logComplement(outside-math.Ln2); m.bound > 0 {
			m.below, m.above = m.above, m.below
		}
	}
	return m, nil
}

func (m student) logDensity(t float64) float64 {
	return -(m.dof+1)/2*logSum(0, 2*math.Log(math.Abs(t))-math.Log(m.dof)) - m.odds.logBeta - math.Log(m.dof)/2
}

func (m student) at(u float64) (value, slope float64) {
	below, above := m.above+logUpperTail(-u), m.above+logUpperTail(u) // from the bound to t, and beyond t
	t, step := m.bound, math.Inf(1)
	if !math.IsInf(t, -1) {
		step = math.Exp(below - m.logDensity(t))
	}
	// Close to the bound, two terms of the quantile's series keep the digits of the distance from it.
	const near = 1e-5
	if fall := (m.dof + 1) * t / (m.dof + t*t); step*(1+math.Abs(fall)) < near {
		step *= 1 + fall*step/2
		t, value = t+step, m.lower+m.scale*step
	} else {
		t = m.standardQuantile(logSum(m.below, below), above)
		value = max(m.location+m.scale*t, m.lower)
	}
	return value, m.scale * math.Exp(m.above+logNormalDensity(u)-m.logDensity(t))
}

// standardQuantile is the uncut t with the given logarithms of the probabilities below and above it.
func (m student) standardQuantile(below, above float64) float64 {
	outside := math.Ln2 + min(below, above)
	if outside >= 0 {
		return 0
	}
	s := matchQuantile(m.odds, logComplement(outside), outside)
	return math.Copysign(math.Sqrt(m.dof)*math.Exp(s/2), below-above)
}

func (m student) moments() (mean, sd float64) {
	cut := !math.IsInf(m.bound, -1)
	switch {
	case m.dof <= 1 && cut:
		return math.Inf(1), math.Inf(1)
	case m.dof <= 1:
		return math.NaN(), math.Inf(1)
	}
	first, edge := 0.0, 0.0 // E[t], and the bound times that
	if cut {
		first = (m.dof + m.bound*m.bound) / (m.dof - 1) * math.Exp(m.logDensity(m.bound)-m.above)
		edge = m.bound * first
	}
	sd = math.Inf(1)
	if m.dof > 2 {
		sd = m.scale * math.Sqrt((m.dof+(m.dof-1)*edge)/(m.dof-2)-first*first)
	}
	return m.location + m.scale*first, sd
}

// exactMoments gives the mean and sd of unknown i if they have a closed form. Quadrature would find finite ones where
// there are none.
func exactMoments(prior framework.Prior, i int) (mean, sd float64, ok bool) {
	switch p := prior.(type) {
	case *copula:
		mean, sd = p.marginals[i].moments()
		return mean, sd, true
	case transformedBlocks:
		return exactMoments(p.locate(i))
	}
	mean, variance, ok := LogNormalMoments(prior, i, prior.Mean()[i], prior.Variance()[i])
	return mean, math.Sqrt(variance), ok
}
