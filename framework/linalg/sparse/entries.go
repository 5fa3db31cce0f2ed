package sparse

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// Entry is one value of a matrix.
type Entry struct {
	Row, Col int
	Value    float64
}

// symmetryTolerance is how far the (i, j) and (j, i) entries may differ, relative to √(AᵢᵢAⱼⱼ).
const symmetryTolerance = 1e-8

// symmetrise sums duplicates and checks the matrix. It returns the diagonal, and the entries under it that are not
// zero, by column and then row.
func symmetrise(n int, entries []Entry) (diagonal []float64, lower []Entry, err error) {
	diagonal = make([]float64, n)
	pairs := make([]Entry, 0, len(entries))
	for _, e := range entries {
		switch {
		case min(e.Row, e.Col) < 0 || max(e.Row, e.Col) >= n:
			return nil, nil, fmt.Errorf("the entry at row %d, column %d is outside a matrix of %d by %d", e.Row+1, e.Col+1, n, n)
		case e.Value-e.Value != 0:
			return nil, nil, fmt.Errorf("the entry at row %d, column %d is %v", e.Row+1, e.Col+1, e.Value)
		case e.Row == e.Col:
			diagonal[e.Row] += e.Value
		default:
			pairs = append(pairs, e)
		}
	}
	for i, d := range diagonal {
		if !(d > 0 && d <= math.MaxFloat64) {
			return nil, nil, fmt.Errorf("the matrix is not positive definite: its diagonal is %v in row %d", d, i+1)
		}
	}
	compare := func(a, b Entry) int {
		return cmp.Or(min(a.Row, a.Col)-min(b.Row, b.Col), max(a.Row, a.Col)-max(b.Row, b.Col))
	}
	slices.SortFunc(pairs, compare)
	lower = pairs[:0]
	for len(pairs) > 0 {
		first, under, over := pairs[0], 0.0, 0.0
		for ; len(pairs) > 0 && compare(first, pairs[0]) == 0; pairs = pairs[1:] {
			if e := pairs[0]; e.Row > e.Col {
				under += e.Value
			} else {
				over += e.Value
			}
		}
		i, j := max(first.Row, first.Col), min(first.Row, first.Col)
		if !(math.Abs(under-over) <= symmetryTolerance*math.Sqrt(diagonal[i])*math.Sqrt(diagonal[j])) {
			hint := ""
			if under == 0 || over == 0 {
				hint = "; both triangles must be given"
			}
			return nil, nil, fmt.Errorf("the matrix is not symmetric: it is %v at row %d, column %d but %v at row %[3]d, column %[2]d%[5]s",
				under, i+1, j+1, over, hint)
		}
		if value := under/2 + over/2; value != 0 {
			lower = append(lower, Entry{i, j, value})
		}
	}
	return diagonal, lower, nil
}

// adjacency lists each unknown's neighbours, in ascending order.
func adjacency(n int, lower []Entry) [][]int32 {
	neighbours := make([][]int32, n)
	for _, e := range lower {
		neighbours[e.Row], neighbours[e.Col] = append(neighbours[e.Row], int32(e.Col)), append(neighbours[e.Col], int32(e.Row))
	}
	return neighbours
}
