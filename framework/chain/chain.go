// Package chain runs Markov chains in parallel: their random streams, start, warm-up and checkpoints.
package chain

import (
	"errors"
	"fmt"
	"math"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Chain is one Markov chain with the draws it has kept.
type Chain struct {
	Steps  int // made so far, warm-up included
	Draws  int
	Rank   int // coordinates in each draw
	State  framework.State
	Tuning framework.Tuning

	Warmup, Sampling Effort
	Divergent        []int   // the draws whose trajectories diverged
	Fields           *Fields // whole draws of x; nil for a chain that stays in the subspace

	Adapter  []byte // as of the latest checkpoint
	Marginal *Marginal

	adapter framework.Adapter
	pages   [][]float64 // records of pageDraws draws each, so that growing never copies
}

// Effort is what a phase of a chain cost.
type Effort struct {
	posterior.Cost
	Busy float64 // seconds of one worker
	Wall float64 // this chain's share of the seconds that passed
}

// A draw's record holds its coordinates, its misfit and its acceptance probability.
const (
	pageDraws  = 256
	statistics = 2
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

func checkpointName(index int) string { return fmt.Sprintf("chain-%d", index+1) }

// save writes the large arrays as parts of their own, so that it needs little memory.
func (c *Chain) save(to Checkpoints, index int) (err error) {
	if c.Adapter, err = c.adapter.MarshalBinary(); err != nil {
		return err
	}
	parts := []any{c}
	for _, page := range c.pages {
		parts = append(parts, page)
	}
	if c.Fields != nil {
		for _, field := range c.Fields.kept {
			parts = append(parts, field)
		}
	}
	return to.Save(checkpointName(index), parts...)
}

// Load reads chain number index, counted from 0, from its checkpoint. It returns nil if there is none.
func Load(from Checkpoints, index int) (*Chain, error) {
	var c *Chain
	found, err := from.Load(checkpointName(index), func(next func(any) error) (err error) {
		c = new(Chain)
		if err := next(c); err != nil {
			return err
		}
		if c.Draws < 0 || c.Rank < 0 || c.Rank > math.MaxInt32 || c.Fields != nil && c.Fields.Stride < 1 {
			return errors.New("the chain's sizes are impossible")
		}
		if c.pages, err = readArrays(next, ceilDiv(c.Draws, pageDraws), pageDraws*(c.Rank+statistics)); err != nil {
			return err
		}
		if c.Fields != nil {
			c.Fields.kept, err = readArrays(next, ceilDiv(c.Draws, c.Fields.Stride), len(c.Fields.Moments.Shift))
		}
		return err
	})
	if !found || err != nil {
		return nil, err
	}
	return c, nil
}

func readArrays(next func(any) error, count, length int) (arrays [][]float64, err error) {
	for range count {
		var array []float64
		if err := next(&array); err != nil {
			return nil, err
		}
		if len(array) != length {
			return nil, fmt.Errorf("an array has %d values, not %d", len(array), length)
		}
		arrays = append(arrays, array)
	}
	return arrays, nil
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
