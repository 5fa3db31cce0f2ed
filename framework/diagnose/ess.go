package diagnose

import "math"

// BulkESS is the effective sample size of the rank-normalised draws. It is NaN if any chain never moved.
func BulkESS(chains [][]float64) float64 { return new(Judge).Mixing(chains).BulkESS }

// TailESS is the smaller effective sample size of the 5% and 95% quantiles. It is NaN if any chain never moved.
func TailESS(chains [][]float64) float64 { return new(Judge).Mixing(chains).TailESS }

// MeanESS is the number of independent draws that would estimate the mean as well. Some chains may be constant, as
// happens for the indicator of a rare event.
func MeanESS(chains [][]float64) float64 {
	if !usable(chains, minDraws) {
		return math.NaN()
	}
	return effectiveSize(split(chains))
}

// MeanMCSE is the Monte Carlo standard error of the mean of all draws: sd/√MeanESS.
func MeanMCSE(chains [][]float64) float64 {
	ess := MeanESS(chains)
	if math.IsNaN(ess) {
		return ess
	}
	_, variance := pooledMoments(chains)
	draws := float64(len(chains) * len(chains[0]))
	return math.Sqrt(variance * draws / (draws - 1) / ess)
}

// SDMCSE is the Monte Carlo standard error of the standard deviation of all draws, by the delta method on the mean
// of the squared deviations. It does not assume normal draws.
func SDMCSE(chains [][]float64) float64 {
	if !usable(chains, minDraws) {
		return math.NaN()
	}
	centre, _ := pooledMoments(chains)
	squares := transform(chains, func(v float64) float64 { return (v - centre) * (v - centre) })
	variance, varianceOfSquares := pooledMoments(squares)
	return math.Sqrt(varianceOfSquares / MeanESS(squares) / (4 * variance))
}

// effectiveSize is draws/τ, where τ = 1 + 2·Σρ is summed by Geyer's initial monotone sequence: pairs of neighbouring
// lags count while their sum is positive, and none for more than the pair before.
func effectiveSize(chains [][]float64) float64 {
	a := newAutocovariance(chains)
	variance := a.at(0)
	within := variance * float64(a.n) / float64(a.n-1)
	total := variance + a.between
	if !(total > 0) || math.IsInf(total, 0) {
		return math.NaN()
	}
	rho := func(lag int) float64 { return 1 - (within-a.at(lag))/total }

	tau, bound := -1.0, math.Inf(1)
	even, odd := 1.0, rho(1)
	const noisyLags = 5 // the last rest on too few products
	for lag := 0; lag < a.n-noisyLags && even+odd > 0; {
		bound = min(bound, even+odd)
		tau += 2 * bound
		lag += 2
		even, odd = rho(lag), rho(lag+1)
	}
	if even > 0 || even+odd >= 0 { // ending on an even lag steadies the estimate for antithetic chains
		tau += even
	}
	draws := float64(len(a.centred))
	// Antithetic chains can make τ tiny by chance, so the size is capped at draws·log₁₀(draws).
	return draws / max(tau, 1/math.Log10(draws))
}
