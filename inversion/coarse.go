package inversion

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/modes"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
	"github.com/lisrun/lisrun/samplers/delayed"
)

const (
	// coarseChainCalls is about what an exact solve takes of the model, with a coarse one that pays.
	coarseChainCalls = 4000
	// A pilot has only to tune the sampler and to find typical points, so it stops at this R-hat and effective size.
	pilotRHat = 1.05
	pilotESS  = 100
	// pilots is how often the coarse posterior is explored, if its shift keeps changing it.
	pilots = 3
	// mostSubchainSteps bounds the coarse work for each call of the model.
	mostSubchainSteps = 50
)

func (p Problem) checkCoarse(fine framework.Description) error {
	if p.Coarse == nil {
		return nil
	}
	coarse := p.Coarse.Describe()
	ownGrid, coarseGrid := gridShape(fine.Geometry), gridShape(coarse.Geometry)
	switch {
	case coarse.Dim != fine.Dim:
		const advice = "it must take the same unknowns, and average them itself"
		return fmt.Errorf("the coarse model has %d unknowns but the model has %d; %s", coarse.Dim, fine.Dim, advice)
	case coarse.Outputs != fine.Outputs:
		return fmt.Errorf("the coarse model has %d outputs but the model has %d", coarse.Outputs, fine.Outputs)
	case ownGrid != nil && coarseGrid != nil && !slices.Equal(ownGrid, coarseGrid):
		return fmt.Errorf("the coarse model's unknowns have the shape %v but the model's have %v", coarseGrid, ownGrid)
	case fine.Names != nil && coarse.Names != nil && !slices.Equal(fine.Names, coarse.Names):
		return errors.New("the coarse model's unknowns are not the model's, or not in the same order")
	case fine.OutputNames != nil && coarse.OutputNames != nil && !slices.Equal(fine.OutputNames, coarse.OutputNames):
		return errors.New("the coarse model's outputs are not the model's, or not in the same order")
	}
	return nil
}

// closedFormPays is false where its differences would take more calls of the model than chains with the coarse one.
func (p *Posterior) closedFormPays() bool {
	return p.Coarse == nil || p.Capabilities().Gradient || 2*p.Description.Dim < coarseChainCalls
}

// coarseSolver makes the chains of a solve with the help of a coarse model.
type coarseSolver struct {
	*solver
	ctx       context.Context // for calls of the coarse model, which no budget limits
	problem   any             // its identity
	unshifted *Posterior
	pruning   pruning
	opened    []*Posterior
	facts     *verdict.Coarse
	compared  posterior.Cost // what measuring its error took of the model
}

// sampleWithCoarse runs chains on the true posterior whose proposals come from the coarse model. If that does not pay,
// it returns no run and no error, and has added what it spent to the solver's account.
func (s *solver) sampleWithCoarse(ctx context.Context, start []float64) (run *Run, err error) {
	if s.Coarse == nil {
		return nil, nil
	}
	s.coarse = new(verdict.Coarse)
	if s.Hierarchical() {
		s.coarse.SetAside = "it cannot be used with unknown scales"
		return nil, nil
	}
	c := &coarseSolver{solver: s, problem: s.Identify(), facts: s.coarse}
	c.pruning = pruning{prior: s.Prior, whole: s.Prior}
	c.ctx = posterior.WithPermit(ctx, nil)
	defer func() {
		for _, p := range c.opened {
			closing(p, &err)
		}
	}()
	// The coarse model may lack a mode, so the model itself is searched wherever that is cheap.
	if s.Capabilities().Gradient || s.Description.Dim <= lowRank {
		if err := s.findModes(ctx, start); err != nil {
			return nil, err
		}
		start = s.userPoint(s.survey.Basins[0].Mode)
	}
	guide, err := c.explore(ctx, start)
	switch {
	case errors.As(err, new(coarseError)):
		c.facts.SetAside, err = err.Error(), nil
	case err != nil:
		return nil, err
	default:
		if c.facts.SetAside = guide.comparison.fault(); c.facts.SetAside == "" {
			run, err = c.sample(ctx, guide)
		}
	}
	if c.facts.SetAside != "" {
		s.session.note("the coarse model does not pay: %s; solving the model alone", c.facts.SetAside)
	}
	return run, err
}

// coarseError is a failure of the coarse model that the model itself may not share.
type coarseError struct{ reason string }

func (e coarseError) Error() string { return e.reason }

func blameCoarse(err error) error {
	noValue := errors.Is(err, posterior.ErrAlwaysFails) || errors.Is(err, errBadStart)
	if noValue || errors.Is(err, posterior.ErrNoDerivative) {
		first, _, _ := strings.Cut(err.Error(), "\n")
		return coarseError{"it failed (" + first + ")"}
	} else if err != nil {
		return fmt.Errorf("the coarse model: %w", err)
	}
	return nil
}

