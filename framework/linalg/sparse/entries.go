package sparse

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
)

// Entry is one value of a matrix.
type Entry struct {
	Row, Col int
	Value    float64
}

func (e Entry) place() string { return fmt.Sprintf("the entry at row %d, column %d", e.Row+1, e.Col+1) }

// comparePairs orders entries by column and then row, as if they lay under the diagonal.
func comparePairs(a, b Entry) int {
	return cmp.Or(min(a.Row, a.Col)-min(b.Row, b.Col), max(a.Row, a.Col)-max(b.Row, b.Col))
}

// symmetryTolerance is how far the (i, j) and (j, i) entries may differ, relative to √(AᵢᵢAⱼⱼ).
const symmetryTolerance = 1e-8

// Symmetric is a symmetric matrix with a positive diagonal.
type Symmetric struct {
	diagonal []float64
	lower    []Entry // by column and then row
}

// NewSymmetric is the n×n matrix with the given entries. Both triangles are given, and duplicates are summed.
func NewSymmetric(n int, entries []Entry) (*Symmetric, error) {
	if n < 1 || n > math.MaxInt32/side {
		return nil, fmt.Errorf("a matrix of %d rows is out of range", n)
	}
	diagonal := make([]float64, n)
	pairs := make([]Entry, 0, len(entries))
	for _, e := range entries {
		switch {
		case min(e.Row, e.Col) < 0 || max(e.Row, e.Col) >= n:
			return nil, fmt.Errorf("%s is outside a matrix of %d by %d", e.place(), n, n)
		case e.Value-e.Value != 0:
			return nil, fmt.Errorf("%s is %v", e.place(), e.Value)
		case e.Row == e.Col:
			diagonal[e.Row] += e.Value
		default:
			pairs = append(pairs, e)
		}
	}
	for i, d := range diagonal {
		if !(d > 0 && d <= math.MaxFloat64) {
			return nil, fmt.Errorf("the matrix is not positive definite: its diagonal is %v in row %d", d, i+1)
		}
	}
	slices.SortFunc(pairs, comparePairs)
	lower := pairs[:0]
	for len(pairs) > 0 {
		first, under, over := pairs[0], 0.0, 0.0
		for ; len(pairs) > 0 && comparePairs(first, pairs[0]) == 0; pairs = pairs[1:] {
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
			const mismatch = "it is %v at row %d, column %d but %v at row %[3]d, column %[2]d%[5]s"
			return nil, fmt.Errorf("the matrix is not symmetric: "+mismatch, under, i+1, j+1, over, hint)
		}
		if value := under/2 + over/2; value != 0 {
			lower = append(lower, Entry{i, j, value})
		}
	}
	return &Symmetric{diagonal, slices.Clone(lower)}, nil
}

// Diagonal is not a copy.
func (s *Symmetric) Diagonal() []float64 { return s.diagonal }

// IsDiagonal reports whether the pattern has nothing else.
func (s *Symmetric) IsDiagonal() bool { return len(s.lower) == 0 }

// Apply sets dst to the matrix times x, which is not dst.
func (s *Symmetric) Apply(dst, x []float64) {
	linalg.Multiply(dst, s.diagonal, x)
	for _, e := range s.lower {
		dst[e.Row] += e.Value * x[e.Col]
		dst[e.Col] += e.Value * x[e.Row]
	}
}

// Plus is s + t·other. Its pattern is the union of theirs, whatever t is.
func (s *Symmetric) Plus(t float64, other *Symmetric) *Symmetric {
	sum := &Symmetric{slices.Clone(s.diagonal), make([]Entry, 0, max(len(s.lower), len(other.lower)))}
	linalg.Axpy(sum.diagonal, t, other.diagonal)
	own := s.lower
	for _, e := range other.lower {
		e.Value *= t
		for ; len(own) > 0 && comparePairs(own[0], e) <= 0; own = own[1:] {
			if comparePairs(own[0], e) == 0 {
				e.Value += own[0].Value
			} else {
				sum.lower = append(sum.lower, own[0])
			}
		}
		sum.lower = append(sum.lower, e)
	}
	sum.lower = append(sum.lower, own...)
	return sum
}

// Including is the same matrix, with the given rows and columns added to its pattern.
func (s *Symmetric) Including(pairs [][2]int) *Symmetric {
	zeros := &Symmetric{diagonal: s.diagonal}
	for _, pair := range pairs {
		if pair[0] != pair[1] {
			zeros.lower = append(zeros.lower, Entry{Row: max(pair[0], pair[1]), Col: min(pair[0], pair[1])})
		}
	}
	slices.SortFunc(zeros.lower, comparePairs)
	zeros.lower = slices.Compact(zeros.lower)
	return s.Plus(0, zeros)
}

// adjacency lists each unknown's neighbours, in ascending order.
func (s *Symmetric) adjacency() [][]int32 {
	neighbours := make([][]int32, len(s.diagonal))
	for _, e := range s.lower {
		neighbours[e.Row] = append(neighbours[e.Row], int32(e.Col))
		neighbours[e.Col] = append(neighbours[e.Col], int32(e.Row))
	}
	return neighbours
}
