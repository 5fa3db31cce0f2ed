// Package posterior joins a model, its data and a prior. It has the Gaussian likelihood, the posterior in whitened
// coordinates, its mode and the Laplace approximation there.
package posterior

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Settings are the choices that have a default.
type Settings struct {
	Jobs           int     // evaluators at work at once; 1 if zero
	DifferenceStep float64 // for finite differences, in prior sds; 1e-4 if zero
}

// defaultDifferenceStep leaves a central difference an error of about 1e-8 from curvature, and tolerates a model that
// is solved to about as many digits.
const defaultDifferenceStep = 1e-4

// Posterior is π(x | y) ∝ exp(−η(x))·π₀(x). It lends out workers, each with an evaluator of its own.
type Posterior struct {
	provider framework.Provider
	prior    framework.Prior
	obs      *framework.Observations
	settings Settings
	can      framework.Capabilities

	under *Posterior // with layer, for one that comes from Through
	layer func(*Worker) Layer

	mutex sync.Mutex
	idle  []framework.Evaluator
	lent  int
}

// New checks that the parts fit, and starts the first evaluator. The observations are nil for a model with a
// likelihood of its own. A provider with a method Workers() int gets no more evaluators than that.
func New(
	provider framework.Provider, prior framework.Prior, obs *framework.Observations, settings Settings,
) (*Posterior, error) {
	if provider == nil || prior == nil {
		return nil, errors.New("a posterior needs a model and a prior")
	}
	if step := settings.DifferenceStep; !(step >= 0) || math.IsInf(step, 0) {
		return nil, fmt.Errorf("the step of finite differences must be positive, not %v", step)
	}
	description := provider.Describe()
	if prior.Dim() != description.Dim {
		return nil, fmt.Errorf("the prior has %d unknowns but the model has %d", prior.Dim(), description.Dim)
	}
	if obs != nil && description.Outputs > 0 {
		if err := obs.Validate(description.Outputs); err != nil {
			return nil, err
		}
		if _, err := newNoise(obs); err != nil {
			return nil, err
		}
	}
	settings.Jobs = max(settings.Jobs, 1)
	if limited, ok := provider.(interface{ Workers() int }); ok {
		settings.Jobs = min(settings.Jobs, limited.Workers())
	}
	if settings.DifferenceStep == 0 {
		settings.DifferenceStep = defaultDifferenceStep
	}
	first, err := provider.Open(obs)
	if err != nil {
		return nil, err
	}
	if !first.Capabilities().Misfit {
		return nil, errors.Join(errors.New("the model needs data and its noise"), first.Close())
	}
	p := &Posterior{provider: provider, prior: prior, obs: obs, settings: settings, can: first.Capabilities()}
	p.idle = []framework.Evaluator{first}
	return p, nil
}

// checkWhitened refuses a point, called what, that is not in the prior's whitened coordinates.
func (p *Posterior) checkWhitened(what string, z []float64) error {
	if want := p.prior.WhiteDim(); len(z) != want {
		return fmt.Errorf("%s has %d whitened coordinates, but the prior has %d", what, len(z), want)
	}
	if !linalg.Finite(z) {
		return fmt.Errorf("%s is not finite", what)
	}
	return nil
}

// Prior is the prior.
func (p *Posterior) Prior() framework.Prior { return p.prior }

// Capabilities is what the model can do without finite differences.
func (p *Posterior) Capabilities() framework.Capabilities { return p.bottom().can }

// HasGaussNewton reports whether [Worker.GaussNewton] works, be it by finite differences of the forward map.
func (p *Posterior) HasGaussNewton() bool { return p.can.GaussNewton || p.can.Forward && p.obs != nil }

// Jobs is the number of workers that can run at once.
func (p *Posterior) Jobs() int { return p.settings.Jobs }

// Point sets dst = μ + Lz.
func (p *Posterior) Point(dst, z []float64) {
	p.prior.Factor(dst, z)
	for i, mean := range p.prior.Mean() {
		dst[i] += mean
	}
}

