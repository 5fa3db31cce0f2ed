// Package record is what a run says about itself: summary.json, the data of its figures, and the verdict in words.
package record

import (
	"path/filepath"

	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/internal/runfolder"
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
	Jobs         int            `json:"jobs"`
	Seconds      float64        `json:"seconds"` // of the latest process; each stage has its own total

	Posteriors []Posterior `json:"posteriors"`
	Modes      []Mode      `json:"modes"`
	Subspaces  []Subspace  `json:"subspaces"`
	Runs       []Run       `json:"runs"`
	Estimates  []Estimate  `json:"estimates"`
	Values     []Value     `json:"values"` // from lis.record
	Restarts   int         `json:"plugin_restarts"`
	Findings   []Finding   `json:"findings"`
}

// Posterior describes one inverse problem.
type Posterior struct {
	Name         string `json:"name"`
	Model        string `json:"model"`
	Unknowns     int    `json:"unknowns"`
	Observations int    `json:"observations"`
	Omitted      int    `json:"omitted"`
}

// Stage is what all computed results have.
type Stage struct {
	Name      string         `json:"name"`
	Posterior string         `json:"posterior"`
	Cost      posterior.Cost `json:"cost"` // of a run: after warm-up
	Seconds   float64        `json:"seconds"`
	Loaded    bool           `json:"loaded"` // whole, from an earlier process or another case
}

// Mode is a posterior mode.
type Mode struct {
	Stage
	Misfit     Number `json:"misfit"`
	PriorTerm  Number `json:"prior_term"` // ½‖z‖²
	Iterations int    `json:"iterations"`
	Converged  bool   `json:"converged"`
}

// Subspace is a likelihood-informed subspace.
type Subspace struct {
	Stage
	Method      string    `json:"method"`
	Over        string    `json:"over"`
	Threshold   float64   `json:"tau_g"`
	Rank        int       `json:"rank"`
	Eigenvalues []float64 `json:"eigenvalues"`
	Iterations  int       `json:"iterations"`
	Distance    Number    `json:"distance"` // the latest
	Converged   bool      `json:"converged"`
	Capped      bool      `json:"capped"`
	Bound       *Number   `json:"kl_bound,omitempty"`
}

// Run is a set of chains.
type Run struct {
	Stage
	Subspace      string         `json:"subspace,omitempty"`
	Sampler       string         `json:"sampler"`
	Exact         bool           `json:"exact"` // the chains target the true posterior
	Laplace       bool           `json:"laplace"`
	Correction    string         `json:"correction,omitempty"`
	Complete      bool           `json:"complete"`
	Chains        int            `json:"chains"`
	Warmup        int            `json:"warmup"`
	Draws         int            `json:"draws"` // in each chain
	Rank          int            `json:"rank"`
	ESS           Number         `json:"ess_min"`
	TailESS       Number         `json:"ess_tail_min"`
	UnknownESS    *Number        `json:"ess_unknowns_min,omitempty"` // of exact chains
	RHat          Number         `json:"rhat_max"`
	Acceptance    Number         `json:"acceptance"`
	Divergences   int            `json:"divergences"`
	Converged     bool           `json:"converged"`
	Means         []float64      `json:"coordinate_means"`
	CPUSeconds    float64        `json:"cpu_seconds"`
	WarmupCost    posterior.Cost `json:"warmup_cost"`
	WarmupSeconds float64        `json:"warmup_seconds"`
	Approximation *Approximation `json:"approximation,omitempty"`
	Confined      bool           `json:"confined"` // the chains move only in a subspace, and it leaves directions out
}

// Approximation says how far an approximate run is from the true posterior.
type Approximation struct {
	Draws      int            `json:"draws"`
	Efficiency Number         `json:"efficiency"`
	ParetoK    Number         `json:"pareto_k"`
	Divergence Number         `json:"divergence"`
	Reliable   bool           `json:"weights_reliable"`
	Advice     string         `json:"advice"`
	Cost       posterior.Cost `json:"cost"`
}

// Estimate is the outcome of run:estimate.
type Estimate struct {
	Stage
	Run           string     `json:"run"`
	Estimator     string     `json:"estimator"`
	VarianceSaved Number     `json:"variance_saved"`
	LargestError  Number     `json:"largest_mcse_over_sd"`
	Unknowns      []Quantity `json:"unknowns,omitempty"` // if they are few
	Quantities    []Quantity `json:"quantities"`
	Fields        []string   `json:"field_quantities,omitempty"` // those with a value for each unknown, in estimates.csv
}

// Quantity is one estimated number.
type Quantity struct {
	Name          string `json:"name"`
	Mean          Number `json:"mean"`
	SD            Number `json:"sd"`
	MCSE          Number `json:"mcse"`
	VarianceSaved Number `json:"variance_saved,omitempty"`
}

// Value is a number or a text that the script recorded.
type Value struct {
	Name   string  `json:"name"`
	Number *Number `json:"number,omitempty"`
	Text   string  `json:"text,omitempty"`
}

// Number is a float that may be NaN or ±Inf.
type Number = figure.Number

// New returns the summary of a run that has done nothing yet.
func New() *Summary {
	return &Summary{Format: format, Parameters: map[string]any{}, Posteriors: []Posterior{}, Modes: []Mode{},
		Subspaces: []Subspace{}, Runs: []Run{}, Estimates: []Estimate{}, Values: []Value{}, Findings: []Finding{}}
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
