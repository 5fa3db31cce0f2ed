package experiment

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/cmd/lisrun/internal/figure"
	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
)

const observationsShown = 300

// drawFit shows the data against the posterior predictive: the model's outputs at a hundred or so draws, plus noise.
func (e *Estimate) drawFit(ctx context.Context) error {
	r, p := e.Run, e.Run.problem
	obs := p.Observations
	if obs == nil || !p.Capabilities().Forward {
		return nil
	}
	var shown []int
	for i := 0; i < len(obs.Data); i += (len(obs.Data) + observationsShown - 1) / observationsShown {
		if obs.Used(i) {
			shown = append(shown, i)
		}
	}
	draws := r.Draws(max(1, 100/len(r.Chains)), p.session.Seed(e.Summary.Name).For("fit"))
	x, outputs, predictions := make([]float64, len(e.Mean)), make([]float64, len(obs.Data)), make([][]float64, len(shown))
	err := p.Direct(ctx, func(w *posterior.Worker) error {
		defer func() { e.Summary.Cost.Add(w.TakeCost()) }()
		for k := range len(r.Chains) * draws.Count {
			draws.Get(x, k/draws.Count, k%draws.Count, 0)
			if err := w.Forward(outputs, x); framework.IsFailure(err) {
				continue
			} else if err != nil {
				return err
			}
			for j, i := range shown {
				predictions[j] = append(predictions[j], outputs[i])
			}
		}
		return nil
	})
	if err != nil || len(shown) == 0 || len(predictions[0]) < 2 {
		return err
	}
	band, data := figure.Series{Label: "prediction ± 2 sd"}, figure.Series{Label: "data", Style: "points"}
	residuals := figure.Series{Style: "points"}
	for j, i := range shown {
		mean, variance := stat.MeanVariance(predictions[j], nil)
		sd := math.Sqrt(variance + noiseVariance(obs, i))
		band.X, band.Y = append(band.X, float64(i+1)), append(band.Y, mean)
		band.Lower, band.Upper = append(band.Lower, mean-2*sd), append(band.Upper, mean+2*sd)
		data.Y, residuals.Y = append(data.Y, obs.Data[i]), append(residuals.Y, (obs.Data[i]-mean)/sd)
	}
	data.X, residuals.X = slices.Clone(band.X), slices.Clone(band.X)
	p.session.Draw(e.Summary.Name, "data-fit", figure.Figure{Title: "Data fit", Panels: []figure.Panel{
		{XLabel: "observation", YLabel: "value", Series: []figure.Series{band, data}},
		{XLabel: "observation", YLabel: "residual, in predictive sds", Series: []figure.Series{residuals}, Rules: []figure.Rule{{Y: -2}, {Y: 2}}},
	}})
	return nil
}

func noiseVariance(obs *framework.Observations, i int) float64 {
	if obs.SD != nil {
		return obs.SD[i] * obs.SD[i]
	}
	return obs.Covariance[i][i]
}
