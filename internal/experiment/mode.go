package experiment

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/present/figure"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
)

// Defaults that several stages share.
const (
	ModeIterations   = 500
	MaxRank          = 1000
	LaplaceThreshold = 0.01 // a direction left out has its variance wrong by under 1%
)

// Mode is a posterior mode.
type Mode struct {
	record.Mode
	X []float64 // in the user's variables

	problem  *Problem
	z        []float64
	key      runfolder.Key
	laplaces map[runfolder.Key]*posterior.Laplace
}

type savedMode struct {
	Mode    posterior.Mode
	Seconds float64
	Prior   signature
}

// Mode finds the mode, once.
func (p *Problem) Mode(ctx context.Context, iterations int) (*Mode, error) {
	s, key := p.session, runfolder.NewKey(p.key(), iterations)
	if mode := p.modes[key]; mode != nil {
		return mode, nil
	}
	name := s.Name("mode")
	saved, loaded, err := p.searchMode(ctx, name, key, iterations)
	if err != nil {
		return nil, err
	}
	found := &saved.Mode
	m := &Mode{problem: p, z: found.Z, X: make([]float64, p.Description.Dim), key: runfolder.NewKey(key, found.Z),
		laplaces: map[runfolder.Key]*posterior.Laplace{}, Mode: record.Mode{
			Stage:  record.Stage{Name: name, Posterior: p.name, Cost: found.Cost, Seconds: saved.Seconds, Loaded: loaded},
			Misfit: record.Number(found.Misfit), PriorTerm: record.Number(0.5 * linalg.Dot(found.Z, found.Z)),
			Iterations: found.Iterations, Converged: found.Converged(),
		}}
	p.Point(m.X, m.z)
	p.Transform(m.X)
	p.modes[key] = m
	s.Summary.Modes = append(s.Summary.Modes, m.Mode)
	s.Find(m.Findings()...)
	s.Draw(name, "estimate", p.fieldFigure("Posterior mode", figure.Field{Name: "mode", Values: m.X}))
	return m, s.writeCSV(name, "mode.csv", append(p.placeColumns(), formats.Column{Name: "mode", Numbers: m.X}))
}

func (p *Problem) searchMode(ctx context.Context, name string, key runfolder.Key, iterations int) (saved savedMode, loaded bool, err error) {
	s := p.session
	stage, err := s.stages.Open(ctx, "mode", key, false)
	if err != nil {
		return saved, false, err
	}
	defer closing(stage, &err)
	found, err := loadValue(stage, "mode", &saved)
	switch {
	case err != nil:
		return saved, false, err
	case found && !p.signature.matches(saved.Prior, p.Prior().Variance()):
		return saved, false, fmt.Errorf("the prior's factor is not the one that the stored results use: %w", runfolder.ErrChanged)
	case found && (saved.Mode.Stopped || saved.Mode.Iterations >= iterations):
		return saved, true, nil
	}
	if !p.Capabilities().Gradient {
		p.forecast(ctx, "each iteration towards the mode", 6*p.Description.Dim, p.Description.Dim)
	}
	saved.Prior = p.signature
	began, before := time.Now(), saved.Seconds
	save := func() error {
		saved.Seconds = before + time.Since(began).Seconds()
		return stage.Save("mode", &saved)
	}
	task := s.Display.Start(name, "iterations", saved.Mode.Iterations, 0)
	defer task.Finish()
	err = p.FindMode(ctx, &saved.Mode, iterations, func() error {
		task.Set(saved.Mode.Iterations, fmt.Sprintf("misfit %.8g", saved.Mode.Misfit))
		if stage.Due("mode") {
			return save()
		}
		return nil
	})
	if saved.Mode.Z != nil && !errors.Is(err, posterior.ErrAlwaysFails) {
		if saveErr := save(); saveErr != nil {
			err = saveErr
		}
	}
	return saved, false, err
}

// Laplace gives the eigenpairs at the mode that reach the threshold.
func (m *Mode) Laplace(ctx context.Context, threshold float64, maxRank int) (_ *posterior.Laplace, err error) {
	key := runfolder.NewKey(m.key, threshold, maxRank)
	if laplace := m.laplaces[key]; laplace != nil {
		return laplace, nil
	}
	if err := lis.RequireMemory(m.problem.Prior()); err != nil {
		return nil, err
	}
	stage, err := m.problem.session.stages.Open(ctx, "laplace", key, false)
	if err != nil {
		return nil, err
	}
	defer closing(stage, &err)
	laplace := new(posterior.Laplace)
	found, err := loadValue(stage, "laplace", laplace)
	if err == nil && !found {
		if laplace, err = m.problem.Laplace(ctx, m.z, threshold, maxRank); err == nil {
			err = stage.Save("laplace", laplace)
		}
	}
	if err != nil {
		return nil, err
	}
	m.laplaces[key] = laplace
	return laplace, nil
}
