package present

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/inversion"
)

const (
	pairedAtMost = 4 // unknowns
	pairPoints   = 600
	unchanged    = 0.01 // a divergence that Monte Carlo error alone can give
	modesShown   = 4
)

// pairs has a scatter plot for each pair of the unknowns that the data has changed most.
func pairs(e *inversion.Estimate, values [][]float64) figure.Figure {
	f := figure.Figure{Title: "Pairs of unknowns"}
	f.Caption = "Draws from the posterior. A slanted cloud is a trade-off that the data cannot settle."
	chosen := mostChanged(e, pairedAtMost)
	if len(chosen) < len(values) {
		f.Caption += fmt.Sprintf(" These are the %d unknowns that it has changed most.", len(chosen))
	}
	for first, i := range chosen {
		for _, j := range chosen[first+1:] {
			cloud := figure.Series{Style: "points"}
			for k := 0; k < len(values[i]); k += 1 + len(values[i])/pairPoints {
				cloud.X, cloud.Y = append(cloud.X, values[i][k]), append(cloud.Y, values[j][k])
			}
			panel := figure.Panel{XLabel: e.Posterior.UnknownName(i), YLabel: e.Posterior.UnknownName(j)}
			panel.Series = []figure.Series{cloud}
			f.Panels = append(f.Panels, panel)
		}
	}
	return f
}

// mostChanged ranks by the Kullback-Leibler divergence between Gaussians with the moments of posterior and prior.
func mostChanged(e *inversion.Estimate, count int) []int {
	priorMean, priorSD := prior.Moments(e.Posterior.Prior)
	order, changes := make([]int, len(e.Mean)), make([]float64, len(e.Mean))
	for i := range order {
		shift, ratio := (e.Mean[i]-priorMean[i])/priorSD[i], e.SD[i]/priorSD[i]
		order[i], changes[i] = i, (shift*shift+ratio*ratio-1)/2-math.Log(ratio)
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(changes[j], changes[i]) })
	for count = min(count, len(order)); len(order) > pairedAtMost && count > 2 && changes[order[count-1]] < unchanged; {
		count--
	}
	return slices.Sorted(slices.Values(order[:count]))
}

// showModes draws fields. The modes of a few separate unknowns show in their histograms, and in a table.
func (g *Gallery) showModes(a *inversion.Answer) {
	if len(a.Modes) < 2 || hasSeparateUnknowns(a.Posterior) {
		return
	}
	var fields []figure.Field
	for k, mode := range a.Modes[:min(len(a.Modes), modesShown)] {
		name := fmt.Sprintf("mode %d, weight %.2g", k+1, mode.Weight)
		fields = append(fields, figure.Field{Name: name, Values: mode.X, Scale: "modes"})
	}
	g.Draw(a.Facts.Name, "modes", fieldFigure(a.Posterior, "Modes", fields...))
}
