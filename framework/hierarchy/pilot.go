package hierarchy

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/modes"
	"github.com/lisrun/lisrun/framework/posterior"
)

const (
	mostRounds      = 8
	roundIterations = 30  // towards the mode of x, in each round; a frame need not be made exactly there
	settled         = 0.1 // a fall in the marginal's misfit, which is a move of under half a posterior sd

	// A frame holds the directions whose eigenvalue reaches informed, and up to spareRank in all that reach faint, since
	// other hyperparameters may inform those.
	informed, faint = 0.03, 1e-4
	spareRank       = 100
	// The ranks at which a step's own work reaches about a tenth of a second, with dense and with diagonal matrices.
	denseRank, diagonalRank = 400, 2000
)

// Pilot finds a frame near the marginal mode of the hyperparameters. Each round finds the mode of x at the present
// ones, linearises the model there, and moves them to the marginal mode under that linear model. It calls progress
// after each.
func (p *Problem) Pilot(ctx context.Context, fixed *posterior.Posterior, progress func(round int)) (*Frame, error) {
	var cost posterior.Cost
	hyper, z := make([]float64, len(p.Unknowns)), []float64(nil)
	rounds, surveyed := 0, false
	for round := 1; ; round++ {
		frame, search, err := p.frameAt(ctx, fixed, hyper, z)
		if err != nil {
			return nil, fmt.Errorf("with the hyperparameters at %.4g: %w", p.Values(hyper), err)
		}
		cost.Add(frame.Cost)
		frame.Cost = cost
		progress(round)
		t, err := p.newTransport(frame)
		if err != nil {
			return nil, err
		}
		next, fall, err := t.marginal().minimise(hyper)
		if err != nil {
			return nil, err
		}
		if rounds++; fall >= settled && rounds < mostRounds {
			if z, err = t.follow(next); err != nil {
				return nil, err
			}
			hyper = next
			continue
		}
		if p.priorIsKnown && t.hardlyMoves() {
			frame.Rows, frame.Changes = nil, nil
			return frame, nil
		}
		if surveyed {
			return frame, nil
		}
		// A frame in a side mode would put the main one far out in θ, where no later search would find it.
		if z, err = p.betterMode(ctx, fixed, frame, search); z == nil || err != nil {
			return frame, err
		}
		cost, surveyed, rounds = frame.Cost, true, 0
	}
}

// betterMode searches for x from prior draws, at the frame's hyperparameters, and adds its cost to the frame's. It
// returns nil unless it finds clearly more mass than the search that led to the frame.
func (p *Problem) betterMode(
	ctx context.Context, fixed *posterior.Posterior, frame *Frame, search *posterior.Mode,
) ([]float64, error) {
	const clearGain = 1 // in the logarithm of the mass
	settings := modes.Settings{Screened: 256, Starts: 16, Calls: 1000, MaxRank: denseRank, Seed: chain.NewSeed(0)}
	if search.Cost.Evaluations > settings.Calls || len(frame.Rows) > denseRank { // every basin would cost as much
		return nil, nil
	}
	held, err := p.plain(frame.Hyper).posterior(fixed, true)
	if err != nil {
		return nil, err
	}
	var survey modes.Survey
	defer func() { frame.Cost.Add(survey.Cost) }()
	if err := survey.Add(ctx, held, search, settings.MaxRank); err != nil {
		return nil, err
	}
	own := survey.Basins[0].LogMass()
	if err := survey.Extend(ctx, held, settings); err != nil || survey.Basins[0].LogMass() < own+clearGain {
		return nil, err
	}
	return survey.Basins[0].Mode, nil
}

// mode is the t at the centre of the Gaussian.
func (g *gaussian) mode() []float64 {
	t := slices.Clone(g.centre)
	g.precision.solve(t)
	return t
}

// follow gives the whitened coordinates of the linear model's mode at other hyperparameters.
func (t *transport) follow(hyper []float64) ([]float64, error) {
	l := t.newLayer(nil, len(hyper))
	_, _, err := l.Locate(slices.Concat(hyper, t.reference.mode(), make([]float64, t.whiteDim)))
	return l.replacement.value, err
}

// hardlyMoves reports whether the Gaussian of u stays much the same over the posterior of the hyperparameters, as with
// far more data than informed directions. Plain coordinates then do as well, and also serve the model's other modes.
func (t *transport) hardlyMoves() bool {
	const (
		reach  = 2.5 // posterior sds of the hyperparameters
		slight = 1   // a Kullback-Leibler divergence, over which one step size serves
		// The change of its log volume. The joint mode is then about one sd from the marginal one.
		volume = reach
	)
	axes := t.axes()
	for k, axis := range axes.Vectors {
		for _, distance := range [...]float64{-reach, reach} {
			hyper := slices.Clone(t.frame.Hyper)
			linalg.Axpy(hyper, distance/math.Sqrt(1+axes.Values[k]), axis)
			g, err := t.at(hyper)
			if err != nil {
				return false
			}
			change := g.precision.logDeterminant() - t.reference.precision.logDeterminant()
			if !(math.Abs(change) < volume && t.reference.divergence(g) < slight) {
				return false
			}
		}
	}
	return len(axes.Values) > 0
}

