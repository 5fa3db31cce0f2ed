package noise

import (
	"errors"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Provide joins a forward map to a likelihood. Its evaluators are each an [*Evaluator], and ignore the observations
// that they are opened with.
func Provide(model framework.Provider, l *Likelihood) framework.Provider { return provider{model, l} }

type provider struct {
	framework.Provider
	likelihood *Likelihood
}

// Workers passes on the model's limit on evaluators.
func (p provider) Workers() int {
	if limited, ok := p.Provider.(interface{ Workers() int }); ok {
		return limited.Workers()
	}
	return math.MaxInt
}

func (p provider) Open(*framework.Observations) (framework.Evaluator, error) {
	model, err := p.Provider.Open(p.likelihood.Mask())
	if err != nil {
		return nil, err
	}
	if !model.Capabilities().Forward {
		return nil, errors.Join(ErrNoForwardMap, model.Close())
	}
	outputs := p.likelihood.outputs
	e := &Evaluator{Evaluator: model, Likelihood: p.likelihood, outputs: make([]float64, outputs)}
	e.changes = linalg.NewBlock(1, outputs)
	return e, nil
}

// ErrNoForwardMap refuses a model whose outputs the host cannot see.
var ErrNoForwardMap = errors.New("the model has only a likelihood of its own, and these options need a forward map")

// Mask is stand-in data that tells a model no more than which outputs are observed: the others may be NaN.
func (l *Likelihood) Mask() *framework.Observations {
	ones := slices.Repeat([]float64{1}, l.outputs)
	return &framework.Observations{Data: ones, SD: ones, Omit: l.Unobserved()}
}

// Evaluator makes the misfit and its derivatives from a model's Forward, Tangent and Adjoint.
type Evaluator struct {
	framework.Evaluator
	// Likelihood may be replaced between calls by one with other scales.
	Likelihood *Likelihood

	at, outputs []float64 // the latest point that had outputs; empty if there is none
	changes     [][]float64
}

// Capabilities implements [framework.Evaluator].
func (e *Evaluator) Capabilities() framework.Capabilities {
	can := e.Evaluator.Capabilities()
	can.Misfit, can.Gradient, can.GaussNewton = true, can.Adjoint, can.Adjoint && can.Tangent
	return can
}

// Forward implements [framework.Evaluator].
func (e *Evaluator) Forward(dst, x []float64) error {
	e.at = e.at[:0]
	if err := e.Evaluator.Forward(dst, x); err != nil {
		return err
	}
	e.at = append(e.at, x...)
	copy(e.outputs, dst)
	return nil
}

// Latest implements [posterior.Weigher].
func (e *Evaluator) Latest(x []float64) []float64 {
	if !slices.Equal(e.at, x) {
		return nil
	}
	return e.outputs
}

// Weigh implements [posterior.Weigher].
func (e *Evaluator) Weigh(changes [][]float64, outputs []float64) error {
	local, err := e.Likelihood.At(outputs)
	if err == nil {
		local.Weigh(changes...)
	}
	return err
}

// Misfit implements [framework.Evaluator].
func (e *Evaluator) Misfit(x []float64) (float64, error) {
	if err := e.Forward(e.outputs, x); err != nil {
		return 0, err
	}
	return e.Likelihood.Misfit(nil, e.outputs)
}

// Gradient implements [framework.Evaluator].
func (e *Evaluator) Gradient(dst, x []float64) (float64, error) {
	if !e.Capabilities().Gradient {
		return 0, errors.ErrUnsupported
	}
	if err := e.Forward(e.outputs, x); err != nil {
		return 0, err
	}
	misfit, err := e.Likelihood.Misfit(e.changes[0], e.outputs)
	if err != nil {
		return 0, err
	}
	return misfit, e.adjoint([][]float64{dst}, x, e.changes[:1])
}

// GaussNewton implements [framework.Evaluator].
func (e *Evaluator) GaussNewton(dst [][]float64, x []float64, v [][]float64) error {
	if !e.Capabilities().GaussNewton {
		return errors.ErrUnsupported
	}
	if e.Latest(x) == nil {
		if err := e.Forward(e.outputs, x); err != nil {
			return err
		}
	}
	if len(e.changes) < len(v) {
		e.changes = linalg.NewBlock(len(v), len(e.outputs))
	}
	changes := e.changes[:len(v)]
	if err := e.Tangent(changes, x, v); err != nil {
		return err
	}
	if err := e.Weigh(changes, e.outputs); err != nil {
		return err
	}
	return e.adjoint(dst, x, changes)
}

// adjoint keeps an overflow in the weights from being blamed on the model.
func (e *Evaluator) adjoint(dst [][]float64, x []float64, weights [][]float64) error {
	for _, w := range weights {
		if !linalg.Finite(w) {
			return framework.Reject("the likelihood's slope overflows")
		}
	}
	return e.Adjoint(dst, x, weights)
}

// Restrict implements [framework.Evaluator].
func (e *Evaluator) Restrict(origin []float64, basis [][]float64) (framework.Target, error) {
	return posterior.Restrict(e, origin, basis), nil
}
