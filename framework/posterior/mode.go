package posterior

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Mode is the state of a search for the maximum of the posterior density in whitened coordinates.
type Mode struct {
	Z          []float64
	Misfit     float64
	Iterations int
	Radius     float64 // of the trust region
	Decrement  float64 // the fall in η + ½‖z‖² that one more Gauss-Newton step promises
	Stopped    bool    // no further iteration would help
	Cost       Cost
	// Centre, if not nil, takes the place of the prior's mean, so that the search minimises η + ½‖z − Centre‖².
	Centre []float64
}

// fromCentre is z − Centre, and must not be changed.
func (m *Mode) fromCentre(z []float64) []float64 {
	if m.Centre == nil {
		return z
	}
	return floats.SubTo(make([]float64, len(z)), z, m.Centre)
}

// penalty is the prior's part of the objective.
func (m *Mode) penalty(z []float64) float64 {
	offset := m.fromCentre(z)
	return 0.5 * linalg.Dot(offset, offset)
}

// ErrNoDerivative ends a search that cannot tell which way to go.
var ErrNoDerivative = errors.New("the model's derivatives fail at a point where it has a value")

// convergedDecrement is ½d² for a point d = 0.045 posterior sds from the mode.
const convergedDecrement = 1e-3

// The trust region follows the gain of a step: the fall that it gave over the fall that it promised. The limits are
// the customary ones.
const (
	firstRadius = 1    // a prior sd
	leastGain   = 1e-3 // a step that gains less is not taken
	poorGain    = 0.25 // below this the radius becomes the step's length over shrinkage
	goodGain    = 0.75 // above this it becomes at least growth times that length
	shrinkage   = 3
	growth      = 2
)

// Falls of the objective under absoluteRoundOff + relativeRoundOff·|objective| drown in round-off.
const (
	absoluteRoundOff = 1e-13
	relativeRoundOff = 1e-14
)

// Converged reports whether the point is within a small fraction of a posterior sd of the mode.
func (m *Mode) Converged() bool { return m.Decrement < convergedDecrement }

// FindMode minimises η(μ + Lz) + ½‖z‖² by Gauss-Newton steps in a trust region, until mode.Iterations reaches the
// limit or the search stops. It starts from mode.Z, or from the prior mean if that is nil. After each iteration it
// calls step, unless that is nil; the mode can then be saved to carry on from later.
func (p *Posterior) FindMode(ctx context.Context, mode *Mode, iterations int, step func() error) error {
	if mode == nil {
		return errors.New("the search needs a Mode to fill in")
	}
	if step == nil {
		step = func() error { return nil }
	}
	if mode.Z != nil {
		if err := p.checkWhitened("the start of the search", mode.Z); err != nil {
			return err
		}
		if mode.Radius == 0 && mode.Iterations == 0 { // only the point was given
			mode.Radius, mode.Decrement = firstRadius, math.MaxFloat64
		}
	}
	return p.Work(ctx, 1, func(w *Worker) error {
		target, hessian := w.Whitened(), w.NewHessian()
		if mode.Z == nil {
			if err := mode.start(target); err != nil {
				return err
			}
			mode.Cost.Add(w.TakeCost())
		}
		for !mode.Stopped && mode.Iterations < iterations {
			if err := mode.iterate(target, hessian); err != nil {
				return err
			}
			mode.Cost.Add(w.TakeCost())
			if err := step(); err != nil {
				return err
			}
		}
		return nil
	})
}

// StartAt is a search that has yet to leave z.
func StartAt(z []float64) *Mode { return &Mode{Z: z, Radius: firstRadius, Decrement: math.MaxFloat64} }

// Descend carries a search on until it stops or is done. Its cost stays with the worker.
func (w *Worker) Descend(mode *Mode, done func() bool) (err error) {
	target, hessian := w.Whitened(), w.NewHessian()
	for err == nil && !mode.Stopped && !done() {
		err = mode.iterate(target, hessian)
	}
	return err
}

// start takes the prior mean or, if the model fails there, the first prior draw at which it does not.
func (m *Mode) start(target framework.Target) error {
	const tries = 20
	z, gradient := make([]float64, target.Dim()), make([]float64, target.Dim())
	rng := rand.New(rand.NewPCG(0, 0)) // the mode does not depend on the seed
	var first error
	for range 1 + tries {
		misfit, err := target.Gradient(gradient, z)
		if err == nil {
			m.Z, m.Misfit, m.Radius, m.Decrement = z, misfit, firstRadius, math.MaxFloat64
		}
		if !framework.IsFailure(err) {
			return err
		}
		if first == nil {
			first = err
		}
		linalg.FillNormal(z, rng)
	}
	const message = "%w: it gave no value at the prior mean, nor at %d draws from the prior: %s"
	return fmt.Errorf(message, ErrAlwaysFails, tries, first.Error())
}

// iterate changes the mode only when it returns nil.
func (m *Mode) iterate(target framework.Target, hessian *Hessian) error {
	gradient := make([]float64, len(m.Z))
	misfit, err := target.Gradient(gradient, m.Z)
	var model *quadratic
	if err == nil {
		linalg.Axpy(gradient, 1, m.fromCentre(m.Z))
		model, err = newQuadratic(hessian.At(m.Z), gradient)
	}
	if framework.IsFailure(err) {
		return fmt.Errorf("%w: %s", ErrNoDerivative, err.Error())
	} else if err != nil {
		return err
	}
	next := *m
	next.Iterations++
	if m.Iterations == 0 { // a start may come without it
		next.Misfit = misfit
	}
	_, next.Decrement = model.minimise(math.Inf(1))
	objective := misfit + m.penalty(m.Z)
	resolution := absoluteRoundOff + relativeRoundOff*math.Abs(objective)
	for {
		step, promised := model.minimise(next.Radius)
		if !(promised > resolution) {
			next.Stopped = true
			break
		}
		trial := slices.Clone(m.Z)
		linalg.AddCombination(trial, step, model.basis)
		trialMisfit, err := target.Misfit(trial)
		if err != nil && !framework.IsFailure(err) {
			return err
		}
		gain := (objective - trialMisfit - m.penalty(trial)) / promised
		length := math.Sqrt(linalg.Dot(step, step))
		if err != nil || gain < poorGain {
			next.Radius = length / shrinkage
		} else if gain > goodGain {
			next.Radius = max(next.Radius, growth*length)
		}
		if err != nil || gain < leastGain {
			continue
		}
		// The next iteration needs a gradient here, and a point at the edge of the model's range may have none.
		if _, err = target.Gradient(gradient, trial); err == nil {
			next.Z, next.Misfit = trial, trialMisfit
			break
		} else if !framework.IsFailure(err) {
			return err
		}
		next.Radius = length / shrinkage
	}
	*m = next
	return nil
}
