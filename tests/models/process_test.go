package models_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/testenv"
)

func TestPythonIsNamedAndStartsInAnOddTemporaryFolder(t *testing.T) {
	python, dir := testenv.Python(t, "grpc", "numpy"), t.TempDir()
	write(dir, "double.py", "import lisrun\nlisrun.serve(lisrun.Model(dim=1, outputs=1, forward=lambda x: 2 * x))\n")
	write(dir, "case.lua", `print(require("lis").model("double.py"):forward { 2 })`)
	testenv.Program(t, "lisrun") // built before the environment changes
	t.Setenv("LISRUN_PYTHON", "")
	t.Setenv("PATH", filepath.Dir(python)+":"+os.Getenv("PATH"))
	t.Setenv("VIRTUAL_ENV", dir)
	odd := must(os.MkdirTemp("/tmp", "a%20b:c")) // short, or it would be passed over for that
	defer func() { must(0, os.RemoveAll(odd)) }()
	t.Setenv("TMPDIR", odd)
	outcome := testenv.MustLisrun(t, dir, "run", "case.lua", "--out", "out")
	wantText(t, outcome.Stdout, "{4}")
	wantText(t, outcome.Stderr, "warning: Python models run in "+python, "the active environment "+dir)
}

func TestASleepingModelTakesNoCPU(t *testing.T) {
	t.Parallel()
	dir := released(t)
	for change, busy := range map[string]bool{"sleeps": false, "works": true} {
		rebuild(dir, change)
		testenv.MustLisrun(t, dir, "run", "problem.lua", "--out", change, "--jobs", "1")
		run := must(record.Load(filepath.Join(dir, change))).Runs[0]
		if share := run.CPUSeconds / (callTime.Seconds() * float64(run.Cost.Evaluations)); share > 0.6 != busy || share > 2 {
			t.Errorf("a model that %s is on a processor for %.2f of its time", change, share)
		}
	}
}
