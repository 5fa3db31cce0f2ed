package noise

import (
	"math"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Local is the likelihood near some outputs f, as Gaussian noise would have it:
//
//	misfit(f + v) ≈ Misfit + Residualᵀ·Bv + ½‖Bv‖².
//
// The slope is exact. The weight BᵀB is the Fisher information, or for Student noise has that as its mean.
type Local struct {
	Misfit   float64
	Residual []float64 // the working residuals, one for each datum

	likelihood *Likelihood
	// B = diag(after)·decorrelate·diag(before), on the observed outputs; nil stands for ones.
	before, after []float64
	terms         []float64 // of the misfit, unless they are half the squares of the residuals
}

// At expands the likelihood at some outputs. Where it is zero, the error is a [*framework.Failure].
func (l *Likelihood) At(outputs []float64) (*Local, error) {
	if err := l.check(outputs); err != nil {
		return nil, err
	}
	local := &Local{likelihood: l, Residual: make([]float64, len(l.data))}
	switch l.model.Family {
	case Poisson:
		local.poisson(outputs)
	case LogNormal:
		local.before = make([]float64, len(l.data))
		for k, d := range l.data {
			local.Residual[k] = math.Log(outputs[d.Output] / d.Value)
			local.before[k] = 1 / outputs[d.Output]
		}
		local.continuous()
	default:
		for k, d := range l.data {
			local.Residual[k] = outputs[d.Output] - d.Value
		}
		local.continuous()
	}
	if !(local.Misfit <= math.MaxFloat64) {
		return nil, framework.Reject("the model's misfit holds NaN or infinity")
	}
	return local, nil
}

// continuous starts from the differences between outputs and data.
func (a *Local) continuous() {
	a.likelihood.decorrelate(a.Residual)
	if a.likelihood.model.Family != Student {
		a.Misfit = linalg.Dot(a.Residual, a.Residual) / 2
		return
	}
	dof := a.likelihood.model.DOF
	fisher := (dof + 1) / (dof + 3)
	a.after, a.terms = make([]float64, len(a.Residual)), make([]float64, len(a.Residual))
	for k, r := range a.Residual {
		a.terms[k] = (dof + 1) / 2 * math.Log1p(r*r/dof)
		a.Misfit += a.terms[k]
		// This weight has the mean 1. It lets go of outliers, where a constant one would make every step tiny.
		weight := (dof + 1) / (dof + r*r)
		a.after[k] = math.Sqrt(fisher * weight)
		a.Residual[k] = r * math.Sqrt(weight/fisher)
	}
}

// poisson has half the deviance as its misfit, and Pearson's residuals.
func (a *Local) poisson(outputs []float64) {
	const leastMean = 1e-100 // keeps the weight 1/f finite where a count of 0 has the mean 0
	a.after, a.terms = make([]float64, len(a.Residual)), make([]float64, len(a.Residual))
	for k, d := range a.likelihood.data {
		f, y := max(outputs[d.Output], leastMean), d.Value
		if a.terms[k] = f - y; y > 0 {
			a.terms[k] += y * math.Log(y/outputs[d.Output])
		}
		a.Misfit += a.terms[k]
		a.after[k] = 1 / math.Sqrt(f)
		a.Residual[k] = (f - y) * a.after[k]
	}
}

func multiply(dst, by []float64) {
	if by != nil {
		linalg.Multiply(dst, dst, by)
	}
}

// Whiten sets dst = Bv, with a value for each datum. It reads only the observed entries of v.
func (a *Local) Whiten(dst, v []float64) {
	for k, d := range a.likelihood.data {
		dst[k] = v[d.Output]
	}
	multiply(dst, a.before)
	a.likelihood.decorrelate(dst)
	multiply(dst, a.after)
}

// whitenTranspose sets dst = Bᵀe, and spoils e.
func (a *Local) whitenTranspose(dst, e []float64) {
	multiply(e, a.after)
	a.likelihood.decorrelateTranspose(e)
	multiply(e, a.before)
	clear(dst)
	for k, d := range a.likelihood.data {
		dst[d.Output] += e[k]
	}
}

// Slope sets dst to the gradient of the misfit with respect to the outputs.
func (a *Local) Slope(dst []float64) {
	a.whitenTranspose(dst, append([]float64{}, a.Residual...))
}

// Weigh replaces each change v of the outputs by BᵀBv.
func (a *Local) Weigh(changes ...[]float64) {
	whitened := make([]float64, len(a.Residual))
	for _, v := range changes {
		a.Whiten(whitened, v)
		a.whitenTranspose(v, whitened)
	}
}

// Misfit is the negative log-likelihood less [Likelihood.LogNormaliser], and so 0 for a perfect fit. Unless slope is
// nil, it gets the gradient with respect to the outputs.
func (l *Likelihood) Misfit(slope, outputs []float64) (float64, error) {
	local, err := l.At(outputs)
	if err != nil {
		return 0, err
	}
	if slope != nil {
		local.Slope(slope)
	}
	return local.Misfit, nil
}

// Deviance sets dst to signed residuals, one for each datum, such that the misfit is ½‖dst‖².
func (l *Likelihood) Deviance(dst, outputs []float64) error {
	local, err := l.At(outputs)
	if err != nil {
		return err
	}
	copy(dst, local.Residual)
	for k, term := range local.terms {
		dst[k] = math.Copysign(math.Sqrt(2*max(term, 0)), dst[k])
	}
	return nil
}
