package adapt

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// The noise in a fitted covariance grows as the rank squared, over the number of draws.
const (
	tinyRank = 8  // up to here it costs nothing, so every window is fitted
	lowRank  = 32 // past here it outweighs most of what a window shows, so fits are shrunk to the present Gaussian
)

// fit is a Gaussian in the coordinates in which the present one is standard.
type fit struct {
	centre     []float64
	variances  []float64   // if it is diagonal
	covariance [][]float64 // if it is not
}

// fitGaussian replaces the tuning's Gaussian, or leaves it if the window's draws are degenerate.
func (w *window) fitGaussian(tuning *framework.Tuning) {
	if w.Draws.Count < 2 || floats.Sum(w.Jumps) == 0 {
		return
	}
	// A chain whose steps are short has about this many independent draws.
	effective := min(float64(w.Draws.Count), floats.Sum(w.Jumps)/float64(2*len(w.Jumps)))
	if w.Slopes.Count == 0 {
		w.fitDraws(effective).apply(tuning)
	} else {
		w.fitSlopes(effective).apply(tuning)
	}
}

// centreWeight is the number of draws that the present centre counts for, when there are no slopes to correct a mean.
const centreWeight = 4

// At high rank, moments count only by as much as their squared departure from the present ones exceeds this many times
// what chance gives. It is more than 1 because the number of effective draws is rough.
const noiseMargin = 2

