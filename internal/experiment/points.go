package experiment

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion"
)

// Calls number 1, 3, 9 … of a model are stored, and of those the first and the latest few. They then cover the search
// for the mode as well as the posterior, and cost no call of their own.
const (
	pointSpacing = 3
	mostPoints   = 8
)

// An output may change by this share of itself, and by this share of the largest, since a solver's rounding spreads.
// Outputs in other units must not hide behind the second, so it stays under a share of their noise.
const (
	outputTolerance  = 1e-8
	largestTolerance = 1e-10
	noiseTolerance   = 1e-6
)

// savedPoints is what is stored of one model with one set of observations.
type savedPoints struct {
	Points []point
	Calls  int64           // the number of the latest call that was stored
	Agreed []runfolder.Key // the versions that give these results
}

// point is one call of a model.
type point struct {
	Version  runfolder.Key
	X        []float64
	Outputs  []float64 // nil for a call of the likelihood
	Misfit   float64   // NaN, like the outputs, if the model rejected the point
	Gradient []float64
}

func (p point) rejected() bool { return math.IsNaN(p.Misfit) }

type pointSet struct {
	model      *tracked
	stage      runfolder.Key
	calls, due atomic.Int64
	hasReject  atomic.Bool
	mutex      sync.Mutex
}

func observationsKey(obs *framework.Observations) runfolder.Key {
	if obs == nil {
		return runfolder.Key{}
	}
	return runfolder.NewKey(obs.Data, obs.SD, obs.Covariance, obs.Omit)
}

// points gives the set for some observations. The first time, a version that is new to it must repeat its calls.
func (t *tracked) points(obs *framework.Observations, evaluator framework.Evaluator) (*pointSet, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	stage := runfolder.NewKey(t.first, observationsKey(obs))
	if set := t.sets[stage]; set != nil {
		return set, nil
	}
	set := &pointSet{model: t, stage: stage}
	err := set.update(t.ctx, func(saved *savedPoints) (bool, error) {
		set.due.Store(max(1, pointSpacing*saved.Calls))
		set.hasReject.Store(slices.ContainsFunc(saved.Points, point.rejected))
		if len(saved.Points) == 0 || slices.Contains(saved.Agreed, t.version) {
			t.source.agreed = t.source.agreed || len(saved.Points) > 0
			return false, nil
		}
		saved.Agreed = append(saved.Agreed, t.version)
		return true, t.repeat(saved.Points, obs, evaluator)
	})
	if err != nil {
		return nil, err
	}
	t.sets[stage] = set
	return set, nil
}

// update lets change alter what is stored, while other runs that share it wait.
func (s *pointSet) update(ctx context.Context, change func(*savedPoints) (changed bool, err error)) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return update(ctx, s.model.session.tracker.stages, runfolder.PointsKind, s.stage, change)
}

func update[T any](
	ctx context.Context, stages *runfolder.Stages, kind string, key runfolder.Key, change func(*T) (bool, error),
) error {
	stage, err := stages.Open(ctx, kind, key, false)
	if err != nil {
		return err
	}
	defer func() { _ = stage.Close() }() // a lock that cannot be released ends with the process
	var saved T
	if _, err := stage.Load(kind, func(next func(any) error) error { return next(&saved) }); err != nil {
		return err
	}
	if changed, err := change(&saved); err != nil || !changed {
		return err
	}
	return stage.Save(kind, &saved)
}

// repeat runs the model at stored points, and judges what it gives.
func (t *tracked) repeat(points []point, obs *framework.Observations, evaluator framework.Evaluator) error {
	var found []inversion.Comparison
	can, now, scale := evaluator.Capabilities(), t.Describe(), 0.0
	for _, p := range points {
		if !p.rejected() {
			scale = max(scale, floats.Norm(p.Gradient, math.Inf(1)))
		}
	}
	for k, p := range points {
		where := fmt.Sprintf("stored point %d of %d", k+1, len(points))
		outputs, gradient := make([]float64, now.Outputs), make([]float64, now.Dim)
		var misfit float64
		var err error
		switch {
		case len(p.X) != now.Dim:
			return t.refuse(fmt.Sprintf("and has %d unknowns where it had %d", now.Dim, len(p.X)))
		case p.Outputs != nil && len(p.Outputs) != now.Outputs:
			return t.refuse(fmt.Sprintf("and has %d outputs where it had %d", now.Outputs, len(p.Outputs)))
		case p.Outputs != nil:
			err = evaluator.Forward(outputs, p.X)
		case !can.Misfit:
			return t.refuse("and no longer has a likelihood")
		case p.Gradient != nil && can.Gradient:
			misfit, err = evaluator.Gradient(gradient, p.X)
		default:
			misfit, err = evaluator.Misfit(p.X)
		}
		switch {
		case err != nil && !framework.IsFailure(err):
			return err
		case err != nil && !p.rejected():
			return t.refuse(fmt.Sprintf("and has no value at %s, where it had one (%v)", where, err))
		case err == nil && p.rejected():
			return t.refuse(fmt.Sprintf("and has a value at %s, which it rejected", where))
		case err != nil:
		case p.Outputs != nil:
			found = append(found, compareOutputs(where, p.Outputs, outputs, obs))
		case p.Gradient != nil && can.Gradient:
			found = append(found, inversion.CompareGradients(where, p.Gradient, gradient, scale))
			fallthrough
		default:
			found = append(found, inversion.CompareMisfits(where, p.Misfit, misfit))
		}
	}
	return t.judge(found)
}

