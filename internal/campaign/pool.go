package campaign

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/words"
)

// RunPool runs the missing cases on this machine, each in its own process, settings.Jobs at a time. It returns an
// error only if it was interrupted or could not start: a case records its own failure.
func (f *Folder) RunPool(ctx context.Context, settings experiment.Settings) error {
	outcomes, err := f.survey()
	if err != nil {
		return err
	}
	program, err := os.Executable()
	if err != nil {
		return err
	}
	todo := slices.DeleteFunc(slices.Clone(outcomes), func(o outcome) bool { return !o.missing() })
	settings.Display.Printf("%s; running %d", tally(outcomes), len(todo))
	if len(todo) == 0 {
		return nil
	}
	// Nothing is written to this pipe. It closes however this process ends, and the cases then save and stop.
	lifeline, held, err := os.Pipe()
	if err != nil {
		return err
	}
	bar := settings.Display.Start("campaign", "cases", len(outcomes)-len(todo), len(outcomes))
	defer bar.Finish()
	var next, ended atomic.Int64
	var group sync.WaitGroup
	workers := min(settings.Jobs, len(todo))
	for worker := range workers {
		jobs := (settings.Jobs + worker) / workers // these shares add up to settings.Jobs
		group.Go(func() {
			for i := int(next.Add(1)) - 1; i < len(todo) && ctx.Err() == nil; i = int(next.Add(1)) - 1 {
				err := runProcess(ctx, program, f.caseDir(todo[i].number), jobs, settings.Checkpoint, lifeline)
				if ctx.Err() != nil {
					return
				} else if err != nil {
					settings.Display.Printf("case %d failed: %s", todo[i].number, words.OneLine(err.Error()))
				}
				bar.Set(len(outcomes)-len(todo)+int(ended.Add(1)), "")
			}
		})
	}
	group.Wait()
	return errors.Join(context.Cause(ctx), held.Close(), lifeline.Close())
}

func runProcess(ctx context.Context, program, dir string, jobs int, checkpoint time.Duration, lifeline *os.File) error {
	logPath := filepath.Join(dir, outputName)
	log, err := openLog(logPath)
	if err != nil {
		return noteFailure(ctx, dir, err)
	}
	command := exec.CommandContext(ctx, program, TaskCommand, "--pooled", "--jobs", strconv.Itoa(jobs),
		"--checkpoint-every", checkpoint.String(), "--", dir)
	command.Stdin, command.Stdout, command.Stderr = lifeline, log, log
	command.Cancel = func() error { return command.Process.Signal(syscall.SIGTERM) }
	if err = errors.Join(command.Run(), log.Close()); err == nil {
		return nil
	}
	if state, summary := stateOf(dir); state == failed {
		return errors.New(summary.Error)
	}
	return noteFailure(ctx, dir, fmt.Errorf("its process ended early (%w); see %s", err, logPath))
}
