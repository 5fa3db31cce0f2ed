package inversion

import (
	"context"
	"math"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/inversion/verdict"
)

const predictiveDraws = 100

// Fit compares the data with the posterior predictive: the model's outputs plus noise.
type Fit struct {
	Mean, SD []float64 // of each observation
	Used     []int     // the observations that take part in the likelihood
	verdict.Residuals
}

// predict gives the mean and variance of each output. They are nil if the model has too few outputs to tell.
func (e *Estimate) predict(ctx context.Context) (mean, variance []float64, err error) {
	p, count := e.Posterior, 0.0
	size := len(p.Observations.Data)
	mean, variance = make([]float64, size), make([]float64, size)
	outputs := make([]float64, size)
	err = p.Direct(ctx, func(w *posterior.Worker) error {
		defer func() { e.Summary.Cost.Add(w.TakeCost()) }()
		return e.EachDraw(predictiveDraws, func(x []float64) error {
			if err := w.Forward(outputs, x); framework.IsFailure(err) {
				return nil
			} else if err != nil {
				return err
			}
			count++
			for i, output := range outputs {
				step := output - mean[i]
				mean[i] += step / count
				variance[i] += step * (output - mean[i])
			}
			return nil
		})
	})
	if err != nil || count < 2 {
		return nil, nil, err
	}
	for i := range variance {
		variance[i] /= count - 1
	}
	return mean, variance, nil
}

func noiseVariance(obs *framework.Observations, i int) float64 {
	if obs.SD != nil {
		return obs.SD[i] * obs.SD[i]
	}
	return obs.Covariance[i][i]
}

// fitData sets the fit, and warns if the data and the prediction are far apart.
func (e *Estimate) fitData(ctx context.Context) error {
	p := e.Posterior
	obs := p.Observations
	if obs == nil || !p.Capabilities().Forward {
		return nil
	}
	mean, variance, err := e.predict(ctx)
	if mean == nil {
		return err
	}
	fit := &Fit{Mean: mean, SD: make([]float64, len(mean))}
	fit.Independent = obs.SD != nil
	for i, y := range obs.Data {
		fit.SD[i] = math.Sqrt(variance[i] + noiseVariance(obs, i))
		if obs.Used(i) {
			fit.Used = append(fit.Used, i)
			fit.Add((y - mean[i]) / fit.SD[i])
		}
	}
	if fit.Used != nil {
		e.Fit = fit
		e.findings = append(e.findings, fit.Findings(e.Summary.Name)...)
	}
	return nil
}
