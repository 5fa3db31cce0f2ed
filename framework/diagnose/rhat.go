package diagnose

import (
	"math"

	"gonum.org/v1/gonum/stat"
)

// RHat is the rank-normalised split R-hat: the larger of its values for the draws, which compares the chains'
// locations, and for their distances from the median, which compares their spreads. Converged chains give under 1.01.
func RHat(chains [][]float64) float64 { return new(Judge).Mixing(chains).RHat }

// scaleReduction is √((n−1)/n + B/W), with B the variance of the chains' means and W the mean of their variances.
func scaleReduction(chains [][]float64) float64 {
	means := make([]float64, len(chains))
	within := 0.0
	for c, chain := range chains {
		var variance float64
		means[c], variance = stat.MeanVariance(chain, nil)
		within += variance / float64(len(chains))
	}
	n := float64(len(chains[0]))
	return math.Sqrt((n-1)/n + stat.Variance(means, nil)/within)
}
