package umbridge

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/lisrun/lisrun/framework"
)

type messages chan string

func (m messages) add(message string) {
	select {
	case m <- message:
	default:
	}
}

// want waits for a message with the text.
func (m messages) want(t *testing.T, text string) {
	t.Helper()
	for deadline := time.After(20 * time.Second); ; {
		select {
		case message := <-m:
			if strings.Contains(message, text) {
				return
			}
		case <-deadline:
			t.Fatalf("nothing said %q", text)
		}
	}
}

func poolOf(t *testing.T, servers ...*standIn) (e framework.Evaluator, notes, warnings messages) {
	notes, warnings = make(messages, 100), make(messages, 100)
	options := Options{Name: "pair", Config: []byte(`{"k": 2.0}`), Notify: notes.add, Warn: warnings.add}
	for _, s := range servers {
		options.URLs = append(options.URLs, s.URL)
	}
	p := must(Connect(t.Context(), options))
	t.Cleanup(func() { must(0, p.(io.Closer).Close()) })
	return must(p.Open(nil)), notes, warnings
}

func TestAPoolDoesWithoutAServerUntilItReturns(t *testing.T) {
	for _, fromTheStart := range []bool{false, true} {
		first, second := newStandIn(t), newStandIn(t)
		first.dead.Store(fromTheStart)
		e, notes, warnings := poolOf(t, first, second)
		first.dead.Store(true)
		outputs := make([]float64, 3)
		for range 4 {
			must(0, e.Forward(outputs, []float64{1, 2, 3}))
			wantValues(t, "output", outputs, 6, 4, 4)
		}
		warnings.want(t, first.URL+": it cannot be reached")

		first.dead.Store(false)
		notes.want(t, first.URL+" answers again")
		second.dead.Store(true)
		must(0, errors.Join(at(e, 1), at(e, 2)))
		first.dead.Store(true)
		wantError(t, at(e, 1), "fatal", "cannot be reached")
	}
}

func TestAPointThatKillsServersSparesTheRestOfThePool(t *testing.T) {
	e, _, _ := poolOf(t, newStandIn(t), newStandIn(t), newStandIn(t), newStandIn(t))
	wantError(t, at(e, killsTheServer), framework.Crashed, "3 servers died")
	must(0, at(e, 1))
}

func TestServersOfDifferentModelsAreReported(t *testing.T) {
	for offset, differ := range map[float]bool{0: false, 1e-12: false, 1e-4: true} {
		e, _, warnings := poolOf(t, newStandIn(t), newStandIn(t, func(s *standIn) { s.offset = offset }))
		for i := range 4 {
			must(0, e.Forward(make([]float64, 3), []float64{1, 2, 3 + float64(i)}))
		}
		if differ {
			warnings.want(t, "output 1 is 6 and 6.0003")
		}
		if len(warnings) > 0 {
			t.Errorf("offset %v: %s", offset, <-warnings)
		}
	}
}

func TestAQueueIsWaitedForAloud(t *testing.T) {
	s := newStandIn(t, func(s *standIn) { s.queue = make(chan struct{}) })
	notes, outcome := make(messages, 100), make(chan error)
	connect := func(ctx context.Context) {
		_, err := Connect(ctx, Options{URLs: []string{s.URL}, Name: "pair", Timeout: time.Millisecond, Notify: notes.add})
		outcome <- err
	}
	impatient, interrupt := context.WithCancel(t.Context())
	go connect(impatient)
	notes.want(t, "to answer /ModelInfo")
	go connect(t.Context())
	interrupt()
	if err := <-outcome; !errors.Is(err, context.Canceled) {
		t.Errorf("the interrupt gave %v", err)
	}
	notes.want(t, "to answer /ModelInfo")
	close(s.queue)
	must(0, <-outcome)

	e, _, _ := poolOf(t, s)
	must(0, at(e, isTurnedAwayOnce))
}
