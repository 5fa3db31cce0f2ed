package models_test

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/testenv"
)

// faults totals those of all stages.
func faults(s *record.Summary) (crashed, raised, timedOut int) {
	total := s.Modes[0].Cost
	total.Add(s.Subspaces[0].Cost)
	total.Add(s.Runs[0].WarmupCost)
	total.Add(s.Runs[0].Cost)
	return total.Crashed, total.Raised, total.TimedOut
}

func TestAKilledPluginChangesNoDraw(t *testing.T) {
	t.Parallel()
	calm, killed := problem(t, plugin("{}")), problem(t, plugin(`{ fault = "killed" }`))
	testenv.MustLisrun(t, calm, runProblem...)
	outcome := testenv.MustLisrun(t, killed, runProblem...)
	wantPosterior(t, calm, linearPosterior)
	if read(calm, "out/run/draws.csv") != read(killed, "out/run/draws.csv") {
		t.Error("the draws differ from those of the undisturbed run")
	}
	s := summary(killed)
	if crashed, _, _ := faults(s); s.Restarts < 3 || crashed != 0 {
		t.Errorf("%d restarts and %d rejected points, want several and none", s.Restarts, crashed)
	}
	wantText(t, outcome.Stdout, fmt.Sprintf("restarted %d times", s.Restarts))
}

func TestPointsThatKillAPluginAreCountedAndReported(t *testing.T) {
	t.Parallel()
	edge := linearPosterior.mean.AtVec(0) + 2.6*math.Sqrt(linearPosterior.covariance.At(0, 0))
	dir := problem(t, plugin(fmt.Sprintf(`{ fault = "dies beyond the edge", edge = %v }`, edge)))
	outcome := testenv.MustLisrun(t, dir, append(runProblem, "--set", "warmup=50", "--set", "draws=200")...)
	s := summary(dir)
	if crashed, _, _ := faults(s); crashed == 0 || s.Restarts < 2*crashed {
		t.Errorf("%d points are counted after %d restarts", crashed, s.Restarts)
	}
	wantText(t, outcome.Stdout, "WARNING", "THE MODEL FAILED at", "crashed it", "the mesh is tangled")
	wantText(t, outcome.Stderr, "THE MODEL FAILED at")
	wantText(t, read(dir, "out/report.html"), "the mesh is tangled")
}

func TestAModelThatAlwaysDiesStopsTheRunWithItsLastWords(t *testing.T) {
	t.Parallel()
	dir := problem(t, plugin(`{ fault = "always dies", lock = true }`))
	outcome := testenv.Lisrun(t, dir, runProblem...)
	wantFailure(t, outcome, 1, "status 7", "chatter", "the licence server is down")
	if strings.Contains(outcome.Stderr, "the first words") {
		t.Error("all of the chatter is shown, not its end")
	}
	wantNoProcess(t, dir)
}

func TestACallPastTheTimeLimitIsRejected(t *testing.T) {
	t.Parallel()
	dir := problem(t, plugin(`{ fault = "hangs once", lock = true }, { timeout = 1.5 }`))
	outcome := testenv.MustLisrun(t, dir, runProblem...)
	if _, _, timedOut := faults(summary(dir)); timedOut == 0 {
		t.Error("no time-out is counted")
	}
	wantText(t, outcome.Stdout, "WARNING", "timed out")
	wantPosterior(t, dir, linearPosterior)
	wantNoProcess(t, dir)
}

func TestNoPluginOutlivesAFaultyScript(t *testing.T) {
	t.Parallel()
	dir := problem(t, plugin("{ lock = true }")+` and error("a slip")`)
	wantFailure(t, testenv.Lisrun(t, dir, runProblem...), 1, "problem.lua:2", "a slip")
	wantNoProcess(t, dir)
}

func TestNoPluginOutlivesAKilledHost(t *testing.T) {
	t.Parallel()
	dir := problem(t, plugin(`{ fault = "hangs once", lock = true }`))
	host := exec.Command(testenv.Program(t, "lisrun"), runProblem...)
	host.Dir = dir
	must(0, host.Start())
	hanging := eventually(func() bool { _, err := os.Stat(filepath.Join(dir, "hanging")); return err == nil })
	alive := hanging && !unlocked(dir)
	must(0, host.Process.Kill())
	if err := host.Wait(); !alive {
		t.Fatalf("no plugin was in mid-call; the host ended with %v", err)
	}
	wantNoProcess(t, dir)
}

// wantNoProcess asks the lock, since a process that has ended keeps its number until it is reaped.
func wantNoProcess(t *testing.T, dir string) {
	t.Helper()
	if !eventually(func() bool { return unlocked(dir) }) {
		t.Error("a plugin or its child is still running")
	}
}

func unlocked(dir string) bool {
	lock := must(os.Open(filepath.Join(dir, "lock")))
	defer func() { must(0, lock.Close()) }()
	return syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) == nil
}

func eventually(condition func() bool) bool {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if condition() {
			return true
		}
	}
	return false
}

func TestAPythonExceptionReachesTheUser(t *testing.T) {
	t.Parallel()
	testenv.Python(t, "grpc", "numpy")
	const model = `import lisrun
import numpy as np

def solve(x, edge):
    if x[0] > edge:
        raise ArithmeticError("the pivot vanished")
    return A @ x

A = np.array([[2, 1, 0], [0, 1, -1], [0.5, 0, 1]])
lisrun.serve(lambda edge: lisrun.Model(dim=3, outputs=3, forward=lambda x: solve(x, edge), jacobian=lambda x: A))
`
	traceback := []string{"Traceback", `model.py", line 6, in solve`, "ArithmeticError: the pivot vanished"}
	t.Run("everywhere", func(t *testing.T) {
		dir := problem(t, `lis.model("model.py", { edge = -100 })`)
		write(dir, "model.py", model)
		wantFailure(t, testenv.Lisrun(t, dir, runProblem...), 1, traceback...)
	})
	t.Run("at some points", func(t *testing.T) {
		dir := problem(t, fmt.Sprintf(`lis.model("model.py", { edge = %v })`, linearPosterior.mean.AtVec(0)+0.5))
		write(dir, "model.py", model)
		wantText(t, testenv.MustLisrun(t, dir, runProblem...).Stdout, append(traceback, "THE MODEL FAILED at")...)
		if _, raised, _ := faults(summary(dir)); raised == 0 {
			t.Error("no exception is counted")
		}
	})
}
