package inversion

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/surrogate"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// answer turns what the surrogate found into estimates and a verdict. It does not run the model.
func (l *ledger) answer(ctx context.Context, found *surrogate.Answer, o SolveOptions) (*Answer, error) {
	p, accuracy, b := l.Posterior, found.Accuracy, l.facts
	b.Runs, b.MostRuns, b.Gaussian = len(l.runs), surrogate.MostRuns, found.Gaussian
	b.Error, b.LargestError = verdict.Number(accuracy.Mean), verdict.Number(accuracy.Largest)
	b.SDError, b.LargestSDError = verdict.Number(accuracy.SD), verdict.Number(accuracy.LargestSD)
	b.Reducible, b.Unexplained = verdict.Number(accuracy.Reducible), verdict.Number(accuracy.Unexplained)
	b.Unsettled, b.Walled = accuracy.Unsettled, accuracy.Walled
	b.FoldsBack, b.MisfitError = accuracy.FoldsBack, verdict.Number(accuracy.MisfitError)

	a := &Answer{Facts: verdict.Solve{Budget: b, Calls: b.Runs + b.Abandoned, Method: describeSurrogate(found, b)}}
	a.Facts.Stage = p.stage(p.session.Name("solve"), l.cost, time.Since(l.opened).Seconds(), l.made == 0)
	a.Facts.Constant = l.constant()
	for _, mode := range found.Modes {
		x := slices.Clone(mode.X)
		p.fixed.Transform(x)
		a.Modes = append(a.Modes, WeightedMode{X: x, Weight: mode.Weight, WeightError: mode.WeightError})
	}
	if o.Evidence {
		logEvidence := verdict.Number(found.LogEvidence - p.LogNormaliser())
		a.Facts.Evidence = &verdict.Evidence{Log: logEvidence, Error: verdict.Number(found.LogEvidenceError)}
	}
	var err error
	if a.Estimate, err = l.estimate(ctx, found, o.Quantities); err != nil {
		return nil, err
	}
	if err := p.session.record(a.Estimate); err != nil {
		return nil, err
	}
	return p.conclude(a, a.Estimate)
}

func describeSurrogate(found *surrogate.Answer, b *verdict.Budget) (method string) {
	if b.Abandoned > 0 {
		method = fmt.Sprintf("Began an exact solve, which the budget cut short (%d calls). ", b.Abandoned)
	}
	batches, directions := len(surrogate.Batches(b.Runs)), words.Plural(found.Rank(), "direction")
	method += fmt.Sprintf("Ran the model in %d batches, without derivatives (%d calls). ", batches, b.Runs)
	if found.Gaussian {
		return method + "Learnt a subspace of " + directions + " by regression, and took a Gaussian in it."
	}
	return method + "Fitted a Gaussian process to the model in " + directions + ", and sampled its posterior."
}

// constant reports whether all the runs that succeeded gave the same.
func (l *ledger) constant() bool {
	sound := slices.DeleteFunc(slices.Clone(l.runs), func(run savedRun) bool { return run.Failure != nil })
	same := func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }
	return !slices.ContainsFunc(sound, func(run savedRun) bool {
		return run.Misfit != sound[0].Misfit || !slices.EqualFunc(run.Outputs, sound[0].Outputs, same)
	})
}

// surrogateRun holds a surrogate's draws as chains in its subspace.
func (p *Posterior) surrogateRun(found *surrogate.Answer) (*Run, error) {
	rank, prior := found.Rank(), p.fixed.Prior()
	sub := &lis.Subspace{Mode: make([]float64, prior.WhiteDim())}
	sub.Values, sub.Vectors = make([]float64, rank), linalg.NewBlock(rank, prior.WhiteDim())
	for k, dual := range found.Dual {
		prior.FactorTranspose(sub.Vectors[k], dual)
		sub.Values[k] = found.Information[k]
	}
	reduced := sub.Reduced(prior)
	chains, err := chain.FromDraws(reduced, found.Draws)
	if err != nil {
		return nil, err
	}
	r := &Run{Posterior: p, Finished: true, run: estimate.Run{Posterior: p.fixed, Chains: chains, Reduced: reduced}}
	r.Summary = verdict.Run{Sampler: verdict.Surrogate, Chains: len(chains), Draws: chains.Draws(), Rank: rank}
	r.Summary.Name, r.Summary.Posterior = p.session.Name("run"), p.Summary.Name
	return r, nil
}

