package estimate

import (
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/diagnose"
)

// Assessment says how far an approximation is from the true posterior.
type Assessment struct {
	Draws      int
	Efficiency float64 // (Σw)²/(N·Σw²). No expectation is off by more than √(1/Efficiency − 1) sds.
	ParetoK    float64 // of the weights' tail; above 0.7 the efficiency itself is uncertain
	Divergence float64 // Kullback-Leibler, from the approximation to the true posterior: log E[w] − E[log w]
	Impossible float64 // the share of the draws at which the model has no value
}

// Assess summarises the weights. Without any, nothing is reliable.
func (w *Weights) Assess() Assessment {
	var logs []float64
	if w != nil {
		logs = slices.Concat(w.Log...)
	}
	a := Assessment{Draws: len(logs), Divergence: math.Inf(1)}
	_, a.ParetoK = diagnose.ParetoSmooth(logs)
	if len(logs) == 0 {
		return a
	}
	top, count := slices.Max(logs), float64(len(logs))
	for _, value := range logs {
		if math.IsInf(value, -1) {
			a.Impossible += 1 / count
		}
	}
	if math.IsInf(top, -1) {
		return a
	}
	var sum, squares, meanLog float64
	for _, value := range logs {
		weight := math.Exp(value - top)
		sum += weight
		squares += weight * weight
		meanLog += (value - top) / count
	}
	a.Efficiency = sum * sum / (count * squares)
	a.Divergence = max(0, math.Log(sum/count)-meanLog)
	return a
}

const (
	flatEfficiency = 0.99 // weights that vary less have no tail to speak of, whatever shape is fitted to it
	leastEffective = 50   // draws; fewer give no useful error
	fineEfficiency = 0.9  // no expectation can then be off by more than a third of an sd
	fairEfficiency = 0.5  // below this one may be off by a whole sd, which a few more directions are unlikely to mend
	// Past this share of impossible draws the means may hold, but not the sds and tails, and no threshold mends it.
	mostImpossible = 0.01
)

// Reliable reports whether importance sampling with these weights can be trusted.
func (a Assessment) Reliable() bool {
	if a.Efficiency > flatEfficiency {
		return true
	}
	return a.ParetoK < diagnose.MaxParetoK && a.Efficiency*float64(a.Draws) >= leastEffective
}

// Advice is what to do about an approximation.
type Advice string

// The advice.
const (
	Fine           Advice = "fine"
	LowerThreshold Advice = "lower the threshold"
	UseExact       Advice = "use exact = true"
)

// Advice weighs the figures against each other.
func (a Assessment) Advice() Advice {
	switch {
	case a.Impossible > mostImpossible:
		return UseExact
	case a.Reliable() && a.Efficiency >= fineEfficiency:
		return Fine
	case a.ParetoK < diagnose.MaxParetoK && a.Efficiency >= fairEfficiency:
		return LowerThreshold
	}
	return UseExact
}
