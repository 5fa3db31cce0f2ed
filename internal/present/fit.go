package present

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/noise"
	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/inversion"
)

const (
	observationsShown = 300
	observationBars   = 100 // more than this are drawn as a band
	readableCrossings = 12
)

// dataFit shows the data against the posterior predictive.
func dataFit(fit *inversion.Fit, p *inversion.Posterior) figure.Figure {
	observed, inside := p.Observations.Data, 0
	for _, i := range fit.Used {
		if observed[i] >= fit.Lower[i] && observed[i] <= fit.Upper[i] {
			inside++
		}
	}
	width, label, unit := "2 sd", "prediction ± 2 sd", "residual, in predictive sds"
	if !p.Likelihood.Quadratic() {
		width, label, unit = "the 95% band", "prediction, 95% band", "quantile residual, in sds of a normal"
	}
	caption := fmt.Sprintf("%d of %d observations lie within %s of the prediction, which includes the noise; "+
		"a good fit leaves about 1 in 20 outside. The root mean square of the residuals is %.2f sd.",
		inside, fit.Count, width, fit.RMS())
	stride := (len(fit.Used) + observationsShown - 1) / observationsShown
	if stride > 1 {
		caption += fmt.Sprintf(" One observation in %d is drawn.", stride)
	}
	band := figure.Series{Label: label, Colour: 1}
	data := figure.Series{Label: "data", Style: "points", Colour: 2}
	residuals := figure.Series{Style: "points", Colour: 2}
	for k := 0; k < len(fit.Used); k += stride {
		i := fit.Used[k]
		band.X, band.Y = append(band.X, float64(i+1)), append(band.Y, fit.Centre[i])
		band.Lower, band.Upper = append(band.Lower, fit.Lower[i]), append(band.Upper, fit.Upper[i])
		data.Y = append(data.Y, observed[i])
		residuals.Y = append(residuals.Y, fit.Residual[i])
	}
	data.X, residuals.X = band.X, band.X
	values := figure.Panel{XLabel: "observation", YLabel: "value"}
	values.LogY = p.Noise.Likelihood == noise.LogNormal
	switch {
	case len(fit.Used) <= observationBars: // a line would suggest that neighbours in the list are related
		band.Y, band.Style = nil, "points"
	case jagged(band.Y):
		values.XLabel, band.X, data.X = "prediction", band.Y, band.Y
		values.LogX = values.LogY
		band.Y, band.Style = nil, "points"
	}
	values.Series = []figure.Series{band, data}
	distances := figure.Panel{XLabel: "observation", YLabel: unit}
	distances.Series, distances.Rules = []figure.Series{residuals}, []figure.Rule{{Y: -2}, {Y: 2}}
	return figure.Figure{Title: "Data fit", Caption: caption, Panels: []figure.Panel{values, distances}}
}

// jagged reports whether a curve through the values would cross their range too often to be read.
func jagged(values []float64) bool {
	length := floats.Distance(values[1:], values[:len(values)-1], 1)
	return length > readableCrossings*(slices.Max(values)-slices.Min(values))
}

// predictions shows the outputs that no datum measures.
func predictions(e *inversion.Estimate) figure.Figure {
	o, p := e.Outputs, e.Posterior
	var unobserved []int
	for i, mean := range o.Mean {
		if o.Unobserved[i] && !math.IsNaN(mean) {
			unobserved = append(unobserved, i)
		}
	}
	if unobserved == nil {
		return figure.Figure{}
	}
	panel := figure.Panel{XLabel: "output", YLabel: "value"}
	band := figure.Series{Label: "mean and 95% band", Colour: 1}
	few := len(unobserved) <= namedAtMost
	stride := (len(unobserved) + observationsShown - 1) / observationsShown
	for k := 0; k < len(unobserved); k += stride {
		i := unobserved[k]
		place := i + 1
		if few {
			place, panel.XTicks = k+1, append(panel.XTicks, p.OutputName(i))
		}
		band.X, band.Y = append(band.X, float64(place)), append(band.Y, o.Mean[i])
		band.Lower, band.Upper = append(band.Lower, o.Lower[i]), append(band.Upper, o.Upper[i])
	}
	if few || jagged(band.Y) {
		band.Style = "points"
	}
	panel.Series = []figure.Series{band}
	caption := fmt.Sprintf("The outputs that were not observed, without noise. The numbers are in `%s/outputs.csv`.",
		e.Summary.Name)
	return figure.Figure{Title: "Predictions", Caption: caption, Panels: []figure.Panel{panel}}
}
