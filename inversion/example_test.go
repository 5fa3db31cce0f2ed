package inversion_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/inversion"
)

// decay is a model in this process: an amount that decays at a rate, seen after 1, 2, 4 and 8 hours.
type decay struct{}

func (decay) Describe() framework.Description {
	return framework.Description{Dim: 2, Outputs: 4, Names: []string{"amount", "rate"}}
}

func (decay) Forward(dst, x []float64) error {
	for i, hours := range []float64{1, 2, 4, 8} {
		dst[i] = x[0] * math.Exp(-x[1]*hours)
	}
	return nil
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func decayProblem() inversion.Problem {
	return inversion.Problem{
		Model: must(posterior.InProcess(func() (framework.Model, error) { return decay{}, nil })),
		Prior: must(prior.LogNormal(must(prior.Diagonal([]float64{2, -2}, []float64{0.5, 0.5})))),
		Observations: &framework.Observations{
			Data: []float64{7.9, 6.1, 3.8, 1.3},
			SD:   []float64{0.2, 0.2, 0.2, 0.2},
		},
	}
}

// The paper's pipeline, a step at a time.
func ExamplePosterior_Sample() {
	ctx := context.Background()
	post := must(inversion.New(decayProblem()))
	defer func() { _ = post.Close() }()

	subspace := must(post.Subspace(ctx, inversion.SubspaceOptions{}))
	run := must(post.Sample(ctx, inversion.SampleOptions{Subspace: subspace, Exact: new(true)}))
	estimate := must(run.Estimate(ctx, inversion.EstimateOptions{}))

	fmt.Printf("rank %d, converged: %v\n", subspace.Rank(), run.Summary.Converged)
	fmt.Printf("rate %.2f ± %.2f\n", estimate.Mean[1], estimate.SD[1])
	// Output:
	// rank 2, converged: true
	// rate 0.25 ± 0.01
}
