package inversion

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/noise"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/inversion/verdict"
)

const (
	predictiveDraws = 100   // runs of the model for the data fit, where the chains kept no outputs
	closedFormDraws = 1000  // the same for the predictions of a closed form, whose sds are then good to about 2%
	bandTail        = 0.025 // the probability on either side of a band
)

// Outputs is the posterior of every output of the model, observed or not. It leaves out the noise. An output that is
// NaN or infinite at some draws is described by the others.
type Outputs struct {
	Mean, SD, MCSE []float64
	Lower, Upper   []float64 // a band that holds 95%
	Defined        []float64 // the share of draws at which it has a value
	Unobserved     []bool
}

// outputDraw is the model's outputs at one draw from the posterior.
type outputDraw struct {
	outputs    []float64
	likelihood *noise.Likelihood // with that draw's scales
}

// OutputName is the name of output i, counted from 0: its own, or else output[i+1].
func (p *Posterior) OutputName(i int) string {
	if names := p.Description.OutputNames; len(names) > 0 {
		return names[i]
	}
	return fmt.Sprintf("output[%d]", i+1)
}

// keptOutputs are those that the chains have kept, if they have.
func (p *Posterior) keptOutputs(chains chain.Chains) (draws []outputDraw) {
	for _, c := range chains {
		if c.Outputs == nil {
			return nil
		}
		for k, outputs := range c.Outputs.Kept[:(chains.Draws()-1)/c.Outputs.Stride+1] {
			draw := outputDraw{outputs, p.Likelihood}
			if p.Hierarchical() && !p.hierarchy.NoiseIsKnown() {
				draw.likelihood = p.hierarchy.Likelihood(p.hierarchy.Values(c.Hyper[k*c.Outputs.Stride]))
			}
			draws = append(draws, draw)
		}
	}
	return draws
}

// drawOutputs runs the model at some of the draws, unless the chains have kept its outputs.
func (e *Estimate) drawOutputs(ctx context.Context) (draws []outputDraw, err error) {
	p := e.Posterior
	if draws = p.keptOutputs(e.Run.Chains()); draws != nil {
		return draws, nil
	}
	count := predictiveDraws
	if e.Summary.Estimator == string(estimate.ClosedForm) && slices.Contains(p.Likelihood.Unobserved(), true) {
		count = closedFormDraws
	}
	err = p.Direct(ctx, func(w *posterior.Worker) error {
		defer func() { e.Summary.Cost.Add(w.TakeCost()) }()
		return e.EachDraw(count, func(x []float64) error {
			outputs := make([]float64, p.Description.Outputs)
			if err := w.Forward(outputs, x); framework.IsFailure(err) {
				return nil
			} else if err != nil {
				return err
			}
			draws = append(draws, outputDraw{outputs, p.Likelihood})
			return nil
		})
	})
	return draws, err
}

// describeOutputs takes equally likely draws, in the order of their chains.
func describeOutputs(draws []outputDraw) *Outputs {
	o := &Outputs{Unobserved: draws[0].likelihood.Unobserved()}
	values := make([]float64, 0, len(draws))
	for i := range o.Unobserved {
		values = values[:0]
		for _, draw := range draws {
			if value := draw.outputs[i]; math.Abs(value) <= math.MaxFloat64 {
				values = append(values, value)
			}
		}
		mean, sd, mcse, lower, upper := math.NaN(), math.NaN(), math.NaN(), math.NaN(), math.NaN()
		if len(values) > 1 {
			mean, sd = stat.MeanStdDev(values, nil)
			mcse = sd / math.Sqrt(effectiveDraws(values, o.Unobserved[i]))
			lower, upper = band(values)
		}
		o.Mean, o.SD, o.MCSE = append(o.Mean, mean), append(o.SD, sd), append(o.MCSE, mcse)
		o.Lower, o.Upper = append(o.Lower, lower), append(o.Upper, upper)
		o.Defined = append(o.Defined, float64(len(values))/float64(len(draws)))
	}
	return o
}

// effectiveDraws is at most their number. Widely thinned draws of observed outputs, which may be very many, are taken
// as independent.
func effectiveDraws(values []float64, unobserved bool) float64 {
	count := float64(len(values))
	if !unobserved && count <= predictiveDraws {
		return count
	}
	if ess := diagnose.MeanESS([][]float64{values}); ess < count {
		return ess
	}
	return count
}

// band sorts the values. Its ends lie at the ranks that leave out the right probability on average.
func band(values []float64) (lower, upper float64) {
	slices.Sort(values)
	last := len(values) - 1
	rank, fraction := math.Modf(max(bandTail*float64(len(values)+1)-1, 0))
	k := int(rank)
	return values[k] + fraction*(values[k+1]-values[k]), values[last-k] + fraction*(values[last-k-1]-values[last-k])
}

// predict sets the outputs, lists the predictions if they are few, and says which of them lack a value at some draws.
func (e *Estimate) predict(draws []outputDraw) {
	p, o := e.Posterior, describeOutputs(draws)
	e.Outputs = o
	var predictions []verdict.Quantity
	var gaps verdict.Gaps
	for i, unobserved := range o.Unobserved {
		if unobserved {
			predictions = append(predictions, scalar(p.OutputName(i), o.Mean[i], o.SD[i], o.MCSE[i]))
			gaps.Add(p.OutputName(i), o.Defined[i])
		}
	}
	if p.Observed != nil && len(predictions) <= FewUnknowns {
		e.Summary.Predictions = predictions
	}
	e.findings = append(e.findings, gaps.Findings(e.Summary.Name)...)
}