func compareOutputs(where string, stored, now []float64, obs *framework.Observations) inversion.Comparison {
	var sd []float64
	if obs != nil {
		sd = obs.SD
	}
	i, worst := compareVectors(stored, now, sd)
	worst.What = fmt.Sprintf("output %d at %s", i+1, where)
	return worst
}

// compareVectors gives the entry that is furthest from agreeing. The sds of their noise may be nil.
func compareVectors(stored, now, sd []float64) (index int, worst inversion.Comparison) {
	largest := 0.0
	for _, value := range stored {
		if size := math.Abs(value); size > largest && size <= math.MaxFloat64 {
			largest = size
		}
	}
	excess := 0.0
	for i := range stored {
		floor := largestTolerance * largest
		if len(sd) == len(stored) && noiseTolerance*sd[i] < floor && sd[i] > 0 {
			floor = noiseTolerance * sd[i]
		}
		c := inversion.Comparison{Stored: stored[i], Now: now[i], Tolerance: outputTolerance*math.Abs(stored[i]) + floor}
		if ratio := math.Abs(c.Now-c.Stored) / c.Tolerance; !c.Agrees() && !(ratio <= excess) {
			index, worst, excess = i, c, ratio
		}
	}
	return index, worst
}

// note counts a call, and stores it if it is due or the first to be rejected. It returns the call's own error.
func (s *pointSet) note(outcome error, describe func() point) error {
	if s.model.session.rehearsal.comparing {
		return outcome
	}
	number, rejected := s.calls.Add(1), isRejection(outcome)
	switch due := s.due.Load(); {
	case rejected && !s.hasReject.Swap(true):
		number = 0
	case outcome != nil || number < due || !s.due.CompareAndSwap(due, pointSpacing*number):
		return outcome
	}
	p := describe()
	if p.Version = s.model.version; rejected {
		p.Misfit = math.NaN()
	}
	err := s.update(s.model.ctx, func(saved *savedPoints) (bool, error) {
		if !rejected && number <= saved.Calls { // another run has got as far
			return false, nil
		}
		saved.add(p, number)
		return true, nil
	})
	if err != nil {
		return err
	}
	return outcome
}

// isRejection reports whether the model itself said that it has no value. Other failures may not come again.
func isRejection(err error) bool {
	failure, ok := errors.AsType[*framework.Failure](err)
	return ok && failure.Kind == framework.Rejected
}

func (saved *savedPoints) add(p point, number int64) {
	if len(saved.Points) >= mostPoints {
		oldest := 1 + max(0, slices.IndexFunc(saved.Points[1:], func(p point) bool { return !p.rejected() }))
		saved.Points = slices.Delete(saved.Points, oldest, oldest+1)
	}
	saved.Points, saved.Calls = append(saved.Points, p), max(saved.Calls, number)
	if !slices.Contains(saved.Agreed, p.Version) {
		saved.Agreed = append(saved.Agreed, p.Version)
	}
}

// forget removes the points of a version that was refused after it had stored some.
func (t *tracked) forget() error {
	if t.version == t.first {
		return nil
	}
	for _, set := range t.sets {
		err := set.update(context.WithoutCancel(t.ctx), func(saved *savedPoints) (bool, error) {
			saved.Points = slices.DeleteFunc(saved.Points, func(p point) bool { return p.Version == t.version })
			if len(saved.Points) == 0 {
				*saved = savedPoints{}
			}
			return true, nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