// fitDraws shrinks the draws' moments towards the present Gaussian.
func (w *window) fitDraws(effective float64) fit {
	rank := float64(len(w.Jumps))
	centre := slices.Clone(w.Draws.Mean)
	shrinkage, trust := rank/(rank+effective), effective/(effective+centreWeight)
	if rank > lowRank { // as Ledoit and Wolf shrink a covariance, and James and Stein a mean
		meanNoise := noiseMargin * rank / effective
		covarianceNoise := meanNoise * (rank + 1)
		shrinkage = max(shrinkage, min(1, covarianceNoise/w.Draws.squaredDistanceFromIdentity()))
		trust = min(trust, max(0, 1-meanNoise/linalg.Dot(centre, centre)))
	}
	floats.Scale(trust, centre)
	if shrinkage == 1 {
		return fit{centre: centre, variances: ones(len(centre))}
	}
	return fit{centre: centre, covariance: w.Draws.covariance(shrinkage, shrinkage)}
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

const (
	// With fisherWeight on the slopes, a fit minimises the Fisher divergence to the target, and for a Gaussian the
	// errors of draws and slopes cancel. Leaning to the draws speeds up skewed directions, but lets their noise in.
	fisherWeight  = 0.5
	lowRankWeight = 0.4
	// Thanks to that cancelling, a draw with its slope says as much about correlations as about this many without.
	slopeWorth = 16
	// With more coordinates than this for each draw, correlations gain too little to repay their cubic cost.
	coordinatesPerDraw = 8
)

// fitSlopes takes a covariance between that of the draws and the inverse of that of the slopes. The two agree for a
// Gaussian; elsewhere the first is wide and the second narrow.
func (w *window) fitSlopes(effective float64) (f fit) {
	rank := len(w.Jumps)
	shrinkage := 1 / (1 + effective)
	dense := func(across, weight float64) [][]float64 {
		return between(w.Draws.covariance(shrinkage, across), w.Slopes.covariance(shrinkage, across), weight)
	}
	switch r := float64(rank); {
	case rank > tinyRank && w.slopesMatchDraws():
		f.variances = ones(rank)
	case rank <= lowRank:
		f.covariance = dense(shrinkage, lowRankWeight)
	case r <= coordinatesPerDraw*effective:
		f.covariance = dense(r/(r+slopeWorth*effective), fisherWeight)
	default:
		for i := range rank {
			ratio := w.Draws.variance(i, shrinkage) / w.Slopes.variance(i, shrinkage)
			f.variances = append(f.variances, math.Sqrt(ratio))
		}
	}
	if f.covariance == nil && f.variances == nil {
		return fit{}
	}
	// One Newton step from the draws' mean.
	f.centre = make([]float64, rank)
	if f.covariance != nil {
		linalg.Dots(f.centre, f.covariance, w.Slopes.Mean)
	} else {
		linalg.Multiply(f.centre, f.variances, w.Slopes.Mean)
	}
	linalg.Sum(f.centre, 1, w.Draws.Mean, -1, f.centre)
	return f
}

// matchTolerance is a relative difference that leaves the sds right to about 1%, which no fit would better.
const matchTolerance = 0.05

// slopesMatchDraws reports whether the present covariance is already right: the slopes then scatter as the draws do.
func (w *window) slopesMatchDraws() bool {
	var difference, size float64
	for i, row := range w.Draws.Squares {
		difference += math.Pow(floats.Distance(row, w.Slopes.Squares[i], 2), 2)
		size += linalg.Dot(row, row)
	}
	return difference < matchTolerance*matchTolerance*size
}

// apply leaves the tuning as it is unless the fit is finite and positive definite.
func (f fit) apply(tuning *framework.Tuning) {
	if f.centre == nil || !linalg.Finite(f.centre) || !linalg.Finite(f.variances) {
		return
	}
	rank := len(f.centre)
	centre, scale := make([]float64, rank), linalg.NewBlock(rank, rank)
	tuning.Place(centre, f.centre)
	if f.covariance == nil {
		sds := make([]float64, rank)
		for i, variance := range f.variances {
			sds[i] = math.Sqrt(variance)
		}
		for i, row := range tuning.Scale {
			linalg.Multiply(scale[i], row, sds)
		}
	} else {
		var factor mat.Cholesky
		if !factor.Factorize(mat.NewSymDense(rank, slices.Concat(f.covariance...))) {
			return
		}
		upper, columns := factor.RawU(), linalg.NewBlock(rank, rank) // of the lower factor
		for j, column := range columns {
			for k := j; k < rank; k++ {
				column[k] = upper.At(j, k)
			}
		}
		linalg.Gram(scale, tuning.Scale, columns)
	}
	tuning.Centre, tuning.Scale = centre, scale
}

// variance gives 1 the given share.
func (s *scatter) variance(i int, shrinkage float64) float64 {
	return (1-shrinkage)/float64(s.Count-1)*s.Squares[i][i] + shrinkage
}

// covariance gives the identity one share on the diagonal, and another across it.
func (s *scatter) covariance(diagonal, across float64) [][]float64 {
	covariance := linalg.NewBlock(len(s.Mean), len(s.Mean))
	for i, row := range s.Squares {
		linalg.Axpy(covariance[i], (1-across)/float64(s.Count-1), row)
		covariance[i][i] = s.variance(i, diagonal)
	}
	return covariance
}

// squaredDistanceFromIdentity is that of the covariance, in the Frobenius norm.
func (s *scatter) squaredDistanceFromIdentity() (sum float64) {
	for i, row := range s.covariance(0, 0) {
		row[i]--
		sum += linalg.Dot(row, row)
	}
	return sum
}

// between is the weighted geometric mean of a and b⁻¹, a^½ (a^½·b·a^½)^−weight a^½, or nil if they are not positive
// definite.
func between(a, b [][]float64, weight float64) [][]float64 {
	root := power(a, 0.5)
	if root == nil {
		return nil
	}
	inner := power(sandwich(root, b), -weight)
	if inner == nil {
		return nil
	}
	return sandwich(root, inner)
}

// sandwich is a·b·a, for symmetric matrices.
func sandwich(a, b [][]float64) [][]float64 {
	half, whole := linalg.NewBlock(len(a), len(a)), linalg.NewBlock(len(a), len(a))
	linalg.Gram(half, a, b)
	linalg.Gram(whole, half, a)
	return whole
}

func power(a [][]float64, exponent float64) [][]float64 {
	n := len(a)
	pairs, err := linalg.EigenSymmetric(a)
	if err != nil || !(pairs.Values[n-1] > 0) {
		return nil
	}
	halves, result := linalg.NewBlock(n, n), linalg.NewBlock(n, n)
	for k, v := range pairs.Vectors {
		scale := math.Pow(pairs.Values[k], exponent/2)
		for i := range v {
			halves[i][k] = scale * v[i]
		}
	}
	linalg.Gram(result, halves, halves)
	return result
}
