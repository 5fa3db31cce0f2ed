// Package record is what a run says about itself: summary.json, and its form on a terminal.
package record

import (
	"path/filepath"

	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion/verdict"
)

const (
	format      = 1
	summaryName = "summary.json"
)

// Status is how a run ended.
type Status string

// The ways to end.
const (
	Finished    Status = "finished"
	Interrupted Status = "interrupted"
	Failed      Status = "failed"
)

// Summary is summary.json. The name of each result is also that of its folder.
type Summary struct {
	Format       int            `json:"format"`
	Status       Status         `json:"status"`
	Error        string         `json:"error,omitempty"`
	Script       string         `json:"script"`
	Seed         uint64         `json:"seed"`
	Parameters   map[string]any `json:"parameters"` // every lis.param that the script asked for, with its value
	Version      string         `json:"lisrun_version"`
	Instructions string         `json:"instructions"`
	Python       string         `json:"python,omitempty"` // the interpreter of .py models
	Jobs         int            `json:"jobs"`
	Seconds      float64        `json:"seconds"` // of the latest process; each stage has its own total

	Posteriors []verdict.Posterior `json:"posteriors"`
	Modes      []verdict.Mode      `json:"modes"`
	Subspaces  []verdict.Subspace  `json:"subspaces"`
	Runs       []verdict.Run       `json:"runs"`
	Estimates  []verdict.Estimate  `json:"estimates"`
	Solves     []verdict.Solve     `json:"solves"`
	Values     []Value             `json:"values"` // from lis.record
	Restarts   int                 `json:"plugin_restarts"`
	Findings   []verdict.Finding   `json:"findings"`
}

// Value is a number or a text that the script recorded.
type Value struct {
	Name   string          `json:"name"`
	Number *verdict.Number `json:"number,omitempty"`
	Text   string          `json:"text,omitempty"`
}

// New returns the summary of a run that has done nothing yet.
func New() *Summary {
	return &Summary{
		Format:     format,
		Parameters: map[string]any{},
		Posteriors: []verdict.Posterior{},
		Modes:      []verdict.Mode{},
		Subspaces:  []verdict.Subspace{},
		Runs:       []verdict.Run{},
		Estimates:  []verdict.Estimate{},
		Solves:     []verdict.Solve{},
		Values:     []Value{},
		Findings:   []verdict.Finding{},
	}
}

// Save writes summary.json in a run folder.
func (s *Summary) Save(dir string) error {
	return runfolder.WriteJSON(filepath.Join(dir, summaryName), s)
}

// Load reads summary.json from a run folder.
func Load(dir string) (*Summary, error) {
	s := New()
	return s, runfolder.ReadJSON(filepath.Join(dir, summaryName), format, s)
}
