package posterior

import (
	"errors"
	"fmt"
	"io"
	"math"
	"runtime/debug"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/internal/lengths"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Bind makes an evaluator of a model that runs in this process. For a forward map it adds the Gaussian likelihood
// η(x) = ½‖G(x) − y‖²_Γ of the observations, which may be nil.
//
// Errors, panics and non-finite results of the model come back as a [*framework.Failure]; an error made by [Fatal]
// comes back as it is. Outputs whose observations are left out need not be finite. A model with a method
// Capabilities() framework.Capabilities is taken to have only what that declares, and one that is an [io.Closer] is
// closed with the evaluator.
func Bind(model framework.Model, obs *framework.Observations) (framework.Evaluator, error) {
	description := model.Describe()
	if err := description.Validate(); err != nil {
		return nil, err
	}
	b := &bound{model: model, obs: obs, can: methodsOf(model), dim: description.Dim}
	switch {
	case !b.can.Forward && !b.can.Misfit:
		return nil, errors.New("the model has neither a forward map nor a misfit")
	case b.can.Forward && description.Outputs < 1:
		return nil, errors.New("the model has a forward map but declares no outputs")
	}
	b.outputs = make([]float64, description.Outputs)
	if err := b.observe(obs); err != nil {
		return nil, err
	}
	return b, nil
}

// Fatal marks an error of a model in this process as one that ends the run, not one that rejects a point.
func Fatal(err error) error { return fatalError{err} }

type fatalError struct{ error }

func (f fatalError) Unwrap() error { return f.error }

type bound struct {
	model framework.Model
	obs   *framework.Observations
	can   framework.Capabilities
	dim   int
	noise *noise // nil unless the likelihood is the library's

	at       []float64 // where the model's own state and outputs are valid; empty if nowhere
	outputs  []float64
	residual []float64
	weighted [][]float64
	gradient [1][]float64
}

func methodsOf(model framework.Model) framework.Capabilities {
	all := framework.Capabilities{Forward: true, Tangent: true, Adjoint: true}
	all.Misfit, all.Gradient, all.GaussNewton = true, true, true
	if declared, ok := model.(interface{ Capabilities() framework.Capabilities }); ok {
		all = declared.Capabilities()
	}
	var can framework.Capabilities
	can.Forward = all.Forward && is[framework.Forwarder](model)
	can.Tangent = can.Forward && all.Tangent && is[framework.Tangenter](model)
	can.Adjoint = can.Forward && all.Adjoint && is[framework.Adjointer](model)
	can.Misfit = all.Misfit && is[framework.Misfitter](model)
	can.Gradient = can.Misfit && all.Gradient && is[framework.Gradienter](model)
	can.GaussNewton = can.Misfit && all.GaussNewton && is[framework.GaussNewtoner](model)
	return can
}

func is[T any](value any) bool {
	_, ok := value.(T)
	return ok
}

// observe chooses between the model's own likelihood and the library's.
func (b *bound) observe(obs *framework.Observations) error {
	observer, wantsData := b.model.(framework.Observer)
	if obs == nil {
		if wantsData {
			b.can.Misfit, b.can.Gradient, b.can.GaussNewton = false, false, false
		}
		return nil
	}
	outputs := len(b.outputs)
	if !b.can.Forward {
		if !wantsData {
			return errors.New("the model has a likelihood of its own and takes no data")
		}
		outputs = len(obs.Data)
	}
	if err := obs.Validate(outputs); err != nil {
		return err
	}
	if wantsData && b.can.Misfit {
		if err := observer.Observe(obs); !errors.Is(err, errors.ErrUnsupported) || !b.can.Forward {
			return err
		}
	}
	var err error
	b.noise, err = newNoise(obs)
	b.can.Misfit, b.can.Gradient, b.can.GaussNewton = true, b.can.Adjoint, b.can.Adjoint && b.can.Tangent
	b.residual, b.weighted = make([]float64, outputs), linalg.NewBlock(1, outputs)
	return err
}

func (b *bound) Capabilities() framework.Capabilities { return b.can }

func (b *bound) Close() error {
	if closer, ok := b.model.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}

func (b *bound) Restrict(origin []float64, basis [][]float64) (framework.Target, error) {
	if err := lengths.Check("the subspace", b.dim, append([][]float64{origin}, basis...)...); err != nil {
		return nil, err
	}
	return restrict(b, origin, basis), nil
}

func (b *bound) Forward(dst, x []float64) error {
	if err := lengths.Check("the result", len(b.outputs), dst); err != nil && b.can.Forward {
		return err
	}
	return b.call(b.can.Forward, x, func() error {
		err := b.forward(x)
		copy(dst, b.outputs)
		return err
	})
}

func (b *bound) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	return b.product(b.can.Tangent, "Jacobian", dst, x, v, b.dim, func() error {
		if err := b.linearise(x); err != nil {
			return err
		}
		err := b.model.(framework.Tangenter).Tangent(dst, x, v)
		excuse(b.obs, dst)
		return err
	})
}

