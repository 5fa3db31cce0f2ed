package hierarchy

import (
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Joint is the posterior of the hyperparameters and x together, in the coordinates (h, θ, z) of a frame.
type Joint struct {
	*posterior.Posterior
	transport *transport
	held      *held
}

// Join takes the model, the transform of the prior and, if the noise is known, the likelihood from the fixed posterior.
func (p *Problem) Join(fixed *posterior.Posterior, frame *Frame) (*Joint, error) {
	t, err := p.newTransport(frame)
	if err != nil {
		return nil, err
	}
	j := &Joint{transport: t, held: &held{Prior: p.prior, factor: p.newFactor(), pulled: newPulled(p.whiteDim)}}
	if err := j.held.factor.set(t.values); err != nil {
		return nil, err
	}
	j.Posterior, err = t.posterior(fixed, false)
	return j, err
}

// Held is the prior's Gaussian at the frame's hyperparameters. Its variance is only that of the problem's stand-in, and
// one goroutine uses it, or the methods below, at a time.
func (j *Joint) Held() framework.Prior { return j.held }

// Start is the point that has the frame's hyperparameters, and the x with the given whitened coordinates under
// [Joint.Held]. For nil that is the x at which the frame was made.
func (j *Joint) Start(z []float64) []float64 {
	t := j.transport
	if z == nil {
		z = t.frame.Z
	}
	x, theta := make([]float64, t.prior.Dim()), make([]float64, t.rank)
	j.held.Factor(x, z)
	linalg.Dots(theta, t.frame.Rows, x)
	t.reference.root.solve(theta)

	// The informed part of z is idle, and its mode is 0.
	weights := slices.Clone(theta)
	t.reference.root.solveTranspose(weights)
	clear(x)
	linalg.AddCombination(x, weights, t.frame.Rows)
	rest := make([]float64, len(z))
	j.held.FactorTranspose(rest, x)
	linalg.Sum(rest, 1, z, -1, rest)
	return slices.Concat(t.frame.Hyper, theta, rest)
}

// Directions gives the change of the Gaussian x along each vector of coordinates, at the frame's hyperparameters.
func (j *Joint) Directions(vectors [][]float64) [][]float64 {
	l := j.transport.newLayer(nil, len(j.transport.Unknowns))
	l.gaussian, l.factor = l.reference, j.held.factor
	directions := linalg.NewBlock(len(vectors), len(l.x))
	for k, v := range vectors {
		_, theta, z := l.split(v)
		l.spread(directions[k], l.seen, l.replacement, theta, z)
	}
	return directions
}

type held struct {
	framework.Prior
	factor *factor
	pulled pulled
}

func (h *held) WhiteDim() int           { return len(h.pulled.value) }
func (h *held) Factor(dst, z []float64) { h.factor.apply(dst, z) }

func (h *held) FactorTranspose(dst, x []float64) {
	h.factor.pull(h.pulled, x)
	copy(dst, h.pulled.value)
}

func (h *held) Mean() []float64 {
	mean := make([]float64, h.Dim())
	h.factor.addMean(mean)
	return mean
}
