// Package experiment runs the stages that a script asks for. It finds finished ones in the run folder, shows the
// progress of the rest, and records every result there.
package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/internal/present/progress"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/version"
	"github.com/lisrun/lisrun/internal/words"
)

// ErrInterrupted is the cause with which to cancel a session's context so that it saves and stops.
var ErrInterrupted = errors.New("interrupted")

// ErrPartDone ends a session that was to run only some of the chains.
var ErrPartDone = errors.New("this part of the chains is done")

// Settings are the choices that do not change any result.
type Settings struct {
	Jobs       int
	Checkpoint time.Duration     // between checkpoints
	Display    *progress.Display // optional
	// If Parts is positive, the first sampling stage runs only the chains whose number, counted from 0, leaves the
	// remainder Part, and then returns ErrPartDone. A later session that shares the stages merges them.
	Part, Parts int
}

// Session is one pass over a script.
type Session struct {
	Settings
	Folder  *runfolder.Run
	Summary *record.Summary

	seed     chain.Seed
	stages   runfolder.Stages
	began    time.Time
	counts   map[string]int
	figures  []record.Figure
	runs     []*Run
	problems []*Problem
	restarts atomic.Int64
}

// NewSession starts a pass that records into a run folder.
func NewSession(folder *runfolder.Run, settings Settings) *Session {
	s := &Session{Settings: settings, Folder: folder, Summary: record.New(), seed: chain.NewSeed(folder.Seed),
		began: time.Now(), counts: map[string]int{}}
	s.stages = runfolder.Stages{Dir: folder.StagesPath(), Interval: settings.Checkpoint,
		Notify: func(message string) { settings.Display.Printf("note: %s", message) }}
	s.Summary.Script, s.Summary.Seed, s.Summary.Jobs = filepath.Base(folder.ScriptPath()), folder.Seed, settings.Jobs
	s.Summary.Version, s.Summary.Instructions = version.String(), linalg.Instructions()
	return s
}

// Name gives the next result of a kind its name: "run", then "run-2", and so on.
func (s *Session) Name(kind string) string {
	if s.counts[kind]++; s.counts[kind] > 1 {
		return fmt.Sprintf("%s-%d", kind, s.counts[kind])
	}
	return kind
}

// Seed is the seed of the result with the given name. It depends on nothing else that the script did.
func (s *Session) Seed(name string) chain.Seed { return s.seed.For(name) }

// Find adds to the verdict, and shows warnings at once.
func (s *Session) Find(findings ...record.Finding) {
	for _, finding := range findings {
		s.Summary.Findings = append(s.Summary.Findings, finding)
		if finding.Level == record.Warning {
			first, _, _ := strings.Cut(finding.Text, "\n")
			s.Display.Printf("warning: %s", record.Finding{About: finding.About, Text: first})
		}
	}
}

// Restarted counts the loss of a plugin's process. It is safe for concurrent use.
func (s *Session) Restarted(reason string) {
	if count := s.restarts.Add(1); count <= 3 {
		first, _, _ := strings.Cut(reason, "\n")
		s.Display.Printf("warning: restarting a plugin: %s", first)
	}
}

// Draw keeps a figure, in place of any earlier one of the same name.
func (s *Session) Draw(of, name string, f figure.Figure) {
	s.figures = slices.DeleteFunc(s.figures, func(old record.Figure) bool { return old.Of == of && old.Name == name })
	if len(f.Panels) > 0 {
		s.figures = append(s.figures, record.Figure{Of: of, Name: name, Figure: f})
	}
}

// Finish writes what is still to be written, however the script ended, and returns the error that ended it or else
// any of its own. If the script failed before computing anything, it removes the folder and returns no summary.
func (s *Session) Finish(ctx context.Context, outcome error) (*record.Summary, error) {
	var errs []error
	for _, p := range s.problems {
		errs = append(errs, p.Close())
	}
	if errors.Is(outcome, ErrPartDone) {
		return nil, outcome
	}
	if outcome != nil && ctx.Err() != nil {
		outcome = context.Cause(ctx)
	}
	summary := s.Summary
	switch {
	case outcome == nil:
		summary.Status = record.Finished
	case errors.Is(outcome, ErrInterrupted):
		summary.Status = record.Interrupted
		s.Find(record.Finding{Level: record.Note, Text: "The run was interrupted, and has saved its state.", Advice: "Carry on with `lisrun resume`."})
	case errors.Is(outcome, runfolder.ErrChanged) || len(s.figures) == 0 && s.Folder.Abandon():
		return nil, outcome
	default:
		summary.Status, summary.Error = record.Failed, outcome.Error()
	}
	if summary.Restarts = int(s.restarts.Load()); summary.Restarts > 0 {
		s.Find(record.Finding{Level: record.Note, Text: fmt.Sprintf("A plugin was restarted %s, and the call repeated.", words.Plural(summary.Restarts, "time")), Advice: "Its output is in plugin.log."})
	}
	if summary.Status != record.Interrupted { // there may be only seconds left, and resuming writes them
		for _, run := range s.runs {
			errs = append(errs, run.writeDraws())
		}
	}
	if err := errors.Join(append(errs, record.SaveFigures(s.Folder.Dir, s.figures))...); err != nil && outcome == nil {
		outcome, summary.Status, summary.Error = err, record.Failed, err.Error()
	}
	summary.Seconds = time.Since(s.began).Seconds()
	return summary, cmp.Or(outcome, summary.Save(s.Folder.Dir))
}

// closing closes c when the function that deferred it returns, and reports a failure if there was none before.
func closing(c io.Closer, err *error) {
	if closeErr := c.Close(); *err == nil {
		*err = closeErr
	}
}

// loadValue reads a checkpoint of one part.
func loadValue[T any](stage *runfolder.Stage, name string, value *T) (found bool, err error) {
	return stage.Load(name, func(next func(any) error) error {
		*value = *new(T)
		return next(value)
	})
}

// bar shows a task only once it does some work, so that finished stages pass in silence.
type bar struct {
	display     *progress.Display
	label, unit string
	task        *progress.Task
	total       int
	used        bool
}

func (b *bar) set(done, total int, note string) {
	if b.task == nil || total != b.total {
		b.finish()
		b.task, b.total, b.used = b.display.Start(b.label, b.unit, done, total), total, true
	}
	b.task.Set(done, note)
}

func (b *bar) finish() {
	b.task.Finish()
	b.task = nil
}
