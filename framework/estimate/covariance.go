package estimate

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Covariance is [Estimate.CovarianceContext] with no way to stop it. It gives NaN in place of an error.
func (e *Estimate) Covariance(v []float64) (product, mcse []float64) {
	product, mcse, err := e.CovarianceContext(context.Background(), v)
	if err != nil {
		unknown := chain.NewField(len(e.Mean))
		return unknown.Mean, unknown.MCSE
	}
	return product, mcse
}

// CovarianceContext applies the posterior covariance to v, and gives the Monte Carlo error of each component.
func (e *Estimate) CovarianceContext(ctx context.Context, v []float64) (product, mcse []float64, err error) {
	if e.sample == nil {
		return nil, nil, errNotMade
	}
	if len(v) != len(e.Mean) {
		return nil, nil, fmt.Errorf("the vector has %d values but the model has %d unknowns", len(v), len(e.Mean))
	}
	var field chain.Field
	if e.conditionallyGaussian() {
		field, err = e.gaussianCovariance(ctx, v)
	} else {
		field, err = e.average(ctx, e.draws(e.stride(len(v))), func(x []float64) {
			linalg.Axpy(x, -1, e.Mean)
			floats.Scale(linalg.Dot(x, v), x)
		})
	}
	e.doubt(field.MCSE)
	return field.Mean, field.MCSE, err
}

// gaussianCovariance is the Rao-Blackwellized form, ΦΓ̃Φᵀv + (Γ_pr − ΦΦᵀ)v.
func (e *Estimate) gaussianCovariance(ctx context.Context, v []float64) (chain.Field, error) {
	b, err := e.batchCoordinates(ctx)
	if err != nil {
		return chain.Field{}, err
	}
	phi, rank := e.reduced.Phi, e.reduced.Rank()
	projected := make([]float64, rank)
	linalg.Dots(projected, phi, v)

	// Each batch's share of Γ̃Φᵀv, and then its departure from their mean.
	departures, mean := linalg.NewBlock(len(b.roots), rank), make([]float64, rank)
	for k, root := range b.roots {
		along := make([]float64, len(root))
		linalg.Dots(along, root, projected)
		linalg.AddCombination(departures[k], along, root)
		linalg.Axpy(mean, 1/float64(len(b.roots)), departures[k])
	}
	for k, size := range b.sizes {
		linalg.Axpy(departures[k], -size, mean)
	}

	field := chain.NewField(len(v))
	e.reduced.ComplementCovariance(field.Mean, v)
	linalg.AddCombination(field.Mean, mean, phi)
	row, values := make([]float64, rank), make([]float64, len(departures))
	for i := range v {
		if err := e.proceed(ctx, i, len(v)); err != nil {
			return chain.Field{}, err
		}
		basisRow(row, phi, i)
		linalg.Dots(values, departures, row)
		field.MCSE[i] = b.errorOf(values)
	}
	return field, nil
}
