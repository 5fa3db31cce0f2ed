package present

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/inversion"
)

const (
	observationsShown = 300
	observationBars   = 100 // more than this are drawn as a band
	readableCrossings = 12
)

// dataFit shows the data against the posterior predictive.
func dataFit(fit *inversion.Fit, observed []float64) figure.Figure {
	caption := fmt.Sprintf("%d of %d observations lie within 2 sd of the prediction, which includes the noise; "+
		"a good fit leaves about 1 in 20 outside. The root mean square of the residuals is %.2f sd.",
		fit.Inside, fit.Count, fit.RMS())
	stride := (len(fit.Used) + observationsShown - 1) / observationsShown
	if stride > 1 {
		caption += fmt.Sprintf(" One observation in %d is drawn.", stride)
	}
	band := figure.Series{Label: "prediction ± 2 sd", Colour: 1}
	data := figure.Series{Label: "data", Style: "points", Colour: 2}
	residuals := figure.Series{Style: "points", Colour: 2}
	for k := 0; k < len(fit.Used); k += stride {
		i := fit.Used[k]
		mean, sd := fit.Mean[i], fit.SD[i]
		band.X, band.Y = append(band.X, float64(i+1)), append(band.Y, mean)
		band.Lower, band.Upper = append(band.Lower, mean-2*sd), append(band.Upper, mean+2*sd)
		data.Y = append(data.Y, observed[i])
		residuals.Y = append(residuals.Y, (observed[i]-mean)/sd)
	}
	data.X, residuals.X = band.X, band.X
	values := figure.Panel{XLabel: "observation", YLabel: "value"}
	switch {
	case len(fit.Used) <= observationBars: // a line would suggest that neighbours in the list are related
		band.Y, band.Style = nil, "points"
	case jagged(band.Y):
		values.XLabel, band.X, data.X = "prediction", band.Y, band.Y
		band.Y, band.Style = nil, "points"
	}
	values.Series = []figure.Series{band, data}
	distances := figure.Panel{XLabel: "observation", YLabel: "residual, in predictive sds"}
	distances.Series, distances.Rules = []figure.Series{residuals}, []figure.Rule{{Y: -2}, {Y: 2}}
	return figure.Figure{Title: "Data fit", Caption: caption, Panels: []figure.Panel{values, distances}}
}

// jagged reports whether a curve through the values would cross their range too often to be read.
func jagged(values []float64) bool {
	length := floats.Distance(values[1:], values[:len(values)-1], 1)
	return length > readableCrossings*(slices.Max(values)-slices.Min(values))
}
