package modelplugin

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/internal/lengths"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/modelplugin/internal/wire"
)

// attempts is how many processes a call may kill before its point gets the blame.
const attempts = 3

// evaluator is the host's side of the conversation. It remembers all that a fresh process must be told.
type evaluator struct {
	plugin  *Plugin
	obs     *framework.Observations
	observe *request
	can     framework.Capabilities
	closed  bool

	process  *process    // nil between a death and the next call
	observed bool        // the process has the observations
	loaded   *restricted // the subspace that the process has

	call   request
	misfit [1]float64
}

func (e *evaluator) Capabilities() framework.Capabilities { return e.can }

func (e *evaluator) Close() error {
	if e.process != nil {
		e.plugin.release(e.process)
	}
	e.process, e.loaded, e.closed = nil, nil, true
	return nil
}

func (e *evaluator) Forward(dst, x []float64) error {
	if !e.can.Forward {
		return errors.ErrUnsupported
	}
	if err := lengths.Check("the result", e.plugin.description.Outputs, dst); err != nil {
		return err
	}
	e.begin(wire.Forward, x)
	e.call.out = append(e.call.out, dst)
	return e.evaluate(nil)
}

func (e *evaluator) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	return e.product(e.can.Tangent, wire.Tangent, dst, v, x, e.plugin.description.Dim, e.plugin.description.Outputs)
}

func (e *evaluator) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	return e.product(e.can.Adjoint, wire.Adjoint, dst, w, x, e.plugin.description.Outputs, e.plugin.description.Dim)
}

func (e *evaluator) GaussNewton(dst [][]float64, x []float64, v [][]float64) error {
	return e.product(e.can.GaussNewton, wire.GaussNewton, dst, v, x, e.plugin.description.Dim, e.plugin.description.Dim)
}

func (e *evaluator) Misfit(x []float64) (float64, error) {
	return e.likelihood(e.can.Misfit, wire.Misfit, nil, nil, x)
}

func (e *evaluator) Gradient(dst, x []float64) (float64, error) {
	return e.likelihood(e.can.Gradient, wire.Gradient, nil, dst, x)
}

func (e *evaluator) Restrict(origin []float64, basis [][]float64) (framework.Target, error) {
	subspace := &restricted{e, request{op: wire.Restrict, count: len(basis), in: append([][]float64{origin}, basis...)}}
	if err := lengths.Check("the subspace", e.plugin.description.Dim, subspace.load.in...); err != nil {
		return nil, err
	}
	if err := e.do(subspace, nil); err != nil {
		return nil, err
	}
	return subspace, nil
}

// restricted is the misfit on a subspace that the plugin holds, so that only θ travels.
type restricted struct {
	evaluator *evaluator
	load      request
}

func (r *restricted) Dim() int { return r.load.count }

func (r *restricted) Misfit(theta []float64) (float64, error) {
	return r.evaluator.likelihood(r.evaluator.can.Misfit, wire.RestrictedMisfit, r, nil, theta)
}

func (r *restricted) Gradient(dst, theta []float64) (float64, error) {
	return r.evaluator.likelihood(r.evaluator.can.Gradient, wire.RestrictedGradient, r, dst, theta)
}

func (e *evaluator) begin(op wire.Code, x []float64) {
	e.call = request{op: op, in: append(e.call.in[:0], x), out: e.call.out[:0], timeout: e.plugin.options.Timeout}
}

func (e *evaluator) likelihood(able bool, op wire.Code, subspace *restricted, gradient, x []float64) (float64, error) {
	if !able {
		return 0, errors.ErrUnsupported
	}
	e.begin(op, x)
	e.call.out = append(e.call.out, e.misfit[:], gradient)
	if (op == wire.Gradient || op == wire.RestrictedGradient) && len(gradient) != len(x) {
		return 0, fmt.Errorf("the point has %d values, but its gradient has %d", len(x), len(gradient))
	}
	if err := e.evaluate(subspace); err != nil {
		return 0, err
	}
	return e.misfit[0], nil
}

