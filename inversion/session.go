// Package inversion runs Bayesian inversions from Go. It holds every default, every rule on what is valid, the choice
// of method and the verdict; Lua scripts go through it too.
//
// [New] joins a model, a prior and data into a [Posterior]. Options that are left at zero take their defaults.
// A [Session] adds a seed, checkpoints and progress.
package inversion

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// ErrChanged means that stored results belong to other inputs.
var ErrChanged = errors.New(
	"results from different inputs must not be mixed, so restore what changed or start a new run")

// ErrPartDone ends a session that was to run only some of the chains.
var ErrPartDone = errors.New("this part of the chains is done")

// Session names and seeds the results of one experiment. Its zero value keeps nothing and shows nothing. One goroutine
// uses it, and its posteriors, at a time.
type Session struct {
	Seed     uint64
	Jobs     int      // model evaluations at once; by default, one for each core. No result depends on it.
	Store    Store    // optional
	Progress Progress // optional
	Recorder Recorder // optional
	// Dispatcher, if set, runs the batches of a solve within a budget, in place of the model's own evaluators.
	Dispatcher Dispatcher
	// Budget, if positive, takes the place of the budget of every solve.
	Budget int
	// Draws, if positive, extends every run to at least this many draws in each chain.
	Draws int
	// If Parts is positive, the first run has only the chains whose number, counted from 0, leaves the remainder Part,
	// and then returns ErrPartDone. A later session with the same Store merges them.
	Part, Parts int

	counts map[string]int
}

// Identity lists all that decides a result: numbers, texts, vectors, blocks of vectors and other identities.
// Stored results are found by it, so its order and types are part of the stored format.
type Identity []any

// Store keeps the checkpoints of stages, so that finished ones are loaded and broken ones carried on.
type Store interface {
	// Open waits until nobody else works on the stage. Those who write different checkpoints may open it as shared.
	Open(ctx context.Context, kind string, identity Identity, shared bool) (Stage, error)
}

// Stage holds the checkpoints of one piece of work.
type Stage interface {
	chain.Checkpoints
	// Remove deletes a checkpoint that a later one has made needless.
	Remove(name string) error
	io.Closer
}

// Progress is told how long work is going. It must be safe for concurrent use.
type Progress interface {
	// Start opens a task that counts in the given unit. Of its total, which is 0 if unknown, done were finished before.
	Start(label, unit string, done, total int) Task
	Printf(format string, args ...any)
}

// Task is one stretch of work.
type Task interface {
	Set(done int, note string)
	Finish()
}

// Dispatcher runs batches of a model elsewhere, such as on a cluster. No result depends on it.
type Dispatcher interface {
	// Forward runs the model of the named posterior at points in the user's variables. As each ends, in any order and
	// from any goroutine, it calls done with all the model's outputs, or else with the point's [framework.Failure].
	// It stops at an error from done, and returns it.
	Forward(ctx context.Context, posterior string, points [][]float64, done Finished) error
}

// Finished takes the outcome of the model's run at point number i of a batch.
type Finished = func(i int, outputs []float64, err error) error

// Result is a [*Posterior], [*Mode], [*Subspace], [*Run], [*Estimate] or [*Answer].
type Result interface {
	// Findings is the verdict on this result alone.
	Findings() []verdict.Finding
}

// Recorder is given each result as it is finished, also those that were needed on the way.
type Recorder interface {
	Record(Result) error
}

// Name gives the next result of a kind its name: "run", then "run-2", and so on.
func (s *Session) Name(kind string) string {
	if s.counts == nil {
		s.counts = map[string]int{}
	}
	if s.counts[kind]++; s.counts[kind] > 1 {
		return fmt.Sprintf("%s-%d", kind, s.counts[kind])
	}
	return kind
}

// SeedOf is the seed of the result with the given name. It depends on nothing else that the session did.
func (s *Session) SeedOf(name string) chain.Seed { return chain.NewSeed(s.Seed).For(name) }

func (s *Session) open(ctx context.Context, kind string, identity Identity, shared bool) (Stage, error) {
	if s.Store == nil {
		return forgetful{}, nil
	}
	return s.Store.Open(ctx, kind, identity, shared)
}

func (s *Session) record(result Result) error {
	if s.Recorder == nil {
		return nil
	}
	return s.Recorder.Record(result)
}

func (s *Session) start(label, unit string, done, total int) Task {
	if s.Progress == nil {
		return silent{}
	}
	return s.Progress.Start(label, unit, done, total)
}

func (s *Session) note(format string, args ...any) {
	if s.Progress != nil {
		s.Progress.Printf("note: "+format, args...)
	}
}

type forgetful struct{ chain.NoCheckpoints }

func (forgetful) Remove(string) error { return nil }
func (forgetful) Close() error        { return nil }

type silent struct{}

func (silent) Set(int, string) {}
func (silent) Finish()         {}

// closing closes c when the function that deferred it returns, and reports a failure if there was none before.
func closing(c io.Closer, err *error) {
	if closeErr := c.Close(); *err == nil {
		*err = closeErr
	}
}

// loadValue reads a checkpoint of one part.
func loadValue[T any](stage Stage, name string, value *T) (found bool, err error) {
	return stage.Load(name, func(next func(any) error) error {
		*value = *new(T)
		return next(value)
	})
}

// remember loads a stage of one checkpoint, or computes and saves it.
func remember[T any](ctx context.Context, s *Session, kind string, id Identity, do func() (*T, error)) (*T, error) {
	stage, err := s.open(ctx, kind, id, false)
	if err != nil {
		return nil, err
	}
	value := new(T)
	found, err := loadValue(stage, kind, value)
	if err == nil && !found {
		if value, err = do(); err == nil {
			err = stage.Save(kind, value)
		}
	}
	closing(stage, &err)
	return value, err
}

// bar shows a task only once it does some work, so that finished stages pass in silence.
type bar struct {
	session     *Session
	label, unit string
	task        Task
	total       int
	used        bool
}

func (b *bar) set(done, total int, note string) {
	if b.task == nil || total != b.total {
		b.finish()
		b.task = b.session.start(b.label, b.unit, done, total)
		b.total, b.used = total, true
	}
	b.task.Set(done, note)
}

func (b *bar) finish() {
	if b.task != nil {
		b.task.Finish()
	}
	b.task = nil
}
