package diagnose

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// MaxParetoK is the shape of a tail from which its mean rests on draws too rare for any run to have seen.
const MaxParetoK = 0.7

const (
	minTail = 5    // fewest weights that a Pareto tail is fitted to
	flat    = 1e-6 // weights within this fraction of each other count as equal
	// A few weights that stand out from equal ones have no tail to fit, and do no harm if the rest reach this.
	harmlessCutoff = 0.5
	// The fitted shape is drawn towards priorShape with the weight of priorCount values.
	priorShape = 0.5
	priorCount = 10
)

// ParetoSmooth turns log importance weights into weights that sum to 1, with the largest replaced by the quantiles of
// a generalised Pareto distribution fitted to them (Vehtari, Simpson, Gelman, Yao and Gabry, "Pareto smoothed
// importance sampling", 2024). Estimates are reliable if its shape k is under 0.7.
//
// A log-weight of −Inf gives a weight of 0. If the largest weights are all but equal there is no tail, and k is 0.
// With too few weights to fit one (under 21, or under 5 that are not 0), they are only normalised and k is +Inf.
// If any log-weight is NaN or +Inf, or all are −Inf, the weights and k are NaN.
func ParetoSmooth(logWeights []float64) (weights []float64, k float64) {
	weights = make([]float64, len(logWeights))
	top := math.Inf(-1)
	for _, v := range logWeights {
		top = max(top, v)
	}
	if math.IsNaN(top) || math.IsInf(top, 0) {
		floats.AddConst(math.NaN(), weights)
		return weights, math.NaN()
	}
	for i, v := range logWeights {
		weights[i] = math.Exp(v - top)
	}
	k = smoothTail(weights)
	floats.Scale(1/floats.Sum(weights), weights)
	return weights, k
}

// smoothTail smooths weights, whose largest is 1, in place.
func smoothTail(weights []float64) (k float64) {
	n := len(weights)
	size := int(math.Ceil(min(float64(n)/5, 3*math.Sqrt(float64(n))))) // the tail, as Vehtari et al. choose it
	if size < minTail {
		if n > 1 && slices.Min(weights) > 1-flat {
			return 0
		}
		return math.Inf(1)
	}
	cutoff := nthLargest(weights, size+1)
	if cutoff > 1-flat {
		return 0
	}
	var tail []int
	for i, weight := range weights {
		if weight > cutoff { // ties with the cutoff are not exceedances
			tail = append(tail, i)
		}
	}
	slices.SortStableFunc(tail, func(a, b int) int { return cmp.Compare(weights[a], weights[b]) })
	if len(tail) < minTail {
		if cutoff > harmlessCutoff {
			return 0
		}
		return math.Inf(1)
	}
	excess := make([]float64, len(tail))
	for i, at := range tail {
		excess[i] = weights[at] - cutoff
	}
	k, scale := fitPareto(excess)
	if math.IsNaN(k) || !(scale > 0) {
		return math.Inf(1)
	}
	for i, at := range tail {
		logSurvival := math.Log1p(-(float64(i) + 0.5) / float64(len(tail)))
		q := -logSurvival
		if k != 0 {
			q = math.Expm1(-k*logSurvival) / k
		}
		weights[at] = min(1, cutoff+scale*q)
	}
	return k
}

// fitPareto estimates a generalised Pareto distribution from ascending positive values by the method of Zhang and
// Stephens (2009): θ = −k/scale is averaged over a grid, weighted by its profile likelihood.
func fitPareto(sorted []float64) (k, scale float64) {
	n := float64(len(sorted))
	shape := func(theta float64) float64 {
		sum := 0.0
		for _, x := range sorted {
			sum += math.Log1p(-theta * x)
		}
		return sum / n
	}
	// The grid's size and spacing are those of the two papers.
	grid := make([]float64, 30+int(math.Sqrt(n)))
	profile := make([]float64, len(grid))
	quartile := sorted[int(n/4+0.5)-1]
	for j := range grid {
		grid[j] = 1/sorted[len(sorted)-1] + (1-math.Sqrt(float64(len(grid))/(float64(j)+0.5)))/(3*quartile)
		k := shape(grid[j])
		rate := -grid[j] / k
		if k == 0 { // the exponential limit
			rate = 1 / mean(sorted)
		}
		profile[j] = n * (math.Log(rate) - k - 1)
	}
	theta, total := 0.0, floats.LogSumExp(profile)
	for j := range grid {
		theta += grid[j] * math.Exp(profile[j]-total)
	}
	k = shape(theta)
	return (n*k + priorCount*priorShape) / (n + priorCount), -k / theta
}

// nthLargest sorts only the values that could still be among the n largest.
func nthLargest(values []float64, n int) float64 {
	kept, floor := make([]float64, 0, 2*n), math.Inf(-1)
	for _, v := range values {
		if len(kept) == 2*n {
			slices.Sort(kept)
			kept, floor = append(kept[:0], kept[n:]...), kept[n]
		}
		if v >= floor {
			kept = append(kept, v)
		}
	}
	slices.Sort(kept)
	return kept[len(kept)-n]
}
