package adapt

import (
	"cmp"
	"math"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

// window gathers draws, and the potential's slopes at them, in the coordinates in which the current Gaussian is
// standard. There both have covariance I if the tuning is right, which is what few draws are shrunk towards.
type window struct {
	Draws, Slopes scatter
	Previous      []float64
	Jumps         []float64 // each coordinate's sum of squared moves
}

// scatter is Welford's running mean and sum of squared deviations.
type scatter struct {
	Count   int
	Mean    []float64
	Squares [][]float64
}

func (s *scatter) add(v []float64) {
	if s.Count == 0 {
		s.Mean, s.Squares = make([]float64, len(v)), linalg.NewBlock(len(v), len(v))
	}
	s.Count++
	count := float64(s.Count)
	linalg.Axpy(v, -1, s.Mean)
	linalg.Axpy(s.Mean, 1/count, v)
	for i, row := range s.Squares {
		linalg.Axpy(row, v[i]*(count-1)/count, v)
	}
}

func (w *window) add(state *framework.State, tuning *framework.Tuning, gradient bool) {
	v := make([]float64, len(tuning.Centre))
	tuning.Standardise(v, state.Position)
	if w.Jumps == nil {
		w.Jumps = make([]float64, len(v))
	}
	for i, previous := range w.Previous {
		w.Jumps[i] += (v[i] - previous) * (v[i] - previous)
	}
	w.Previous = append(w.Previous[:0], v...)
	w.Draws.add(v)
	if gradient {
		dynamics.Slope(v, state, tuning)
		w.Slopes.add(v)
	}
}

// A little over a quarter turn nearly doubles the effective draws of a mean, and takes a fifth from a variance's.
const goalTurn = 1.9

// fitLength scales the trajectory's length so that the slowest coordinate makes that turn in a step, going by its
// lag-one autocorrelation.
func (w *window) fitLength(tuning *framework.Tuning) {
	if len(w.Jumps) == 0 {
		return
	}
	turn := math.Pi
	for i, jumps := range w.Jumps {
		correlation := 1 - jumps/(2*w.Draws.Squares[i][i])
		if !(correlation < 1) { // it never moved
			return
		}
		turn = min(turn, math.Acos(max(correlation, -1)))
	}
	// The least of several noisy angles is low, which errs towards long trajectories.
	length := cmp.Or(tuning.Length, dynamics.MaxLength) * goalTurn / turn
	tuning.Length = min(max(length, dynamics.MaxAngle), dynamics.MaxLength)
}
