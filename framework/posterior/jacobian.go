package posterior

import (
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
)

// Tangent sets dst[k] = J(x)·v[k], for the Jacobian J of [Worker.Forward]. Each counts as a product.
func (w *Worker) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	if err := w.ask(Cost{Products: len(v)}); err != nil {
		return err
	}
	w.cost.Products += len(v)
	return w.tangent(dst, x, v)
}

func (w *Worker) tangent(dst [][]float64, x []float64, v [][]float64) error {
	p := w.posterior
	switch {
	case !p.can.Adjoint:
		if err := w.differenceJacobian(x); err != nil {
			return err
		}
		for k := range dst {
			clear(dst[k])
		}
		linalg.AddProduct(dst, 1, v, w.differences.jacobian)
		return nil
	case !p.can.Tangent:
		err := w.differentiate(dst, (*Worker).Forward, x, v)
		excuse(p.obs, dst)
		return err
	}
	point := w.userPoint(x)
	if w.transform != nil {
		v = slices.Clone(v)
		for k := range v {
			v[k] = slices.Clone(v[k])
		}
		w.chainRule(v...)
	}
	return w.settle(w.evaluator.Tangent(dst, point, v))
}

// Adjoint sets dst[k] = J(x)ᵀ·weights[k]. It completes a gradient or a product, so it is not counted again.
func (w *Worker) Adjoint(dst [][]float64, x []float64, weights [][]float64) error {
	if !w.posterior.can.Adjoint {
		if err := w.differenceJacobian(x); err != nil {
			return err
		}
		linalg.Gram(dst, weights, w.differences.jacobian)
		return nil
	}
	err := w.evaluator.Adjoint(dst, w.userPoint(x), weights)
	w.chainRule(dst...)
	return w.settle(err)
}

// SeesOutputs reports whether every evaluation brings the model's outputs to this process.
func (w *Worker) SeesOutputs() bool {
	if w.under != nil {
		return w.under.SeesOutputs()
	}
	_, sees := w.evaluator.(Weigher)
	return sees
}

// Outputs returns the model's outputs at x, valid until the worker's next call. It runs the model only if the outputs
// of the latest evaluation will not do.
func (w *Worker) Outputs(x []float64) ([]float64, error) {
	if w.under != nil {
		located, _, err := w.evaluator.(layered).Locate(x)
		if err != nil {
			return nil, err
		}
		return w.under.Outputs(located)
	}
	if weigher, ok := w.evaluator.(Weigher); ok {
		if outputs := weigher.Latest(w.userPoint(x)); outputs != nil {
			return outputs, nil
		}
	}
	outputs := make([]float64, len(w.posterior.obs.Data))
	return outputs, w.Forward(outputs, x)
}

// weigh multiplies changes of the outputs at x by the precision of the noise.
func (w *Worker) weigh(changes [][]float64, x []float64) (err error) {
	d := &w.differences
	if weigher, ok := w.evaluator.(Weigher); ok {
		if !slices.Equal(d.weighedAt, x) {
			outputs, err := w.Outputs(x)
			if err != nil {
				return err
			}
			d.weighedAt, d.outputs = slices.Clone(x), slices.Clone(outputs)
		}
		return weigher.Weigh(changes, d.outputs)
	}
	if d.noise == nil {
		if d.noise, err = newNoise(w.posterior.obs); err != nil {
			return err
		}
	}
	for _, change := range changes {
		d.noise.weigh(change)
	}
	return nil
}
