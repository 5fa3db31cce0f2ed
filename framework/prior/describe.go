package prior

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/memory"
)

// Moments is a prior's mean and sd in the user's variables.
func Moments(prior framework.Prior) (mean, sd []float64) {
	mean, sd = slices.Clone(prior.Mean()), make([]float64, prior.Dim())
	for i, variance := range prior.Variance() {
		sd[i] = math.Sqrt(variance)
	}
	transformed, ok := prior.(framework.TransformedPrior)
	if !ok {
		return mean, sd
	}
	const reach, step = 12.0, 0.25 // the trapezoid rule converges geometrically under a Gaussian weight
	var values, weights []float64
	for z := -reach; z <= reach; z += step {
		values, weights = append(values, 0), append(weights, step*math.Exp(-z*z/2)/math.Sqrt(2*math.Pi))
	}
	for i := range mean {
		if exactMean, exactSD, ok := exactMoments(prior, i); ok {
			mean[i], sd[i] = exactMean, exactSD
			continue
		}
		for k := range values {
			values[k], _ = transformed.Transform(i, mean[i]+sd[i]*(float64(k)*step-reach))
		}
		mean[i], sd[i] = linalg.Dot(weights, values), 0
		for k, value := range values {
			sd[i] += weights[k] * (value - mean[i]) * (value - mean[i])
		}
		sd[i] = math.Sqrt(sd[i])
	}
	return mean, sd
}

// Spectrum is all eigenvalues of the Gaussian's covariance, falling. It forms the matrix, and takes time n³.
func Spectrum(prior framework.Prior) ([]float64, error) {
	n := prior.Dim()
	if err := memory.Require(16*float64(n)*float64(n), "the prior's spectrum"); err != nil {
		return nil, err
	}
	covariance, unit, z := make([]float64, n*n), make([]float64, n), make([]float64, prior.WhiteDim())
	for i := range n {
		unit[i] = 1
		prior.FactorTranspose(z, unit)
		prior.Factor(covariance[i*n:(i+1)*n], z)
		unit[i] = 0
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(n, covariance), false) {
		return nil, errors.New("the eigenvalues of the covariance did not converge")
	}
	values := eigen.Values(nil)
	slices.Reverse(values)
	return values, nil
}
