package experiment

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/samplers/mala"
	"github.com/lisrun/lisrun/samplers/pcn"
)

// OverMode stands beside the measures of package lis for the local subspace at the mode.
const OverMode lis.Measure = "mode"

var errOtherPrior = errors.New("the subspace was built under a different prior, and means nothing under this one")

// Subspace is a subspace with where it came from.
type Subspace struct {
	*lis.Subspace
	Name    string
	Basis   [][]float64
	problem *Problem
	about   about
}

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

// Subspace builds a subspace. It fills in the sampler, the seed, the checkpoints and the progress.
func (p *Problem) Subspace(ctx context.Context, settings lis.Settings) (*Subspace, error) {
	about := about{settings.Method, settings.Over, settings.TauG}
	settings.Sampler = mala.New()
	if !p.Capabilities().Gradient {
		settings.Sampler = pcn.New()
	}
	if about.Over == OverMode {
		if about.Method != lis.Hessian {
			return nil, errors.New(`one gradient gives no subspace; average over "posterior", "laplace" or "prior"`)
		}
		settings.Over = lis.OverLaplace
	}
	if err := errors.Join(settings.Validate(p.HasGaussNewton()), lis.RequireMemory(p.Prior())); err != nil {
		return nil, err
	}
	mode, err := p.Mode(ctx, ModeIterations)
	if err != nil {
		return nil, err
	}
	laplace := &posterior.Laplace{Mode: mode.z}
	if about.Over == OverMode {
		laplace, err = mode.Laplace(ctx, max(settings.TauLoc, settings.TauG), settings.MaxRank)
	} else if settings.NeedsLaplace() {
		laplace, err = mode.Laplace(ctx, min(settings.TauLoc, 0.1), settings.MaxRank)
	}
	if err != nil {
		return nil, err
	}
	sub, loaded := &Subspace{Name: p.session.Name("subspace"), problem: p, about: about}, false
	if about.Over == OverMode {
		sub.Subspace = p.local(laplace, settings.MaxRank)
	} else if loaded, err = p.build(ctx, sub, mode.key, laplace, settings); err != nil {
		return nil, err
	}
	return sub, sub.record(loaded)
}

func (p *Problem) local(laplace *posterior.Laplace, maxRank int) *lis.Subspace {
	local := lis.Local(laplace)
	local.Capped = local.Rank() == maxRank && maxRank < p.Prior().WhiteDim()
	return local
}

func (p *Problem) build(ctx context.Context, sub *Subspace, mode runfolder.Key, laplace *posterior.Laplace, o lis.Settings) (loaded bool, err error) {
	s := p.session
	key := runfolder.NewKey(mode, laplace.Vectors, s.Folder.Seed, sub.Name, o.Method, o.Over, o.TauLoc, o.TauG, o.KL, o.MaxRank,
		o.Iterations, o.Tolerance, o.Subchain, o.Conditional)
	stage, err := s.stages.Open(ctx, "subspace", key, false)
	if err != nil {
		return false, err
	}
	defer closing(stage, &err)
	if loaded, err = stage.Load("subspace", sub.read); loaded || err != nil {
		return loaded, err
	}
	if !p.Capabilities().Gradient {
		p.forecast(ctx, "each iteration of the subspace", 2*p.Description.Dim+o.Subchain, p.Description.Dim)
	}
	bar := bar{display: s.Display, label: sub.Name, unit: "iterations"}
	defer bar.finish()
	o.Seed, o.Checkpoints = s.Seed(sub.Name), stage
	o.Progress = func(iteration, total, rank int, distance float64) {
		bar.set(iteration, total, fmt.Sprintf("rank %d, distance %.2g", rank, distance))
	}
	if sub.Subspace, err = lis.Build(ctx, p.Posterior, laplace, o); err != nil {
		return false, err
	}
	if err := stage.Save("subspace", sub.parts()...); err != nil {
		return false, err
	}
	return false, stage.Remove(lis.CheckpointName)
}

