// Package paper runs the scripts that reproduce the paper and the Aristoff-Bangerth benchmark. Runs at full size
// are made only when CI=true.
package paper

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/present"
	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func fullSize(t *testing.T) {
	t.Helper()
	if os.Getenv("CI") != "true" {
		t.Skip("a run at full size; set CI=true")
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// result is a finished run folder.
type result struct {
	*record.Summary
	t   *testing.T
	dir string
}

func arguments(script, out string, settings []string) []string {
	args := []string{"run", filepath.Join(testenv.Root(), "scripts", script), "--seed", "1", "--out", out}
	for _, setting := range settings {
		args = append(args, "--set", setting)
	}
	return args
}

func run(t *testing.T, script string, settings ...string) result {
	t.Helper()
	dir := t.TempDir()
	out := filepath.Join(dir, "out")
	t.Log(testenv.MustLisrun(t, dir, arguments(script, out, settings)...).Stdout)
	summary, err := record.Load(out)
	check(t, err)
	return result{summary, t, out}
}

// value is a number from lis.record.
func (r result) value(name string) float64 {
	r.t.Helper()
	i := slices.IndexFunc(r.Values, func(v record.Value) bool { return v.Name == name && v.Number != nil })
	if i < 0 {
		r.t.Fatalf("the script recorded no number %q", name)
	}
	return float64(*r.Values[i].Number)
}

func (r result) expect(name string, want, tolerance float64) {
	r.t.Helper()
	near(r.t, name, r.value(name), want, tolerance)
}

func (r result) estimates(name string) map[string][]float64 {
	r.t.Helper()
	return columns(r.t, filepath.Join(r.dir, name, "estimates.csv"))
}

// panels are those of a figure that the script drew, which must have so many.
func (r result) panels(name string, count int) []figure.Panel {
	r.t.Helper()
	figures, err := present.LoadFigures(r.dir)
	check(r.t, err)
	_, err = os.Stat(filepath.Join(r.dir, "figures", name+".png"))
	check(r.t, err)
	i := slices.IndexFunc(figures, func(f present.Figure) bool { return f.Of == "figures" && f.Name == name })
	if i < 0 || len(figures[i].Panels) != count {
		r.t.Fatalf("there is no figure %q with %d panels", name, count)
	}
	return figures[i].Panels
}

func columns(t *testing.T, path string) map[string][]float64 {
	t.Helper()
	var options formats.Options
	if text, err := os.ReadFile(path); err == nil && bytes.HasPrefix(text, []byte("index,profile,")) {
		options.Text = []string{"profile"}
	}
	table, err := formats.ReadTable(path, options)
	check(t, err)
	named := map[string][]float64{}
	for i, name := range table.Names {
		named[name] = table.Columns[i]
	}
	return named
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.10g, want %.10g ± %.3g", what, got, want, tolerance)
	}
}

func cosine(a, b []float64) float64 { return floats.Dot(a, b) / floats.Norm(a, 2) / floats.Norm(b, 2) }

// Each example's folder is copied alone, so both hold this module.
func TestTheCopiesOfMixingAgree(t *testing.T) {
	var texts []string
	for _, folder := range []string{"elliptic", "gomos"} {
		text, err := os.ReadFile(filepath.Join(testenv.Root(), "scripts", folder, "mixing.lua"))
		check(t, err)
		texts = append(texts, string(text))
	}
	if texts[0] != texts[1] {
		t.Error("scripts/elliptic/mixing.lua and scripts/gomos/mixing.lua differ")
	}
}