// guide is what a pilot has learnt of the coarse posterior.
type guide struct {
	*solver    // that of the pilot
	run        *Run
	comparison *comparison // of the two models at its draws
}

// explore shifts the coarse model towards the fine one, and runs pilot chains on it.
func (c *coarseSolver) explore(ctx context.Context, start []float64) (g *guide, err error) {
	if c.unshifted, err = c.shifted(nil); err != nil {
		return nil, err
	}
	shift, err := c.shiftAtMode(ctx, start)
	for number := 1; err == nil; number++ {
		if g, err = c.pilot(shift, start); err != nil {
			break
		}
		g.comparison, err = c.compare(ctx, g.identity, shift, wholeDraws(g.run.Chains(), comparedDraws))
		if err == nil && (g.comparison.settled() || number == pilots) {
			return g, nil
		} else if err == nil {
			shift = g.comparison.Shift
		}
	}
	return nil, err
}

func (c *coarseSolver) pilot(shift, start []float64) (*guide, error) {
	p, err := c.shifted(shift)
	if err != nil {
		return nil, err
	}
	defer func() { _ = p.Close() }() // it is closed again, with a check, at the end
	s := &solver{Posterior: p, name: c.name, seed: c.seed.For("pilot"), rough: true}
	run, err := s.sampleAlone(c.ctx, start)
	if err != nil {
		return nil, blameCoarse(err)
	}
	cost := s.overhead
	for _, part := range []posterior.Cost{s.subspace.Cost, run.Summary.WarmupCost, run.Summary.Cost} {
		cost.Add(part)
	}
	c.facts.Calls += p.core.Calls(cost)
	c.seconds += s.seconds + s.subspace.Seconds + run.Summary.WarmupSeconds + run.Summary.Seconds
	return &guide{solver: s, run: run}, nil
}

// roughen makes an attempt one of a pilot.
func (s *solver) roughen(plan *sampling) {
	enough := plan.settings.Enough
	s.sampler, plan.settings.Stein = plan.sampler.Sampler, false
	plan.settings.Enough = func(draws int, d chain.Diagnostics) bool { return roughlyMixed(d) || enough(draws, d) }
}

func roughlyMixed(d chain.Diagnostics) bool { return d.MaxRHat < pilotRHat && leastESS(d) > pilotESS }

func leastESS(d chain.Diagnostics) float64 { return min(d.MinBulkESS, d.MinTailESS, d.MisfitESS) }

// subchainSteps is how many of the pilot's draws made an effective one.
func (g *guide) subchainSteps() int {
	steps := float64(g.run.Summary.Chains*g.run.Summary.Draws) / leastESS(g.run.Diagnostics)
	if !(steps < mostSubchainSteps) {
		return mostSubchainSteps
	}
	return max(1, int(math.Round(steps)))
}

// sample runs delayed acceptance from where the pilot ended, and records it unless it is set aside.
func (c *coarseSolver) sample(ctx context.Context, g *guide) (*Run, error) {
	coarse, err := c.shifted(g.comparison.Shift)
	if err != nil {
		return nil, err
	}
	if err := c.checkGradient(ctx); err != nil {
		return nil, err
	}
	settings := delayed.Settings{Inner: g.sampler, Steps: g.subchainSteps(), Gradient: c.gradient}
	settings.Borrow = lend(c.ctx, coarse.core, g.subspace.Full(coarse.core.Prior()))
	settings.Moved = c.pruning.moved(g.subspace.Rank())
	subspace := &Subspace{Posterior: c.Posterior, about: g.subspace.about}
	subspace.Subspace = c.pruning.wholeSubspace(*g.subspace.Subspace)
	subspace.Cost = posterior.Cost{} // it was the coarse model's
	subspace.summarise(c.session.Name("subspace"), g.subspace.Summary.Loaded)

	plan := sampling{subspace: subspace, exact: true, sampler: sampler{Sampler: delayed.New(settings)}}
	name, identity := c.session.Name("run"), Identity{g.identity, g.comparison.Shift, "delayed"}
	space, survey := subspace.Full(c.core.Prior()), c.survey
	if survey == nil {
		survey = c.pruning.wholeSurvey(*g.survey)
	}
	try := func(leastDraws int) (*Run, error) {
		plan.settings = c.chainSettings(g, plan.sampler.Describe(), leastDraws)
		run, err := c.runIn(ctx, name, space, plan, identity)
		if run != nil && err == nil {
			run.noteSurvey(survey, subspace.Subspace)
			run.Summary.Solved = true
			run.Summary.RemoteWeight = run.remoteWeight(survey)
		}
		return run, err
	}
	run, err := try(0)
	if err == nil && run.sound() && c.session.Draws > run.Summary.Draws {
		run, err = try(c.session.Draws)
	}
	if run == nil {
		return nil, err
	}
	cost := run.Summary.WarmupCost
	cost.Add(run.Summary.Cost)
	c.facts.Calls += cost.Coarse
	chains := fmt.Sprintf("%d chains of %d draws by delayed acceptance", run.Summary.Chains, run.Summary.Draws)
	if err == nil && !run.sound() {
		c.facts.SetAside = "chains ran on its proposals, and " + run.Summary.Trouble()
		c.spent(cost, run.Summary.WarmupSeconds+run.Summary.Seconds, "Set aside %s", chains)
		c.session.counts["subspace"]--
		c.session.counts["run"]--
		return nil, nil
	}
	directions, steps := words.Plural(subspace.Rank(), "direction"), words.Plural(settings.Steps, "step")
	c.did(cost, "Sampled the whole space in %s, each proposed by %s of %s on the coarse model, in its subspace of %s",
		chains, steps, g.run.Summary.Sampler, directions)
	c.facts.Acceptance, c.facts.SearchedAlone = run.Summary.Acceptance, c.survey == nil
	c.facts.Speedup = c.speedup(g, run)
	c.mode = cmp.Or(c.mode, g.mode)
	c.survey, c.subspace, c.proposal, c.identity = survey, subspace, g.proposal, identity
	return run.recorded(errors.Join(err, c.session.record(subspace)))
}

