package estimate

import (
	"context"

	"github.com/lisrun/lisrun/framework/chain"
)

const (
	workBudget = 2e7 // values computed for one field-valued estimate, past which draws are thinned
	leastDraws = 100 // in a group, however large the field
)

// stride thins the draws so that an estimate with the given work for each draw stays within the budget. The Monte
// Carlo errors are those of the draws used.
func (e *Estimate) stride(work int) int {
	return e.strideFor(max(leastDraws, workBudget/(work*e.sample.groups)))
}

func (e *Estimate) strideFor(draws int) int { return ceilDiv(e.sample.draws, draws) }

// Draws are whole draws of the unknown in the user's variables, Count from each chain or group.
type Draws struct {
	Count   int
	Stride  int         // they are draws number 0, Stride, 2·Stride …
	Weights [][]float64 // by chain, with a mean of 1; nil if all are equal
	// Get sets x to a draw. Different repeats of a subspace draw have independent complements.
	Get func(x []float64, chain, index, repeat int)
}

// Draws thins the run to at most limit whole draws in each chain. The seed is for the complements. There are none if
// the run's parts do not belong together; [Run.Check] says why.
func (r *Run) Draws(limit int, seed chain.Seed) Draws {
	s, err := r.read()
	if err != nil || s.draws == 0 || limit < 1 {
		return Draws{Stride: 1}
	}
	e := Estimate{run: r, estimator: Plain, seed: seed, sample: s, reduced: r.Reduced}
	return e.draws(e.strideFor(limit))
}

func (e *Estimate) draws(stride int) Draws {
	if e.reduced == nil {
		return e.sample.wholeDraws(stride)
	}
	d := Draws{Count: ceilDiv(e.sample.draws, stride), Stride: stride}
	seed, completion := e.seed, e.reduced.Completion()
	if e.estimator == Importance {
		seed, d.Weights = e.run.Weights.seed, e.run.Weights.smoothed(stride)
	}
	d.Get = func(x []float64, group, index, repeat int) {
		draw := index * stride
		completion.Draw(x, e.sample.Coordinates[group][draw], complementStream(seed, group, draw, repeat))
		e.run.Posterior.Transform(x)
	}
	return d
}

// wholeDraws widens the stride to a multiple of that of the draws kept. Weighted draws are not thinned: they are all
// in memory, and a few may carry most of the weight.
func (s *sample) wholeDraws(stride int) Draws {
	var weights [][]float64
	if s.Weights != nil {
		stride, weights = 1, withMeanOne(s.Weights)
	}
	skip := ceilDiv(stride, s.stride)
	stride = skip * s.stride
	get := func(x []float64, group, index, _ int) { copy(x, s.Whole[group][index*skip]) }
	return Draws{Count: ceilDiv(s.draws, stride), Stride: stride, Weights: weights, Get: get}
}

func (d *Draws) weight(group, index int) float64 {
	if d.Weights == nil {
		return 1
	}
	return d.Weights[group][index]
}

// each visits count draws in every group, for as long as the context lasts.
func (e *Estimate) each(ctx context.Context, count int, visit func(group, index int) error) error {
	total := e.sample.groups * count
	for done := range total {
		if err := e.proceed(ctx, done, total); err != nil {
			return err
		}
		if err := visit(done/count, done%count); err != nil {
			return err
		}
	}
	return nil
}

func (e *Estimate) newMoments() []*chain.Moments {
	moments := make([]*chain.Moments, e.sample.groups)
	for group := range moments {
		moments[group] = new(chain.Moments)
	}
	return moments
}

// average is the field of f(x) over whole draws, for an f that works in place.
func (e *Estimate) average(ctx context.Context, draws Draws, f func(x []float64)) (chain.Field, error) {
	moments, x := e.newMoments(), make([]float64, e.run.Posterior.Unknowns())
	err := e.each(ctx, draws.Count, func(group, index int) error {
		draws.Get(x, group, index, 0)
		f(x)
		moments[group].Add(x, nil, draws.weight(group, index))
		return nil
	})
	if err != nil {
		return chain.Field{}, err
	}
	return e.pooled(ctx, moments)
}

func (e *Estimate) averageWholeDraws(ctx context.Context) (err error) {
	e.Field, err = e.average(ctx, e.draws(1), func([]float64) {})
	return err
}
