package adapt

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/samplers/internal/dynamics"
)

// window gathers draws, and the potential's slopes at them, in the coordinates in which the current Gaussian is
// standard. There both have covariance I if the tuning is right, which is what few draws are shrunk towards.
type window struct {
	Draws, Slopes scatter
	Previous      []float64
	Jumps         []float64 // each coordinate's sum of squared moves
}

// scatter is Welford's running mean and sum of squared deviations.
type scatter struct {
	Count   int
	Mean    []float64
	Squares [][]float64
}

func (s *scatter) add(v []float64) {
	if s.Count == 0 {
		s.Mean, s.Squares = make([]float64, len(v)), linalg.NewBlock(len(v), len(v))
	}
	s.Count++
	count := float64(s.Count)
	linalg.Axpy(v, -1, s.Mean)
	linalg.Axpy(s.Mean, 1/count, v)
	for i, row := range s.Squares {
		linalg.Axpy(row, v[i]*(count-1)/count, v)
	}
}

// covariance gives the identity the given share.
func (s *scatter) covariance(shrinkage float64) *mat.Dense {
	n := len(s.Mean)
	covariance := mat.NewDense(n, n, nil)
	for i, row := range s.Squares {
		linalg.Axpy(covariance.RawRowView(i), (1-shrinkage)/float64(s.Count-1), row)
		covariance.RawRowView(i)[i] += shrinkage
	}
	return covariance
}

func (w *window) add(state *framework.State, tuning *framework.Tuning, gradient bool) {
	v := make([]float64, len(tuning.Centre))
	tuning.Standardise(v, state.Position)
	if w.Jumps == nil {
		w.Jumps = make([]float64, len(v))
	}
	for i, previous := range w.Previous {
		w.Jumps[i] += (v[i] - previous) * (v[i] - previous)
	}
	w.Previous = append(w.Previous[:0], v...)
	w.Draws.add(v)
	if gradient {
		dynamics.Slope(v, state, tuning)
		w.Slopes.add(v)
	}
}

// A little over a quarter turn nearly doubles the effective draws of a mean, and takes a fifth from a variance's.
const goalTurn = 1.9

// fitLength scales the trajectory's length so that the slowest coordinate makes that turn in a step, going by its
// lag-one autocorrelation.
func (w *window) fitLength(tuning *framework.Tuning) {
	if len(w.Jumps) == 0 {
		return
	}
	turn := math.Pi
	for i, jumps := range w.Jumps {
		correlation := 1 - jumps/(2*w.Draws.Squares[i][i])
		if !(correlation < 1) { // it never moved
			return
		}
		turn = min(turn, math.Acos(max(correlation, -1)))
	}
	// The least of several noisy angles is low, which errs towards long trajectories.
	length := cmp.Or(tuning.Length, dynamics.MaxLength) * goalTurn / turn
	tuning.Length = min(max(length, dynamics.MaxAngle), dynamics.MaxLength)
}

// centreWeight is the number of draws that the present centre counts for, when there are no slopes to correct a mean.
const centreWeight = 4

// fitGaussian replaces the tuning's Gaussian, or leaves it if the window's draws are degenerate.
//
// With gradients the new covariance lies between that of the draws and the inverse of that of the slopes. The two
// agree for a Gaussian, where their errors largely cancel; elsewhere the first is wide and the second narrow.
func (w *window) fitGaussian(tuning *framework.Tuning) {
	rank := len(tuning.Centre)
	if w.Draws.Count < 2 || floats.Sum(w.Jumps) == 0 {
		return
	}
	// A chain whose steps are short has about this many independent draws.
	effective := min(float64(w.Draws.Count), floats.Sum(w.Jumps)/float64(2*rank))
	centre := w.Draws.Mean
	var covariance *mat.Dense
	if w.Slopes.Count == 0 {
		shrinkage := float64(rank) / (float64(rank) + effective)
		covariance = w.Draws.covariance(shrinkage)
		linalg.Sum(centre, effective/(effective+centreWeight), centre, 0, centre)
	} else {
		shrinkage := 1 / (1 + effective)
		if covariance = between(w.Draws.covariance(shrinkage), w.Slopes.covariance(shrinkage)); covariance == nil {
			return
		}
		for i := range centre {
			centre[i] -= linalg.Dot(covariance.RawRowView(i), w.Slopes.Mean)
		}
	}
	var factor mat.Cholesky
	if !linalg.Finite(centre) || !factor.Factorize(mat.NewSymDense(rank, covariance.RawMatrix().Data)) {
		return
	}
	placed, scale, upper := make([]float64, rank), linalg.NewBlock(rank, rank), factor.RawU()
	tuning.Place(placed, centre)
	for i := range rank {
		for j := range i + 1 {
			for k := j; k <= i; k++ {
				scale[i][j] += tuning.Scale[i][k] * upper.At(j, k)
			}
		}
	}
	tuning.Centre, tuning.Scale = placed, scale
}

// A slopeWeight of ½ would minimise the Fisher divergence to the target. Leaning to the draws speeds up skewed
// directions.
const slopeWeight = 0.4

// between is the weighted geometric mean of a and b⁻¹, a^½ (a^½·b·a^½)^−weight a^½, or nil if they are not positive
// definite.
func between(a, b *mat.Dense) *mat.Dense {
	root := power(a, 0.5)
	if root == nil {
		return nil
	}
	var product mat.Dense
	product.Product(root, b, root)
	inner := power(&product, -slopeWeight)
	if inner == nil {
		return nil
	}
	product.Product(root, inner, root)
	return &product
}

func power(a *mat.Dense, exponent float64) *mat.Dense {
	n, _ := a.Dims()
	rows := make([][]float64, n)
	for i := range rows {
		rows[i] = a.RawRowView(i)
	}
	pairs, err := linalg.EigenSymmetric(rows)
	if err != nil || !(pairs.Values[n-1] > 0) {
		return nil
	}
	result := mat.NewDense(n, n, nil)
	for k, v := range pairs.Vectors {
		vector := mat.NewVecDense(n, v)
		result.RankOne(result, math.Pow(pairs.Values[k], exponent), vector, vector)
	}
	return result
}
