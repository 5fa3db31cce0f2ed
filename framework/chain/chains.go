package chain

import (
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/diagnose"
)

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
	e.Wall += other.Wall
}

// Diagnostics say how well chains have mixed. NaN stands for a series that is too short or stuck.
type Diagnostics struct {
	BulkESS, TailESS, RHat []float64 // of each subspace coordinate
	MinBulkESS, MinTailESS float64   // over the coordinates
	MaxRHat                float64   // over the coordinates and the misfit, which also sees the complement
	MisfitESS              float64   // the number of draws, if the misfit never varies
	UnknownESS             float64   // the least over the unknowns, if the chains move in all of them; else the number of draws
	Acceptance             float64
	Divergences            int
}

// The usual limits for trusting a run (Vehtari et al. 2021).
const (
	MaxRHat = 1.01
	MinESS  = 400
	// MinOtherESS is for the misfit and the unknowns. It is lower because the least of thousands of noisy figures is low.
	MinOtherESS = 100
)

// Converged reports whether R-hat and the effective sample sizes are within the usual limits.
func (d Diagnostics) Converged() bool {
	return d.MaxRHat < MaxRHat && min(d.MinBulkESS, d.MinTailESS) > MinESS && min(d.MisfitESS, d.UnknownESS) > MinOtherESS
}

// Diagnose computes the diagnostics over the draws that every chain has.
func (cs Chains) Diagnose() Diagnostics {
	total := float64(len(cs) * cs.Draws())
	if total == 0 {
		return Diagnostics{MaxRHat: math.NaN()}
	}
	d := Diagnostics{MinBulkESS: total, MinTailESS: total, MisfitESS: total, UnknownESS: total, MaxRHat: 1}
	for k := range cs[0].Rank {
		series := cs.Coordinate(k)
		d.BulkESS = append(d.BulkESS, diagnose.BulkESS(series))
		d.TailESS = append(d.TailESS, diagnose.TailESS(series))
		d.RHat = append(d.RHat, diagnose.RHat(series))
	}
	if cs[0].Rank > 0 {
		d.MinBulkESS, d.MinTailESS, d.MaxRHat = slices.Min(d.BulkESS), slices.Min(d.TailESS), slices.Max(d.RHat)
	}
	// A poor subspace can leave the complement all but frozen, while its own coordinates and the misfit mix.
	if cs[0].Fields != nil && cs.longest() == cs.Draws() {
		d.UnknownESS = cs.Field().leastESS(total)
	}
	misfits := cs.Series((*Chain).Misfit)
	low, high := math.Inf(1), math.Inf(-1)
	for i, c := range cs {
		low, high = min(low, slices.Min(misfits[i])), max(high, slices.Max(misfits[i]))
		d.Divergences += len(c.Divergent)
		for draw := range misfits[i] {
			d.Acceptance += c.Acceptance(draw) / total
		}
	}
	if high-low > 1e-9*(1+math.Abs(low)) {
		d.MisfitESS, d.MaxRHat = diagnose.BulkESS(misfits), max(d.MaxRHat, diagnose.RHat(misfits))
	}
	return d
}
