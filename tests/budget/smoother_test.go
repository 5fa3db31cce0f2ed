package budget

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
)

// smooth is the ensemble smoother with multiple data assimilation (ES-MDA; Emerick and Reynolds, 2013), with equal
// inflations and no localisation. It spends the budget in the given number of assimilations.
func smooth(p inversion.Problem, budget, assimilations int, seed uint64) moments {
	rng, obs, size := rand.New(rand.NewPCG(seed, 0)), p.Observations, budget/assimilations
	model := toy.Must(p.Model.Open(obs))
	defer func() { _ = model.Close() }()
	members, z := mat.NewDense(size, p.Prior.Dim(), nil), make([]float64, p.Prior.WhiteDim())
	for i := range size {
		linalg.FillNormal(z, rng)
		p.Prior.Factor(members.RawRowView(i), z)
		linalg.Axpy(members.RawRowView(i), 1, p.Prior.Mean())
	}
	for range assimilations {
		outputs, gaps := mat.NewDense(size, len(obs.Data), nil), mat.NewDense(size, len(obs.Data), nil)
		for i := range size {
			toy.Must(0, model.Forward(outputs.RawRowView(i), members.RawRowView(i)))
			for k, y := range obs.Data {
				gaps.Set(i, k, y+math.Sqrt(float64(assimilations))*obs.SD[k]*rng.NormFloat64()-outputs.At(i, k))
			}
		}
		// Both covariances lack the same division, so the noise is multiplied instead.
		var covariance, cross, gain, update mat.Dense
		anomalies := centred(outputs)
		covariance.Mul(anomalies.T(), anomalies)
		for k, sd := range obs.SD {
			covariance.Set(k, k, covariance.At(k, k)+float64((size-1)*assimilations)*sd*sd)
		}
		cross.Mul(anomalies.T(), members)
		toy.Must(0, gain.Solve(&covariance, &cross))
		update.Mul(gaps, &gain)
		members.Add(members, &update)
	}
	var m moments
	for j := range p.Prior.Dim() {
		mean, sd := stat.MeanStdDev(mat.Col(nil, j, members), nil)
		m.mean, m.sd = append(m.mean, mean), append(m.sd, sd)
	}
	return m
}

func centred(a *mat.Dense) *mat.Dense {
	c := mat.DenseCopyOf(a)
	_, columns := a.Dims()
	for j := range columns {
		values := mat.Col(nil, j, a)
		mean := stat.Mean(values, nil)
		for i, value := range values {
			c.Set(i, j, value-mean)
		}
	}
	return c
}

// A comparison with a broken rival would mean nothing.
func TestTheSmootherSolvesALinearProblem(t *testing.T) {
	const members = 4000
	model := toy.Map{A: [][]float64{{1, 1}}}
	m := smooth(inversion.Problem{
		Model:        toy.Must(posterior.InProcess(func() (framework.Model, error) { return model, nil })),
		Prior:        toy.Must(prior.Diagonal([]float64{0, 0}, []float64{1, 2})),
		Observations: &framework.Observations{Data: []float64{3}, SD: []float64{1}},
	}, 4*members, 4, 1)
	exact := moments{[]float64{0.5, 2}, []float64{math.Sqrt(5.0 / 6), math.Sqrt(4.0 / 3)}}
	ofMeans, ofSDs := exact.errorsOf(m.mean, m.sd)
	toy.Near(t, "the error of the means", ofMeans, 0, 4/math.Sqrt(members))
	toy.Near(t, "the error of the sds", ofSDs, 0, 4/math.Sqrt(2*members))
}
