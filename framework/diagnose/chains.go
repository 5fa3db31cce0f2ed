// Package diagnose judges Markov chains and importance weights.
//
// R-hat, effective sample sizes and Monte Carlo errors follow Vehtari, Gelman, Simpson, Carpenter and Bürkner,
// "Rank-normalization, folding, and localization" (2021). Each takes one row of draws for each chain. The answer is
// NaN, never a number that might reassure, if the rows differ in length, have fewer than 12 draws, hold NaN or ±Inf,
// or are all constant.
package diagnose

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// minDraws leaves each half of a chain enough lags to test one pair of autocorrelations beyond the first.
const minDraws = 12

func usable(chains [][]float64, least int) bool {
	if len(chains) == 0 || len(chains[0]) < least {
		return false
	}
	moving := false
	for _, chain := range chains {
		if len(chain) != len(chains[0]) {
			return false
		}
		for _, v := range chain {
			if v-v != 0 { // NaN or ±Inf
				return false
			}
		}
		moving = moving || !stuck(chain)
	}
	return moving
}

func stuck(chain []float64) bool {
	return !slices.ContainsFunc(chain, func(v float64) bool { return v != chain[0] })
}

// split treats the halves of each chain as chains, so that drift shows as disagreement. An odd middle draw is left out.
func split(chains [][]float64) [][]float64 {
	halves := make([][]float64, 0, 2*len(chains))
	for _, chain := range chains {
		half := len(chain) / 2
		halves = append(halves, chain[:half], chain[len(chain)-half:])
	}
	return halves
}

func transform(chains [][]float64, f func(float64) float64) [][]float64 {
	all := slices.Concat(chains...)
	for i, v := range all {
		all[i] = f(v)
	}
	return slices.Collect(slices.Chunk(all, len(chains[0])))
}

func sortedDraws(chains [][]float64) []float64 {
	all := slices.Concat(chains...)
	slices.Sort(all)
	return all
}

// quantile interpolates between order statistics, as R and NumPy do by default.
func quantile(sorted []float64, p float64) float64 {
	whole, part := math.Modf(p * float64(len(sorted)-1))
	i := int(whole)
	return sorted[i] + part*(sorted[min(i+1, len(sorted)-1)]-sorted[i])
}

func mean(values []float64) float64 { return floats.Sum(values) / float64(len(values)) }

// pooledMoments gives the mean of all draws, and their mean squared distance from it.
func pooledMoments(chains [][]float64) (centre, variance float64) {
	for _, chain := range chains {
		centre += mean(chain) / float64(len(chains))
	}
	for _, chain := range chains {
		for _, v := range chain {
			variance += (v - centre) * (v - centre)
		}
	}
	return centre, variance / float64(len(chains)*len(chains[0]))
}
