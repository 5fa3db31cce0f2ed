package inversion_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/modelplugin"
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
	result := must(run.Estimate(ctx, inversion.EstimateOptions{}))

	fmt.Printf("rank %d, converged: %v\n", subspace.Rank(), run.Summary.Converged)
	fmt.Printf("rate %.2f ± %.2f\n", result.Mean[1], result.SD[1])
	// Output:
	// rank 2, converged: true
	// rate 0.25 ± 0.01
}

// One call finds the modes, samples the posterior and checks the result.
func Example() {
	post := must(inversion.New(decayProblem()))
	defer func() { _ = post.Close() }()

	halfLife := estimate.Function{F: func(x []float64) (float64, error) { return math.Ln2 / x[1], nil }}
	answer := must(post.Solve(context.Background(), inversion.SolveOptions{
		Quantities: []inversion.Quantity{{Name: "half-life", Of: halfLife}},
	}))

	fmt.Printf("exact: %v, trusted: %v\n", answer.Exact, answer.Trusted)
	fmt.Printf("half-life %.1f ± %.1f hours\n", answer.Quantities[0].Mean[0], answer.Quantities[0].SD[0])
	// Output:
	// exact: true, trusted: true
	// half-life 2.8 ± 0.2 hours
}

// A model may be a plugin: a program of its own, in any language. This one is shipped, and must be on PATH.
func Example_plugin() {
	path := must(modelplugin.Find("elliptic", ""))
	config := `{"mesh": [60, 20], "sensors": {"s1": [0.5, 2.5], "s2": [0.5, 0.5]}}`
	model := must(modelplugin.Open(path, []byte(config), modelplugin.Options{}))
	defer func() { _ = model.Close() }()

	cells := model.Describe()
	kernel := prior.Kernel{Family: "exponential", SD: 1, Length: 0.3}
	post := must(inversion.New(inversion.Problem{
		Model:        model,
		Prior:        must(prior.Field(make([]float64, cells.Dim), cells.Geometry, kernel)),
		Observations: &framework.Observations{Data: []float64{1.2, -1.5}, SD: []float64{0.3, 0.3}},
	}))
	defer func() { _ = post.Close() }()

	answer := must(post.Solve(context.Background(), inversion.SolveOptions{}))
	for _, finding := range answer.Verdict {
		fmt.Println(finding.Level, finding)
	}
}
