package hierarchy

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// PriorIsKnown reports whether all hyperparameters are those of the noise.
func (p *Problem) PriorIsKnown() bool { return p.priorIsKnown }

// Integral is the likelihood of some outputs with the hyperparameters of the noise integrated out.
type Integral struct {
	Misfit float64 // its negative logarithm, normaliser included

	nodes   [][]float64
	weights []float64 // cumulative
}

const (
	integralNodes    = 512 // for each hyperparameter; they leave an error of about 0.01 in the misfit
	integralWidening = 1.4
)

// Integrate uses importance sampling about the mode. Its random numbers are always the same, so the misfit is a smooth
// function of the outputs. Where the likelihood is zero, the error is a [*framework.Failure].
func (p *Problem) Integrate(outputs []float64) (*Integral, error) {
	misfit := objective(func(hyper []float64) (float64, error) {
		return (&gaussian{likelihood: p.Likelihood(p.Values(hyper))}).noiseTerm(outputs)
	})
	count := len(p.Unknowns)
	mode, _, err := misfit.minimise(make([]float64, count))
	if err != nil {
		return nil, err
	}
	axes, err := misfit.axes(mode)
	if err != nil {
		return nil, err
	}
	in, logVolume := new(Integral), 0.0
	sds, standard := make([]float64, count), make([]float64, count)
	for k, value := range axes.Values {
		sds[k] = integralWidening / math.Sqrt(1+value)
		logVolume += math.Log(sds[k])
	}
	rng := rand.New(rand.NewPCG(0, 3))
	for node := range integralNodes * count {
		if scale(standard, -1); node%2 == 0 { // in opposite pairs
			linalg.FillNormal(standard, rng)
		}
		hyper := slices.Clone(mode)
		for k, axis := range axes.Vectors { // the symmetric root, which the signs of the axes do not change
			linalg.Axpy(hyper, sds[k]*linalg.Dot(axis, standard), axis)
		}
		value, err := misfit(hyper)
		if framework.IsFailure(err) {
			value = math.Inf(1)
		} else if err != nil {
			return nil, err
		}
		in.nodes = append(in.nodes, hyper)
		in.weights = append(in.weights, logVolume-value+(linalg.Dot(standard, standard)-linalg.Dot(hyper, hyper))/2)
	}
	total := floats.LogSumExp(in.weights)
	if in.Misfit = math.Log(float64(len(in.nodes))) - total; !(math.Abs(in.Misfit) <= math.MaxFloat64) {
		return nil, errOutOfRange
	}
	floats.AddConst(-total, in.weights)
	linalg.Exp(in.weights, in.weights)
	floats.CumSum(in.weights, in.weights)
	return in, nil
}

// Draw gives the standard normal coordinates of the hyperparameters, from their posterior given the outputs.
func (in *Integral) Draw(rng *rand.Rand) []float64 {
	node, _ := slices.BinarySearch(in.weights, rng.Float64())
	return in.nodes[min(node, len(in.nodes)-1)]
}
