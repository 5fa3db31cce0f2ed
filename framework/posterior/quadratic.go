package posterior

import (
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
)

// quadratic is the Gauss-Newton model gᵀs + ½sᵀ(I + A)s on a Krylov space of A and g. Once built, it gives the best
// step for any trust radius without more products.
type quadratic struct {
	basis     [][]float64
	curvature linalg.Eigenpairs // of I + A in that basis
	slope     float64           // ‖g‖; g is along the first basis vector
}

const (
	maxKrylov = 300   // bounds the products, and the vectors held, in one iteration of the search
	breakdown = 1e-10 // a new Krylov vector shorter than this is round-off: the space is invariant
	// The space is large enough once more vectors could add under this share of the fall. Falls count up to largeFall,
	// so that a step from far away is still good to a fraction of a posterior sd.
	fallTolerance = 1e-3
	largeFall     = 100
	// That test costs an eigendecomposition, so it waits until the space has grown by one part in lookDivisor.
	lookDivisor = 8
)

// The damping that fits a step to the trust region is found by bisecting its logarithm.
const (
	leastDamping = 1e-6 // negligible beside curvatures of at least 1
	bisections   = 60   // enough for every digit
)

func newQuadratic(apply linalg.Operator, gradient []float64) (*quadratic, error) {
	first := slices.Clone(gradient)
	q := &quadratic{slope: linalg.Orthogonalise(first, nil, nil)}
	if q.slope == 0 {
		return q, nil
	}
	q.basis = [][]float64{first}
	var projection [][]float64
	for nextLook := 1; ; {
		size := len(q.basis)
		image, column := make([]float64, len(first)), make([]float64, size)
		if err := apply([][]float64{image}, q.basis[size-1:]); err != nil {
			return nil, err
		}
		rest := linalg.Orthogonalise(image, column, q.basis)
		projection = append(projection, column)
		last := rest < breakdown || size == min(len(first), maxKrylov)
		if last || size >= nextLook {
			nextLook = size + size/lookDivisor
			var err error
			if q.curvature, err = linalg.EigenSymmetric(projection); err != nil {
				return nil, err
			}
			for k, value := range q.curvature.Values {
				q.curvature.Values[k] = 1 + max(value, 0) // a true Hessian may be indefinite far from the mode
			}
			// As I + A ≥ I, the Newton system's residual bounds the fall that a larger space could add.
			step, fall := q.minimise(math.Inf(1))
			if residual := rest * step[size-1]; last || residual*residual < fallTolerance*min(fall, largeFall) {
				return q, nil
			}
		}
		q.basis = append(q.basis, image)
	}
}

// minimise returns the best step no longer than radius, in the Krylov basis, and the fall it promises.
func (q *quadratic) minimise(radius float64) (step []float64, fall float64) {
	along := make([]float64, len(q.curvature.Values))
	length := func(damping float64) float64 {
		for k, value := range q.curvature.Values {
			along[k] = -q.slope * q.curvature.Vectors[k][0] / (value + damping)
		}
		return math.Sqrt(linalg.Dot(along, along))
	}
	if length(0) > radius {
		low, high := leastDamping, q.slope/radius
		for range bisections {
			if middle := math.Sqrt(low * high); length(middle) > radius {
				low = middle
			} else {
				high = middle
			}
		}
		length(high)
	}
	for k, value := range q.curvature.Values {
		fall -= along[k] * (q.slope*q.curvature.Vectors[k][0] + 0.5*value*along[k])
	}
	step = make([]float64, len(along))
	linalg.AddCombination(step, along, q.curvature.Vectors)
	return step, fall
}
