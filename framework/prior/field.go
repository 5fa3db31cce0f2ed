package prior

import (
	"errors"
	"fmt"
	"slices"

	"github.com/lisrun/lisrun/framework"
)

// Field is the stationary Gaussian field with the given kernel. On profiles it is one independent field for each.
// On a grid it needs no n×n matrix: it is a corner of a periodic field or, if it is very smooth, a sum of a few
// modes. Either way its covariance is the kernel's to 2e-12·SD². Small grids, and those of moderate size for which
// neither serves, are factored as points are.
func Field(mean []float64, on *framework.Geometry, kernel Kernel) (framework.Prior, error) {
	if on == nil {
		return nil, errors.New("a field needs a geometry, and the model declares none")
	}
	if err := on.Validate(); err != nil {
		return nil, fmt.Errorf("the field's geometry: %w", err)
	}
	if err := validateMean(mean, on.Size(), "geometry"); err != nil {
		return nil, err
	}
	first, _ := on.Location(0)
	rho, err := kernel.correlation(len(first))
	if err != nil {
		return nil, err
	}
	switch {
	case on.Grid != nil:
		return gridField(mean, on.Grid, kernel.SD, rho)
	case on.Profiles != nil:
		return profileFields(mean, on.Profiles, kernel.SD, rho)
	}
	return pointField(mean, on.Points, kernel.SD, rho)
}

func stationary(mean []float64, sd float64) moments {
	return moments{slices.Clone(mean), slices.Repeat([]float64{sd * sd}, len(mean))}
}

func pointField(mean []float64, points [][]float64, sd float64, rho *correlation) (framework.Prior, error) {
	return fromCorrelation(stationary(mean, sd), slices.Repeat([]float64{sd}, len(mean)), rho.between(points))
}

func profileFields(mean []float64, on *framework.Profiles, sd float64, rho *correlation) (framework.Prior, error) {
	points := slices.Collect(slices.Chunk(on.Coordinates, 1))
	one, err := pointField(make([]float64, len(points)), points, sd, rho)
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
