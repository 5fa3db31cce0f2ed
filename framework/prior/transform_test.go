package prior

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/lisrun/lisrun/framework"
)

type boundedPrior func(base framework.Prior, lower, upper []float64) (framework.Prior, error)

func marginal(t *testing.T, build boundedPrior, mean, sd, lower, upper float64) func(u float64) (value, slope float64) {
	base := accepts(t)(Diagonal([]float64{9, mean}, []float64{1, sd}))
	p := accepts(t)(build(base, []float64{0, lower}, []float64{1, upper})).(framework.TransformedPrior)
	return func(u float64) (float64, float64) { return p.Transform(1, mean+sd*u) }
}

func TestLogNormalAndUniform(t *testing.T) {
	logNormal := func(base framework.Prior, _, _ []float64) (framework.Prior, error) { return LogNormal(base) }
	for _, c := range []struct {
		build                         boundedPrior
		lower, upper, u, value, slope float64
	}{
		{logNormal, 0, 0, -1, math.E, math.E},
		{Uniform, 10, 14, 1, 10 + 4*0.8413447460685429, 2 * 0.24197072451914337},
		{Uniform, 0, 1, -10, 7.619853024160527e-24, 7.69459862670642e-23 / 2},
		{Uniform, -1, 0, 10, -7.619853024160527e-24, 7.69459862670642e-23 / 2},
	} {
		value, slope := marginal(t, c.build, 3, 2, c.lower, c.upper)(c.u)
		if !(math.Abs(value/c.value-1) < 1e-13 && math.Abs(slope/c.slope-1) < 1e-13) {
			t.Errorf("%+v: got %v and %v", c, value, slope)
		}
	}
}

// Each interval has a bound at 0, where a value can show its distance from the bound to full precision.
func TestTruncatedKeepsQuantilesFarInTheTails(t *testing.T) {
	const sd = 2
	for _, sign := range []float64{1, -1} {
		for _, a := range []float64{-30, -3, -0.2, 0, 1e-9, 0.7, 7.9, 45, 1e4} { // where 0 is, in standard units
			for _, width := range []float64{1e-9, 3e-3, 0.02, 1, 9, math.Inf(1)} {
				t.Run(fmt.Sprint(sign, a, width), func(t *testing.T) {
					at := marginal(t, Truncated, -sign*a*sd, sd, min(0, sign*width*sd), max(0, sign*width*sd))
					peak := min(max(-a, 0), width)
					density := func(d float64) float64 { return math.Exp(-(d - peak) * (a + (d+peak)/2)) }
					mass := func(from, to float64) float64 {
						return quad.Fixed(density, from, min(to, max(from, peak)+min(12, 60/math.Abs(max(a, 0)))), 100, nil, 0)
					}
					total, previous := mass(0, peak)+mass(peak, width), 0.0
					for _, u := range []float64{-25, -9, -5, -3.3, -2.5, -1, -0.125, 0, 0.5, 2, 3, 4, 9, 25} {
						value, slope := at(sign * u)
						d := sign * value / sd
						if d < previous || d > width {
							t.Fatalf("u = %v: %v is out of order or out of bounds", u, d)
						}
						previous = d
						share, resolution := mass(0, d)/total, 1e-15*d*density(d)/total
						if u > 0 {
							share = mass(d, width) / total
						}
						want, rounding := math.Erfc(math.Abs(u)/math.Sqrt2)/2, resolution*(1+math.Abs(a)/d*min(1, 1e3*d))
						if !(math.Abs(share-want) < 1e-9*want+rounding) {
							t.Errorf("u = %v: the tail holds %v, want %v", u, share, want)
						}
						if want := math.Exp(-u*u/2) / math.Sqrt(2*math.Pi) * total / density(d); !(math.Abs(slope/want-1) < 1e-10) {
							t.Errorf("u = %v: the slope is %v, want %v", u, slope, want)
						}
					}
					for _, u := range []float64{-1e300, -1e9, -60, 60, 1e9, 1e300} {
						if value, slope := at(u); !(sign*value >= 0 && sign*value <= width*sd && slope >= 0 && isNumber(value+slope)) {
							t.Errorf("u = %v gives %v and %v", u, value, slope)
						}
					}
				})
			}
		}
	}
	if value, slope := marginal(t, Truncated, 1, 2, math.Inf(-1), math.Inf(1))(3); value != 7 || slope != 1 {
		t.Errorf("without bounds: %v and %v", value, slope)
	}
}

func TestBadTransformsAreNamed(t *testing.T) {
	base := accepts(t)(Diagonal([]float64{0, 0}, []float64{1, 1}))
	refuses(t, "lower bound of unknown 2 is 1")(Truncated(base, []float64{0, 1}, []float64{1, 1}))
	refuses(t, "lower bound of unknown 1 is NaN")(Truncated(base, []float64{math.NaN(), 0}, []float64{1, 1}))
	refuses(t, "needs finite bounds, but unknown 2")(Uniform(base, []float64{0, 0}, []float64{1, math.Inf(1)}))
	refuses(t, "but 1 lower and 2 upper bounds")(Uniform(base, []float64{0}, []float64{1, 1}))
	refuses(t, "already transformed")(LogNormal(accepts(t)(LogNormal(base))))
	fixed := accepts(t)(Diagonal([]float64{0}, []float64{0}))
	refuses(t, "unknown 1 has no variance")(Uniform(fixed, []float64{0}, []float64{1}))
}
