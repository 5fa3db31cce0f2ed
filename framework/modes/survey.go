package modes

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
)

const (
	// Searches run in batches of a fixed size, so that no result depends on the number of workers.
	batchSize  = 4
	iterations = 60 // a search that needs more is crawling along a ridge, and its end serves as it is
	maxBasins  = 12
	// Prior draws are screened in groups, and no further one is tried once the model has crashed or hung.
	screenedTogether = 16
	// Up to this many unknowns a start is a whole prior draw. Beyond, the search would spend its first iterations on
	// the directions that the data does not inform, so those are set to zero.
	wholeStartDim = 4
	// Informed is the eigenvalue from which a basin keeps a direction: the paper's threshold.
	Informed = 0.1
	// StronglyInformed is the eigenvalue at which the data says as much as the prior.
	StronglyInformed = 1
)

// Settings are the choices of [Survey.Extend].
type Settings struct {
	Screened int // prior draws, of which those that fit the data best become starts
	Starts   int
	Calls    int // no batch of searches begins once the survey has made so many
	MaxRank  int
	Seed     chain.Seed
	Step     func() error // optional; called whenever the survey can be saved
}

// Survey is the state of a search for all modes.
type Survey struct {
	Basins  []Basin   // by falling mass
	Misfits []float64 // at the screened draws; +Inf where the model has no value
	Starts  int       // of searches from those draws
	Cost    posterior.Cost
}

// Add takes in the end of a search, unless it lies in a known basin.
func (s *Survey) Add(ctx context.Context, post *posterior.Posterior, mode *posterior.Mode, maxRank int) error {
	if s.knows(mode.Z) {
		return nil
	}
	basin, err := basinAt(ctx, post, mode, maxRank)
	if err != nil {
		return err
	}
	s.Cost.Add(basin.Cost)
	s.Basins = append(slices.Clone(s.Basins), basin)
	slices.SortStableFunc(s.Basins, heavierFirst)
	s.Basins = s.Basins[:min(len(s.Basins), maxBasins)]
	return nil
}

func (s *Survey) knows(z []float64) bool {
	return slices.ContainsFunc(s.Basins, func(b Basin) bool { return b.holds(z) })
}

// Weights are the basins' shares of the mass, by their Laplace approximations.
func (s *Survey) Weights() []float64 {
	weights := make([]float64, len(s.Basins))
	for k := range weights {
		weights[k] = math.Exp(s.Basins[k].LogMass() - s.Basins[0].LogMass())
	}
	floats.Scale(1/floats.Sum(weights), weights)
	return weights
}

// Constant reports whether the model gave one and the same misfit at every point at which it gave any.
func (s *Survey) Constant() bool {
	differs := func(misfit float64) bool { return misfit != s.Basins[0].Misfit && !math.IsInf(misfit, 1) }
	return len(s.Misfits) > 0 && !math.IsInf(slices.Min(s.Misfits), 1) && !slices.ContainsFunc(s.Misfits, differs)
}

// Extend searches from prior draws. The survey must hold a basin already; one that was saved carries on.
func (s *Survey) Extend(ctx context.Context, post *posterior.Posterior, o Settings) error {
	if len(s.Basins) == 0 {
		return errors.New("the survey has no first mode")
	}
	if s.Misfits == nil {
		if err := s.screen(ctx, post, o); err != nil {
			return err
		}
	}
	starts := s.starts(o.Starts)
	for s.Starts < len(starts) && post.Calls(s.Cost) < o.Calls && !s.Constant() {
		batch := starts[s.Starts:min(s.Starts+batchSize, len(starts))]
		next := *s
		start := func(w *posterior.Worker, i int) ([]float64, error) { return s.startFrom(post, w, o, batch[i]) }
		if err := next.search(ctx, post, o.MaxRank, len(batch), start); err != nil {
			return err
		}
		if *s = next; o.Step != nil {
			if err := o.Step(); err != nil {
				return err
			}
		}
	}
	return nil
}

// draw is prior draw number i. They come in mirrored pairs, since modes often do.
func draw(post *posterior.Posterior, seed chain.Seed, i int) []float64 {
	z := make([]float64, post.Prior().WhiteDim())
	linalg.FillNormal(z, seed.For("draws").Stream(i/2))
	if i%2 == 1 {
		floats.Scale(-1, z)
	}
	return z
}

func (s *Survey) screen(ctx context.Context, post *posterior.Posterior, o Settings) error {
	var misfits []float64
	var total posterior.Cost
	for len(misfits) < o.Screened && total.Crashed+total.TimedOut == 0 {
		group := make([]float64, screenedTogether)
		cost, err := post.Each(ctx, len(group), func(w *posterior.Worker, i int) (err error) {
			group[i], err = posterior.MisfitOrInfinity(w.Whitened(), draw(post, o.Seed, len(misfits)+i))
			return err
		})
		if err != nil {
			return err
		}
		misfits = append(misfits, group...)
		total.Add(cost)
	}
	s.Misfits = misfits
	s.Cost.Add(total)
	return nil
}

// starts lists the draws to search from: in turn two that fit best, and a pair as it came, whatever its fit.
func (s *Survey) starts(count int) (chosen []int) {
	var asDrawn []int
	for i, misfit := range s.Misfits {
		if !math.IsInf(misfit, 1) {
			asDrawn = append(asDrawn, i)
		}
	}
	byFit := slices.Clone(asDrawn)
	slices.SortStableFunc(byFit, func(a, b int) int { return cmp.Compare(s.Misfits[a], s.Misfits[b]) })
	for len(chosen) < min(count, len(asDrawn)) {
		from := [][]int{byFit, asDrawn}[len(chosen)/2%2]
		chosen = append(chosen, from[slices.IndexFunc(from, func(i int) bool { return !slices.Contains(chosen, i) })])
	}
	return chosen
}

// startFrom keeps those directions of a draw that the data informs, there or at the heaviest mode.
func (s *Survey) startFrom(post *posterior.Posterior, w *posterior.Worker, o Settings, i int) ([]float64, error) {
	z := draw(post, o.Seed, i)
	if len(z) <= wholeStartDim {
		return z, nil
	}
	known := lis.Local(&s.Basins[0].Laplace)
	lacking, err := known.Lacking(w, z, StronglyInformed, o.MaxRank, o.Seed.For("starts").Stream(i))
	return known.With(lacking, 0, math.Inf(1)).Project(z), err
}

// search runs so many searches side by side, and takes in their ends.
func (s *Survey) search(
	ctx context.Context, post *posterior.Posterior, maxRank, count int,
	start func(w *posterior.Worker, i int) ([]float64, error),
) error {
	ends := make([]*posterior.Mode, count)
	cost, err := post.Each(ctx, count, func(w *posterior.Worker, i int) error {
		z, err := start(w, i)
		if err != nil {
			return err
		}
		ends[i] = posterior.StartAt(z)
		err = w.Descend(ends[i], func() bool {
			return ends[i].Iterations >= iterations || ends[i].Converged() || s.knows(ends[i].Z)
		})
		if errors.Is(err, posterior.ErrNoDerivative) || errors.Is(err, linalg.ErrNotFinite) {
			ends[i].Iterations, err = 0, nil
		}
		return err
	})
	if err != nil {
		return err
	}
	s.Cost.Add(cost)
	s.Starts += count
	for _, end := range ends {
		if end.Iterations > 0 {
			if err := s.Add(ctx, post, end, maxRank); err != nil {
				return err
			}
		}
	}
	return nil
}
