package linalg

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework/linalg/internal/symmetric"
)

// ErrNotFinite is the cause of a failure on numbers that have overflowed.
var ErrNotFinite = errors.New("NaN or infinity")

// Operator is a symmetric matrix known by its action: it sets dst[k] = A·v[k].
type Operator func(dst, v [][]float64) error

// Eigenpairs are eigenvalues in falling order with their orthonormal eigenvectors, one in each row.
type Eigenpairs struct {
	Values  []float64
	Vectors [][]float64
}

// Above counts the eigenvalues that reach the threshold.
func (e Eigenpairs) Above(threshold float64) int {
	count := 0
	for count < len(e.Values) && e.Values[count] >= threshold {
		count++
	}
	return count
}

// Leading returns the first count pairs, sharing their storage.
func (e Eigenpairs) Leading(count int) Eigenpairs {
	return Eigenpairs{e.Values[:count:count], e.Vectors[:count:count]}
}

// EigenSymmetric decomposes a small symmetric matrix, of which it reads the lower triangle.
func EigenSymmetric(a [][]float64) (Eigenpairs, error) { return eigenSymmetric(a, nil) }

// eigenSymmetric gives up with the error of stop, which may be nil.
func eigenSymmetric(a [][]float64, stop func() error) (Eigenpairs, error) {
	if len(a) == 0 {
		return Eigenpairs{}, nil
	}
	for i, row := range a {
		if !Finite(row[:i+1]) {
			return Eigenpairs{}, fmt.Errorf("a matrix to be decomposed holds %w", ErrNotFinite)
		}
	}
	stopped := func() bool { return stop != nil && stop() != nil }
	values, vectors, ok := symmetric.Eigen(a, stopped)
	if stopped() {
		return Eigenpairs{}, stop()
	}
	if !ok {
		return Eigenpairs{}, errors.New("a symmetric eigendecomposition did not converge")
	}
	return Eigenpairs{values, vectors}, nil
}

// Orthogonalise removes from v its part in the span of the orthonormal rows, adds that part's coefficients to
// overlap, and normalises v. It returns the norm of what was left; 0 means that v lay in the span, and is now useless.
func Orthogonalise(v, overlap []float64, rows [][]float64) float64 {
	pass := make([]float64, len(rows))
	norm := math.Sqrt(Dot(v, v))
	for range 3 {
		Dots(pass, rows, v)
		Axpy(overlap, 1, pass)
		Sum(pass, -1, pass, 0, pass)
		AddCombination(v, pass, rows)
		before := norm
		if norm = math.Sqrt(Dot(v, v)); norm > before/2 && norm > 1e-150 { // little cancelled
			Sum(v, 1/norm, v, 0, v)
			return norm
		}
	}
	return 0
}

// Eigensolver finds all eigenpairs of an operator that reach a threshold, by block Lanczos with full
// reorthogonalisation. The rank is found, not given: the Krylov space grows until the spectrum falls below the
// threshold. A solver keeps its workspace between calls, and serves one goroutine.
type Eigensolver struct {
	Threshold float64
	Tolerance float64 // on the residual of each pair, relative to its eigenvalue
	MaxRank   int     // at most this many pairs are returned
	// Stop, if not nil, is asked during long work between products. Once it gives an error it must go on giving it.
	Stop func() error

	basis      [][]float64 // orthonormal; the operator has been applied to the first len(projection) rows
	projection [][]float64 // projection[j][i] = basis[i]·A·basis[j], and zero past the end of the row
	recent     int         // where the block before the newest begins
	spare      [][]float64
}

const krylovBlock = 4

// From costlyLook vectors on, decomposing the projection takes longer than all else. It then waits until the space has
// grown by lookGrowth, or its newest vectors see under spentShare of the threshold, as when the last pairs converge.
const (
	costlyLook = 1024
	spentShare = 0.1
	lookGrowth = 3
)

// tooSoon reports whether a look at the Ritz pairs would be costly, and most likely in vain.
func (s *Eigensolver) tooSoon(lastLook int) bool {
	done := len(s.projection)
	if done < costlyLook || done >= min(lookGrowth*lastLook, s.MaxRank, len(s.basis)) {
		return false
	}
	for j := s.recent; j < done; j++ {
		if s.projection[j][j] > spentShare*s.Threshold {
			return true
		}
	}
	return false
}

// Solve returns the pairs of the dim×dim operator. Their vectors are valid until the next call.
func (s *Eigensolver) Solve(apply Operator, dim int, rng *rand.Rand) (Eigenpairs, error) {
	s.spare = append(s.spare, s.basis...)
	if len(s.spare) > 0 && len(s.spare[0]) != dim {
		s.spare = nil
	}
	s.basis, s.projection, s.recent = s.basis[:0], s.projection[:0], 0
	starts := s.addStarts(krylovBlock, dim, rng)
	for lastLook, nextLook := 0, 2*krylovBlock; ; {
		if err := s.expand(apply, dim); err != nil {
			return Eigenpairs{}, err
		}
		done := len(s.projection)
		if done < nextLook && done < len(s.basis) || s.tooSoon(lastLook) {
			continue
		}
		lastLook, nextLook = done, done+done/8
		ritz, err := eigenSymmetric(s.projection, s.Stop)
		if err != nil {
			return Eigenpairs{}, err
		}
		rank := min(ritz.Above(s.Threshold), s.MaxRank)
		if !s.converged(ritz, rank) {
			continue
		}
		if rank < s.MaxRank && done < dim && s.mayHideMore(ritz.Values[:rank], starts) {
			starts += s.addStarts(starts, dim, rng)
			nextLook = 2 * len(s.basis)
			continue
		}
		Recombine(s.basis[:done], ritz.Vectors[:rank])
		return Eigenpairs{ritz.Values, s.basis}.Leading(rank), nil
	}
}

