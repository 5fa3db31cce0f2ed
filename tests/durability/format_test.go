package durability

import (
	"flag"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/testenv"
	"github.com/lisrun/lisrun/inversion/verdict"
)

var update = flag.Bool("update", false, "rewrite the stored run of the present format; never for one that was released")

func TestStoredRunsResume(t *testing.T) {
	stored := filepath.Join(testenv.Root(), "testdata", "runs")
	present := filepath.Join(stored, fmt.Sprint("format-", runfolder.RunFormat))
	if *update {
		rewrite(t, present)
	}
	folders, err := filepath.Glob(filepath.Join(stored, "format-*"))
	if err != nil || len(folders) != runfolder.RunFormat || !slices.Contains(folders, present) {
		t.Fatalf("each of the %d formats needs a stored run, but there are %q (%v)", runfolder.RunFormat, folders, err)
	}
	for _, folder := range folders {
		for _, cpu := range []string{os.Getenv("LISRUN_CPU"), "go"} {
			t.Run(filepath.Base(folder)+"/cpu="+cpu, func(t *testing.T) {
				t.Setenv("LISRUN_CPU", cpu)
				resumeStored(t, folder)
			})
		}
	}
}

func resumeStored(t *testing.T, folder string) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(folder)))
	stageCount := func() int {
		entries, err := os.ReadDir(filepath.Join(dir, "run", "stages"))
		must(t, err)
		return len(entries)
	}
	before, stages, draws := summary(t, dir, "run"), stageCount(), read(t, filepath.Join(dir, "run/run/draws.csv"))

	succeed(t, dir, "resume", "run")
	after := summary(t, dir, "run")
	if len(after.Runs) != 2 || len(after.Subspaces) != 2 {
		t.Fatalf("there are %d runs and %d subspaces", len(after.Runs), len(after.Subspaces))
	}
	subspaces, runs := after.Subspaces, after.Runs
	stored := []verdict.Stage{after.Modes[0].Stage, subspaces[0].Stage, subspaces[1].Stage, runs[0].Stage, runs[1].Stage}
	for _, s := range stored {
		if !s.Loaded {
			t.Errorf("%s was computed again", s.Name)
		}
	}
	for i, want := range before.Estimates[0].Unknowns {
		if got := after.Estimates[0].Unknowns[i]; !(math.Abs(float64(got.Mean-want.Mean)) < 1e-9) {
			t.Errorf("%s has the mean %v, but had %v", want.Name, got.Mean, want.Mean)
		}
	}

	succeed(t, dir, "resume", "run", "--draws", "150")
	for _, run := range summary(t, dir, "run").Runs {
		if run.Draws != 150 || !(run.Acceptance > 0.2) {
			t.Errorf("%s has %d draws, with acceptance %v", run.Name, run.Draws, run.Acceptance)
		}
	}
	if stageCount() != stages {
		t.Errorf("there were %d stages, and now are %d", stages, stageCount())
	}
	// The last column is a coordinate, which comes from the checkpoint with no arithmetic.
	lastColumn := func(table string) (column []string) {
		for _, row := range strings.Split(table, "\n")[:101] {
			column = append(column, row[strings.LastIndex(row, ","):])
		}
		return column
	}
	if !slices.Equal(lastColumn(draws), lastColumn(read(t, filepath.Join(dir, "run/run/draws.csv")))) {
		t.Error("the extended chain does not begin with the stored draws")
	}
}

// rewrite runs the folder's script, and keeps what resuming needs and what the test compares with.
func rewrite(t *testing.T, folder string) {
	must(t, os.RemoveAll(filepath.Join(folder, "run")))
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(folder)))
	succeed(t, dir, "run", "decay.lua", "--set", "sampler=hmc", "--out", "first")
	saved := read(t, filepath.Join(dir, "first/subspace/subspace.lis"))
	for _, to := range []string{dir, folder} {
		must(t, os.WriteFile(filepath.Join(to, "saved.lis"), []byte(saved), 0o666))
	}
	succeed(t, dir, "run", "decay.lua", "--set", "sampler=hmc", "--set", "saved=saved.lis", "--out", "run")

	manifest, err := runfolder.ReadManifest(filepath.Join(dir, "run"))
	must(t, err)
	manifest.Script.Absolute, manifest.WorkDir.Absolute = "", ""
	must(t, runfolder.WriteJSON(filepath.Join(dir, "run/run.json"), manifest))
	kept := []string{"run/run.json", "run/script.lua", "run/summary.json", "run/run/draws.csv"}
	must(t, fs.WalkDir(os.DirFS(dir), "run", func(name string, _ fs.DirEntry, err error) error {
		isCheckpoint := filepath.Ext(name) == ".ckpt" && !strings.Contains(name, ".previous")
		if err != nil || !slices.Contains(kept, name) && !isCheckpoint {
			return err
		}
		content := read(t, filepath.Join(dir, name))
		if strings.Contains(content, dir) {
			t.Errorf("%s names a path of this machine", name)
		}
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(folder, name)), 0o777))
		return os.WriteFile(filepath.Join(folder, name), []byte(content), 0o666)
	}))
}
