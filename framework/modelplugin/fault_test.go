package modelplugin_test

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/modelplugin"
)

func at(e framework.Evaluator, first float64) error {
	return e.Forward(make([]float64, 2), []float64{first, 0, 0})
}

func pidOf(t *testing.T, e framework.Evaluator) int {
	t.Helper()
	output := make([]float64, 2)
	if err := e.Forward(output, []float64{tellsPID, 0, 0}); err != nil {
		t.Fatal(err)
	}
	return int(output[0])
}

func wantFailure(t *testing.T, err error, kind framework.FailureKind, text string) {
	t.Helper()
	failure, ok := errors.AsType[*framework.Failure](err)
	if !ok || failure.Kind != kind || !strings.Contains(failure.Message, text) {
		t.Errorf("got %#v, want a failure of kind %q with %q", err, kind, text)
	}
}

func wantFatal(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || framework.IsFailure(err) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a plain error with %q", err, text)
	}
}

func TestFailuresAtAPointKeepTheProcess(t *testing.T) {
	eachChannel(t, func(t *testing.T, options modelplugin.Options) {
		e := must(open(t, settings{}, options).Open(nil))
		pid := pidOf(t, e)
		wantFailure(t, at(e, panics), framework.Raised, "main_test.go")
		wantFailure(t, at(e, fails), framework.Raised, "no convergence")
		wantFailure(t, at(e, rejects), framework.Rejected, "out of range")
		wantFailure(t, at(e, givesNaN), framework.Rejected, "NaN")
		wantFatal(t, e.Forward(make([]float64, 2), []float64{1}), "has 1 values, but the model needs 3")
		if _, err := e.Misfit(make([]float64, 3)); !errors.Is(err, errors.ErrUnsupported) {
			t.Errorf("a misfit without data gave %v", err)
		}
		if pidOf(t, e) != pid {
			t.Error("the process was replaced")
		}
	})
}

func TestAKilledPluginIsBroughtBackToItsState(t *testing.T) {
	eachChannel(t, func(t *testing.T, options modelplugin.Options) {
		var reasons []string
		options.OnRestart = func(reason string) { reasons = append(reasons, reason) }
		e := must(open(t, settings{Marker: filepath.Join(t.TempDir(), "died")}, options).Open(observations))
		target := must(e.Restrict([]float64{0, 2, 3}, [][]float64{{1, 0, 0}, {0, 1, 1}}))
		gradientAt := func(theta ...float64) []float64 {
			gradient := make([]float64, 2)
			return append(gradient, must(target.Gradient(gradient, theta)))
		}
		want := gradientAt(0.3, 0.4)
		if err := syscall.Kill(pidOf(t, e), syscall.SIGKILL); err != nil {
			t.Fatal(err)
		}
		if got := gradientAt(0.3, 0.4); !reflect.DeepEqual(got, want) {
			t.Errorf("got %v after a kill, want %v", got, want)
		}
		if got, want := gradientAt(diesOnce, 1), gradientAt(diesOnce, 1); !reflect.DeepEqual(got, want) {
			t.Errorf("got %v after a death in mid-call, want %v", got, want)
		}
		if len(reasons) != 2 || !strings.Contains(reasons[0], "killed") || !strings.Contains(reasons[1], "status 1") {
			t.Errorf("the restarts were %q", reasons)
		}
	})
}

func TestAPointThatKeepsKillingIsAFailure(t *testing.T) {
	eachChannel(t, func(t *testing.T, options modelplugin.Options) {
		e := must(open(t, settings{}, options).Open(nil))
		err := at(e, exits)
		wantFailure(t, err, framework.Crashed, "status 3")
		if message := err.Error(); !strings.HasSuffix(message, "iterating\nthe solver gave up") || len(message) > 5000 {
			t.Errorf("the message does not end with the tail of standard error: %q", message)
		}
		if err := at(e, 1); err != nil {
			t.Error(err)
		}
	})
}

func TestATimeOutGivesAFreshProcess(t *testing.T) {
	eachChannel(t, func(t *testing.T, options modelplugin.Options) {
		t.Parallel()
		options.Timeout = 250 * time.Millisecond
		e := must(open(t, settings{Start: "slow"}, options).Open(nil))
		pid := pidOf(t, e)
		wantFailure(t, at(e, hangs), framework.TimedOut, "250ms")
		wantGone(t, pid)
		if pidOf(t, e) == pid {
			t.Error("the process was kept")
		}
	})
}

