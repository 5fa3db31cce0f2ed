package script

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/memory"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion"
)

// interrupter is a display that interrupts the run once it is shown some progress.
type interrupter struct {
	interrupt context.CancelCauseFunc
	shown     int
	finished  bool
}

func (d *interrupter) Start(_, _ string, _, _ int) inversion.Task { return d }
func (d *interrupter) Printf(string, ...any)                      {}
func (d *interrupter) Finish()                                    { d.finished = true }

func (d *interrupter) Set(done int, _ string) {
	if d.shown = done; done > 0 {
		d.interrupt(experiment.ErrInterrupted)
	}
}

// hostOf runs a trial's script in a folder that the test may alter.
func hostOf(ctx context.Context, r *trial, display inversion.Progress) *host {
	folder := must(runfolder.Create(r.t.TempDir(), r.dir+"/main.lua", nil, 1, ""))
	r.t.Cleanup(func() { _ = folder.Close() })
	return newHost(ctx, folder, experiment.Settings{Jobs: 1, Checkpoint: time.Hour, Display: display}, r)
}

func TestSlowWorkShowsProgressAndStopsWithoutItsHelp(t *testing.T) {
	t.Parallel()
	ctx, interrupt := context.WithCancelCause(t.Context())
	display := &interrupter{interrupt: interrupt}
	h := hostOf(ctx, newTrial(t, `require("lis").endless()`), display)
	h.api["lis.endless"] = member{run: func(c *call) lua.LValue {
		return patiently(c, "work", func(progress linalg.Progress) (lua.LValue, error) {
			progress.Report(0.25)
			<-t.Context().Done()
			return lua.LNil, nil
		})
	}}
	if err := h.run(); !errors.Is(err, experiment.ErrInterrupted) || display.shown != 25 || !display.finished {
		t.Errorf("the script ended with %v, and the display is %+v", err, display)
	}
}

func TestOnlyNewRunsApproximateAFieldOnManyPoints(t *testing.T) {
	const script = `local lis = require "lis"
		print(lis.prior.field { on = lis.linspace(0, 1, %d), length = 1 }.sd[1])`
	r := newTrial(t, fmt.Sprintf(script, 10001))
	if h := hostOf(t.Context(), r, nil); h.run() != nil || !h.session.Folder.LargeFields || r.output.String() != "1\n" {
		t.Errorf("a new run printed %q", &r.output)
	}
	if memory.Require(1e12, "") == nil {
		t.Skip("the memory here is unknown, or vast")
	}
	h := hostOf(t.Context(), newTrial(t, fmt.Sprintf(script, 500000)), nil)
	h.session.Folder.LargeFields = false
	if err := h.run(); err == nil || !strings.Contains(err.Error(), "a dense covariance of 500000 unknowns needs") {
		t.Errorf("a released run ended with %v", err)
	}
}
