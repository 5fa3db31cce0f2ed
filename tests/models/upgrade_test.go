package models_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/testenv"
)

// released copies the scripts in testdata/released, and what the first release made of them. Those folders hold no
// points for comparison, and must never be made again.
func released(t *testing.T) (dir string) {
	dir = t.TempDir()
	must(0, os.CopyFS(dir, os.DirFS("testdata/released")))
	must(0, os.Symlink(must(os.Executable()), filepath.Join(dir, "program")))
	rebuild(dir, "")
	return dir
}

// rebuild writes the plugin with one of the changes that [linear.Forward] knows. With none, it is the first version.
func rebuild(dir, change string) {
	text := "#!/bin/sh\nTEST_CHANGE='" + change + "' exec ./program\n"
	must(0, os.WriteFile(filepath.Join(dir, "model"), []byte(text), 0o777))
	must(0, os.Chmod(filepath.Join(dir, "model"), 0o777))
}

func wantLoaded(t *testing.T, folder ...string) {
	t.Helper()
	s := must(record.Load(filepath.Join(folder...)))
	loaded := len(s.Modes) > 0 && len(s.Runs) > 0
	for _, mode := range s.Modes {
		loaded = loaded && mode.Loaded
	}
	for _, run := range s.Runs {
		loaded = loaded && run.Loaded
	}
	if !loaded {
		t.Errorf("%v computed stages again: %+v %+v", folder[1:], s.Modes, s.Runs)
	}
}

func TestARunGoesOnWithAPluginThatAgrees(t *testing.T) {
	for folder, refusals := range map[string]map[string]string{
		"exact":     {"scaled": "the misfit at the mode was", "tail": "the misfit at draw", "slope": "largest eigenvalue"},
		"reduced":   {"tail": " of chain "},
		"synthetic": {"scaled": "observation 1, which it makes, was 1.75 and is now 1.7500"},
		"new":       {"scaled": "stored point", "tail": "the misfit at", "slope": "of the gradient", "wall": "no value"},
		"new-data":  {"scaled": "output 1 at stored point 1 of 1 was 1.75 and is now 1.7500"},
	} {
		t.Run(folder, func(t *testing.T) {
			t.Parallel()
			dir := released(t)
			if strings.HasPrefix(folder, "new") {
				synthetic := "synthetic=" + map[string]string{"new": "false", "new-data": "true"}[folder]
				testenv.MustLisrun(t, dir, "run", "problem.lua", "--set", synthetic, "--set", "draws=400", "--out", folder)
			}
			before := read(dir, folder, "run/draws.csv")
			for change, want := range refusals {
				rebuild(dir, change)
				wantFailure(t, testenv.Lisrun(t, dir, "resume", folder), 1, "model has changed", want, "must not be mixed")
			}
			rebuild(dir, "rounding")
			wantText(t, testenv.MustLisrun(t, dir, "resume", folder).Stdout, "model has changed", "agrees to rounding")
			if wantLoaded(t, dir, folder); misfits(read(dir, folder, "run/draws.csv")) != misfits(before) {
				t.Error("the draws have changed")
			}
			// What was accepted once does not vouch for the next version.
			rebuild(dir, "scaled")
			wantFailure(t, testenv.Lisrun(t, dir, "resume", folder), 1, "model has changed")
		})
	}
}

// Draws from a Gaussian, which a solve of a linear model makes too, have no state to compare.
func TestIndependentDrawsGoOnWithAPluginThatAgrees(t *testing.T) {
	dir := released(t)
	script := strings.Replace(read(dir, "problem.lua"), `"mala"`, `"laplace"`, 1)
	write(dir, "laplace.lua", script+"post:solve {}")
	testenv.MustLisrun(t, dir, "run", "laplace.lua", "--out", "new")
	rebuild(dir, "scaled")
	wantFailure(t, testenv.Lisrun(t, dir, "resume", "new"), 1, "model has changed")
	rebuild(dir, "rounding")
	wantText(t, testenv.MustLisrun(t, dir, "resume", "new").Stdout, "agrees to rounding")
	wantLoaded(t, dir, "new")
}

// misfits is the third column of draws.csv.
func misfits(draws string) (column string) {
	for line := range strings.Lines(draws) {
		column += strings.Split(line, ",")[2] + " "
	}
	return column
}

