package experiment

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/present/figure"
)

const (
	basisMapsShown   = 6
	basisCurvesShown = 4
	tracePoints      = 500
)

func (p *Problem) fieldFigure(title string, fields ...figure.Field) figure.Figure {
	panels := figure.FieldPanels(p.Description, fields)
	if len(panels) == 1 && strings.EqualFold(panels[0].Title, title) {
		panels[0].Title = ""
	}
	return figure.Figure{Title: title, Panels: panels[:min(len(panels), figure.MaxPanels)]}
}

// span widens the axes of a figure's curves, so that one that hardly varies is not magnified until it seems to.
func span(f figure.Figure, values ...float64) {
	for i := range f.Panels {
		f.Panels[i].YSpans = values
	}
}

// greyPrior takes a figure whose second field is the prior.
func greyPrior(f figure.Figure) {
	for _, panel := range f.Panels {
		for i := range panel.Series {
			if panel.Series[i].Colour == 2 {
				panel.Series[i].Colour = figure.Grey
			}
		}
	}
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
	s := sub.problem.session
	if len(sub.Spectrum) > 0 {
		kept, rest := figure.Series{Label: "in the subspace", Style: "points"}, figure.Series{Label: "left to the prior", Style: "points"}
		for k, value := range sub.Spectrum[:min(len(sub.Spectrum), 2*sub.Rank()+10)] {
			series := &rest
			if k < sub.Rank() {
				series = &kept
			}
			series.X, series.Y = append(series.X, float64(k+1)), append(series.Y, value)
		}
		panel := figure.Panel{XLabel: "direction", YLabel: "eigenvalue", LogY: true,
			Series: slices.DeleteFunc([]figure.Series{kept, rest}, func(s figure.Series) bool { return s.Y == nil }),
			Rules:  []figure.Rule{{Label: fmt.Sprintf("threshold %g", sub.about.Threshold), Y: sub.about.Threshold}}}
		s.Draw(sub.Name, "spectrum", figure.Figure{Title: "Spectrum", Panels: []figure.Panel{panel},
			Caption: "How strongly the data informs each direction. Above 1, it says more than the prior does."})
	}
	if len(sub.Distances) > 0 {
		ranks := make([]float64, len(sub.Ranks))
		for i, rank := range sub.Ranks {
			ranks[i] = float64(rank)
		}
		s.Draw(sub.Name, "convergence", figure.Figure{Title: "Convergence of the subspace", Panels: []figure.Panel{
			{XLabel: "iteration", YLabel: "dimension", Series: []figure.Series{{Y: ranks}}},
			{XLabel: "iteration", YLabel: "distance to the previous subspace", LogY: true, Series: []figure.Series{{Y: sub.Distances}}},
		}, Caption: "The dimension should settle, and the distance keep falling."})
	}
	sub.drawBasis()
}

func (sub *Subspace) drawBasis() {
	p, shown := sub.problem, basisCurvesShown
	if p.isMap() {
		shown = basisMapsShown
	}
	var fields []figure.Field
	for k, vector := range sub.Basis[:min(sub.Rank(), shown)] {
		field := figure.Field{Name: fmt.Sprintf("vector %d", k+1), Values: vector, Label: "basis vector", Diverging: true}
		if p.Description.Geometry == nil {
			field.Values, field.Label = make([]float64, len(vector)), "in prior sds"
			for i, variance := range p.Prior().Variance() {
				field.Values[i] = vector[i] / math.Sqrt(variance)
			}
		}
		fields = append(fields, field)
	}
	basis, largest := p.fieldFigure("Leading basis vectors", fields...), 0.0
	for _, field := range fields {
		largest = max(largest, floats.Norm(field.Values, math.Inf(1)))
	}
	span(basis, -largest, largest)
	basis.Caption = "The patterns in the unknown that the data informs most. Their signs are arbitrary."
	p.session.Draw(sub.Name, "basis", basis)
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
	traces, correlation := figure.Figure{Title: "Traces", Caption: "One colour for each chain. They should overlap, with no trend."}, figure.Panel{XLabel: "lag", YLabel: "autocorrelation"}
	if len(labels) > 1 && labels[len(labels)-1] != "coordinate 1" {
		traces.Caption += " The last panel is the coordinate that mixes worst."
	}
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
	s.Draw(r.Summary.Name, "autocorrelation", figure.Figure{Title: "Autocorrelation", Panels: []figure.Panel{correlation},
		Caption: "The sooner it falls to zero, the more each draw is worth."})
}

