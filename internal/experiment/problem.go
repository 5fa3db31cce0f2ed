package experiment

import (
	"context"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion"
)

// Model is a model with its identity.
type Model struct {
	framework.Provider
	Name string
	Key  func() runfolder.Key // a model written in Lua changes with the variables that it uses
	// Coarse is the cheaper model that a posterior gives it, if any.
	Coarse *Model
}

// Prior is a prior with its identity, and what the script said about the unknowns.
type Prior struct {
	framework.Prior
	Key      runfolder.Key
	Names    []string
	Geometry *framework.Geometry
}

// Hyper lets a prior stand in place of a number. It gives the same hyperparameter for the same prior.
func (s *Session) Hyper(p *Prior) *prior.Hyper {
	for hyper, known := range s.hypers {
		if known == p {
			return hyper
		}
	}
	hyper := &prior.Hyper{Prior: p.Prior}
	if len(p.Names) > 0 {
		hyper.Name = p.Names[0]
	}
	if s.hypers == nil {
		s.hypers = map[*prior.Hyper]*Prior{}
	}
	s.hypers[hyper] = p
	return hyper
}

// HyperKey is the identity of a hyperparameter, which may be nil. Its name says which others are the same unknown.
func (s *Session) HyperKey(hyper *prior.Hyper) runfolder.Key {
	if hyper == nil {
		return runfolder.Key{}
	}
	return runfolder.NewKey(s.hypers[hyper].Key, hyper.Name)
}

// NewPosterior completes a problem with its model and prior, and gives it the identity under which it is stored.
func (s *Session) NewPosterior(model Model, prior Prior, problem inversion.Problem) (*inversion.Posterior, error) {
	problem.Model, problem.Name = model.Provider, model.Name
	problem.Prior, problem.Names, problem.Geometry = prior.Prior, prior.Names, prior.Geometry
	if err := s.recognise(model, prior, &problem); err != nil {
		return nil, err
	}
	fixed := fixedKey(prior.Key, problem.DifferenceStep, problem.Observations)
	if likelihood := problem.LikelihoodIdentity(); likelihood != nil {
		fixed = runfolder.NewKey(fixed, likelihood, s.HyperKey(problem.Noise.Length.Unknown))
		for _, scale := range problem.Noise.Scales {
			fixed = runfolder.NewKey(fixed, s.HyperKey(scale.Unknown))
		}
	}
	problem.Identify = func() any { return runfolder.NewKey(model.Key(), fixed) }
	if coarse := model.Coarse; coarse != nil {
		problem.Coarse = coarse.Provider
		problem.Identify = func() any { return runfolder.NewKey(model.Key(), fixed, coarse.Key()) }
	}
	return s.Posterior(problem)
}

// fixedKey is the identity of a problem with Gaussian noise, apart from its model.
func fixedKey(prior runfolder.Key, differenceStep float64, obs *framework.Observations) runfolder.Key {
	fixed := runfolder.NewKey(prior, differenceStep)
	if obs == nil {
		return fixed
	}
	return runfolder.NewKey(fixed, obs.Data, obs.SD, obs.Covariance, obs.Omit)
}

// SaveSubspace writes a file that another script can load.
func SaveSubspace(path string, sub *inversion.Subspace) error {
	return runfolder.WriteParts(path, sub.Parts()...)
}

// LoadSubspace reads a file that [SaveSubspace] wrote.
func LoadSubspace(ctx context.Context, p *inversion.Posterior, path string) (*inversion.Subspace, error) {
	return p.LoadSubspace(ctx, func(read func(next func(any) error) error) error {
		return runfolder.ReadParts(path, read)
	})
}
