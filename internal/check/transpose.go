package check

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/linalg"
)

// exactness is the relative error allowed in an identity that holds but for round-off and solver tolerances.
const exactness = 1e-6

// mismatch is an entry in which a matrix A differs from the transpose of a matrix B.
type mismatch struct {
	row, column int
	inA, inB    float64
}

// compareTransposes returns the relative error of ⟨w, Av⟩ = ⟨Bw, v⟩ and, if that is too large, an entry to blame.
func compareTransposes(a, b operator, v, w []float64) (float64, *mismatch, error) {
	av, errA := a(v)
	bw, errB := b(w)
	if err := errors.Join(errA, errB); err != nil {
		return 0, nil, err
	}
	size := max(floats.Norm(times(w, av[0]), 2), floats.Norm(times(bw[0], v), 2), math.SmallestNonzeroFloat64)
	relative := math.Abs(linalg.Dot(w, av[0])-linalg.Dot(bw[0], v)) / size
	if relative <= exactness {
		return relative, nil, nil
	}
	column, err := blame(a, v, w, bw[0])
	if err != nil {
		return 0, nil, err
	}
	v = only(v, column)
	if av, err = a(v); err != nil {
		return 0, nil, err
	}
	row, err := blame(b, w, v, av[0])
	if err != nil {
		return 0, nil, err
	}
	bw, err = b(only(w, row))
	return relative, &mismatch{row, column, av[0][row] / v[column], bw[0][column] / w[row]}, err
}

// blame finds, by halving, an entry of v that carries much of ⟨w, Av⟩ − ⟨bw, v⟩.
func blame(a operator, v, w, bw []float64) (int, error) {
	suspects := indices(len(v))
	for len(suspects) > 1 {
		halves := [2][]int{suspects[:len(suspects)/2], suspects[len(suspects)/2:]}
		greatest := -1.0
		for _, half := range halves {
			part := only(v, half...)
			image, err := a(part)
			if err != nil {
				return 0, err
			}
			if miss := math.Abs(linalg.Dot(w, image[0]) - linalg.Dot(bw, part)); !(miss <= greatest) {
				suspects, greatest = half, miss
			}
		}
	}
	return suspects[0], nil
}

func (c *checker) adjointIdentity(x []float64) (finding, error) {
	weights, err := c.outputWeights(x)
	if err != nil {
		return finding{}, err
	}
	relative, wrong, err := compareTransposes(c.tangentAt(x), c.adjointAt(x), c.random(c.scale), weights)
	if wrong == nil {
		return found(passed, "⟨w, Jv⟩ = ⟨Jᵀw, v⟩ to %.0e", relative), err
	}
	const fault = "the adjoint is not the transpose of the tangent: "
	const entry = "for output %d by %s, the tangent gives %.7g and the adjoint %.7g"
	return found(failed, fault+entry, wrong.row+1, c.unknown(wrong.column), wrong.inA, wrong.inB), err
}

func (c *checker) symmetry(x []float64) (finding, error) {
	relative, wrong, err := compareTransposes(c.hessianAt(x), c.hessianAt(x), c.random(c.scale), c.random(c.scale))
	if wrong == nil {
		return found(passed, "⟨w, Hv⟩ = ⟨Hw, v⟩ to %.0e", relative), err
	}
	return found(failed, "the entry for %s and %s is %.7g, but its mirror is %.7g",
		c.unknown(wrong.row), c.unknown(wrong.column), wrong.inA, wrong.inB), err
}
