package hierarchy

import (
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// objective is a misfit of the hyperparameters alone, in their standard normal coordinates. It needs no run of the
// model, so its derivatives come from central differences.
type objective func(hyper []float64) (float64, error)

// These steps, in prior sds, balance round-off against truncation for posteriors down to a thousandth as wide.
const (
	slopeStep     = 1e-5
	curvatureStep = 1e-3
)

// moved evaluates at hyper plus a step along coordinate i and one along coordinate j.
func (f objective) moved(hyper []float64, i int, first float64, j int, second float64) (float64, error) {
	point := slices.Clone(hyper)
	point[i] += first
	point[j] += second
	return f(point)
}

func (f objective) gradient(dst, hyper []float64) error {
	for i := range hyper {
		ahead, err := f.moved(hyper, i, slopeStep, i, 0)
		if err != nil {
			return err
		}
		behind, err := f.moved(hyper, i, -slopeStep, i, 0)
		if err != nil {
			return err
		}
		dst[i] = (ahead - behind) / (2 * slopeStep)
	}
	return nil
}

// axes are the eigenpairs of the Hessian, with any negative curvature taken as none.
func (f objective) axes(hyper []float64) (pairs linalg.Eigenpairs, err error) {
	hessian := linalg.NewBlock(len(hyper), len(hyper))
	for i := range hyper {
		for j := range i + 1 {
			for _, signs := range [...][2]float64{{1, 1}, {1, -1}, {-1, 1}, {-1, -1}} {
				value, err := f.moved(hyper, i, signs[0]*curvatureStep, j, signs[1]*curvatureStep)
				if err != nil {
					return pairs, err
				}
				hessian[i][j] += signs[0] * signs[1] * value
			}
			hessian[i][j] /= 4 * curvatureStep * curvatureStep
		}
		if !linalg.Finite(hessian[i]) {
			return pairs, errOutOfRange
		}
	}
	pairs, err = linalg.EigenSymmetric(hessian)
	for k, value := range pairs.Values {
		pairs.Values[k] = max(value, 0)
	}
	return pairs, err
}

// leastCurvature keeps every hyperparameter in the informed subspace, where a sampler learns its shape: one whose
// likelihood is flat at the mode may still be cut off on one side.
const leastCurvature = 0.2

// curvature is a positive definite stand-in for the Hessian.
func (f objective) curvature(hyper []float64) ([][]float64, error) {
	pairs, err := f.axes(hyper)
	hessian := linalg.NewBlock(len(hyper), len(hyper))
	for k, axis := range pairs.Vectors {
		for i, row := range hessian {
			linalg.Axpy(row, max(pairs.Values[k], leastCurvature)*axis[i], axis)
		}
	}
	return hessian, err
}

// minimise finds a minimum of the objective plus the prior's ½‖h‖², by Newton's method. It stops at the edge of the
// objective's range. It also returns how far the sum has fallen.
func (f objective) minimise(start []float64) (hyper []float64, fall float64, err error) {
	const (
		iterations, halvings = 100, 20
		longestStep          = 1    // in prior sds
		leastFall            = 1e-4 // a hundredth of a posterior sd
	)
	total := func(hyper []float64) (float64, error) {
		value, err := f(hyper)
		if framework.IsFailure(err) {
			return math.Inf(1), nil
		}
		return value + linalg.Dot(hyper, hyper)/2, err
	}
	hyper = slices.Clone(start)
	best, err := total(hyper)
	for range iterations {
		var step []float64
		if err == nil {
			step, err = f.newtonStep(hyper)
		}
		if framework.IsFailure(err) {
			return hyper, fall, nil
		} else if err != nil {
			return nil, 0, err
		}
		scale(step, min(1, longestStep/math.Sqrt(linalg.Dot(step, step))))
		trial, value := make([]float64, len(hyper)), math.Inf(1)
		for halving := 0; halving < halvings && !(value < best) && err == nil; halving++ {
			linalg.Sum(trial, 1, hyper, math.Ldexp(1, -halving), step)
			value, err = total(trial)
		}
		if !(value < best-leastFall) {
			break
		}
		hyper, fall, best = trial, fall+best-value, value
	}
	return hyper, fall, err
}

func (f objective) newtonStep(hyper []float64) ([]float64, error) {
	slope, step := make([]float64, len(hyper)), make([]float64, len(hyper))
	if err := f.gradient(slope, hyper); err != nil {
		return nil, err
	}
	linalg.Axpy(slope, 1, hyper)
	pairs, err := f.axes(hyper)
	for k, axis := range pairs.Vectors {
		linalg.Axpy(step, -linalg.Dot(axis, slope)/(1+pairs.Values[k]), axis)
	}
	return step, err
}
