package models_test

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/internal/testenv"
)

// paste runs the indented commands that lisrun printed, as a user would, after the given ones.
func paste(t *testing.T, dir, first string, printed testenv.Outcome, env ...string) string {
	t.Helper()
	_, commands, _ := strings.Cut(printed.Stdout, "\n  ")
	inTurn := strings.ReplaceAll(strings.TrimSpace(commands), "&&", ";")
	shell := exec.Command(testenv.Tool(t, "bash"), "-e", "-c", first+"\n"+inTurn+" --out out")
	shell.Dir = dir
	path := "PATH=" + filepath.Dir(testenv.Program(t, "lisrun")) + ":" + os.Getenv("PATH")
	shell.Env = append(append(os.Environ(), env...), path)
	output, err := shell.CombinedOutput()
	if err != nil {
		t.Fatalf("%v from\n%s\n%s", err, commands, output)
	}
	return string(output)
}

// wantBoreholePosterior compares a new model's run, and the answer that its script quotes, with the closed form.
func wantBoreholePosterior(t *testing.T, dir, script string) {
	t.Helper()
	const layers, thickness = 20, 5.0
	depths := column("depth", dir, "data.csv")
	prior := gaussian{mat.NewVecDense(layers, slices.Repeat([]float64{0.5}, layers)), mat.NewDense(layers, layers, nil)}
	kernel := func(i, j int, _ float64) float64 { return 0.01 * math.Exp(-thickness*math.Abs(float64(i-j))/30) }
	prior.covariance.Apply(kernel, prior.covariance)
	paths := mat.NewDense(len(depths), layers, nil)
	paths.Apply(func(i, j int, _ float64) float64 {
		return min(depths[i], thickness*float64(j+1)) - min(depths[i], thickness*float64(j))
	}, paths)
	want := prior.given(paths, column("time", dir, "data.csv"), 0.4)
	wantPosterior(t, dir, want)
	mean, sd := mat.Sum(want.mean)/layers, math.Sqrt(mat.Sum(want.covariance))/layers
	wantText(t, read(dir, script), fmt.Sprintf("%.4f ± %.4f", mean, sd))
}

func TestANewGoModelRunsToItsKnownPosterior(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	// The name is no Go identifier, and the folder's is no word of the shell.
	const folder = "it's $(mine)"
	printed := testenv.MustLisrun(t, dir, "new-model", "my-model", "--out", folder)
	wantText(t, paste(t, dir, "", printed, "GOPROXY=off", "GOWORK=off"), "PASS", "The model passed.", "exact, trusted")
	wantBoreholePosterior(t, filepath.Join(dir, folder), "my-model.lua")
}

func TestANewPythonModelRunsToItsKnownPosterior(t *testing.T) {
	t.Parallel()
	python, dir, temporary := testenv.Python(t, "grpc", "numpy"), t.TempDir(), t.TempDir()
	printed := testenv.MustLisrun(t, dir, "new-model", "numpy", "--lang", "python") // a name that must hide no library
	output := paste(t, dir, fmt.Sprintf(`python3() { '%s' "$@"; }`, python), printed, "PYTHONPATH=", "TMPDIR="+temporary)
	wantText(t, output, "Ran 1 test", "The model passed.", "exact, trusted")
	wantBoreholePosterior(t, filepath.Join(dir, "numpy"), "numpy.lua")
	if left := must(os.ReadDir(temporary)); len(left) > 0 {
		t.Errorf("temporary files are left: %v", left)
	}
}

func TestNewModelRefusesWhatCannotWork(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	long := strings.Repeat("n", 300)
	bad := []string{"", ".", "../up", "two words", `quote"`, "3d", "modèle", "a\nb", "v2", "vendor", "Aux", long}
	for _, name := range bad {
		wantFailure(t, testenv.Lisrun(t, dir, "new-model", name), 2, fmt.Sprintf("%q cannot name", name))
	}
	wantFailure(t, testenv.Lisrun(t, dir, "new-model", "m", "--lang", "pyton"), 2, `did you mean "python"`)
	if left := must(os.ReadDir(dir)); len(left) > 0 {
		t.Errorf("a refusal left %v", left)
	}
}

func TestNothingIsOverwritten(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testenv.MustLisrun(t, dir, "example", "pumping")
	write(dir, "pumping/pumping.lua", "mine")
	for _, command := range []string{"example", "new-model"} {
		wantFailure(t, testenv.Lisrun(t, dir, command, "pumping"), 1, "pumping already exists", "--out")
	}
	if got := read(dir, "pumping/pumping.lua"); got != "mine" {
		t.Errorf("the user's script now holds %q", got)
	}
}
