// Package dynamics has what the kernels share: the coordinates in which a tuning's Gaussian is standard, and
// Hamiltonian dynamics that follow that Gaussian exactly.
//
// A position w has informed coordinates w[:r] = Centre + Scale·q and others that are their own q. The target's
// potential η(w) + ½‖w‖² splits into ½‖q‖², under which motion is a rotation, and a remainder Ψ, which kicks. Ψ
// hardly depends on the uninformed coordinates, so step sizes do not shrink as a mesh is refined.
package dynamics

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// MaxAngle is the largest useful step: a quarter turn gives an independent draw from the Gaussian.
const MaxAngle = math.Pi / 2

// MaxLength is the longest useful trajectory. A half turn would only mirror the state; somewhat less gives skewed
// directions, which turn more slowly, time to cross, and still lets the others' variances mix.
const MaxLength = 2.7

// Slope sets dst to the gradient of the potential η + ½‖w‖² with respect to q.
func Slope(dst []float64, state *framework.State, tuning *framework.Tuning) {
	clear(dst)
	linalg.AddCombination(dst, state.Gradient[:len(dst)], tuning.Scale)
	linalg.AddCombination(dst, state.Position[:len(dst)], tuning.Scale)
}

// Copy copies a state into the storage of dst.
func Copy(dst, state *framework.State) {
	dst.Position = append(dst.Position[:0], state.Position...)
	dst.Gradient = append(dst.Gradient[:0], state.Gradient...)
	dst.Misfit = state.Misfit
}

// Probability is min(1, exp(logRatio)), and 0 for NaN.
func Probability(logRatio float64) float64 {
	if math.IsNaN(logRatio) {
		return 0
	}
	return math.Exp(min(logRatio, 0))
}

// Decide ends a Metropolis step whose proposal was evaluated with the given error. It returns the acceptance
// probability; an accepted proposal swaps its storage with the state.
func Decide(state, proposal *framework.State, logRatio float64, err error, rng *rand.Rand) (float64, error) {
	if framework.IsFailure(err) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	probability := Probability(logRatio)
	if rng.Float64() < probability {
		*state, *proposal = *proposal, *state
	}
	return probability, nil
}

// Resize returns a vector of the given length, in the storage of v if that has room.
func Resize(v []float64, length int) []float64 {
	if cap(v) < length {
		return make([]float64, length)
	}
	return v[:length]
}

// HalfSquare is ½‖v‖².
func HalfSquare(v []float64) float64 { return 0.5 * linalg.Dot(v, v) }

// longestJitter makes the factor of [Jitter], longestJitter − u² for a uniform u, average about 1.
const longestJitter = 1.3

// Jitter varies a step size from 0.3 to 1.3 times its tuned value. The short steps free a chain from steep places where
// a fixed step would be rejected for a long time.
func Jitter(step float64, rng *rand.Rand) float64 {
	u := rng.Float64()
	return min(step*(longestJitter-u*u), MaxAngle)
}