func (s *Eigensolver) newVector(dim int) []float64 {
	if last := len(s.spare) - 1; last >= 0 {
		v := s.spare[last]
		s.spare = s.spare[:last]
		return v
	}
	return make([]float64, dim)
}

func (s *Eigensolver) addStarts(count, dim int, rng *rand.Rand) (added int) {
	for ; added < count && len(s.basis) < dim; added++ {
		v := s.newVector(dim)
		FillNormal(v, rng)
		if Orthogonalise(v, make([]float64, len(s.basis)), s.basis) > 0 {
			s.basis = append(s.basis, v)
		}
	}
	return added
}

// expand applies the operator to the newest vectors of the basis, and extends the basis by their images.
func (s *Eigensolver) expand(apply Operator, dim int) error {
	old, pending := s.basis, s.basis[len(s.projection):]
	images, norms := make([][]float64, len(pending)), make([]float64, len(pending))
	for k := range images {
		images[k] = s.newVector(dim)
	}
	if err := apply(images, pending); err != nil {
		return err
	}
	for k, image := range images {
		norms[k] = math.Sqrt(Dot(image, image))
	}
	if !Finite(norms) {
		return fmt.Errorf("the operator's products overflow to %w", ErrNotFinite)
	}
	// In exact arithmetic the images meet only the last two blocks. The pass over all removes what round-off adds.
	columns, removed := NewBlock(len(images), len(old)), make([]float64, len(images))
	for _, from := range []int{s.recent, 0} {
		overlaps := NewBlock(len(images), len(old)-from)
		Gram(overlaps, images, old[from:])
		subtractProduct(images, overlaps, old[from:])
		for k := range images {
			Axpy(columns[k][from:], 1, overlaps[k])
			removed[k] = math.Sqrt(Dot(overlaps[k], overlaps[k]))
		}
	}
	s.recent = len(s.projection)
	for k, image := range images {
		column := append(columns[k], make([]float64, len(s.basis)-len(old))...)
		before := math.Sqrt(Dot(image, image))
		rest := Orthogonalise(image, column[len(old):], s.basis[len(old):])
		if rest > 0 && (rest < removed[k] || rest < before/100) { // cancellation has uncovered what the passes missed
			again := make([]float64, len(column))
			kept := Orthogonalise(image, again, s.basis)
			Axpy(column, rest, again)
			rest *= kept
		}
		if rest > 1e-13*norms[k] && rest > 1e-6*s.Tolerance*s.Threshold && len(s.basis) < dim {
			s.basis, column = append(s.basis, image), append(column, rest)
		} else {
			s.spare = append(s.spare, image)
		}
		s.projection = append(s.projection, column)
	}
	return nil
}

// subtractProduct takes Σₖ weights[i][k]·rows[k] from each dst[i]. Very many rows go a slab at a time, since the kernel
// would otherwise read only a few columns of each in a pass.
func subtractProduct(dst, weights, rows [][]float64) {
	const slabRows = 16
	slab, part := len(rows), make([][]float64, len(weights))
	if slab > costlyLook {
		slab = slabRows
	}
	for from := 0; from < len(rows); from += slab {
		to := min(from+slab, len(rows))
		for i := range part {
			part[i] = weights[i][from:to]
		}
		AddProduct(dst, -1, part, rows[from:to])
	}
}

// converged asks that the wanted pairs be accurate, and that the first unwanted one stay under the threshold.
func (s *Eigensolver) converged(ritz Eigenpairs, rank int) bool {
	done := len(s.projection)
	if done == len(s.basis) {
		return true
	}
	if rank == done {
		return false
	}
	outside := make([]float64, len(s.basis)-done)
	for k, y := range ritz.Vectors[:rank+1] {
		clear(outside)
		for j, column := range s.projection {
			if len(column) > done {
				Axpy(outside[:len(column)-done], y[j], column[done:])
			}
		}
		allowed := s.Tolerance*math.Abs(ritz.Values[k]) + 1e-14*ritz.Values[0]
		if k == rank {
			allowed = max(allowed, (s.Threshold-ritz.Values[k])/2)
		}
		if math.Sqrt(Dot(outside, outside)) > allowed {
			return false
		}
	}
	return true
}

// mayHideMore looks for a cluster as large as the number of starting vectors: a Krylov space sees no more copies of
// one eigenvalue than that.
func (s *Eigensolver) mayHideMore(values []float64, starts int) bool {
	for i := 0; i+starts <= len(values); i++ {
		if values[i]-values[i+starts-1] <= 4*s.Tolerance*values[i] {
			return true
		}
	}
	return false
}
