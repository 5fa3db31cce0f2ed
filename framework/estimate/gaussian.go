package estimate

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/linalg"
)

// GaussianEvidence is the log of the prior mean of exp(−η), and its standard error, from the weights of a Laplace run:
// log mean(w) − ½Σ log(1 + λ) − ½‖(I − ΨΨᵀ)·mode‖². For a linear model the weights are equal, and it is exact.
func (r *Run) GaussianEvidence() (log, standardError float64, err error) {
	a := r.Weights.Assess()
	if r.Reduced == nil || !r.Reduced.IsGaussian() || a.Draws == 0 {
		return 0, 0, errors.New("this evidence needs the weights of draws from the Laplace approximation")
	}
	log = floats.LogSumExp(slices.Concat(r.Weights.Log...)) - math.Log(float64(a.Draws))
	for _, value := range r.Reduced.Values {
		log -= math.Log1p(value) / 2
	}
	outside := slices.Clone(r.Reduced.Mode)
	r.Reduced.Complement(outside)
	log -= linalg.Dot(outside, outside) / 2
	return log, math.Sqrt(max(0, 1/a.Efficiency-1) / float64(a.Draws)), nil
}
