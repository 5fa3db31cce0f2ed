package experiment

import (
	"context"
	"errors"
	"fmt"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
)

// The corrections of a subspace chain.
const (
	Importance     = "importance"
	PseudoMarginal = "pseudo-marginal"
)

// Sampling is what post:sample asks for.
type Sampling struct {
	Subspace        *Subspace // optional
	Sampler         Sampler
	Exact           *bool // nil: only if there is no subspace, or the sampler knows no other way
	Correction      string
	ComplementDraws int
	Chains, Warmup  int
	Draws, MaxDraws int
	KeepFields      int // 0 chooses
	SaveFields      int // whole draws of each chain to write out
}

// Run is a finished set of chains.
type Run struct {
	estimate.Run
	Summary     record.Run
	Diagnostics chain.Diagnostics

	problem    *Problem
	sampling   Sampling
	quantities []namedResult // of all its estimates, for the draws' files
}

// exact settles whether the chains move in the whole space, or says why the choices contradict each other.
func (o *Sampling) exact() (bool, error) {
	exact := o.Subspace == nil && !o.Sampler.laplace || o.Sampler.comparator
	if o.Exact != nil {
		switch {
		case *o.Exact && o.Sampler.laplace:
			return false, errors.New(`"laplace" draws from an approximation, so it cannot be exact; choose another sampler, or correction = "importance"`)
		case !*o.Exact && o.Sampler.comparator:
			return false, errors.New(`"hessian-mala" always samples the true posterior; use "mala" in a subspace`)
		case !*o.Exact && exact:
			return false, errors.New("exact = false needs a subspace")
		}
		exact = *o.Exact
	}
	switch {
	case exact && o.Correction != "":
		return false, errors.New("a correction is for chains that stay in a subspace; these sample the true posterior already")
	case o.Sampler.laplace && o.Correction == PseudoMarginal:
		return false, errors.New(`"laplace" makes no Markov steps to correct; use correction = "importance"`)
	}
	return exact, nil
}

// space chooses where the chains move, and gives it an identity.
func (p *Problem) space(ctx context.Context, o *Sampling, exact bool) (chain.Space, runfolder.Key, error) {
	mode, err := p.Mode(ctx, ModeIterations)
	if err != nil {
		return nil, runfolder.Key{}, err
	}
	var sub *lis.Subspace
	key := runfolder.NewKey(mode.key, exact)
	if o.Subspace != nil && !o.Sampler.laplace {
		if sub, err = o.Subspace.on(p, mode); err != nil {
			return nil, key, err
		}
		key = runfolder.NewKey(key, sub.Values, sub.Vectors)
		if !exact {
			return sub.Reduced(p.Prior()), key, nil
		} else if !o.Sampler.comparator {
			return sub.Full(p.Prior()), key, nil
		}
	}
	threshold := 0.1
	if o.Sampler.laplace || o.Sampler.comparator {
		threshold = LaplaceThreshold
	}
	laplace, err := mode.Laplace(ctx, threshold, MaxRank)
	if err != nil {
		return nil, key, err
	}
	key = runfolder.NewKey(key, laplace.Values, laplace.Vectors)
	if o.Sampler.laplace {
		return lis.Gaussian(laplace, p.Prior()), key, nil
	}
	full := lis.Local(laplace).Full(p.Prior())
	if sub != nil {
		full = full.Keeping(sub)
	}
	return full, key, nil
}

