// Package toy has small problems with known answers, for tests.
package toy

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
)

// Must returns the value, and panics on the error.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Map is the forward map G(x) = Link(Ax), with the link applied to each output. It has no state, so evaluators may
// share it.
type Map struct {
	A    [][]float64
	Link func(s float64) (value, slope float64) // nil for the identity
	Can  *framework.Capabilities                // nil for all
}

// Describe implements [framework.Model].
func (m Map) Describe() framework.Description {
	return framework.Description{Dim: len(m.A[0]), Outputs: len(m.A)}
}

// Capabilities hides the methods that Can leaves out.
func (m Map) Capabilities() framework.Capabilities {
	if m.Can != nil {
		return *m.Can
	}
	return framework.Capabilities{Forward: true, Tangent: true, Adjoint: true}
}

func (m Map) at(i int, x []float64) (value, slope float64) {
	s := linalg.Dot(m.A[i], x)
	if m.Link == nil {
		return s, 1
	}
	return m.Link(s)
}

// Forward implements [framework.Forwarder].
func (m Map) Forward(dst, x []float64) error {
	for i := range dst {
		dst[i], _ = m.at(i, x)
	}
	return nil
}

// Tangent implements [framework.Tangenter].
func (m Map) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	for i, row := range m.A {
		_, slope := m.at(i, x)
		for k := range v {
			dst[k][i] = slope * linalg.Dot(row, v[k])
		}
	}
	return nil
}

// Adjoint implements [framework.Adjointer].
func (m Map) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	for k := range w {
		clear(dst[k])
		for i, row := range m.A {
			_, slope := m.at(i, x)
			linalg.Axpy(dst[k], slope*w[k][i], row)
		}
	}
	return nil
}

// Exp is a link that skews the posterior.
func Exp(s float64) (value, slope float64) { return math.Exp(s), math.Exp(s) }

// Posterior joins a model in this process, a prior and data.
func Posterior(
	t testing.TB, model framework.Model, p framework.Prior, obs *framework.Observations, jobs int,
) *posterior.Posterior {
	t.Helper()
	provider := Must(posterior.InProcess(func() (framework.Model, error) { return model, nil }))
	post, err := posterior.New(provider, p, obs, posterior.Settings{Jobs: jobs})
	if err != nil {
		t.Fatal(err)
	}
	return post
}

// Laplace finds the mode, and the eigenpairs there that reach the threshold.
func Laplace(t testing.TB, post *posterior.Posterior, threshold float64) *posterior.Laplace {
	t.Helper()
	var mode posterior.Mode
	if err := post.FindMode(context.Background(), &mode, 200, func() error { return nil }); err != nil {
		t.Fatal(err)
	}
	return Must(post.Laplace(context.Background(), mode.Z, threshold, 1000))
}

// Linear is a linear-Gaussian problem with a correlated prior whose mean is far from zero.
type Linear struct {
	Map
	Prior           framework.Prior
	PriorCovariance *mat.Dense
	Obs             *framework.Observations
}

// NewLinear makes a problem whose observations are ever noisier, so that the spectrum falls from hundreds to under 1.
func NewLinear(unknowns, observations int) Linear {
	rng := rand.New(rand.NewPCG(uint64(unknowns), uint64(observations)))
	l := Linear{Map: Map{A: linalg.NewBlock(observations, unknowns)}, Obs: new(framework.Observations)}
	mean, covariance := make([]float64, unknowns), linalg.NewBlock(unknowns, unknowns)
	for i := range mean {
		mean[i] = 5 - float64(i)
		for j := range mean {
			covariance[i][j] = (1 + 0.1*float64(i)) * (1 + 0.1*float64(j)) * math.Exp(-math.Abs(float64(i-j))/3)
		}
	}
	l.Prior, l.PriorCovariance = Must(prior.Dense(mean, covariance)), Dense(covariance)
	for i, row := range l.A {
		linalg.FillNormal(row, rng)
		sd := 0.2 * math.Pow(3, float64(i))
		l.Obs.Data, l.Obs.SD = append(l.Obs.Data, linalg.Dot(row, mean)+(3+sd)*rng.NormFloat64()), append(l.Obs.SD, sd)
	}
	return l
}

// Dense copies rows into a matrix.
func Dense(rows [][]float64) *mat.Dense {
	m := mat.NewDense(len(rows), len(rows[0]), nil)
	for i, row := range rows {
		m.SetRow(i, row)
	}
	return m
}

// Whitened returns Γ_obs^−½·A, and Γ_obs^−½·(y − Aμ).
func (l Linear) Whitened() (*mat.Dense, *mat.VecDense) {
	a, residual := Dense(l.A), mat.NewVecDense(len(l.A), nil)
	a.Apply(func(i, _ int, value float64) float64 { return value / l.Obs.SD[i] }, a)
	for i, row := range l.A {
		residual.SetVec(i, (l.Obs.Data[i]-linalg.Dot(row, l.Prior.Mean()))/l.Obs.SD[i])
	}
	return a, residual
}

// Exact is the posterior's mean and covariance, by inverting its precision.
func (l Linear) Exact() (mean []float64, covariance *mat.Dense) {
	a, residual := l.Whitened()
	var hessian, precision mat.Dense
	hessian.Mul(a.T(), a)
	covariance = new(mat.Dense)
	Must(0, precision.Inverse(l.PriorCovariance))
	precision.Add(&precision, &hessian)
	Must(0, covariance.Inverse(&precision))
	var shift mat.Dense
	shift.Product(covariance, a.T(), residual)
	mean = mat.Col(nil, 0, &shift)
	linalg.Axpy(mean, 1, l.Prior.Mean())
	return mean, covariance
}

// Near fails the test unless got is within the allowed distance of want.
func Near(t testing.TB, what string, got, want, allowed float64) {
	t.Helper()
	if !(math.Abs(got-want) <= allowed) {
		t.Errorf("%s is %.10g, want %.10g ± %.2g", what, got, want, allowed)
	}
}
