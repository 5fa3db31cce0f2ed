package present

import (
	"fmt"

	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/inversion"
)

// Monte Carlo noise shows in a map of the sd once it is this share of the map's own spread.
const visibleNoise = 0.2

func (g *Gallery) showEstimate(e *inversion.Estimate) error {
	p, name := e.Posterior, e.Summary.Name
	if !hasSeparateUnknowns(p) {
		g.showField(e)
		g.Draw(name, "prior-posterior", againstPrior(e))
	}
	if d := p.Description; d.Geometry == nil && d.Dim <= namedAtMost {
		if err := g.showMarginals(e); err != nil {
			return err
		}
	}
	quantities := figure.Figure{Title: "Quantities", Caption: "The posterior mean of each."}
	for _, q := range e.Quantities {
		if q.Field {
			field := figure.Field{Name: q.Name, Values: q.Mean, Label: q.Name}
			quantities.Panels = append(quantities.Panels, fieldFigure(p, "", field).Panels...)
		}
	}
	quantities.Panels = quantities.Panels[:min(len(quantities.Panels), figure.MaxPanels)]
	g.Draw(name, "quantities", quantities)
	g.Draw(name, "hyperparameters", hyperparameters(e.Hyper))
	if e.Fit != nil {
		g.Draw(name, "data-fit", dataFit(e.Fit, p))
	}
	if e.Outputs != nil && p.Observed != nil {
		g.Draw(name, "predictions", predictions(e))
	}
	return nil
}

func (g *Gallery) showField(e *inversion.Estimate) {
	p, field := e.Posterior, figure.Field{Name: "posterior mean", Values: e.Mean}
	if !isMap(p) {
		field.SD = e.SD
	}
	mean := fieldFigure(p, "Posterior mean", field)
	if m := mean.Panels[0].Map; m != nil && len(m.Sites) > 0 {
		mean.Caption = "Dots mark the model's sites, such as its sensors."
	}
	sd := fieldFigure(p, "Posterior sd", figure.Field{Name: "posterior sd", Values: e.SD, Label: "sd"})
	span(sd, 0)
	sd.Caption = "How far the truth may be from the mean."
	if noise := stat.Mean(e.SDMCSE, nil); isMap(p) && noise > visibleNoise*stat.StdDev(e.SD, nil) {
		sd.Caption += fmt.Sprintf(" Differences of up to about %.2g are Monte Carlo noise.", 2*noise)
	}
	g.Draw(e.Summary.Name, "mean", mean)
	g.Draw(e.Summary.Name, "sd", sd)
}

func againstPrior(e *inversion.Estimate) (f figure.Figure) {
	p := e.Posterior
	priorMean, priorSD := prior.Moments(p.Prior)
	if p.Description.Geometry != nil && !isMap(p) {
		after := figure.Field{Name: "posterior", Values: e.Mean, SD: e.SD}
		before := figure.Field{Name: "prior", Values: priorMean, SD: priorSD, Style: "dashed"}
		f = fieldFigure(p, "", after, before)
		greyPrior(f)
		f.Caption = "Where the bands coincide, the data has added nothing to the prior."
	} else { // only ratios can share an axis, or a map's colours
		shift := figure.Field{Name: "shift of the mean", Label: "(posterior mean − prior mean) / prior sd", Diverging: true}
		left := figure.Field{Name: "uncertainty left", Label: "posterior sd / prior sd"}
		for i, sd := range priorSD {
			shift.Values = append(shift.Values, (e.Mean[i]-priorMean[i])/sd)
			left.Values = append(left.Values, e.SD[i]/sd)
		}
		f = fieldFigure(p, "", shift)
		f.Panels = append(f.Panels, fieldFigure(p, "", left).Panels...)
		span(f, 0, 1)
		f.Caption = "How far the data has moved the mean, and how much of the prior's sd is left. " +
			"Where that is near 1, the data has added nothing."
	}
	f.Title = "Prior against posterior"
	return f
}