func (sub *Subspace) parts() []any {
	head := &savedSubspace{*sub.Subspace, sub.about, sub.problem.signature}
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
	if p := sub.problem; !p.signature.matches(head.Prior, p.Prior().Variance()) {
		return errOtherPrior
	}
	sub.Subspace, sub.about = &head.Subspace, head.About
	sub.Vectors = nil
	for k := range sub.Values {
		var v []float64
		if err := next(&v); err != nil || len(v) != head.Prior.WhiteDim || !linalg.Finite(v) || !(sub.Values[k] > 0) {
			return fmt.Errorf("vector %d of the subspace is unusable: %w", k+1, errors.Join(err, io.ErrUnexpectedEOF))
		}
		sub.Vectors = append(sub.Vectors, v)
	}
	return nil
}

// Save writes a file that another script can load.
func (sub *Subspace) Save(path string) error { return runfolder.WriteParts(path, sub.parts()...) }

// LoadSubspace reads a saved subspace. The prior must be the same; the model and the data need not be.
func (p *Problem) LoadSubspace(ctx context.Context, path string) (*Subspace, error) {
	sub := &Subspace{Name: p.session.Name("subspace"), problem: p}
	if err := runfolder.ReadParts(path, sub.read); err != nil {
		return nil, err
	}
	mode, err := p.Mode(ctx, ModeIterations)
	if err != nil {
		return nil, err
	}
	// The bound is about the posterior that it was built on.
	sub.HasBound = sub.HasBound && slices.Equal(sub.Mode, mode.z)
	sub.Mode = mode.z
	return sub, sub.record(true)
}

// on returns the subspace for use with a problem, which may not be the one that built it.
func (sub *Subspace) on(p *Problem, mode *Mode) (*lis.Subspace, error) {
	if p != sub.problem && !p.signature.matches(sub.problem.signature, p.Prior().Variance()) {
		return nil, errOtherPrior
	}
	anchored := *sub.Subspace
	anchored.Mode = mode.z
	return &anchored, nil
}

func (sub *Subspace) record(loaded bool) error {
	p, s := sub.problem, sub.problem.session
	sub.Basis = sub.Subspace.Basis(p.Prior())
	entry := record.Subspace{
		Stage:  record.Stage{Name: sub.Name, Posterior: p.name, Cost: sub.Cost, Seconds: sub.Seconds, Loaded: loaded},
		Method: string(sub.about.Method), Over: string(sub.about.Over), Threshold: sub.about.Threshold, Rank: sub.Rank(),
		Eigenvalues: append([]float64{}, sub.Values...), Iterations: len(sub.Ranks), Converged: sub.Converged, Capped: sub.Capped,
	}
	if len(sub.Distances) > 0 {
		entry.Distance = record.Number(sub.Distances[len(sub.Distances)-1])
	}
	if sub.HasBound {
		entry.Bound = new(record.Number(sub.Bound))
	}
	s.Summary.Subspaces = append(s.Summary.Subspaces, entry)
	s.Find(entry.Findings()...)
	sub.draw()
	dir := s.Folder.Path(sub.Name)
	if err := sub.Save(filepath.Join(dir, "subspace.lis")); err != nil {
		return err
	}
	if err := writeBasis(dir, p.Prior().Mean(), sub.Values, sub.Basis); err != nil {
		return err
	}
	return s.writeCSV(sub.Name, "spectrum.csv", []formats.Column{counter("index", len(sub.Spectrum)), {Name: "eigenvalue", Numbers: append([]float64{}, sub.Spectrum...)}})
}

func writeBasis(dir string, mean, eigenvalues []float64, basis [][]float64) error {
	return errors.Join(
		formats.WriteNPY(filepath.Join(dir, "basis.npy"), []int{len(basis), len(mean)}, basis),
		formats.WriteNPY(filepath.Join(dir, "mean.npy"), []int{len(mean)}, [][]float64{mean}),
		formats.WriteNPY(filepath.Join(dir, "eigenvalues.npy"), []int{len(eigenvalues)}, [][]float64{eigenvalues}),
	)
}
