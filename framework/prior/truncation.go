package prior

import "math"

// truncation maps N(mean, sd²) to the same distribution cut to an interval, quantile by quantile. It works with
// logarithms, and with distances from a bound, so it keeps its digits where the probabilities underflow.
//
// Standard units are mirrored if need be, so that the interval [a, b] has |a| ≤ b. Its densest point is then the
// anchor, max(a, 0), and densities are taken relative to the one there.
type truncation struct {
	mean, scale  float64 // the scale is ±sd
	atA, atB     float64 // the bounds in the user's units
	a, b, anchor float64
	toA, toB     float64 // from the anchor
	tailA, tailB float64 // P(t > a) and P(t > b)
	logMass      float64 // log(P(a < t < b)/φ(anchor))
	// Logarithms of P(t < a), P(t > a), P(t < b) and P(t > b), over P(t > anchor); those below are only for a < 0.
	belowA, aboveA, belowB, aboveB float64
}

func newTruncation(mean, sd, lower, upper float64) truncation {
	t := truncation{mean: mean, scale: sd, atA: lower, atB: upper}
	if mean-lower > upper-mean {
		t.scale, t.atA, t.atB = -sd, upper, lower
	}
	t.a, t.b = (t.atA-mean)/t.scale, (t.atB-mean)/t.scale
	t.tailA, t.tailB = upperTail(t.a), upperTail(t.b)
	if t.a < 0 {
		t.toA, t.toB = t.a, t.b
		t.belowA, t.aboveA = math.Ln2+logUpperTail(-t.a), math.Ln2+logUpperTail(t.a)
		t.belowB, t.aboveB = math.Ln2+logUpperTail(-t.b), math.Ln2+logUpperTail(t.b)
		t.logMass = math.Log(millsRatio(0) * (math.Erf(t.b/math.Sqrt2) - math.Erf(t.a/math.Sqrt2)))
		return t
	}
	width := (t.atB - t.atA) / t.scale
	t.anchor, t.toB, t.aboveB = t.a, width, logTailRatio(t.a, width)
	t.logMass = math.Log(-math.Expm1(t.aboveB) * millsRatio(t.a))
	if width*(t.a+1) < 1e-2 { // the difference of the tails would cancel; three Gauss points are exact here
		density := func(s float64) float64 { s *= width; return math.Exp(-s * (t.a + s/2)) }
		offset := math.Sqrt(0.15)
		t.logMass = math.Log(width * (5*density(0.5-offset) + 8*density(0.5) + 5*density(0.5+offset)) / 18)
	}
	return t
}

func (t *truncation) at(x float64) (value, slope float64) {
	if math.IsInf(t.a, -1) {
		return x, 1
	}
	u := min(max((x-t.mean)/t.scale, -1e6), 1e6) // further out, the squares in the slope cancel to noise
	value, fromAnchor, ok := t.inBulk(u)
	if !ok {
		value, fromAnchor = t.inTails(u)
	}
	return value, normalDensity(0) * math.Exp(t.logMass-u*u/2+fromAnchor*(t.anchor+fromAnchor/2))
}

// inBulk is the textbook formula, which is quick, and accurate away from the bounds and the Gaussian's tails.
func (t *truncation) inBulk(u float64) (value, fromAnchor float64, ok bool) {
	tail := t.tailB + (t.tailA-t.tailB)*upperTail(u)
	standard := math.Sqrt2 * math.Erfcinv(2*tail)
	ok = math.Abs(standard) < 3 && min(standard-t.a, t.b-standard) > 0.01
	return t.mean + t.scale*standard, standard - t.anchor, ok
}

func (t *truncation) inTails(u float64) (value, fromAnchor float64) {
	below, above := logUpperTail(-u), logUpperTail(u)
	if d, ok := t.stepFrom(t.toA, t.a, below); ok && u <= 0 {
		value, fromAnchor = t.atA+t.scale*d, t.toA+d
	} else if d, ok := t.stepFrom(t.toB, -t.b, above); ok && u > 0 {
		value, fromAnchor = t.atB-t.scale*d, t.toB-d
	} else if tail := logSum(t.aboveA+above, t.aboveB+below); t.a >= 0 {
		fromAnchor = tailOffset(t.a, tail)
		value = t.atA + t.scale*fromAnchor
	} else {
		if tail <= 0 {
			fromAnchor = tailOffset(0, tail)
		} else {
			fromAnchor = -tailOffset(0, logSum(t.belowA+above, t.belowB+below))
		}
		value = t.mean + t.scale*fromAnchor
	}
	return min(max(value, min(t.atA, t.atB)), max(t.atA, t.atB)), fromAnchor
}

// stepFrom is the distance from a bound that encloses the share exp(logShare) of the interval's probability, if it is
// short enough for the Taylor series of the quantile function. The log density falls inwards at the given rate.
func (t *truncation) stepFrom(toBound, rate, logShare float64) (float64, bool) {
	q := math.Exp(t.logMass + logShare + toBound*(t.anchor+toBound/2))
	if !(q*(math.Abs(rate)+1) < 2e-3) {
		return 0, false
	}
	p, qq := q*rate, q*q
	return q * (1 + p/2 + (qq+2*p*p)/6 + p*(7*qq+6*p*p)/24 + (7*qq*qq+46*qq*p*p+24*p*p*p*p)/120), true
}

// tailOffset solves logTailRatio(a, d) = target for d ≥ 0. The function is concave, so Newton's method converges.
func tailOffset(a, target float64) float64 {
	target = min(target, 0)
	atA := millsRatio(a)
	d := -2 * target / (1/atA + math.Sqrt(1/(atA*atA)-2*target))
	for range 50 {
		mills := millsRatio(a + d)
		step := (math.Log(mills/atA) - d*(a+d/2) - target) * mills
		if d += step; !(math.Abs(step) > 1e-8*(d+mills)) {
			break
		}
	}
	return d
}

// logTailRatio is log(P(t > a + d)/P(t > a)) for a, d ≥ 0.
func logTailRatio(a, d float64) float64 {
	return math.Log(millsRatio(a+d)/millsRatio(a)) - d*(a+d/2)
}

func normalDensity(t float64) float64 { return math.Exp(-t*t/2) / (math.Sqrt2 * math.SqrtPi) }

func upperTail(t float64) float64 { return math.Erfc(t/math.Sqrt2) / 2 }

func logUpperTail(t float64) float64 {
	switch {
	case t < 0:
		return math.Log1p(-upperTail(-t))
	case t < 30:
		return math.Log(upperTail(t))
	}
	return math.Log(millsRatio(t)*normalDensity(0)) - t*t/2
}

// millsRatio is upperTail(t)/normalDensity(t) for t ≥ 0.
func millsRatio(t float64) float64 {
	if t < 8 {
		return upperTail(t) / normalDensity(t)
	}
	fraction := t // Laplace's continued fraction
	for k := 20.0; k > 0; k-- {
		fraction = t + k/fraction
	}
	return 1 / fraction
}

// logSum is log(eˣ + eʸ).
func logSum(x, y float64) float64 { return max(x, y) + math.Log1p(math.Exp(-math.Abs(x-y))) }