func (e *evaluator) product(able bool, op wire.Code, dst, block [][]float64, x []float64, from, to int) error {
	if !able {
		return errors.ErrUnsupported
	}
	if len(dst) != len(block) {
		return fmt.Errorf("a block of %d vectors has room for %d products", len(block), len(dst))
	}
	err := errors.Join(lengths.Check("a vector of the product", from, block...), lengths.Check("the result", to, dst...))
	if err != nil || len(block) == 0 {
		return err
	}
	e.begin(op, x)
	e.call.count, e.call.in, e.call.out = len(block), append(e.call.in, block...), append(e.call.out, dst...)
	return e.evaluate(nil)
}

// evaluate makes the call that begin started. Results are checked here because a plugin may be in any language.
func (e *evaluator) evaluate(subspace *restricted) error {
	x, dim := e.call.in[0], e.plugin.description.Dim
	if subspace != nil {
		dim = subspace.Dim()
	}
	if err := lengths.Check("the point", dim, x); err != nil {
		return err
	}
	if !linalg.Finite(x) {
		return framework.Reject("the point holds NaN or infinity")
	}
	if err := e.do(subspace, &e.call); err != nil {
		return err
	}
	for _, result := range e.call.out {
		if !linalg.Finite(result) && (e.call.op != wire.Forward || e.obs.FirstNonFinite(result) >= 0) {
			return framework.Reject("the model's %s holds NaN or infinity", operations[e.call.op])
		}
	}
	return nil
}

// do brings a process to the given subspace and makes the call, either of which may be nil. It starts again with a
// fresh process when one dies.
func (e *evaluator) do(subspace *restricted, call *request) error {
	if e.closed {
		return errClosed
	}
	for blamed, blameless := 0, 0; ; {
		err := e.prepare(subspace)
		atPoint := err == nil && call != nil
		if atPoint {
			_, err = e.process.exchange(call)
		}
		if err == nil || framework.IsFailure(err) {
			return err
		}
		lost, died := errors.AsType[*death](err)
		if e.process != nil && e.process.broken.Load() {
			e.plugin.discard(e.process)
			e.process = nil
		}
		if e.plugin.isClosed() {
			return e.plugin.named(errClosed)
		}
		if !died {
			return e.plugin.named(err)
		}
		if notify := e.plugin.options.OnRestart; notify != nil {
			notify(e.plugin.named(errors.New(lost.how)).Error())
		}
		switch {
		case lost.timedOut:
			return &framework.Failure{Kind: framework.TimedOut, Message: e.plugin.named(lost).Error()}
		case atPoint && !lost.toldToStop:
			if blamed++; blamed == attempts {
				message := fmt.Sprintf("model %s died %d times at one point: %v", e.plugin.name, attempts, lost)
				return &framework.Failure{Kind: framework.Crashed, Message: message}
			}
		default:
			if blameless++; blameless == attempts {
				return fmt.Errorf("model %s was lost %d times in a row: %w", e.plugin.name, attempts, lost)
			}
		}
	}
}

func (e *evaluator) prepare(subspace *restricted) error {
	if e.process == nil {
		process, err := e.plugin.acquire()
		if err != nil {
			return err
		}
		e.process, e.observed, e.loaded = process, false, nil
	}
	if !e.observed {
		reply, err := e.process.exchange(e.observe)
		if err != nil {
			return err
		}
		if err := json.Unmarshal([]byte(reply), &e.can); err != nil {
			return fmt.Errorf("its capabilities are malformed: %w", err)
		}
		if e.can.Forward && e.plugin.description.Outputs == 0 {
			return errors.New("it has a forward map but declares no outputs")
		}
		e.observed = true
	}
	if subspace != nil && subspace != e.loaded {
		e.loaded = nil
		if _, err := e.process.exchange(&subspace.load); err != nil {
			return err
		}
		e.loaded = subspace
	}
	return nil
}
