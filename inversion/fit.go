package inversion

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// Fit compares the data with the posterior predictive: the model's outputs plus noise. Its lists have an entry for each
// value of the data.
type Fit struct {
	Centre       []float64 // the mean, or the median if the noise is not Gaussian
	Lower, Upper []float64 // a band that should hold 95% of the data
	// Residual is the distance from the prediction in its sds or, if the noise is not Gaussian, the quantile residual.
	Residual []float64
	Used     []int // the observations that take part in the likelihood
	verdict.Residuals
}

const (
	fitWork          = 1e6 // values simulated or scored for the fit, within these numbers of draws:
	fewestReplicates = 40
	mostReplicates   = 2000
	scoredDraws      = 40
)

// fitData sets the outputs and the fit.
func (e *Estimate) fitData(ctx context.Context) error {
	if p := e.Posterior; p.Likelihood == nil || !p.Capabilities().Forward {
		return nil
	}
	draws, err := e.drawOutputs(ctx)
	if err == nil {
		e.compare(draws)
	}
	return err
}

// compare sets the outputs and the fit from equally likely draws, and says what it sees. It does not run the model.
func (e *Estimate) compare(draws []outputDraw) {
	const fewest = 2
	if len(draws) < fewest {
		return
	}
	e.predict(draws)
	// An approximation may reach outputs that the likelihood rules out.
	draws = slices.DeleteFunc(slices.Clone(draws), func(draw outputDraw) bool {
		return !draw.likelihood.Allows(draw.outputs)
	})
	p := e.Posterior
	if len(draws) < fewest || p.Likelihood.Count() == 0 {
		return
	}
	rng := p.session.SeedOf(e.Summary.Name).For("fit").Stream(0)
	scores := p.score(draws, rng)
	rows := linalg.NewBlock(4, len(p.Observations.Data))
	fit := &Fit{Centre: rows[0], Lower: rows[1], Upper: rows[2], Residual: rows[3]}
	if p.Likelihood.Quadratic() {
		fit.gaussian(e.Outputs, draws)
	} else {
		fit.simulate(draws, scores.Central, rng)
	}
	fit.Independent = !p.Likelihood.Correlated() || !p.Likelihood.Quadratic()
	for _, d := range p.Likelihood.Data() {
		fit.Used = append(fit.Used, d.Index)
		fit.Add(fit.Residual[d.Index])
	}
	slices.Sort(fit.Used)
	e.Fit = fit
	e.findings = slices.Concat(e.findings, fit.Findings(e.Summary.Name), scores.Findings(e.Summary.Name))
}

func (fit *Fit) gaussian(outputs *Outputs, draws []outputDraw) {
	for k, d := range draws[0].likelihood.Data() {
		mean, variance := outputs.Mean[d.Output], outputs.SD[d.Output]*outputs.SD[d.Output]
		for _, draw := range draws {
			sd := draw.likelihood.SD(k)
			variance += sd * sd / float64(len(draws))
		}
		i, sd := d.Index, math.Sqrt(variance)
		fit.Centre[i], fit.Lower[i], fit.Upper[i] = mean, mean-2*sd, mean+2*sd
		fit.Residual[i] = (d.Value - mean) / sd
	}
}

// simulate finds a skewed or heavy-tailed predictive from simulated data.
func (fit *Fit) simulate(draws []outputDraw, scores []float64, rng *rand.Rand) {
	data := draws[0].likelihood.Data()
	count := min(max(fitWork/len(data), fewestReplicates), mostReplicates)
	replicates := linalg.NewBlock(len(data), count)
	for r := range count {
		draw := draws[r*len(draws)/count]
		simulated, _ := draw.likelihood.Draw(draw.outputs, rng) // the likelihood allows these outputs
		for k, y := range simulated {
			replicates[k][r] = y
		}
	}
	for k, d := range data {
		i := d.Index
		fit.Lower[i], fit.Upper[i] = band(replicates[k])
		fit.Centre[i], fit.Residual[i] = replicates[k][count/2], scores[k]
	}
}

// score gathers the quantile residuals at some of the draws, and their mean.
func (p *Posterior) score(draws []outputDraw, rng *rand.Rand) verdict.Scores {
	l := p.Likelihood
	s := verdict.Scores{Family: l.Model().Family, Data: l.Data(), Central: make([]float64, l.Count())}
	s.Timed, s.Covariance = p.Noise.Times != nil, p.Observations.Covariance != nil
	s.ScaleUnknown = slices.ContainsFunc(p.Noise.Scales, isUnknown)
	s.LengthUnknown = isUnknown(p.Noise.Length)
	for group := range l.Model().GroupCount() {
		s.Groups = append(s.Groups, p.Noise.GroupName(group))
	}
	count := min(len(draws), scoredDraws, max(fitWork/l.Count(), 1))
	ties := rng.Uint64()
	for k := range count {
		draw := draws[k*len(draws)/count]
		// Every draw breaks ties alike, or the mean would average that part of a count's score away.
		scores, _ := draw.likelihood.Scores(draw.outputs, rand.New(rand.NewPCG(ties, 0)))
		linalg.Axpy(s.Central, 1/float64(count), scores)
		s.Draws = append(s.Draws, scores)
	}
	return s
}
