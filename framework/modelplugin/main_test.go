package modelplugin_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/modelplugin"
)

// The test binary is also the plugin, and a host that tests can kill.
func TestMain(m *testing.M) {
	switch {
	case os.Getenv("TEST_FOREIGN") != "":
		beForeign()
	case os.Getenv("LISRUN_PLUGIN") != "":
		fmt.Print(strings.Repeat(os.Getenv("TEST_CHATTER"), 20000))
		modelplugin.Serve(build)
	case os.Getenv("TEST_HOST") != "":
		beHost(os.Getenv("TEST_HOST"))
	default:
		os.Exit(m.Run())
	}
}

func beHost(config string) {
	p, err := modelplugin.Open(os.Getenv("TEST_PLUGIN"), json.RawMessage(config), modelplugin.Options{Log: os.Stdout})
	if err != nil {
		panic(err)
	}
	e, err := p.Open(nil)
	if err != nil {
		panic(err)
	}
	panic(e.Forward(make([]float64, 2), []float64{hangs, 0, 0}))
}

// Values of the first unknown at which the model misbehaves.
const (
	exits = 100 + iota
	panics
	fails
	rejects
	givesNaN
	hangs
	chatters
	tellsPID
	diesOnce
	isTerminated
	leavesChildAndExits
	endsItsChild
	isSignalledWithItsChild
)

type settings struct {
	Dim    int
	Echo   bool   // a likelihood that costs nothing but Work
	Work   int    // steps of busy work in each gradient
	Start  string // how to misbehave when built
	Marker string // a file
}

func build(s settings) (framework.Model, error) {
	switch s.Start {
	case "fail":
		return nil, errors.New("no licence")
	case "panic":
		panic("no mesh")
	case "exit":
		fmt.Fprintln(os.Stderr, "out of memory")
		os.Exit(7)
	case "slow":
		time.Sleep(300 * time.Millisecond)
	case "once":
		if os.Mkdir(s.Marker, 0o700) != nil {
			return nil, errors.New("no second licence")
		}
	}
	if s.Echo {
		return echo(s), nil
	}
	return &sines{settings: s}, nil
}

// sines is G(x) = (Σ sin xᵢ, Σ (i+1)·xᵢ).
type sines struct{ settings }

func (s *sines) Describe() framework.Description {
	return framework.Description{Name: "sines", Dim: max(s.Dim, 3), Outputs: 2}
}

func (s *sines) Close() error {
	fmt.Println("model closed")
	return nil
}

func (s *sines) Forward(dst, x []float64) error {
	clear(dst)
	for i, v := range x {
		dst[0] += math.Sin(v)
		dst[1] += float64(i+1) * v
	}
	switch x[0] {
	case exits:
		fmt.Fprint(os.Stderr, strings.Repeat("iterating\n", 20000), "the solver gave up\n")
		os.Exit(3)
	case panics:
		panic("bad pivot")
	case fails:
		return errors.New("no convergence")
	case rejects:
		return framework.Reject("out of range")
	case givesNaN:
		dst[1] = math.NaN()
	case hangs:
		fmt.Println("pids", os.Getpid(), startSleeper(), syscall.Getpgrp())
		time.Sleep(time.Minute)
	case chatters:
		fmt.Println(strings.Repeat("x", 1<<20))
		fmt.Fprintln(os.Stderr, strings.Repeat("y", 1<<20))
	case tellsPID:
		dst[0] = float64(os.Getpid())
	case diesOnce:
		if os.Mkdir(s.Marker, 0o700) == nil {
			os.Exit(1)
		}
	case isTerminated:
		os.Exit(128 + int(syscall.SIGTERM))
	case leavesChildAndExits:
		fmt.Println("pids", startSleeper())
		os.Exit(1)
	case endsItsChild:
		for i, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
			child := exec.Command("sleep", "5")
			must(0, errors.Join(child.Start(), child.Process.Signal(signal)))
			_ = child.Wait()
			dst[i] = float64(child.ProcessState.Sys().(syscall.WaitStatus).Signal())
		}
	case isSignalledWithItsChild:
		if os.Mkdir(s.Marker, 0o700) == nil {
			defer time.Sleep(200 * time.Millisecond) // for the signal to be handled on a busy machine
			return exec.Command("sh", "-c", "kill $PPID $$").Run()
		}
	}
	return nil
}

// startSleeper starts a child that holds the plugin's pipes.
func startSleeper() int {
	sleeper := exec.Command("sleep", "60")
	sleeper.Stdout, sleeper.Stderr = os.Stdout, os.Stderr
	if err := sleeper.Start(); err != nil {
		panic(err)
	}
	return sleeper.Process.Pid
}

func (s *sines) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	for k := range v {
		clear(dst[k])
		for i := range x {
			dst[k][0] += math.Cos(x[i]) * v[k][i]
			dst[k][1] += float64(i+1) * v[k][i]
		}
	}
	return nil
}

func (s *sines) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	for k := range w {
		for i := range x {
			dst[k][i] = math.Cos(x[i])*w[k][0] + float64(i+1)*w[k][1]
		}
	}
	return nil
}

// echo is η(x) = ½‖x‖².
type echo settings

func (e echo) Describe() framework.Description { return framework.Description{Dim: e.Dim} }

func (e echo) Misfit(x []float64) (float64, error) { return linalg.Dot(x, x) / 2, nil }

func (e echo) Gradient(dst, x []float64) (float64, error) {
	copy(dst, x)
	for range e.Work {
		dst[0] = math.Sqrt(dst[0] + 2)
	}
	return e.Misfit(x)
}

var observations = &framework.Observations{Data: []float64{0.5, -1}, SD: []float64{0.1, 2}}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func open(t testing.TB, s settings, options modelplugin.Options) *modelplugin.Plugin {
	t.Helper()
	p, err := modelplugin.Open(os.Args[0], must(json.Marshal(s)), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := p.Close(); err != nil {
			t.Error(err)
		}
	})
	return p
}

func eachChannel(t *testing.T, test func(*testing.T, modelplugin.Options)) {
	t.Run("direct", func(t *testing.T) { test(t, modelplugin.Options{}) })
	t.Run("grpc", func(t *testing.T) { test(t, modelplugin.Options{ForceGRPC: true}) })
}

// transcript is a log that a test can read while it is written.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *transcript) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *transcript) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}
