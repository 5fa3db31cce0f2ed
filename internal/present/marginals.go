package present

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/inversion"
)

const (
	marginalDraws = 4000
	marginalBins  = 30
	namedAtMost   = 20
)

// hasSeparateUnknowns reports whether the unknowns are a few numbers that need not share a unit, or an axis.
func hasSeparateUnknowns(p *inversion.Posterior) bool {
	d := p.Description
	return d.Geometry == nil && (d.Dim <= pairedAtMost || d.Names != nil && d.Dim <= namedAtMost)
}

// showMarginals gives each of a few unknowns a histogram, if they are separate, and pairs of them a scatter plot.
func (g *Gallery) showMarginals(e *inversion.Estimate) error {
	p, values := e.Posterior, make([][]float64, len(e.Mean))
	err := e.EachDraw(marginalDraws, func(x []float64) error {
		for i := range x {
			values[i] = append(values[i], x[i])
		}
		return nil
	})
	if err != nil || len(values[0]) == 0 {
		return err
	}
	defer g.Draw(e.Summary.Name, "pairs", pairs(e, values)) // after the histograms
	if !hasSeparateUnknowns(p) {
		return nil
	}
	marginals := figure.Figure{Title: "Posterior of each unknown"}
	marginals.Caption = "The prior is on the same scale, so it lies near zero where the data has narrowed the " +
		"unknown greatly."
	for i := range values {
		marginals.Panels = append(marginals.Panels, histogram(p.Prior, i, p.UnknownName(i), values[i]))
	}
	g.Draw(e.Summary.Name, "mean", marginals)
	g.Draw(e.Summary.Name, "prior-posterior", onPriorScale(p, values))
	return nil
}

// onPriorScale sets the posterior of each unknown beside its prior. It works from quantiles, since the moments of a
// wide lognormal prior say little about where its mass is.
func onPriorScale(p *inversion.Posterior, values [][]float64) figure.Figure {
	n := len(values)
	after := figure.Field{Name: "posterior", Values: make([]float64, n), SD: make([]float64, n)}
	after.Label = "prior sds from the prior's centre"
	before := figure.Field{Name: "prior", Values: make([]float64, n), SD: slices.Repeat([]float64{1}, n)}
	for i := range values {
		sorted := slices.Sorted(slices.Values(values[i]))
		score := func(z float64) float64 {
			return inversion.PriorScore(p.Prior, i, stat.Quantile(distuv.UnitNormal.CDF(z), stat.Empirical, sorted, nil))
		}
		after.Values[i], after.SD[i] = score(0), (score(1)-score(-1))/2
	}
	compared := fieldFigure(p, "Prior against posterior", after, before)
	greyPrior(compared)
	compared.Caption = "On the scale that makes each prior a standard normal. A short bar means that the data says much."
	return compared
}

// histogram leaves out the farthest 0.2% on each side, so that a long tail does not squeeze the rest.
func histogram(prior framework.Prior, unknown int, name string, values []float64) figure.Panel {
	sorted := slices.Sorted(slices.Values(values))
	low, high := sorted[len(sorted)/500], sorted[len(sorted)-1-len(sorted)/500]
	panel, width := figure.Panel{XLabel: name, YLabel: "density"}, (high-low)/marginalBins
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
	below := func(value float64) float64 {
		return distuv.UnitNormal.CDF(inversion.PriorScore(prior, unknown, value))
	}
	for bin := range marginalBins {
		from := low + float64(bin)*width
		bars.X = append(bars.X, from+width/2)
		line.Y = append(line.Y, (below(from+width)-below(from))/width)
	}
	line.X = bars.X
	panel.Series = []figure.Series{bars, line}
	return panel
}
