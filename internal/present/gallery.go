// Package present draws the results of an inversion. It reads them, and is called by no stage.
package present

import (
	"encoding/json"
	"io"
	"path/filepath"
	"slices"

	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion"
)

const (
	figuresName   = "figures.json"
	figuresFormat = 1
)

// Figure is one of a run's figures, as data.
type Figure struct {
	// Of is the name of the result it shows, or "figures" for one that the script drew. Its picture is Of/Name.png.
	Of string `json:"of"`
	// Name is "estimate" for a mode; "spectrum", "convergence" or "basis" for a subspace; "traces" or "autocorrelation"
	// for a run; and "mean", "sd", "prior-posterior", "pairs", "data-fit", "predictions", "hyperparameters" or
	// "quantities" for an estimate;
	// and "modes" for a solve.
	Name string `json:"name"`
	figure.Figure
}

// Gallery collects the figures of a run. Its zero value is ready.
type Gallery struct{ figures []Figure }

type figureFile struct {
	Format  int      `json:"format"`
	Figures []Figure `json:"figures"`
}

// Show draws the figures of a result.
func (g *Gallery) Show(result inversion.Result) error {
	switch r := result.(type) {
	case *inversion.Mode:
		mode := figure.Field{Name: "mode", Values: r.X}
		g.Draw(r.Summary.Name, "estimate", fieldFigure(r.Posterior, "Posterior mode", mode))
	case *inversion.Subspace:
		g.showSubspace(r)
	case *inversion.Run:
		g.showRun(r)
	case *inversion.Answer:
		g.showModes(r)
	case *inversion.Estimate:
		return g.showEstimate(r)
	}
	return nil
}

// Draw keeps a figure, in place of any earlier one of the same name.
func (g *Gallery) Draw(of, name string, f figure.Figure) {
	g.figures = slices.DeleteFunc(g.figures, func(old Figure) bool { return old.Of == of && old.Name == name })
	if len(f.Panels) > 0 {
		g.figures = append(g.figures, Figure{Of: of, Name: name, Figure: f})
	}
}

// Empty reports whether nothing was drawn.
func (g *Gallery) Empty() bool { return len(g.figures) == 0 }

// Save writes figures.json in a run folder.
func (g *Gallery) Save(dir string) error {
	return runfolder.WriteFile(filepath.Join(dir, figuresName), func(w io.Writer) error {
		return json.NewEncoder(w).Encode(figureFile{figuresFormat, g.figures})
	})
}

// LoadFigures reads figures.json from a run folder.
func LoadFigures(dir string) ([]Figure, error) {
	var file figureFile
	err := runfolder.ReadJSON(filepath.Join(dir, figuresName), figuresFormat, &file)
	return file.Figures, err
}
