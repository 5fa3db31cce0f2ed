package experiment

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/cmd/lisrun/internal/figure"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/prior"
)

const (
	basisVectorsShown = 6
	tracePoints       = 500
)

func (p *Problem) fieldFigure(title string, fields ...figure.Field) figure.Figure {
	return figure.Figure{Title: title, Panels: figure.FieldPanels(p.Description, fields)}
}

// isMap reports whether fields are drawn by colour, where an sd needs a panel of its own.
func (p *Problem) isMap() bool {
	g := p.Description.Geometry
	if g == nil {
		return false
	}
	place, _ := g.Location(0)
	return len(place) > 1
}

func (sub *Subspace) draw() {
	p, s := sub.problem, sub.problem.session
	if len(sub.Spectrum) > 0 {
		shown := sub.Spectrum[:min(len(sub.Spectrum), 2*sub.Rank()+10)]
		s.Draw(sub.Name, "spectrum", figure.Figure{Title: "Spectrum", Panels: []figure.Panel{{
			XLabel: "index", YLabel: "eigenvalue", LogY: true, Series: []figure.Series{{Y: shown, Style: "points"}},
			Rules: []figure.Rule{{Label: fmt.Sprintf("threshold %g", sub.about.Threshold), Y: sub.about.Threshold}},
		}}})
	}
	if len(sub.Distances) > 0 {
		ranks := make([]float64, len(sub.Ranks))
		for i, rank := range sub.Ranks {
			ranks[i] = float64(rank)
		}
		s.Draw(sub.Name, "convergence", figure.Figure{Title: "Convergence of the subspace", Panels: []figure.Panel{
			{XLabel: "iteration", YLabel: "dimension", Series: []figure.Series{{Y: ranks}}},
			{XLabel: "iteration", YLabel: "distance to the previous subspace", LogY: true, Series: []figure.Series{{Y: sub.Distances}}},
		}})
	}
	var fields []figure.Field
	for k, vector := range sub.Basis[:min(sub.Rank(), basisVectorsShown)] {
		fields = append(fields, figure.Field{Name: fmt.Sprintf("vector %d", k+1), Values: vector, Label: "basis vector", Diverging: true})
	}
	if fields != nil {
		s.Draw(sub.Name, "basis", p.fieldFigure("Leading basis vectors", fields...))
	}
}

// draw shows the misfit, the first coordinate and the one that mixes worst.
func (r *Run) draw() {
	s, draws := r.problem.session, r.Chains.Draws()
	var labels []string
	var series [][][]float64
	if !r.Summary.Laplace {
		labels, series = append(labels, "misfit"), append(series, r.Chains.Series((*chain.Chain).Misfit))
	}
	if ess := r.Diagnostics.BulkESS; len(ess) > 0 {
		worst := max(0, slices.Index(ess, slices.Min(ess)))
		for _, k := range slices.Compact([]int{0, worst}) {
			labels, series = append(labels, fmt.Sprintf("coordinate %d", k+1)), append(series, r.Chains.Coordinate(k))
		}
	}
	if labels == nil {
		return
	}
	lags := int(min(max(20, 6*float64(len(r.Chains)*draws)/r.Diagnostics.MinBulkESS), 2000))
	if math.IsNaN(r.Diagnostics.MinBulkESS) {
		lags = 200
	}
	traces, correlation := figure.Figure{Title: "Traces"}, figure.Panel{XLabel: "lag", YLabel: "autocorrelation"}
	stride := (draws + tracePoints - 1) / tracePoints
	for i, label := range labels {
		panel := figure.Panel{XLabel: "draw", YLabel: label}
		for _, values := range series[i][:min(len(r.Chains), 8)] {
			var line figure.Series
			for draw := 0; draw < draws; draw += stride {
				line.X, line.Y = append(line.X, float64(draw+1)), append(line.Y, values[draw])
			}
			panel.Series = append(panel.Series, line)
		}
		traces.Panels = append(traces.Panels, panel)
		line := figure.Series{Label: label, Y: diagnose.Autocorrelation(series[i], lags)}
		for lag := range line.Y {
			line.X = append(line.X, float64(lag))
		}
		correlation.Series = append(correlation.Series, line)
	}
	s.Draw(r.Summary.Name, "traces", traces)
	s.Draw(r.Summary.Name, "autocorrelation", figure.Figure{Title: "Autocorrelation", Panels: []figure.Panel{correlation}})
}

func (e *Estimate) draw(ctx context.Context, results []namedResult) error {
	p, s, name := e.Run.problem, e.Run.problem.session, e.Summary.Name
	mean := figure.Field{Name: "posterior mean", Values: e.Mean}
	if !p.isMap() {
		mean.SD = e.SD
	}
	s.Draw(name, "mean", p.fieldFigure("Posterior mean", mean))
	s.Draw(name, "sd", p.fieldFigure("Posterior sd", figure.Field{Name: "posterior sd", Values: e.SD, Label: "sd"}))

	priorMean, priorSD := prior.Moments(p.Prior())
	shift, ratio := make([]float64, len(e.SD)), make([]float64, len(e.SD))
	for i := range ratio {
		shift[i], ratio[i] = (e.Mean[i]-priorMean[i])/priorSD[i], e.SD[i]/priorSD[i]
	}
	// Unknowns without a geometry need not share a unit, so only ratios can share an axis.
	compared := []figure.Field{{Name: "shift of the mean", Values: shift, Label: "in prior sds", Diverging: true},
		{Name: "posterior sd", Values: ratio, Label: "in prior sds"}}
	if p.Description.Geometry != nil && !p.isMap() {
		compared = []figure.Field{{Name: "prior", Values: priorMean, SD: priorSD, Style: "dashed"}, {Name: "posterior", Values: e.Mean, SD: e.SD}}
	}
	s.Draw(name, "prior-posterior", p.fieldFigure("Prior against posterior", compared...))

	quantities := figure.Figure{Title: "Quantities"}
	for _, r := range results {
		if r.Field {
			quantities.Panels = append(quantities.Panels, p.fieldFigure("", figure.Field{Name: r.Name, Values: r.Mean, Label: r.Name}).Panels...)
		}
	}
	s.Draw(name, "quantities", quantities)
	return e.drawFit(ctx)
}
