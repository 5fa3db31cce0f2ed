package posterior

import (
	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Whitened returns z ↦ η(μ + Lz).
func (w *Worker) Whitened() framework.Target {
	n := w.posterior.prior.Dim()
	return &whitened{w, make([]float64, n), make([]float64, n)}
}

type whitened struct {
	worker      *Worker
	x, gradient []float64
}

func (t *whitened) Dim() int { return t.worker.posterior.prior.WhiteDim() }

func (t *whitened) Misfit(z []float64) (float64, error) {
	t.worker.posterior.Point(t.x, z)
	return t.worker.Misfit(t.x)
}

func (t *whitened) Gradient(dst, z []float64) (float64, error) {
	t.worker.posterior.Point(t.x, z)
	misfit, err := t.worker.Gradient(t.gradient, t.x)
	if err == nil {
		t.worker.posterior.prior.FactorTranspose(dst, t.gradient)
	}
	return misfit, err
}

// Hessian is the prior-preconditioned Gauss-Newton Hessian (ppGNH), LᵀH(x)L. For a model with neither a Gauss-Newton
// product nor a forward map, H is the misfit's own Hessian, by differences of the gradient.
type Hessian struct {
	worker             *Worker
	x                  []float64
	directions, images [][]float64
}

// NewHessian returns a Hessian with workspace of its own.
func (w *Worker) NewHessian() *Hessian {
	return &Hessian{worker: w, x: make([]float64, w.posterior.prior.Dim())}
}

// At returns the operator at x = μ + Lz, valid until the next call.
func (h *Hessian) At(z []float64) linalg.Operator {
	h.worker.posterior.Point(h.x, z)
	return h.apply
}

func (h *Hessian) apply(dst, v [][]float64) error {
	w, prior := h.worker, h.worker.posterior.prior
	if len(h.directions) < len(v) {
		h.directions, h.images = linalg.NewBlock(len(v), len(h.x)), linalg.NewBlock(len(v), len(h.x))
	}
	directions, images := h.directions[:len(v)], h.images[:len(v)]
	for k := range v {
		prior.Factor(directions[k], v[k])
	}
	product := w.GaussNewton
	if !w.posterior.HasGaussNewton() {
		product = w.differenceHessian
	}
	if err := product(images, h.x, directions); err != nil {
		return err
	}
	for k := range dst {
		prior.FactorTranspose(dst[k], images[k])
	}
	return nil
}
