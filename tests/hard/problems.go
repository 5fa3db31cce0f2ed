package hard

import (
	"math"
	"slices"
	"strings"

	"github.com/lisrun/lisrun/inversion"
)

// Problems lists the benchmark. A name that ends in "-fd" has no derivatives.
var Problems = problems()

func problems() (all []Problem) {
	add := func(name string, uninformed int, cores ...*Core) {
		all = append(all, Problem{name, cores, uninformed, !strings.HasSuffix(name, "-fd")})
	}
	bent, ring, twoSigns := banana(1, 0.1), shell(2, 0.05), product(2, 0.2)
	massless := funnel(1.9, -0.3, -2.4, 0.8, 0.1, -1.2, 2.2)
	add("banana", 0, bent)
	add("thin-banana-fd", 0, banana(2, 0.01))
	add("hidden-banana", 300, bent)
	add("twelve-bananas", 100, slices.Repeat([]*Core{banana(0.4, 0.3)}, 12)...)
	add("ring", 0, ring)
	add("hidden-ring-fd", 200, ring)
	add("sphere", 0, shell(3, 0.1))
	add("cross", 0, product(0, 0.05))
	add("narrowing-ridge-fd", 0, saturation())
	add("mode-without-mass", 0, massless)
	add("hidden-mode-without-mass", 200, massless)
	add("deep-funnel", 0, funnel(0, 0, 0, 0))
	add("deep-funnel-fd", 0, funnel(0, 0, 0))
	add("wall", 0, failing(0.3, func(x []float64) bool { return x[0]+0.77*x[1] > 0.7 }))
	add("hidden-hole-fd", 100, failing(0.5, func(x []float64) bool { return math.Hypot(x[0]-0.7, x[1]-0.4) < 0.7 }))
	add("two-signs", 8, twoSigns)
	add("hidden-two-signs", 300, twoSigns)
	add("two-signs-at-rank-20", 100, append(slices.Repeat([]*Core{linear()}, 18), twoSigns)...)
	add("four-modes-fd", 0, squares())
	add("unequal-modes", 0, unequalModes())
	add("outliers-fd", 0, outliers())
	add("wrong-frequency", 0, frequency())
	add("hidden-oscillator", 200, dampedOscillator())
	add("two-decays-fd", 0, twoDecays())
	add("logistic-growth-fd", 0, logisticGrowth())
	add("predator-and-prey-fd", 0, predatorAndPrey())
	add("flat-start-fd", 0, decay(uniform(1000, 100), 0))
	add("rounded-outputs-fd", 0, decay(logNormal(0.5, 8, 0.15), 0.01))
	return all
}

// Named panics if there is no such problem.
func Named(name string) Problem {
	return Problems[slices.IndexFunc(Problems, func(p Problem) bool { return p.Name == name })]
}

// An estimate is wrong if it misses by more than both of these.
const (
	MonteCarloErrors = 4
	SDs              = 0.1
)

// Misses lists the unknowns, counted from 0, whose estimated mean or sd is wrong.
func (a Answer) Misses(e *inversion.Estimate) (unknowns []int) {
	for i, sd := range a.SD {
		meanHolds := math.Abs(e.Mean[i]-a.Mean[i]) <= max(MonteCarloErrors*e.MCSE[i], SDs*sd)
		sdHolds := math.Abs(e.SD[i]-sd) <= max(MonteCarloErrors*e.SDMCSE[i], SDs*sd)
		if !meanHolds || !sdHolds {
			unknowns = append(unknowns, i)
		}
	}
	return unknowns
}
