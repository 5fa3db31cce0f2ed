package modes

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/mixture"
	"github.com/lisrun/lisrun/framework/posterior"
)

const (
	// A trail keeps at most so many Gaussians, down to trailDepth below its heaviest in log mass.
	trailLength = 24
	trailDepth  = 10
	// Searches also start on either side of the mode, this many prior sds along each of its widest directions.
	sideDistance   = 2.5
	sideDirections = 2
)

// Trail gives local Gaussians of equal weight along the ways of a few searches. A search runs down the middle of a
// funnel or a ridge, so they cover a narrow part that tempering reaches only at its very end, or loses on its way.
func (s *Survey) Trail(ctx context.Context, post *posterior.Posterior, sub *lis.Subspace) (mixture.Mixture, error) {
	starts := [][]float64{make([]float64, post.Prior().WhiteDim())}
	for _, direction := range sub.Vectors[max(0, sub.Rank()-sideDirections):] {
		for _, distance := range []float64{sideDistance, -sideDistance} {
			start := slices.Clone(s.Basins[0].Mode)
			linalg.Axpy(start, distance, direction)
			starts = append(starts, start)
		}
	}
	ways := make([][]posterior.Mode, len(starts))
	cost, err := post.Each(ctx, len(starts), func(w *posterior.Worker, i int) (err error) {
		ways[i], err = wayFrom(w, starts[i])
		return err
	})
	if s.Cost.Add(cost); err != nil {
		return nil, err
	}
	var basins []Basin
	for _, point := range slices.Concat(ways...) {
		if slices.ContainsFunc(basins, func(b Basin) bool { return b.holds(point.Z) }) {
			continue
		}
		basin, err := basinAt(ctx, post, &point, sub.Rank())
		if err != nil {
			return nil, err
		}
		s.Cost.Add(basin.Cost)
		basins = append(basins, basin)
	}
	slices.SortStableFunc(basins, heavierFirst)
	var trail mixture.Mixture
	for _, basin := range basins[:min(len(basins), trailLength)] {
		if component, ok := basin.Gaussian(sub); ok && basin.LogMass() > basins[0].LogMass()-trailDepth {
			trail = append(trail, component)
		}
	}
	for k := range trail {
		trail[k].Weight = 1 / float64(len(trail))
	}
	return trail, nil
}

// wayFrom lists where a search is after each iteration.
func wayFrom(w *posterior.Worker, start []float64) (way []posterior.Mode, err error) {
	mode := posterior.StartAt(start)
	err = w.Descend(mode, func() bool {
		if mode.Iterations > 0 {
			way = append(way, *mode)
		}
		return mode.Iterations >= iterations || mode.Converged()
	})
	if errors.Is(err, posterior.ErrNoDerivative) || errors.Is(err, linalg.ErrNotFinite) {
		return way, nil
	}
	return way, err
}

func heavierFirst(a, b Basin) int { return cmp.Compare(b.LogMass(), a.LogMass()) }
