package chain

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Space is where chains move: a subspace, or the whole space with a subspace as preconditioner.
type Space interface {
	// Rank is the number of coordinates that a draw keeps.
	Rank() int
	// Anchor is a position of high density.
	Anchor() []float64
	// Precisions are the posterior's rough precisions in the leading, informed coordinates of a position.
	Precisions() []float64
	// Target is the density on a worker. If it is a [Locator], the chains keep whole fields.
	Target(*posterior.Worker) (framework.Target, error)
}

// Locator is a target whose positions fix all of x.
type Locator interface {
	// Locate sets the coordinates that a draw keeps, and the Gaussian x, of a position.
	Locate(coordinates, x, position []float64)
}

// Completer is a space whose positions leave the complement to its prior.
type Completer interface {
	// NewCompletion returns, for one goroutine, the function that sets x to θ's point plus a draw of the complement.
	NewCompletion() func(x, theta []float64, rng *rand.Rand)
}

// Checker is a space that knows what it is good for, so that a run can refuse any other use.
type Checker interface {
	// Check says why the space does not belong to a posterior with this prior, or returns nil.
	Check(framework.Prior) error
	// IsGaussian reports whether the space stands for N(Anchor, diag(1/Precisions)), and not for its Target.
	IsGaussian() bool
}

// checkSpace refuses a space that does not fit the prior, or the way in which draws are made.
func checkSpace(space Space, prior framework.Prior, independent bool) error {
	gaussian := independent && len(space.Anchor()) == space.Rank()
	if checker, ok := space.(Checker); ok {
		if err := checker.Check(prior); err != nil {
			return err
		}
		gaussian = checker.IsGaussian()
	}
	switch {
	case independent && !gaussian:
		return errors.New("the Laplace sampler's draws ignore the model, so they need the space of lis.Gaussian")
	case gaussian && !independent:
		return errors.New("the space of lis.Gaussian is for the Laplace sampler; Markov chains need Reduced or Full")
	}
	return nil
}

// signature tells a space from others of its rank: its precisions, and its anchor in those coordinates.
func signature(space Space) []float64 {
	precisions := space.Precisions()
	return slices.Concat(precisions, space.Anchor()[:len(precisions)])
}

// signatureRoundOff allows for a checkpoint from a processor that rounds differently.
const signatureRoundOff = 1e-6

// DrawnIn reports whether the chain belongs to the space, as far as can be told.
func (c *Chain) DrawnIn(space Space) bool {
	if c.Rank != space.Rank() || !c.Independent && len(c.State.Position) != len(space.Anchor()) {
		return false
	}
	near := func(a, b float64) bool { return math.Abs(a-b) <= signatureRoundOff*(1+math.Abs(a)) }
	return c.Space == nil || slices.EqualFunc(c.Space, signature(space), near)
}

// Refresher is a target with a move of its own, which comes before each step of the kernel.
type Refresher interface {
	// Refresh keeps the target invariant. It replaces the state's slices, and does not write to them.
	Refresh(state *framework.State, rng *rand.Rand) error
}
