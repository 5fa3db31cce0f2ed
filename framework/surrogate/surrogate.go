// Package surrogate approximates a posterior from a few hundred runs of a model that has no derivatives.
//
// It works in rounds: draw a batch of points from the present approximation, run the model there, and fit all runs
// anew. The fit is a regression on all unknowns, which gives the likelihood-informed subspace and a Gaussian in it, or,
// where few directions matter, a Gaussian process in those, whose posterior may have any shape. Either way, what the
// fit cannot explain counts as further noise, and the complement keeps its prior. Every answer states its own error.
package surrogate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
)

// The limits of a budget.
const (
	// LeastBudget is one batch.
	LeastBudget = firstBatch
	// MostRuns is all that are made of a larger budget, since a fit takes time as the cube of the runs.
	MostRuns = 3000
)

const (
	firstBatch = 30
	leastRuns  = 8 // that succeeded, for a fit
)

// ErrTooFewRuns means that the model failed at nearly all points.
var ErrTooFewRuns = errors.New("too few runs of the model succeeded")

// Run is a call of the model.
type Run struct {
	// X is the Gaussian x, before any transform of the prior.
	X []float64
	// Misfit is the negative log-likelihood, or +Inf where the model failed.
	Misfit float64
	// Residual has half its squared length equal to the misfit, up to a constant: for Gaussian noise, the outputs less
	// the data, whitened. It is nil for a model that gives only a misfit.
	Residual []float64
}

// Problem is a prior, and a likelihood known only by running it.
type Problem struct {
	Prior framework.Prior
	// Start, if not nil, is a Gaussian x near which some of the first batch lies.
	Start []float64
	// Run fills in a batch of runs, of which the first has the given number. A run's point does not depend on the
	// budget, so Run may put in its place, X included, the one that had this number in an earlier solve.
	Run func(ctx context.Context, first int, batch []Run) error
}

// batchSize grows with the runs made, and not with the budget: a larger budget only adds runs.
func batchSize(made int) int { return max(firstBatch, made/4) }

// Batches lists the sizes of the batches in which a budget is spent.
func Batches(budget int) (sizes []int) {
	for made := 0; made < min(budget, MostRuns); made += sizes[len(sizes)-1] {
		sizes = append(sizes, min(batchSize(made), budget-made, MostRuns-made))
	}
	return sizes
}

// Solve makes at most budget runs.
func Solve(ctx context.Context, problem Problem, budget int, seed chain.Seed) (*Answer, error) {
	if budget < LeastBudget {
		return nil, fmt.Errorf("the budget is %d; it must be at least %d calls", budget, LeastBudget)
	}
	s := &solver{Problem: problem}
	var latest, earlier *fit
	unseen := 0
	for round, size := range Batches(budget) {
		planned := batchSize(len(s.runs))
		points, draws, err := s.propose(ctx, latest, planned, seed.For("batch").Stream(round))
		if err != nil {
			return nil, err
		}
		// A last batch that is too short to judge the fit joins the one before.
		if 2*size >= planned {
			earlier, unseen = latest, len(s.runs)
		}
		if err := s.runBatch(ctx, round, points[:size], draws); err != nil {
			return nil, err
		}
		latest, err = s.fit(ctx, unseen, earlier)
		const patience = 4 * firstBatch
		if errors.Is(err, ErrTooFewRuns) && len(s.runs) < min(budget, patience) {
			continue
		}
		if err != nil {
			return nil, err
		}
	}
	return latest.answer(ctx, seed.For("answer"))
}

type solver struct {
	Problem
	runs []run
}

// fit is the approximation after a round. It has an emulator if that predicts as well as the regression, and no
// regression if the unknowns are few.
type fit struct {
	regression *regression
	gaussian   *gaussian
	emulator   *emulator
	tried      *emulator // the latest, used or not
}

func (s *solver) propose(ctx context.Context, f *fit, count int, rng *rand.Rand) ([][]float64, []draw, error) {
	if f != nil && f.emulator != nil {
		return f.emulator.propose(ctx, count, rng)
	}
	from := &gaussian{Subspace: Subspace{Prior: s.Prior}}
	if f != nil {
		from = f.gaussian
	}
	points, draws := from.propose(count, rng)
	for i := 0; s.runs == nil && s.Start != nil && i < count/2; i++ {
		const widest = 0.3 // prior sds
		linalg.Axpy(points[i], -1, s.Prior.Mean())
		linalg.Sum(points[i], widest*float64(i)/float64(count/2), points[i], 1, s.Start)
		draws[i].scout = true
	}
	return points, draws, nil
}

func (s *solver) runBatch(ctx context.Context, round int, points [][]float64, draws []draw) error {
	batch := make([]Run, len(points))
	for i, x := range points {
		batch[i].X = x
	}
	if err := s.Run(ctx, len(s.runs), batch); err != nil {
		return err
	}
	const absurd = 1e60 // a misfit whose powers would overflow is as good as a failure
	for i, r := range batch {
		if !(math.Abs(r.Misfit) < absurd) {
			r.Misfit = math.Inf(1)
		}
		// A stored run from another processor may lie elsewhere, and its density here is unknown.
		draws[i].scout = draws[i].scout || !closeTo(r.X, points[i], s.Prior)
		s.runs = append(s.runs, run{r.X, r.Residual, r.Misfit, round, draws[i]})
	}
	return nil
}

