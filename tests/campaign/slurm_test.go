package campaign

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

func TestSlurmGivesThePoolsNumbers(t *testing.T) {
	testenv.Program(t, "lisrun")
	startCluster(t)
	const label = `two words 'single' "double" $(touch expanded) ` + "`touch expanded`"
	const out = `on 'the' "cluster" #1 %j $(touch expanded)`
	dir := workspace(t, `experiment = "tiny.lua", set = { label = [[`+label+`]] },
		cases = { { trouble = "hold", scale = 1 }, { trouble = "hold", scale = 2 }, { scale = 3 } },
		slurm = { partition = "test", time = 10, memory = "100M", options = { [[--comment=a "b" #c $(touch expanded)]] } }`)
	testenv.MustLisrun(t, dir, "campaign", "study.lua", "--out", "local")
	lisrun := func(flags ...string) testenv.Outcome {
		return testenv.Lisrun(t, dir, append([]string{"campaign", "study.lua", "--out", out}, flags...)...)
	}

	write(t, dir, "trouble", "")
	submitted := lisrun("--slurm", "--cores", "2")
	expect(t, submitted, 0, "with 3 tasks")
	job := regexp.MustCompile(`job (\d+)`).FindStringSubmatch(submitted.Stdout)[1]
	awaitLog(t, filepath.Join(dir, out), 1, "holding")
	awaitLog(t, filepath.Join(dir, out), 2, "holding")
	awaitLog(t, filepath.Join(dir, out), 3, "Results are in")
	expect(t, lisrun("--status"), 0, "1 finished, 2 running")
	expect(t, lisrun("--slurm"), 0, "0 tasks for Slurm")
	granted, err := slurm("squeue", "--noheader", "--jobs", job+"_0", "--format=%P|%l|%c|%m|%k")
	if want := `test|10:00|2|100M|a "b" #c $(touch expanded)` + "\n"; err != nil || granted != want {
		t.Errorf("the task has the resources %q (%v)", granted, err)
	}

	// One task is cancelled. The other gets the warning of its time limit, and comes back by itself.
	_, err = slurm("scancel", job+"_0")
	must(t, err)
	_, err = slurm("scancel", "--batch", "--signal=USR1", job+"_1")
	must(t, err)
	awaitLog(t, filepath.Join(dir, out), 1, "interrupted")
	awaitLog(t, filepath.Join(dir, out), 2, "interrupted")
	must(t, os.Remove(filepath.Join(dir, "trouble")))
	expect(t, lisrun("--collect", "--wait"), 1, "2 finished, 1 stopped")
	if log := read(t, dir, out, "slurm", job+"_1.log"); !strings.Contains(log, "going back into the queue") {
		t.Errorf("the warned task said:\n%s", log)
	}

	expect(t, lisrun("--slurm", "--split", "2", "--wait"), 0, "with 2 tasks", "3 cases: 3 finished")
	logs := map[string]string{
		"part-1.log": "run: 200 draws", "part-2.log": "run: 100 draws", "output.log": "evaluations (loaded)",
	}
	for name, phrase := range logs {
		if log := read(t, dir, out, "cases/1", name); !strings.Contains(log, phrase) {
			t.Errorf("%s lacks %q:\n%s", name, phrase, log)
		}
	}

	local, cluster := readResults(t, dir, "local"), readResults(t, dir, out)
	for name, want := range local {
		if !strings.Contains(name, "second") && !slices.Equal(cluster[name], want) {
			t.Errorf("%s is %q on Slurm, and %q in the pool", name, cluster[name], want)
		}
	}
	for row, number := range local["case"] {
		if read(t, dir, out, "cases", number, "run/draws.csv") != read(t, dir, "local/cases", number, "run/draws.csv") {
			t.Errorf("case %s has other draws on Slurm", number)
		}
		if seen := cluster["label seen"][row]; seen != label {
			t.Errorf("case %s got the label %q", number, seen)
		}
	}
	if _, err := os.Stat(filepath.Join(dir, "expanded")); err == nil {
		t.Error("a shell expanded the user's text")
	}
}

