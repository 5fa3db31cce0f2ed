package campaign

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/testenv"
)

func TestCasesShareStagesAndOnlyMissingOnesRun(t *testing.T) {
	t.Parallel()
	dir := workspace(t, `experiment = "tiny.lua", set = { draws = 400 },
		grid = { scale = lis.param("scales", { 1, 2 }), sampler = { "hmc", "mala", "nuts", "pcn", "am" } }`)
	out := filepath.Join(dir, "runs", "study")
	pooled := testenv.Lisrun(t, dir, "campaign", "study.lua", "--jobs", "5")
	expect(t, pooled, 0, "10 cases: 10 finished", "first_mean", "nuts")
	table, computed := readResults(t, out), 0
	for row := range 10 {
		scale := table.number(t, "scale", row)
		miss := table.number(t, "first_mean", row) - scale/(1+scale*scale)
		if !(math.Abs(miss) < 5*table.number(t, "first_mcse", row)) {
			t.Errorf("case %d misses the exact mean by %g", row+1, miss)
		}
		summary, err := record.Load(filepath.Join(out, "cases", table["case"][row]))
		must(t, err)
		if !summary.Subspaces[0].Loaded {
			computed++
		}
	}
	if computed != 2 {
		t.Errorf("the two subspaces were computed %d times", computed)
	}

	log := read(t, out, "cases/1/output.log")
	widened := testenv.Lisrun(t, dir, "campaign", "study.lua", "--set", "scales=3,1")
	expect(t, widened, 0, "5 finished, 5 not started; running 5")
	if numbers := strings.Join(readResults(t, out)["case"], " "); numbers != "11 12 13 14 15 1 2 3 4 5" {
		t.Errorf("the cases are %s", numbers)
	}
	if !strings.Contains(log, "label is none") || read(t, out, "cases/1/output.log") != log {
		t.Errorf("case 1 lost its output, or ran again:\n%s", log)
	}

	// A case is an ordinary run, and the campaign's report follows it.
	testenv.MustLisrun(t, dir, "resume", "runs/study/cases/1", "--draws", "500")
	testenv.MustLisrun(t, dir, "report", "runs/study/cases/2")
	testenv.MustLisrun(t, dir, "report", "runs/study")
	if draws := readResults(t, out)["draws_per_chain"]; draws[5] != "500" || draws[6] != "400" {
		t.Errorf("the draws are %q", draws)
	}
	page := read(t, out, "report.html")
	if !strings.Contains(page, "cases/2/report.html") || !strings.Contains(page, "Results against") {
		t.Error("the page lacks its links or plots")
	}
}

func TestValuesArriveExactlyAndStayText(t *testing.T) {
	t.Parallel()
	values := `{ 0.1 + 0.2, 2^53, 5e-324, "1", "true", "", " a, b ", "=1+1", "<script>x</script>", "a\nb\27[0m", false,
		{ "a,b", "1" }, { { 1, 2 }, { 3 } }, { name = "x" }, {} }`
	dir := workspace(t, `experiment = "echo.lua", cases = (function()
		local cases = {}
		for i, value in ipairs(`+values+`) do cases[i] = { status = i, value = value } end
		return cases
	end)()`)
	write(t, dir, "echo.lua", `local lis = require "lis"
		local function same(a, b)
		  if type(a) ~= "table" or type(b) ~= "table" then return a == b end
		  for key in pairs(a) do if not same(a[key], b[key]) then return false end end
		  return #a == #b
		end
		assert(same((`+values+`)[lis.param("status", 0)], lis.param("value")))`)
	outcome := testenv.MustLisrun(t, dir, "campaign", "study.lua", "--out", "out")
	table := readResults(t, dir, "out")
	got, renamed := table["value"], table["status_parameter"]
	if got[0] != "0.30000000000000004" || got[6] != " a, b " || got[7] != "'=1+1" || renamed[1] != "2" {
		t.Errorf("the table is %q", table)
	}
	if strings.Contains(outcome.Stdout, "\x1b") || strings.Contains(read(t, dir, "out/report.html"), "<script>x") {
		t.Error("a value reached the terminal or the page as more than text")
	}
}

func TestFailuresStopNoOtherCase(t *testing.T) {
	t.Parallel()
	const cases = `{ { trouble = "error" }, { trouble = "crash" }, { scale = "big" }, {} }`
	dir := workspace(t, `experiment = "tiny.lua", cases = `+cases)
	write(t, dir, "trouble", "")
	expect(t, testenv.Lisrun(t, dir, "campaign", "study.lua", "--jobs", "1"), 1, "4 cases: 1 finished, 3 failed",
		"Failure in case 1: tiny.lua:16: the case went wrong",
		"Failure in case 2: its process ended early (signal: killed)", "it must be a number")
	must(t, os.Remove(filepath.Join(dir, "trouble")))
	expect(t, testenv.Lisrun(t, dir, "campaign", "study.lua"), 1, "running 3", "3 finished, 1 failed")
}