func (e *Estimate) draw(ctx context.Context, results []namedResult) error {
	p := e.Run.problem
	if !p.hasSeparateUnknowns() {
		e.drawField()
		e.drawAgainstPrior()
	} else if err := e.drawMarginals(); err != nil {
		return err
	}
	quantities := figure.Figure{Title: "Quantities", Caption: "The posterior mean of each."}
	for _, r := range results {
		if r.Field {
			quantities.Panels = append(quantities.Panels, p.fieldFigure("", figure.Field{Name: r.Name, Values: r.Mean, Label: r.Name}).Panels...)
		}
	}
	quantities.Panels = quantities.Panels[:min(len(quantities.Panels), figure.MaxPanels)]
	p.session.Draw(e.Summary.Name, "quantities", quantities)
	return e.drawFit(ctx)
}

func (e *Estimate) drawField() {
	p, field := e.Run.problem, figure.Field{Name: "posterior mean", Values: e.Mean}
	if !p.isMap() {
		field.SD = e.SD
	}
	mean, sd := p.fieldFigure("Posterior mean", field), p.fieldFigure("Posterior sd", figure.Field{Name: "posterior sd", Values: e.SD, Label: "sd"})
	span(sd, 0)
	sd.Caption = "How far the truth may be from the mean."
	if noise := stat.Mean(e.SDMCSE, nil); p.isMap() && noise > 0.2*stat.StdDev(e.SD, nil) {
		sd.Caption += fmt.Sprintf(" Differences of up to about %.2g are Monte Carlo noise.", 2*noise)
	}
	if m := mean.Panels[0].Map; m != nil && len(m.Sites) > 0 {
		mean.Caption = "Dots mark the model's sites, such as its sensors."
	}
	p.session.Draw(e.Summary.Name, "mean", mean)
	p.session.Draw(e.Summary.Name, "sd", sd)
}

func (e *Estimate) drawAgainstPrior() {
	p := e.Run.problem
	priorMean, priorSD := prior.Moments(p.Prior())
	shift, ratio := make([]float64, len(e.SD)), make([]float64, len(e.SD))
	for i := range ratio {
		shift[i], ratio[i] = (e.Mean[i]-priorMean[i])/priorSD[i], e.SD[i]/priorSD[i]
	}
	var compared figure.Figure
	if p.Description.Geometry != nil && !p.isMap() {
		compared = p.fieldFigure("", figure.Field{Name: "posterior", Values: e.Mean, SD: e.SD}, figure.Field{Name: "prior", Values: priorMean, SD: priorSD, Style: "dashed"})
		greyPrior(compared)
		compared.Caption = "Where the bands coincide, the data has added nothing to the prior."
	} else { // only ratios can share an axis, or a map's colours
		compared = p.fieldFigure("", figure.Field{Name: "shift of the mean", Values: shift, Label: "(posterior mean − prior mean) / prior sd", Diverging: true})
		compared.Panels = append(compared.Panels, p.fieldFigure("", figure.Field{Name: "uncertainty left", Values: ratio, Label: "posterior sd / prior sd"}).Panels...)
		span(compared, 0, 1)
		compared.Caption = "How far the data has moved the mean, and how much of the prior's sd is left. Where that is near 1, the data has added nothing."
	}
	compared.Title = "Prior against posterior"
	p.session.Draw(e.Summary.Name, "prior-posterior", compared)
}
