package posterior

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework/linalg"
)

// Laplace is the low-rank Laplace approximation in whitened coordinates: N(Mode, (I + Σ λᵢvᵢvᵢᵀ)⁻¹), with the leading
// eigenpairs of the ppGNH at the mode.
type Laplace struct {
	Mode []float64
	linalg.Eigenpairs
	Cost Cost
}

// The relative accuracy of the eigenpairs at the mode.
const (
	productTolerance    = 1e-6
	differenceTolerance = 1e-3 // products by finite differences are no more accurate
)

// Laplace finds the eigenpairs at the mode z that reach the threshold, up to maxRank of them.
func (p *Posterior) Laplace(ctx context.Context, z []float64, threshold float64, maxRank int) (*Laplace, error) {
	if err := p.checkWhitened("the mode", z); err != nil {
		return nil, err
	}
	laplace := &Laplace{Mode: z}
	solver := linalg.Eigensolver{Threshold: threshold, Tolerance: productTolerance, MaxRank: maxRank}
	if !p.Capabilities().GaussNewton {
		solver.Tolerance = differenceTolerance
	}
	err := p.Work(ctx, 1, func(w *Worker) (err error) {
		// A fixed stream: like the mode, the result does not depend on the seed.
		laplace.Eigenpairs, err = solver.Solve(w.NewHessian().At(z), len(z), rand.New(rand.NewPCG(0, 1)))
		laplace.Cost = w.TakeCost()
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("the Hessian at the mode: %w", err)
	}
	laplace.Vectors = append([][]float64(nil), laplace.Vectors...) // lets go of the rest of the Krylov space
	return laplace, nil
}

// Draw sets z to a draw from the approximation.
func (l *Laplace) Draw(z []float64, rng *rand.Rand) {
	linalg.FillNormal(z, rng)
	shrink := make([]float64, len(l.Values))
	linalg.Dots(shrink, l.Vectors, z)
	for k, value := range l.Values {
		shrink[k] *= 1/math.Sqrt(1+value) - 1
	}
	linalg.AddCombination(z, shrink, l.Vectors)
	linalg.Axpy(z, 1, l.Mode)
}
