package report

import (
	"path/filepath"

	"github.com/lisrun/lisrun/cmd/lisrun/internal/record"
	"github.com/lisrun/lisrun/cmd/lisrun/internal/store"
)

// WriteRun draws the pictures of a run folder from its figures.json.
func WriteRun(dir string) error {
	figures, err := record.LoadFigures(dir)
	if err != nil {
		return err
	}
	for _, f := range figures {
		if err := store.WriteFile(filepath.Join(dir, f.Of, f.Name+".png"), f.PNG); err != nil {
			return err
		}
	}
	return nil
}
