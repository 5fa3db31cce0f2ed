package inversion

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

const (
	// Both models are run at so many draws around the coarse mode, in each of at most modeShifts rounds, and then at so
	// many of the pilot's draws, which is the fewest that show the tail of the weights between the two.
	modeDraws     = 16
	modeShifts    = 5
	comparedDraws = 256
	// A shift has settled once changing it again would change the coarse misfits by no more than this sd. What was
	// learnt with the old one then holds for the new.
	settledShift = 0.5
	// Under this acceptance, delayed acceptance gains no more effective draws from a call than HMC does alone.
	leastAcceptance = 0.25
)

// shifted is the posterior of the coarse model with a constant added to its outputs, in a session that records nothing.
func (c *coarseSolver) shifted(shift []float64) (*Posterior, error) {
	problem := c.Problem
	problem.Model, problem.Coarse, problem.Recheck, problem.Name = c.Coarse, nil, nil, ""
	problem.Names, problem.Geometry, problem.Prior = nil, nil, c.pruning.prior
	identity := fmt.Sprint(c.problem, "coarse", shift, c.pruning.columns)
	problem.Identify = func() any { return identity }
	switch {
	case shift == nil:
	case problem.LikelihoodIdentity() == nil: // the model's own process then still computes the likelihood
		moved := *problem.Observations
		moved.Data = floats.SubTo(make([]float64, len(shift)), moved.Data, shift)
		problem.Observations = &moved
	default:
		problem.Model = shiftedModel{c.Coarse, shift}
	}
	session := &Session{Seed: c.session.Seed, Jobs: c.session.Jobs, Store: c.session.Store}
	if c.session.Progress != nil {
		session.Progress = coarseProgress{c.session.Progress}
	}
	p, err := session.Posterior(problem)
	if err != nil {
		return nil, fmt.Errorf("the coarse model: %w", err)
	}
	c.opened = append(c.opened, p)
	return p, nil
}

type coarseProgress struct{ Progress }

func (p coarseProgress) Start(label, unit string, done, total int) Task {
	return p.Progress.Start("coarse "+label, unit, done, total)
}

func (p coarseProgress) Printf(format string, args ...any) {
	p.Progress.Printf(format+" (on the coarse model)", args...)
}

type shiftedModel struct {
	framework.Provider
	shift []float64
}

func (m shiftedModel) Workers() int {
	if limited, ok := m.Provider.(interface{ Workers() int }); ok {
		return limited.Workers()
	}
	return math.MaxInt
}

func (m shiftedModel) Open(obs *framework.Observations) (framework.Evaluator, error) {
	evaluator, err := m.Provider.Open(obs)
	if err != nil {
		return nil, err
	}
	return shiftedEvaluator{evaluator, m.shift}, nil
}

// shiftedEvaluator serves a likelihood that the host computes, which uses only its outputs and their derivatives.
type shiftedEvaluator struct {
	framework.Evaluator
	shift []float64
}

func (e shiftedEvaluator) Forward(dst, x []float64) error {
	err := e.Evaluator.Forward(dst, x)
	floats.Add(dst, e.shift)
	return err
}

// hasOutputs reports whether there is anything to shift.
func (c *coarseSolver) hasOutputs() bool {
	return c.Likelihood != nil && c.Capabilities().Forward && c.unshifted.Capabilities().Forward
}

// shiftAtMode learns a first shift, so that no pilot explores a coarse posterior that is far from the true one.
// It prunes the coarse model's prior there too.
func (c *coarseSolver) shiftAtMode(ctx context.Context, start []float64) (shift []float64, err error) {
	if !c.hasOutputs() {
		return nil, nil
	}
	for range modeShifts {
		p, err := c.shifted(shift)
		if err != nil {
			return nil, err
		}
		mode, laplace, err := c.coarseMode(p, start)
		if closing(p, &err); err != nil {
			return nil, blameCoarse(err)
		}
		found, err := c.compare(ctx, Identity{mode.identity, c.session.Seed, c.name}, shift, c.around(p, laplace))
		if err != nil {
			return nil, err
		}
		if shift = found.Shift; found.settled() {
			c.pruning = prune(c.Prior, laplace)
			return shift, nil
		}
	}
	return nil, coarseError{"its error changes too much from point to point for a shift to mend it"}
}

func (c *coarseSolver) coarseMode(p *Posterior, start []float64) (*Mode, *posterior.Laplace, error) {
	mode, err := p.searchMode(c.ctx, "mode", search{iterations: modeIterations, start: start, rough: true})
	if err != nil {
		return nil, nil, err
	}
	laplace, err := mode.laplace(c.ctx, informed, maxRank)
	if err != nil {
		return nil, nil, err
	}
	c.facts.Calls += p.core.Calls(mode.Summary.Cost) + p.core.Calls(laplace.Cost)
	c.seconds += mode.Summary.Seconds
	return mode, laplace, nil
}

// around draws points from a coarse posterior's Laplace approximation, in mirrored pairs.
func (c *coarseSolver) around(p *Posterior, laplace *posterior.Laplace) (points [][]float64) {
	z := make([]float64, len(laplace.Mode))
	for pair := range modeDraws / 2 {
		laplace.Draw(z, c.seed.For("shift").Stream(pair))
		points = append(points, p.userPoint(z))
		linalg.Sum(z, -1, z, 2, laplace.Mode)
		points = append(points, p.userPoint(z))
	}
	return points
}

// comparison is what both models gave at some draws from a coarse posterior.
type comparison struct {
	Shift []float64 // the mean of the model's outputs less the coarse ones
	// LogWeights lead from the coarse posterior with that shift to the true one.
	LogWeights []float64
	// Drift is the sd of what the coarse misfits change by, from the shift of the draws to that one.
	Drift float64

	Cost                       posterior.Cost
	CoarseCalls                int
	Seconds                    float64
	FineSeconds, CoarseSeconds float64 // of one call
}

