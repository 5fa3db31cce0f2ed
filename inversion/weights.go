package inversion

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/linalg"
)

// A cluster of fewer draws than this share is a stray piece of a tail, unless a search ended in it and its weight
// stands clear of its error.
const strayWeight = 0.01

// weighModes parts the draws among the clusters of the proposal. Chains that mixed without one have crossed no valley.
func (s *solver) weighModes(run *Run) (found []WeightedMode) {
	if s.proposal == nil || s.subspace.Rank() == 0 {
		return []WeightedMode{{X: s.userPoint(s.survey.Basins[0].Mode), Weight: 1}}
	}
	chains := run.Chains()
	var draws [][]float64
	heights := chains.Series(func(c *chain.Chain, draw int) float64 {
		theta := c.Coordinates(draw)
		draws = append(draws, theta)
		return -c.Misfit(draw) - 0.5*linalg.Dot(theta, theta)
	})
	clusters, density := s.proposal.Clusters(draws, slices.Concat(heights...)), s.proposal.Density()
	clusterOf := func(theta []float64) int {
		density.Log(theta)
		return clusters[floats.MaxIdx(density.Shares)]
	}
	members := chains.Series(func(c *chain.Chain, draw int) float64 { return float64(clusterOf(c.Coordinates(draw))) })
	total := 0.0
	for _, cluster := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(members...)))) {
		mode, z := weigh(members, cluster), s.highestDraw(chains, heights, members, cluster)
		searched := false
		for _, basin := range slices.Backward(s.survey.Basins) { // the heaviest comes last
			if clusterOf(s.subspace.Coordinates(basin.Mode)) == int(cluster) {
				z, searched = basin.Mode, true
			}
		}
		if mode.X = s.userPoint(z); mode.Weight >= strayWeight || searched && mode.Weight > 2*mode.WeightError {
			found, total = append(found, mode), total+mode.Weight
		}
	}
	for k := range found {
		found[k].Weight /= total
	}
	if len(found) == 1 {
		found[0].WeightError = 0
	}
	slices.SortStableFunc(found, func(a, b WeightedMode) int { return cmp.Compare(b.Weight, a.Weight) })
	return found
}

func weigh(members [][]float64, cluster float64) (mode WeightedMode) {
	inside := linalg.NewBlock(len(members), len(members[0]))
	for c := range members {
		for draw, member := range members[c] {
			if member == cluster {
				inside[c][draw] = 1
			}
		}
		mode.Weight += floats.Sum(inside[c]) / float64(len(inside)*len(inside[c]))
	}
	mode.WeightError = diagnose.MeanMCSE(inside)
	return mode
}

// highestDraw is in whitened coordinates, with the complement at its prior mean.
func (s *solver) highestDraw(chains chain.Chains, heights, members [][]float64, cluster float64) []float64 {
	var best []float64
	highest := math.Inf(-1)
	for i, c := range chains {
		for draw, member := range members[i] {
			if member == cluster && heights[i][draw] > highest {
				best, highest = c.Coordinates(draw), heights[i][draw]
			}
		}
	}
	z := make([]float64, s.core.Prior().WhiteDim())
	linalg.AddCombination(z, best, s.subspace.Vectors)
	return z
}
