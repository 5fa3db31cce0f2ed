package prior

import (
	"errors"
	"fmt"
	"math"

	"github.com/lisrun/lisrun/framework"
)

// Hyper is a hyperparameter: a number that describes a prior or the noise, and is itself unknown. One that has a name
// is the same unknown wherever it is used; each use of one without a name is an unknown of its own.
type Hyper struct {
	Name  string
	Prior framework.Prior // of one unknown
}

// Validate checks that the hyperparameter can stand for the named option, which may need positive values.
func (h *Hyper) Validate(option string, positive bool) error {
	switch {
	case h.Prior == nil:
		return errors.New("a hyperparameter needs a prior")
	case h.Prior.Dim() != 1:
		return fmt.Errorf("a prior in place of %s must have one unknown, not %d", option, h.Prior.Dim())
	case Parts(h.Prior)[0].Length != nil:
		return fmt.Errorf("the prior of %s has one unknown, so it has no use for an unknown length", option)
	case !(h.Prior.Variance()[0] > 0):
		return fmt.Errorf("the prior of %s has no variance; give a number", option)
	}
	const farOut = -38 // in sds: the probability beyond is the least that a float can hold
	if positive && !(h.At(farOut) >= 0 && h.At(0) > 0) {
		return fmt.Errorf("the prior of %s allows negative values; use lis.prior.lognormal or lis.prior.gamma, "+
			"or give it lower = 0", option)
	}
	return nil
}

// At is the value whose quantile is that of u under the standard normal.
func (h *Hyper) At(u float64) float64 {
	return h.transform(h.Prior.Mean()[0] + math.Sqrt(h.Prior.Variance()[0])*u)
}

func (h *Hyper) transform(x float64) float64 {
	if transformed, ok := h.Prior.(framework.TransformedPrior); ok {
		x, _ = transformed.Transform(0, x)
	}
	return x
}

// Parameter is a number that is known, or else a hyperparameter.
type Parameter struct {
	Value   float64
	Unknown *Hyper
}

// Typical is the value, or the median of its prior.
func (p Parameter) Typical() float64 {
	if p.Unknown != nil {
		return p.Unknown.At(0)
	}
	return p.Value
}

// Positive checks a parameter that stands for the named option.
func (p Parameter) Positive(option string) error {
	if p.Unknown != nil {
		return p.Unknown.Validate(option, true)
	}
	if !(p.Value > 0 && isNumber(p.Value)) {
		return fmt.Errorf("%s is %v; it must be positive and finite", option, p.Value)
	}
	return nil
}
