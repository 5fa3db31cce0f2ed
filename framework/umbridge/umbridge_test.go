package umbridge

import (
	"encoding/json"
	"errors"
	"io"
	"log"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/framework"
)

func TestMain(m *testing.M) {
	firstPause, leastOverrun = time.Millisecond, 0
	rejoinPause, firstPatience = 10*time.Millisecond, 50*time.Millisecond
	log.SetOutput(io.Discard)
	os.Exit(m.Run())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func open(t *testing.T, name, config string, timeout time.Duration, urls ...string) framework.Provider {
	t.Helper()
	p := must(Open(urls, name, json.RawMessage(config), timeout))
	t.Cleanup(func() { must(0, p.(io.Closer).Close()) })
	return p
}

func at(e framework.Evaluator, first float64) error {
	return e.Forward(make([]float64, 3), []float64{first, 0, 0})
}

func wantError(t *testing.T, err error, kind framework.FailureKind, text string) {
	t.Helper()
	got := framework.FailureKind("fatal")
	if failure, ok := errors.AsType[*framework.Failure](err); ok {
		got = failure.Kind
	}
	if err == nil || got != kind || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v (%s), want %q (%s)", err, got, text, kind)
	}
}

func wantValues(t *testing.T, name string, got []float64, want ...float64) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("the %s is %v, want %v", name, got, want)
	}
}

func TestVectorsAreJoined(t *testing.T) {
	p := open(t, "pair", `{"k": 2.0}`, 0, newStandIn(t).URL+"/")
	e := must(p.Open(&framework.Observations{Data: []float64{5, 2, 4}, SD: []float64{1, 1, 0.5}}))
	// At x, G = (6, 4, 4) and J has the rows (6, 0, 2), (0, 4, 0), (1, 0, 1).
	x, dst, ones := []float64{1, 2, 3}, [][]float64{make([]float64, 3)}, [][]float64{{1, 1, 1}}
	must(0, e.Forward(dst[0], x))
	wantValues(t, "output", dst[0], 6, 4, 4)
	must(0, e.Tangent(dst, x, ones))
	wantValues(t, "tangent", dst[0], 8, 4, 2)
	must(0, e.Adjoint(dst, x, ones))
	wantValues(t, "adjoint", dst[0], 7, 4, 3)
	wantValues(t, "misfit", []float64{must(e.Gradient(dst[0], x))}, 2.5)
	wantValues(t, "gradient", dst[0], 6, 8, 2)
	must(0, e.GaussNewton(dst, x, ones))
	wantValues(t, "Gauss-Newton product", dst[0], 56, 16, 24)
	if must(p.Open(nil)).Capabilities().Misfit {
		t.Error("three outputs were taken for a log-density")
	}
}

func TestALogDensityIsTheLikelihood(t *testing.T) {
	p := open(t, "density", `{"n": 2}`, 0, newStandIn(t, func(s *standIn) { s.version = `"1.0"` }).URL)
	e, gradient := must(p.Open(nil)), make([]float64, 2)
	wantValues(t, "misfit", []float64{must(e.Gradient(gradient, []float64{3, 0}))}, 2.5)
	wantValues(t, "gradient", gradient, 2, -1)
	_, err := e.Gradient(gradient, []float64{writesInf, 0})
	wantError(t, err, framework.Rejected, "infinite")

	withData := must(p.Open(&framework.Observations{Data: []float64{0.5}, SD: []float64{1}}))
	wantValues(t, "misfit of one datum", []float64{must(withData.Misfit([]float64{3, 0}))}, 4.5)

	bare := open(t, "density", `{"n": 1}`, 0, newStandIn(t, func(s *standIn) { s.derivatives = false }).URL)
	if can := must(bare.Open(nil)).Capabilities(); can != (framework.Capabilities{Forward: true, Misfit: true}) {
		t.Errorf("without derivatives, the capabilities are %+v", can)
	}
}

func TestFaults(t *testing.T) {
	s := newStandIn(t)
	for _, timeout := range []time.Duration{0, time.Minute} {
		e := must(open(t, "pair", "[]", timeout, s.URL).Open(nil))
		wantError(t, at(e, raises), framework.Raised, "got itself in trouble")
		wantError(t, at(e, typedError), framework.Raised, "SolverError: nan in the mesh")
		wantError(t, at(e, writesNaN), framework.Rejected, "NaN")
		wantError(t, at(e, writesNull), framework.Rejected, "NaN")
		wantError(t, at(e, invalidOutput), "fatal", "not a list of lists")
		wantError(t, at(e, tooShort), "fatal", "1 values instead of 2")
		wantError(t, at(e, writesInf), "fatal", "1 vectors instead of 2")
		wantError(t, at(e, drops), framework.Crashed, "3 times")
		must(0, at(e, dropsOnce))
	}
	e := must(open(t, "pair", "", 0, s.URL).Open(nil))
	s.Close()
	wantError(t, at(e, 1), "fatal", s.URL+": it cannot be reached")
}

