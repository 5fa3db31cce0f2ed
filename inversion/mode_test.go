package inversion_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
	"github.com/lisrun/lisrun/inversion/verdict"
	"github.com/lisrun/lisrun/tests/hard"
)

func warnsOf(findings []verdict.Finding, phrase string) bool {
	return slices.ContainsFunc(findings, func(f verdict.Finding) bool {
		return f.Level == verdict.Warning && strings.Contains(f.String(), phrase)
	})
}

func modeOf(t *testing.T, problem inversion.Problem) *inversion.Mode {
	return must(must(inversion.New(problem)).Mode(t.Context(), inversion.ModeOptions{}))
}

// mapping is a model of two unknowns and two outputs, with no derivatives.
type mapping func(dst, x []float64)

func (mapping) Describe() framework.Description { return framework.Description{Dim: 2, Outputs: 2} }

func (m mapping) Forward(dst, x []float64) error {
	m(dst, x)
	return nil
}

func (m mapping) seeing(data ...float64) inversion.Problem {
	return inversion.Problem{
		Model:        must(posterior.InProcess(func() (framework.Model, error) { return m, nil })),
		Prior:        must(prior.Diagonal([]float64{0, 0}, []float64{1, 1})),
		Observations: &framework.Observations{Data: data, SD: []float64{0.1, 0.1}},
	}
}

func TestASearchMovesOnFromAPlateau(t *testing.T) {
	mode := modeOf(t, hard.Named("flat-start-fd").Pose())
	toy.Near(t, "amount", mode.X[0], 10.165, 1e-3)
	toy.Near(t, "rate", mode.X[1], 0.2518, 1e-4)
	if !mode.Summary.Converged || !verdict.Trusted(mode.Findings()) {
		t.Errorf("%+v", mode.Findings())
	}
}

// The search leaves the prior's centre along the second axis, and would stop where the first has a maximum.
func TestASearchMovesOnFromASaddle(t *testing.T) {
	mode := modeOf(t, mapping(func(dst, x []float64) { dst[0], dst[1] = x[0]*x[0], x[1] }).seeing(2, 1))
	toy.Near(t, "the first unknown's size", math.Abs(mode.X[0]), math.Sqrt(2-0.005), 1e-4)
}

func TestDifferencesWidenToSuitRoundedOutputs(t *testing.T) {
	problem := hard.Named("rounded-outputs-fd").Pose()
	mode := modeOf(t, problem)
	toy.Near(t, "amount", mode.X[0], 10.10, 0.1) // a third of the posterior's sds
	toy.Near(t, "rate", mode.X[1], 0.2485, 0.005)
	if !mode.Summary.Converged || mode.Summary.DifferenceStep < 0.01 {
		t.Errorf("%+v", mode.Summary)
	}
	problem.DifferenceStep = 1e-5
	if findings := modeOf(t, problem).Findings(); !warnsOf(findings, "difference_step") {
		t.Errorf("a step that is lost in the rounding gives %+v", findings)
	}
	if step := modeOf(t, decayProblem()).Summary.DifferenceStep; step != 0 {
		t.Errorf("a smooth model was given a step of %v", step)
	}
}

func TestAModelThatIgnoresItsInputIsReported(t *testing.T) {
	constant := mapping(func(dst, _ []float64) { dst[0], dst[1] = 1, 2 }).seeing(1, 2.1)
	answer := must(must(inversion.New(constant)).Solve(t.Context(), inversion.SolveOptions{}))
	for _, findings := range [][]verdict.Finding{modeOf(t, constant).Findings(), answer.Verdict} {
		if !warnsOf(findings, "did not change with the unknowns") {
			t.Errorf("%+v", findings)
		}
	}
	// Data that the prior's centre fits exactly leaves the search where it is too, and that is no fault.
	fitted := mapping(func(dst, x []float64) { copy(dst, x) }).seeing(0, 0)
	if mode := modeOf(t, fitted); !verdict.Trusted(mode.Findings()) {
		t.Errorf("%+v", mode.Findings())
	}
}

func TestChainsThatMissAModeAreToldSo(t *testing.T) {
	post := must(inversion.New(hard.Named("two-signs").Pose()))
	run := must(post.Sample(t.Context(), inversion.SampleOptions{Draws: 500}))
	toy.Near(t, "the weight that is missed", run.Summary.MissedWeight, 0.236, 0.02)
	if findings := run.Findings(); !warnsOf(findings, "miss another mode") {
		t.Errorf("%+v", findings)
	}
}

func TestLimitedKicksHideNoNarrowingRidge(t *testing.T) {
	post := must(inversion.New(hard.Named("narrowing-ridge-fd").Pose()))
	run := must(post.Sample(t.Context(), inversion.SampleOptions{Sampler: "hmc", Draws: 1500}))
	if findings := run.Findings(); !warnsOf(findings, "diverged") {
		t.Errorf("%+v", findings)
	}
}
