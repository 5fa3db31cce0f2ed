package prior

import (
	"errors"
	"fmt"
	"slices"

	"github.com/lisrun/lisrun/framework"
)

// ExactPoints is the most scattered unknowns whose field is factored densely, unless [Builder.Exact] is set.
const ExactPoints = 10_000

// Field is the stationary Gaussian field with the given kernel. On profiles it is one independent field for each.
//
// On a grid it needs no n×n matrix: it is a corner of a periodic field or, if it is very smooth, a sum of a few
// modes. Either way its covariance is the kernel's to 2e-12·SD². Small grids, and those of moderate size for which
// neither serves, are factored densely. A large one then gets a short field plus a smooth one, right to 1e-5·SD².
//
// On points and meshes it is exact up to [ExactPoints]. Beyond, it is Vecchia's approximation, with the exact SD.
func (b Builder) Field(mean []float64, on *framework.Geometry, kernel Kernel) (framework.Prior, error) {
	if on == nil {
		return nil, errors.New("a field needs a geometry, and the model declares none")
	}
	if err := on.Validate(); err != nil {
		return nil, fmt.Errorf("the field's geometry: %w", err)
	}
	if err := validateMean(mean, on.Size(), "geometry"); err != nil {
		return nil, err
	}
	switch {
	case on.Grid != nil:
		rho, err := kernel.correlation(len(on.Grid.Shape))
		if err != nil {
			return nil, err
		}
		return onActiveCells(mean, on.Grid, kernel.SD, func(mean []float64) (framework.Prior, error) {
			return b.gridField(mean, on.Grid, kernel.SD, rho)
		})
	case on.Profiles != nil:
		return b.profileFields(mean, on.Profiles, kernel)
	}
	rho, points, err := kernel.correlationOn(on.Locations())
	if err != nil {
		return nil, err
	}
	if b.Approximates(on) {
		return b.vecchiaField(mean, points, kernel)
	}
	return b.pointField(mean, points, kernel.SD, rho)
}

// Approximates reports whether a field on the geometry is Vecchia's approximation.
func (b Builder) Approximates(on *framework.Geometry) bool {
	return !b.Exact && on.Grid == nil && on.Profiles == nil && on.Size() > ExactPoints
}

func stationary(mean []float64, sd float64) moments {
	return moments{slices.Clone(mean), slices.Repeat([]float64{sd * sd}, len(mean))}
}

// onActiveCells builds a stationary field on all cells of a grid, and keeps the active ones.
func onActiveCells(
	mean []float64, grid *framework.Grid, sd float64, build func(mean []float64) (framework.Prior, error),
) (framework.Prior, error) {
	if grid.Active == nil {
		return build(mean)
	}
	whole, err := build(make([]float64, grid.Cells()))
	if err != nil {
		return nil, err
	}
	p := newBlended(stationary(mean, sd), whole)
	for _, cell := range grid.Active {
		p.add(single(cell, 1))
	}
	return p, nil
}

func (b Builder) pointField(mean []float64, points [][]float64, sd float64, rho *correlation) (framework.Prior, error) {
	return b.fromCorrelation(stationary(mean, sd), slices.Repeat([]float64{sd}, len(mean)), rho.between(points))
}

func (b Builder) profileFields(mean []float64, on *framework.Profiles, kernel Kernel) (framework.Prior, error) {
	rho, err := kernel.correlation(1)
	if err != nil {
		return nil, err
	}
	points := slices.Collect(slices.Chunk(on.Coordinates, 1))
	one, err := b.pointField(make([]float64, len(points)), points, kernel.SD, rho)
	if err != nil {
		return nil, err
	}
	all, err := Blocks(slices.Repeat([]framework.Prior{one}, len(on.Names)), on.Interleaved)
	if err != nil {
		return nil, err
	}
	copy(all.(*blocks).mean, mean)
	return all, nil
}