// divergence is the Kullback-Leibler divergence from the Gaussian of t under g to that under other.
func (g *gaussian) divergence(other *gaussian) float64 {
	squares, column := 0.0, g.mode()
	other.precision.multiply(column)
	linalg.Axpy(column, -1, other.centre)
	squares += linalg.Dot(column, column)
	for k := range column {
		clear(column)
		column[k] = 1
		g.precision.solve(column)
		other.precision.multiply(column)
		squares += linalg.Dot(column, column) - 1
	}
	return squares/2 + g.precision.logDeterminant() - other.precision.logDeterminant()
}

// plain has no informed directions, so its coordinates are those of the prior at the given hyperparameters.
func (p *Problem) plain(hyper []float64) *transport {
	values := p.Values(hyper)
	reference := &gaussian{values: values, likelihood: p.Likelihood(values)}
	return &transport{Problem: p, frame: &Frame{Hyper: hyper}, reference: reference}
}

// frameAt linearises the model at the mode of x for the given hyperparameters. It searches from z, unless that is nil.
func (p *Problem) frameAt(
	ctx context.Context, fixed *posterior.Posterior, hyper, z []float64,
) (*Frame, *posterior.Mode, error) {
	plain := p.plain(hyper)
	held, err := plain.posterior(fixed, true)
	if err != nil {
		return nil, nil, err
	}
	frame := &Frame{Hyper: hyper}
	if z != nil { // a linear model may have led to where the real one has no value
		err = held.Work(ctx, 1, func(w *posterior.Worker) error {
			defer func() { frame.Cost.Add(w.TakeCost()) }()
			_, err := w.Whitened().Gradient(make([]float64, len(z)), z)
			return err
		})
		if framework.IsFailure(err) {
			z = nil
		} else if err != nil {
			return nil, nil, err
		}
	}
	mode := &posterior.Mode{Z: z}
	if err := held.FindMode(ctx, mode, roundIterations, nil); err != nil {
		return nil, nil, err
	}
	rank := denseRank
	if p.priorOnlyScales() {
		rank = diagonalRank
	}
	laplace, err := held.Laplace(ctx, mode.Z, informed, rank)
	if err == nil && len(laplace.Values) < spareRank {
		frame.Cost.Add(laplace.Cost)
		laplace, err = held.Laplace(ctx, mode.Z, faint, spareRank)
	}
	if err != nil {
		return nil, nil, err
	}
	frame.Z = mode.Z
	frame.Cost.Add(mode.Cost)
	frame.Cost.Add(laplace.Cost)
	return frame, mode, fixed.Work(ctx, 1, func(w *posterior.Worker) error {
		defer func() { frame.Cost.Add(w.TakeCost()) }()
		return plain.newLayer(w, 0).linearise(frame, laplace.Vectors)
	})
}

// linearise completes a frame from the leading eigenvectors of the Hessian at its Z.
func (l *layer) linearise(frame *Frame, vectors [][]float64) error {
	if _, _, err := l.Locate(frame.Z); err != nil {
		return err
	}
	if _, err := l.modelGradient(); err != nil {
		return err
	}
	frame.X, frame.Outputs = slices.Clone(l.x), l.outputs
	n := len(l.x)
	directions, rows := linalg.NewBlock(len(vectors), n), linalg.NewBlock(len(vectors), n)
	for k, v := range vectors {
		l.factor.apply(directions[k], v)
	}
	if _, err := l.modelCurvature(rows, directions); err != nil {
		return err
	}
	// Up to the eigensolver's error, these rows pull back to multiples of the eigenvectors. The change of variables needs
	// them exactly orthonormal, and the directions that go with them are then LLᵀ·row.
	kept := 0
	for _, row := range rows {
		if l.orthonormalise(row, directions[kept], frame.Rows, directions[:kept]) {
			frame.Rows, kept = append(frame.Rows, row), kept+1
		}
	}
	directions = directions[:kept]
	images := linalg.NewBlock(kept, n)
	changes, err := l.modelCurvature(images, directions)
	if !l.NoiseIsKnown() {
		frame.Changes = changes
		return err
	}
	frame.Slope, frame.Curvature = make([]float64, kept), gram(images, directions, false)
	linalg.Dots(frame.Slope, directions, l.slope)
	return err
}

// orthonormalise makes a row orthonormal to the earlier ones under the prior's covariance, and sets its direction. It
// reports false if too little of the row is left for that to be accurate.
func (l *layer) orthonormalise(row, direction []float64, rows, directions [][]float64) bool {
	const passes, leastShare = 2, 1e-4
	norm := func() float64 {
		l.factor.pull(l.pulled, row)
		return math.Sqrt(linalg.Dot(l.pulled.value, l.pulled.value))
	}
	before, overlaps := norm(), make([]float64, len(rows))
	for range passes {
		linalg.Dots(overlaps, directions, row)
		scale(overlaps, -1)
		linalg.AddCombination(row, overlaps, rows)
	}
	after := norm()
	if !(after > leastShare*before) {
		return false
	}
	l.factor.apply(direction, l.pulled.value)
	scale(row, 1/after)
	scale(direction, 1/after)
	return true
}
