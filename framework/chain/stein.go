package chain

import (
	"github.com/lisrun/lisrun/framework"
)

// SteinTarget is a [Locator] that can integrate its complement by Stein's identity.
type SteinTarget interface {
	// Stein sets a mean and a variance, at a state with a gradient whose Gaussian point is x. Over the posterior they
	// combine as conditional moments do, into the exact mean and variance of x.
	Stein(mean, variance, x []float64, state *framework.State)
}

// addStein takes the Gaussian x of the chain's state from the walker.
func (w *walker) addStein(c *Chain) {
	target, able := w.target.(SteinTarget)
	if !w.run.settings.Stein || !able || len(c.State.Gradient) == 0 {
		return
	}
	if w.mean == nil {
		w.mean, w.variance = make([]float64, len(w.x)), make([]float64, len(w.x))
	}
	if c.Stein == nil {
		c.Stein = new(Moments)
	}
	target.Stein(w.mean, w.variance, w.x, &c.State)
	c.Stein.Add(w.mean, w.variance, 1)
}
