package lis

import (
	"errors"
	"fmt"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
)

// Method is the matrix whose average defines the subspace.
type Method string

// The methods.
const (
	Hessian  Method = "hessian"  // the ppGNH, as in the paper
	Gradient Method = "gradient" // the outer product of the whitened gradient (Zahm et al., arXiv:1807.03712)
)

// Measure is the distribution to average over.
type Measure string

// The measures. Only the posterior needs a chain.
const (
	OverPosterior Measure = "posterior"
	OverLaplace   Measure = "laplace"
	OverPrior     Measure = "prior"
)

// Settings are the choices of [Build].
type Settings struct {
	Method     Method
	Over       Measure
	TauLoc     float64 // threshold on each local spectrum
	TauG       float64 // threshold on the averaged spectrum
	KL         float64 // if positive, the rank is the least whose [Subspace.Bound] is under it
	MaxRank    int
	Iterations int     // at most
	Tolerance  float64 // stop when the recent distances between successive subspaces fall to this; 0 never stops
	Subchain   int     // steps between samples
	// Conditional ends each subchain with a Metropolis step that proposes the complement from its prior.
	Conditional bool
	Sampler     framework.Sampler // of the subchains
	Seed        chain.Seed
	Checkpoints chain.Checkpoints                                  // optional
	Progress    func(iteration, total, rank int, distance float64) // optional
}

func (s *Settings) certified() bool { return s.Method == Gradient && s.Over == OverPosterior }

// NeedsLaplace reports whether [Build] uses the eigenpairs at the mode, and not just the mode.
func (s *Settings) NeedsLaplace() bool { return s.Over == OverLaplace || s.certified() }

// Validate checks the settings against a model, before any work.
func (s *Settings) Validate(hasGaussNewton bool) error {
	switch {
	case s.Method != Hessian && s.Method != Gradient:
		return fmt.Errorf("unknown method %q", s.Method)
	case s.Over != OverPosterior && s.Over != OverLaplace && s.Over != OverPrior:
		return fmt.Errorf("cannot average over %q", s.Over)
	case !(s.TauLoc > 0 && s.TauG > 0 && s.Tolerance >= 0 && s.KL >= 0) || min(s.MaxRank, s.Iterations, s.Subchain) < 1:
		return errors.New("the thresholds, the rank, the iterations and the subchain must be positive")
	case s.Method == Hessian && !hasGaussNewton:
		return errors.New(`the method "hessian" needs Gauss-Newton products or a forward map, and the model has neither; ` +
			`use the method "gradient"`)
	case s.KL > 0 && !s.certified():
		return errors.New(`the Kullback-Leibler bound holds only for the method "gradient" averaged over the posterior`)
	case s.Conditional && (s.Method != Hessian || s.Over != OverPosterior):
		return errors.New(`the conditional update belongs to the method "hessian" averaged over the posterior`)
	case s.Over == OverPosterior && s.Sampler == nil:
		return errors.New("averaging over the posterior needs a sampler")
	case s.Over == OverPosterior && s.Sampler.Describe().Independent:
		return errors.New(`the Laplace sampler does not sample the posterior; average over "laplace"`)
	}
	return nil
}
