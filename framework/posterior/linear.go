package posterior

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

const (
	// probedLines take as many points as a survey for modes screens, so they are as likely to meet another regime.
	probedLines = 64
	// A third difference counts as round-off up to this share of the misfit, and never if it would move a probability
	// by a hundredth: a vast misfit from one output must not hide the curve of another.
	straightShare = 1e-9
	straightLimit = 0.01
	// Each Newton step gains about as many digits as the eigenpairs have, so a few reach round-off.
	newtonSteps = 10
	// The steps end at a decrement of ½d², for a point d = 10⁻⁷ posterior sds from the mode.
	exactDecrement = 5e-15
)

// LooksQuadratic reports whether the misfit is a quadratic along lines between draws from the prior, as that of a
// linear model with Gaussian noise is, and no constant. Most other models show themselves in four evaluations.
func (w *Worker) LooksQuadratic(rng *rand.Rand) (bool, error) {
	target := w.Whitened()
	points := linalg.NewBlock(3, target.Dim())
	from, to, z := points[0], points[1], points[2]
	varies := false
	for range probedLines {
		linalg.FillNormal(from, rng)
		linalg.FillNormal(to, rng)
		var misfits [4]float64
		for k := range misfits {
			along := float64(k) / 3
			linalg.Sum(z, 1-along, from, along, to)
			misfit, err := MisfitOrInfinity(target, z)
			if err != nil || math.IsInf(misfit, 1) {
				return false, err
			}
			misfits[k] = misfit
		}
		low, high := slices.Min(misfits[:]), slices.Max(misfits[:])
		third := misfits[3] - 3*misfits[2] + 3*misfits[1] - misfits[0]
		if math.Abs(third) > min(straightShare*(1+max(high, -low)), straightLimit) {
			return false, nil
		}
		varies = varies || high > low
	}
	return varies, nil
}

// LinearSettings are the choices of [Posterior.SolveLinear].
type LinearSettings struct {
	Threshold float64 // on the eigenvalues
	MaxRank   int
	Progress  func(products int) // optional
}

// SolveLinear gives the Gaussian posterior of a quadratic misfit, and the misfit at its mean. The Hessian is the same
// everywhere, so its eigenpairs come first, and then give the mode by Newton steps with no further product.
//
// If the model fails on the way, the error is a [framework.Failure], and the result holds only the cost.
func (p *Posterior) SolveLinear(ctx context.Context, s LinearSettings) (l *Laplace, misfit float64, err error) {
	l = &Laplace{Mode: make([]float64, p.prior.WhiteDim())}
	solver := linalg.Eigensolver{Threshold: s.Threshold, Tolerance: productTolerance, MaxRank: s.MaxRank}
	err = p.Work(ctx, 1, func(w *Worker) (err error) {
		defer func() { l.Cost = w.TakeCost() }()
		solver.Stop = w.Err
		hessian, products := w.NewHessian().At(l.Mode), 0
		counted := func(dst, v [][]float64) error {
			if products += len(v); s.Progress != nil {
				s.Progress(products)
			}
			return hessian(dst, v)
		}
		// A fixed stream: the result does not depend on the seed.
		if l.Eigenpairs, err = solver.Solve(counted, len(l.Mode), rand.New(rand.NewPCG(0, 1))); err != nil {
			return err
		}
		l.Vectors = slices.Clone(l.Vectors) // lets go of the rest of the Krylov space
		misfit, err = l.descend(w.Whitened())
		return err
	})
	if err != nil {
		return &Laplace{Cost: l.Cost}, 0, err
	}
	return l, misfit, nil
}

// descend moves the mode by steps −(I + Σ λᵢvᵢvᵢᵀ)⁻¹(∇η + z) for as long as they gain, and returns its misfit.
func (l *Laplace) descend(target framework.Target) (float64, error) {
	gradient, along := make([]float64, len(l.Mode)), make([]float64, len(l.Values))
	for steps, before := 0, math.Inf(1); ; steps++ {
		misfit, err := target.Gradient(gradient, l.Mode)
		if err != nil {
			return 0, err
		}
		linalg.Axpy(gradient, 1, l.Mode)
		// The parts in the subspace and outside it are scaled apart, lest the first be lost to cancellation.
		step := slices.Clone(gradient)
		clear(along)
		outside := linalg.Orthogonalise(step, along, l.Vectors)
		linalg.Sum(step, outside, step, 0, gradient)
		for k, value := range l.Values {
			along[k] /= 1 + value
		}
		linalg.AddCombination(step, along, l.Vectors)
		decrement := linalg.Dot(step, gradient) / 2
		if steps == newtonSteps || !(decrement > exactDecrement && decrement < before) {
			return misfit, nil
		}
		linalg.Axpy(l.Mode, -1, step)
		before = decrement
	}
}
