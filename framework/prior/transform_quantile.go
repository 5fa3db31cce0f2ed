package prior

import "math"

// logConcave is a distribution on the whole line with a log-concave density. Its tails are then log-concave too, so
// Newton's method finds any quantile from any start. All probabilities are logarithms, and never underflow.
type logConcave interface {
	logDensity(s float64) float64
	logTails(s float64) (below, above float64)
	// guess is near the quantile with the given tails.
	guess(below, above float64) float64
}

// matchQuantile finds the place with the given logarithms of the probabilities below and above it.
func matchQuantile(d logConcave, below, above float64) float64 {
	const (
		iterations = 100
		lastStep   = 1e-8 // the error after a step is about its square
	)
	s := d.guess(below, above)
	for range iterations {
		lower, upper := d.logTails(s)
		tail, excess := lower, lower-below
		if above < below {
			tail, excess = upper, above-upper
		}
		s -= excess * math.Exp(tail-d.logDensity(s))
		if !(math.Abs(excess) > lastStep*(1+lastStep*math.Abs(tail))) {
			break
		}
	}
	return s
}

// logGamma is the distribution of the logarithm of a gamma variable of rate 1.
type logGamma struct{ shape, logNormaliser float64 }

func (d logGamma) logDensity(s float64) float64 { return d.shape*s - math.Exp(s) - d.logNormaliser }

// logTails sums the series of the lower tail or the continued fraction of the upper, whichever converges (DLMF 8.7.1
// and 8.9.2).
func (d logGamma) logTails(s float64) (below, above float64) {
	a, x := d.shape, math.Exp(s)
	if x < a+1 {
		term, sum := 1/a, 1/a
		for k := 1.0; term > roundOff*sum; k++ {
			term *= x / (a + k)
			sum += term
		}
		below = d.logDensity(s) + math.Log(sum)
		return below, logComplement(below)
	}
	fraction := continuedFraction(x+1-a, func(k float64) (float64, float64) { return k * (a - k), x + 2*k + 1 - a })
	above = d.logDensity(s) - math.Log(fraction)
	return logComplement(above), above
}

// guess errs towards the smaller tail, from where Newton's method never overshoots.
func (d logGamma) guess(below, above float64) float64 {
	a := d.shape
	if above < below {
		return math.Log(a + math.Sqrt(-2*a*above) - above)
	}
	nearZero := (below + math.Log(a) + d.logNormaliser) / a
	return max(nearZero, math.Log(max(a-math.Sqrt(-2*a*below), 0)))
}

// logOdds is the distribution of log(x/(1 − x)) for a beta variable x.
type logOdds struct{ a, b, logBeta float64 }

func newOdds(a, b float64) logOdds { return logOdds{a, b, lgamma(a) + lgamma(b) - lgamma(a+b)} }

func (d logOdds) logDensity(s float64) float64 {
	return -d.a*logSum(0, -s) - d.b*logSum(0, s) - d.logBeta
}

// logTails sums the continued fraction of the tail for which it converges quickly (DLMF 8.17.22).
func (d logOdds) logTails(s float64) (below, above float64) {
	a, b, x := d.a, d.b, 1/(1+math.Exp(-s))
	mirrored := s > math.Log((a+1)/(b+1))
	if mirrored {
		a, b, x = b, a, 1/(1+math.Exp(s))
	}
	fraction := continuedFraction(1, func(k float64) (float64, float64) {
		m := math.Floor(k / 2)
		if k == 2*m {
			return m * (b - m) * x / ((a + k - 1) * (a + k)), 1
		}
		return -(a + m) * (a + b + m) * x / ((a + k - 1) * (a + k)), 1
	})
	tail := d.logDensity(s) - math.Log(a*fraction)
	if mirrored {
		return logComplement(tail), tail
	}
	return tail, logComplement(tail)
}

// guess goes out from the mode as far as a Gaussian of the same curvature would.
func (d logOdds) guess(below, above float64) float64 {
	reach := math.Sqrt(-2 * (math.Ln2 + min(below, above, -math.Ln2)) * (1/d.a + 1/d.b))
	return math.Log(d.a/d.b) + math.Copysign(reach, below-above)
}

const roundOff = 1e-16

// continuedFraction is first + a₁/(b₁ + a₂/(b₂ + …)), by Lentz's method.
func continuedFraction(first float64, terms func(k float64) (a, b float64)) float64 {
	const mostTerms, tiny = 1e6, 1e-300 // it needs about the square root of the largest parameter
	value, numerators, denominators := first, first, 0.0
	for k := 1.0; k < mostTerms; k++ {
		a, b := terms(k)
		numerators, denominators = b+a/numerators+tiny, 1/(b+a*denominators+tiny)
		value *= numerators * denominators
		if !(math.Abs(numerators*denominators-1) > 4*roundOff) {
			break
		}
	}
	return value
}

// logComplement is log(1 − eˣ).
func logComplement(x float64) float64 {
	if x > -math.Ln2 {
		return math.Log(-math.Expm1(min(x, 0)))
	}
	return math.Log1p(-math.Exp(x))
}

func logNormalDensity(u float64) float64 { return -u*u/2 - math.Log(2*math.Pi)/2 }

func lgamma(x float64) float64 {
	value, _ := math.Lgamma(x)
	return value
}
