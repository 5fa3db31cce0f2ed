package experiment

import (
	"context"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion"
)

// Model is a model with its identity.
type Model struct {
	framework.Provider
	Name string
	Key  func() runfolder.Key // a model written in Lua changes with the variables that it uses
}

// Prior is a prior with its identity, and what the script said about the unknowns.
type Prior struct {
	framework.Prior
	Key      runfolder.Key
	Names    []string
	Geometry *framework.Geometry
}

// NewPosterior completes a problem with its model and prior, and gives it the identity under which it is stored.
func (s *Session) NewPosterior(model Model, prior Prior, problem inversion.Problem) (*inversion.Posterior, error) {
	problem.Model, problem.Name = model.Provider, model.Name
	problem.Prior, problem.Names, problem.Geometry = prior.Prior, prior.Names, prior.Geometry
	fixed := runfolder.NewKey(prior.Key, problem.DifferenceStep)
	if obs := problem.Observations; obs != nil {
		fixed = runfolder.NewKey(fixed, obs.Data, obs.SD, obs.Covariance, obs.Omit)
	}
	problem.Identify = func() any { return runfolder.NewKey(model.Key(), fixed) }
	return s.Posterior(problem)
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
