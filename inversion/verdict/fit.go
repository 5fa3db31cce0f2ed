package verdict

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// A misfit is reported only if it is both large and beyond chance.
const (
	largestRMS  = 2
	leastChance = 1e-6
)

// Residuals sums up the distances of the data from its prediction, in predictive sds.
type Residuals struct {
	Count, Inside int // all, and those within 2 sds
	Squares       float64
	Independent   bool // the sum of correlated residuals says too little to judge
}

// Add takes one more residual.
func (r *Residuals) Add(residual float64) {
	r.Count++
	r.Squares += residual * residual
	if math.Abs(residual) <= 2 {
		r.Inside++
	}
}

// RMS is the root mean square.
func (r Residuals) RMS() float64 { return math.Sqrt(r.Squares / float64(r.Count)) }

// Findings judges the fit of the named estimate.
func (r Residuals) Findings(about string) []Finding {
	f := findings{about: about}
	chance := distuv.ChiSquared{K: float64(r.Count)}.Survival(r.Squares)
	if r.Independent && r.RMS() > largestRMS && chance < leastChance {
		f.warn("The model does not fit the data: the residuals are %.3g times as large as the noise and the posterior "+
			"allow.", r.RMS())
		f.advise("The error bars are then too small. Check the noise level, the prior, the units and the model.")
	}
	return f.list
}
