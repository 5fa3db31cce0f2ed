package surrogate

import (
	"cmp"
	"context"

	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
)

// The draws of an answer come in independent groups.
const (
	groups    = 8
	groupSize = 500
)

// Answer is an approximate posterior: θ follows the draws, and the complement keeps its prior.
type Answer struct {
	Subspace
	Draws [][][]float64 // by group
	// Information is by how much the data raises each coordinate's precision.
	Information []float64
	// Gaussian is false if the draws are from an emulator's posterior, which may have any shape.
	Gaussian bool
	Mean, SD []float64 // of the Gaussian x
	Modes    []Mode    // the heaviest first
	Accuracy Accuracy
	Replay   Replay
	// LogEvidence is the logarithm of the prior mean of exp(−misfit).
	LogEvidence, LogEvidenceError float64
}

// Mode is a separate part of the posterior.
type Mode struct {
	X                   []float64 // the Gaussian x at its peak
	Weight, WeightError float64
}

func (f *fit) answer(ctx context.Context, seed chain.Seed) (*Answer, error) {
	if f.emulator != nil {
		return f.emulator.answer(ctx, seed)
	}
	return f.gaussian.answer(ctx, seed)
}

func (g *gaussian) answer(ctx context.Context, seed chain.Seed) (a *Answer, err error) {
	linear := g.moments()
	g.shiftToMass(g.fit.coefficients)
	m := g.moments()
	a = &Answer{Subspace: g.Subspace, Gaussian: true, Mean: m.mean, SD: m.sd, Modes: []Mode{{X: m.mean, Weight: 1}}}
	a.Information = slices.Concat(g.information, make([]float64, g.Rank()-len(g.information)))
	for group := range groups {
		a.Draws = append(a.Draws, g.draws(groupSize, seed.Stream(group)))
	}
	p, err := g.predictive()
	if err != nil {
		return nil, err
	}
	a.LogEvidence = p.logEvidence() - g.fit.constantMisfit(len(g.fit.residuals))
	a.LogEvidenceError = p.doubt(g.noise.covariance)
	if a.Accuracy, err = g.accuracy(ctx, p, m, linear); err != nil {
		return nil, err
	}
	a.Replay, err = g.replay(p)
	return a, err
}

func (e *emulator) answer(ctx context.Context, seed chain.Seed) (*Answer, error) {
	a := &Answer{Subspace: e.Subspace, Replay: e.replay()}
	var all []particle
	var logEvidences []float64
	for group := range groups {
		s, err := e.sample(ctx, 1, groupSize, seed.Stream(group))
		if err != nil {
			return nil, err
		}
		a.Draws, all = append(a.Draws, thetas(s.particles)), append(all, s.particles...)
		logEvidences = append(logEvidences, s.logEvidence)
	}
	m, dim := e.momentsWithCoordinates(thetas(all), nil), e.Prior.Dim()
	a.Mean, a.SD, a.Modes = m.mean[:dim], m.sd[:dim], e.modes(all)
	for _, sd := range m.sd[dim:] {
		a.Information = append(a.Information, 1/(sd*sd)-1)
	}
	a.LogEvidence = floats.LogSumExp(logEvidences) - math.Log(groups) - e.constantMisfit(len(e.errors))
	a.LogEvidenceError = math.Hypot(stat.StdDev(logEvidences, nil)/math.Sqrt(groups), e.lostInformation())
	var err error
	a.Accuracy, err = e.accuracy(ctx, all, a.Replay)
	return a, err
}

func thetas(particles []particle) [][]float64 {
	rows := make([][]float64, len(particles))
	for i, p := range particles {
		rows[i] = p.theta
	}
	return rows
}

// modes joins particles between which the density has no deep valley.
func (e *emulator) modes(all []particle) []Mode {
	const samples, neighbours, valley, slight = 500, 12, 3, 0.02
	chosen := pick(all, where(len(all), func(i int) bool { return i%(len(all)/samples) == 0 }))
	slices.SortStableFunc(chosen, func(a, b particle) int { return cmp.Compare(b.target, a.target) })
	misfit := e.misfit(e.whole, nil, 1)
	joined := func(a, b particle) bool {
		between := make([]float64, len(a.theta))
		for _, share := range []float64{0.5, 0.25, 0.75} {
			linalg.Sum(between, share, a.theta, 1-share, b.theta)
			if -misfit(between)-linalg.Dot(between, between)/2 < min(a.target, b.target)-valley {
				return false
			}
		}
		return true
	}
	peaks := where(len(chosen), func(int) bool { return true }) // the best particle that each is joined to
	for i, distances := range squaredDistances(thetas(chosen)) {
		order := where(len(chosen), func(j int) bool { return j != i })
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(distances[a], distances[b]) })
		// The very best are tried too, since the nearest may all lie in one clump.
		for _, j := range append(order[:neighbours], 0, 1, 2) {
			if kept, lost := min(peaks[i], peaks[j]), max(peaks[i], peaks[j]); kept != lost && joined(chosen[i], chosen[j]) {
				for _, k := range where(len(peaks), func(k int) bool { return peaks[k] == lost }) {
					peaks[k] = kept
				}
			}
		}
	}
	var modes []Mode
	total := 0.0
	for i, p := range chosen {
		weight := float64(len(where(len(peaks), func(k int) bool { return peaks[k] == i }))) / float64(len(peaks))
		if weight >= slight || i == 0 {
			x := combine(p.theta, e.Basis)
			linalg.Axpy(x, 1, e.Prior.Mean())
			modes, total = append(modes, Mode{X: x, Weight: weight}), total+weight
		}
	}
	for k := range modes {
		weight := modes[k].Weight / total
		modes[k].Weight, modes[k].WeightError = weight, math.Sqrt(weight*(1-weight)/float64(len(chosen)))
	}
	slices.SortStableFunc(modes, func(a, b Mode) int { return cmp.Compare(b.Weight, a.Weight) })
	return modes
}
