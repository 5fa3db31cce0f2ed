package record

import (
	"encoding/json"
	"io"
	"path/filepath"

	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/internal/runfolder"
)

const figuresName = "figures.json"

// Figure is one of a run's figures, as data.
type Figure struct {
	// Of is the name of the result it shows, or "figures" for one that the script drew. Its picture is Of/Name.png.
	Of string `json:"of"`
	// Name is "estimate" for a mode; "spectrum", "convergence" or "basis" for a subspace; "traces" or
	// "autocorrelation" for a run; and "mean", "sd", "prior-posterior", "pairs", "data-fit" or "quantities" for an estimate.
	Name string `json:"name"`
	figure.Figure
}

type figureFile struct {
	Format  int      `json:"format"`
	Figures []Figure `json:"figures"`
}

// SaveFigures writes figures.json in a run folder.
func SaveFigures(dir string, figures []Figure) error {
	return runfolder.WriteFile(filepath.Join(dir, figuresName), func(w io.Writer) error {
		return json.NewEncoder(w).Encode(figureFile{format, figures})
	})
}

// LoadFigures reads figures.json from a run folder.
func LoadFigures(dir string) ([]Figure, error) {
	var file figureFile
	err := runfolder.ReadJSON(filepath.Join(dir, figuresName), format, &file)
	return file.Figures, err
}
