package lis

import (
	"math"

	"github.com/lisrun/lisrun/framework/linalg"
)

// average is the running mean S of low-rank matrices (Problem 2), kept as its leading eigenpairs.
type average struct {
	linalg.Eigenpairs
	Count int
	spare [][]float64
}

// add takes one more term, Σ λᵢvᵢvᵢᵀ with orthonormal v, into the mean. It drops eigenvalues under floor, and keeps at
// most limit, so that its cost does not grow with the count. It returns the overlaps of the new eigenvectors (rows)
// with the old ones (columns).
//
// The mean is BᵀB for the block B of old and new vectors, each scaled by the root of its weight. Its eigenvectors
// follow from those of the small matrix BBᵀ, of which only the cross terms need long products.
func (a *average) add(term linalg.Eigenpairs, floor float64, limit int) (overlaps [][]float64, err error) {
	old, count := len(a.Values), float64(a.Count+1)
	size := old + len(term.Values)
	roots, gram := make([]float64, size), linalg.NewBlock(size, size)
	for i, value := range a.Values {
		gram[i][i] = value * (count - 1) / count
		roots[i] = math.Sqrt(gram[i][i])
	}
	cross := linalg.NewBlock(len(term.Values), old)
	linalg.Gram(cross, term.Vectors, a.Vectors)
	for j, value := range term.Values {
		gram[old+j][old+j] = value / count
		roots[old+j] = math.Sqrt(value / count)
		for i, overlap := range cross[j] {
			gram[old+j][i] = roots[old+j] * roots[i] * overlap
		}
	}
	small, err := linalg.EigenSymmetric(gram)
	if err != nil {
		return nil, err
	}
	if size > 0 {
		floor = max(floor, roundOff*small.Values[0])
	}
	small = small.Leading(min(small.Above(floor), limit))

	overlaps = linalg.NewBlock(len(small.Values), old)
	for k, weights := range small.Vectors {
		for i := range weights {
			weights[i] *= roots[i] / math.Sqrt(small.Values[k])
		}
		copy(overlaps[k], weights)
		linalg.AddCombination(overlaps[k], weights[old:], cross)
	}
	rows := a.Vectors
	for _, v := range term.Vectors {
		var row []float64
		if last := len(a.spare) - 1; last >= 0 {
			row, a.spare = a.spare[last], a.spare[:last]
		}
		rows = append(rows, append(row[:0], v...))
	}
	linalg.Recombine(rows, small.Vectors)
	a.spare = append(a.spare, rows[len(small.Values):]...)
	a.Values, a.Vectors = small.Values, rows[:len(small.Values)]
	a.Count++
	return overlaps, nil
}

// orthonormal returns the leading pairs, rid of the round-off that updates leave in their vectors.
func (a *average) orthonormal(rank int) linalg.Eigenpairs {
	var pairs linalg.Eigenpairs
	for k, v := range a.Vectors[:rank] {
		if linalg.Orthogonalise(v, make([]float64, len(pairs.Vectors)), pairs.Vectors) > 0 {
			pairs.Values, pairs.Vectors = append(pairs.Values, a.Values[k]), append(pairs.Vectors, v)
		}
	}
	return pairs
}
