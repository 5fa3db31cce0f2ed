package posterior

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/memory"
)

// differences is what a worker keeps between Gauss-Newton products by finite differences.
type differences struct {
	noise    *noise
	at       []float64
	jacobian [][]float64 // Jᵀ at that point: one row for each unknown

	weighedAt, outputs []float64 // the latest point at which a Weigher needed the outputs
}

// sample sets dst to a function's value at x.
type sample func(w *Worker, dst, x []float64) error

func misfitSample(w *Worker, dst, x []float64) (err error) {
	dst[0], err = w.Misfit(x)
	return err
}

func gradientSample(w *Worker, dst, x []float64) error {
	_, err := w.Gradient(dst, x)
	return err
}

// differentiate sets dst[k] to the central difference of f along directions[k], or along coordinate k if directions
// is nil. Idle evaluators share the work, which changes neither the result nor its cost.
func (w *Worker) differentiate(dst [][]float64, f sample, x []float64, directions [][]float64) error {
	if len(dst) == 0 {
		return nil
	}
	p := w.posterior
	errs := make([]error, len(dst))
	var next atomic.Int64
	work := func(w *Worker) {
		point, behind := make([]float64, len(x)), make([]float64, len(dst[0]))
		for k := int(next.Add(1)) - 1; k < len(dst) && w.Err() == nil; k = int(next.Add(1)) - 1 {
			step, move := p.stepAlong(point, x, directions, k)
			if step == 0 {
				clear(dst[k])
				continue
			}
			if errs[k] = f(w, dst[k], move(step)); errs[k] == nil {
				errs[k] = f(w, behind, move(-step))
			}
			linalg.Sum(dst[k], 0.5/step, dst[k], -0.5/step, behind)
		}
	}
	var mutex sync.Mutex
	var lent Cost
	together(1+p.reserve(len(dst)-1), func(i int) {
		if i == 0 {
			work(w)
			return
		}
		// An evaluator that will not start leaves its share to the others.
		_ = p.borrow(func(evaluator framework.Evaluator) error {
			helper := newWorker(w.ctx, p, evaluator)
			work(helper)
			mutex.Lock()
			defer mutex.Unlock()
			lent.Add(helper.cost)
			return nil
		})
	})
	w.cost.Add(lent)
	first := w.Err()
	for _, err := range errs {
		if first == nil || framework.IsFailure(first) && err != nil && !framework.IsFailure(err) {
			first = err
		}
	}
	return first
}

// stepAlong sizes a step so that no unknown moves by more than DifferenceStep prior sds, and returns the function that
// takes it into point. The step is 0 along a direction that the prior holds fixed.
func (p *Posterior) stepAlong(point, x []float64, directions [][]float64, k int) (float64, func(float64) []float64) {
	variance := p.prior.Variance()
	if directions == nil {
		return p.settings.DifferenceStep * math.Sqrt(variance[k]), func(step float64) []float64 {
			copy(point, x)
			point[k] += step
			return point
		}
	}
	reach := 0.0
	for i, v := range directions[k] {
		if variance[i] > 0 {
			reach = max(reach, v*v/variance[i])
		}
	}
	if reach == 0 {
		return 0, nil
	}
	return p.settings.DifferenceStep / math.Sqrt(reach), func(step float64) []float64 {
		linalg.Sum(point, 1, x, step, directions[k])
		return point
	}
}

func (w *Worker) differenceGradient(dst, x []float64, directions [][]float64) (float64, error) {
	misfit, err := w.Misfit(x)
	if err != nil {
		return 0, err
	}
	slopes := make([][]float64, len(dst))
	for k := range slopes {
		slopes[k] = dst[k : k+1]
	}
	return misfit, w.differentiate(slopes, misfitSample, x, directions)
}

// differenceTarget differentiates along the subspace only: two calls for each basis vector.
type differenceTarget struct {
	*restricted
	worker *Worker
}

func (t differenceTarget) Gradient(dst, theta []float64) (float64, error) {
	return t.worker.differenceGradient(dst, t.point(theta), t.basis)
}

func (w *Worker) differenceHessian(dst [][]float64, x []float64, v [][]float64) error {
	return w.differentiate(dst, gradientSample, x, v)
}

// differenceGaussNewton forms JᵀΓ⁻¹J·v. With an adjoint it differences along v; without, it builds all of J once for
// each point.
func (w *Worker) differenceGaussNewton(dst [][]float64, x []float64, v [][]float64) error {
	changes := linalg.NewBlock(len(v), len(w.posterior.obs.Data))
	if err := w.tangent(changes, x, v); err != nil {
		return err
	}
	if err := w.weigh(changes, x); err != nil {
		return err
	}
	return w.Adjoint(dst, x, changes)
}

func (w *Worker) differenceJacobian(x []float64) error {
	d := &w.differences
	if slices.Equal(d.at, x) {
		return nil
	}
	if d.jacobian == nil {
		outputs := len(w.posterior.obs.Data)
		if err := memory.Require(8*float64(len(x))*float64(outputs), "a Jacobian by finite differences"); err != nil {
			return err
		}
		d.jacobian = linalg.NewBlock(len(x), outputs)
	}
	d.at = d.at[:0]
	if err := w.differentiate(d.jacobian, (*Worker).Forward, x, nil); err != nil {
		return err
	}
	excuse(w.posterior.obs, d.jacobian)
	d.at = append(d.at, x...)
	return nil
}
