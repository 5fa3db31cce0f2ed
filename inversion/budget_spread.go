package inversion

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/surrogate"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// checkSpread estimates a quantity's sd again, as if it were a prediction. Draws from a Gaussian leave a curved ridge,
// and so scatter too widely in whatever the data pins down; the replayed runs are moved back onto it.
func (l *ledger) checkSpread(q Quantity, result estimate.Result, replay surrogate.Replay) {
	const roundOff = 1e-9
	f := q.atPoint()
	if f == nil || !(result.SD[0] > roundOff*math.Abs(result.Mean[0])) {
		return
	}
	values := linalg.NewBlock(len(replay.Runs), 1)
	for i, number := range replay.Runs {
		x := slices.Clone(l.runs[number].X)
		l.fixed.Transform(x)
		value, err := f(x)
		if err != nil { // it need only have a value in the posterior, and a run may lie outside
			return
		}
		values[i][0] = value
	}
	_, sd := stat.PopMeanStdDev(slices.Concat(replay.Draws(values)...), replay.Weights)
	if !(sd > roundOff*result.SD[0]) || math.IsInf(sd, 0) { // as of an event that no run has met
		return
	}
	// The runs are too few to show a long tail, so the kurtosis is that of the Gaussian's draws.
	excess := 0.0
	if draws := slices.Concat(result.Draws...); len(draws) > 0 {
		excess = max(0, stat.ExKurtosis(draws, nil))
	}
	chance := math.Sqrt((2 + excess) / 4 * linalg.Dot(replay.Weights, replay.Weights))
	spread := verdict.Spread{Name: q.Name, SD: verdict.Number(result.SD[0])}
	spread.OfRuns, spread.Error = verdict.Number(sd), verdict.Number(chance)
	l.facts.Spreads = append(l.facts.Spreads, spread)
}

// atPoint is a function or a weighted sum of the unknowns, and nil for any other quantity.
func (q Quantity) atPoint() func(x []float64) (float64, error) {
	switch of := q.Of.(type) {
	case estimate.Function:
		return of.F
	case estimate.Linear:
		if of.Weights != nil {
			return func(x []float64) (float64, error) { return linalg.Dot(of.Weights, x), nil }
		}
	}
	return nil
}
