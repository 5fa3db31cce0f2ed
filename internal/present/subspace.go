package present

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/inversion"
)

const (
	basisMapsShown   = 6
	basisCurvesShown = 4
)

func (g *Gallery) showSubspace(sub *inversion.Subspace) {
	if len(sub.Spectrum) > 0 {
		g.Draw(sub.Summary.Name, "spectrum", spectrum(sub))
	}
	if len(sub.Distances) > 0 {
		g.Draw(sub.Summary.Name, "convergence", convergence(sub))
	}
	g.Draw(sub.Summary.Name, "basis", basis(sub))
}

func spectrum(sub *inversion.Subspace) figure.Figure {
	kept := figure.Series{Label: "in the subspace", Style: "points"}
	rest := figure.Series{Label: "left to the prior", Style: "points"}
	for k, value := range sub.Spectrum[:min(len(sub.Spectrum), 2*sub.Rank()+10)] {
		series := &rest
		if k < sub.Rank() {
			series = &kept
		}
		series.X, series.Y = append(series.X, float64(k+1)), append(series.Y, value)
	}
	threshold := sub.Summary.Threshold
	panel := figure.Panel{XLabel: "direction", YLabel: "eigenvalue", LogY: true}
	panel.Series = slices.DeleteFunc([]figure.Series{kept, rest}, func(s figure.Series) bool { return s.Y == nil })
	panel.Rules = []figure.Rule{{Label: fmt.Sprintf("threshold %g", threshold), Y: threshold}}
	const caption = "How strongly the data informs each direction. Above 1, it says more than the prior does."
	return figure.Figure{Title: "Spectrum", Panels: []figure.Panel{panel}, Caption: caption}
}

func convergence(sub *inversion.Subspace) figure.Figure {
	ranks := make([]float64, len(sub.Ranks))
	for i, rank := range sub.Ranks {
		ranks[i] = float64(rank)
	}
	dimension := figure.Panel{XLabel: "iteration", YLabel: "dimension", Series: []figure.Series{{Y: ranks}}}
	distance := figure.Panel{XLabel: "iteration", YLabel: "distance to the previous subspace", LogY: true}
	distance.Series = []figure.Series{{Y: sub.Distances}}
	const caption = "The dimension should settle, and the distance keep falling."
	panels := []figure.Panel{dimension, distance}
	return figure.Figure{Title: "Convergence of the subspace", Panels: panels, Caption: caption}
}

func basis(sub *inversion.Subspace) figure.Figure {
	p, shown := sub.Posterior, basisCurvesShown
	if isMap(p) {
		shown = basisMapsShown
	}
	var fields []figure.Field
	largest := 0.0
	for k, vector := range sub.Basis[:min(sub.Rank(), shown)] {
		field := figure.Field{Name: fmt.Sprintf("vector %d", k+1), Values: vector, Label: "basis vector", Diverging: true}
		if p.Description.Geometry == nil {
			field.Values, field.Label = make([]float64, len(vector)), "in prior sds"
			for i, variance := range p.Prior.Variance() {
				field.Values[i] = vector[i] / math.Sqrt(variance)
			}
		}
		fields = append(fields, field)
		largest = max(largest, floats.Norm(field.Values, math.Inf(1)))
	}
	f := fieldFigure(p, "Leading basis vectors", fields...)
	span(f, -largest, largest)
	f.Caption = "The patterns in the unknown that the data informs most. Their signs are arbitrary."
	return f
}
