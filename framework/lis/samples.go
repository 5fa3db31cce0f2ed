package lis

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
)

// walk finds the samples of one iteration. It works on copies, which the builder adopts when the iteration is whole.
type walk struct {
	*builder
	z        []float64
	stepSize float64
	rng      *rand.Rand
}

// localHessian solves Problem 1 at the next sample. Unless the average is over the prior, the first is the mode.
func (w *walk) localHessian() (linalg.Eigenpairs, error) {
	var err error
	w.solver.Tolerance = localTolerance
	if w.constantSoFar() {
		w.solver.Tolerance = exactTolerance
	}
	switch {
	case w.Iteration == 0 && w.settings.Over != OverPrior:
	case w.settings.Over == OverPosterior:
		err = w.subchain()
	default:
		w.drawIndependently()
	}
	if err != nil {
		return linalg.Eigenpairs{}, err
	}
	return w.solver.Solve(w.hessian.At(w.z), len(w.z), w.rng)
}

func (w *walk) drawIndependently() {
	w.z = make([]float64, len(w.z))
	if w.settings.Over == OverLaplace {
		w.laplace.Draw(w.z, w.rng)
	} else {
		linalg.FillNormal(w.z, w.rng)
	}
}

// subchain is step (i) of Algorithm 1: it projects the latest sample on the subspace and moves it there.
func (w *walk) subchain() error {
	prior := w.post.Prior()
	current := &Subspace{Eigenpairs: w.average.Leading(w.rank()), Mode: w.laplace.Mode}
	for k, direction := range current.Vectors {
		if k == len(w.phi) {
			w.phi = append(w.phi, make([]float64, prior.Dim()))
		}
		prior.Factor(w.phi[k], direction)
	}
	space := &Reduced{Subspace: current, Origin: prior.Mean(), Phi: w.phi[:current.Rank()]}
	z := make([]float64, len(w.z))
	if w.settings.Conditional {
		copy(z, w.z)
		current.Complement(z)
		space.Origin = make([]float64, prior.Dim())
		w.post.Point(space.Origin, z)
	}
	theta := current.Coordinates(w.z)
	space.anchor = current.Coordinates(current.Mode)
	target, err := space.Target(w.worker)
	if err != nil {
		return err
	}
	state, err := w.resume(space, target, theta)
	if err == nil && current.Rank() > 0 {
		err = w.advance(&state, space, w.settings.Sampler.NewKernel(target), w.settings.Subchain)
	}
	if err != nil {
		return err
	}
	linalg.AddCombination(z, state.Position, current.Vectors)
	w.z = z
	// With no direction to move in, only the complement can show that the data informs one elsewhere.
	if w.settings.Conditional || current.Rank() == 0 {
		return w.updateComplement(current, &state)
	}
	return nil
}

// resume evaluates the position, or starts afresh if the model fails there.
func (w *walk) resume(space chain.Space, target framework.Target, position []float64) (framework.State, error) {
	gradient := w.settings.Sampler.Describe().Gradient
	state, err := chain.StateAt(target, position, gradient)
	if framework.IsFailure(err) {
		return chain.Start(space, target, gradient, w.rng)
	}
	return state, err
}

// leastGain keeps the step size following a subspace that still changes.
const leastGain = 0.02

// advance tunes the step size as it goes, ever more gently. The subspace's own spectrum is the metric.
func (w *walk) advance(state *framework.State, space chain.Space, kernel framework.Kernel, steps int) error {
	tuning, goal := chain.FirstTuning(space, w.stepSize), w.settings.Sampler.Describe().Acceptance
	for step := range steps {
		transition, err := kernel.Step(state, &tuning, w.rng)
		if err != nil {
			return err
		}
		rate := max(leastGain, 1/math.Sqrt(float64(1+step+w.Iteration*w.settings.Subchain)))
		tuning.StepSize = min(tuning.StepSize*math.Exp(rate*(transition.Acceptance-goal)), math.Pi/2)
	}
	w.stepSize = tuning.StepSize
	return nil
}

// updateComplement is the conditional update: Metropolised independence sampling from the complement's prior.
func (w *walk) updateComplement(current *Subspace, state *framework.State) error {
	proposal := make([]float64, len(w.z))
	linalg.FillNormal(proposal, w.rng)
	current.Complement(proposal)
	linalg.AddCombination(proposal, state.Position, current.Vectors)
	misfit, err := w.whitened.Misfit(proposal)
	if err == nil && w.rng.Float64() < math.Exp(state.Misfit-misfit) {
		w.z = proposal
	}
	if framework.IsFailure(err) {
		return nil
	}
	return err
}

// gradients returns the mean outer product of whitened gradients at several samples.
func (w *walk) gradients() (linalg.Eigenpairs, error) {
	next := func() error {
		w.drawIndependently()
		return nil
	}
	if w.settings.Over == OverPosterior {
		var err error
		if next, err = w.exactChain(); err != nil {
			return linalg.Eigenpairs{}, err
		}
	}
	var gradients [][]float64
	var failure error
	for range gradientsPerIteration {
		gradient := make([]float64, len(w.z))
		err := next()
		if err == nil {
			_, err = w.whitened.Gradient(gradient, w.z)
		}
		switch {
		case err == nil:
			gradients = append(gradients, gradient)
		case framework.IsFailure(err):
			failure = err
		default:
			return linalg.Eigenpairs{}, err
		}
	}
	if len(gradients) == 0 {
		return linalg.Eigenpairs{}, failure
	}
	return outerProducts(gradients)
}

// exactChain returns the function that moves the sample on. The bound is about the true posterior, so this chain
// runs in the whole space, preconditioned at the mode.
func (w *walk) exactChain() (func() error, error) {
	if w.full == nil {
		w.full = Local(w.laplace).Full(w.post.Prior())
	}
	target := w.full.newTarget(w.worker)
	state, err := w.resume(w.full, target, slices.Concat(w.full.subspace.Coordinates(w.z), w.z))
	if err != nil {
		return nil, err
	}
	kernel := w.settings.Sampler.NewKernel(target)
	if w.Iteration == 0 { // the mode is far from a typical draw
		err = w.advance(&state, w.full, kernel, 2*w.settings.Subchain)
	}
	return func() error {
		err := w.advance(&state, w.full, kernel, max(1, w.settings.Subchain/gradientsPerIteration))
		w.z = slices.Clone(target.whiten(state.Position))
		return err
	}, err
}

// outerProducts gives the eigenpairs of the mean of ggᵀ over the gradients, whose storage it takes over.
func outerProducts(gradients [][]float64) (linalg.Eigenpairs, error) {
	gram := linalg.NewBlock(len(gradients), len(gradients))
	linalg.Gram(gram, gradients, gradients)
	small, err := linalg.EigenSymmetric(gram)
	if err != nil || len(gradients) == 0 {
		return small, err
	}
	const noise, underflow = 1e-13, 1e-300 // relative to the largest eigenvalue, and absolute
	small = small.Leading(small.Above(max(noise*small.Values[0], underflow)))
	for k, weights := range small.Vectors {
		linalg.Sum(weights, 1/math.Sqrt(small.Values[k]), weights, 0, weights)
		small.Values[k] /= float64(len(gradients))
	}
	linalg.Recombine(gradients, small.Vectors)
	return linalg.Eigenpairs{Values: small.Values, Vectors: gradients[:len(small.Values)]}, nil
}
