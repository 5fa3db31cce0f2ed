package prior_test

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/prior"
)

func standardNormal() framework.Prior {
	base, _ := prior.Diagonal([]float64{0}, []float64{1})
	return base
}

func one(v float64) []float64 { return []float64{v} }

func marginalOf(p framework.Prior, err error) framework.TransformedPrior {
	if err != nil {
		panic(err)
	}
	return p.(framework.TransformedPrior)
}

func gammaOf(shape, rate float64) framework.TransformedPrior {
	return marginalOf(prior.Gamma(standardNormal(), one(shape), one(rate)))
}

func betaOf(a, b float64) framework.TransformedPrior {
	return marginalOf(prior.Beta(standardNormal(), one(a), one(b)))
}

func studentOf(dof, location, scale, lower float64) framework.TransformedPrior {
	return marginalOf(prior.Student(standardNormal(), one(dof), one(location), one(scale), one(lower)))
}

func laplaceOf(location, scale float64) framework.TransformedPrior {
	return marginalOf(prior.Laplace(standardNormal(), one(location), one(scale)))
}

// These have quantile functions in closed form, which hold out to probabilities of 1e-196.
func TestMarginalsKeepTheirDigitsFarIntoTheTails(t *testing.T) {
	logOf := func(p, q float64) float64 { // log p, where q = 1 − p
		if q < 0.5 {
			return math.Log1p(-q)
		}
		return math.Log(p)
	}
	cases := map[string]struct {
		prior    framework.TransformedPrior
		quantile func(p, q float64) float64
	}{
		"exponential": {gammaOf(1, 4), func(p, q float64) float64 { return -logOf(q, p) / 4 }},
		"beta(3, 1)":  {betaOf(3, 1), func(p, _ float64) float64 { return math.Cbrt(p) }},
		"beta(1, 50)": {betaOf(1, 50), func(p, q float64) float64 { return -math.Expm1(logOf(q, p) / 50) }},
		"t(2)": {studentOf(2, 0, 3, math.Inf(-1)), func(p, q float64) float64 {
			return 3 * (p - q) / math.Sqrt(2*p*q)
		}},
		"half-Cauchy": {studentOf(1, 0, 5, 0), func(p, q float64) float64 {
			return 5 * math.Sin(math.Pi*p/2) / math.Sin(math.Pi*q/2)
		}},
		"Laplace": {laplaceOf(0, 2), func(p, q float64) float64 { return 2 * math.Copysign(math.Log(2*min(p, q)), p-q) }},
	}
	for name, c := range cases {
		for u := -29.9; u < 30; u += 0.37 {
			got, _ := c.prior.Transform(0, u)
			want := c.quantile(math.Erfc(-u/math.Sqrt2)/2, math.Erfc(u/math.Sqrt2)/2)
			if !(math.Abs(got-want) <= 1e-9*math.Abs(want)) {
				t.Errorf("%s at %.2f sds is %v, not %v", name, u, got, want)
			}
		}
	}
}

func TestMarginalsMatchTheirDistributions(t *testing.T) {
	type distribution interface{ CDF(float64) float64 }
	cases := []struct {
		prior framework.TransformedPrior
		want  distribution
		lower float64
	}{
		{gammaOf(0.3, 2), distuv.Gamma{Alpha: 0.3, Beta: 2}, 0},
		{gammaOf(7.5, 1e-3), distuv.Gamma{Alpha: 7.5, Beta: 1e-3}, 0},
		{gammaOf(4e4, 3), distuv.Gamma{Alpha: 4e4, Beta: 3}, 0},
		{betaOf(0.5, 2), distuv.Beta{Alpha: 0.5, Beta: 2}, 0},
		{betaOf(900, 40), distuv.Beta{Alpha: 900, Beta: 40}, 0},
		{studentOf(4.5, 1, 2, math.Inf(-1)), distuv.StudentsT{Mu: 1, Sigma: 2, Nu: 4.5}, -1e100},
		{studentOf(300, 1, 2, -2), distuv.StudentsT{Mu: 1, Sigma: 2, Nu: 300}, -2},
		{studentOf(5, 1, 2, 4), distuv.StudentsT{Mu: 1, Sigma: 2, Nu: 5}, 4},
		{laplaceOf(3, 2), distuv.Laplace{Mu: 3, Scale: 2}, -1e100},
	}
	for k, c := range cases {
		cut := c.want.CDF(c.lower)
		const step, spacing = 1e-4, 0.0625
		mean, square := 0.0, 0.0
		for u := -12 + spacing/2; u < 12; u += spacing {
			value, slope := c.prior.Transform(0, u)
			if got := (c.want.CDF(value) - cut) / (1 - cut); !(math.Abs(got-distuv.UnitNormal.CDF(u)) < 1e-9) {
				t.Errorf("case %d at %v sds: the probability below is %v", k, u, got)
			}
			ahead, _ := c.prior.Transform(0, u+step)
			behind, _ := c.prior.Transform(0, u-step)
			if want := (ahead - behind) / (2 * step); !(math.Abs(slope-want) <= 1e-4*want+1e-11*math.Abs(value)) {
				t.Errorf("case %d at %v sds: the slope is %v, not %v", k, u, slope, want)
			}
			mean += spacing * distuv.UnitNormal.Prob(u) * value
			square += spacing * distuv.UnitNormal.Prob(u) * value * value
		}
		sd := math.Sqrt(square - mean*mean)
		if m, s := prior.Moments(c.prior); math.Abs(m[0]-mean) > 1e-4*sd || math.Abs(s[0]-sd) > 1e-4*sd {
			t.Errorf("case %d has the moments %v ± %v, not %v ± %v", k, m[0], s[0], mean, sd)
		}
		for _, u := range []float64{-1e4, -300, -45, 0, 45, 300, 1e4} {
			if value, slope := c.prior.Transform(0, u); math.IsNaN(value) || !(slope >= 0) {
				t.Errorf("case %d at %v sds is %v with the slope %v", k, u, value, slope)
			}
		}
	}
	if mean, sd := prior.Moments(studentOf(1, 0, 1, 0)); !math.IsInf(mean[0], 1) || !math.IsInf(sd[0], 1) {
		t.Errorf("the half-Cauchy has the moments %v and %v", mean, sd)
	}
}

func TestMarginalsRefuseBadParameters(t *testing.T) {
	_, shape := prior.Gamma(standardNormal(), one(0), one(1))
	_, count := prior.Beta(standardNormal(), one(1), nil)
	_, lower := prior.Student(standardNormal(), one(1), one(0), one(1), one(math.NaN()))
	_, location := prior.Laplace(standardNormal(), one(math.Inf(1)), one(1))
	for want, err := range map[string]error{
		"shape is 0": shape, "b has 0 values": count, "lower is NaN": lower, "location is +Inf": location,
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
