package modelplugin_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/modelplugin"
)

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("waited in vain until", what)
		}
	}
}

// wantGone accepts a zombie, since a container's first process may not reap orphans.
func wantGone(t *testing.T, pids ...int) {
	t.Helper()
	for _, pid := range pids {
		eventually(t, fmt.Sprint("process ", pid, " had ended"), func() bool {
			stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
			return syscall.Kill(pid, 0) != nil || strings.Contains(string(stat), ") Z ")
		})
	}
}

// announced waits for the plugin to print a line of process numbers.
func announced(t *testing.T, log *transcript) (pids []int) {
	t.Helper()
	line := regexp.MustCompile(`pids (.*)\n`)
	eventually(t, "the plugin had printed its processes", func() bool { return line.MatchString(log.String()) })
	for _, field := range strings.Fields(line.FindStringSubmatch(log.String())[1]) {
		pids = append(pids, must(strconv.Atoi(field)))
	}
	return pids
}

// shortTempDir sets a TMPDIR that is short enough to be used for sockets.
func shortTempDir(t *testing.T) string {
	folder := must(os.MkdirTemp("/tmp", "test"))
	t.Cleanup(func() { _ = os.RemoveAll(folder) })
	t.Setenv("TMPDIR", folder)
	return folder
}

func startHost(t *testing.T, env ...string) (*exec.Cmd, *transcript) {
	t.Helper()
	host, log := exec.Command(os.Args[0]), &transcript{}
	host.Env = append(append(os.Environ(), "TEST_HOST={}", "TEST_PLUGIN="+os.Args[0]), env...)
	host.Stdout, host.Stderr, host.SysProcAttr = log, os.Stderr, &syscall.SysProcAttr{Setpgid: true}
	if err := host.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = host.Process.Kill()
		_ = host.Wait()
	})
	return host, log
}

func TestNothingOutlivesAKilledHost(t *testing.T) {
	folder := shortTempDir(t)
	host, log := startHost(t)
	pids := announced(t, log)
	if group := must(syscall.Getpgid(pids[0])); group == host.Process.Pid {
		t.Error("the plugin shares the host's process group, so Ctrl-C would reach it")
	}
	// A batch system's SIGTERM comes first, and must not end the guard.
	if err := errors.Join(syscall.Kill(pids[2], syscall.SIGTERM), host.Process.Kill()); err != nil {
		t.Fatal(err)
	}
	wantGone(t, pids...)
	if left := must(os.ReadDir(folder)); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestTheSocketFolderIsPrivateAndGoesWithAHostKilledDuringAStart(t *testing.T) {
	slow := script(t, "echo pids $$; sleep 60")
	folder := shortTempDir(t)
	host, log := startHost(t, "TEST_PLUGIN="+slow)
	pids := announced(t, log)
	if made := must(os.ReadDir(folder)); len(made) != 1 || must(made[0].Info()).Mode().Perm() != 0o700 {
		t.Errorf("want one private folder, got %v", made)
	}
	if err := host.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	wantGone(t, pids...)
	if left := must(os.ReadDir(folder)); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestALongTMPDIR(t *testing.T) {
	long := filepath.Join(t.TempDir(), strings.Repeat("scratch", 20))
	if err := os.Mkdir(long, 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("TMPDIR", long)
	t.Setenv("PLUGIN_UNIX_SOCKET_DIR", long)
	if err := at(must(open(t, settings{}, modelplugin.Options{}).Open(nil)), 1); err != nil {
		t.Error(err)
	}
}

func TestCloseEndsACallInProgress(t *testing.T) {
	eachChannel(t, func(t *testing.T, options modelplugin.Options) {
		log := &transcript{}
		options.Log, options.OnRestart = log, func(reason string) { t.Error("restarted:", reason) }
		p := open(t, settings{}, options)
		e, done := must(p.Open(nil)), make(chan error)
		go func() { done <- at(e, hangs) }()
		pids := announced(t, log)
		if err := p.Close(); err != nil {
			t.Error(err)
		}
		wantFatal(t, <-done, "closed")
		wantGone(t, pids...)
		_, err := p.Open(nil)
		wantFatal(t, err, "closed")
	})
}

func TestCloseEndsAFrozenPlugin(t *testing.T) {
	t.Parallel()
	p := open(t, settings{}, modelplugin.Options{})
	pid := pidOf(t, must(p.Open(nil)))
	if err := errors.Join(syscall.Kill(pid, syscall.SIGSTOP), p.Close()); err != nil {
		t.Fatal(err)
	}
	wantGone(t, pid)
}

func TestADeadPluginsChildrenAreKilled(t *testing.T) {
	log := &transcript{}
	e := must(open(t, settings{}, modelplugin.Options{Log: log}).Open(nil))
	wantFailure(t, at(e, leavesChildAndExits), framework.Crashed, "status 1")
	wantGone(t, announced(t, log)...)
}

func TestAModelCanEndItsOwnChildren(t *testing.T) {
	e, signals := must(open(t, settings{}, modelplugin.Options{}).Open(nil)), make([]float64, 2)
	must(0, e.Forward(signals, []float64{endsItsChild, 0, 0}))
	if signals[0] != float64(syscall.SIGTERM) || signals[1] != float64(syscall.SIGINT) {
		t.Errorf("the children ended by the signals %v", signals)
	}
}

func TestASignalToTheWholeJobIsNotHeldAgainstAPoint(t *testing.T) {
	p := open(t, settings{Marker: filepath.Join(t.TempDir(), "signalled")}, modelplugin.Options{})
	if err := at(must(p.Open(nil)), isSignalledWithItsChild); err != nil {
		t.Error(err)
	}
}

func TestOpenCanBeGivenUp(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	_, err := modelplugin.OpenContext(ctx, os.Args[0], []byte(`{"Start": "slow"}`), modelplugin.Options{})
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestEvaluatorsHaveTheirOwnProcessesAndReuseIdleOnes(t *testing.T) {
	p := open(t, settings{}, modelplugin.Options{})
	first, second := must(p.Open(observations)), must(p.Open(nil))
	pid := pidOf(t, first)
	if pid == pidOf(t, second) {
		t.Error("two evaluators share a process")
	}
	if err := errors.Join(first.Close(), first.Close()); err != nil {
		t.Fatal(err)
	}
	wantFatal(t, at(first, 1), "closed")
	if third := must(p.Open(nil)); pidOf(t, third) != pid || third.Capabilities().Misfit {
		t.Error("the idle process was not reused, or kept its data")
	}
}

func TestNoDescriptorLeaks(t *testing.T) {
	count := func() int { return len(must(os.ReadDir("/dev/fd"))) }
	cycle := func() {
		p := open(t, settings{}, modelplugin.Options{})
		wantFailure(t, at(must(p.Open(nil)), leavesChildAndExits), framework.Crashed, "")
		_, err := modelplugin.Open(filepath.Join(t.TempDir(), "absent"), nil, modelplugin.Options{})
		wantFatal(t, errors.Join(err, p.Close()), "no such file")
	}
	cycle()
	before := count()
	cycle()
	eventually(t, "all descriptors were closed", func() bool { return count() <= before })
}
