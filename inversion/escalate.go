package inversion

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/mixture"
	"github.com/lisrun/lisrun/framework/tempering"
	"github.com/lisrun/lisrun/samplers/hmc"
	"github.com/lisrun/lisrun/samplers/jump"
)

const (
	attempts = 3
	// longWarmup is for HMC whose short warm-up did not do.
	longWarmup = 1000
	// jumpsPerDraw make successive draws nearly independent under a fair mixture.
	jumpsPerDraw  = 4
	gaussianJumps = 2
	// A tempered posterior has thin parts, which its chains are given so many draws to visit. A light mode that
	// matters is given as many as it needs for modeVisits.
	temperedDraws = 900
	modeVisits    = 25

	refittedDraws = 4000
)

// attempt is one way to run the chains.
type attempt struct {
	proposal mixture.Mixture // nil for HMC alone
	warmup   int             // 0 for the sampler's own
	starts   [][]float64     // in the subspace
	sluggish chain.Chains    // if not nil, these go on with their tuning, and with longer trajectories
}

// sampleUntilSound runs chains, by a stronger method each time that they fail their checks, and records the last.
func (s *solver) sampleUntilSound(ctx context.Context) (*Run, error) {
	name := s.session.Name("run")
	next, err := s.firstAttempt(ctx)
	for number := 1; err == nil; number++ {
		s.proposal, s.identity = next.proposal, Identity{s.identity, number}
		run, err := s.try(ctx, name, next, number, 0)
		if err == nil && (run.sound() || number == attempts) && s.session.Draws > run.Summary.Draws {
			run, err = s.try(ctx, name, next, number, s.session.Draws)
		}
		if run == nil {
			return nil, err
		}
		cost := run.Summary.WarmupCost
		cost.Add(run.Summary.Cost)
		chains := fmt.Sprintf("%d chains of %d draws by %s", run.Summary.Chains, run.Summary.Draws, run.Summary.Sampler)
		if err != nil || run.sound() || number == attempts {
			s.did(cost, "Sampled the whole space in %s", chains)
			return run.recorded(err)
		}
		s.session.note("%s: %s; trying a stronger method", s.name, run.Summary.Trouble())
		s.spent(cost, run.Summary.WarmupSeconds+run.Summary.Seconds, "Set aside %s, as %s", chains, run.Summary.Trouble())
		if next, err = s.strongerThan(ctx, next, run); err != nil {
			return nil, err
		}
	}
	return nil, err
}

func (r *Run) sound() bool { return r.Summary.Trouble() == "" }

func (s *solver) firstAttempt(ctx context.Context) (attempt, error) {
	rank, gradient := s.subspace.Rank(), s.gradient
	if s.gaussian && rank > 0 && rank <= probedRank { // a Gaussian mode says nothing of narrow ones far from it
		if err := s.probe(ctx); err != nil {
			return attempt{}, err
		}
		s.gaussian = len(s.notable()) == 1 && s.survey.LightestInfluential() == 1
	}
	simple := s.gaussian && s.survey.Starts > 0 || rank == 0
	if !simple && (rank <= lowRank || !gradient && rank <= temperedRank) {
		return s.temper(ctx)
	}
	first := attempt{}
	for _, basin := range s.notable() {
		first.starts = append(first.starts, s.subspace.Coordinates(basin.Mode))
	}
	if !gradient {
		first.proposal = s.anchors()
	}
	return first, nil
}

func (s *solver) strongerThan(ctx context.Context, failed attempt, run *Run) (attempt, error) {
	next := attempt{}
	for _, c := range run.Chains() {
		next.starts = append(next.starts, slices.Clone(c.State.Position[:c.Rank]))
	}
	apart := len(s.notable()) > 1 && (run.Summary.MissedWeight > 0 || run.Summary.RHat > hopelessRHat)
	switch rank := s.subspace.Rank(); {
	case rank == 0:
		next.proposal = failed.proposal
	case failed.proposal == nil && apart && rank > lowRank:
		next.proposal = tunedGaussians(run.Chains()).With(s.anchors(), tempering.AnchorShare)
	case s.mayStretch(failed) && sluggish(run.Diagnostics, run.Summary.Draws):
		next = attempt{sluggish: run.Chains()}
	case failed.proposal == nil && failed.warmup == 0 && rank > lowRank:
		next.warmup = longWarmup
	case !s.tempered && rank <= temperedRank:
		return s.temper(ctx)
	case failed.proposal == nil:
		next.warmup = 2 * longWarmup
	default: // the chains have lingered just where the mixture is too low, so a fit to them mends it there
		fitted := mixture.Fit(coordinates(run.Chains(), refittedDraws), nil, s.seed.For("refit").Stream(0))
		next.proposal = failed.proposal.With(fitted, 0.5)
	}
	return next, nil
}

