package estimate_test

import (
	"math"
	"testing"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/internal/toy"
)

func TestEachLimitOfAnAssessmentCounts(t *testing.T) {
	const fine, lower, exact = estimate.Fine, estimate.LowerThreshold, estimate.UseExact
	for _, c := range []struct {
		draws                     int
		efficiency, k, impossible float64
		reliable                  bool
		advice                    estimate.Advice
	}{
		{1000, 0.95, 0.69, 0, true, fine},
		{1000, 0.95, 0.71, 0, false, exact},
		{1000, 0.95, math.NaN(), 0, false, exact},
		{1000, 0.991, 3, 0, true, fine},
		{1000, 0.989, 3, 0, false, exact},
		{1000, 0.901, 0, 0, true, fine},
		{1000, 0.899, 0, 0, true, lower},
		{1000, 0.6, 0.69, 0, true, lower},
		{1000, 0.6, 0.71, 0, false, exact},
		{1000, 0.501, 0, 0, true, lower},
		{1000, 0.499, 0, 0, true, exact},
		{1000, 0.051, 0, 0, true, exact},
		{1000, 0.049, 0, 0, false, exact},
		{52, 0.95, 0, 0, false, lower},
		{1000, 0.95, 0, 0.009, true, fine},
		{1000, 0.95, 0, 0.011, true, exact},
	} {
		a := estimate.Assessment{Draws: c.draws, Efficiency: c.efficiency, ParetoK: c.k, Impossible: c.impossible}
		if a.Reliable() != c.reliable || a.Advice() != c.advice {
			t.Errorf("%+v: reliable is %v, and the advice %q", a, a.Reliable(), a.Advice())
		}
	}
}

// paretoQuantiles are spread as a Pareto distribution of shape k.
func paretoQuantiles(count int, k float64) (values []float64) {
	for i := range count {
		values = append(values, math.Pow((float64(i)+0.5)/float64(count), -k))
	}
	return values
}

func TestAnAssessmentReadsItsWeights(t *testing.T) {
	logs := paretoQuantiles(4000, 0.9)
	for i, weight := range logs {
		logs[i] = math.Log(weight)
	}
	logs[3000], logs[3001] = math.Inf(-1), math.Inf(-1)
	a := (&estimate.Weights{Log: [][]float64{logs[:2000], logs[2000:]}}).Assess()
	toy.Near(t, "Pareto k", a.ParetoK, 0.9, 0.05)
	toy.Near(t, "the impossible share", a.Impossible, 2.0/4000, 1e-15)
}

func estimateOf(t *testing.T, values []float64, q estimate.Quantity) estimate.Result {
	whole := linalg.NewBlock(len(values), 1)
	for i, value := range values {
		whole[i][0] = value
	}
	s := &estimate.Sample{Whole: [][][]float64{whole}, Dependence: estimate.Independent}
	run := estimate.Run{Posterior: oneUnknown(t), Sample: s}
	return toy.Must(toy.Must(run.Estimate(t.Context(), estimate.Plain, chain.Seed{})).Quantity(t.Context(), q))
}

func TestATailIsHeavyPastItsLimit(t *testing.T) {
	for k, want := range map[float64]int{0.64: 0, 0.76: 1} {
		if got := estimateOf(t, paretoQuantiles(4000, k), estimate.Linear{}).HeavyTails; got != want {
			t.Errorf("a shape of %v counts as %d heavy tails", k, got)
		}
	}
}

func TestAQuantileNeedsFourDrawsBeyondIt(t *testing.T) {
	for p, want := range map[float64]int{0.0055: 0, 0.0025: 1, 0.9945: 0, 0.9975: 1} {
		got := estimateOf(t, paretoQuantiles(1000, -1), estimate.Quantile{Probability: p})
		if got.OutOfReach != want || math.IsNaN(got.MCSE[0]) != (want == 1) {
			t.Errorf("at %v: %+v", p, got)
		}
	}
}

func TestAnEventThatNoDrawShowsIsNotImpossible(t *testing.T) {
	got := estimateOf(t, paretoQuantiles(1000, -1), estimate.Exceedance{Threshold: 2})
	toy.Near(t, "the error of a probability of 0", got.Mean[0]+got.MCSE[0], 1e-3, 1e-15)
}