// Sample runs chains, and measures how far they are from the true posterior if they do not sample it.
func (p *Problem) Sample(ctx context.Context, o Sampling) (_ *Run, err error) {
	s := p.session
	exact, err := o.exact()
	if err != nil {
		return nil, err
	}
	space, key, err := p.space(ctx, &o, exact)
	if err != nil {
		return nil, err
	}
	name, description := s.Name("run"), o.Sampler.Describe()
	settings := chain.Settings{Chains: o.Chains, Warmup: o.Warmup, Draws: max(o.Draws, s.Folder.Draws), MaxDraws: o.MaxDraws,
		KeepFields: o.KeepFields, Serial: o.Sampler.Serial, Seed: s.Seed(name)}
	if o.Correction == PseudoMarginal {
		settings.Marginal = o.ComplementDraws
	}
	if s.Parts > 0 {
		settings.Only = func(index int) bool { return index%s.Parts == s.Part }
	}
	key = runfolder.NewKey(key, s.Folder.Seed, name, o.Sampler.Key, o.Chains, o.Warmup, o.Draws, o.MaxDraws,
		settings.Marginal, o.KeepFields)
	stage, err := s.stages.Open(ctx, "run", key, s.Parts > 0)
	if err != nil {
		return nil, err
	}
	defer closing(stage, &err)
	if description.Gradient && !p.Capabilities().Gradient {
		calls := 2*space.Rank() + 1
		if exact {
			calls = 2*p.Description.Dim + 1
		}
		p.forecast(ctx, "a gradient for every step", calls*o.Chains*(o.Warmup+settings.Draws), p.Jobs())
	}

	bars := [2]bar{{display: s.Display, label: name + " warm-up", unit: "steps"}, {display: s.Display, label: name, unit: "draws"}}
	settings.Checkpoints, settings.Progress = stage, func(warmup bool, done, total int) {
		if warmup {
			bars[0].set(done, total, "")
		} else {
			bars[0].finish()
			bars[1].set(done, total, "")
		}
	}
	settings.Doubling = func(draws int, d chain.Diagnostics) {
		s.Display.Printf("note: %s has not converged yet (R-hat %.3f, %.0f effective draws); going on to %d draws in each chain, of at most %d",
			name, d.MaxRHat, min(d.MinBulkESS, d.MinTailESS, d.MisfitESS, d.UnknownESS), draws, o.MaxDraws)
	}
	chains, err := chain.Run(ctx, p.Posterior, space, o.Sampler.Sampler, settings)
	bars[0].finish()
	bars[1].finish()
	if err == nil && s.Parts > 0 {
		return nil, ErrPartDone
	}
	r := &Run{Run: estimate.Run{Posterior: p.Posterior, Chains: chains}, problem: p, sampling: o}
	if reduced, ok := space.(*lis.Reduced); ok && settings.Marginal == 0 {
		r.Reduced = reduced
	}
	r.summarise(name, space.Rank(), err == nil, !bars[1].used)
	r.Summary.Confined = !exact && !o.Sampler.laplace && space.Rank() < min(p.Prior().Dim(), p.Prior().WhiteDim())
	if err == nil && r.Reduced != nil {
		err = r.assess(ctx, stage)
	}
	if len(chains) > 0 {
		s.Summary.Runs = append(s.Summary.Runs, r.Summary)
		s.Find(r.Summary.Findings()...)
	}
	if err != nil {
		return nil, err
	}
	s.runs = append(s.runs, r)
	r.draw()
	return r, nil
}

func (r *Run) summarise(name string, rank int, complete, loaded bool) {
	o, d := &r.sampling, r.Chains.Diagnose()
	warmup, sampling := r.Chains.Effort()
	r.Diagnostics, r.Summary = d, record.Run{
		Stage:   record.Stage{Name: name, Posterior: r.problem.name, Cost: sampling.Cost, Seconds: sampling.Wall, Loaded: loaded && complete},
		Sampler: o.Sampler.Describe().Name, Exact: r.Reduced == nil, Laplace: o.Sampler.laplace, Correction: o.Correction,
		Complete: complete, Chains: o.Chains, Warmup: o.Warmup, Draws: r.Chains.Draws(), Rank: rank,
		ESS: record.Number(d.MinBulkESS), TailESS: record.Number(d.MinTailESS), RHat: record.Number(d.MaxRHat),
		Acceptance: record.Number(d.Acceptance), Divergences: d.Divergences, Converged: complete && d.Converged(),
		Means: make([]float64, rank), CPUSeconds: sampling.Busy, WarmupCost: warmup.Cost, WarmupSeconds: warmup.Wall,
	}
	if r.Summary.Exact {
		r.Summary.UnknownESS = new(record.Number(d.UnknownESS))
	}
	if o.Subspace != nil && !o.Sampler.laplace {
		r.Summary.Subspace = o.Subspace.Name
	}
	for _, c := range r.Chains {
		for draw := range r.Summary.Draws {
			linalg.Axpy(r.Summary.Means, 1/float64(len(r.Chains)*r.Summary.Draws), c.Coordinates(draw))
		}
	}
}

func (r *Run) assess(ctx context.Context, stage *runfolder.Stage) error {
	s, stride := r.problem.session, 1
	if r.sampling.Correction != Importance {
		stride = r.AssessmentStride()
	}
	task := s.Display.Start(r.Summary.Name+" against the true posterior", "draws", 0, len(r.Chains)*((r.Chains.Draws()+stride-1)/stride))
	defer task.Finish()
	err := r.Weigh(ctx, stride, s.Seed(r.Summary.Name).For("weights"), stage, func(done, _ int) { task.Set(done, "") })
	if err != nil {
		return fmt.Errorf("measuring the approximation: %w", err)
	}
	a := r.Weights.Assess()
	task.Set(a.Draws, "")
	r.Summary.Approximation = &record.Approximation{Draws: a.Draws, Efficiency: record.Number(a.Efficiency), ParetoK: record.Number(a.ParetoK),
		Divergence: record.Number(a.Divergence), Reliable: a.Reliable(), Advice: string(a.Advice()), Cost: r.Weights.Cost}
	return nil
}
