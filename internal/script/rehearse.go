package script

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"

	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
)

// Rehearse runs a folder's script only as far as it takes to compare changed plugins with what the run stored, and
// leaves the run's results alone. Its errors are those of [experiment.Session.Rehearse].
func Rehearse(ctx context.Context, run *runfolder.Run, plugins []string, finished bool) (err error) {
	scratch, err := os.MkdirTemp("", "lisrun-rehearsal-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()
	shadow, err := run.Shadow(scratch)
	if err != nil {
		return err
	}
	h := newHost(ctx, shadow, experiment.Settings{Jobs: 1}, io.Discard)
	err = h.session.Rehearse(plugins, finished, h.run)
	return errors.Join(cmp.Or(context.Cause(ctx), err), h.close(), shadow.Close())
}
