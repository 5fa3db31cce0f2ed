package inversion_test

import (
	"math"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
)

// Each of two conductances θ has its 1/θ measured as 1, so the likelihood levels off as θ grows. For the first, that
// plateau is too rare for any draw, yet has much of the mean. For the second, which is better measured, it has nothing.
var plateauNoise = []float64{0.18, 0.1}

const plateauSD = 5.5 // of ln θ under the prior

func plateauProblem(theta func(float64) float64, calls *atomic.Int64) inversion.Problem {
	problem := mapping(func(dst, x []float64) {
		calls.Add(1)
		for i, noise := range plateauNoise {
			dst[i] = (1/theta(x[i]) - 1) / noise
		}
	}).seeing(0, 0)
	problem.Observations.SD = []float64{1, 1}
	problem.Prior = must(prior.Diagonal([]float64{-4, -4}, []float64{plateauSD, plateauSD}))
	return problem
}

// plateauMean is that of θ, by quadrature.
func plateauMean(noise float64) float64 {
	var moment, mass float64
	for x := -5.0; x < 70; x += 0.002 {
		residual, z := (math.Exp(-x)-1)/noise, (x+4)/plateauSD
		density := math.Exp(-(residual*residual + z*z) / 2)
		moment, mass = moment+math.Exp(x)*density, mass+density
	}
	return moment / mass
}

func TestSolveMarksAMeanThatAnUnseenPlateauCarries(t *testing.T) {
	var calls atomic.Int64
	a := must(must(inversion.New(plateauProblem(math.Exp, &calls))).Solve(t.Context(), inversion.SolveOptions{
		Quantities: []inversion.Quantity{
			{Name: "theta", Of: estimate.Exponential{}},
			{Name: "first", Of: estimate.Exponential{Weights: []float64{1, 0}}},
			{Name: "reciprocal", Of: estimate.Exponential{Weights: []float64{-1, 0}}},
		},
	}))
	theta := a.Quantities[0]
	if theta.HeavyTails > 0 || theta.Mean[0] > plateauMean(plateauNoise[0])-10*theta.MCSE[0] {
		t.Fatalf("the draws have seen the plateau: %+v", theta)
	}
	toy.Near(t, "the second mean", theta.Mean[1], plateauMean(plateauNoise[1]), 4*theta.MCSE[1])
	unsure := slices.Concat(theta.Unsure, a.Quantities[1].Unsure, a.Quantities[2].Unsure, a.Unsure)
	if !slices.Equal(unsure, []bool{true, false, true, false, false, false}) {
		t.Errorf("unsure: %v", unsure)
	}
	if a.Trusted || !warnsOf(a.Verdict, `"theta" has a tail beyond the draws in 1 of its 2 values`) {
		t.Errorf("%+v", a.Verdict)
	}
	if a.Calls != int(calls.Load()) {
		t.Errorf("the model was called %d times, not %d", calls.Load(), a.Calls)
	}
}

func TestSolveMarksSuchALogNormalUnknown(t *testing.T) {
	problem := plateauProblem(func(theta float64) float64 { return theta }, new(atomic.Int64))
	problem.Prior = must(prior.LogNormal(problem.Prior))
	a := must(must(inversion.New(problem)).Solve(t.Context(), inversion.SolveOptions{}))
	if !slices.Equal(a.Unsure, []bool{true, false}) || !warnsOf(a.Verdict, "The unknown has a tail beyond the draws") {
		t.Errorf("unsure: %v\n%+v", a.Unsure, a.Verdict)
	}
}
