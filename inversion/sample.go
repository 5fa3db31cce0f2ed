package inversion

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/lis"
)

// Correction is a way to take a subspace chain back to the true posterior.
type Correction string

// The corrections.
const (
	Importance     Correction = "importance"
	PseudoMarginal Correction = "pseudo-marginal"
)

// SampleOptions are the choices of [Posterior.Sample].
type SampleOptions struct {
	Subspace   *Subspace // optional
	Sampler    string    // one of [SamplerNames]; by default "hmc", or "am" for a model without a gradient
	Kernel     *Kernel   // in place of a named sampler
	Acceptance float64   // the rate that tuning aims at; by default the sampler's own
	// Exact chains move in the whole space. By default they do if there is no subspace, or the sampler knows no other way.
	Exact           *bool
	Correction      Correction
	ComplementDraws int  // for each pseudo-marginal step; 8 by default
	Chains          int  // 4 by default
	Warmup          *int // by default the sampler's usual length
	Draws           int  // in each chain; by default they double from the sampler's usual length until they converge
	KeepFields      int  // whole draws that an exact chain keeps; by default about 32 MB
}

// Defaults of a run.
const (
	usualChains          = 4
	usualComplementDraws = 8
	automaticGrowth      = 16 // chains without a set length end at this many times the sampler's usual one
)

// sampling is a run's options, checked and with every default filled in.
type sampling struct {
	subspace   *Subspace
	kept       *lis.Subspace // whose coordinates the draws keep
	sampler    sampler
	exact      bool
	correction Correction
	capped     bool // the eigenpairs at the mode reached maxRank
	settings   chain.Settings
}

func (p *Posterior) plan(o SampleOptions) (s sampling, err error) {
	switch {
	case o.Correction != "" && o.Correction != Importance && o.Correction != PseudoMarginal:
		return s, fmt.Errorf("unknown correction %q", o.Correction)
	case o.ComplementDraws != 0 && o.Correction != PseudoMarginal:
		return s, fmt.Errorf("complement_draws belongs to correction = %q", PseudoMarginal)
	case min(o.ComplementDraws, o.Chains, o.Draws, o.KeepFields) < 0 || o.Warmup != nil && *o.Warmup < 0:
		return s, errors.New("the numbers of chains, steps and draws cannot be negative")
	}
	s = sampling{subspace: o.Subspace, correction: o.Correction}
	if s.sampler, err = p.chooseSampler(o); err != nil {
		return s, err
	}
	usual := s.sampler.Describe()
	s.settings = chain.Settings{
		Chains:     cmp.Or(o.Chains, usualChains),
		Warmup:     *cmp.Or(o.Warmup, &usual.Warmup),
		Draws:      cmp.Or(o.Draws, usual.Draws),
		KeepFields: o.KeepFields,
		Serial:     s.sampler.serial,
	}
	if o.Draws == 0 {
		s.settings.MaxDraws = automaticGrowth * usual.Draws
	}
	if o.Correction == PseudoMarginal {
		s.settings.Marginal = cmp.Or(o.ComplementDraws, usualComplementDraws)
	}
	if p.Hierarchical() {
		if s.sampler.laplace || o.Correction != "" || o.Exact != nil && !*o.Exact {
			return s, errOnlyExact
		}
		o.Exact = new(true)
	}
	return s, s.settleExact(o.Exact)
}

// settleExact decides whether the chains move in the whole space, or says why the choices contradict each other.
func (s *sampling) settleExact(asked *bool) error {
	s.exact = s.subspace == nil && !s.sampler.laplace || s.sampler.comparator
	if asked != nil {
		switch {
		case *asked && s.sampler.laplace:
			return errors.New(`"laplace" draws from an approximation, so it cannot be exact; ` +
				`choose another sampler, or correction = "importance"`)
		case !*asked && s.sampler.comparator:
			return errors.New(`"hessian-mala" always samples the true posterior; use "mala" in a subspace`)
		case !*asked && s.exact:
			return errors.New("exact = false needs a subspace")
		}
		s.exact = *asked
	}
	switch {
	case s.exact && s.correction != "":
		return errors.New("a correction is for chains that stay in a subspace; these sample the true posterior already")
	case s.sampler.laplace && s.correction == PseudoMarginal:
		return errors.New(`"laplace" makes no Markov steps to correct; use correction = "importance"`)
	}
	return nil
}

