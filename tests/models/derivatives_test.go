package models_test

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

func TestCheckNamesAWrongDerivative(t *testing.T) {
	t.Parallel()
	for fault, want := range map[string]string{
		"flipped sign":  `FAILED +gradient .*sign`,
		"one component": `FAILED +gradient .*unknown 2.*off by 1%`,
		"no transpose":  `FAILED +adjoint identity .*transpose`,
	} {
		outcome := testenv.Lisrun(t, problem(t, plugin(fmt.Sprintf("{ fault = %q }", fault))), "check", "problem.lua")
		wantFailure(t, outcome, 3, "failed its check")
		if !regexp.MustCompile(want).MatchString(outcome.Stdout) {
			t.Errorf("%s: no line matches %q in\n%s", fault, want, outcome.Stdout)
		}
	}
	wantText(t, testenv.MustLisrun(t, problem(t, plugin("{}")), "check", "problem.lua").Stdout, "The model passed.")
}

func TestAForwardMapIsEnough(t *testing.T) {
	t.Parallel()
	dir := problem(t, plugin(`{ fault = "no derivatives" }`))
	wantText(t, testenv.MustLisrun(t, dir, "check", "problem.lua").Stdout, "the model has no gradient")
	outcome := testenv.MustLisrun(t, dir, append(runProblem, "--set", "warmup=1000", "--set", "draws=3000")...)
	if !regexp.MustCompile(`^note: .*finite differences.* about \d+ calls of .*, or \d`).MatchString(outcome.Stderr) {
		t.Errorf("the work does not begin with a forecast:\n%s", outcome.Stderr)
	}
	wantPosterior(t, dir, linearPosterior)
}
