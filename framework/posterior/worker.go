package posterior

import (
	"context"
	"errors"
	"fmt"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// ErrAlwaysFails ends a run whose model has stopped giving values.
var ErrAlwaysFails = errors.New("the model keeps failing")

// faultsInARow is the number of errors, with no value between them, after which a model counts as broken.
const faultsInARow = 50

// Worker evaluates the likelihood as a function of the Gaussian x, for one goroutine. It applies the prior's
// transform, supplies missing derivatives by finite differences, and counts the cost.
type Worker struct {
	ctx       context.Context
	posterior *Posterior
	evaluator framework.Evaluator
	cost      Cost
	streak    int
	under     *Worker // that of the posterior beneath a layer
	permit    func(calls int) error

	transform      framework.TransformedPrior // nil for a plain Gaussian
	values, slopes []float64
	differences    differences
}

func newWorker(ctx context.Context, p *Posterior, evaluator framework.Evaluator) *Worker {
	w := &Worker{ctx: ctx, posterior: p, evaluator: evaluator, permit: permitOf(ctx)}
	if transform, ok := p.prior.(framework.TransformedPrior); ok {
		w.transform, w.values, w.slopes = transform, make([]float64, p.prior.Dim()), make([]float64, p.prior.Dim())
	}
	return w
}

// TakeCost returns the cost since it was last taken.
func (w *Worker) TakeCost() Cost {
	cost := w.cost
	w.cost = Cost{}
	if w.under != nil { // it has done the model's work, and this worker has seen every failure
		work := w.under.TakeCost()
		cost.Evaluations, cost.Products = work.Evaluations, work.Products
	}
	return cost
}

// Err is the reason to stop work, if there is one.
func (w *Worker) Err() error {
	if w.ctx.Err() == nil {
		return nil
	}
	return context.Cause(w.ctx)
}

// settle judges the outcome of one call of the model.
func (w *Worker) settle(err error) error {
	// Whatever ended the run may also have ended the plugin, which is no verdict on the point.
	if stop := w.Err(); stop != nil {
		return stop
	}
	if err == nil {
		w.streak = 0
		return nil
	}
	before := w.cost.Faults()
	w.cost.countFailure(err)
	if w.streak += w.cost.Faults() - before; w.streak >= faultsInARow {
		return fmt.Errorf("%w (%d times in a row): %s", ErrAlwaysFails, w.streak, err.Error())
	}
	return err
}

func (w *Worker) evaluated(err error) error {
	w.cost.Evaluations++
	return w.settle(err)
}

// userPoint maps x to the model's variables, and leaves the slopes of that map in w.slopes.
func (w *Worker) userPoint(x []float64) []float64 {
	if w.transform == nil {
		return x
	}
	for i := range x {
		w.values[i], w.slopes[i] = w.transform.Transform(i, x[i])
	}
	return w.values
}

func (w *Worker) chainRule(vectors ...[]float64) {
	for _, v := range vectors {
		for i, slope := range w.slopes {
			v[i] *= slope
		}
	}
}

// Forward sets dst to the model's outputs at x.
func (w *Worker) Forward(dst, x []float64) error {
	if err := w.ask(oneEvaluation); err != nil {
		return err
	}
	return w.evaluated(w.evaluator.Forward(dst, w.userPoint(x)))
}

// Misfit is η(x).
func (w *Worker) Misfit(x []float64) (float64, error) {
	if err := w.ask(oneEvaluation); err != nil {
		return 0, err
	}
	misfit, err := w.evaluator.Misfit(w.userPoint(x))
	return misfit, w.evaluated(err)
}

// Gradient sets dst = ∇η(x) and returns η(x).
func (w *Worker) Gradient(dst, x []float64) (float64, error) {
	if !w.posterior.can.Gradient {
		return w.differenceGradient(dst, x, nil)
	}
	if err := w.ask(oneEvaluation); err != nil {
		return 0, err
	}
	misfit, err := w.evaluator.Gradient(dst, w.userPoint(x))
	w.chainRule(dst)
	if w.transform != nil {
		err = orNonFinite(err, "gradient", dst)
	}
	return misfit, w.evaluated(err)
}

// GaussNewton sets dst[k] = H(x)·v[k].
func (w *Worker) GaussNewton(dst [][]float64, x []float64, v [][]float64) error {
	if !w.posterior.HasGaussNewton() {
		return errors.New("the model has no Gauss-Newton product, and no forward map to make one from")
	}
	if err := w.ask(Cost{Products: len(v)}); err != nil {
		return err
	}
	w.cost.Products += len(v)
	if !w.posterior.can.GaussNewton {
		return w.differenceGaussNewton(dst, x, v)
	}
	point := w.userPoint(x)
	if w.transform != nil {
		scaled := linalg.NewBlock(len(v), len(x))
		for k := range v {
			copy(scaled[k], v[k])
		}
		w.chainRule(scaled...)
		v = scaled
	}
	err := w.evaluator.GaussNewton(dst, point, v)
	w.chainRule(dst...)
	return w.settle(err)
}

// Restrict returns θ ↦ η(origin + Σ θₖ·basis[k]), valid until the next call. The basis vectors are one prior sd long.
func (w *Worker) Restrict(origin []float64, basis [][]float64) (framework.Target, error) {
	switch {
	case !w.posterior.can.Gradient:
		return differenceTarget{restrict(w, origin, basis), w}, nil
	case w.transform != nil || len(basis) == 0: // a plugin projects only linearly
		return restrict(w, origin, basis), nil
	}
	target, err := w.evaluator.Restrict(origin, basis)
	return countedTarget{target, w}, err
}

type countedTarget struct {
	framework.Target
	worker *Worker
}

func (t countedTarget) Misfit(theta []float64) (float64, error) {
	if err := t.worker.ask(oneEvaluation); err != nil {
		return 0, err
	}
	misfit, err := t.Target.Misfit(theta)
	return misfit, t.worker.evaluated(err)
}

func (t countedTarget) Gradient(dst, theta []float64) (float64, error) {
	if err := t.worker.ask(oneEvaluation); err != nil {
		return 0, err
	}
	misfit, err := t.Target.Gradient(dst, theta)
	return misfit, t.worker.evaluated(err)
}