// space chooses where the chains move, and gives it an identity.
func (p *Posterior) space(ctx context.Context, s *sampling) (chain.Space, Identity, error) {
	mode, err := p.Mode(ctx, ModeOptions{})
	if err != nil {
		return nil, nil, err
	}
	var sub *lis.Subspace
	identity := Identity{mode.identity, s.exact}
	if s.subspace != nil && !s.sampler.laplace {
		if sub, err = s.subspace.at(mode); err != nil {
			return nil, nil, err
		}
		s.kept, identity = sub, Identity{identity, sub.Values, sub.Vectors}
		if !s.exact {
			return sub.Reduced(p.Prior), identity, nil
		} else if !s.sampler.comparator {
			return sub.Full(p.core.Prior()), identity, nil
		}
	}
	threshold := informed
	if s.sampler.laplace || s.sampler.comparator {
		threshold = laplaceThreshold
	}
	laplace, err := mode.laplace(ctx, threshold, maxRank)
	if err != nil {
		return nil, nil, err
	}
	s.kept, identity = cmp.Or(sub, lis.Local(laplace)), Identity{identity, laplace.Values, laplace.Vectors}
	s.capped = len(laplace.Values) == maxRank && maxRank < len(laplace.Mode)
	if s.sampler.laplace {
		return lis.Gaussian(laplace, p.Prior), identity, nil
	}
	full := lis.Local(laplace).Full(p.core.Prior())
	if sub != nil {
		full = full.Keeping(sub)
	}
	return full, identity, nil
}

// Sample runs chains, and measures how far they are from the true posterior if they do not sample it.
func (p *Posterior) Sample(ctx context.Context, o SampleOptions) (*Run, error) {
	s, err := p.plan(o)
	if err != nil {
		return nil, err
	}
	space, identity, err := p.space(ctx, &s)
	if err != nil {
		return nil, err
	}
	session, name, settings := p.session, p.session.Name("run"), &s.settings
	identity = Identity{identity, session.Seed, name, s.sampler.identity, settings.Chains, settings.Warmup,
		settings.Draws, settings.MaxDraws, settings.Marginal, settings.KeepFields}
	settings.Draws, settings.Seed = max(settings.Draws, session.Draws), session.SeedOf(name)
	settings.Doubling = func(draws int, d chain.Diagnostics) {
		ess := min(d.MinBulkESS, d.MinTailESS, d.MisfitESS, d.UnknownESS)
		state := fmt.Sprintf("%s has not converged yet (R-hat %.3f, %.0f effective draws)", name, d.MaxRHat, ess)
		session.note("%s; going on to %d draws in each chain, of at most %d", state, draws, settings.MaxDraws)
	}
	r, err := p.runIn(ctx, name, space, s, identity)
	if r == nil {
		return nil, err
	}
	if err == nil {
		err = r.lookForOtherModes(ctx, s.kept)
	}
	return r.recorded(err)
}

// recorded records a run, which was stopped if there is an error.
func (r *Run) recorded(err error) (*Run, error) {
	r.Finished = err == nil
	if err = cmp.Or(err, r.Posterior.session.record(r)); err != nil {
		return nil, err
	}
	return r, nil
}

// runIn runs or loads chains. It returns those that were stopped together with the error.
func (p *Posterior) runIn(
	ctx context.Context, name string, space chain.Space, s sampling, identity Identity,
) (_ *Run, err error) {
	session, settings := p.session, s.settings
	stage, err := session.open(ctx, "run", identity, session.Parts > 0)
	if err != nil {
		return nil, err
	}
	defer closing(stage, &err)
	if err := p.recheckChains(ctx, identity, stage, space, settings.Chains); err != nil {
		return nil, err
	}
	settings.Checkpoints = stage
	if session.Parts > 0 {
		settings.Only = func(index int) bool { return index%session.Parts == session.Part }
	}
	if s.sampler.Describe().Gradient && !p.Capabilities().Gradient {
		directions := space.Rank()
		if s.exact {
			directions = p.Description.Dim
		}
		steps := settings.Chains * (settings.Warmup + settings.Draws)
		p.forecast(ctx, "a gradient for every step", (2*directions+1)*steps, p.core.Jobs())
	}
	chains, worked, err := p.runChains(ctx, name, space, s.sampler, settings)
	if err == nil && session.Parts > 0 {
		return nil, ErrPartDone
	}
	if len(chains) == 0 {
		return nil, err
	}
	r := &Run{Posterior: p, run: estimate.Run{Posterior: p.core, Chains: chains}}
	if reduced, ok := space.(*lis.Reduced); ok && settings.Marginal == 0 {
		r.run.Reduced = reduced
	}
	err = cmp.Or(err, r.summarise(ctx, name, s, space.Rank(), err == nil, !worked))
	if err == nil && r.run.Reduced != nil {
		err = r.assess(ctx, stage)
	}
	return r, err
}

// runChains shows the progress of chains, and reports whether any draw had still to be made.
func (p *Posterior) runChains(
	ctx context.Context, name string, space chain.Space, sampler sampler, settings chain.Settings,
) (chains chain.Chains, worked bool, err error) {
	warming := bar{session: p.session, label: name + " warm-up", unit: "steps"}
	drawing := bar{session: p.session, label: name, unit: "draws"}
	settings.Progress = func(warmup bool, done, total int) {
		if warmup {
			warming.set(done, total, "")
		} else {
			warming.finish()
			if settings.Growth > 0 { // one bar serves all the small extensions
				total = 0
			}
			drawing.set(done, total, "")
		}
	}
	chains, err = chain.Run(ctx, p.core, space, sampler.Sampler, settings)
	warming.finish()
	drawing.finish()
	return chains, drawing.used, err
}
