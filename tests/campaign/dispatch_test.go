package campaign

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

// solving is a workspace in which program.lua runs.
type solving struct {
	t          *testing.T
	dir, notes string
}

func newSolving(t *testing.T) solving { return solving{t, workspace(t, ""), t.TempDir()} }

func (s solving) args(out string, flags ...string) []string {
	return append([]string{"run", "program.lua", "--set", "notes=" + s.notes, "--out", out}, flags...)
}

// outcome is the answer that a run printed, and the calls that were made since the last outcome.
func (s solving) outcome(printed testenv.Outcome) (answer string, calls []string) {
	expect(s.t, printed, 0, "answer ")
	calls = slices.Sorted(strings.Lines(read(s.t, s.notes, "calls")))
	must(s.t, os.Remove(filepath.Join(s.notes, "calls")))
	return regexp.MustCompile("answer .*").FindString(printed.Stdout), calls
}

// hold makes a call after the fifth wait, does something that leads to one, and returns its task.
func (s solving) hold(start func()) (task string) {
	must(s.t, os.RemoveAll(filepath.Join(s.notes, "task")))
	write(s.t, s.notes, "hold", "")
	start()
	eventually(s.t, "a call is held", func() bool {
		noted, _ := os.ReadFile(filepath.Join(s.notes, "task"))
		task = strings.TrimSpace(string(noted))
		return task != ""
	})
	return task
}

func (s solving) start(args []string) *exec.Cmd {
	command := exec.Command(testenv.Program(s.t, "lisrun"), args...)
	command.Dir = s.dir
	must(s.t, command.Start())
	s.t.Cleanup(func() { _ = command.Process.Kill() })
	return command
}

func TestSlurmRunsABudgetedSolve(t *testing.T) {
	s := newSolving(t)
	wantAnswer, wantCalls := s.outcome(testenv.Lisrun(t, s.dir, s.args("local")...))
	startCluster(t)

	// One task is cancelled in mid-call. Then lisrun is killed while another call is under way.
	const out = `on 'the' cluster %j $(touch expanded)`
	var coordinator *exec.Cmd
	task := s.hold(func() { coordinator = s.start(s.args(out, "--slurm", "--calls-per-task", "5", "--time", "5")) })
	if limit, err := slurm("squeue", "--noheader", "--jobs", task, "--format=%l"); err != nil || limit != "5:00\n" {
		t.Errorf("the task's time limit is %q (%v)", limit, err)
	}
	s.hold(func() {
		_, err := slurm("scancel", task)
		must(t, err)
	})
	must(t, coordinator.Process.Kill())
	_ = coordinator.Wait()
	eventually(t, "the cancelled task is gone", func() bool {
		queue, err := slurm("squeue", "--noheader", "--array", "--format=%i")
		return err == nil && !slices.Contains(strings.Fields(queue), task)
	})
	must(t, os.Remove(filepath.Join(s.notes, "held")))

	resumed := testenv.Lisrun(t, s.dir, "resume", out)
	expect(t, resumed, 0, "submitted job")
	if answer, calls := s.outcome(resumed); answer != wantAnswer || !slices.Equal(calls, wantCalls) {
		t.Errorf("Slurm gave %q from %d calls, and this machine %q from %d", answer, len(calls), wantAnswer, len(wantCalls))
	}
	failures := func(run string) int {
		kept, _ := os.ReadDir(filepath.Join(s.dir, run, "failed-calls"))
		return len(kept)
	}
	if failures(out) != failures("local") || failures(out) == 0 {
		t.Errorf("%d calls failed on Slurm, and %d here", failures(out), failures("local"))
	}
}

func TestAKilledSolveRepeatsNoFinishedCall(t *testing.T) {
	t.Parallel()
	s := newSolving(t)
	wantAnswer, wantCalls := s.outcome(testenv.Lisrun(t, s.dir, s.args("whole")...))
	var running *exec.Cmd
	s.hold(func() { running = s.start(s.args("killed", "--jobs", "1")) })
	must(t, running.Process.Kill())
	_ = running.Wait()

	write(t, s.dir, "program/notes.txt", "a file that appears later is no part of the model")
	answer, calls := s.outcome(testenv.Lisrun(t, s.dir, "resume", "killed"))
	if answer != wantAnswer || !slices.Equal(calls, wantCalls) {
		t.Errorf("it gave %q from %d calls, and unbroken %q from %d", answer, len(calls), wantAnswer, len(wantCalls))
	}
	write(t, s.dir, "program/model.sh", "")
	expect(t, testenv.Lisrun(t, s.dir, "resume", "killed"), 1, "model.sh has changed")
}

func TestLostTasksAreSentAgainButNotForEver(t *testing.T) {
	s := solving{t, queueing(t, ""), t.TempDir()}
	write(t, s.dir, "queueing-slurm/squeue", "#!/bin/sh\n") // every task vanishes
	expect(t, testenv.Lisrun(t, s.dir, s.args("out", "--time", "5")...), 2, "--time goes with --slurm")
	lost := testenv.Lisrun(t, s.dir, s.args("out", "--slurm", "--account", "grant")...)
	expect(t, lost, 1, "now sent again", "lost its task 3 times", "do the nodes see that folder?")
	expect(t, testenv.Lisrun(t, s.dir, "resume", "out", "--time", "60"), 1, "lost its task 3 times")
	queue := read(t, s.dir, "queue.txt")
	if strings.Count(queue, "account=grant time=\n") != 3 || strings.Count(queue, "account=grant time=60\n") != 3 {
		t.Errorf("the submissions were:\n%s", queue)
	}
	s.outcome(testenv.Lisrun(t, s.dir, "resume", "out", "--slurm=false"))

	write(t, s.dir, "exact.lua", `local lis = require "lis"
		local model = lis.model { dim = 1, forward = function(x) return x end, jacobian = function() return { { 1 } } end }
		lis.posterior { model = model, prior = lis.prior.gaussian { sd = 1 }, data = 1, noise_sd = 1 }:solve {}`)
	expect(t, testenv.Lisrun(t, s.dir, "run", "exact.lua", "--slurm"), 0, "makes its calls on this machine")
}
