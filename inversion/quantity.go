package inversion

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Quantity is a named quantity of interest. Exactly one of Of and OfOutputs is set.
type Quantity struct {
	Name string
	// Of is a closed form or a function of the unknown, from package estimate.
	Of estimate.Quantity
	// OfOutputs is a function of the model's outputs. Each of its draws costs a call of the model.
	OfOutputs *estimate.Function
}

// Defaults of quantities that are sampled.
const (
	quantityDraws = 500 // from each chain
	innerDraws    = 4   // of the complement, for each of those
)

// IsField reports whether the quantity has a value for each unknown.
func (q Quantity) IsField() bool {
	switch of := q.Of.(type) {
	case estimate.Linear:
		return of.Weights == nil
	case estimate.Exponential:
		return of.Weights == nil
	case estimate.Exceedance:
		return of.Weights == nil
	case estimate.Quantile:
		return of.Weights == nil
	}
	return false
}

// checkQuantities finds what is wrong before any work is done.
func (p *Posterior) checkQuantities(quantities []Quantity) error {
	for _, q := range quantities {
		switch {
		case (q.Of == nil) == (q.OfOutputs == nil):
			return fmt.Errorf("the quantity %q needs exactly one of Of and OfOutputs", q.Name)
		case q.OfOutputs != nil && !p.Capabilities().Forward:
			return errors.New("a quantity asks for the model's output, but the model has no forward map, only a likelihood")
		}
	}
	return nil
}

// bind fills in a quantity's defaults, and gives it the model, whose calls it adds to the estimate's cost.
func (e *Estimate) bind(ctx context.Context, q Quantity) estimate.Quantity {
	if q.OfOutputs != nil {
		p, function := e.Posterior, *q.OfOutputs
		outputs := make([]float64, p.Description.Outputs)
		function.F = func(x []float64) (float64, error) {
			err := p.Direct(ctx, func(w *posterior.Worker) error {
				defer func() { e.Summary.Cost.Add(w.TakeCost()) }()
				return w.Forward(outputs, x)
			})
			if err != nil {
				return 0, fmt.Errorf("the model has no output at one of the draws: %w", err)
			}
			return q.OfOutputs.F(outputs)
		}
		q.Of = function
	}
	switch of := q.Of.(type) {
	case estimate.Function:
		of.Draws, of.Inner = cmp.Or(of.Draws, quantityDraws), cmp.Or(of.Inner, innerDraws)
		return of
	case estimate.Separable:
		of.Draws = cmp.Or(of.Draws, quantityDraws)
		return of
	}
	return q.Of
}
