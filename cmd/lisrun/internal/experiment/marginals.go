package experiment

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/cmd/lisrun/internal/figure"
	"github.com/lisrun/lisrun/framework"
)

const (
	marginalDraws = 4000
	marginalBins  = 30
	pairedAtMost  = 4 // unknowns
	pairPoints    = 500
)

// hasSeparateUnknowns reports whether the unknowns are a few numbers that need not share a unit, or an axis.
func (p *Problem) hasSeparateUnknowns() bool {
	d := p.Description
	return d.Geometry == nil && (d.Dim <= pairedAtMost || d.Names != nil && d.Dim <= 20)
}

// drawMarginals gives each unknown a histogram, and each pair of a very few a scatter plot.
func (e *Estimate) drawMarginals() error {
	p, values := e.Run.problem, make([][]float64, len(e.Mean))
	err := e.eachDraw(marginalDraws, func(x []float64) error {
		for i := range x {
			values[i] = append(values[i], x[i])
		}
		return nil
	})
	if err != nil || len(values[0]) == 0 {
		return err
	}
	marginals := figure.Figure{Title: "Posterior of each unknown",
		Caption: "The prior is on the same scale, so it lies near zero where the data has narrowed the unknown greatly."}
	pairs := figure.Figure{Title: "Pairs of unknowns", Caption: "Draws from the posterior. A slanted cloud is a trade-off that the data cannot settle."}
	for i := range values {
		marginals.Panels = append(marginals.Panels, p.histogram(i, values[i]))
		for j := i + 1; j < len(values) && len(values) <= pairedAtMost; j++ {
			cloud := figure.Series{Style: "points"}
			for k := 0; k < len(values[i]); k += 1 + len(values[i])/pairPoints {
				cloud.X, cloud.Y = append(cloud.X, values[i][k]), append(cloud.Y, values[j][k])
			}
			pairs.Panels = append(pairs.Panels, figure.Panel{XLabel: p.unknownName(i), YLabel: p.unknownName(j), Series: []figure.Series{cloud}})
		}
	}
	p.session.Draw(e.Summary.Name, "mean", marginals)
	p.session.Draw(e.Summary.Name, "pairs", pairs)
	return nil
}

// histogram leaves out the farthest 0.2% on each side, so that a long tail does not squeeze the rest.
func (p *Problem) histogram(unknown int, values []float64) figure.Panel {
	sorted := slices.Sorted(slices.Values(values))
	low, high := sorted[len(sorted)/500], sorted[len(sorted)-1-len(sorted)/500]
	panel, width := figure.Panel{XLabel: p.unknownName(unknown), YLabel: "density"}, (high-low)/marginalBins
	if !(width > 0) || math.IsInf(width, 0) {
		return panel
	}
	bars := figure.Series{Label: "posterior", Style: "bars", Y: make([]float64, marginalBins)}
	line := figure.Series{Label: "prior", Style: "dashed"}
	for _, v := range values {
		if v >= low && v <= high {
			bars.Y[min(marginalBins-1, int((v-low)/width))] += 1 / (width * float64(len(values)))
		}
	}
	for bin := range marginalBins {
		from := low + float64(bin)*width
		bars.X = append(bars.X, from+width/2)
		line.Y = append(line.Y, (priorBelow(p.Prior(), unknown, from+width)-priorBelow(p.Prior(), unknown, from))/width)
	}
	line.X = bars.X
	panel.Series = []figure.Series{bars, line}
	return panel
}

// priorBelow is the prior probability that an unknown, in the user's variables, is less than a value.
func priorBelow(prior framework.Prior, unknown int, value float64) float64 {
	mean, sd := prior.Mean()[unknown], math.Sqrt(prior.Variance()[unknown])
	transformed, ok := prior.(framework.TransformedPrior)
	if !ok {
		return distuv.UnitNormal.CDF((value - mean) / sd)
	}
	z := 0.0
	for step := 8.0; step > 1e-12; step /= 2 { // bisection: every transform increases
		at, _ := transformed.Transform(unknown, mean+sd*z)
		z += math.Copysign(step, value-at)
	}
	return distuv.UnitNormal.CDF(z)
}
