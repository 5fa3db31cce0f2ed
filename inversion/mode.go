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
	Iterations int // at most; 500 by default
}

// Mode is a posterior mode.
type Mode struct {
	X         []float64 // in the user's variables
	Summary   verdict.Mode
	Posterior *Posterior

	z        []float64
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

type savedMode struct {
	Mode    posterior.Mode
	Seconds float64
	Prior   signature
}

// Mode finds the mode, once.
func (p *Posterior) Mode(ctx context.Context, o ModeOptions) (*Mode, error) {
	if o.Iterations < 0 {
		return nil, fmt.Errorf("cannot search for the mode in %d iterations", o.Iterations)
	}
	key := modeKey{p.Identify(), cmp.Or(o.Iterations, modeIterations)}
	if mode := p.modes[key]; mode != nil {
		return mode, nil
	}
	name, identity := p.session.Name("mode"), Identity{key.problem, key.iterations}
	saved, loaded, err := p.searchMode(ctx, name, identity, key.iterations)
	if err != nil {
		return nil, err
	}
	found := &saved.Mode
	m := &Mode{X: p.userPoint(found.Z), Posterior: p, z: found.Z, identity: Identity{identity, found.Z}}
	m.laplaces = map[laplaceKey]*posterior.Laplace{}
	m.Summary = verdict.Mode{
		Stage:      p.stage(name, found.Cost, saved.Seconds, loaded),
		Misfit:     verdict.Number(found.Misfit),
		PriorTerm:  verdict.Number(0.5 * linalg.Dot(found.Z, found.Z)),
		Iterations: found.Iterations,
		Converged:  found.Converged(),
	}
	p.modes[key] = m
	return m, p.session.record(m)
}

// Findings implements [Result].
func (m *Mode) Findings() []verdict.Finding { return m.Summary.Findings() }

func (p *Posterior) searchMode(
	ctx context.Context, name string, identity Identity, iterations int,
) (saved savedMode, loaded bool, err error) {
	stage, err := p.session.open(ctx, "mode", identity, false)
	if err != nil {
		return saved, false, err
	}
	defer closing(stage, &err)
	found, err := loadValue(stage, "mode", &saved)
	switch {
	case err != nil:
		return saved, false, err
	case found && !p.signature.matches(saved.Prior, p.Prior.Variance()):
		return saved, false, errOtherFactor
	}
	if err := p.recheckMode(ctx, identity, &saved.Mode); err != nil {
		return saved, false, err
	}
	if found && (saved.Mode.Stopped || saved.Mode.Iterations >= iterations) {
		return saved, true, nil
	}
	if n := p.Description.Dim; !p.Capabilities().Gradient {
		const centralDifferences = 3 // two gradients and a Jacobian
		p.forecast(ctx, "each iteration towards the mode", centralDifferences*2*n, n)
	}
	saved.Prior = p.signature
	began, before := time.Now(), saved.Seconds
	save := func() error {
		saved.Seconds = before + time.Since(began).Seconds()
		return stage.Save("mode", &saved)
	}
	task := p.session.start(name, "iterations", saved.Mode.Iterations, 0)
	defer task.Finish()
	err = p.core.FindMode(ctx, &saved.Mode, iterations, func() error {
		task.Set(saved.Mode.Iterations, fmt.Sprintf("misfit %.8g", saved.Mode.Misfit))
		if stage.Due("mode") {
			return save()
		}
		return nil
	})
	if saved.Mode.Z != nil && !errors.Is(err, posterior.ErrAlwaysFails) {
		err = cmp.Or(save(), err)
	}
	return saved, false, err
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
	if err := lis.RequireMemory(p.Prior); err != nil {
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