func TestACampaignGoesOnWithAPluginThatAgrees(t *testing.T) {
	for _, folder := range []string{"campaign", "new"} {
		t.Run(folder, func(t *testing.T) {
			t.Parallel()
			dir := released(t)
			if folder == "new" {
				testenv.MustLisrun(t, dir, "campaign", "study.lua", "--out", folder)
			}
			more := []string{"campaign", "study.lua", "--out", folder, "--set", "seeds=2"}
			finished := read(dir, folder, "cases/1/summary.json")
			rebuild(dir, "tail")
			wantFailure(t, testenv.Lisrun(t, dir, more...), 1, "case 1: ", "model has changed", "the misfit at")
			rebuild(dir, "rounding")
			wantText(t, testenv.MustLisrun(t, dir, more...).Stderr, "it agrees with what they stored", "running 1")
			if !must(record.Load(filepath.Join(dir, folder, "cases/2"))).Modes[0].Loaded {
				t.Error("the new case did not find the mode of the old one")
			}
			if read(dir, folder, "cases/1/summary.json") != finished {
				t.Error("the finished case was run again")
			}
			testenv.MustLisrun(t, dir, "campaign", folder, "--collect")
		})
	}
}

func TestAMovedServerKeepsItsWork(t *testing.T) {
	dir := released(t)
	first, _ := umbridgeServer(t, 1)
	second, _ := umbridgeServer(t, 1)
	other, _ := umbridgeServer(t, 1.001)
	t.Setenv("MODEL_URL", first)
	testenv.MustLisrun(t, dir, "run", "server.lua", "--out", "new")

	// The released run had its server at another port, which only its summary mentions.
	must(0, os.CopyFS(filepath.Join(dir, "killed"), os.DirFS(filepath.Join(dir, "server"))))
	must(0, os.Remove(filepath.Join(dir, "killed", "summary.json")))
	for _, folder := range []string{"new", "server", "killed"} {
		t.Setenv("MODEL_URL", other)
		wantFailure(t, testenv.Lisrun(t, dir, "resume", folder), 1, `"linear" has moved`, "the misfit at")
		t.Setenv("MODEL_URL", second)
		wantText(t, testenv.MustLisrun(t, dir, "resume", folder).Stdout, "has moved", "agrees to rounding")
		wantLoaded(t, dir, folder)
	}

	// Nor need the address come from the environment.
	testenv.MustLisrun(t, dir, "resume", "new", "--set", "url="+first)
	wantLoaded(t, dir, "new")
	wantFailure(t, testenv.Lisrun(t, dir, "resume", "new", "--set", "url=3"), 1, "only the address")
	script := strings.Replace(read(dir, "server.lua"), `lis.param("url", os.getenv("MODEL_URL"))`, "@", 1)
	write(dir, "fixed.lua", strings.Replace(script, "@", `"`+first+`"`, 1))
	testenv.MustLisrun(t, dir, "run", "fixed.lua", "--out", "fixed")
	pool := strings.Replace(script, "@", `{ "`+second+`", "`+first+`" }`, 1)
	write(dir, "fixed.lua", pool+"print(1)")
	wantFailure(t, testenv.Lisrun(t, dir, "resume", "fixed"), 1, "fixed.lua has changed")
	write(dir, "fixed.lua", pool)
	testenv.MustLisrun(t, dir, "resume", "fixed")
	wantLoaded(t, dir, "fixed")
}

func TestAServerThatCannotBeTracedIsAskedAbout(t *testing.T) {
	dir := released(t)
	must(0, os.Remove(filepath.Join(dir, "server", "summary.json")))
	url, _ := umbridgeServer(t, 1)
	t.Setenv("MODEL_URL", url+"/") // which differs from the old address in more than a number
	wantText(t, testenv.MustLisrun(t, dir, "resume", "server").Stdout, "starts afresh", "LISRUN_FORMER_URL")
	t.Setenv("LISRUN_FORMER_URL", "http://127.0.0.1:47115")
	wantText(t, testenv.MustLisrun(t, dir, "resume", "server").Stdout, "has moved", "agrees to rounding")
	wantLoaded(t, dir, "server")
}