func TestBeingToldToStopIsNeverThePointsFault(t *testing.T) {
	eachChannel(t, func(t *testing.T, options modelplugin.Options) {
		e := must(open(t, settings{}, options).Open(nil))
		pid := pidOf(t, e)
		if err := errors.Join(syscall.Kill(pid, syscall.SIGTERM), syscall.Kill(pid, syscall.SIGINT)); err != nil {
			t.Fatal(err)
		}
		time.Sleep(50 * time.Millisecond) // for the signals to arrive
		if pidOf(t, e) != pid {
			t.Error("the plugin did not ignore the signals")
		}
		wantFatal(t, at(e, isTerminated), "lost 3 times")
	})
}

func TestChatterGoesToTheLog(t *testing.T) {
	t.Setenv("TEST_CHATTER", "a|b|c|d|e") // 180 kB before the handshake, with no newline
	eachChannel(t, func(t *testing.T, options modelplugin.Options) {
		log := &transcript{}
		options.Log = log
		p := open(t, settings{}, options)
		e := must(p.Open(nil))
		if err := errors.Join(at(e, chatters), at(e, chatters), p.Close()); err != nil {
			t.Fatal(err)
		}
		for text, want := range map[string]int{"a|b|c|d|e": 20000, "x": 2 << 20, "y": 2 << 20, "grpc": 0, "model closed": 1} {
			if got := strings.Count(log.String(), text); got != want {
				t.Errorf("the log has %q %d times, want %d", text, got, want)
			}
		}
	})
}

func script(t *testing.T, body string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "model")
	if err := os.WriteFile(path, []byte("#!/bin/sh\n"+body+"\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAFailedStartNamesItsCause(t *testing.T) {
	for _, c := range []struct{ path, config, want string }{
		{os.Args[0], `{"start": "fail"}`, "no licence"},
		{os.Args[0], `{"start": "panic"}`, "no mesh"},
		{os.Args[0], `{"start": "exit"}`, "status 7; its standard error ended with:\nout of memory"},
		{os.Args[0], `{"dimm": 3}`, `unknown option "dimm"; did you mean "dim"?`},
		{os.Args[0], `{"echo": true}`, "declares 0 unknowns"},
		{filepath.Join(t.TempDir(), "absent"), ``, "no such file"},
		{script(t, "echo libfoo is missing >&2; exit 127"), ``, "libfoo is missing"},
		{script(t, "echo hello"), ``, "without the handshake"},
		{script(t, "echo '1|2|unix|/nowhere|grpc'; sleep 60"), ``, "version 2 of the plugin protocol, " +
			"but this lisrun speaks version 1"},
		{script(t, "echo '1|1|tcp|127.0.0.1:0|grpc'; sleep 60"), ``, "must use a Unix socket"},
	} {
		_, err := modelplugin.Open(c.path, json.RawMessage(c.config), modelplugin.Options{})
		wantFatal(t, err, c.want)
	}
}

func TestAFailedRestartIsFatal(t *testing.T) {
	once := settings{Start: "once", Marker: filepath.Join(t.TempDir(), "started")}
	e := must(open(t, once, modelplugin.Options{}).Open(nil))
	wantFatal(t, at(e, exits), "no second licence")
}

func TestBadObservationsLeaveThePluginUsable(t *testing.T) {
	p := open(t, settings{}, modelplugin.Options{})
	_, err := p.Open(&framework.Observations{Data: []float64{1}, SD: []float64{1}})
	wantFatal(t, err, "1 values but the model has 2 outputs")
	_, err = p.Open(&framework.Observations{Data: []float64{1, 2}, Covariance: [][]float64{{1, 2}, {2, 1}}})
	wantFatal(t, err, "not positive definite")
	if err := at(must(p.Open(observations)), 1); err != nil {
		t.Error(err)
	}
}

func TestAWrapperThatLosesTheDirectChannelFallsBackOnGRPC(t *testing.T) {
	t.Setenv("TEST_PLUGIN", must(filepath.Abs(os.Args[0])))
	p := must(modelplugin.Open(script(t, `"$TEST_PLUGIN" 3<&- 4>&-`), nil, modelplugin.Options{}))
	if err := errors.Join(at(must(p.Open(nil)), 1), p.Close()); err != nil {
		t.Error(err)
	}
}
