// Package verdict holds the facts about each result of an inversion, and judges them in plain words. The facts are
// what a run folder's summary stores.
package verdict

import (
	"bytes"
	"fmt"
	"math"
	"strconv"

	"github.com/lisrun/lisrun/framework/posterior"
)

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
	Misfit     Number  `json:"misfit"`
	PriorTerm  Number  `json:"prior_term"` // ½‖z‖²
	Iterations int     `json:"iterations"`
	Converged  bool    `json:"converged"`
	Flat       bool    `json:"flat,omitempty"`                   // differences saw no slope, yet there is one
	NeededStep float64 `json:"needed_difference_step,omitempty"` // if the user's is too small for the model's noise
	Response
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
	Search
	Approximation *Approximation `json:"approximation,omitempty"`
	Confined      bool           `json:"confined"`         // the chains stay in a subspace that leaves directions out
	Capped        bool           `json:"capped,omitempty"` // the directions at the mode reached their limit
}

// Search is how a run was checked for modes that it misses.
type Search struct {
	Starts       int     `json:"starts,omitempty"`        // of searches for them
	MissedWeight float64 `json:"missed_weight,omitempty"` // of those that the searches found, by Laplace's estimate
	RemoteWeight float64 `json:"remote_weight,omitempty"` // of a mode too light to visit, yet far enough to matter
	Tempered     bool    `json:"tempered,omitempty"`      // particles from the prior have mapped the posterior
	Solved       bool    `json:"solved,omitempty"`        // the run is part of a solve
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
	Hyper         []Quantity `json:"hyperparameters,omitempty"`
	Predictions   []Quantity `json:"predictions,omitempty"` // if they are few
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

// Target says in words what the chains sample.
func (r Run) Target() string {
	switch {
	case r.Sampler == Surrogate:
		return "the posterior of a surrogate"
	case r.Laplace:
		return "Laplace approximation"
	case r.Exact && r.Correction != "":
		return "exact (" + r.Correction + ")"
	case r.Exact:
		return "exact"
	}
	return "in the subspace"
}

// Number is a float whose NaN and ±Inf are the strings "NaN", "+Inf" and "-Inf" in JSON.
type Number float64

// MarshalJSON implements [encoding/json.Marshaler].
func (n Number) MarshalJSON() ([]byte, error) {
	if v := float64(n); !math.IsNaN(v) && !math.IsInf(v, 0) {
		return strconv.AppendFloat(nil, v, 'g', -1, 64), nil
	}
	return fmt.Appendf(nil, `"%v"`, float64(n)), nil
}

// UnmarshalJSON implements [encoding/json.Unmarshaler].
func (n *Number) UnmarshalJSON(text []byte) error {
	v, err := strconv.ParseFloat(string(bytes.Trim(text, `"`)), 64)
	*n = Number(v)
	return err
}
