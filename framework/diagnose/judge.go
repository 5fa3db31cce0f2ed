package diagnose

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// Mixing holds [BulkESS], [TailESS] and [RHat] of one series.
type Mixing struct{ BulkESS, TailESS, RHat float64 }

// Judge diagnoses many series, and shares the work that those of one size have in common. The zero value is ready to
// use, by one goroutine.
type Judge struct {
	scores []float64 // the normal score of each rank
}

// tailProbability is that of the quantiles by which the tails are judged.
const tailProbability = 0.05

// Mixing diagnoses one series.
func (j *Judge) Mixing(chains [][]float64) Mixing {
	m := Mixing{math.NaN(), math.NaN(), math.NaN()}
	if !usable(chains, minDraws) {
		return m
	}
	sorted := sortedDraws(chains)
	scores := j.rankNormalise(split(chains))
	m.RHat = scaleReduction(scores)
	median := quantile(sorted, 0.5)
	folded := transform(chains, func(v float64) float64 { return math.Abs(v - median) })
	if usable(folded, minDraws) { // it is not for two values, equally far from the median
		m.RHat = max(m.RHat, scaleReduction(j.rankNormalise(split(folded))))
	}
	if !slices.ContainsFunc(chains, stuck) {
		m.BulkESS = effectiveSize(scores)
		lower := quantileESS(chains, quantile(sorted, tailProbability))
		upper := quantileESS(chains, quantile(sorted, 1-tailProbability))
		m.TailESS = min(lower, upper)
	}
	return m
}

// quantileESS is the effective sample size of the share of draws up to q.
func quantileESS(chains [][]float64, q float64) float64 {
	below := transform(chains, func(v float64) float64 {
		if v <= q {
			return 1
		}
		return 0
	})
	return effectiveSize(split(below))
}

// normalScore is Blom's approximation to the expected normal order statistic.
func normalScore(rank float64, count int) float64 {
	return distuv.UnitNormal.Quantile((rank - 3.0/8) / (float64(count) + 1.0/4))
}

// rankNormalise replaces each draw by the normal score of its rank among all draws. Ties share their mean rank.
func (j *Judge) rankNormalise(chains [][]float64) [][]float64 {
	type draw struct {
		value float64
		at    int
	}
	scores := slices.Concat(chains...)
	if len(j.scores) != len(scores) {
		j.scores = make([]float64, len(scores))
		for i := range j.scores {
			j.scores[i] = normalScore(float64(i+1), len(scores))
		}
	}
	order := make([]draw, len(scores))
	for i, v := range scores {
		order[i] = draw{v, i}
	}
	slices.SortFunc(order, func(a, b draw) int { return cmp.Compare(a.value, b.value) })
	for first := 0; first < len(order); {
		end := first + 1
		for end < len(order) && order[end].value == order[first].value {
			end++
		}
		score := j.scores[first]
		if end > first+1 {
			score = normalScore(float64(first+1+end)/2, len(order))
		}
		for _, d := range order[first:end] {
			scores[d.at] = score
		}
		first = end
	}
	return slices.Collect(slices.Chunk(scores, len(chains[0])))
}