// checkGradient decides whether the chains keep the model's gradient, for the estimates.
func (c *coarseSolver) checkGradient(ctx context.Context) error {
	if !c.Capabilities().Gradient {
		return nil
	}
	type outcome struct {
		Wrong bool
		Cost  posterior.Cost
	}
	found, err := remember(ctx, c.session, "slopes", c.identity, func() (found *outcome, err error) {
		found = new(outcome)
		found.Wrong, err = c.gradientIsWrong(ctx, &found.Cost)
		return found, err
	})
	if err == nil {
		c.gradient = !found.Wrong
		c.spent(found.Cost, 0, "Checked the model's gradient")
	}
	return err
}

// remoteWeight is that of a light mode which matters, and which the run is too short to have visited; or 0.
func (r *Run) remoteWeight(survey *modes.Survey) float64 {
	lightest := survey.LightestInfluential()
	if lightest*float64(r.Summary.Chains*r.Summary.Draws) < modeVisits && lightest < notableWeight {
		return lightest
	}
	return 0
}

func (c *coarseSolver) chainSettings(g *guide, usual framework.SamplerDescription, leastDraws int) chain.Settings {
	settings := chain.Settings{
		Chains: usualChains,
		Warmup: usual.Warmup,
		Draws:  usual.Draws,
		From:   c.pruning.wholeEnds(g.run.Chains(), c.seed.For("ends")),
		Stein:  c.allowsStein(g.subspace.Rank()),
		Seed:   c.seed.For("delayed"),
	}
	wanted := g.wantedDraws(attempt{proposal: g.proposal})
	growth{asked: c.session.Draws, least: leastDraws, wanted: wanted}.apply(&settings)
	return settings
}

// lend lets any goroutine borrow a target of the posterior, and makes it wait while all are in use.
func lend(ctx context.Context, p *posterior.Posterior, space chain.Space) delayed.Lender {
	places := make(chan struct{}, p.Jobs())
	return func(use func(framework.Target) error) (calls int, err error) {
		places <- struct{}{}
		defer func() { <-places }()
		err = p.Work(ctx, 1, func(w *posterior.Worker) error {
			defer func() { calls = p.Calls(w.TakeCost()) }()
			target, err := space.Target(w)
			if err != nil {
				return err
			}
			return use(target)
		})
		return calls, err
	}
}

// speedup estimates how much longer the pilot's sampler would have taken on the model itself, for as many effective
// draws. It is NaN if the model lacks a gradient that the sampler needs.
func (c *coarseSolver) speedup(g *guide, run *Run) verdict.Number {
	if g.sampler.Describe().Gradient && !c.Capabilities().Gradient {
		return verdict.Number(math.NaN())
	}
	_, pilot := g.run.Chains().Effort()
	_, chains := run.Chains().Effort()
	alone := pilot.Busy + float64(pilot.Evaluations)*(g.comparison.FineSeconds-g.comparison.CoarseSeconds)
	return verdict.Number(alone / leastESS(g.run.Diagnostics) / (chains.Busy / leastESS(run.Diagnostics)))
}

// wholeDraws gives up to count of the points that chains have kept, evenly spread.
func wholeDraws(chains chain.Chains, count int) (points [][]float64) {
	for _, c := range chains {
		kept := c.Fields.Kept()
		share := min(len(kept), count/len(chains))
		for k := range share {
			points = append(points, kept[k*len(kept)/share])
		}
	}
	return points
}
