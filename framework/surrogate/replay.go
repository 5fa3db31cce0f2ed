package surrogate

import (
	"math"

	"github.com/lisrun/lisrun/framework/linalg"
)

// Replay turns runs that were made into weighted posterior draws of the model's outputs, observed or not.
type Replay struct {
	Runs    []int     // by number
	Weights []float64 // they sum to 1

	// Draw i is run i plus Σₖ moves[i][k] times the outputs' regression on component k.
	moves, regressions [][]float64
	efficiency         float64 // of the importance weights of the newest batch
}

// Draws takes the outputs of each of the Runs.
func (r Replay) Draws(outputs [][]float64) [][]float64 {
	draws := clone(outputs)
	if len(r.regressions) > 0 {
		slopes := product(r.regressions, outputs)
		for _, row := range slopes {
			for i, slope := range row {
				if math.IsNaN(slope) || math.IsInf(slope, 0) { // an output that some runs lack stays as it was
					row[i] = 0
				}
			}
		}
		linalg.AddProduct(draws, 1, r.moves, slopes)
	}
	return draws
}

// leastEfficiency of a batch's importance weights shows that it was drawn from near the posterior.
const leastEfficiency = 0.2

// replay weighs each batch against the approximation that it was drawn from, which had not seen it.
func (e *emulator) replay() Replay {
	var r Replay
	last := e.runs[len(e.runs)-1].batch
	var fallback []int
	for batch := last; batch >= 0; batch-- {
		members := where(len(e.runs), func(i int) bool { return e.runs[i].batch == batch && !e.runs[i].scout })
		if len(members) < leastRuns {
			continue
		}
		var logWeights []float64
		for _, i := range members {
			logWeights = append(logWeights, -e.runs[i].misfit-e.runs[i].logDensity)
		}
		weights := sharesOf(logWeights)
		count := effectiveCount(weights)
		if fallback == nil {
			fallback, r.efficiency = members, count/float64(len(members))
		}
		const remote = 3 // a batch that missed the posterior altogether can have even weights too
		if count < max(leastRuns/2, leastEfficiency*float64(len(members))) ||
			linalg.Dot(weights, pick(e.remoteness, members)) > remote {
			break
		}
		scale(weights, count)
		r.Runs, r.Weights = append(r.Runs, members...), append(r.Weights, weights...)
	}
	if r.Runs == nil {
		r.Runs, r.efficiency = where(len(e.runs), func(i int) bool { return e.shares[i] > 0 }), 0
		r.Weights = pick(e.shares, r.Runs)
	}
	r.Runs, r.Weights = pick(e.numbers, r.Runs), normalised(r.Weights)
	return r
}

// replay moves the recent runs so that their residuals have the posterior's means and variances, and all other outputs
// along with them. Draws from a Gaussian scatter too widely about the data, since they ignore the model's curvature.
func (g *gaussian) replay(prior predictive) (Replay, error) {
	t := g.fit.table
	chosen := where(len(t.runs), func(i int) bool { return t.shares[i] > 0 })
	r := Replay{Runs: pick(t.numbers, chosen), Weights: pick(t.shares, chosen)}
	if len(t.residuals) == 0 {
		return r, nil
	}
	centre, deviations := centred(pickColumns(t.residuals, chosen), r.Weights)
	pairs, err := linalg.EigenSymmetric(secondMoment(deviations, r.Weights))
	if err != nil {
		return r, err
	}
	const runsPerComponent = 3
	pairs = pairs.Leading(min(pairs.Above(leastInformation), int(effectiveCount(r.Weights)/runsPerComponent)))

	// The posterior of the residuals has S⁻¹ times their prior mean, and the covariance I − S⁻¹.
	shrunk := prior.solve(pairs.Vectors)
	r.regressions = product(pairs.Vectors, deviations)
	moves := clone(r.regressions)
	for k, axis := range pairs.Vectors {
		shift := linalg.Dot(shrunk[k], prior.mean) - linalg.Dot(axis, centre)
		stretch := math.Sqrt(max(0, 1-linalg.Dot(shrunk[k], axis))/pairs.Values[k]) - 1
		for i, deviation := range moves[k] {
			moves[k][i] = shift + stretch*deviation
			r.regressions[k][i] *= r.Weights[i] / pairs.Values[k]
		}
	}
	r.moves = transpose(moves)
	return r, nil
}