func TestAStoppedCampaignCarriesOn(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		dir := workspace(t, `experiment = "tiny.lua", grid = { trouble = { "none", "hold" } }`)
		write(t, dir, "trouble", "")
		pool := exec.Command(testenv.Program(t, "lisrun"), "campaign", "study.lua", "--jobs", "1", "--out", "out")
		pool.Dir = dir
		must(t, pool.Start())
		t.Cleanup(func() { _ = pool.Process.Kill() })
		awaitLog(t, filepath.Join(dir, "out"), 2, "holding")
		expect(t, testenv.Lisrun(t, dir, "campaign", "out", "--status"), 0, "1 finished, 1 running")
		expect(t, testenv.Lisrun(t, dir, "campaign", "study.lua", "--out", "out"), 1, "in use by another lisrun")

		must(t, pool.Process.Signal(signal))
		if _ = pool.Wait(); signal == syscall.SIGINT && pool.ProcessState.ExitCode() != 130 {
			t.Errorf("the pool ended with %v", pool.ProcessState)
		}
		eventually(t, "the case has stopped", func() bool {
			lock, err := runfolder.TryLock(filepath.Join(dir, "out/cases/2"))
			return err == nil && lock.Release() == nil
		})
		must(t, os.Remove(filepath.Join(dir, "trouble")))
		expect(t, testenv.Lisrun(t, dir, "campaign", "study.lua", "--out", "out"), 0, "1 finished, 1 stopped; running 1")
	}
}

func TestChangedInputsAreNamedAndRefused(t *testing.T) {
	t.Parallel()
	dir := workspace(t, `experiment = "plugin.lua", seeds = lis.param("seeds", 1)`)
	write(t, dir, "aquifer", "#!/bin/sh\nexec '"+testenv.Program(t, "elliptic")+"'\n")
	// While every case has failed there is nothing to mix, so a mended script is welcome.
	write(t, dir, "plugin.lua", "mistake")
	expect(t, testenv.Lisrun(t, dir, "campaign", "study.lua"), 1, "1 failed")
	write(t, dir, "plugin.lua", `local lis = require "lis"
		lis.read("data.csv")
		lis.model("aquifer", { mesh = { 3, 1 }, sensors = { s1 = { 1 }, s2 = { 0.5 } } })`)
	testenv.MustLisrun(t, dir, "campaign", "study.lua")

	for _, name := range []string{"plugin.lua", "data.csv", "aquifer"} {
		original := read(t, dir, name)
		write(t, dir, name, original+"\n")
		refused := testenv.Lisrun(t, dir, "campaign", "study.lua", "--set", "seeds=2")
		expect(t, refused, 1, name+" has changed", "must not be mixed")
		write(t, dir, name, original)
	}

	// Nor can a file change between one case and the next.
	testenv.MustLisrun(t, dir, "campaign", "study.lua", "--set", "seeds=2", "--slurm", "--print")
	write(t, dir, "data.csv", "y\n2\n")
	testenv.MustLisrun(t, dir, "resume", "runs/study/cases/2")
	collected := testenv.Lisrun(t, dir, "campaign", "study.lua", "--collect")
	expect(t, collected, 1, "the input data.csv changed between cases 1 and 2")

	declare(t, dir, `experiment = "tiny.lua"`)
	expect(t, testenv.Lisrun(t, dir, "campaign", "study.lua"), 1, "plugin.lua, not of ")
}

func TestPathsStartWhereTheyWereWritten(t *testing.T) {
	t.Parallel()
	dir := workspace(t, `experiment = "inner/first.lua", set = { data = lis.param("data", "data.csv") }`)
	elsewhere := t.TempDir()
	must(t, os.Mkdir(filepath.Join(dir, "inner"), 0o777))
	write(t, dir, "inner/first.lua", `local lis = require "lis"; lis.record("y", lis.read(lis.param("data")).y[1])`)
	write(t, elsewhere, "mine.csv", "y\n5\n")
	for want, flags := range map[string][]string{"1": nil, "5": {"--set", "data=mine.csv"}} {
		testenv.MustLisrun(t, elsewhere, append([]string{"campaign", filepath.Join(dir, "study.lua")}, flags...)...)
		if got := readResults(t, elsewhere, "runs/study")["y"]; got[0] != want {
			t.Errorf("with %q the case read %q", flags, got)
		}
	}
}

