package inversion

import (
	"context"
	"strings"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/memory"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
)

const (
	// A direction that the closed form leaves out has its sd wrong by under 0.05%.
	linearThreshold = 1e-3
	// Past linearRank, decomposing the Krylov space takes longer than chains would.
	linearRank = 5000
	// copiesOfBasis are held at once: the Krylov space, which is larger than the rank, its checkpoint and the basis.
	copiesOfBasis = 5
	// The closed form stands if its importance weights reach this efficiency. No mean is then off by 0.03 sd.
	linearEfficiency = 0.999
)

// savedLinear is the outcome of the test for a linear model, and then its Gaussian.
type savedLinear struct {
	Linear   bool
	Gaussian posterior.Laplace // without a mode if the model is not linear, or failed
	Misfit   float64
	Capped   bool
	TestCost posterior.Cost
	Seconds  float64
	Prior    signature
}

// solveLinear gives the closed form, or nil if the posterior is not Gaussian.
func (s *solver) solveLinear(ctx context.Context, o SolveOptions) (*Answer, error) {
	if s.Hierarchical() { // unknown scales make any model nonlinear
		return nil, nil
	}
	identity := Identity{s.Identify(), linearThreshold}
	saved, err := s.linearGaussian(ctx, identity)
	if err != nil {
		return nil, err
	}
	if !saved.Linear {
		s.spent(saved.TestCost, saved.Seconds, "Found no closed form for the posterior")
		return nil, nil
	}
	s.spent(saved.TestCost, 0, "Found the model linear along lines through the prior")
	gaussian := &saved.Gaussian
	switch directions := words.Plural(len(gaussian.Values), "direction"); {
	case saved.Capped:
		s.spent(gaussian.Cost, saved.Seconds, "Set aside the closed form, as its rank was cut off at %s", directions)
		return nil, nil
	case gaussian.Mode == nil:
		s.spent(gaussian.Cost, saved.Seconds, "Set aside the closed form, as the model failed")
		return nil, nil
	default:
		s.spent(gaussian.Cost, saved.Seconds, "Took the closed form, in %s", directions)
	}
	run, err := s.drawGaussian(ctx, gaussian, identity)
	if run == nil {
		return nil, err
	}
	if err == nil {
		a := run.Summary.Approximation
		if !(a.Efficiency >= linearEfficiency) {
			s.spent(a.Cost, 0, "Set it aside, as the model departs from it at its draws")
			return nil, nil
		}
		run.Summary.Solved = true
		s.did(a.Cost, "Checked it against the model at its draws")
	}
	if _, err := run.recorded(err); err != nil {
		return nil, err
	}
	return s.answerInClosedForm(ctx, run, o)
}

func (s *solver) linearGaussian(ctx context.Context, identity Identity) (*savedLinear, error) {
	saved, err := remember(ctx, s.session, "linear", identity, func() (*savedLinear, error) {
		saved, began := &savedLinear{Prior: s.signature}, time.Now()
		var err error
		saved.TestCost, err = s.core.Each(ctx, 1, func(w *posterior.Worker, _ int) (err error) {
			saved.Linear, err = w.LooksQuadratic(chain.NewSeed(0).For("linear").Stream(0)) // whatever the seed
			return err
		})
		if err == nil && saved.Linear {
			err = s.decompose(ctx, saved)
		}
		saved.Seconds = time.Since(began).Seconds()
		return saved, err
	})
	if err != nil || saved.Gaussian.Mode == nil {
		return saved, err
	}
	if !s.signature.matches(saved.Prior, s.Prior.Variance()) {
		return nil, errOtherFactor
	}
	mode := &posterior.Mode{Z: saved.Gaussian.Mode, Misfit: saved.Misfit}
	if err := s.recheckMode(ctx, identity, mode); err != nil {
		return nil, err
	}
	return saved, s.recheckLaplace(ctx, Identity{identity, "laplace"}, &saved.Gaussian)
}

// decompose finds the Gaussian, at as high a rank as memory allows.
func (s *solver) decompose(ctx context.Context, saved *savedLinear) error {
	prior := s.core.Prior()
	if err := lis.RequireMemory(prior); err != nil {
		return err
	}
	dim := prior.WhiteDim()
	settings := posterior.LinearSettings{Threshold: linearThreshold, MaxRank: min(linearRank, dim)}
	for memory.Require(8*copiesOfBasis*float64(settings.MaxRank)*float64(dim), "the closed form") != nil {
		settings.MaxRank /= 2
	}
	task := s.session.start("closed form", "products", 0, 0)
	defer task.Finish()
	settings.Progress = func(products int) { task.Set(products, "") }
	gaussian, misfit, err := s.core.SolveLinear(ctx, settings)
	saved.Gaussian, saved.Misfit = *gaussian, misfit
	saved.Capped = len(gaussian.Values) == settings.MaxRank && settings.MaxRank < dim
	if framework.IsFailure(err) {
		return nil
	}
	return err
}

// drawGaussian makes the draws that check the closed form, and that stand for it in files and in other functions. It
// returns a run that was stopped together with the error.
func (s *solver) drawGaussian(ctx context.Context, gaussian *posterior.Laplace, identity Identity) (*Run, error) {
	plan := sampling{sampler: builtIn["laplace"], kept: lis.Local(gaussian)}
	draws := max(plan.sampler.Describe().Draws, s.session.Draws)
	plan.settings = chain.Settings{Chains: usualChains, Draws: draws, Seed: s.seed.For("closed form")}
	identity = Identity{identity, gaussian.Mode, gaussian.Values, s.session.Seed, s.name}
	return s.runIn(ctx, s.session.Name("run"), lis.Gaussian(gaussian, s.core.Prior()), plan, identity)
}

func (s *solver) answerInClosedForm(ctx context.Context, run *Run, o SolveOptions) (*Answer, error) {
	e, err := run.Estimate(ctx, EstimateOptions{Estimator: estimate.ClosedForm, Quantities: o.Quantities})
	if err != nil {
		return nil, err
	}
	a := &Answer{Estimate: e, Modes: []WeightedMode{{X: s.userPoint(run.Reduced().Mode), Weight: 1}}}
	f := &a.Facts
	if o.Evidence {
		log, standardError, err := run.run.GaussianEvidence()
		if err != nil {
			return nil, err
		}
		f.Evidence = &verdict.Evidence{Log: verdict.Number(log - s.LogNormaliser()), Error: verdict.Number(standardError)}
	}
	if e.Summary.Cost.Evaluations > 0 {
		s.did(e.Summary.Cost, "Ran the model at some of the draws, for its outputs")
	}
	total := s.overhead
	total.Add(run.Summary.Approximation.Cost)
	total.Add(e.Summary.Cost)
	f.Stage = s.stage(s.name, s.overhead, s.seconds, run.Summary.Loaded)
	f.Exact, f.Calls, f.Method = true, s.core.Calls(total), strings.Join(s.steps, " ")
	return s.conclude(a, run, e)
}
