package present

import (
	"strings"

	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/inversion"
)

func fieldFigure(p *inversion.Posterior, title string, fields ...figure.Field) figure.Figure {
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
func isMap(p *inversion.Posterior) bool {
	g := p.Description.Geometry
	if g == nil {
		return false
	}
	place, _ := g.Location(0)
	return len(place) > 1
}
