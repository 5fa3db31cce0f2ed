package lis_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
)

// The prior's sds fall as those of a field's waves do, so the data informs only the first unknowns.
func TestAPrunedSubspaceLeavesThePosteriorAsItIs(t *testing.T) {
	const unknowns, outputs = 20000, 8
	rng, sd := chain.NewSeed(1).Stream(0), make([]float64, unknowns)
	for i := range sd {
		sd[i] = math.Pow(float64(1+i), -1.5)
	}
	rows := linalg.NewBlock(outputs, unknowns)
	for _, row := range rows {
		linalg.FillNormal(row, rng)
	}
	gaussian, ones := toy.Must(prior.Diagonal(sd, sd)), slices.Repeat([]float64{1}, outputs)
	data := &framework.Observations{Data: ones, SD: slices.Repeat([]float64{0.05}, outputs)}
	post := toy.Posterior(t, toy.Map{A: rows}, gaussian, data, 1)
	whole := lis.Local(toy.Laplace(t, post, 0.1))
	pruned := whole.Pruned(unknowns)
	for k, vector := range pruned.Vectors {
		if zeros := floats.Count(func(v float64) bool { return v == 0 }, vector); zeros < unknowns*3/4 {
			t.Fatalf("vector %d has only %d zeros", k, zeros)
		}
		toy.Near(t, "the overlap with the vector before pruning", linalg.Dot(vector, whole.Vectors[k]), 1, 1e-3)
	}

	position := make([]float64, pruned.Rank()+unknowns)
	linalg.FillNormal(position, rng)
	theta, z := position[:pruned.Rank()], slices.Clone(position[pruned.Rank():])
	pruned.Complement(z)
	linalg.AddCombination(z, theta, pruned.Vectors)
	if !floats.EqualApprox(pruned.Coordinates(z), theta, 1e-12) {
		t.Error("the pruned vectors are not orthonormal")
	}
	toy.Must(0, post.Work(t.Context(), 1, func(w *posterior.Worker) error {
		got, want := make([]float64, len(position)), make([]float64, unknowns)
		misfit := toy.Must(toy.Must(pruned.Full(gaussian).Target(w)).Gradient(got, position))
		toy.Near(t, "the misfit", misfit, toy.Must(w.Whitened().Gradient(want, z)), 1e-10*misfit)
		inside := pruned.Coordinates(want)
		if pruned.Complement(want); !floats.EqualApprox(got, slices.Concat(inside, want), 1e-9) {
			t.Error("the gradient is not that of the whitened posterior")
		}
		return nil
	}))
}