func closeTo(x, y []float64, prior framework.Prior) bool {
	const sds = 1e-6
	for i, variance := range prior.Variance() {
		if math.Abs(x[i]-y[i]) > sds*math.Sqrt(variance) {
			return false
		}
	}
	return true
}

func (s *solver) fit(ctx context.Context, unseen int, earlier *fit) (*fit, error) {
	t, err := newTable(s.Prior, s.runs, unseen)
	if err != nil {
		return nil, err
	}
	f, earlier := new(fit), cmp.Or(earlier, new(fit))
	if s.Prior.Dim() > MostRank || len(t.residuals) == 0 {
		if f.regression, err = newRegression(ctx, s.Prior, t, earlier.regression); err != nil {
			return nil, err
		}
		if f.gaussian, err = f.regression.posterior(f.regression.coefficients, f.regression.noise(), 1); err != nil {
			return nil, err
		}
	}
	f.tried = earlier.tried
	if len(t.residuals) == 0 { // the outputs have not changed
		return f, nil
	}
	return f, s.emulate(ctx, t, f, earlier)
}

// emulate tries each choice of features, until one leaves little unexplained.
func (s *solver) emulate(ctx context.Context, t *table, f, earlier *fit) error {
	choices, err := s.features(t, f, earlier)
	if err != nil {
		return err
	}
	const little = 0.1 // nats
	least := math.Inf(1)
	for _, features := range choices {
		if features.Rank() == 0 || least < little {
			continue
		}
		starts, err := startsOfSearch(features, f, earlier.tried)
		if err != nil {
			return err
		}
		e, err := newEmulator(ctx, t, features, starts)
		if err != nil {
			return err
		}
		if lost := e.lostInformation(); lost < least {
			f.tried, least = e, lost
		}
	}
	// The two fits are compared on the newest runs, and the emulator has some credit for not being Gaussian.
	if f.regression == nil || !t.hasResiduals() || least < little+lostInformation(f.regression.errors, t.unseenShares()) {
		f.emulator = f.tried
	}
	return nil
}

// features lists the coordinates that an emulator might be given: none, if too many directions matter.
func (s *solver) features(t *table, f, earlier *fit) (choices []Subspace, err error) {
	dim := s.Prior.Dim()
	unknowns := where(dim, func(int) bool { return true })
	add := func(unknowns []int) {
		features, spanErr := spanOfUnknowns(s.Prior, unknowns)
		choices, err = append(choices, features), cmp.Or(err, spanErr)
	}
	if dim <= MostRank {
		add(unknowns)
		return choices, err
	}
	const informed = 0.1
	rank := linalg.Eigenpairs{Values: f.gaussian.information}.Above(informed)
	if rank > MostRank {
		return nil, nil
	}
	// A few unknowns may hold nearly all the sensitivity.
	const most, slight = 0.7, 2e-3
	sensitivity := f.regression.sensitivity()
	means, sds := t.failureShifts(func(points [][]float64) [][]float64 { return points })
	for i := range means {
		sensitivity[i] += math.Abs(means[i]) + sds[i]
	}
	leading := slices.SortedStableFunc(slices.Values(unknowns), func(i, j int) int {
		return cmp.Compare(sensitivity[j], sensitivity[i])
	})[:MostRank]
	if sum(pick(sensitivity, leading)) > most || !t.hasResiduals() {
		add(slices.DeleteFunc(slices.Clone(leading), func(i int) bool { return i != leading[0] && sensitivity[i] < slight }))
	}
	// Or a few combinations may, which the emulator can learn once the runs outnumber the unknowns.
	const fewDirections = MostRank / 2
	switch {
	case rank > fewDirections:
	case 2*dim < t.unseen:
		add(unknowns)
	case earlier.gaussian != nil:
		rank := min(earlier.gaussian.Rank(), fewDirections)
		choices = append(choices, Subspace{s.Prior, earlier.gaussian.Dual[:rank], earlier.gaussian.Basis[:rank]})
	}
	return choices, err
}

// startsOfSearch are processes from which to look for the metric: a fresh one, and the last round's.
func startsOfSearch(features Subspace, f *fit, last *emulator) (starts []process, err error) {
	directions := identity(features.Rank())
	if features.Rank() > MostRank {
		if directions, err = f.regression.bends(features); err != nil {
			return nil, err
		}
	}
	starts = []process{{directions, make([]float64, len(directions)), usualLogs}}
	if last == nil {
		return starts, nil
	}
	// Directions that are new among the features start with a small scale.
	const small = 0.03
	carried := product(last.process.metric(), gram(last.features.Dual, features.Basis))
	if features.Rank() <= MostRank {
		seen := gram(features.Dual, last.features.Basis)
		for j, row := range gram(seen, seen) {
			row[j]--
			scale(row, small)
			carried = append(carried, row)
		}
	}
	if features.Rank() > MostRank && last.features.Rank() != features.Rank() {
		return starts, nil
	}
	start, err := last.process.withMetric(carried, len(directions))
	return append(starts, start), err
}
