package script

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/lisrun/lisrun/internal/check"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion"
)

// ErrCheckFailed means that a model failed one of its tests.
var ErrCheckFailed = errors.New("the model failed its check")

// errChecked stops a script that is only being checked at its first long stage.
var errChecked = errors.New("the check ends here")

type checker struct{ checked, failed int }

// Check runs a script as far as its first long stage, and tests the model of each posterior that it makes on the way.
// The folder is scratch.
func Check(ctx context.Context, folder *runfolder.Run, settings experiment.Settings, stdout io.Writer) error {
	h := newHost(ctx, folder, settings, stdout)
	h.checking, h.workDir = new(checker), "" // a failed call must outlast the scratch folder
	err := h.run()
	switch {
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	case err != nil && !errors.Is(err, errChecked):
	case h.checking.checked == 0:
		err = errors.New("the script makes no posterior, so there is no model to check")
	case h.checking.failed > 0:
		err = ErrCheckFailed
	default:
		err = nil
	}
	return errors.Join(err, h.close())
}

// check tests near the prior mean, and not at it: symmetry there can hide a fault.
func (c *checker) check(h *host, p *inversion.Posterior) error {
	evaluator, obs, err := p.Open()
	if err != nil {
		return err
	}
	rng := h.session.SeedOf(h.session.Name("check")).Stream(0)
	var points [][]float64
	for _, spread := range []float64{0.1, 0.3, 0.5} {
		points = append(points, drawPrior(p.Prior, spread, rng))
	}
	_, scale := p.Typical()
	if _, err := fmt.Fprintf(h.stdout, "Checking %s\n", p.Name); err != nil {
		return err
	}
	report := check.Model(evaluator, p.Description, obs, points, scale, rng)
	report.Write(h.stdout)
	if c.checked++; !report.Passed() {
		c.failed++
	}
	return evaluator.Close()
}
