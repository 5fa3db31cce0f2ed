package inversion

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/hierarchy"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// Hyper is the posterior of a hyperparameter.
type Hyper struct {
	hierarchy.Unknown
	Label                string // its name, and its group if it has one
	Mean, SD, MCSE       float64
	Median, Lower, Upper float64     // the band holds 95%
	HeavyTail            bool        // the mean and the sd say little
	Draws                [][]float64 // by chain
}

var errOnlyExact = errors.New("a noise scale or a prior's mean, sd or length is unknown, and an approximation that " +
	"holds the complement at its prior would get it wrong; use solve, or sample with exact = true")

// Hierarchical reports whether any number that describes the noise or the prior is unknown.
func (p *Posterior) Hierarchical() bool { return p.hierarchy != nil }

// findHypers comes after the likelihood is set.
func (p *Posterior) findHypers() (err error) {
	n := hierarchy.Noise{Likelihood: p.Likelihood, Length: p.Noise.Length}
	if p.Likelihood != nil {
		n.Option = p.scaleOption()
		for group := range p.Likelihood.Model().GroupCount() {
			n.Scales = append(n.Scales, p.Noise.scale(group))
		}
	}
	p.hierarchy, err = hierarchy.New(p.Prior, n)
	return err
}

type savedFrame struct {
	Frame     hierarchy.Frame
	Seconds   float64
	Prior     signature
	Roughness posterior.Roughness
}

// prepare gives a posterior with hyperparameters the coordinates in which all further work is done.
func (p *Posterior) prepare(ctx context.Context) error {
	if !p.Hierarchical() {
		return nil
	}
	problem := p.Identify()
	if p.frame != nil && problem == p.framed {
		return nil
	}
	saved, err := remember(ctx, p.session, "frame", Identity{problem}, func() (*savedFrame, error) { return p.pilot(ctx) })
	if err != nil {
		return err
	}
	if p.signature = signatureOf(p.Prior); !p.signature.matches(saved.Prior, p.Prior.Variance()) {
		return errOtherFactor
	}
	if p.joint, err = p.hierarchy.Join(p.fixed, &saved.Frame); err != nil {
		return err
	}
	p.core, p.frame, p.framed = p.joint.Posterior, saved, problem
	p.signature.Frame = slices.Concat(saved.Frame.Hyper, saved.Frame.X)
	p.adoptStep(saved.Roughness)
	return nil
}

func (p *Posterior) pilot(ctx context.Context) (*savedFrame, error) {
	began, task := time.Now(), p.session.start("hyperparameters", "rounds", 0, 0)
	defer task.Finish()
	var roughness posterior.Roughness
	if !p.Capabilities().Gradient {
		var err error
		if roughness, err = p.fixed.MeasureRoughness(ctx, nil); err != nil {
			return nil, err
		}
		p.adoptStep(roughness)
	}
	frame, err := p.hierarchy.Pilot(ctx, p.fixed, func(round int) { task.Set(round, "") })
	if err != nil {
		return nil, err
	}
	frame.Cost.Add(roughness.Cost)
	return &savedFrame{*frame, time.Since(began).Seconds(), signatureOf(p.Prior), roughness}, nil
}

// hyperLabel names hyperparameter k.
func (p *Posterior) hyperLabel(k int) string {
	u := p.hierarchy.Unknowns[k]
	if u.Group < 0 {
		return u.Name
	}
	return u.Name + "_" + p.Noise.GroupName(u.Group)
}

// Hyper gives the posterior of each hyperparameter, if the run has draws of them.
func (r *Run) Hyper() []Hyper {
	hypers, _ := r.Posterior.describeHypers(r.hyperDraws())
	return hypers
}

// hyperDraws are standard normal coordinates, by chain and draw.
func (r *Run) hyperDraws() (draws [][][]float64) {
	for _, c := range r.Chains() {
		if c.Hyper != nil {
			draws = append(draws, c.Hyper[:r.Chains().Draws()])
		}
	}
	return draws
}