func TestATimeOutSparesTheNextPoint(t *testing.T) {
	t.Parallel()
	s := newStandIn(t)
	e := must(open(t, "pair", "", 200*time.Millisecond, s.URL).Open(nil))
	wantError(t, at(e, dawdles), framework.TimedOut, "200ms")
	if err := at(e, 1); err != nil || s.overlaps.Load() != 0 {
		t.Errorf("the next point was sent to a busy server: %v", err)
	}
}

func TestAStuckServerIsFatal(t *testing.T) {
	t.Parallel()
	e := must(open(t, "pair", "", 20*time.Millisecond, newStandIn(t).URL).Open(nil))
	wantError(t, at(e, hangs), framework.TimedOut, "20ms")
	wantError(t, at(e, 1), "fatal", "never finished")
}

func TestCloseEndsACall(t *testing.T) {
	s := newStandIn(t)
	p, done := open(t, "pair", "", 0, s.URL), make(chan error)
	go func() { done <- at(must(p.Open(nil)), hangs) }()
	for !s.busy.Load() {
		time.Sleep(time.Millisecond)
	}
	must(0, p.(io.Closer).Close())
	wantError(t, <-done, "fatal", "closed")
}

func TestAPoolGivesEachServerOneCallAtATime(t *testing.T) {
	first, second := newStandIn(t), newStandIn(t)
	p := open(t, "pair", "", 0, first.URL, second.URL)
	var workers sync.WaitGroup
	for range 3 {
		workers.Go(func() { must(0, at(must(p.Open(nil)), dawdles)) })
	}
	workers.Wait()
	if p.(interface{ Workers() int }).Workers() != 2 || first.calls.Load() == 0 || second.calls.Load() == 0 ||
		first.overlaps.Load()+second.overlaps.Load() != 0 {
		t.Errorf("the servers had %d and %d calls, and overlaps", first.calls.Load(), second.calls.Load())
	}
}

func TestOpenNamesWhatIsWrong(t *testing.T) {
	good, gone := newStandIn(t).URL, newStandIn(t)
	future := newStandIn(t, func(s *standIn) { s.version = "2.0" }).URL
	bare := newStandIn(t, func(s *standIn) { s.derivatives = false }).URL
	gone.Close()
	for _, c := range []struct {
		urls               []string
		name, config, want string
	}{
		{nil, "pair", "", "at least one server"},
		{[]string{"no address"}, "pair", "", "not the address"},
		{[]string{good}, "piar", "", `did you mean "pair"?`},
		{[]string{good}, "pair", "[1]", "table of named values"},
		{[]string{good}, "density", `{"n": -1}`, "sizes [-1]"},
		{[]string{future}, "pair", "", "version 2"},
		{[]string{good, bare}, "pair", "", "but that of " + good},
		{[]string{gone.URL, gone.URL + "/"}, "pair", "", gone.URL + ": it cannot be reached"},
	} {
		_, err := Open(c.urls, c.name, json.RawMessage(c.config), 0)
		wantError(t, err, "fatal", c.want)
	}
}

func TestFloatsAreSentAsFloats(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		whole := float64(rapid.Int64().Draw(t, "whole"))
		sent := floats{rapid.Float64().Draw(t, "any"), whole, math.Copysign(0, -1)}
		var read []float
		must(0, json.Unmarshal(must(json.Marshal(sent)), &read))
		for i := range sent {
			if math.Float64bits(sent[i]) != math.Float64bits(float64(read[i])) {
				t.Fatalf("%v arrived as %v", sent, read)
			}
		}
	})
	for _, value := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		if text, err := json.Marshal(floats{value}); err == nil {
			t.Errorf("%s would be sent", text)
		}
	}
}

func TestEachCallHasAFreshConnection(t *testing.T) {
	s := newStandIn(t)
	e := must(open(t, "pair", "", 0, s.URL).Open(nil))
	before := s.connections.Load()
	must(0, errors.Join(at(e, 1), at(e, 2), at(e, 3)))
	if made := s.connections.Load() - before; made != 3 {
		t.Errorf("three calls made %d connections", made)
	}
}

func TestNumbersSurviveBesideBareWords(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		value := rapid.Float64().Draw(t, "value")
		word := rapid.SampledFrom([]string{"nan", "-nan", "NaN", "inf", "-inf", "-Infinity", "null", "1e999"}).Draw(t, "word")
		var reply struct{ Inf []number }
		body := `{"inf": [` + strconv.FormatFloat(value, 'g', -1, 64) + "," + word + `]}`
		err := response{status: 200, body: []byte(body)}.decode("Gradient", &reply)
		if err != nil || float64(reply.Inf[0]) != value || !math.IsNaN(float64(reply.Inf[1])) {
			t.Fatalf("%s gave %v, %v", body, reply, err)
		}
	})
}
