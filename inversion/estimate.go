package inversion

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// FewUnknowns is the most that a summary lists one by one.
const FewUnknowns = 12

// EstimateOptions are the choices of [Run.Estimate].
type EstimateOptions struct {
	// Estimator is by default importance weights if they were asked for and can be trusted, and otherwise
	// Rao-Blackwellization wherever it is valid.
	Estimator  estimate.Estimator
	Quantities []Quantity
}

// Estimate is the mean and sd of the unknown and of quantities, with their Monte Carlo errors.
type Estimate struct {
	*estimate.Estimate
	Quantities []QuantityResult // in the order in which they were asked for
	Unsure     []bool           // marks the unknowns whose means may be far off, whatever their errors say
	Hyper      []Hyper
	Outputs    *Outputs // nil if the model has no outputs to compare with data
	Fit        *Fit     // likewise
	Summary    verdict.Estimate
	Run        *Run
	Posterior  *Posterior

	findings []verdict.Finding
}

// QuantityResult is the estimate of a quantity.
type QuantityResult struct {
	estimate.Result
	Name  string
	Field bool // it has a value for each unknown
}

// Findings implements [Result].
func (e *Estimate) Findings() []verdict.Finding { return e.findings }

func (r *Run) bestEstimator() estimate.Estimator {
	switch {
	case r.Summary.Correction == string(Importance) && r.run.Check(estimate.Importance) == nil:
		return estimate.Importance
	case r.run.Reduced != nil:
		return estimate.RaoBlackwell
	}
	return estimate.Plain
}

// Estimate estimates the unknown and the quantities.
func (r *Run) Estimate(ctx context.Context, o EstimateOptions) (*Estimate, error) {
	e, err := r.estimate(ctx, o)
	if err != nil {
		return nil, err
	}
	return e, r.Posterior.session.record(e)
}

func (r *Run) estimate(ctx context.Context, o EstimateOptions) (e *Estimate, err error) {
	p, began := r.Posterior, time.Now()
	if o.Estimator == "" {
		o.Estimator = r.bestEstimator()
	}
	if err := r.run.Check(o.Estimator); err != nil {
		return nil, err
	}
	if err := p.checkQuantities(o.Quantities); err != nil {
		return nil, err
	}
	name := p.session.Name("estimate")
	defer r.showProgress(name)()
	e = &Estimate{Run: r, Posterior: p}
	if e.Estimate, err = r.run.Estimate(ctx, o.Estimator, p.session.SeedOf(name)); err != nil {
		return nil, err
	}
	sharpened, err := e.Sharpen(ctx)
	if err != nil {
		return nil, err
	}
	if e.summarise(name, o.Estimator); sharpened {
		e.Summary.Estimator = string(estimate.RaoBlackwell)
	}
	for _, q := range o.Quantities {
		if err := e.addQuantity(ctx, q); err != nil {
			return nil, fmt.Errorf("the quantity %q: %w", q.Name, err)
		}
	}
	e.addHypers(r.hyperDraws(), 0)
	if err := e.judgeTails(ctx); err != nil {
		return nil, err
	}
	if err := e.fitData(ctx); err != nil {
		return nil, err
	}
	if r.Summary.Correction == string(Importance) && o.Estimator != estimate.Importance {
		const text = "These estimates are not corrected by the importance weights."
		e.findings = append(e.findings, verdict.Finding{Level: verdict.Warning, About: name, Text: text})
	}
	e.Summary.Seconds = time.Since(began).Seconds()
	return e, nil
}

// patience is how long a pass over the unknowns or the draws runs before its progress is shown. Most end far sooner.
const patience = time.Second

// showProgress shows the estimators' long passes, until the function that it returns is called.
func (r *Run) showProgress(label string) (finish func()) {
	shown := bar{session: r.Posterior.session, label: label, unit: "steps"}
	began := time.Now()
	r.run.Progress = func(done, total int) {
		if done == 0 {
			shown.finish()
			began = time.Now()
		} else if time.Since(began) > patience {
			shown.set(done+1, total, "") // with the step in hand, so that the last one ends the bar
		}
	}
	return func() {
		shown.finish()
		r.run.Progress = nil
	}
}

