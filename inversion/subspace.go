package inversion

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/inversion/verdict"
	"github.com/lisrun/lisrun/samplers/mala"
	"github.com/lisrun/lisrun/samplers/pcn"
)

// OverMode stands beside the measures of package lis for the local subspace at the mode.
const OverMode lis.Measure = "mode"

// SubspaceOptions are the choices of [Posterior.Subspace]; [lis.Settings] says what they mean.
type SubspaceOptions struct {
	Method       lis.Method  // by default the Hessian, if the model has one and KL is not set
	Over         lis.Measure // the posterior by default
	TauLoc, TauG float64     // each defaults to the other, or else to 0.1
	KL           *float64
	MaxRank      int      // 1000 by default
	Iterations   int      // 500 by default
	Subchain     int      // by default 200 for Hessians and 50 for gradients
	Tolerance    *float64 // 0.005 by default
	Conditional  bool
}

// Defaults of a subspace.
const (
	subspaceIterations = 500
	hessianSubchain    = 200 // the paper's
	gradientSubchain   = 50
	subspaceTolerance  = 5e-3
)

// Subspace is a likelihood-informed subspace with where it came from.
type Subspace struct {
	*lis.Subspace
	Basis     [][]float64
	Summary   verdict.Subspace
	Posterior *Posterior
	// Stored, if not nil, is the identity of the stage of kind [SubspaceStage] whose checkpoint of that name holds the
	// subspace's Parts, so that they need not be stored again.
	Stored Identity

	about about
}

// SubspaceStage is the kind of a subspace's stage, and the name of its checkpoint.
const SubspaceStage = "subspace"

type about struct {
	Method    lis.Method
	Over      lis.Measure
	Threshold float64
}

// savedSubspace heads a subspace file; the eigenvectors follow as parts of their own.
type savedSubspace struct {
	Subspace lis.Subspace
	About    about
	Prior    signature
}

func (p *Posterior) subspaceSettings(o SubspaceOptions) lis.Settings {
	s := lis.Settings{
		Method:      cmp.Or(o.Method, lis.Hessian),
		Over:        cmp.Or(o.Over, lis.OverPosterior),
		TauLoc:      cmp.Or(o.TauLoc, o.TauG, informed),
		TauG:        cmp.Or(o.TauG, o.TauLoc, informed),
		KL:          *cmp.Or(o.KL, new(0.0)),
		MaxRank:     cmp.Or(o.MaxRank, maxRank),
		Iterations:  cmp.Or(o.Iterations, subspaceIterations),
		Subchain:    cmp.Or(o.Subchain, hessianSubchain),
		Tolerance:   *cmp.Or(o.Tolerance, new(subspaceTolerance)),
		Conditional: o.Conditional,
		Sampler:     mala.New(),
	}
	if o.Method == "" && (!p.core.HasGaussNewton() || o.KL != nil) {
		s.Method = lis.Gradient
	}
	if s.Method == lis.Gradient {
		s.Subchain = cmp.Or(o.Subchain, gradientSubchain)
	}
	if !p.Capabilities().Gradient {
		s.Sampler = pcn.New()
	}
	return s
}

// Subspace builds a subspace, after finding the mode.
func (p *Posterior) Subspace(ctx context.Context, o SubspaceOptions) (*Subspace, error) {
	settings := p.subspaceSettings(o)
	about := about{settings.Method, settings.Over, settings.TauG}
	if about.Over == OverMode {
		if about.Method != lis.Hessian {
			return nil, errors.New(`one gradient gives no subspace; average over "posterior", "laplace" or "prior"`)
		}
		settings.Over = lis.OverLaplace
	}
	if err := errors.Join(settings.Validate(p.core.HasGaussNewton()), lis.RequireMemory(p.Prior)); err != nil {
		return nil, err
	}
	mode, err := p.Mode(ctx, ModeOptions{})
	if err != nil {
		return nil, err
	}
	laplace := &posterior.Laplace{Mode: mode.z}
	if about.Over == OverMode {
		laplace, err = mode.laplace(ctx, max(settings.TauLoc, settings.TauG), settings.MaxRank)
	} else if settings.NeedsLaplace() {
		laplace, err = mode.laplace(ctx, min(settings.TauLoc, informed), settings.MaxRank)
	}
	if err != nil {
		return nil, err
	}
	sub := &Subspace{Posterior: p, about: about}
	name, loaded := p.session.Name("subspace"), false
	if about.Over == OverMode {
		sub.Subspace = lis.Local(laplace)
		sub.Capped = sub.Rank() == settings.MaxRank && settings.MaxRank < p.core.Prior().WhiteDim()
	} else if loaded, err = sub.build(ctx, name, mode, laplace, settings); err != nil {
		return nil, err
	}
	sub.summarise(name, loaded)
	return sub, p.session.record(sub)
}

