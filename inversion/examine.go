package inversion

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/modes"
	"github.com/lisrun/lisrun/framework/posterior"
)

const (
	// A search that ends within this many prior sds of the prior's centre has felt nothing of the data.
	unmoved = 0.01
	// A saddle is left from a point this many prior sds off it in every direction. The search from there has come back
	// once its decrement is under returned.
	nudge    = 0.01
	returned = 1e-8
	// Only a symmetry leads a search to a saddle, and large problems seldom have one. These limit the unknowns for
	// which it is tested, with a gradient and without.
	nudgedDim, nudgedDifferenceDim = 1000, 100
	// A point must be higher by this much in log density to replace the mode.
	clearGain = 1e-3
)

// examine moves a search on from a plateau or a saddle, where it stops as it does at a mode.
func (p *Posterior) examine(ctx context.Context, saved *savedMode, iterations int) error {
	examined, limit := *saved, nudgedDim
	if !p.Capabilities().Gradient {
		limit = nudgedDifferenceDim
	}
	var better []float64
	var err error
	switch m := &examined.Mode; {
	case !m.Stopped:
	case floats.Norm(m.Z, 2) < unmoved:
		better, err = p.leavePlateau(ctx, &examined)
	case len(m.Z) <= limit:
		better, err = p.leaveSaddle(ctx, m)
	}
	if err == nil && better != nil {
		next := posterior.StartAt(better)
		next.Cost = examined.Mode.Cost
		err = p.core.FindMode(ctx, next, iterations, nil)
		next.Iterations += examined.Mode.Iterations
		examined.Mode = *next
	}
	if err == nil {
		*saved, saved.Unexamined = examined, false
	}
	return err
}

func objective(m *posterior.Mode) float64 { return m.Misfit + 0.5*linalg.Dot(m.Z, m.Z) }

// leavePlateau searches from prior draws, and returns a higher point if it finds one.
func (p *Posterior) leavePlateau(ctx context.Context, saved *savedMode) (better []float64, err error) {
	m := &saved.Mode
	survey := modes.Survey{Basins: []modes.Basin{{Laplace: posterior.Laplace{Mode: m.Z}, Misfit: m.Misfit}}}
	e := effort{screened: thorough.screened, starts: cursory.starts, calls: thorough.calls}
	err = survey.Extend(ctx, p.core, p.surveySettings(e, 0, chain.NewSeed(0)))
	m.Cost.Add(survey.Cost)
	if saved.Constant = survey.Constant(); err != nil || saved.Constant {
		return nil, err
	}
	least := objective(m) - clearGain
	for _, basin := range survey.Basins {
		if basin.Objective() < least {
			better, least = basin.Mode, basin.Objective()
		}
	}
	blind := math.IsInf(saved.Roughness.Error, 1) || saved.Roughness.Rough() && p.DifferenceStep > 0
	saved.Flat = better == nil && blind && slices.Min(survey.Misfits) < m.Misfit-clearGain
	return better, nil
}

// leaveSaddle searches from just beside the point, and returns a higher one if that is where it leads.
func (p *Posterior) leaveSaddle(ctx context.Context, m *posterior.Mode) (better []float64, err error) {
	const iterations = 30
	z := make([]float64, len(m.Z))
	linalg.FillNormal(z, chain.NewSeed(0).For("nudge").Stream(0))
	linalg.Sum(z, nudge, z, 1, m.Z)
	beside := posterior.StartAt(z)
	gained := func() bool { return beside.Iterations > 0 && objective(beside) < objective(m)-clearGain }
	cost, err := p.core.Each(ctx, 1, func(w *posterior.Worker, _ int) error {
		return w.Descend(beside, func() bool {
			return gained() || beside.Decrement < returned || beside.Iterations >= iterations
		})
	})
	if m.Cost.Add(cost); errors.Is(err, posterior.ErrNoDerivative) { // the mode lies at the edge of the model's range
		return nil, nil
	}
	if err == nil && gained() {
		better = beside.Z
	}
	return better, err
}
