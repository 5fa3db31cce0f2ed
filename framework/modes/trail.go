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

// A trail keeps its heaviest Gaussians, down to this far below the heaviest in log mass.
const (
	trailLength = 16
	trailDepth  = 10
)

// Trail follows a search from the prior's centre, and gives local Gaussians of equal weight along its way.
// A search runs down the middle of a funnel, so they cover a neck that tempering reaches only at its very end.
func Trail(
	ctx context.Context, post *posterior.Posterior, sub *lis.Subspace,
) (trail mixture.Mixture, cost posterior.Cost, err error) {
	var way []posterior.Mode
	cost, err = post.Each(ctx, 1, func(w *posterior.Worker, _ int) error {
		mode := posterior.StartAt(make([]float64, post.Prior().WhiteDim()))
		return w.Descend(mode, func() bool {
			if mode.Iterations > 0 {
				way = append(way, *mode)
			}
			return mode.Iterations >= iterations || mode.Converged()
		})
	})
	if err != nil && !errors.Is(err, posterior.ErrNoDerivative) && !errors.Is(err, linalg.ErrNotFinite) {
		return nil, cost, err
	}
	var basins []Basin
	for _, point := range way {
		if len(basins) > 0 && basins[len(basins)-1].holds(point.Z) {
			continue
		}
		basin, err := basinAt(ctx, post, &point, sub.Rank())
		if err != nil {
			return nil, cost, err
		}
		cost.Add(basin.Cost)
		basins = append(basins, basin)
	}
	slices.SortStableFunc(basins, heavierFirst)
	for _, basin := range basins[:min(len(basins), trailLength)] {
		if component, ok := basin.Gaussian(sub); ok && basin.LogMass() > basins[0].LogMass()-trailDepth {
			trail = append(trail, component)
		}
	}
	for k := range trail {
		trail[k].Weight = 1 / float64(len(trail))
	}
	return trail, cost, nil
}

func heavierFirst(a, b Basin) int { return cmp.Compare(b.LogMass(), a.LogMass()) }
