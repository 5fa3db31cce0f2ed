package experiment

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/internal/runfolder/record"
)

const (
	predictiveDraws   = 100
	observationsShown = 300
	observationBars   = 100 // more than this are drawn as a band
)

// eachDraw visits about count equally likely draws of the unknown from the distribution that the estimate describes.
// Under importance weights it resamples systematically, so a draw may come more than once.
func (e *Estimate) eachDraw(count int, visit func(x []float64) error) error {
	r, x := e.Run, make([]float64, len(e.Mean))
	weighted, limit := e.Summary.Estimator == string(estimate.Importance), max(1, count/len(r.Chains))
	if weighted {
		limit = r.Chains.Draws()
	}
	draws := r.Draws(limit, r.problem.session.Seed(r.Summary.Name).For("weights"))
	var weights []float64
	if weighted {
		weights, _ = diagnose.ParetoSmooth(slices.Concat(r.Weights.Log...))
	}
	due := 0.5
	for k := range len(r.Chains) * draws.Count {
		if weighted {
			due += weights[k] * float64(count)
		} else {
			due++
		}
		for ; due >= 1; due-- {
			draws.Get(x, k/draws.Count, k%draws.Count, 0)
			if err := visit(x); err != nil {
				return err
			}
		}
	}
	return nil
}

// predict gives the mean and sd of each observation under the posterior predictive: the model's outputs plus noise.
// They are nil if the model has too few outputs to tell.
func (e *Estimate) predict(ctx context.Context) (mean, sd []float64, err error) {
	p := e.Run.problem
	obs, count := p.Observations, 0.0
	mean, sd = make([]float64, len(obs.Data)), make([]float64, len(obs.Data))
	outputs, squares := make([]float64, len(obs.Data)), make([]float64, len(obs.Data))
	err = p.Direct(ctx, func(w *posterior.Worker) error {
		defer func() { e.Summary.Cost.Add(w.TakeCost()) }()
		return e.eachDraw(predictiveDraws, func(x []float64) error {
			if err := w.Forward(outputs, x); framework.IsFailure(err) {
				return nil
			} else if err != nil {
				return err
			}
			count++
			for i, output := range outputs {
				step := output - mean[i]
				mean[i] += step / count
				squares[i] += step * (output - mean[i])
			}
			return nil
		})
	})
	if err != nil || count < 2 {
		return nil, nil, err
	}
	for i := range sd {
		sd[i] = math.Sqrt(squares[i]/(count-1) + noiseVariance(obs, i))
	}
	return mean, sd, nil
}

func noiseVariance(obs *framework.Observations, i int) float64 {
	if obs.SD != nil {
		return obs.SD[i] * obs.SD[i]
	}
	return obs.Covariance[i][i]
}

// drawFit shows the data against the posterior predictive, and warns if the two are far apart.
func (e *Estimate) drawFit(ctx context.Context) error {
	p := e.Run.problem
	obs := p.Observations
	if obs == nil || !p.Capabilities().Forward {
		return nil
	}
	mean, sd, err := e.predict(ctx)
	if mean == nil {
		return err
	}
	var used []int
	inside, squares := 0, 0.0
	for i, y := range obs.Data {
		if residual := (y - mean[i]) / sd[i]; obs.Used(i) {
			used, squares = append(used, i), squares+residual*residual
			if math.Abs(residual) <= 2 {
				inside++
			}
		}
	}
	if used == nil {
		return nil
	}
	count := float64(len(used))
	rms := math.Sqrt(squares / count)
	// The residuals of correlated noise are not independent, so their sum says too little.
	if obs.SD != nil && rms > 2 && (distuv.ChiSquared{K: count}).Survival(squares) < 1e-6 {
		p.session.Find(record.Finding{Level: record.Warning, About: e.Summary.Name,
			Text:   fmt.Sprintf("The model does not fit the data: the residuals are %.3g times as large as the noise and the posterior allow.", rms),
			Advice: "The error bars are then too small. Check the noise level, the prior, the units and the model."})
	}

	caption := fmt.Sprintf("%d of %d observations lie within 2 sd of the prediction, which includes the noise; a good fit leaves about 1 in 20 outside. "+
		"The root mean square of the residuals is %.2f sd.", inside, len(used), rms)
	stride := (len(used) + observationsShown - 1) / observationsShown
	if stride > 1 {
		caption += fmt.Sprintf(" One observation in %d is drawn.", stride)
	}
	band := figure.Series{Label: "prediction ± 2 sd", Colour: 1}
	data, residuals := figure.Series{Label: "data", Style: "points", Colour: 2}, figure.Series{Style: "points", Colour: 2}
	for k := 0; k < len(used); k += stride {
		i := used[k]
		band.X, band.Lower, band.Upper = append(band.X, float64(i+1)), append(band.Lower, mean[i]-2*sd[i]), append(band.Upper, mean[i]+2*sd[i])
		band.Y = append(band.Y, mean[i])
		data.Y, residuals.Y = append(data.Y, obs.Data[i]), append(residuals.Y, (obs.Data[i]-mean[i])/sd[i])
	}
	data.X, residuals.X = band.X, band.X
	fit := figure.Panel{XLabel: "observation", YLabel: "value"}
	switch {
	case len(used) <= observationBars: // a line would suggest that neighbours in the list are related
		band.Y, band.Style = nil, "points"
	case jagged(band.Y):
		fit.XLabel, band.X, data.X = "prediction", band.Y, band.Y
		band.Y, band.Style = nil, "points"
	}
	fit.Series = []figure.Series{band, data}
	p.session.Draw(e.Summary.Name, "data-fit", figure.Figure{Title: "Data fit", Caption: caption, Panels: []figure.Panel{
		fit,
		{XLabel: "observation", YLabel: "residual, in predictive sds", Series: []figure.Series{residuals}, Rules: []figure.Rule{{Y: -2}, {Y: 2}}},
	}})
	return nil
}

// jagged reports whether a curve through the values would cross their range too often to be read.
func jagged(values []float64) bool {
	return floats.Distance(values[1:], values[:len(values)-1], 1) > 12*(slices.Max(values)-slices.Min(values))
}