// estimate is [Run.Estimate] with the model's outputs taken from the stored runs. Every standard error includes that
// of the approximation.
func (l *ledger) estimate(ctx context.Context, found *surrogate.Answer, quantities []Quantity) (*Estimate, error) {
	p, accuracy, began := l.Posterior, found.Accuracy, time.Now()
	r, err := p.surrogateRun(found)
	if err != nil {
		return nil, err
	}
	name := p.session.Name("estimate")
	defer r.showProgress(name)()
	e := &Estimate{Run: r, Posterior: p}
	if e.Estimate, err = r.run.Estimate(ctx, estimate.RaoBlackwell, p.session.SeedOf(name)); err != nil {
		return nil, err
	}
	for i, sd := range e.SD {
		if found.Gaussian { // its draws have exactly its moments
			e.MCSE[i], e.SDMCSE[i] = 0, 0
		}
		// The stated error has the Monte Carlo error in it, but for what a transform's long tail adds.
		e.MCSE[i], e.SDMCSE[i] = max(e.MCSE[i], accuracy.MeanErrors[i]*sd), max(e.SDMCSE[i], accuracy.SDErrors[i]*sd)
	}
	e.Unsure = make([]bool, len(e.Mean))
	e.summarise(name, verdict.Surrogate)

	replayed := l.replay(found.Replay)
	for _, q := range quantities {
		var result estimate.Result
		if q.OfOutputs != nil {
			result, err = replayed.quantity(q.OfOutputs.F)
			l.facts.OutputDraws = verdict.Number(replayed.effective)
		} else {
			result, err = e.Quantity(ctx, e.bind(ctx, q))
			l.facts.Quantities = true
		}
		if err != nil {
			return nil, fmt.Errorf("the quantity %q: %w", q.Name, err)
		}
		for i, sd := range result.SD {
			stated := accuracy.Largest
			if q.IsField() {
				stated = accuracy.MeanErrors[i]
			}
			result.MCSE[i] = math.Hypot(result.MCSE[i], stated*sd)
		}
		e.keep(q, result)
		if found.Gaussian {
			l.checkSpread(q, result, found.Replay)
		}
	}
	if p.Likelihood != nil {
		draws, sds := replayed.equallyLikely(p), math.Hypot(1/math.Sqrt(replayed.effective), accuracy.Largest)
		if err := e.inferNoise(draws, sds); err != nil {
			return nil, err
		}
		e.compare(draws)
		e.setOutputErrors(sds)
		if e.Outputs != nil && slices.Contains(e.Outputs.Unobserved, true) {
			l.facts.OutputDraws = verdict.Number(replayed.effective)
		}
	}
	e.Summary.Seconds = time.Since(began).Seconds()
	return e, nil
}

// setOutputErrors takes the standard error in sds.
func (e *Estimate) setOutputErrors(sds float64) {
	if e.Outputs == nil {
		return
	}
	for i, sd := range e.Outputs.SD {
		e.Outputs.MCSE[i] = sds * sd
	}
	for k, prediction := range e.Summary.Predictions {
		e.Summary.Predictions[k].MCSE = verdict.Number(sds) * prediction.SD
	}
}

// replayed are weighted draws of the model's outputs, made from the stored runs.
type replayed struct {
	outputs   [][]float64
	weights   []float64
	effective float64 // their number, for what they are worth
}

func (l *ledger) replay(r surrogate.Replay) replayed {
	if !l.hasOutputs() {
		return replayed{}
	}
	var outputs [][]float64
	for _, number := range r.Runs {
		outputs = append(outputs, l.runs[number].Outputs)
	}
	return replayed{r.Draws(outputs), r.Weights, 1 / linalg.Dot(r.Weights, r.Weights)}
}

func (r replayed) quantity(f func(outputs []float64) (float64, error)) (result estimate.Result, err error) {
	if r.outputs == nil {
		return result, errors.New("within a budget, only a model that is compared with data has its outputs kept")
	}
	values := make([]float64, len(r.outputs))
	for i, outputs := range r.outputs {
		if values[i], err = f(slices.Clone(outputs)); err != nil {
			return result, err
		}
	}
	if !linalg.Finite(values) {
		return result, errors.New("it is NaN or infinite at one of the model's runs")
	}
	mean, sd := stat.PopMeanStdDev(values, r.weights)
	result.Mean, result.SD, result.MCSE = []float64{mean}, []float64{sd}, []float64{sd / math.Sqrt(r.effective)}
	result.VarianceSaved, result.Unsure = 1, []bool{false}
	return result, nil
}

// equallyLikely resamples systematically.
func (r replayed) equallyLikely(p *Posterior) (draws []outputDraw) {
	const work, mostCopies = 1e6, 8 // more copies round the weights less
	size := float64(len(r.outputs))
	count := size * max(1, min(mostCopies, work/size/float64(p.Description.Outputs)))
	due := 0.5
	for i, outputs := range r.outputs {
		for due += r.weights[i] * count; due >= 1; due-- {
			draws = append(draws, outputDraw{outputs, p.Likelihood})
		}
	}
	return draws
}
