package inversion

import (
	"context"
	"fmt"
	"time"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// Run is a set of chains.
type Run struct {
	Summary     verdict.Run
	Diagnostics chain.Diagnostics
	Posterior   *Posterior
	// Finished is false only for a run that was stopped, which a [Recorder] alone gets to see.
	Finished bool

	run estimate.Run
}

// Findings implements [Result].
func (r *Run) Findings() []verdict.Finding { return r.Summary.Findings() }

// Chains hold the coordinates of the draws.
func (r *Run) Chains() chain.Chains { return r.run.Chains }

// Reduced is the approximation that the chains sample, or nil if they sample the true posterior.
func (r *Run) Reduced() *lis.Reduced { return r.run.Reduced }

// LogWeights lead back to the true posterior, by chain. They are nil unless every draw was weighed.
func (r *Run) LogWeights() [][]float64 {
	if w := r.run.Weights; w != nil && w.Stride == 1 {
		return w.Log
	}
	return nil
}

// Draws thins the run to at most limit whole draws in each chain: those that any weights belong to.
func (r *Run) Draws(limit int) estimate.Draws { return r.run.Draws(limit, r.complementSeed()) }

func (r *Run) complementSeed() chain.Seed {
	return estimate.ComplementSeed(r.Posterior.session.SeedOf(r.Summary.Name))
}

// partingDiagnosis is the longest that a stopped run keeps its user waiting for R-hat.
const partingDiagnosis = 500 * time.Millisecond

// summarise describes the chains, even if the context ends before they are diagnosed; it then says so.
func (r *Run) summarise(ctx context.Context, name string, s sampling, rank int, complete, loaded bool) error {
	p, chains := r.Posterior, r.run.Chains
	if !complete { // the summary of a stopped run gets a moment of its own
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), partingDiagnosis)
		defer cancel()
	}
	d, err := chains.DiagnoseContext(ctx)
	complete = complete && err == nil
	warmup, sampling := chains.Effort()
	r.Diagnostics = d
	r.Summary = verdict.Run{
		Stage:         p.stage(name, sampling.Cost, sampling.Wall, loaded && complete),
		Sampler:       s.sampler.Describe().Name,
		Exact:         r.run.Reduced == nil,
		Laplace:       s.sampler.laplace,
		Confined:      !s.exact && !s.sampler.laplace && rank < min(p.core.Prior().Dim(), p.core.Prior().WhiteDim()),
		Correction:    string(s.correction),
		Complete:      complete,
		Chains:        s.settings.Chains,
		Warmup:        s.settings.Warmup,
		Draws:         chains.Draws(),
		Rank:          rank,
		Capped:        s.capped,
		ESS:           verdict.Number(d.MinBulkESS),
		TailESS:       verdict.Number(d.MinTailESS),
		RHat:          verdict.Number(d.MaxRHat),
		Acceptance:    verdict.Number(d.Acceptance),
		Divergences:   d.Divergences,
		Converged:     complete && d.Converged(),
		Means:         make([]float64, rank),
		CPUSeconds:    sampling.CPU(),
		WarmupCost:    warmup.Cost,
		WarmupSeconds: warmup.Wall,
	}
	if r.Summary.Exact {
		r.Summary.UnknownESS = new(verdict.Number(d.UnknownESS))
	}
	if s.subspace != nil && !s.sampler.laplace {
		r.Summary.Subspace = s.subspace.Summary.Name
	}
	for _, c := range chains {
		for draw := range r.Summary.Draws {
			linalg.Axpy(r.Summary.Means, 1/float64(len(chains)*r.Summary.Draws), c.Coordinates(draw))
		}
	}
	return err
}

// assess weighs an approximate run against the true posterior.
func (r *Run) assess(ctx context.Context, stage Stage) error {
	stride := 1
	if r.Summary.Correction != string(Importance) {
		stride = r.run.AssessmentStride()
	}
	total := len(r.run.Chains) * ((r.run.Chains.Draws() + stride - 1) / stride)
	task := r.Posterior.session.start(r.Summary.Name+" against the true posterior", "draws", 0, total)
	defer task.Finish()
	if err := r.run.Weigh(ctx, stride, r.complementSeed(), stage, func(done, _ int) { task.Set(done, "") }); err != nil {
		return fmt.Errorf("measuring the approximation: %w", err)
	}
	a := r.run.Weights.Assess()
	task.Set(a.Draws, "")
	r.Summary.Approximation = &verdict.Approximation{
		Draws:      a.Draws,
		Efficiency: verdict.Number(a.Efficiency),
		ParetoK:    verdict.Number(a.ParetoK),
		Divergence: verdict.Number(a.Divergence),
		Reliable:   a.Reliable(),
		Advice:     string(a.Advice()),
		Cost:       r.run.Weights.Cost,
	}
	return nil
}
