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

const maxKrylov = 300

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
		if last := rest < 1e-10 || size == min(len(first), maxKrylov); last || size >= nextLook {
			nextLook = size + size/8
			var err error
			if q.curvature, err = linalg.EigenSymmetric(projection); err != nil {
				return nil, err
			}
			for k, value := range q.curvature.Values {
				q.curvature.Values[k] = 1 + max(value, 0) // a true Hessian may be indefinite far from the mode
			}
			// As I + A ≥ I, the Newton system's residual bounds the fall that a larger space could add.
			step, fall := q.minimise(math.Inf(1))
			if residual := rest * step[size-1]; last || residual*residual < 1e-3*min(fall, 100) {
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
		low, high := 1e-6, q.slope/radius
		for range 60 {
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