// mayStretch reports whether an attempt is the first, and by HMC alone for want of a map.
func (s *solver) mayStretch(a attempt) bool {
	return a.proposal == nil && a.warmup == 0 && a.sluggish == nil && s.subspace.Rank() > temperedRank && !s.rough
}

// anchors are the Laplace approximations at the modes, of equal weight. There is at least the prior.
func (s *solver) anchors() (anchors mixture.Mixture) {
	for _, basin := range s.notable() {
		if component, ok := basin.Gaussian(s.subspace.Subspace); ok {
			anchors = append(anchors, component)
		}
	}
	if anchors == nil {
		return mixture.Standard(s.subspace.Rank())
	}
	for k := range anchors {
		anchors[k].Weight = 1 / float64(len(anchors))
	}
	return anchors
}

// tunedGaussians are those that the chains' warm-up fitted.
func tunedGaussians(chains chain.Chains) (tuned mixture.Mixture) {
	for _, c := range chains {
		weight := 1 / float64(len(chains))
		tuned = append(tuned, mixture.Component{Weight: weight, Centre: c.Tuning.Centre, Scale: c.Tuning.Scale})
	}
	return tuned
}

// coordinates thins the chains to about count draws in all.
func coordinates(chains chain.Chains, count int) (draws [][]float64) {
	stride := max(1, len(chains)*chains.Draws()/count)
	for _, c := range chains {
		for draw := 0; draw < chains.Draws(); draw += stride {
			draws = append(draws, c.Coordinates(draw))
		}
	}
	return draws
}

// try runs the chains of an attempt, to at least the given number of draws. It returns a run that was stopped together
// with the error.
func (s *solver) try(ctx context.Context, name string, a attempt, number, leastDraws int) (*Run, error) {
	plan := sampling{subspace: s.subspace, exact: true, sampler: sampler{Sampler: hmc.Refining()}}
	if a.proposal != nil {
		settings := jump.Settings{Mixture: a.proposal.Defensive(), Moves: jumpsPerDraw}
		if s.gaussian && number == 1 {
			settings.Moves = gaussianJumps
		}
		if settings.Complement = s.subspace.Rank() < s.core.Prior().WhiteDim(); s.gradient {
			settings.Local = plan.sampler.Sampler
		}
		plan.sampler.Sampler = jump.New(settings)
	}
	usual := plan.sampler.Describe()
	plan.settings = chain.Settings{
		Chains: usualChains,
		Warmup: max(a.warmup, usual.Warmup),
		Draws:  usual.Draws,
		Starts: a.starts,
		Stein:  s.allowsStein(s.subspace.Rank()),
		Seed:   s.seed.For(fmt.Sprint("attempt ", number)),
	}
	if a.sluggish != nil {
		plan.sampler.Sampler, plan.settings.From, plan.settings.Warmup = hmc.Stretched(), a.sluggish, 0
	}
	rule := growth{asked: s.session.Draws, least: leastDraws, wanted: s.wantedDraws(a), last: number == attempts}
	rule.mayStretch = s.mayStretch(a)
	rule.apply(&plan.settings)
	if s.rough {
		s.roughen(&plan)
	}
	run, err := s.runIn(ctx, name, s.subspace.Full(s.core.Prior()), plan, s.identity)
	if run == nil || err != nil {
		return run, err
	}
	run.Summary.Converged = run.Summary.Converged || s.rough && roughlyMixed(run.Diagnostics)
	run.Summary.Starts, run.Summary.Tempered, run.Summary.Solved = s.survey.Starts, s.tempered, true
	run.Summary.RemoteWeight = run.remoteWeight(s.survey)
	if a.proposal == nil { // a proposal holds every mode, so its chains weigh them rightly
		run.noteSurvey(s.survey, s.subspace.Subspace)
	}
	return run, nil
}

// wantedDraws is how long chains go on even though they have converged.
func (s *solver) wantedDraws(a attempt) (draws int) {
	if s.tempered {
		draws = temperedDraws
	}
	if needed := modeVisits / (usualChains * s.survey.LightestInfluential()); a.proposal != nil && needed <= finalDraws {
		draws = max(draws, int(math.Ceil(needed)))
	}
	return draws
}

// allowsStein reports whether x is linear in the coordinates, and the subspace leaves anything to integrate.
func (s *solver) allowsStein(rank int) bool {
	prior := s.core.Prior()
	_, transformed := prior.(framework.TransformedPrior)
	return !transformed && !s.Hierarchical() && rank < prior.WhiteDim()
}