// excuse clears the derivatives of unobserved outputs where they are not finite.
func excuse(obs *framework.Observations, changes [][]float64) {
	if obs == nil || obs.Omit == nil {
		return
	}
	for _, change := range changes {
		for i, value := range change {
			if obs.Omit[i] && !(math.Abs(value) <= math.MaxFloat64) {
				change[i] = 0
			}
		}
	}
}

func (b *bound) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	return b.product(b.can.Adjoint, "adjoint", dst, x, w, len(b.outputs), func() error {
		if err := b.linearise(x); err != nil {
			return err
		}
		return b.model.(framework.Adjointer).Adjoint(dst, x, w)
	})
}

func (b *bound) Misfit(x []float64) (misfit float64, err error) {
	err = b.call(b.can.Misfit, x, func() (err error) {
		if b.noise == nil {
			b.at = b.at[:0]
			misfit, err = b.model.(framework.Misfitter).Misfit(x)
		} else if err = b.forward(x); err == nil {
			misfit = b.noise.misfit(b.weighted[0], b.residual, b.outputs)
		}
		return orNonFinite(err, "misfit", []float64{misfit})
	})
	return misfit, err
}

func (b *bound) Gradient(dst, x []float64) (misfit float64, err error) {
	err = b.call(b.can.Gradient, x, func() (err error) {
		if b.noise == nil {
			b.at = b.at[:0]
			misfit, err = b.model.(framework.Gradienter).Gradient(dst, x)
		} else if misfit, err = b.Misfit(x); err == nil {
			b.gradient[0] = dst
			err = b.model.(framework.Adjointer).Adjoint(b.gradient[:], x, b.weighted[:1])
		}
		return orNonFinite(orNonFinite(err, "misfit", []float64{misfit}), "gradient", dst)
	})
	return misfit, err
}

func (b *bound) GaussNewton(dst [][]float64, x []float64, v [][]float64) error {
	return b.product(b.can.GaussNewton, "Gauss-Newton", dst, x, v, b.dim, func() error {
		if b.noise == nil {
			b.at = b.at[:0]
			return b.model.(framework.GaussNewtoner).GaussNewton(dst, x, v)
		}
		if len(b.weighted) < len(v) {
			b.weighted = linalg.NewBlock(len(v), len(b.outputs))
		}
		images := b.weighted[:len(v)]
		if err := b.Tangent(images, x, v); err != nil {
			return err
		}
		for _, image := range images {
			b.noise.weigh(image)
		}
		return b.model.(framework.Adjointer).Adjoint(dst, x, images)
	})
}

// forward always runs the model, so that a check of its repeatability sees two real calls.
func (b *bound) forward(x []float64) error {
	b.at = b.at[:0]
	if err := b.model.(framework.Forwarder).Forward(b.outputs, x); err != nil {
		return err
	}
	if !linalg.Finite(b.outputs) {
		if first := b.obs.FirstNonFinite(b.outputs); first >= 0 {
			return nonFinite("output", first, len(b.outputs))
		}
	}
	b.at = append(b.at, x...)
	return nil
}

// linearise keeps the promise that the latest Forward was at x.
func (b *bound) linearise(x []float64) error {
	if slices.Equal(b.at, x) {
		return nil
	}
	return b.forward(x)
}

func (b *bound) product(
	able bool, name string, dst [][]float64, x []float64, block [][]float64, length int, apply func() error,
) error {
	if err := lengths.Check("a vector of the product", length, block...); err != nil && able {
		return err
	}
	return b.call(able, x, func() error {
		if len(block) == 0 {
			return nil
		}
		err := apply()
		for _, row := range dst {
			err = orNonFinite(err, name+" product", row)
		}
		return err
	})
}

// call runs the author's code at x, and sorts what goes wrong into failures of the point and fatal errors.
func (b *bound) call(able bool, x []float64, run func() error) (err error) {
	if !able {
		return errors.ErrUnsupported
	}
	if err := lengths.Check("the point", b.dim, x); err != nil {
		return err
	}
	if !linalg.Finite(x) {
		return framework.Reject("the point holds NaN or infinity")
	}
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the model panicked: %v\n%s", cause, debug.Stack())
		}
		if err == nil {
			return
		}
		b.at = b.at[:0]
		if !framework.IsFailure(err) && !errors.As(err, new(fatalError)) {
			err = &framework.Failure{Kind: framework.Raised, Message: err.Error()}
		}
	}()
	return run()
}

func orNonFinite(err error, name string, values []float64) error {
	if err != nil || linalg.Finite(values) {
		return err
	}
	first := slices.IndexFunc(values, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) })
	return nonFinite(name, first, len(values))
}

func nonFinite(name string, first, length int) error {
	if length == 1 {
		return framework.Reject("the model's %s holds NaN or infinity", name)
	}
	return framework.Reject("the model's %s holds NaN or infinity, first at entry %d", name, first+1)
}
