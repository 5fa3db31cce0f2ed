package inversion

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// A gradient counts as wrong if, at each of a few points, every difference along it misses by wrongSlope. A kink, or
// noise in the model, spoils some differences but not all; a continuous adjoint misses by a few per cent.
const (
	slopePoints = 3
	wrongSlope  = 0.2
)

// slopeFalls are the changes of the misfit that the differences span.
var slopeFalls = []float64{1e-3, 0.1}

// gradientIsWrong tests the model's gradient at Laplace draws, and adds its calls to the cost. With a wrong one no step
// is fine enough for HMC to keep its energy.
func (s *solver) gradientIsWrong(ctx context.Context, total *posterior.Cost) (wrong bool, err error) {
	if !s.Capabilities().Gradient {
		return false, nil
	}
	cost, err := s.core.Each(ctx, 1, func(w *posterior.Worker, _ int) error {
		z := make([]float64, s.core.Prior().WhiteDim())
		for point := range slopePoints {
			s.survey.Basins[0].Draw(z, s.seed.For("slopes").Stream(point))
			if wrong, err = slopeIsWrong(w.Whitened(), z); !wrong {
				break
			}
		}
		return err
	})
	if total.Add(cost); framework.IsFailure(err) {
		return false, nil
	}
	return wrong, err
}

func slopeIsWrong(target framework.Target, z []float64) (bool, error) {
	gradient, moved := make([]float64, len(z)), make([]float64, len(z))
	if _, err := target.Gradient(gradient, z); err != nil {
		return false, err
	}
	slope := floats.Norm(gradient, 2)
	if slope == 0 {
		return false, nil
	}
	for _, fall := range slopeFalls {
		// Where the slope is slight, the step stays within that share of a prior sd.
		step, change := fall/max(slope, 1), 0.0
		for _, sign := range []float64{1, -1} {
			linalg.Sum(moved, 1, z, sign*step/slope, gradient)
			misfit, err := target.Misfit(moved)
			if err != nil {
				return false, err
			}
			change += sign * misfit / 2
		}
		const roundOff = 1e-9
		if math.Abs(change-step*slope) <= wrongSlope*step*slope+roundOff {
			return false, nil
		}
	}
	return true, nil
}
