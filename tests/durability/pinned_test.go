package durability

import (
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

// pinned copies the first release's run of every kind of stage.
func pinned(t *testing.T) string {
	t.Parallel()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(filepath.Join(testenv.Root(), "testdata", "runs", "pinned"))))
	return dir
}

func TestReleasedDigestsStillFindTheirStages(t *testing.T) {
	dir := pinned(t)
	stages := func() []string {
		names, err := filepath.Glob(filepath.Join(dir, "run", "stages", "*"))
		must(t, err)
		return names
	}
	released := stages()
	succeed(t, dir, "resume", "run")
	for _, stage := range stages() {
		if !slices.Contains(released, stage) {
			t.Errorf("%s was computed again under a new digest", filepath.Base(stage))
		}
	}
}

func TestASeedGivesTheReleasedDraws(t *testing.T) {
	const roundOff = 1e-5 // of another processor, grown over a short chain
	dir := pinned(t)
	succeed(t, dir, "run", "stages.lua", "--out", "again")
	tables, err := filepath.Glob(filepath.Join(dir, "run", "*", "*.csv"))
	if err != nil || len(tables) < 30 {
		t.Fatalf("the released run has only the tables %q (%v)", tables, err)
	}
	for _, table := range tables {
		name, err := filepath.Rel(filepath.Join(dir, "run"), table)
		must(t, err)
		today := columns(t, filepath.Join(dir, "again", name))
		for column, want := range columns(t, table) {
			near := func(a, b float64) bool { return math.Abs(a-b) <= roundOff || math.IsNaN(a) && math.IsNaN(b) }
			if !slices.EqualFunc(want, today[column], near) {
				t.Errorf("%s: %s was %v, and is now %v", name, column, want, today[column])
			}
		}
	}
}

func columns(t *testing.T, path string) map[string][]float64 {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(read(t, path))).ReadAll()
	must(t, err)
	table := map[string][]float64{}
	for _, row := range rows[1:] {
		for k, cell := range row {
			value, err := strconv.ParseFloat(cell, 64)
			must(t, err)
			table[rows[0][k]] = append(table[rows[0][k]], value)
		}
	}
	return table
}
