package inversion

import (
	"context"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/mixture"
	"github.com/lisrun/lisrun/framework/modes"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/words"
)

const (
	// lowRank is the most directions in which a mixture of Gaussians follows a curved posterior well.
	lowRank = 12
	// Up to so many unknowns the subspace is the whole space, so that no blind spot of the Hessian can matter. Without
	// a gradient the Hessian has more of those, and the limit is lowRank.
	fewDirections = 4
	// Hessians are taken at Laplace draws until so many in a row add nothing, or there have been mostHessians.
	idleHessians = 2
	mostHessians = 8
	// A direction that only completes the space gets this eigenvalue, which leaves its scale that of the prior.
	uninformed = 0.01
)

// The Laplace approximation describes the posterior if, at draws somewhat wider than its own, the two log densities
// differ by a constant to within gaussianTolerance (rms).
const (
	gaussianDraws     = 100
	gaussianWidening  = 1.5
	gaussianTolerance = 0.5
)

// savedSpan is what was learnt beside the subspace.
type savedSpan struct {
	Gaussian      bool
	WrongGradient bool
}

// spanModes builds the subspace: the directions that the data informs at any notable mode, or at draws around the
// first.
func (s *solver) spanModes(ctx context.Context) error {
	if err := lis.RequireMemory(s.core.Prior()); err != nil {
		return err
	}
	s.subspace = &Subspace{Posterior: s.Posterior, Stored: s.identity, about: about{lis.Hessian, OverMode, informed}}
	saved, loaded, err := s.storedSpan(ctx)
	if err != nil {
		return err
	}
	s.gaussian, s.gradient = saved.Gaussian, s.Capabilities().Gradient && !saved.WrongGradient
	s.subspace.summarise(s.session.Name("subspace"), loaded)
	s.identity = Identity{s.identity, s.subspace.Values, s.subspace.Vectors}
	s.did(s.subspace.Cost, "Built a subspace of %s", words.Plural(s.subspace.Rank(), "direction"))
	return s.session.record(s.subspace)
}

// storedSpan loads the solver's subspace, or builds and saves it.
func (s *solver) storedSpan(ctx context.Context) (saved savedSpan, loaded bool, err error) {
	stage, err := s.session.open(ctx, SubspaceStage, s.identity, false)
	if err != nil {
		return saved, false, err
	}
	defer closing(stage, &err)
	if loaded, err = loadValue(stage, "span", &saved); loaded {
		loaded, err = stage.Load(SubspaceStage, s.subspace.read)
	}
	if loaded || err != nil {
		return saved, loaded, err
	}
	task, began := s.session.start("subspace", "Hessians", 0, 0), time.Now()
	defer task.Finish()
	sub, err := s.span(ctx, task)
	if err != nil {
		return saved, false, err
	}
	if saved.WrongGradient, err = s.gradientIsWrong(ctx, &sub.Cost); err == nil && !saved.WrongGradient {
		saved.Gaussian, err = s.looksGaussian(ctx, sub)
	}
	if err != nil {
		return saved, false, err
	}
	sub.Seconds, s.subspace.Subspace = time.Since(began).Seconds(), sub
	if err := stage.Save(SubspaceStage, s.subspace.Parts()...); err != nil {
		return saved, false, err
	}
	return saved, false, stage.Save("span", &saved)
}

func (s *solver) span(ctx context.Context, task Task) (*lis.Subspace, error) {
	first, dim := &s.survey.Basins[0], s.core.Prior().WhiteDim()
	sub := lis.Local(&first.Laplace)
	sub.Cost = posterior.Cost{} // the survey has counted it
	if dim <= fewDirections || dim <= lowRank && !s.Capabilities().Gradient {
		axes := linalg.Eigenpairs{Values: slices.Repeat([]float64{1}, dim), Vectors: mixture.Standard(dim)[0].Scale}
		return sub.With(axes, uninformed/float64(dim), uninformed), nil
	}
	others := s.notable()[1:]
	if sub.Rank() <= lowRank { // tempering may follow, and it must be able to reach what Laplace weights misjudge
		others = s.survey.Basins[1:]
	}
	for _, basin := range others {
		sub = sub.With(basin.Eigenpairs, s.spanThreshold(sub), modes.StronglyInformed)
	}
	err := s.core.Work(ctx, 1, func(w *posterior.Worker) error {
		defer func() { sub.Cost.Add(w.TakeCost()) }()
		z := make([]float64, dim)
		for draw, idle := 0, 0; draw < mostHessians && idle < idleHessians; draw++ {
			task.Set(draw, "")
			rng := s.seed.For("span").Stream(draw)
			first.Draw(z, rng)
			lacking, err := sub.Lacking(w, z, s.spanThreshold(sub), maxRank-sub.Rank(), rng)
			if err != nil {
				return err
			}
			if idle++; len(lacking.Values) > 0 {
				sub, idle = sub.With(lacking, 0, modes.StronglyInformed), 0
			}
		}
		return nil
	})
	return sub.Pruned(s.core.Prior().Dim()), err
}

// spanThreshold is the eigenvalue from which a further direction is taken. HMC's kicks cope with any under 1; jumps
// leave the complement as it is, and need it to be close to its prior.
func (s *solver) spanThreshold(sub *lis.Subspace) float64 {
	if s.Capabilities().Gradient && sub.Rank() >= lowRank {
		return modes.StronglyInformed
	}
	return informed
}

// looksGaussian adds its calls to the subspace's cost. It spends none where the answer would change nothing.
func (s *solver) looksGaussian(ctx context.Context, sub *lis.Subspace) (bool, error) {
	laplace, ok := s.survey.Basins[0].Gaussian(sub)
	if sub.Rank() == 0 || !ok || len(s.survey.Basins) > 1 || sub.Rank() > lowRank && s.Capabilities().Gradient {
		return sub.Rank() == 0, nil
	}
	departures, tuning := make([]float64, gaussianDraws), laplace.Tuning()
	space := sub.Reduced(s.core.Prior())
	cost, err := chain.Each(ctx, s.core, space, gaussianDraws, func(target framework.Target, i int) error {
		standard, theta := make([]float64, sub.Rank()), make([]float64, sub.Rank())
		linalg.FillNormal(standard, s.seed.For("gaussian").Stream(i))
		floats.Scale(gaussianWidening, standard)
		tuning.Place(theta, standard)
		if s.Hierarchical() { // their own posterior is seldom Gaussian, and HMC copes with that
			s.holdHypers(theta, tuning.Centre, sub.Vectors)
			tuning.Standardise(standard, theta)
		}
		misfit, err := posterior.MisfitOrInfinity(target, theta)
		departures[i] = misfit + 0.5*(linalg.Dot(theta, theta)-linalg.Dot(standard, standard))
		return err
	})
	sub.Cost.Add(cost)
	return stat.StdDev(departures, nil) < gaussianTolerance, err // false for NaN, where the model failed
}
