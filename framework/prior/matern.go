package prior

import "math"

// maternCorrelation returns ρ(r) for smoothness ν, to about 1e-15. The result is not safe for concurrent use.
func maternCorrelation(nu float64) func(r float64) float64 {
	if nu == 0.5 || nu == 1.5 || nu == 2.5 {
		return func(r float64) float64 {
			s := math.Sqrt(2*nu) * r
			terms := [...]float64{1, 1 + s, 1 + s + s*s/3}
			return terms[int(nu)] * math.Exp(-s)
		}
	}
	nu = min(max(nu, 1e-100), 1e20) // beyond these, ρ has reached its limit in double precision
	total := mixtureTotal(nu)
	return tabulated(func(r float64) float64 { return gaussianMixture(nu, r) / total })
}

// mixtureTotal is gaussianMixture at r = 0.
func mixtureTotal(nu float64) float64 {
	if nu > 1 {
		return gaussianMixture(nu, 0)
	}
	return math.Gamma(nu) * math.Exp(nu) * math.Pow(nu, -nu)
}

// mixture is a Matérn kernel as a sum of squared exponentials. For an infinite ν it is a single one.
type mixture struct{ nu float64 }

// split gives the sums of the terms that are shorter than a length, and of the others. The terms are those of the
// trapezoidal rule for gaussianMixture.
func (m mixture) split(length float64) (short, long func(r float64) float64) {
	const negligible, nearlySingle = 1e-18, 1e6
	if m.nu > nearlySingle {
		short = func(float64) float64 { return 0 }
		long = func(r float64) float64 { return math.Exp(-r * r / 2) }
		if length > 1 {
			return long, short
		}
		return short, long
	}
	step, cut := min(0.25, 0.5/math.Sqrt(m.nu)), 2*math.Log(length)
	scale := step / mixtureTotal(m.nu)
	weight := func(s float64) float64 { return scale * math.Exp(-m.nu*expRemainder(s)) }
	term := func(s, r float64) float64 { return weight(s) * math.Exp(-r*r/2*math.Exp(-s)) }
	long = func(r float64) (sum float64) {
		for s := cut; s < 0 || weight(s) > negligible; s += step {
			sum += term(s, r)
		}
		return sum
	}
	short = func(r float64) (sum float64) {
		if r == 0 {
			return 1 - long(0)
		}
		for s := cut - step; s > 0 || term(s, r) > negligible; s -= step {
			sum += term(s, r)
		}
		return sum
	}
	return short, long
}

// gaussianMixture is ∫ exp(−ν(eˢ − 1 − s) − ½r²e⁻ˢ) ds, which is proportional to the Matérn correlation: that is a
// mixture of squared exponentials whose squared lengths eˢ have a gamma distribution. Unlike sᵛ·Kᵥ(s), it never
// overflows. The integrand is smooth with a single peak, so the trapezoidal rule converges geometrically.
func gaussianMixture(nu, r float64) float64 {
	curvature := math.Hypot(nu, math.Sqrt(2*nu)*r)
	peak, step := math.Log((1+curvature/nu)/2), min(0.15, 0.4/math.Sqrt(curvature))
	integrand := func(s float64) float64 { return math.Exp(-nu*expRemainder(s) - r*r/2*math.Exp(-s)) }
	sum := integrand(peak)
	for k := 1.0; ; k++ {
		pair := integrand(peak-k*step) + integrand(peak+k*step)
		if !(pair > 1e-18*sum) {
			return sum * step
		}
		sum += pair
	}
}

// expRemainder is eˢ − 1 − s, without cancellation near 0.
func expRemainder(s float64) float64 {
	if math.Abs(s) > 0.5 {
		return math.Expm1(s) - s
	}
	series := 1.0
	for k := 16.0; k > 2; k-- {
		series = 1 + series*s/k
	}
	return series * s * s / 2
}

// tabulated interpolates a costly correlation at Chebyshev points, on each quarter of an octave of r as it is first
// needed. Pieces that shrink towards 0 resolve the singularity there.
func tabulated(exact func(r float64) float64) func(r float64) float64 {
	const points, pieceBits = 17, 50 // a piece is the numbers that share an exponent and two bits of mantissa
	var nodes, weights [points]float64
	for i := range nodes {
		nodes[i], weights[i] = (1-math.Cos(math.Pi*float64(i)/(points-1)))/2, float64(1-2*(i%2))
	}
	weights[0], weights[points-1] = weights[0]/2, weights[points-1]/2
	pieces := make([]*[points]float64, 1<<(63-pieceBits))
	return func(r float64) float64 {
		if r < 1e-150 {
			return 1
		}
		piece := math.Float64bits(r) >> pieceBits
		low, high := math.Float64frombits(piece<<pieceBits), math.Float64frombits((piece+1)<<pieceBits)
		if pieces[piece] == nil {
			pieces[piece] = new([points]float64)
			for i, node := range nodes {
				pieces[piece][i] = exact(low + node*(high-low))
			}
		}
		t, numerator, denominator := (r-low)/(high-low), 0.0, 0.0
		for i, value := range pieces[piece] { // the barycentric formula
			if t == nodes[i] {
				return value
			}
			w := weights[i] / (t - nodes[i])
			numerator, denominator = numerator+w*value, denominator+w
		}
		return numerator / denominator
	}
}
