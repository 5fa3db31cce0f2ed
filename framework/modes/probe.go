package modes

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
)

const (
	// Probes are this much wider than the prior: a mode four prior sds out is light, but can dominate a variance.
	probeWidth = 2
	// A probe becomes a start if it is lower than this many nearest others.
	neighbours = 8
)

// Probe screens draws in a subspace of few directions, where they lie close enough to show the lie of the land, and
// searches from the lowest of those that are lower than their neighbours (Törn and Viitanen's topographical method).
func (s *Survey) Probe(ctx context.Context, post *posterior.Posterior, sub *lis.Subspace, o Settings) error {
	probes, objectives := linalg.NewBlock(o.Screened, sub.Rank()), make([]float64, o.Screened)
	cost, err := chain.Each(ctx, post, sub.Reduced(post.Prior()), o.Screened, func(t framework.Target, i int) error {
		linalg.FillNormal(probes[i], o.Seed.For("probes").Stream(i))
		floats.Scale(probeWidth, probes[i])
		misfit, err := posterior.MisfitOrInfinity(t, probes[i])
		objectives[i] = misfit + 0.5*linalg.Dot(probes[i], probes[i])
		return err
	})
	if s.Cost.Add(cost); err != nil {
		return err
	}
	var starts []int
	for i, objective := range objectives {
		if !math.IsInf(objective, 1) && lowestAround(i, probes, objectives) {
			starts = append(starts, i)
		}
	}
	slices.SortStableFunc(starts, func(a, b int) int { return cmp.Compare(objectives[a], objectives[b]) })
	limit := post.Calls(s.Cost) + o.Calls
	for batch := range slices.Chunk(starts[:min(len(starts), o.Starts)], batchSize) {
		err := s.search(ctx, post, o.MaxRank, len(batch), func(_ *posterior.Worker, i int) ([]float64, error) {
			z := make([]float64, post.Prior().WhiteDim())
			linalg.AddCombination(z, probes[batch[i]], sub.Vectors)
			return z, nil
		})
		if err != nil || post.Calls(s.Cost) >= limit {
			return err
		}
	}
	return nil
}

// lowestAround reports whether enough probes lie nearer to probe i than the nearest lower one does.
func lowestAround(i int, probes [][]float64, objectives []float64) bool {
	distances, nearestLower := make([]float64, len(probes)), math.Inf(1)
	for j, probe := range probes {
		if distances[j] = floats.Distance(probe, probes[i], 2); objectives[j] < objectives[i] {
			nearestLower = min(nearestLower, distances[j])
		}
	}
	return floats.Count(func(distance float64) bool { return distance < nearestLower }, distances) > neighbours
}

// A light mode matters if it would add this share to the variance along the line to it.
const varianceShare = 0.1

// LightestInfluential is the least weight among the modes that matter to a variance, or 1 if there is but one.
func (s *Survey) LightestInfluential() float64 {
	weights, lightest := s.Weights(), 1.0
	for k := 1; k < len(s.Basins); k++ {
		line := floats.SubTo(make([]float64, len(s.Basins[0].Mode)), s.Basins[k].Mode, s.Basins[0].Mode)
		distance := floats.Norm(line, 2)
		floats.Scale(1/distance, line)
		origin, others := linalg.Dot(line, s.Basins[0].Mode), 0.0
		for j, basin := range s.Basins[:k] {
			offset := linalg.Dot(line, basin.Mode) - origin
			others += weights[j] * (basin.variance(line) + offset*offset)
		}
		if s.Basins[k].Converged && weights[k]*distance*distance > varianceShare*others {
			lightest = weights[k]
		}
	}
	return lightest
}
