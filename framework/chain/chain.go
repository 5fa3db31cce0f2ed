// Package chain runs Markov chains in parallel: their random streams, start, warm-up and checkpoints.
package chain

import (
	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Chain is one Markov chain, or one stream of independent draws, with the draws it has kept.
type Chain struct {
	Format      int       // of the checkpoint that it was read from
	Space       []float64 // tells the space of the draws from others; nil if that is not known
	Independent bool      // the draws come from the space's Gaussian, and have no state, tuning or misfit

	Steps  int // made so far, warm-up included
	Draws  int
	Rank   int // coordinates in each draw
	State  framework.State
	Tuning framework.Tuning

	Warmup, Sampling Effort
	Divergent        []int   // the draws whose trajectories diverged
	Fields           *Fields // whole draws of x; nil for a chain that stays in the subspace

	Stein *Moments // from [SteinTarget]; nil unless they were asked for

	Hyper   [][]float64 // for each draw, the standard normal coordinates of any hyperparameters
	Outputs *Outputs

	Adapter  []byte // as of the latest checkpoint
	Marginal *Marginal

	adapter framework.Adapter
	pages   [][]float64 // records of pageDraws draws each, so that growing never copies
	stored  manifest    // what the latest checkpoint holds in segments
}

// Effort is what a phase of a chain cost.
type Effort struct {
	posterior.Cost
	Busy float64 // seconds of one worker
	Idle float64 // Busy less the processor time; 0 in checkpoints from before that was measured
	Wall float64 // this chain's share of the seconds that passed
}

// CPU is the processor time of this process and of all that it started, such as plugins, while the chains ran.
func (e Effort) CPU() float64 { return max(0, e.Busy-e.Idle) }

// A draw's record holds its coordinates, its misfit and its acceptance probability.
const (
	pageDraws  = 256
	statistics = 2 // values in a record beside the coordinates
)

func (c *Chain) record(draw int) []float64 {
	width := c.Rank + statistics
	return c.pages[draw/pageDraws][draw%pageDraws*width:][:width:width]
}

// Coordinates are the subspace coordinates θ of a draw.
func (c *Chain) Coordinates(draw int) []float64 { return c.record(draw)[:c.Rank:c.Rank] }

// Misfit is the misfit of a draw, or NaN if the sampler did not evaluate it.
func (c *Chain) Misfit(draw int) float64 { return c.record(draw)[c.Rank] }

// Acceptance is the acceptance probability of the step that made a draw.
func (c *Chain) Acceptance(draw int) float64 { return c.record(draw)[c.Rank+1] }

// keep adds a draw, and returns its coordinates to be filled in.
func (c *Chain) keep(misfit float64, transition framework.Transition) []float64 {
	if c.Draws == len(c.pages)*pageDraws {
		c.pages = append(c.pages, make([]float64, pageDraws*(c.Rank+statistics)))
	}
	if transition.Diverged {
		c.Divergent = append(c.Divergent, c.Draws)
	}
	record := c.record(c.Draws)
	record[c.Rank], record[c.Rank+1] = misfit, transition.Acceptance
	c.Draws++
	return record[:c.Rank]
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
