package modes

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

const (
	// A tail's mass is wanted only to within a factor of a few, so its search stops at this decrement.
	tailDecrement = 0.05
	// A start at which the model fails is moved half way back to the draws, at most so many times.
	retreats = 3
)

// Tail is the region of a form wᵀx beyond the draws. If the likelihood levels off there, it can carry much of the mean
// of exp(wᵀx) with a probability too small for any draw to enter it.
type Tail struct {
	Weights []float64 // w, or nil for the one unknown of this index
	Index   int
	Reach   float64 // the value of wᵀx up to which the draws can be relied on
}

// Whitened gives wᵀx as origin + tiltᵀz. The prior times exp(wᵀx) is the prior moved to z = tilt.
func (t Tail) Whitened(prior framework.Prior) (origin float64, tilt []float64) {
	weights := t.Weights
	if weights == nil {
		weights = make([]float64, prior.Dim())
		weights[t.Index] = 1
	}
	tilt = make([]float64, prior.WhiteDim())
	prior.FactorTranspose(tilt, weights)
	return linalg.Dot(weights, prior.Mean()), tilt
}

// WeighTails gives Laplace estimates of what the tails add to their means of exp(wᵀx). It takes them in order, and
// leaves out the rest once it has made so many calls, or the model has crashed or hung.
func (s *Survey) WeighTails(
	ctx context.Context, post *posterior.Posterior, tails []Tail, calls, maxRank int, progress func(done int),
) (parts []float64, total posterior.Cost, err error) {
	for batch := range slices.Chunk(tails, batchSize) {
		if post.Calls(total) >= calls || total.Crashed+total.TimedOut > 0 {
			break
		}
		ends := make([]*posterior.Mode, len(batch))
		cost, err := post.Each(ctx, len(batch), func(w *posterior.Worker, i int) (err error) {
			ends[i], err = s.searchTail(w, post.Prior(), batch[i])
			return err
		})
		if total.Add(cost); err != nil {
			return parts, total, err
		}
		for i, end := range ends {
			part := 0.0
			if end != nil {
				var far Survey
				err := far.Add(ctx, post, end, maxRank)
				if total.Add(far.Cost); err != nil {
					return parts, total, err
				}
				origin, tilt := batch[i].Whitened(post.Prior())
				part = math.Exp(origin + linalg.Dot(tilt, end.Z) + far.logMass() - s.logMass())
			}
			parts = append(parts, part)
		}
		progress(len(parts))
	}
	return parts, total, nil
}

func (s *Survey) logMass() float64 {
	masses := make([]float64, len(s.Basins))
	for k := range masses {
		masses[k] = s.Basins[k].LogMass()
	}
	return floats.LogSumExp(masses)
}

// searchTail finds a mode of the posterior times exp(wᵀx), from where the prior times exp(wᵀx) has its own. It gives
// nil if the search comes back to the draws, or the model has no value out there.
func (s *Survey) searchTail(w *posterior.Worker, prior framework.Prior, t Tail) (*posterior.Mode, error) {
	origin, tilt := t.Whitened(prior)
	form := func(z []float64) float64 { return origin + linalg.Dot(tilt, z) }
	variance := linalg.Dot(tilt, tilt)
	level := origin + variance
	for range 1 + retreats {
		z := slices.Clone(s.Basins[0].Mode)
		linalg.Axpy(z, (level-form(z))/variance, tilt)
		end := posterior.StartAt(z)
		end.Centre = tilt
		err := w.Descend(end, func() bool {
			return end.Iterations >= iterations || end.Decrement < tailDecrement || form(end.Z) <= t.Reach
		})
		switch {
		case err != nil && !errors.Is(err, posterior.ErrNoDerivative):
			return nil, err
		case form(end.Z) <= t.Reach:
			return nil, nil
		case end.Iterations > 0:
			return end, nil
		}
		level = (level + t.Reach) / 2
	}
	return nil, nil
}
