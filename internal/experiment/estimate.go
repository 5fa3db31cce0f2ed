package experiment

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/runfolder/record"
)

// A summary lists the unknowns one by one if they are no more than this.
const fewUnknowns = 12

// Quantity is a quantity of interest with its name.
type Quantity struct {
	estimate.Quantity
	Name  string
	Field bool // it has a value for each unknown
}

type namedResult struct {
	estimate.Result
	Quantity
}

// Estimate is an estimate of the unknown and of quantities.
type Estimate struct {
	*estimate.Estimate
	Summary record.Estimate
	Results []estimate.Result // in the order of the quantities
	Run     *Run
}

// BestEstimator is the default: importance weights if they were asked for and can be trusted, and otherwise
// Rao-Blackwellization wherever it is valid.
func (r *Run) BestEstimator() estimate.Estimator {
	switch {
	case r.sampling.Correction == Importance && r.Check(estimate.Importance) == nil:
		return estimate.Importance
	case r.Reduced != nil:
		return estimate.RaoBlackwell
	}
	return estimate.Plain
}

// Problem is the posterior that the run samples.
func (r *Run) Problem() *Problem { return r.problem }

// Estimate estimates the unknown and the quantities.
func (r *Run) Estimate(ctx context.Context, estimator estimate.Estimator, quantities []Quantity) (*Estimate, error) {
	p, s, began := r.problem, r.problem.session, time.Now()
	if err := r.Check(estimator); err != nil {
		return nil, err
	}
	name := s.Name("estimate")
	inner, err := r.Run.Estimate(ctx, estimator, s.Seed(name))
	if err != nil {
		return nil, err
	}
	e := &Estimate{Estimate: inner, Run: r, Summary: record.Estimate{Stage: record.Stage{Name: name, Posterior: p.name},
		Run: r.Summary.Name, Estimator: string(estimator), VarianceSaved: record.Number(inner.VarianceSaved), Quantities: []record.Quantity{}}}
	for i, sd := range e.SD {
		if sd > 0 {
			e.Summary.LargestError = record.Number(math.Max(float64(e.Summary.LargestError), e.MCSE[i]/sd))
		}
		if len(e.SD) <= fewUnknowns {
			e.Summary.Unknowns = append(e.Summary.Unknowns, record.Quantity{Name: p.unknownName(i),
				Mean: record.Number(e.Mean[i]), SD: record.Number(sd), MCSE: record.Number(e.MCSE[i])})
		}
	}
	var results []namedResult
	for _, q := range quantities {
		result, err := e.Quantity(ctx, q.Quantity)
		if err != nil {
			return nil, fmt.Errorf("the quantity %q: %w", q.Name, err)
		}
		e.Results, results = append(e.Results, result), append(results, namedResult{result, q})
		if q.Field {
			e.Summary.Fields = append(e.Summary.Fields, q.Name)
		} else {
			e.Summary.Quantities = append(e.Summary.Quantities, record.Quantity{Name: q.Name, Mean: record.Number(result.Mean[0]),
				SD: record.Number(result.SD[0]), MCSE: record.Number(result.MCSE[0]), VarianceSaved: record.Number(result.VarianceSaved)})
		}
	}
	r.quantities = append(r.quantities, results...)
	if err := e.warnOfTails(ctx, results); err != nil {
		return nil, err
	}
	if err := e.draw(ctx, results); err != nil {
		return nil, err
	}
	if r.sampling.Correction == Importance && estimator != estimate.Importance {
		s.Find(record.Finding{Level: record.Warning, About: name, Text: "These estimates are not corrected by the importance weights."})
	}
	e.Summary.Seconds = time.Since(began).Seconds()
	s.Summary.Estimates = append(s.Summary.Estimates, e.Summary)
	return e, e.write(results)
}

// warnOfTails looks at the unknowns too, where they are averaged over draws and the prior is not Gaussian.
func (e *Estimate) warnOfTails(ctx context.Context, results []namedResult) error {
	p := e.Run.problem
	for _, r := range results {
		p.session.Find(e.Summary.TailFindings(fmt.Sprintf("The quantity %q", r.Name), r.Result)...)
	}
	if _, transformed := p.Prior().(framework.TransformedPrior); !transformed || e.VarianceLIS != nil {
		return nil
	}
	unknowns, err := e.Quantity(ctx, estimate.Linear{})
	p.session.Find(e.Summary.TailFindings("The unknown", unknowns)...)
	return err
}

func (e *Estimate) write(results []namedResult) error {
	p, name := e.Run.problem, e.Summary.Name
	columns := append(p.placeColumns(), []formats.Column{
		{Name: "mean", Numbers: e.Mean}, {Name: "sd", Numbers: e.SD}, {Name: "mcse", Numbers: e.MCSE}, {Name: "sd_mcse", Numbers: e.SDMCSE},
	}...)
	if e.VarianceLIS != nil {
		columns = append(columns, formats.Column{Name: "variance_lis", Numbers: e.VarianceLIS}, formats.Column{Name: "variance_complement", Numbers: e.VarianceComplement})
	}
	scalars := []formats.Column{{Name: "name"}, {Name: "mean"}, {Name: "sd"}, {Name: "mcse"}, {Name: "variance_saved"}}
	for _, r := range results {
		if r.Field {
			columns = append(columns, formats.Column{Name: r.Name + "_mean", Numbers: r.Mean},
				formats.Column{Name: r.Name + "_sd", Numbers: r.SD}, formats.Column{Name: r.Name + "_mcse", Numbers: r.MCSE})
			continue
		}
		scalars[0].Text = append(scalars[0].Text, r.Name)
		for k, value := range []float64{r.Mean[0], r.SD[0], r.MCSE[0], r.VarianceSaved} {
			scalars[k+1].Numbers = append(scalars[k+1].Numbers, value)
		}
	}
	if scalars[0].Text != nil {
		if err := p.session.writeCSV(name, "quantities.csv", scalars); err != nil {
			return err
		}
	}
	return p.session.writeCSV(name, "estimates.csv", columns)
}
