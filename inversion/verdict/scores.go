package verdict

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework/noise"
)

// A pattern in the residuals is named only if it is both large enough to matter and beyond chance.
const (
	patternChance    = 1e-3
	wrongScale       = 1.3 // times the stated noise, or as many times less
	leastCorrelation = 0.3
	leastOutlier     = 2.5  // in stated sds
	madEfficiency    = 0.37 // the median absolute residual is as precise as the sd of this share of them
	madOfNormal      = 0.6745
	outliersNamed    = 5
)

// Scores are the quantile residuals of the data. At a draw from the right posterior of the right model, they are
// independent standard normal values.
type Scores struct {
	Draws [][]float64 // at some draws
	// Central is their mean. It is smaller than any one of them, so it raises no alarm for the scatter of a rough
	// approximation.
	Central []float64
	Data    []noise.Datum
	Groups  []string
	Family  noise.Family
	// What the problem says about its noise already.
	ScaleUnknown, Timed, LengthUnknown, Covariance bool
}

// Findings names what the residuals show, each with the option that mends it.
func (s Scores) Findings(about string) []Finding {
	f := findings{about: about}
	members := make([][]int, len(s.Groups))
	for k, d := range s.Data {
		members[d.Group] = append(members[d.Group], k)
	}
	var outliers []int
	for group := range members {
		var far []int
		members[group], far = s.splitOutliers(members[group])
		outliers = append(outliers, far...)
	}
	if outliers != nil {
		s.judgeOutliers(&f, outliers)
	}
	s.judgeCorrelation(&f, members)
	// Outliers pull the answer and so swell the other residuals, unless they are few among very many.
	const harmlessShare = 0.001
	if float64(len(outliers)) <= harmlessShare*float64(len(s.Data)) {
		for group := range members {
			s.judgeScale(&f, group, members[group])
		}
	}
	return f.list
}

// splitOutliers finds the residuals that are too large for the spread of the others, which outliers do not inflate.
func (s Scores) splitOutliers(members []int) (ordinary, outliers []int) {
	if len(members) == 0 {
		return nil, nil
	}
	var sizes []float64
	for _, draw := range s.Draws {
		for _, k := range members {
			sizes = append(sizes, math.Abs(draw[k]))
		}
	}
	slices.Sort(sizes)
	spread := stat.Quantile(0.5, stat.Empirical, sizes, nil) / madOfNormal
	level := 1 - patternChance/2/float64(len(s.Data))
	// Few residuals give a rough spread, and then the stated noise is the better guide, unless it is plainly too small.
	bySpread := spread * distuv.StudentsT{Sigma: 1, Nu: madEfficiency * float64(len(members))}.Quantile(level)
	byNoise := max(1, spread) * distuv.UnitNormal.Quantile(level)
	limit := max(leastOutlier, min(bySpread, byNoise))
	for _, k := range members {
		if math.Abs(s.Central[k]) > limit {
			outliers = append(outliers, k)
		} else {
			ordinary = append(ordinary, k)
		}
	}
	return ordinary, outliers
}

func (s Scores) judgeOutliers(f *findings, outliers []int) {
	slices.SortStableFunc(outliers, func(a, b int) int {
		return cmp.Compare(math.Abs(s.Central[b]), math.Abs(s.Central[a]))
	})
	var named []string
	for _, k := range outliers[:min(len(outliers), outliersNamed)] {
		named = append(named, fmt.Sprintf("%d (%+.1f sd)", s.Data[k].Index+1, s.Central[k]))
	}
	if len(outliers) == 1 {
		f.note("The data has an outlier: observation %s.", named[0])
	} else {
		f.note("The data has %d outliers, led by observations %s.", len(outliers), strings.Join(named, ", "))
	}
	const omit = "To leave one out, make it NaN and set omit_missing = true."
	switch {
	case s.Family == noise.Gaussian && !s.Covariance:
		f.advise(`Gaussian noise lets outliers pull the answer; likelihood = "student" does not.`)
	case s.Family == noise.Student:
		f.advise("A smaller dof allows for more. " + omit)
	default:
		f.advise(omit)
	}
}