// CovarianceContext is [estimate.Estimate.CovarianceContext], with its progress shown.
func (e *Estimate) CovarianceContext(ctx context.Context, v []float64) (product, mcse []float64, err error) {
	defer e.Run.showProgress(e.Summary.Name + " covariance")()
	return e.Estimate.CovarianceContext(ctx, v)
}

func (e *Estimate) summarise(name string, estimator estimate.Estimator) {
	p := e.Posterior
	e.Summary = verdict.Estimate{
		Stage:         verdict.Stage{Name: name, Posterior: p.Summary.Name},
		Run:           e.Run.Summary.Name,
		Estimator:     string(estimator),
		VarianceSaved: verdict.Number(e.VarianceSaved),
		Quantities:    []verdict.Quantity{},
	}
	largest := 0.0
	for i, sd := range e.SD {
		if sd > 0 {
			largest = math.Max(largest, e.MCSE[i]/sd)
		}
		if len(e.SD) <= FewUnknowns {
			e.Summary.Unknowns = append(e.Summary.Unknowns, scalar(p.UnknownName(i), e.Mean[i], sd, e.MCSE[i]))
		}
	}
	e.Summary.LargestError = verdict.Number(largest)
}

func scalar(name string, mean, sd, mcse float64) verdict.Quantity {
	return verdict.Quantity{Name: name, Mean: verdict.Number(mean), SD: verdict.Number(sd), MCSE: verdict.Number(mcse)}
}

func (e *Estimate) addQuantity(ctx context.Context, q Quantity) error {
	result, err := e.Quantity(ctx, e.bind(ctx, q))
	if err != nil {
		return err
	}
	e.keep(q, result)
	return nil
}

// keep adds the estimate of a quantity.
func (e *Estimate) keep(q Quantity, result estimate.Result) {
	e.Quantities = append(e.Quantities, QuantityResult{result, q.Name, q.IsField()})
	e.findings = append(e.findings, e.Summary.TailFindings(fmt.Sprintf("The quantity %q", q.Name), result)...)
	if q.IsField() {
		e.Summary.Fields = append(e.Summary.Fields, q.Name)
		return
	}
	entry := scalar(q.Name, result.Mean[0], result.SD[0], result.MCSE[0])
	entry.VarianceSaved = verdict.Number(result.VarianceSaved)
	e.Summary.Quantities = append(e.Summary.Quantities, entry)
}

// judgeTails looks at the unknowns, where they are averaged over draws and the prior is not Gaussian.
func (e *Estimate) judgeTails(ctx context.Context) error {
	_, transformed := e.Posterior.Prior.(framework.TransformedPrior)
	heavyScale := slices.ContainsFunc(e.Hyper, func(h Hyper) bool { return h.HeavyTail })
	if !transformed && !heavyScale || e.VarianceLIS != nil {
		e.Unsure = make([]bool, len(e.Mean))
		return nil
	}
	unknowns, err := e.Quantity(ctx, estimate.Linear{})
	e.Unsure = unknowns.Unsure
	e.findings = append(e.findings, e.Summary.TailFindings("The unknown", unknowns)...)
	return err
}

// EachDraw visits about count equally likely draws of the unknown from the distribution that the estimate describes.
// Under importance weights it resamples systematically, so a draw may come more than once.
func (e *Estimate) EachDraw(count int, visit func(x []float64) error) error {
	chains, x := e.Run.Chains(), make([]float64, len(e.Mean))
	limit := max(1, count/len(chains))
	var weights []float64
	if e.Summary.Estimator == string(estimate.Importance) {
		limit = chains.Draws()
		weights, _ = diagnose.ParetoSmooth(slices.Concat(e.Run.LogWeights()...))
	}
	draws, due := e.Run.Draws(limit), 0.5
	for k := range len(chains) * draws.Count {
		if progress := e.Run.run.Progress; progress != nil {
			progress(k, len(chains)*draws.Count)
		}
		if weights != nil {
			due += weights[k] * float64(count)
		} else {
			due++
		}
		for ; due >= 1; due-- {
			draws.Get(x, k/draws.Count, k%draws.Count, 0)
			if err := visit(x); err != nil {
				return err
			}
		}
	}
	return nil
}
