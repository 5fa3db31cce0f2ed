package adapt

import (
	"math"

	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

// stepSize is a Robbins-Monro search on the logarithm of a step size, with a weighted average of its iterates.
// Its gain falls only when the error changes sign (Kesten's rule), so a start that is far off is left quickly.
type stepSize struct {
	Count, Crossings int
	Error            float64
	Average          float64
}

const (
	minStep = 1e-8 // keeps the logarithm finite when nothing is ever accepted
	// The gain falls as crossings^−gainDecay. The search converges for exponents in (½, 1], and forgets its start
	// sooner at the low end.
	gainDecay = 0.6
	// A new search starts near its goal, so with the gain of one that has crossed it this often.
	restartCrossings = 2
)

// update takes the amount by which a step's acceptance exceeded the goal, and returns the next step size.
func (s *stepSize) update(step, excess float64) float64 {
	if excess*s.Error < 0 {
		s.Crossings++
	}
	s.Error = excess
	s.Count++
	step *= math.Exp(excess / math.Pow(float64(1+s.Crossings), gainDecay))
	step = min(max(step, minStep), dynamics.MaxAngle)
	// Each iterate is weighted by its number, so that the early ones fade.
	s.Average += (math.Log(step) - s.Average) * 2 / float64(s.Count+1)
	return step
}

// settle returns the averaged step size, and starts a new search.
func (s *stepSize) settle() float64 {
	step := math.Exp(s.Average)
	*s = stepSize{Crossings: restartCrossings, Average: s.Average}
	return step
}