// judgeCorrelation looks at neighbours within each group: in time if there are times, or else in the list.
func (s Scores) judgeCorrelation(f *findings, groups [][]int) {
	var products, squares, pairs float64
	for _, members := range groups {
		for at, k := range members {
			squares += s.Central[k] * s.Central[k]
			if at > 0 {
				products += s.Central[k] * s.Central[members[at-1]]
				pairs++
			}
		}
	}
	correlation := products / squares
	// Residuals far below the noise are those of smoothing, and have no bearing on the error bars.
	const negligible = 0.1
	beyondChance := distuv.UnitNormal.Survival(correlation*math.Sqrt(pairs)) < patternChance
	if !(correlation > leastCorrelation && beyondChance && squares > negligible*pairs) {
		return
	}
	f.note("Neighbouring residuals are correlated (%.2f), so the error bars are too small.", correlation)
	switch {
	case s.Family == noise.Poisson || s.Covariance || s.LengthUnknown:
		f.advise("The model misses a pattern in the data.")
	case s.Timed:
		f.advise("Give the length of noise_correlation a prior in place of its number.")
	default:
		f.advise("If the data is a series in time, add noise_correlation = { times = …, length = a prior }; " +
			"otherwise the model misses a pattern in it.")
	}
}

func (s Scores) judgeScale(f *findings, group int, members []int) {
	count := float64(len(members))
	if count == 0 {
		return
	}
	var central, drawn float64
	for _, k := range members {
		central += s.Central[k] * s.Central[k]
		for _, draw := range s.Draws {
			drawn += draw[k] * draw[k] / float64(len(s.Draws))
		}
	}
	noise := "The noise"
	if len(s.Groups) > 1 {
		noise += " of group " + s.Groups[group]
	}
	chance, chiSquared := patternChance/float64(len(s.Groups)), distuv.ChiSquared{K: count}
	if rms := math.Sqrt(central / count); rms > wrongScale && chiSquared.Survival(central) < chance {
		f.note("%s is stated too small: the residuals are %.2g times as large as it allows.", noise, rms)
		f.advise("%s", s.scaleAdvice())
	} else if rms := math.Sqrt(drawn / count); rms < 1/wrongScale && chiSquared.CDF(drawn) < chance {
		f.note("%s is stated too large: the residuals are only %.2g of what it allows.", noise, rms)
		f.advise("%s", s.scaleAdvice())
	}
}

func (s Scores) scaleAdvice() string {
	switch {
	case s.Family == noise.Poisson:
		return `For counts that are not Poisson, use likelihood = "gaussian" with the counts' square roots as noise_sd ` +
			"and a prior as noise_scale."
	case s.ScaleUnknown:
		return "The prior of its scale is in the way; widen it."
	}
	return "To infer it, set noise_scale = lis.prior.lognormal { sd = 1 }."
}

// Gaps counts the predictions that are NaN or infinite at some draws.
type Gaps struct {
	count   int
	worst   string
	defined float64
}

// Add takes a prediction that has a value at the given share of the draws.
func (g *Gaps) Add(name string, defined float64) {
	if defined == 1 {
		return
	}
	if g.count++; g.count == 1 || defined < g.defined {
		g.worst, g.defined = name, defined
	}
}

// Findings says what the figures of such predictions mean.
func (g Gaps) Findings(about string) []Finding {
	f := findings{about: about}
	if g.count == 0 {
		return nil
	}
	f.note("The prediction %s has no value at %.3g%% of the draws; its mean, sd and band are those of the others.",
		g.worst, 100*(1-g.defined))
	if g.count > 1 {
		f.advise("The same holds for %d more.", g.count-1)
	}
	return f.list
}
