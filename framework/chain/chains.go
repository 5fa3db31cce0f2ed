package chain

import "slices"

// Chains are the chains of one run.
type Chains []*Chain

// Draws is the number of draws that every chain has.
func (cs Chains) Draws() int {
	if len(cs) == 0 {
		return 0
	}
	return slices.MinFunc(cs, func(a, b *Chain) int { return a.Draws - b.Draws }).Draws
}

func (cs Chains) longest() (draws int) {
	for _, c := range cs {
		draws = max(draws, c.Draws)
	}
	return draws
}

// Series evaluates f at every draw, with one row for each chain.
func (cs Chains) Series(f func(c *Chain, draw int) float64) [][]float64 {
	series := make([][]float64, len(cs))
	for i, c := range cs {
		series[i] = make([]float64, cs.Draws())
		for draw := range series[i] {
			series[i][draw] = f(c, draw)
		}
	}
	return series
}

// Coordinate is the series of subspace coordinate k, counted from 0.
func (cs Chains) Coordinate(k int) [][]float64 {
	return cs.Series(func(c *Chain, draw int) float64 { return c.Coordinates(draw)[k] })
}

// Effort sums the cost of the warm-up, and of the draws.
func (cs Chains) Effort() (warmup, sampling Effort) {
	for _, c := range cs {
		warmup.add(c.Warmup)
		sampling.add(c.Sampling)
	}
	return warmup, sampling
}

func (e *Effort) add(other Effort) {
	e.Add(other.Cost)
	e.Busy += other.Busy
	e.Idle += other.Idle
	e.Wall += other.Wall
}
