// Package experiment joins package inversion to a run folder: stages are loaded from it or saved in it, and every
// result is recorded there.
package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/version"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// ErrInterrupted is the cause with which to cancel a session's context so that it saves and stops.
var ErrInterrupted = errors.New("interrupted")

// ErrPartDone ends a session that was to run only some of the chains.
var ErrPartDone = inversion.ErrPartDone

// Further restarts of a plugin are counted, but not shown as they happen.
const restartsShown = 3

// Settings are the choices that do not change any result.
type Settings struct {
	Jobs        int
	Checkpoint  time.Duration      // between checkpoints
	Display     inversion.Progress // optional
	Part, Parts int                // as in [inversion.Session]
}

// Gallery makes figures of results.
type Gallery interface {
	Show(inversion.Result) error
	Empty() bool
	Save(dir string) error
}

// Session is one pass over a script.
type Session struct {
	*inversion.Session
	Folder  *runfolder.Run
	Summary *record.Summary

	gallery    Gallery
	began      time.Time
	runs       []*recordedRun
	posteriors []*inversion.Posterior
	hypers     map[*prior.Hyper]*Prior
	restarts   atomic.Int64
	tracker    tracker
	rehearsal  rehearsal
}

// NewSession starts a pass that records into a run folder.
func NewSession(folder *runfolder.Run, settings Settings, gallery Gallery) *Session {
	s := &Session{Folder: folder, Summary: record.New(), gallery: gallery, began: time.Now()}
	stages := &runfolder.Stages{Dir: folder.StagesPath(), Interval: settings.Checkpoint}
	stages.Notify = func(message string) { s.Printf("note: %s", message) }
	s.tracker.stages, s.tracker.sources = stages, map[string]*source{}
	s.Session = &inversion.Session{
		Seed:     folder.Seed,
		Jobs:     settings.Jobs,
		Store:    store{stages},
		Progress: settings.Display,
		Recorder: s,
		Draws:    folder.Draws,
		Budget:   folder.Budget,
		Part:     settings.Part,
		Parts:    settings.Parts,
	}
	s.Summary.Script, s.Summary.Seed, s.Summary.Jobs = filepath.Base(folder.ScriptPath()), folder.Seed, settings.Jobs
	s.Summary.Version, s.Summary.Instructions = version.String(), linalg.Instructions()
	return s
}

type store struct{ stages *runfolder.Stages }

func (s store) Open(ctx context.Context, kind string, id inversion.Identity, shared bool) (inversion.Stage, error) {
	stage, err := s.stages.Open(ctx, kind, runfolder.NewKey(id...), shared)
	if err != nil {
		return nil, err
	}
	return stage, nil
}

// Printf shows a line, if the session has a display.
func (s *Session) Printf(format string, args ...any) {
	if s.Progress != nil {
		s.Progress.Printf(format, args...)
	}
}

// Find adds to the verdict, and shows warnings at once.
func (s *Session) Find(findings ...verdict.Finding) {
	resume := "lisrun resume " + words.QuoteShell(s.Folder.Dir)
	for _, finding := range findings {
		finding.Advice = strings.ReplaceAll(finding.Advice, verdict.ResumeCommand, resume)
		s.Summary.Findings = append(s.Summary.Findings, finding)
		if finding.Level == verdict.Warning {
			first, _, _ := strings.Cut(finding.Text, "\n")
			s.Printf("warning: %s", verdict.Finding{About: finding.About, Text: first})
		}
	}
}

func (s *Session) note(text, advice string) {
	s.Find(verdict.Finding{Level: verdict.Note, Text: text, Advice: advice})
}

// Restarted counts the loss of a plugin's process. It is safe for concurrent use.
func (s *Session) Restarted(reason string) {
	if s.restarts.Add(1) <= restartsShown {
		first, _, _ := strings.Cut(reason, "\n")
		s.Printf("warning: restarting a plugin: %s", first)
	}
}

// Finish writes what is still to be written, however the script ended, and returns the error that ended it or else
// any of its own. If the script failed before computing anything, it removes the folder and returns no summary.
func (s *Session) Finish(ctx context.Context, outcome error) (*record.Summary, error) {
	var errs []error
	for _, p := range s.posteriors {
		errs = append(errs, p.Close())
	}
	if outcome = s.settleVersions(outcome); errors.Is(outcome, ErrPartDone) {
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
		s.note("The run was interrupted, and has saved its state.", "Carry on with `"+verdict.ResumeCommand+"`.")
	case errors.Is(outcome, runfolder.ErrChanged) || s.gallery.Empty() && s.Folder.Abandon():
		return nil, outcome
	default:
		summary.Status, summary.Error = record.Failed, outcome.Error()
	}
	if summary.Restarts = int(s.restarts.Load()); summary.Restarts > 0 {
		times := words.Plural(summary.Restarts, "time")
		s.note(fmt.Sprintf("A plugin was restarted %s, and the call repeated.", times), "Its output is in plugin.log.")
	}
	if summary.Status != record.Interrupted { // there may be only seconds left, and resuming writes them
		for _, run := range s.runs {
			errs = append(errs, s.writeDraws(run))
		}
	}
	if err := errors.Join(append(errs, s.gallery.Save(s.Folder.Dir))...); err != nil && outcome == nil {
		outcome, summary.Status, summary.Error = err, record.Failed, err.Error()
	}
	summary.Seconds = time.Since(s.began).Seconds()
	return summary, cmp.Or(outcome, summary.Save(s.Folder.Dir))
}