// describeHypers also gives the facts that a verdict needs.
func (p *Posterior) describeHypers(draws [][][]float64) (hypers []Hyper, facts []verdict.Hyper) {
	if len(draws) == 0 || len(draws[0]) < 2 {
		return nil, nil
	}
	for k, u := range p.hierarchy.Unknowns {
		series := linalg.NewBlock(len(draws), len(draws[0]))
		hypers = append(hypers, Hyper{Unknown: u, Label: p.hyperLabel(k), Draws: series})
	}
	scores := make([][]float64, len(hypers))
	for c := range draws {
		for draw, coordinates := range draws[c] {
			for k, value := range p.hierarchy.Values(coordinates) {
				hypers[k].Draws[c][draw], scores[k] = value, append(scores[k], coordinates[k])
			}
		}
	}
	for k := range hypers {
		h := &hypers[k]
		all := slices.Concat(h.Draws...)
		h.Mean, h.SD = stat.MeanStdDev(all, nil)
		h.MCSE = diagnose.MeanMCSE(h.Draws)
		h.Lower, h.Upper = band(all)
		h.Median = all[len(all)/2]

		fact := verdict.Hyper{Name: h.Label, Longest: h.Longest, Largest: all[len(all)-1], Nested: h.Nested()}
		fact.Shift, fact.Spread = stat.MeanStdDev(scores[k], nil)
		h.HeavyTail = heavyTailed(all, h.Median)
		fact.HeavyTail = h.HeavyTail
		facts = append(facts, fact)
	}
	return hypers, facts
}

// heavyTailed applies the test of importance weights to the distances of some draws from their median.
func heavyTailed(draws []float64, median float64) bool {
	const noMean = 0.7 // a Pareto shape at which the mean rests on draws too rare to have been seen
	logs := make([]float64, len(draws))
	for i, value := range draws {
		logs[i] = math.Log(math.Abs(value - median))
	}
	_, shape := diagnose.ParetoSmooth(logs)
	return shape > noMean && !math.IsInf(shape, 1)
}

// addHypers estimates the hyperparameters, and says what the data has made of each. Their standard errors are at least
// the given number of sds.
func (e *Estimate) addHypers(draws [][][]float64, leastError float64) {
	var facts []verdict.Hyper
	e.Hyper, facts = e.Posterior.describeHypers(draws)
	for k := range e.Hyper {
		h := &e.Hyper[k]
		h.MCSE = max(h.MCSE, leastError*h.SD)
		e.Summary.Hyper = append(e.Summary.Hyper, scalar(h.Label, h.Mean, h.SD, h.MCSE))
		e.findings = append(e.findings, facts[k].Findings(e.Summary.Name)...)
	}
}

// inferNoise draws the hyperparameters given each draw of the outputs, for a posterior from which they were integrated
// out, and sets each draw's likelihood. The draws are worth a standard error of so many sds.
func (e *Estimate) inferNoise(draws []outputDraw, sds float64) (err error) {
	p := e.Posterior
	if !p.Hierarchical() {
		return nil
	}
	const repeats = 4
	rng := p.session.SeedOf(e.Summary.Name).For("noise").Stream(0)
	var all [][]float64
	var integral *hierarchy.Integral
	for k := range draws {
		if k == 0 || &draws[k].outputs[0] != &draws[k-1].outputs[0] { // resampling repeats a run
			if integral, err = p.hierarchy.Integrate(draws[k].outputs); err != nil {
				return fmt.Errorf("the noise at a draw of the outputs: %w", err)
			}
		}
		for range repeats {
			all = append(all, integral.Draw(rng))
		}
		draws[k].likelihood = p.hierarchy.Likelihood(p.hierarchy.Values(all[len(all)-1]))
	}
	e.addHypers([][][]float64{all}, sds)
	return nil
}

// holdHypers gives the subspace coordinates θ the hyperparameters of the centre. Those lead the whitened coordinates.
func (p *Posterior) holdHypers(theta, centre []float64, vectors [][]float64) {
	for i := range p.hierarchy.Unknowns {
		away := 0.0
		for k, v := range vectors {
			away += (theta[k] - centre[k]) * v[i]
		}
		for k, v := range vectors {
			theta[k] -= away * v[i]
		}
	}
}
