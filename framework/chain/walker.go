package chain

import (
	"errors"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
)

// walker is the source of Markov steps.
type walker struct {
	run    *runner
	worker *posterior.Worker
	target framework.Target
	kernel framework.Kernel
	source rand.PCG
	rng    *rand.Rand
	x      []float64

	mean, variance []float64 // for Stein's identity

	complete func(x, theta []float64, rng *rand.Rand)
	proposal framework.State
	marginal Marginal
}

func (r *runner) newWalker(worker *posterior.Worker) (*walker, error) {
	target, err := r.space.Target(worker)
	if err != nil {
		return nil, err
	}
	w := &walker{run: r, worker: worker, target: target, kernel: r.sampler.NewKernel(target)}
	w.rng, w.x = rand.New(&w.source), make([]float64, r.post.Prior().Dim())
	if r.settings.Marginal > 0 {
		w.complete = r.space.(Completer).NewCompletion()
	}
	return w, nil
}

func (w *walker) start(index int, seed Seed) (*Chain, error) {
	r := w.run
	description := r.sampler.Describe()
	space := r.settings.around(r.space, index)
	state, tuning, err := r.settings.begin(space, w.target, description, index, seed)
	if err != nil {
		return nil, err
	}
	c := &Chain{Rank: r.space.Rank(), Space: signature(r.space), State: state, Tuning: tuning}
	c.adapter = r.sampler.NewAdapter(r.settings.Warmup)
	c.Warmup.Cost = w.worker.TakeCost()
	if _, whole := w.target.(Locator); whole || r.settings.Marginal > 0 {
		c.Fields = &Fields{Stride: 1, Limit: r.settings.KeepFields}
	}
	return c, nil
}

func (w *walker) move(state *framework.State, tuning *framework.Tuning, rng *rand.Rand) (framework.Transition, error) {
	if len(state.Position) == 0 { // a subspace of rank 0
		return framework.Transition{Acceptance: 1}, nil
	}
	refresher, ok := w.target.(Refresher)
	if !ok {
		return w.kernel.Step(state, tuning, rng)
	}
	next := *state // which stays as it was after an error
	if err := refresher.Refresh(&next, rng); err != nil {
		return framework.Transition{}, err
	}
	transition, err := w.kernel.Step(&next, tuning, rng)
	if err == nil {
		*state = next
	}
	return transition, err
}

func (w *walker) step(c *Chain, seed Seed) (err error) {
	settings := &w.run.settings
	if err := w.worker.Err(); err != nil {
		return err
	}
	seed.rewind(&w.source, c.Steps)
	var transition framework.Transition
	if settings.Marginal > 0 && c.Steps >= settings.Warmup {
		transition, err = w.marginalStep(c, w.rng)
	} else {
		transition, err = w.move(&c.State, &c.Tuning, w.rng)
	}
	if err != nil {
		return err
	}
	coarse := posterior.Cost{Coarse: transition.CoarseCalls}
	if c.Steps < settings.discarded() {
		c.Warmup.Add(coarse)
		if c.Steps < settings.Warmup {
			c.adapter.Adapt(&c.Tuning, c.Steps, &c.State, transition)
		}
		c.Warmup.Add(w.worker.TakeCost())
	} else {
		if err := w.keep(c, transition); err != nil {
			return err
		}
		c.Sampling.Add(coarse)
		c.Sampling.Add(w.worker.TakeCost())
	}
	c.Steps++
	return nil
}

func (w *walker) keep(c *Chain, transition framework.Transition) error {
	locator, whole := w.target.(Locator)
	switch {
	case whole:
		locator.Locate(c.keep(c.State.Misfit, transition), w.x, c.State.Position)
		w.addStein(c)
	case c.Marginal != nil:
		copy(c.keep(c.Marginal.Misfit, transition), c.State.Position)
		copy(w.x, c.Marginal.X)
	case c.Fields != nil:
		return errors.New("the model failed at every draw of the complement, so the pseudo-marginal chain cannot start")
	default:
		copy(c.keep(c.State.Misfit, transition), c.State.Position)
		return nil
	}
	if err := w.keepOutputs(c); err != nil {
		return err
	}
	unknowns, hyper, err := w.worker.Reveal(w.x)
	if err != nil {
		return err
	}
	if c.Fields.add(c.Draws-1, unknowns); len(hyper) > 0 {
		c.Hyper = append(c.Hyper, hyper)
	}
	return nil
}
