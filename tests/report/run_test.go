package report_test

import (
	"encoding/csv"
	"fmt"
	"image/png"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/present"
	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/testenv"
)

func TestEllipticReport(t *testing.T) {
	dir := runScript(t, 0, filepath.Join(testenv.Root(), "scripts", "elliptic", "elliptic.lua"),
		"--set", "mesh=30,10", "--set", "iterations=10", "--set", "draws=40", "--seed", "77")
	summary, err := record.Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	rank, rhat := fmt.Sprintf("has %d directions", summary.Subspaces[0].Rank), fmt.Sprintf("%.3f", summary.Runs[0].RHat)
	sd, calls := fmt.Sprintf("%.3g", summary.Estimates[0].Quantities[0].SD), fmt.Sprint(summary.Runs[0].Cost.Evaluations)
	requireInOrder(t, pageText(t, dir),
		"elliptic.lua", "300 unknowns from 50 observations", "have not converged: do not rely", "lisrun resume",
		"Quantities", sd, "Posterior mean", "Posterior sd", "Prior against posterior", "Data fit",
		rank, "Spectrum", "Convergence of the subspace", "Leading basis vectors",
		rhat, "Pareto k", "Traces", "Autocorrelation", "Cost", calls,
		"Provenance", "seed 77", "mesh [30,10] set for this run", "observations.csv")
	if strings.Contains(read(t, dir, "report.html"), testenv.Root()) {
		t.Error("a page that is meant to be sent names a folder of this machine")
	}
	figures, err := present.LoadFigures(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range figures {
		if _, err := png.DecodeConfig(strings.NewReader(read(t, dir, f.Of, f.Name+".png"))); err != nil {
			t.Errorf("%s of %s: %v", f.Name, f.Of, err)
		}
	}

	t.Run("in a browser", func(t *testing.T) { browse(t, dir) })
	t.Run("rebuilt elsewhere", func(t *testing.T) {
		moved := filepath.Join(t.TempDir(), "moved")
		if err := os.CopyFS(moved, os.DirFS(dir)); err != nil {
			t.Fatal(err)
		}
		write(t, filepath.Join(moved, "report.html"), "")
		testenv.MustLisrun(t, moved, "report", ".")
		if read(t, moved, "report.html") != read(t, dir, "report.html") {
			t.Error("the rebuilt report differs")
		}
	})
}

func TestXarrayFindsTheMeansOfTheSummary(t *testing.T) {
	python := testenv.Python(t, "xarray", "zarr")
	dir := runScript(t, 0, "testdata/kinds.lua")
	check := exec.Command(python, "-c", read(t, "testdata", "check_draws.py"))
	check.Dir = dir
	if output, err := check.CombinedOutput(); err != nil || !strings.Contains(string(output), "checked 4 runs") {
		t.Errorf("%v\n%s", err, output)
	}
	requireInOrder(t, pageText(t, dir), "rank 0",
		"estimate: rao-blackwell, from run (mala, in the subspace)", "estimate-2: plain, from run-2 (mala, exact)",
		"estimate-3", "Laplace approximation", "estimate-4", "Subspace", "has 2 directions", "subspace-2", "has 0 directions")
}

func TestNamesStayText(t *testing.T) {
	const tag = "</pre></td><script>console.error(1)</script><img src=absent.png>"
	dir := runScript(t, 1, "testdata/names.lua")
	var cells []string
	err := filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".csv" {
			return err
		}
		rows, err := csv.NewReader(strings.NewReader(read(t, path))).ReadAll()
		if err != nil {
			return err
		}
		if len(slices.Compact(slices.Sorted(slices.Values(rows[0])))) < len(rows[0]) {
			t.Errorf("%s repeats a column's name: %q", path, rows[0])
		}
		cells = append(cells, slices.Concat(rows...)...)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, cell := range cells {
		if strings.IndexAny(cell, "=+@") == 0 {
			t.Errorf("a spreadsheet would run %q", cell)
		}
	}
	for _, want := range []string{tag, "'=1+2", "'=A1", "'@SUM(A1)_mean", "'+axis", "chain_2"} {
		if !slices.Contains(cells, want) {
			t.Errorf("no CSV file holds %q", want)
		}
	}
	t.Run("in a browser", func(t *testing.T) {
		// As the model, the error, a quantity, a recorded value, an unknown, a figure's title and a parameter.
		text := browse(t, dir).Text
		requireInOrder(t, text, tag, "The script failed", tag, "quantity", tag, "Recorded", tag, tag, "unknown", tag, "=1+2",
			"The script's figures", tag, "parameter", tag, tag)
	})
}

func panelOf(t *testing.T, dir, of, name string, index int) figure.Panel {
	t.Helper()
	figures, err := present.LoadFigures(dir)
	i := slices.IndexFunc(figures, func(f present.Figure) bool { return f.Of == of && f.Name == name })
	if i < 0 {
		t.Fatalf("%s has no figure %s: %v", of, name, err)
	}
	return figures[i].Panels[index]
}

func TestFiguresFollowImportanceWeights(t *testing.T) {
	dir := runScript(t, 0, "testdata/weighted.lua")
	for estimate, want := range map[string]float64{"estimate": 0.8, "estimate-2": 0} {
		band := panelOf(t, dir, estimate, "data-fit", 0).Series[0]
		if centre := (band.Lower[1] + band.Upper[1]) / 2; math.Abs(centre-want) > 0.35 { // 100 draws of sd 1
			t.Errorf("%s predicts %g, not %g", estimate, centre, want)
		}
		series := panelOf(t, dir, estimate, "mean", 1).Series
		mean, width := 0.0, series[0].X[1]-series[0].X[0]
		for bin, x := range series[0].X {
			mean += x * series[0].Y[bin] * width
			if density := math.Exp(-x*x/2) / math.Sqrt(2*math.Pi); math.Abs(series[1].Y[bin]-density) > 0.002 {
				t.Errorf("the prior's density at %g is %g, not %g", x, series[1].Y[bin], density)
			}
		}
		if math.Abs(mean-want) > 0.1 { // about 2000 effective draws
			t.Errorf("the histogram of %s has the mean %g, not %g", estimate, mean, want)
		}
	}
}

func TestUninformedUnknownMatchesItsPrior(t *testing.T) {
	dir := runSource(t, 0, `
		local model = lis.model { names = { "tiny" }, misfit = function() return 0 end }
		local post = lis.posterior { model = model, prior = lis.prior.lognormal { mean = -20, sd = 3 } }
		post:sample { sampler = "pcn", draws = 2000 }:estimate {}`)
	posterior := panelOf(t, dir, "estimate", "prior-posterior", 0).Series[1]
	if math.Abs(posterior.Lower[0]+1) > 0.15 || math.Abs(posterior.Upper[0]-1) > 0.15 {
		t.Errorf("on the prior's scale, the posterior runs from %g to %g", posterior.Lower[0], posterior.Upper[0])
	}
	// The sd of this log-normal is 90 times its mean, so its tail gets a warning, as the constant model does.
	text := pageText(t, dir)
	requireInOrder(t, text, "have converged, but read the 2 warnings", "did not change", "heavy tail")
	if strings.Contains(text, "Data fit") {
		t.Errorf("the page of a model without data says:\n%s", text)
	}
}

func TestASoundRunIsReadyToUse(t *testing.T) {
	dir := runSource(t, 0, fmt.Sprintf(constantModel, 1.0)+`post:sample {}:estimate {}`)
	if text := pageText(t, dir); !strings.Contains(text, "on the true posterior: these results are ready to use") {
		t.Errorf("the page says:\n%s", text)
	}
}

const constantModel = `
	local model = lis.model { dim = 1, forward = function(x) return { x[1], x[1], x[1], x[1] } end }
	local prior = lis.prior.gaussian { sd = 1 }
	local post = lis.posterior { model = model, prior = prior, data = { -1, 1, -1, 1 }, noise_sd = %g }
`

func TestVerdicts(t *testing.T) {
	fits, misfits := fmt.Sprintf(constantModel, 1.0), fmt.Sprintf(constantModel, 0.1)
	const long = "post:sample { draws = 2000 }:estimate {}"
	const longAndShort = "post:sample { draws = 2000 } post:sample { draws = 2 }:estimate {}"
	badFit := []string{"converged, but read the 1 warning", "does not fit the data", "0 of 4 observations"}
	for name, c := range map[string]struct {
		source string
		code   int
		want   []string
	}{
		"good":       {fits + long, 0, []string{"converged on the true posterior", "4 of 4 observations lie within"}},
		"bad fit":    {misfits + long, 0, badFit},
		"one of two": {fits + longAndShort, 0, []string{"not converged in 1 of 2 runs", "too short to tell"}},
		"mode only":  {fits + "post:map()", 0, []string{"It ran no chains", "misfit of 2,", "Posterior mode"}},
		"failed":     {fits + "post:map() error('no luck')", 1, []string{"The script failed", "no luck", "Posterior mode"}},
		"nothing":    {"lis.record('answer', 42)", 0, []string{"The script finished.", "answer 42", "Provenance"}},
	} {
		t.Run(name, func(t *testing.T) { requireInOrder(t, pageText(t, runSource(t, c.code, c.source)), c.want...) })
	}
}

func TestReportCommand(t *testing.T) {
	dir := runSource(t, 0, "lis.plot('line', { series = { { y = { 1, 2 } } } })")
	refuses := func(dir, reason string) {
		t.Helper()
		if outcome := testenv.Lisrun(t, ".", "report", dir); outcome.Code != 1 || !strings.Contains(outcome.Stderr, reason) {
			t.Errorf("want %q, got %+v", reason, outcome)
		}
	}
	lock, err := runfolder.TryLock(dir)
	if err != nil {
		t.Fatal(err)
	}
	refuses(dir, "in use")
	if err := lock.Release(); err != nil {
		t.Fatal(err)
	}

	summary := filepath.Join(dir, "summary.json")
	write(t, summary, strings.Replace(read(t, summary), `"finished"`, `"interrupted"`, 1))
	testenv.MustLisrun(t, ".", "report", dir)
	requireInOrder(t, pageText(t, dir), "The run was interrupted", "The script's figures", "line")

	figures := filepath.Join(dir, "figures.json")
	write(t, figures, strings.Replace(read(t, figures), `"name":"line"`, `"name":"../../line"`, 1))
	refuses(dir, "damaged")
	if err := os.Remove(summary); err != nil {
		t.Fatal(err)
	}
	refuses(dir, "lisrun resume")

	empty := t.TempDir()
	refuses(empty, "not a run folder")
	if entries, err := os.ReadDir(empty); len(entries) > 0 || err != nil {
		t.Errorf("the refusal left %v behind: %v", entries, err)
	}
}

func TestFewUnknownsAreColumnsOfTheDraws(t *testing.T) {
	dir := runSource(t, 0, `
		local model = lis.model { dim = 2, misfit = function() return 0 end }
		local prior = lis.prior.gaussian { mean = { 5, -300 }, sd = 1 }
		lis.posterior { model = model, prior = prior }:sample { sampler = "pcn", warmup = 10, draws = 50 }:estimate {}`)
	summary, err := record.Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	table, err := formats.ReadTable(filepath.Join(dir, "run", "draws.csv"), formats.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for i, name := range []string{"x[1]", "x[2]"} {
		column, found := table.Index(name)
		mean := stat.Mean(table.Columns[column], nil)
		if !found || math.Abs(mean-float64(summary.Estimates[0].Unknowns[i].Mean)) > 1e-10 {
			t.Errorf("the column %s of %q has the mean %g", name, table.Names, mean)
		}
	}
}

func TestVersionHelpAndCompletion(t *testing.T) {
	output := testenv.MustLisrun(t, ".", "version").Stdout
	if !strings.HasPrefix(output, "lisrun ") || !strings.Contains(output, runtime.GOARCH) {
		t.Errorf("the version is %q", output)
	}
	commands := 0
	for line := range strings.Lines(testenv.MustLisrun(t, ".", "__complete", "").Stdout) {
		if name, _, described := strings.Cut(line, "\t"); described && name != "help" && name != "completion" {
			commands++
			requireInOrder(t, testenv.MustLisrun(t, ".", name, "--help").Stdout, "Examples:", "lisrun "+name)
		}
	}
	if commands < 8 {
		t.Errorf("completion offers only %d commands", commands)
	}
}
