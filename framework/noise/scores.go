package noise

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// Scores are quantile residuals (Dunn and Smyth 1996), one for each datum: if the outputs and the likelihood are the
// true ones, they are independent standard normal values. A positive score means a datum above its output. Counts
// need random numbers to break their ties.
func (l *Likelihood) Scores(outputs []float64, rng *rand.Rand) ([]float64, error) {
	if err := l.check(outputs); err != nil {
		return nil, err
	}
	scores := make([]float64, len(l.data))
	for k, d := range l.data {
		switch f := outputs[d.Output]; l.model.Family {
		case Poisson:
			scores[k] = poissonScore(d.Value, f, rng.Float64())
		case LogNormal:
			scores[k] = math.Log(d.Value / f)
		default:
			scores[k] = d.Value - f
		}
	}
	l.decorrelate(scores)
	if l.model.Family == Student {
		t := distuv.StudentsT{Sigma: 1, Nu: l.model.DOF}
		for k, r := range scores {
			scores[k] = math.Copysign(scoreOfTail(t.CDF(-math.Abs(r))), r)
		}
	}
	return scores, nil
}

// scoreOfTail is the value above which a standard normal has the given probability.
func scoreOfTail(probability float64) float64 {
	const least = 1e-300
	return -mathext.NormalQuantile(min(max(probability, least), 1-1e-16))
}

// poissonScore spreads the probability of the count y evenly, and takes the given share of it.
func poissonScore(y, mean, share float64) float64 {
	if mean == 0 {
		return scoreOfTail(share)
	}
	tied := distuv.Poisson{Lambda: mean}.Prob(y)
	if y > mean {
		return scoreOfTail(mathext.GammaIncReg(y+1, mean) + share*tied)
	}
	below := 0.0
	if y > 0 {
		below = mathext.GammaIncRegComp(y, mean)
	}
	return -scoreOfTail(below + share*tied)
}

// SD is the scale of the noise of datum k: for Gaussian noise, its sd.
func (l *Likelihood) SD(k int) float64 {
	if l.factor != nil {
		return l.sd[k] * l.data[k].SD
	}
	return l.sd[k]
}

// Correlated reports whether the noise of one datum says anything about another's.
func (l *Likelihood) Correlated() bool { return l.factor != nil || l.memory != nil }
