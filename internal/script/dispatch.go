package script

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/inversion"
)

// Caller says which model a batch of points is for, in a way that another process can find by running the script.
type Caller struct {
	Stage    int    `json:"stage"`    // the script's call of a stage, counted from 1
	Identity string `json:"identity"` // of that stage's posterior
}

// Dispatch evaluates a model elsewhere, as [inversion.Dispatcher] does.
type Dispatch func(ctx context.Context, caller Caller, points [][]float64, done inversion.Finished) error

// Forward runs a model at a point in the user's variables.
type Forward func(x []float64) ([]float64, error)

// errServed stops a script that was run only for its model.
var errServed = errors.New("the calls are made")

// beforeEachStage calls a function as the script starts a stage. The posterior is nil if the stage belongs to another
// kind of object.
func (h *host) beforeEachStage(before func(c *call, p *inversion.Posterior, caller Caller)) {
	count := 0
	for name, m := range h.api {
		if run := m.run; m.stage {
			m.run = func(c *call) lua.LValue {
				count++
				caller := Caller{Stage: count}
				p, _ := c.self.(*inversion.Posterior)
				if p != nil {
					caller.Identity = runfolder.NewKey(p.Identify()).String()
				}
				before(c, p, caller)
				return run(c)
			}
			h.api[name] = m
		}
	}
}

type dispatcher struct {
	dispatch Dispatch
	caller   Caller
}

func (d *dispatcher) Forward(ctx context.Context, _ string, points [][]float64, done inversion.Finished) error {
	return d.dispatch(ctx, d.caller, points, done)
}

// RunDispatching is [Run] with each batch of model runs sent elsewhere.
func RunDispatching(
	ctx context.Context, folder *runfolder.Run, settings experiment.Settings, stdout io.Writer, dispatch Dispatch,
) (*record.Summary, error) {
	h, d := newHost(ctx, folder, settings, stdout), &dispatcher{dispatch: dispatch}
	h.session.Dispatcher = d
	h.beforeEachStage(func(c *call, p *inversion.Posterior, caller Caller) {
		if d.caller = caller; p != nil && c.name != "Posterior:solve" {
			h.session.Printf("note: %s runs on this machine; only a solve with a budget goes to Slurm", c.name)
		}
	})
	return h.complete()
}

// Serve runs the script of a run folder as far as the caller's stage, and lends work the model of that stage. The run
// itself is left as it is, but for the folders of a program's calls.
func Serve(ctx context.Context, run *runfolder.Run, wanted Caller, work func(Forward) error) (err error) {
	scratch, err := os.MkdirTemp("", "lisrun-scratch-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
	shadow, err := run.Shadow(scratch)
	if err != nil {
		return err
	}
	h := newHost(ctx, shadow, experiment.Settings{Jobs: 1}, io.Discard)
	h.workDir, h.log.path = run.Dir, run.Path("plugin.log")
	outcome := errors.New("the script ended before the stage that asked for these calls")
	h.beforeEachStage(func(c *call, p *inversion.Posterior, caller Caller) {
		switch {
		case caller.Stage < wanted.Stage:
			return
		case caller.Stage > wanted.Stage: // the script has caught the error that was to stop it
		case caller != wanted:
			outcome = fmt.Errorf("the script makes another model or other data here: %w", runfolder.ErrChanged)
		default:
			outcome = errors.Join(work(forwardOf(ctx, p)), p.Close())
		}
		c.check(errServed)
	})
	if err := h.run(); err != nil && !errors.Is(err, errServed) {
		outcome = err
	}
	return errors.Join(outcome, h.close(), shadow.Close())
}

func forwardOf(ctx context.Context, p *inversion.Posterior) Forward {
	return func(x []float64) ([]float64, error) {
		outputs := make([]float64, p.Description.Outputs)
		return outputs, p.Direct(ctx, func(w *posterior.Worker) error { return w.Forward(outputs, x) })
	}
}
