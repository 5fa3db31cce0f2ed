package inversion

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// Defaults that several stages share. They enter the identities of stored stages, so they cannot change.
const (
	modeIterations   = 500
	maxRank          = 1000
	informed         = 0.1  // the paper's threshold: under it, the data adds less than a tenth to the prior's precision
	laplaceThreshold = 0.01 // a direction left out has its variance wrong by under 1%
)

// ModeOptions are the choices of [Posterior.Mode].
type ModeOptions struct {
	Iterations int       // at most; 500 by default
	Start      []float64 // in the user's variables; by default the centre of the prior
}

// Mode is a posterior mode.
type Mode struct {
	X         []float64 // in the user's variables
	Summary   verdict.Mode
	Posterior *Posterior

	z        []float64
	search   *posterior.Mode
	identity Identity
	laplaces map[laplaceKey]*posterior.Laplace
}

type modeKey struct {
	problem    any
	iterations int
}

type laplaceKey struct {
	threshold float64
	maxRank   int
}

// search is a way to look for a mode.
type search struct {
	iterations int
	start      []float64
	rough      bool // it ends near the mode, and leaves all doubts to a survey
}

type savedMode struct {
	Mode       posterior.Mode
	Seconds    float64
	Prior      signature
	Roughness  posterior.Roughness
	Unexamined bool
	Constant   bool
	Flat       bool // the search could not move, and no other start led anywhere
}

// Mode finds the mode, once for each number of iterations.
func (p *Posterior) Mode(ctx context.Context, o ModeOptions) (*Mode, error) {
	if o.Iterations < 0 {
		return nil, fmt.Errorf("cannot search for the mode in %d iterations", o.Iterations)
	}
	if err := p.checkStart(o.Start); err != nil {
		return nil, err
	}
	key := modeKey{p.Identify(), cmp.Or(o.Iterations, modeIterations)}
	if mode := p.modes[key]; mode != nil && o.Start == nil {
		return mode, nil
	}
	m, err := p.searchMode(ctx, p.session.Name("mode"), search{iterations: key.iterations, start: o.Start})
	if err != nil {
		return nil, err
	}
	if o.Start == nil {
		p.modes[key] = m
	}
	return m, p.session.record(m)
}

// Findings implements [Result].
func (m *Mode) Findings() []verdict.Finding { return m.Summary.Findings() }

// Noise in a model blurs its mode, and one within half a posterior sd then counts as found.
const roughDecrement = 0.125

func (p *Posterior) searchMode(ctx context.Context, name string, how search) (*Mode, error) {
	if err := p.prepare(ctx); err != nil {
		return nil, err
	}
	identity := Identity{p.Identify(), how.iterations}
	if p.Hierarchical() {
		identity = append(identity, p.signature.Frame)
	}
	if how.start != nil || how.rough {
		identity = append(identity, how.start, how.rough)
	}
	saved, loaded, err := p.storedSearch(ctx, name, identity, how)
	if err != nil {
		return nil, err
	}
	found := &saved.Mode
	m := &Mode{X: p.userPoint(found.Z), Posterior: p, z: found.Z, search: found, identity: Identity{identity, found.Z}}
	m.laplaces = map[laplaceKey]*posterior.Laplace{}
	m.Summary = verdict.Mode{
		Stage:      p.stage(name, found.Cost, saved.Seconds, loaded),
		Misfit:     verdict.Number(found.Misfit),
		PriorTerm:  verdict.Number(0.5 * linalg.Dot(found.Z, found.Z)),
		Iterations: found.Iterations,
		Converged:  found.Converged() && !saved.Flat,
		Flat:       saved.Flat,
	}
	if m.Summary.Constant = saved.Constant; saved.Roughness.Rough() {
		if p.DifferenceStep == 0 {
			m.Summary.DifferenceStep = saved.Roughness.Step
			m.Summary.Converged = found.Decrement < roughDecrement && !saved.Flat
		} else if p.DifferenceStep < saved.Roughness.Step {
			m.Summary.NeededStep = saved.Roughness.Step
		}
	}
	return m, nil
}

var errNearEnough = errors.New("the search is near enough")

