package posterior

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
)

// Layer gives a posterior other coordinates, from which its Gaussian x follows by a map that need not be linear. Its
// misfit has all that the change of variables adds. One goroutine uses it at a time.
type Layer interface {
	framework.Misfitter
	framework.Gradienter
	framework.GaussNewtoner
	// Locate returns x at a point, and the point's coordinates that stand for hyperparameters. It does not run the model,
	// and the results are valid until the layer's next call.
	Locate(point []float64) (x, hyper []float64, err error)
}

// Proposer is a layer that can move its leading coordinates by an approximation of the misfit, without the model.
type Proposer interface {
	// Propose gives new leading coordinates, or nil for none, by a kernel that is reversible for the approximation times
	// their prior. It also returns the change in the approximation.
	Propose(point []float64, rng *rand.Rand) (leading []float64, change float64, err error)
}

// Proposer is the worker's layer if that makes proposals, and otherwise nil.
func (w *Worker) Proposer() Proposer {
	l, _ := w.evaluator.(layered)
	proposer, _ := l.Layer.(Proposer)
	return proposer
}

// Through returns the posterior in the coordinates of a layer, which have the given prior. It shares the evaluators of
// p, and counts the model's work as p does. Each worker gets a layer of its own, over a worker of p.
func (p *Posterior) Through(prior framework.Prior, layer func(*Worker) Layer) *Posterior {
	can := framework.Capabilities{Forward: p.can.Forward, Misfit: true, Gradient: true, GaussNewton: true}
	return &Posterior{prior: prior, obs: p.obs, settings: p.settings, can: can, under: p, layer: layer}
}

// Layered reports whether the posterior comes from [Posterior.Through]. Its prior and its points are then those of the
// layer, and only Reveal gives the unknowns.
func (p *Posterior) Layered() bool { return p.under != nil }

// bottom is the posterior that holds the model.
func (p *Posterior) bottom() *Posterior { return cmp.Or(p.under, p) }

// Unknowns is the number of the model's unknowns.
func (p *Posterior) Unknowns() int { return p.bottom().prior.Dim() }

func (p *Posterior) workThrough(ctx context.Context, count int, job func(*Worker) error) error {
	return p.under.Work(ctx, count, func(under *Worker) error {
		w := newWorker(under.ctx, p, layered{p.layer(under), under})
		w.under = under
		return job(w)
	})
}

// Reveal gives the user's variables at a Gaussian point, which it may overwrite, and under a layer the standard normal
// coordinates of the hyperparameters.
func (p *Posterior) Reveal(point []float64) (unknowns, hyper []float64, err error) {
	if !p.Layered() {
		p.Transform(point)
		return point, nil, nil
	}
	return p.reveal(p.layer(nil), point)
}

// Reveal is [Posterior.Reveal] with the worker's workspace. The results are valid until its next call.
func (w *Worker) Reveal(point []float64) (unknowns, hyper []float64, err error) {
	if w.under == nil {
		return w.posterior.Reveal(point)
	}
	return w.posterior.reveal(w.evaluator.(layered), point)
}

func (p *Posterior) reveal(layer Layer, point []float64) (unknowns, hyper []float64, err error) {
	x, hyper, err := layer.Locate(point)
	if err != nil {
		return nil, nil, err
	}
	hyper = append([]float64{}, hyper...)
	unknowns = append(point[:0], x...)
	p.under.Transform(unknowns)
	return unknowns, hyper, nil
}

// Curvature is [Worker.GaussNewton] or, for a model that has no such product, differences of its gradient.
func (w *Worker) Curvature(dst [][]float64, x []float64, v [][]float64) error {
	if w.posterior.HasGaussNewton() {
		return w.GaussNewton(dst, x, v)
	}
	return w.differenceHessian(dst, x, v)
}

// layered makes an evaluator of a layer.
type layered struct {
	Layer
	under *Worker
}

func (l layered) Forward(dst, point []float64) error {
	x, _, err := l.Locate(point)
	if err != nil {
		return err
	}
	return l.under.Forward(dst, x)
}

func (layered) Tangent([][]float64, []float64, [][]float64) error { return errors.ErrUnsupported }
func (layered) Adjoint([][]float64, []float64, [][]float64) error { return errors.ErrUnsupported }
func (l layered) Capabilities() framework.Capabilities            { return l.under.posterior.can }
func (layered) Close() error                                      { return nil }

func (l layered) Restrict(origin []float64, basis [][]float64) (framework.Target, error) {
	return restrict(l, origin, basis), nil
}
