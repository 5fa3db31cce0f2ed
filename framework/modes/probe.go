package modes

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"
	"gonum.org/v1/gonum/stat/samplemv"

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
	probes := evenDraws(o.Screened, sub.Rank(), o.Seed.For("probes").Stream(0))
	objectives := make([]float64, o.Screened)
	cost, err := chain.Each(ctx, post, sub.Reduced(post.Prior()), o.Screened, func(t framework.Target, i int) error {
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

// evenDraws are Gaussian, of sd probeWidth, but leave none of the gaps that chance would: they come from a Halton
// sequence with random digits.
func evenDraws(count, dim int, rng *rand.Rand) [][]float64 {
	unit, draws := mat.NewDense(count, dim, nil), make([][]float64, count)
	samplemv.Halton{Kind: samplemv.Owen, Q: distmv.NewUnitUniform(dim, nil), Src: rng}.Sample(unit)
	for i := range draws {
		draws[i] = unit.RawRowView(i)
		for k, u := range draws[i] {
			draws[i][k] = distuv.Normal{Sigma: probeWidth}.Quantile(u)
		}
	}
	return draws
}

// lowestAround reports whether none of the nearest probes is lower than probe i.
func lowestAround(i int, probes [][]float64, objectives []float64) bool {
	nearest := make([]int, 0, neighbours+1) // by rising distance, and so beginning with i itself
	distances := make([]float64, 0, neighbours+1)
	for j, probe := range probes {
		squares := 0.0
		for k, value := range probe {
			squares += (value - probes[i][k]) * (value - probes[i][k])
		}
		if len(nearest) <= neighbours || squares < distances[neighbours] {
			place, _ := slices.BinarySearch(distances, squares)
			nearest = slices.Insert(nearest[:min(len(nearest), neighbours)], place, j)
			distances = slices.Insert(distances[:min(len(distances), neighbours)], place, squares)
		}
	}
	return !slices.ContainsFunc(nearest, func(j int) bool { return objectives[j] < objectives[i] })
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
