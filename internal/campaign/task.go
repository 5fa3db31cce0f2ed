package campaign

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/present"
	"github.com/lisrun/lisrun/internal/present/progress"
	"github.com/lisrun/lisrun/internal/present/report"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/script"
)

// TaskCommand is the hidden command of lisrun that calls [RunTask].
const TaskCommand = "campaign-task"

const (
	partsName = "parts"
	doneName  = "done"
	// Whoever asks whether a case is running holds its lock for a moment.
	lockPatience = 2 * time.Second
)

// RunTask runs the case in a run folder, unless it is finished. If settings.Parts is positive it runs one part of the
// chains, and the last part to end runs the case itself, which finds them all among its stages.
func RunTask(ctx context.Context, dir string, settings experiment.Settings) error {
	if isFinished(dir) {
		return nil
	}
	if settings.Parts == 0 {
		return runCase(ctx, dir, settings)
	}
	if err := runPart(ctx, dir, settings); err != nil {
		return noteFailure(ctx, dir, err)
	}
	for part := range settings.Parts {
		if _, err := os.Stat(filepath.Join(partDir(dir, part, settings.Parts), doneName)); err != nil {
			return nil
		}
	}
	settings.Part, settings.Parts = 0, 0
	if err := runCase(ctx, dir, settings); !errors.Is(err, runfolder.ErrBusy) { // two parts may end together
		return err
	}
	return nil
}

func runCase(ctx context.Context, dir string, settings experiment.Settings) error {
	folder, err := openPatiently(dir)
	if err != nil {
		return noteFailure(ctx, dir, err)
	}
	if !isFinished(dir) {
		var summary *record.Summary
		summary, err = runLogged(ctx, folder, settings, filepath.Join(dir, outputName))
		if err != nil && !errors.Is(err, experiment.ErrInterrupted) {
			err = errors.Join(err, saveFailure(folder, summary, err))
		}
	}
	return errors.Join(err, folder.Close())
}

func partDir(dir string, part, parts int) string {
	return filepath.Join(dir, partsName, fmt.Sprintf("%d-of-%d", part+1, parts))
}

// runPart works in a run folder of its own, since the parts of a case run at the same time.
func runPart(ctx context.Context, dir string, settings experiment.Settings) (err error) {
	whole, err := runfolder.Inspect(dir)
	if err != nil {
		return err
	}
	if err := whole.CheckInputs(runfolder.Hashes{}); err != nil {
		return err
	}
	var folder *runfolder.Run
	if own := partDir(dir, settings.Part, settings.Parts); runfolder.IsNotRun(own) {
		folder, err = runfolder.Recipe{Script: whole.ScriptPath(), WorkDir: whole.WorkPath(), Stages: whole.StagesPath(),
			Parameters: whole.Parameters, Typed: whole.Typed, Seed: whole.Seed}.Create(own)
	} else {
		folder, err = openPatiently(own)
	}
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, folder.Close()) }()
	if err := folder.Inherit(whole.Versions); err != nil {
		return err
	}
	_, err = runLogged(ctx, folder, settings, filepath.Join(dir, fmt.Sprintf("part-%d.log", settings.Part+1)))
	if err != nil && !errors.Is(err, experiment.ErrPartDone) {
		return err
	}
	return os.WriteFile(folder.Path(doneName), nil, 0o666)
}

func openPatiently(dir string) (*runfolder.Run, error) {
	for began := time.Now(); ; time.Sleep(lockPatience / 100) {
		if folder, err := runfolder.Open(dir); !errors.Is(err, runfolder.ErrBusy) || time.Since(began) > lockPatience {
			return folder, err
		}
	}
}

// runLogged runs a folder's script, and appends to a log all that `lisrun run` would have printed.
func runLogged(
	ctx context.Context, folder *runfolder.Run, settings experiment.Settings, logPath string,
) (*record.Summary, error) {
	log, err := openLog(logPath)
	if err != nil {
		return nil, err
	}
	// An earlier attempt's summary and page must not speak for this one.
	if err := errors.Join(os.RemoveAll(folder.Path("summary.json")), os.RemoveAll(folder.Path(report.Name))); err != nil {
		return nil, errors.Join(err, log.Close())
	}
	settings.Display = progress.New(log)
	summary, err := script.Run(ctx, folder, settings, log)
	if summary != nil {
		err = errors.Join(err, summary.Write(log, folder.Dir))
	}
	return summary, errors.Join(err, log.Close())
}

func openLog(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o666)
}

// noteFailure records why a case failed where its own script could not, and returns the cause.
func noteFailure(ctx context.Context, dir string, cause error) error {
	if ctx.Err() != nil || errors.Is(cause, runfolder.ErrBusy) {
		return cause
	}
	lock, err := runfolder.TryLock(dir)
	if err != nil {
		return cause // whoever holds the case will record how it ends
	}
	folder, err := runfolder.Inspect(dir)
	if err == nil && !isFinished(dir) {
		err = saveFailure(folder, nil, cause)
	}
	return errors.Join(cause, err, lock.Release())
}

// saveFailure marks a case as failed even if its script ran to the end: its results may be only half written.
func saveFailure(folder *runfolder.Run, summary *record.Summary, cause error) error {
	if summary == nil {
		summary = record.New()
		summary.Script, summary.Seed, summary.Version = filepath.Base(folder.ScriptPath()), folder.Seed, folder.Version
		if err := new(present.Gallery).Save(folder.Dir); err != nil {
			return err
		}
	}
	summary.Status, summary.Error = record.Failed, cause.Error()
	return summary.Save(folder.Dir)
}
