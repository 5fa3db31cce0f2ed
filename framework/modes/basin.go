// Package modes searches for the modes of a posterior from several starts, and weighs each by its mass.
package modes

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/mixture"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Basin is where a search ended, with the Laplace approximation there.
type Basin struct {
	posterior.Laplace
	Misfit    float64
	Converged bool
}

func basinAt(ctx context.Context, post *posterior.Posterior, mode *posterior.Mode, maxRank int) (Basin, error) {
	laplace, err := post.Laplace(ctx, mode.Z, Informed, maxRank)
	if framework.IsFailure(err) || errors.Is(err, linalg.ErrNotFinite) { // as at the edge of the model's range
		laplace = &posterior.Laplace{Mode: mode.Z}
	} else if err != nil {
		return Basin{}, err
	}
	laplace.Eigenpairs = lis.Local(laplace).Pruned(post.Prior().Dim()).Eigenpairs
	return Basin{*laplace, mode.Misfit, mode.Converged()}, nil
}

// Objective is η + ½‖z‖² at the mode.
func (b *Basin) Objective() float64 { return b.Misfit + 0.5*linalg.Dot(b.Mode, b.Mode) }

// LogMass is the Laplace estimate of the basin's part of the evidence: a high but narrow mode has little.
func (b *Basin) LogMass() float64 {
	logMass := -b.Objective()
	for _, value := range b.Values {
		logMass -= 0.5 * math.Log1p(value)
	}
	return logMass
}

// holds reports whether z is within one posterior sd of the mode, from where a search would only end there too.
func (b *Basin) holds(z []float64) bool {
	step, along := slices.Clone(z), make([]float64, len(b.Values))
	linalg.Axpy(step, -1, b.Mode)
	linalg.Dots(along, b.Vectors, step)
	squares := linalg.Dot(step, step)
	for k, value := range b.Values {
		squares += value * along[k] * along[k]
	}
	return squares < 1
}

// variance is that along a unit vector.
func (b *Basin) variance(direction []float64) float64 {
	variance := 1.0
	for k, value := range b.Values {
		along := linalg.Dot(b.Vectors[k], direction)
		variance -= along * along * value / (1 + value)
	}
	return max(variance, 0)
}

// Gaussian is the Laplace approximation in the coordinates of a subspace.
func (b *Basin) Gaussian(sub *lis.Subspace) (mixture.Component, bool) {
	// A variance under this share of the prior's is lost in the round-off of the others.
	const leastVariance = 1e-13
	r := sub.Rank()
	covariance, overlaps := mixture.Standard(r)[0].Scale, linalg.NewBlock(len(b.Values), r)
	linalg.Gram(overlaps, b.Vectors, sub.Vectors)
	for k, overlap := range overlaps {
		removed := 1 - max(1/(1+b.Values[k]), leastVariance)
		for i, row := range covariance {
			linalg.Axpy(row, -removed*overlap[i], overlap)
		}
	}
	return mixture.Gaussian(sub.Coordinates(b.Mode), covariance)
}
