package noise

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/internal/covariance"
)

// Likelihood is p(y | f) = exp(−Misfit(f) − LogNormaliser), for the outputs f of a model. It never changes, so it is
// safe for concurrent use.
type Likelihood struct {
	model    Model
	outputs  int
	data     []Datum
	factor   *covariance.Factor // of the noise covariance, if one was given
	constant float64            // the part of the normaliser that no scale changes

	// Noise correlated in time is a Markov chain: after dividing by sd, each value is memory times the one before, plus
	// an independent innovation.
	sd, memory, innovation []float64
	logNormaliser          float64
}

// New checks the data and the form of its noise against a model with the given number of outputs. The likelihood has
// scales of 1 and no correlation in time until [Likelihood.Scaled] says otherwise.
func New(obs *framework.Observations, model Model, outputs int) (l *Likelihood, err error) {
	model.Family = cmp.Or(model.Family, Gaussian)
	if err := model.validate(obs, outputs); err != nil {
		return nil, err
	}
	l = &Likelihood{model: model, outputs: outputs}
	if l.data, err = model.arrange(obs); err != nil {
		return nil, err
	}
	var used []int
	for _, d := range l.data {
		used = append(used, d.Index)
		l.constant += model.logNormaliser(d.Value)
		if obs.Covariance == nil {
			l.constant += math.Log(d.SD)
		}
	}
	if obs.Covariance != nil && used != nil {
		if l.factor, err = covariance.New(obs.Covariance, used); err != nil {
			return nil, err
		}
		l.constant += l.factor.LogDeterminant()
	}
	return l.Scaled(slices.Repeat([]float64{1}, model.GroupCount()), 0), nil
}

// logNormaliser is minus the log density of y at a perfect fit and unit sd.
func (m Model) logNormaliser(y float64) float64 {
	gaussian := math.Log(2*math.Pi) / 2
	switch m.Family {
	case Student:
		return -distuv.StudentsT{Sigma: 1, Nu: m.DOF}.LogProb(0)
	case LogNormal:
		return gaussian + math.Log(y)
	case Poisson:
		if y == 0 {
			return 0
		}
		return -distuv.Poisson{Lambda: y}.LogProb(y)
	}
	return gaussian
}

// Scaled returns the likelihood with each group's original sds multiplied by its scale, and with the given
// correlation length, which is 0 for none.
func (l *Likelihood) Scaled(scales []float64, length float64) *Likelihood {
	s := *l
	s.sd, s.logNormaliser = make([]float64, len(l.data)), l.constant
	logs := make([]float64, len(scales))
	for group, scale := range scales {
		logs[group] = math.Log(scale)
	}
	for k, d := range l.data {
		s.sd[k] = scales[d.Group]
		s.logNormaliser += logs[d.Group]
		if l.factor == nil {
			s.sd[k] *= d.SD
		}
	}
	s.memory, s.innovation = nil, nil
	if l.model.Times == nil || length == 0 {
		return &s
	}
	s.memory, s.innovation = make([]float64, len(l.data)), make([]float64, len(l.data))
	for k, d := range l.data {
		s.memory[k] = math.Exp(-d.Gap / length)
		s.innovation[k] = math.Sqrt(-math.Expm1(-2 * d.Gap / length))
		s.logNormaliser += math.Log(s.innovation[k])
	}
	return &s
}

// Model is the form of the noise.
func (l *Likelihood) Model() Model { return l.model }

// Outputs is the number of the model's outputs, observed or not.
func (l *Likelihood) Outputs() int { return l.outputs }

// Data are the values in use, in the order of every residual. Callers leave them unchanged.
func (l *Likelihood) Data() []Datum { return l.data }

// Count is the number of values in use.
func (l *Likelihood) Count() int { return len(l.data) }

// Quadratic reports whether the misfit is a quadratic in the outputs, so that every [Local] is exact.
func (l *Likelihood) Quadratic() bool { return l.model.Family == Gaussian }

// LogNormaliser is what the negative log-likelihood has beside the misfit.
func (l *Likelihood) LogNormaliser() float64 { return l.logNormaliser }

// Unobserved marks the outputs that no datum measures.
func (l *Likelihood) Unobserved() []bool {
	unobserved := slices.Repeat([]bool{true}, l.outputs)
	for _, d := range l.data {
		unobserved[d.Output] = false
	}
	return unobserved
}

// decorrelate replaces noise, or residuals, by the independent values of unit scale that they are made of.
func (l *Likelihood) decorrelate(r []float64) {
	for k, sd := range l.sd {
		r[k] /= sd
	}
	if l.factor != nil {
		l.factor.Whiten(r)
	}
	for k := len(l.memory) - 1; k > 0; k-- {
		r[k] = (r[k] - l.memory[k]*r[k-1]) / l.innovation[k]
	}
}

// decorrelateTranspose applies the transpose of decorrelate.
func (l *Likelihood) decorrelateTranspose(r []float64) {
	for k := 1; k < len(l.memory); k++ {
		r[k] /= l.innovation[k]
		r[k-1] -= l.memory[k] * r[k]
	}
	if l.factor != nil {
		l.factor.WhitenTranspose(r)
	}
	for k, sd := range l.sd {
		r[k] /= sd
	}
}

// correlate undoes decorrelate.
func (l *Likelihood) correlate(r []float64) {
	for k := 1; k < len(l.memory); k++ {
		r[k] = l.memory[k]*r[k-1] + l.innovation[k]*r[k]
	}
	if l.factor != nil {
		l.factor.Colour(r)
	}
	for k, sd := range l.sd {
		r[k] *= sd
	}
}

// check rejects outputs at which the likelihood is zero.
func (l *Likelihood) check(outputs []float64) error {
	if len(outputs) != l.outputs {
		return fmt.Errorf("the likelihood is of %d outputs, not %d", l.outputs, len(outputs))
	}
	family := l.model.Family
	for _, d := range l.data {
		switch f := outputs[d.Output]; {
		case !(math.Abs(f) <= math.MaxFloat64):
			return framework.Reject("the model's output holds NaN or infinity, first at entry %d", d.Output+1)
		case family == LogNormal && f <= 0, family == Poisson && (f < 0 || f == 0 && d.Value > 0):
			return framework.Reject("output %d is %v, but the likelihood %q needs positive outputs", d.Output+1, f, family)
		}
	}
	return nil
}

// Draw simulates the data at the given outputs, in the order of [Likelihood.Data].
func (l *Likelihood) Draw(outputs []float64, rng *rand.Rand) ([]float64, error) {
	if err := l.check(outputs); err != nil {
		return nil, err
	}
	y, family := make([]float64, len(l.data)), l.model.Family
	for k := range y {
		if family == Student {
			y[k] = distuv.StudentsT{Sigma: 1, Nu: l.model.DOF, Src: rng}.Rand()
		} else {
			y[k] = rng.NormFloat64()
		}
	}
	l.correlate(y)
	for k, d := range l.data {
		switch f := outputs[d.Output]; family {
		case LogNormal:
			y[k] = f * math.Exp(y[k])
		case Poisson:
			y[k] = distuv.Poisson{Lambda: f, Src: rng}.Rand()
		default:
			y[k] += f
		}
	}
	return y, nil
}

// Allows reports whether the data is possible at the given outputs.
func (l *Likelihood) Allows(outputs []float64) bool { return l.check(outputs) == nil }