func (sub *Subspace) build(
	ctx context.Context, name string, mode *Mode, laplace *posterior.Laplace, o lis.Settings,
) (loaded bool, err error) {
	p, s := sub.Posterior, sub.Posterior.session
	identity := Identity{mode.identity, laplace.Vectors, s.Seed, name, o.Method, o.Over, o.TauLoc, o.TauG, o.KL,
		o.MaxRank, o.Iterations, o.Tolerance, o.Subchain, o.Conditional}
	stage, err := s.open(ctx, SubspaceStage, identity, false)
	if err != nil {
		return false, err
	}
	defer closing(stage, &err)
	sub.Stored = identity
	if loaded, err = stage.Load(SubspaceStage, sub.read); loaded || err != nil {
		return loaded, err
	}
	if !p.Capabilities().Gradient {
		p.forecast(ctx, "each iteration of the subspace", 2*p.Description.Dim+o.Subchain, p.Description.Dim)
	}
	bar := bar{session: s, label: name, unit: "iterations"}
	defer bar.finish()
	o.Seed, o.Checkpoints = s.SeedOf(name), stage
	o.Progress = func(iteration, total, rank int, distance float64) {
		bar.set(iteration, total, fmt.Sprintf("rank %d, distance %.2g", rank, distance))
	}
	if sub.Subspace, err = lis.Build(ctx, p.core, laplace, o); err != nil {
		return false, err
	}
	if err := stage.Save(SubspaceStage, sub.Parts()...); err != nil {
		return false, err
	}
	return false, stage.Remove(lis.CheckpointName)
}

// Parts are the gob-encodable values that [Posterior.LoadSubspace] reads back.
func (sub *Subspace) Parts() []any {
	head := &savedSubspace{*sub.Subspace, sub.about, sub.Posterior.signature}
	head.Subspace.Vectors = nil
	parts := []any{head}
	for _, v := range sub.Vectors {
		parts = append(parts, v)
	}
	return parts
}

func (sub *Subspace) read(next func(any) error) error {
	var head savedSubspace
	if err := next(&head); err != nil {
		return fmt.Errorf("it holds no subspace: %w", err)
	}
	if p := sub.Posterior; !p.signature.matches(head.Prior, p.Prior.Variance()) {
		return errOtherPrior
	}
	sub.Subspace, sub.about = &head.Subspace, head.About
	sub.Vectors = nil
	dim := sub.Posterior.core.Prior().WhiteDim()
	for k, value := range sub.Values {
		var v []float64
		if err := next(&v); err != nil || len(v) != dim || !linalg.Finite(v) || !(value > 0) {
			return fmt.Errorf("vector %d of the subspace is unusable: %w", k+1, errors.Join(err, io.ErrUnexpectedEOF))
		}
		sub.Vectors = append(sub.Vectors, v)
	}
	return nil
}

// Decode calls read with a function that decodes stored parts in order.
type Decode func(read func(next func(part any) error) error) error

// LoadSubspace reads the [Subspace.Parts] of a saved subspace. The prior must be the same; the model and the data
// need not be.
func (p *Posterior) LoadSubspace(ctx context.Context, decode Decode) (*Subspace, error) {
	if err := p.prepare(ctx); err != nil {
		return nil, err
	}
	sub, name := &Subspace{Posterior: p}, p.session.Name("subspace")
	if err := decode(sub.read); err != nil {
		return nil, err
	}
	mode, err := p.Mode(ctx, ModeOptions{})
	if err != nil {
		return nil, err
	}
	// The bound is about the posterior that it was built on.
	sub.HasBound = sub.HasBound && slices.Equal(sub.Mode, mode.z)
	sub.Mode = mode.z
	sub.summarise(name, true)
	return sub, p.session.record(sub)
}

// at returns the subspace for use at a mode, which may be that of another posterior than the one that built it.
func (sub *Subspace) at(mode *Mode) (*lis.Subspace, error) {
	p := mode.Posterior
	if p != sub.Posterior && !p.signature.matches(sub.Posterior.signature, p.Prior.Variance()) {
		return nil, errOtherPrior
	}
	anchored := *sub.Subspace
	anchored.Mode = mode.z
	return &anchored, nil
}

// Findings implements [Result].
func (sub *Subspace) Findings() []verdict.Finding { return sub.Summary.Findings() }

func (sub *Subspace) summarise(name string, loaded bool) {
	if p := sub.Posterior; p.Hierarchical() {
		sub.Basis = p.joint.Directions(sub.Vectors)
	} else {
		sub.Basis = sub.Subspace.Basis(p.Prior)
	}
	sub.Summary = verdict.Subspace{
		Stage:       sub.Posterior.stage(name, sub.Cost, sub.Seconds, loaded),
		Method:      string(sub.about.Method),
		Over:        string(sub.about.Over),
		Threshold:   sub.about.Threshold,
		Rank:        sub.Rank(),
		Eigenvalues: append([]float64{}, sub.Values...),
		Iterations:  len(sub.Ranks),
		Converged:   sub.Converged,
		Capped:      sub.Capped,
	}
	if len(sub.Distances) > 0 {
		sub.Summary.Distance = verdict.Number(sub.Distances[len(sub.Distances)-1])
	}
	if sub.HasBound {
		sub.Summary.Bound = new(verdict.Number(sub.Bound))
	}
}
