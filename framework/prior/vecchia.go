package prior

import (
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/memory"
)

const (
	// vecchiaParents is how many earlier points each point is conditioned on.
	vecchiaParents = 40
	// vecchiaNugget is a variance added to each point, so that coincident points and smooth kernels can be factored.
	vecchiaNugget = 1e-8
	// The variances of so many nearby points are found together, since they depend on much the same others.
	varianceBatch = 128
	// negligibleWeight is the weight below which a point's share in a variance is not followed further.
	negligibleWeight = 1e-9
)

// vecchia is the approximation of Vecchia (J. R. Stat. Soc. B 50, 1988) in maximin order (Guinness, Technometrics 60,
// 2018): each point is kriged from its nearest earlier ones, and noise makes up the rest. Points go by that order.
type vecchia struct {
	parents [][]int32
	weights [][]float64
	noiseSD []float64
}

func (b Builder) vecchiaField(mean []float64, places [][]float64, kernel Kernel) (framework.Prior, error) {
	unit := kernel // so that the order and the neighbours do not depend on the length, even by rounding
	unit.Length = 1
	rho, err := unit.correlation(len(places[0]))
	if err != nil {
		return nil, err
	}
	n, points := len(places), rho.whitened(places, 1)
	if err := memory.Require(float64(n)*(12*vecchiaParents+300), fmt.Sprintf("a field on %d points", n)); err != nil {
		return nil, err
	}
	tree, turn, v := newPointTree(points), make([]int32, n), new(vecchia)
	between := func(i, j int32) float64 {
		return rho.radial(min(farthestLag, math.Sqrt(squaredDistance(points[i], points[j]))/kernel.Length))
	}
	found, lower := make([]neighbour, 0, vecchiaParents), linalg.NewBlock(vecchiaParents+1, vecchiaParents+1)
	for k := range n {
		b.Progress.Report(float64(k) / float64(2*n))
		point := tree.next()
		var group, parents []int32
		for _, near := range tree.nearestTaken(tree.root, points[point], found) {
			group, parents = append(group, near.point), append(parents, turn[near.point])
		}
		weights, sd := krige(append(group, point), between, lower)
		v.parents, v.weights, v.noiseSD = append(v.parents, parents), append(v.weights, weights), append(v.noiseSD, sd)
		tree.take(point)
		turn[point] = int32(k)
	}

	variance := make([]float64, n)
	rows := &sparseRows{rows: make([][]float64, n)}
	for first := 0; first < n; first += varianceBatch {
		b.Progress.Report(float64(n+first) / float64(2*n))
		batch := tree.members[first:min(n, first+varianceBatch)]
		for column, point := range batch {
			rows.at(turn[point])[column] = 1
		}
		for column, value := range v.variances(rows)[:len(batch)] {
			variance[batch[column]] = value
		}
	}
	p := newBlended(stationary(mean, kernel.SD), v)
	for i := range n {
		p.add(single(int(turn[i]), kernel.SD/math.Sqrt(variance[i])))
	}
	return p, nil
}

// krige predicts the last point of a group from the others, by a Cholesky factorisation in lower.
func krige(group []int32, between func(i, j int32) float64, lower [][]float64) (weights []float64, sd float64) {
	for i, point := range group {
		row := lower[i]
		for j, other := range group[:i] {
			row[j] = (between(point, other) - linalg.Dot(row[:j], lower[j][:j])) / lower[j][j]
		}
		row[i] = math.Sqrt(max(vecchiaNugget, 1+vecchiaNugget-linalg.Dot(row[:i], row[:i])))
	}
	last := len(group) - 1
	weights = slices.Clone(lower[last][:last])
	for i := last - 1; i >= 0; i-- {
		weights[i] /= lower[i][i]
		linalg.Axpy(weights[:i], -weights[i], lower[i][:i])
	}
	return weights, lower[last][last]
}

// sparseRows is a matrix of varianceBatch columns, most of whose rows are zero and so nil.
type sparseRows struct{ rows, free [][]float64 }

func (s *sparseRows) at(i int32) []float64 {
	if s.rows[i] == nil {
		if len(s.free) == 0 {
			s.free = linalg.NewBlock(varianceBatch, varianceBatch)
		}
		s.rows[i], s.free = s.free[len(s.free)-1], s.free[:len(s.free)-1]
	}
	return s.rows[i]
}

func (s *sparseRows) zero(i int) {
	clear(s.rows[i])
	s.rows[i], s.free = nil, append(s.free, s.rows[i])
}

// variances is ‖Lᵀx‖² for each column x of a matrix, which it leaves zero. They differ a little from the kernel's,
// and estimates subtract from them, so they are computed and not assumed.
func (v *vecchia) variances(x *sparseRows) []float64 {
	sums, squares := make([]float64, varianceBatch), make([]float64, varianceBatch)
	for k := len(x.rows) - 1; k >= 0; k-- {
		row := x.rows[k]
		if row == nil {
			continue
		}
		linalg.Multiply(squares, row, row)
		linalg.Axpy(sums, square(v.noiseSD[k]), squares)
		if linalg.Dot(row, row) > square(negligibleWeight) {
			for j, parent := range v.parents[k] {
				linalg.Axpy(x.at(parent), v.weights[k][j], row)
			}
		}
		x.zero(k)
	}
	return sums
}

func (v *vecchia) Dim() int      { return len(v.noiseSD) }
func (v *vecchia) WhiteDim() int { return len(v.noiseSD) }

func (v *vecchia) Factor(dst, z []float64) {
	for k, parents := range v.parents {
		sum := v.noiseSD[k] * z[k]
		for j, weight := range v.weights[k] {
			sum += weight * dst[parents[j]]
		}
		dst[k] = sum
	}
}

func (v *vecchia) FactorTranspose(dst, x []float64) {
	copy(dst, x)
	for k := len(dst) - 1; k >= 0; k-- {
		value, parents := dst[k], v.parents[k]
		for j, weight := range v.weights[k] {
			dst[parents[j]] += weight * value
		}
		dst[k] = v.noiseSD[k] * value
	}
}
