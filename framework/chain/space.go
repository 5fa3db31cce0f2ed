package chain

import (
	"math/rand/v2"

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