func (p *Posterior) storedSearch(
	ctx context.Context, name string, identity Identity, how search,
) (saved savedMode, loaded bool, err error) {
	stage, err := p.session.open(ctx, "mode", identity, false)
	if err != nil {
		return saved, false, err
	}
	defer closing(stage, &err)
	found, err := loadValue(stage, "mode", &saved)
	if err != nil {
		return saved, false, err
	}
	if found && !p.signature.matches(saved.Prior, p.Prior.Variance()) {
		return saved, false, errOtherFactor
	}
	if err := p.recheckMode(ctx, identity, &saved.Mode); err != nil {
		return saved, false, err
	}
	if p.adoptStep(saved.Roughness); found && saved.finished(how) {
		return saved, true, nil
	}
	if n := p.Description.Dim; !p.Capabilities().Gradient {
		const centralDifferences = 3 // two gradients and a Jacobian
		p.forecast(ctx, "each iteration towards the mode", centralDifferences*2*n, n)
	}
	began, before := time.Now(), saved.Seconds
	save := func() error {
		saved.Seconds = before + time.Since(began).Seconds()
		return stage.Save("mode", &saved)
	}
	task := p.session.start(name, "iterations", saved.Mode.Iterations, 0)
	defer task.Finish()
	if !found {
		if saved, err = p.beginSearch(ctx, how); err != nil {
			return saved, false, err
		}
		before = saved.Seconds
	}
	err = p.core.FindMode(ctx, &saved.Mode, how.iterations, func() error {
		task.Set(saved.Mode.Iterations, fmt.Sprintf("misfit %.8g", saved.Mode.Misfit))
		if how.rough && saved.Mode.Converged() {
			return errNearEnough
		} else if stage.Due("mode") {
			return save()
		}
		return nil
	})
	if errors.Is(err, errNearEnough) || how.rough && errors.Is(err, posterior.ErrNoDerivative) && how.start == nil {
		saved.Mode.Stopped, err = true, nil
	}
	if err == nil && saved.Unexamined {
		err = p.examine(ctx, &saved, how.iterations)
	}
	if saved.Mode.Z != nil && !errors.Is(err, posterior.ErrAlwaysFails) {
		err = cmp.Or(save(), err)
	}
	return saved, false, err
}

func (s *savedMode) finished(how search) bool {
	return (s.Mode.Stopped || s.Mode.Iterations >= how.iterations) && !s.Unexamined
}

func (p *Posterior) beginSearch(ctx context.Context, how search) (saved savedMode, err error) {
	saved = savedMode{Prior: p.signature, Unexamined: !how.rough}
	if how.start != nil || p.Hierarchical() {
		z, err := p.startOfSearch(how.start)
		if err != nil {
			return saved, err
		}
		saved.Mode = *posterior.StartAt(z)
		if saved.Mode.Cost, err = p.tryStart(ctx, z); err != nil {
			return saved, err
		}
	}
	if !p.Capabilities().Gradient {
		saved.Roughness, err = p.core.MeasureRoughness(ctx, saved.Mode.Z)
		saved.Mode.Cost.Add(saved.Roughness.Cost)
		p.adoptStep(saved.Roughness)
	}
	if p.Hierarchical() {
		saved.Mode.Cost.Add(p.frame.Frame.Cost)
		saved.Seconds = p.frame.Seconds
	}
	return saved, err
}

// adoptStep widens finite differences to suit the model's noise, unless the user has chosen their step.
func (p *Posterior) adoptStep(r posterior.Roughness) {
	if r.Rough() && p.DifferenceStep == 0 {
		p.core.SetDifferenceStep(r.Step)
	}
}

// Eigenvalues are those of the prior-preconditioned Gauss-Newton Hessian at the mode, down to 0.01.
func (m *Mode) Eigenvalues(ctx context.Context) ([]float64, error) {
	laplace, err := m.laplace(ctx, laplaceThreshold, maxRank)
	if err != nil {
		return nil, err
	}
	return laplace.Values, nil
}

// laplace gives the eigenpairs at the mode that reach the threshold.
func (m *Mode) laplace(ctx context.Context, threshold float64, maxRank int) (*posterior.Laplace, error) {
	p, key := m.Posterior, laplaceKey{threshold, maxRank}
	if laplace := m.laplaces[key]; laplace != nil {
		return laplace, nil
	}
	if err := lis.RequireMemory(p.core.Prior()); err != nil {
		return nil, err
	}
	identity := Identity{m.identity, threshold, maxRank}
	laplace, err := remember(ctx, p.session, "laplace", identity, func() (*posterior.Laplace, error) {
		return p.core.Laplace(ctx, m.z, threshold, maxRank)
	})
	if err == nil {
		err = p.recheckLaplace(ctx, identity, laplace)
	}
	if err != nil {
		return nil, err
	}
	m.laplaces[key] = laplace
	return laplace, nil
}
