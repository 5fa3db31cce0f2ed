package inversion

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/surrogate"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// savedRun is one finished call of the model. The names of its fields are part of the stored format.
type savedRun struct {
	X       []float64 // the Gaussian x
	Outputs []float64
	Misfit  float64 // of a model that has no outputs
	Failure *framework.Failure
}

// ledger runs the model in batches, and stores each run as it ends. Runs are found again by their numbers.
type ledger struct {
	*Posterior
	stage  Stage
	budget int // of the surrogate
	facts  *verdict.Budget
	opened time.Time

	runs     []savedRun
	cost     posterior.Cost
	made     int // by this process
	progress bar
	mutex    sync.Mutex
}

func runName(number int) string { return fmt.Sprintf("run-%04d", number+1) }

// stored counts the runs of earlier sessions, among the most that any could have made.
func (l *ledger) stored() (count int, err error) {
	for number := range surrogate.MostRuns {
		found, err := l.stage.Load(runName(number), func(func(any) error) error { return nil })
		if err != nil {
			return 0, err
		}
		if found {
			count = number + 1
		}
	}
	return count, nil
}

// runBatch is [surrogate.Problem.Run].
func (l *ledger) runBatch(ctx context.Context, first int, batch []surrogate.Run) error {
	l.runs = append(l.runs, make([]savedRun, len(batch))...)
	var missing []int
	for i := range batch {
		found, err := loadValue(l.stage, runName(first+i), &l.runs[first+i])
		if err != nil {
			return err
		}
		if !found {
			l.runs[first+i].X, missing = batch[i].X, append(missing, first+i)
		}
	}
	if err := l.run(ctx, missing); err != nil {
		return err
	}
	if err := l.checkOutage(first); err != nil {
		return err
	}
	for i, saved := range l.runs[first:] {
		var err error
		batch[i], err = l.judge(saved)
		l.cost.Count(err)
	}
	return nil
}

// run makes the runs of the given numbers, whose points are set.
func (l *ledger) run(ctx context.Context, numbers []int) error {
	if len(numbers) == 0 {
		return nil
	}
	done := len(l.runs) - len(numbers)
	l.progress.set(done, l.budget, "")
	began := time.Now()
	finish := func(i int, outputs []float64, misfit float64, err error) error {
		run := &l.runs[numbers[i]]
		if err != nil && !errors.As(err, &run.Failure) {
			return err
		}
		if err == nil {
			run.Outputs, run.Misfit = outputs, misfit
		}
		if err := l.stage.Save(runName(numbers[i]), run); err != nil {
			return err
		}
		l.mutex.Lock()
		defer l.mutex.Unlock()
		if l.made++; l.made == 1 {
			l.tellCost(time.Since(began))
		}
		done++
		l.progress.set(done, l.budget, "")
		return nil
	}
	if l.session.Dispatcher != nil && l.hasOutputs() {
		return l.dispatch(ctx, numbers, finish)
	}
	_, err := l.fixed.Each(ctx, len(numbers), func(w *posterior.Worker, i int) error {
		if err := w.Err(); err != nil {
			return err
		}
		x := l.runs[numbers[i]].X
		if !l.hasOutputs() {
			misfit, err := w.Misfit(x)
			return finish(i, nil, misfit, err)
		}
		outputs := make([]float64, l.Description.Outputs)
		return finish(i, outputs, 0, w.Forward(outputs, x))
	})
	return err
}

func (l *ledger) dispatch(ctx context.Context, numbers []int, finish func(int, []float64, float64, error) error) error {
	points := make([][]float64, len(numbers))
	for i, number := range numbers {
		points[i] = slices.Clone(l.runs[number].X)
		l.fixed.Transform(points[i])
	}
	err := l.session.Dispatcher.Forward(ctx, l.Summary.Name, points, func(i int, outputs []float64, err error) error {
		if err == nil && len(outputs) != l.Description.Outputs {
			return fmt.Errorf("a dispatched run gave %d outputs, but the model has %d", len(outputs), l.Description.Outputs)
		}
		return finish(i, slices.Clone(outputs), 0, err)
	})
	for _, number := range numbers {
		if run := l.runs[number]; err == nil && run.Outputs == nil && run.Failure == nil {
			return fmt.Errorf("run %d of the model was dispatched, and never came back", number+1)
		}
	}
	return err
}

// hasOutputs is false if the misfit is all that the model can tell.
func (p *Posterior) hasOutputs() bool {
	return p.Likelihood != nil && p.Capabilities().Forward
}

// checkOutage stops at a batch in which every run ended in a fault. That says more about a licence, a disk or a path
// than about the points, so they are forgotten, to be run again once it is mended.
func (l *ledger) checkOutage(first int) error {
	const telling = 10 // runs
	batch := l.runs[first:]
	sound := func(run savedRun) bool { return run.Failure == nil || run.Failure.Kind == framework.Rejected }
	if len(batch) < telling || slices.ContainsFunc(batch, sound) {
		return nil
	}
	message := strings.TrimSpace(batch[0].Failure.Message)
	errs := []error{fmt.Errorf("%w (all %d runs of a batch): %s", posterior.ErrAlwaysFails, len(batch), message)}
	for i := range batch {
		errs = append(errs, l.stage.Remove(runName(first+i)))
	}
	return errors.Join(errs...)
}

// judge gives a run its misfit, which is infinite where it returns a failure.
func (l *ledger) judge(saved savedRun) (surrogate.Run, error) {
	failed := surrogate.Run{X: saved.X, Misfit: math.Inf(1)}
	switch {
	case saved.Failure != nil:
		return failed, saved.Failure
	case !l.hasOutputs():
		return surrogate.Run{X: saved.X, Misfit: saved.Misfit}, nil
	case l.Hierarchical():
		integral, err := l.hierarchy.Integrate(saved.Outputs)
		if err != nil {
			return failed, err
		}
		return surrogate.Run{X: saved.X, Misfit: integral.Misfit}, nil
	}
	residual := make([]float64, l.Likelihood.Count())
	if err := l.Likelihood.Deviance(residual, saved.Outputs); err != nil {
		return failed, err
	}
	return surrogate.Run{X: saved.X, Misfit: linalg.Dot(residual, residual) / 2, Residual: residual}, nil
}

// explain adds to an error of the fit what the model said when it failed.
func (l *ledger) explain(err error) error {
	k := slices.IndexFunc(l.runs, func(run savedRun) bool { return run.Failure != nil })
	if !errors.Is(err, surrogate.ErrTooFewRuns) {
		return err
	}
	message := "the likelihood is zero there"
	if k >= 0 {
		message = strings.TrimSpace(l.runs[k].Failure.Message)
	}
	return fmt.Errorf("%w: it failed at %d of %d draws from the prior. Narrow the prior to where the model works, or "+
		"give a start. One of the messages: %s", err, l.cost.Rejected+l.cost.Faults(), len(l.runs), message)
}