func (c *comparison) settled() bool { return !(c.Drift > settledShift) }

// fault says why delayed acceptance would not pay, or is "".
func (c *comparison) fault() string {
	weights := estimate.Weights{Log: [][]float64{c.LogWeights}}
	switch acceptance := independentAcceptance(c.LogWeights); {
	case !(acceptance >= leastAcceptance):
		return fmt.Sprintf("only about %.0f%% of its proposals would be accepted", 100*acceptance)
	case !weights.Assess().Reliable():
		return "its posterior is too narrow, or lies beside the true one"
	}
	return ""
}

// independentAcceptance is that of independent proposals with the given weights: the mean over pairs of the smaller
// weight, over the mean weight.
func independentAcceptance(logWeights []float64) float64 {
	sorted := slices.Sorted(slices.Values(logWeights))
	var smaller, total float64
	for rank, logWeight := range sorted {
		weight := math.Exp(logWeight - sorted[len(sorted)-1])
		smaller += weight * float64(2*(len(sorted)-1-rank))
		total += weight * float64(len(sorted)-1)
	}
	if !(total > 0) { // the model has no value at any of the draws
		return 0
	}
	return smaller / total
}

// compare runs both models at points that were drawn with the given shift.
func (c *coarseSolver) compare(
	ctx context.Context, drawn Identity, shift []float64, points [][]float64,
) (*comparison, error) {
	found, err := remember(ctx, c.session, "shift", Identity{drawn, len(points)}, func() (*comparison, error) {
		began := time.Now()
		completed := c.pruning.completed(points, c.seed.For("completion"))
		fine, err := c.runAt(ctx, c.Posterior, "the coarse model's error", completed)
		if err != nil {
			return nil, err
		}
		coarse, err := c.runAt(c.ctx, c.unshifted, "coarse outputs", points)
		if err != nil {
			return nil, blameCoarse(err)
		}
		found := c.weigh(fine.results, coarse.results, shift)
		found.Cost, found.CoarseCalls = fine.cost, coarse.cost.Evaluations
		found.FineSeconds, found.CoarseSeconds = fine.seconds, coarse.seconds
		found.Seconds = time.Since(began).Seconds()
		return found, nil
	})
	if err != nil {
		return nil, err
	}
	c.facts.Calls += found.CoarseCalls
	if c.compared.Evaluations > 0 { // one sentence tells of all rounds
		c.steps = c.steps[:len(c.steps)-1]
	}
	c.overhead.Add(found.Cost)
	c.compared.Add(found.Cost)
	c.seconds += found.Seconds
	c.did(c.compared, "Explored the coarse model's posterior, and measured its error there")
	return found, nil
}

type runs struct {
	results [][]float64 // outputs, or else a misfit alone; nil where the model has no value
	cost    posterior.Cost
	seconds float64 // the median of the calls
}

func (c *coarseSolver) runAt(ctx context.Context, p *Posterior, label string, points [][]float64) (r runs, err error) {
	direct, err := p.inUserVariables()
	if err != nil {
		return r, err
	}
	task, seconds := c.session.start(label, "calls", 0, len(points)), make([]float64, len(points))
	defer task.Finish()
	r.results = make([][]float64, len(points))
	r.cost, err = direct.Each(ctx, len(points), func(w *posterior.Worker, i int) (err error) {
		began, result := time.Now(), []float64{0}
		if c.hasOutputs() {
			result = make([]float64, p.Description.Outputs)
			err = w.Forward(result, points[i])
		} else {
			result[0], err = w.Misfit(points[i])
		}
		seconds[i] = time.Since(began).Seconds()
		task.Set(i+1, "")
		if framework.IsFailure(err) {
			return nil
		}
		r.results[i] = result
		return err
	})
	slices.Sort(seconds)
	r.seconds = seconds[len(seconds)/2]
	return r, err
}

func (c *coarseSolver) weigh(fine, coarse [][]float64, formerShift []float64) *comparison {
	found := new(comparison)
	if c.hasOutputs() {
		found.Shift = meanDifference(fine, coarse, c.Description.Outputs)
	}
	var drifts []float64
	for i := range fine {
		proposed := c.misfitOf(coarse[i], found.Shift)
		if math.IsInf(proposed, 1) { // the model itself stands in there
			continue
		}
		found.LogWeights = append(found.LogWeights, proposed-c.misfitOf(fine[i], nil))
		if drift := proposed - c.misfitOf(coarse[i], formerShift); !math.IsInf(drift, 0) {
			drifts = append(drifts, drift)
		}
	}
	found.Drift = stat.StdDev(drifts, nil)
	return found
}

// meanDifference leaves out the points where either has no value. Outputs that are only predictions may lack one.
func meanDifference(fine, coarse [][]float64, outputs int) []float64 {
	mean := make([]float64, outputs)
	for k := range mean {
		count := 0.0
		for i := range fine {
			if fine[i] != nil && coarse[i] != nil && linalg.Finite([]float64{fine[i][k], coarse[i][k]}) {
				count++
				mean[k] += (fine[i][k] - coarse[i][k] - mean[k]) / count
			}
		}
	}
	return mean
}

// misfitOf is that of one of the results of runs, and infinite where there is none.
func (c *coarseSolver) misfitOf(result, shift []float64) float64 {
	switch {
	case result == nil:
		return math.Inf(1)
	case !c.hasOutputs():
		return result[0]
	case shift != nil:
		result = floats.AddTo(make([]float64, len(result)), result, shift)
	}
	misfit, err := c.Likelihood.Misfit(nil, result)
	if err != nil {
		return math.Inf(1)
	}
	return misfit
}