// Transform replaces the Gaussian x by the user's variables, which differ only under a transformed prior.
func (p *Posterior) Transform(x []float64) {
	if transformed, ok := p.prior.(framework.TransformedPrior); ok {
		for i := range x {
			x[i], _ = transformed.Transform(i, x[i])
		}
	}
}

// Close stops the evaluators. Later work starts new ones.
func (p *Posterior) Close() error {
	p = p.bottom()
	p.mutex.Lock()
	defer p.mutex.Unlock()
	var errs []error
	for _, evaluator := range p.idle {
		errs = append(errs, evaluator.Close())
	}
	p.idle = nil
	return errors.Join(errs...)
}

// Work runs job on up to count workers at once, the first on the calling goroutine, and waits for them all. When one
// fails, the calls of the others are cancelled. Calls to Work must not overlap.
func (p *Posterior) Work(ctx context.Context, count int, job func(*Worker) error) error {
	if p.Layered() {
		return p.workThrough(ctx, count, job)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	count = max(1, min(count, p.settings.Jobs))
	count = p.reserve(count)
	if count == 0 {
		return errors.New("the posterior is in use: a model, sampler or quantity cannot call it while it works")
	}
	var failed atomic.Bool
	together(count, func(int) {
		if err := p.borrow(func(e framework.Evaluator) error { return job(newWorker(ctx, p, e)) }); err != nil {
			failed.Store(true)
			cancel(err)
		}
	})
	if failed.Load() {
		return context.Cause(ctx)
	}
	return nil
}

// Each calls job for i = 0 … count−1, spread over the workers, and returns what the calls cost.
func (p *Posterior) Each(ctx context.Context, count int, job func(w *Worker, i int) error) (Cost, error) {
	var next atomic.Int64
	var mutex sync.Mutex
	var total Cost
	err := p.Work(ctx, count, func(w *Worker) (err error) {
		for i := int(next.Add(1)) - 1; i < count && err == nil; i = int(next.Add(1)) - 1 {
			err = job(w, i)
		}
		mutex.Lock()
		defer mutex.Unlock()
		total.Add(w.TakeCost())
		return err
	})
	return total, err
}

// reserve claims up to count of the places that are free; each is given back by borrow.
func (p *Posterior) reserve(count int) int {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	count = min(count, p.settings.Jobs-p.lent)
	p.lent += count
	return count
}

func (p *Posterior) borrow(use func(framework.Evaluator) error) (err error) {
	var evaluator framework.Evaluator
	p.mutex.Lock()
	if len(p.idle) > 0 {
		evaluator, p.idle = p.idle[len(p.idle)-1], p.idle[:len(p.idle)-1]
	}
	p.mutex.Unlock()
	defer func() {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		p.lent--
		if evaluator != nil {
			p.idle = append(p.idle, evaluator)
		}
	}()
	if evaluator == nil {
		opened, err := p.provider.Open(p.obs)
		if err != nil {
			return err
		}
		evaluator = opened
	}
	return use(evaluator)
}

func together(count int, job func(i int)) {
	var group sync.WaitGroup
	defer group.Wait()
	for i := 1; i < count; i++ {
		group.Go(func() { job(i) })
	}
	job(0)
}

// InProcess provides a model that runs in this process. Each evaluator gets its own from build.
func InProcess(build func() (framework.Model, error)) (framework.Provider, error) {
	model, err := build()
	if err != nil {
		return nil, err
	}
	return inProcess{build, model.Describe()}, model.Describe().Validate()
}

type inProcess struct {
	build       func() (framework.Model, error)
	description framework.Description
}

func (p inProcess) Describe() framework.Description { return p.description }

func (p inProcess) Open(obs *framework.Observations) (framework.Evaluator, error) {
	model, err := p.build()
	if err != nil {
		return nil, err
	}
	return Bind(model, obs)
}
