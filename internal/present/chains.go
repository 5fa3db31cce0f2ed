package present

import (
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/inversion"
)

const (
	tracePoints  = 500
	tracedChains = 8
	tracedHypers = 3
)

// showRun draws the misfit, the first coordinate and the one that mixes worst.
func (g *Gallery) showRun(r *inversion.Run) {
	traces := figure.Figure{Title: "Traces", Caption: "One colour for each chain. They should overlap, with no trend."}
	correlation := figure.Panel{XLabel: "lag", YLabel: "autocorrelation"}
	add := func(label string, series [][]float64) {
		traces.Panels = append(traces.Panels, trace(label, series))
		line := figure.Series{Label: label, Y: diagnose.Autocorrelation(series, lagsShown(r))}
		for lag := range line.Y {
			line.X = append(line.X, float64(lag))
		}
		correlation.Series = append(correlation.Series, line)
	}
	if !r.Summary.Laplace {
		add("misfit", r.Chains().Series((*chain.Chain).Misfit))
	}
	hypers := r.Hyper()
	for _, h := range hypers[:min(len(hypers), tracedHypers)] {
		add(h.Label, h.Draws)
	}
	if ess := r.Diagnostics.BulkESS; len(ess) > 0 {
		add("coordinate 1", r.Chains().Coordinate(0))
		if worst := slices.Index(ess, slices.Min(ess)); worst > 0 {
			add(fmt.Sprintf("coordinate %d", worst+1), r.Chains().Coordinate(worst))
			traces.Caption += " The last panel is the coordinate that mixes worst."
		}
	}
	if traces.Panels == nil {
		return
	}
	g.Draw(r.Summary.Name, "traces", traces)
	f := figure.Figure{Title: "Autocorrelation", Panels: []figure.Panel{correlation}}
	f.Caption = "The sooner it falls to zero, the more each draw is worth."
	g.Draw(r.Summary.Name, "autocorrelation", f)
}

// lagsShown is a few autocorrelation times.
func lagsShown(r *inversion.Run) int {
	const fewest, usual, most, times = 20, 200, 2000, 6
	time := float64(len(r.Chains())*r.Chains().Draws()) / r.Diagnostics.MinBulkESS
	if math.IsNaN(time) {
		return usual
	}
	return int(min(max(fewest, times*time), most))
}

func trace(label string, series [][]float64) figure.Panel {
	panel := figure.Panel{XLabel: "draw", YLabel: label}
	for _, values := range series[:min(len(series), tracedChains)] {
		var line figure.Series
		stride := (len(values) + tracePoints - 1) / tracePoints
		for draw := 0; draw < len(values); draw += stride {
			line.X, line.Y = append(line.X, float64(draw+1)), append(line.Y, values[draw])
		}
		panel.Series = append(panel.Series, line)
	}
	return panel
}
