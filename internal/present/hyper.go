package present

import (
	"slices"

	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/inversion"
)

// hyperparameters sets the posterior of each beside its prior.
func hyperparameters(hypers []inversion.Hyper) figure.Figure {
	f := figure.Figure{Title: "Hyperparameters, prior against posterior"}
	f.Caption = "Where the bars follow the prior, the data has added nothing; where the prior lies near zero, " +
		"the data has narrowed it greatly."
	for _, h := range hypers[:min(len(hypers), figure.MaxPanels)] {
		f.Panels = append(f.Panels, histogram(h.Hyper.Prior, 0, h.Label, slices.Concat(h.Draws...)))
	}
	return f
}