func TestArraysStayWithinTheIndexLimit(t *testing.T) {
	t.Parallel()
	const resources = `{ split = 300, time = "1-12", partition = "long", max_running = 50 }`
	dir := workspace(t, `experiment = "tiny.lua", seeds = 7, slurm = `+resources)
	printed := testenv.MustLisrun(t, dir, "campaign", "study.lua", "--slurm", "--print", "--partition", "short").Stdout
	scripts := strings.Split(printed, "#!/bin/bash\n")
	if len(scripts) != 4 || scripts[0] != "" {
		t.Fatalf("2100 tasks gave:\n%s", printed)
	}
	for i, array := range []string{"0-899%50", "0-899%50", "0-299%50"} {
		cases := fmt.Sprintf("cases=(%d ", 3*i+1)
		for _, line := range []string{"--array=" + array, "--partition=short", "--time=1-12", "--signal=B:USR1@300", cases} {
			if !strings.Contains(scripts[i+1], line) {
				t.Errorf("script %d lacks %q", i+1, line)
			}
		}
	}
}

func TestASilentSlurmGetsNothingTwice(t *testing.T) {
	t.Parallel()
	dir := workspace(t, `experiment = "tiny.lua"`)
	expect(t, testenv.Lisrun(t, dir, "campaign", "study.lua", "--slurm"), 1, "sbatch failed", "no controller answers")
	// The job may have been accepted all the same, and only squeue could tell.
	expect(t, testenv.Lisrun(t, dir, "campaign", "study.lua", "--slurm"), 1, "squeue failed")
}

// queueing is a workspace with stand-ins for sbatch and squeue, whose jobs wait for ever in its queue.txt.
func queueing(t *testing.T, options string) string {
	testenv.Program(t, "lisrun")
	dir := workspace(t, options)
	write(t, dir, "queue.txt", "")
	t.Setenv("PATH", filepath.Join(dir, "queueing-slurm")+string(filepath.ListSeparator)+realPath)
	return dir
}

func TestOptionsBeatTheEnvironment(t *testing.T) {
	dir := queueing(t, `experiment = "tiny.lua"`)
	t.Setenv("SBATCH_ACCOUNT", "old")
	t.Setenv("SBATCH_TIMELIMIT", "10")
	t.Setenv("SBATCH_JOB_NAME", "mine")
	submit := []string{"campaign", "study.lua", "--slurm", "--account", "grant", "--time", "2:00:00"}
	expect(t, testenv.Lisrun(t, dir, submit...), 0, "with 1 task")
	expect(t, testenv.Lisrun(t, dir, submit...), 0, "1 queued; 0 tasks for Slurm")
	one := regexp.MustCompile(`^home lisrun-\w+-1 account=grant time=2:00:00\n$`)
	if queue := read(t, dir, "queue.txt"); !one.MatchString(queue) {
		t.Errorf("the queue holds:\n%s", queue)
	}
	printed := testenv.Lisrun(t, dir, append(submit, "--print", "--out", "printed")...)
	expect(t, printed, 0, "to submit it: sbatch --job-name=lisrun-", " --account=grant ")
}

func TestJobsOnAnotherCluster(t *testing.T) {
	for options, variable := range map[string]string{`"--clusters=far"`: "", "": "far"} {
		dir := queueing(t, `experiment = "tiny.lua", slurm = { options = { `+options+` } }`)
		t.Setenv("SBATCH_CLUSTERS", variable)
		expect(t, testenv.Lisrun(t, dir, "campaign", "study.lua", "--slurm"), 0, "job 7 on far")
		t.Setenv("SBATCH_CLUSTERS", "")
		expect(t, testenv.Lisrun(t, dir, "campaign", "runs/study", "--status"), 0, "1 queued")
		expect(t, testenv.Lisrun(t, dir, "campaign", "study.lua", "--slurm"), 0, "1 queued; 0 tasks for Slurm")
	}
}
