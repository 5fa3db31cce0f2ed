package inversion

import (
	"context"
	"fmt"
	"strings"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/mixture"
	"github.com/lisrun/lisrun/framework/modes"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// solver is the state of one exact solve.
type solver struct {
	*Posterior
	name     string
	seed     chain.Seed
	identity Identity // of all that has been decided so far

	mode     *Mode
	survey   *modes.Survey
	subspace *Subspace
	gaussian bool            // the Laplace approximation describes the posterior in the subspace
	gradient bool            // the model has one, and it is not wrong
	proposal mixture.Mixture // that of the latest chains, or nil if they made no jumps
	trail    mixture.Mixture // nil until the subspace is probed
	probed   bool
	tempered bool

	coarse  *verdict.Coarse   // nil without a coarse model
	rough   bool              // it is a pilot on the coarse model
	sampler framework.Sampler // that of a pilot's latest chains

	overhead posterior.Cost // of all that is no result of its own
	seconds  float64        // likewise
	steps    []string       // what was done, in words
}

func (p *Posterior) solveExactly(ctx context.Context, o SolveOptions) (*Answer, error) {
	s := &solver{Posterior: p, name: p.session.Name("solve")}
	s.seed = p.session.SeedOf(s.name)
	if s.closedFormPays() {
		if a, err := s.solveLinear(ctx, o); a != nil || err != nil {
			return a, err
		}
	}
	run, err := s.sampleWithCoarse(ctx, o.Start)
	if run == nil && err == nil {
		run, err = s.sampleAlone(ctx, o.Start)
	}
	if err != nil {
		return nil, err
	}
	a := &Answer{Modes: s.weighModes(run)}
	if o.Evidence {
		if a.Facts.Evidence, err = s.evidence(ctx, run); err != nil {
			return nil, err
		}
	}
	if a.Estimate, err = run.estimate(ctx, EstimateOptions{Quantities: o.Quantities}); err != nil {
		return nil, err
	}
	if a.Summary.Cost.Evaluations > 0 {
		s.did(a.Summary.Cost, "Ran the model at some of the draws, for its outputs")
	}
	calls := func() int {
		total := s.overhead
		for _, cost := range []posterior.Cost{s.subspace.Cost, run.Summary.WarmupCost, run.Summary.Cost, a.Summary.Cost} {
			total.Add(cost)
		}
		return p.core.Calls(total)
	}
	if err := s.seekFarTails(ctx, a.Estimate, o.Quantities, s.tailCalls(run, o, calls())); err != nil {
		return nil, err
	}
	if err := p.session.record(a.Estimate); err != nil {
		return nil, err
	}
	f := &a.Facts
	f.Stage = p.stage(s.name, s.overhead, s.seconds, run.Summary.Loaded)
	f.Coarse = s.coarse
	f.Exact, f.Calls, f.Method = true, calls(), strings.Join(s.steps, " ")
	f.Response = verdict.Response{Constant: s.survey.Constant(), DifferenceStep: s.mode.Summary.DifferenceStep}
	f.WrongGradient = s.Capabilities().Gradient && !s.gradient
	return p.conclude(a, s.subspace, run, a.Estimate)
}

// sampleAlone finds the modes, unless that is done, builds the subspace and runs the chains.
func (s *solver) sampleAlone(ctx context.Context, start []float64) (*Run, error) {
	if s.survey == nil {
		if err := s.findModes(ctx, start); err != nil {
			return nil, err
		}
	}
	if err := s.spanModes(ctx); err != nil {
		return nil, err
	}
	return s.sampleUntilSound(ctx)
}

// did adds a sentence to the account of the method.
func (s *solver) did(cost posterior.Cost, format string, args ...any) {
	calls := words.Plural(s.core.Calls(cost), "call")
	s.steps = append(s.steps, fmt.Sprintf("%s (%s).", fmt.Sprintf(format, args...), calls))
}

// spent is [solver.did] for work that leaves no result of its own.
func (s *solver) spent(cost posterior.Cost, seconds float64, format string, args ...any) {
	s.overhead.Add(cost)
	s.seconds += seconds
	s.did(cost, format, args...)
}

func (s *solver) findModes(ctx context.Context, start []float64) (err error) {
	if s.mode, err = s.searchMode(ctx, "mode", search{iterations: modeIterations, start: start, rough: true}); err != nil {
		return err
	}
	s.identity = Identity{s.session.Seed, s.name}
	saved, err := s.mode.survey(ctx, thorough, s.seed, s.identity)
	if err != nil {
		return err
	}
	s.survey, s.identity = &saved.Survey, Identity{s.identity, s.mode.identity}
	cost := s.mode.Summary.Cost
	cost.Add(s.survey.Cost)
	starts, ends := words.Plural(1+s.survey.Starts, "start"), words.Plural(len(s.survey.Basins), "point")
	s.spent(cost, s.mode.Summary.Seconds+saved.Seconds, "Searched for modes from %s, which led to %s", starts, ends)
	return nil
}

// notable lists the basins that may hold mass. The Laplace weights can be far off where no chain has been yet.
func (s *solver) notable() (basins []modes.Basin) {
	const leastWeight = 1e-5
	for k, weight := range s.survey.Weights() {
		if weight >= leastWeight {
			basins = append(basins, s.survey.Basins[k])
		}
	}
	return basins
}

type savedEvidence struct {
	Log, Error float64
	Cost       posterior.Cost
}

// evidence bridges from the chains' own proposal, or else from the Gaussians that their warm-up fitted.
func (s *solver) evidence(ctx context.Context, run *Run) (*verdict.Evidence, error) {
	proposal := s.proposal
	if proposal == nil {
		proposal = tunedGaussians(run.Chains())
	}
	identity := Identity{s.identity, run.Summary.Draws}
	saved, err := remember(ctx, s.session, "evidence", identity, func() (*savedEvidence, error) {
		task := s.session.start("evidence", "calls", 0, 0)
		defer task.Finish()
		e, err := run.run.Evidence(ctx, s.subspace.Full(s.core.Prior()), proposal.Defensive(), s.seed.For("evidence"))
		task.Set(e.Cost.Evaluations, "")
		return &savedEvidence{e.Log, e.Error, e.Cost}, err
	})
	if err != nil {
		return nil, err
	}
	s.spent(saved.Cost, 0, "Estimated the evidence by bridge sampling")
	return &verdict.Evidence{Log: verdict.Number(saved.Log - s.LogNormaliser()), Error: verdict.Number(saved.Error)}, nil
}