func TestMistakesAreRefusedBeforeAnyWork(t *testing.T) {
	t.Parallel()
	dir := workspace(t, "")
	for options, phrase := range map[string]string{
		`grid = { scael = { 1 } }`:                         `did you mean "scale"?`,
		`gird = {}`:                                        `did you mean "grid"?`,
		`grid = { scale = 1 }`:                             "grid.scale must be a list",
		`grid = { scale = {} }`:                            "grid.scale is empty",
		`grid = { scale = { 0 / 0 } }`:                     "grid.scale[1] is NaN",
		`set = { label = print }`:                          "set.label is a function",
		`set = { label = "\233" }`:                         "not valid UTF-8",
		`cases = { { scale = 1 } }, grid = { scale = {2}}`: "both in the grid and in one of the cases",
		`seeds = 100000, grid = { scale = { 1, 2 } }`:      "the limit is 100000",
		`slurm = { time = "2 hours" }`:                     "the time limit must be",
		`slurm = { partition = "a\nreboot" }`:              "control character",
		`slurm = { options = { "--array=1" } }`:            "sets the option --array of sbatch itself",
	} {
		declare(t, dir, `experiment = "tiny.lua", `+options)
		expect(t, testenv.Lisrun(t, dir, "campaign", "study.lua"), 1, phrase)
	}
	expect(t, testenv.Lisrun(t, dir, "campaign", "tiny.lua"), 1, "the work of an experiment")
	expect(t, testenv.Lisrun(t, dir, "campaign", "many.lua", "--out", "."), 1, "is not empty")
	expect(t, testenv.Lisrun(t, dir, "campaign", "many.lua", "--status"), 1, "holds no campaign")
	expect(t, testenv.Lisrun(t, dir, "campaign", "many.lua", "--time", "5"), 2, "--time goes with --slurm")
	if _, err := os.Stat(filepath.Join(dir, "runs")); err == nil {
		t.Error("a refused campaign left a folder")
	}
	expect(t, testenv.Lisrun(t, dir, "run", "many.lua"), 1, "is run by `lisrun campaign`")
	write(t, dir, "campaign.json", `{"format": 99}`)
	expect(t, testenv.Lisrun(t, dir, "campaign", ".", "--status"), 1, "use a newer lisrun")
}

func TestShippedCampaigns(t *testing.T) {
	t.Parallel()
	shipped := map[string]struct {
		settings []string
		cases    int
		rises    string // a column that is larger in the last case than in the first
	}{
		"campaign-thresholds.lua": {[]string{"mesh=9,3", "draws=20", "tau=1,0.1", "seeds=1"}, 4, "rank"},
		"campaign-samplers.lua":   {[]string{"mesh=6,2", "draws=20", "samplers=pcn,hmc", "seeds=1"}, 4, "evaluations"},
		"campaign-meshes.lua":     {[]string{"rows=1,4", "draws=20"}, 2, "rank"},
		"campaign-sensors.lua":    {[]string{"mesh=18,6", "grids=2,6"}, 2, "rank"},
	}
	paths, _ := filepath.Glob(filepath.Join(testenv.Root(), "scripts", "*", "campaign-*.lua"))
	if len(paths) != len(shipped) {
		t.Fatalf("the shipped campaigns are %q", paths)
	}
	for _, path := range paths {
		dir, want := t.TempDir(), shipped[filepath.Base(path)]
		args := []string{"campaign", path, "--out", "out", "--set", "iterations=6"}
		for _, setting := range want.settings {
			args = append(args, "--set", setting)
		}
		expect(t, testenv.Lisrun(t, dir, args...), 0, fmt.Sprintf("%d cases: %[1]d finished", want.cases))
		if table := readResults(t, dir, "out"); table.number(t, want.rises, want.cases-1) <= table.number(t, want.rises, 0) {
			t.Errorf("%s: %s is %q", path, want.rises, table[want.rises])
		}
		read(t, dir, "out", "plots", "comparison-1.png")
	}
}

// runMany runs that many tiny cases, and returns the CPU time of all their processes.
func runMany(t testing.TB, dir string, cases int) time.Duration {
	out := filepath.Join(t.TempDir(), "out")
	count := fmt.Sprint("cases=", cases)
	command := exec.Command(testenv.Program(t, "lisrun"), "campaign", "many.lua", "--set", count, "--out", out)
	command.Dir = dir
	if output, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	if means := readResults(t, out)["first_mean"]; len(slices.Compact(means)) != cases {
		t.Fatalf("%d cases gave the means %q", cases, means)
	}
	return command.ProcessState.UserTime() + command.ProcessState.SystemTime()
}

func TestManyCases(t *testing.T) {
	t.Parallel()
	runMany(t, workspace(t, ""), 40)
}

// BenchmarkScaling reports the CPU time of 1000 cases over that of 100, which is 10 if the cost is linear.
func BenchmarkScaling(b *testing.B) {
	dir := workspace(b, "")
	var few, many time.Duration
	for b.Loop() {
		few += runMany(b, dir, 100)
		many += runMany(b, dir, 1000)
	}
	b.ReportMetric(many.Seconds()/few.Seconds(), "1000/100")
	b.ReportMetric(many.Seconds()/float64(b.N), "cpu-ms/case")
}
