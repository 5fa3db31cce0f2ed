package surrogate

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

var errSingular = errors.New("the runs of the model cannot be fitted: their kernel matrix is singular")

// regression fits the residuals by a quadratic in all the unknowns, with a ridge. With δ the standardised distance
// from the centre and W the relevance of the unknowns, its kernel is
//
//	constant + δᵀWδ′ + a·(δᵀWδ′)² + b·(δ²)ᵀW(δ′²).
//
// Regressing on x, and not on whitened coordinates, puts the prior's smoothness into the Jacobian. The last term is
// the curvature in each unknown alone, which the general quadratic would learn far more slowly.
type regression struct {
	*table
	prior     framework.Prior
	centre    []float64
	inverseSD []float64
	relevance []float64 // W; its mean is 1
	tuning    tuning

	linear, pointwise         [][]float64 // δᵀWδ′ and (δ²)ᵀW(δ′²), each divided by its typical size
	linearSize, pointwiseSize float64

	coefficients [][]float64 // one row for each residual
	errors       [][]float64 // of each run, when it is left out
	curvature    [][]float64 // what the linear part alone leaves of each run that is left out
}

// tuning holds the decimal logarithms of a, b and the ridge, and the power of the remoteness in a run's ridge.
type tuning [4]float64

var (
	firstTuning    = tuning{-2, -2, -1, 1.5}
	lowestTuning   = tuning{-9, -9, -10, 0.5}
	greatestTuning = tuning{2, 2, 2, 3}
)

const (
	tuningStep = 0.5
	// vague is the variance of the level, relative to the other terms.
	vague = 100
	// tuningRuns, the latest, are enough to choose the tuning.
	tuningRuns = 500
	// columnsAtOnce bounds the workspace of a pass over the runs' points.
	columnsAtOnce = 2048
)

func newRegression(ctx context.Context, prior framework.Prior, t *table, last *regression) (*regression, error) {
	r := &regression{table: t, prior: prior, centre: combine(t.shares, t.points), inverseSD: inverseSDs(prior)}
	r.relevance, r.tuning = filled(prior.Dim(), 1), firstTuning
	if last != nil {
		r.relevance, r.tuning = last.nextRelevance(), last.tuning
	}
	if err := r.buildKernels(ctx); err != nil {
		return nil, err
	}
	if err := r.separate(); err != nil {
		return nil, err
	}
	if err := r.tune(ctx); err != nil {
		return nil, err
	}
	return r, r.fit()
}

// eachBlock visits δ, and δ² less its mean, at all runs for a few unknowns at a time.
func (r *regression) eachBlock(visit func(from int, deltas, squares [][]float64)) {
	dim := len(r.centre)
	work := linalg.NewBlock(2*len(r.points), min(dim, columnsAtOnce))
	for from := 0; from < dim; from += columnsAtOnce {
		to := min(dim, from+columnsAtOnce)
		deltas, squares := columns(work[:len(r.points)], 0, to-from), columns(work[len(r.points):], 0, to-from)
		for i, x := range r.points {
			linalg.Sum(deltas[i], 1, x[from:to], -1, r.centre[from:to])
			linalg.Multiply(deltas[i], deltas[i], r.inverseSD[from:to])
			linalg.Multiply(squares[i], deltas[i], deltas[i])
		}
		usual := combine(r.shares, squares)
		for _, row := range squares {
			linalg.Axpy(row, -1, usual)
		}
		visit(from, deltas, squares)
	}
}

func (r *regression) buildKernels(ctx context.Context) error {
	count, roots := len(r.points), make([]float64, len(r.relevance))
	for i, relevance := range r.relevance {
		roots[i] = math.Sqrt(relevance)
	}
	r.linear, r.pointwise = linalg.NewBlock(count, count), linalg.NewBlock(count, count)
	part := linalg.NewBlock(count, count)
	add := func(kernel, features [][]float64, from int) {
		for _, row := range features {
			linalg.Multiply(row, row, roots[from:from+len(row)])
		}
		linalg.Gram(part, features, features)
		for i, row := range part {
			linalg.Axpy(kernel[i], 1, row)
		}
	}
	r.eachBlock(func(from int, deltas, squares [][]float64) {
		if ctx.Err() == nil {
			add(r.linear, deltas, from)
			add(r.pointwise, squares, from)
		}
	})
	r.linearSize, r.pointwiseSize = r.standardise(r.linear), r.standardise(r.pointwise)
	return context.Cause(ctx)
}

// standardise divides a kernel by the mean of its diagonal, which it returns.
func (r *regression) standardise(kernel [][]float64) (size float64) {
	for i, share := range r.shares {
		size += share * kernel[i][i]
	}
	if size == 0 {
		return 1
	}
	for _, row := range kernel {
		scale(row, 1/size)
	}
	return size
}

func (t tuning) amplitudes() (general, pointwise float64) {
	return math.Pow(10, t[0]), math.Pow(10, t[1])
}

// solve fits the chosen runs.
func (r *regression) solve(t tuning, chosen []int) (coefficients [][]float64, p precision, ok bool) {
	a, b := t.amplitudes()
	// Unless the level is free, a run that is left out can be told from the others, since all are centred.
	constant := vague * (1 + a + b)
	kernel := linalg.NewBlock(len(chosen), len(chosen))
	for m, i := range chosen {
		for n, j := range chosen {
			linear := r.linear[i][j]
			kernel[m][n] = constant + linear + a*linear*linear + b*r.pointwise[i][j]
		}
		kernel[m][m] += math.Pow(10, t[2]) * (1 + math.Pow(r.remoteness[i], t[3]))
	}
	if p, ok = invert(kernel); !ok {
		return nil, p, false
	}
	_, targets := centred(r.residuals, r.shares)
	return p.solve(pickColumns(targets, chosen)), p, true
}

// separate rotates the residuals so that their errors are uncorrelated. One that is hard to fit then spoils no others.
func (r *regression) separate() error {
	const runsPerResidual = 3 // with fewer, some combinations would look exact by chance
	if len(r.residuals) == 0 || effectiveCount(r.shares) < float64(runsPerResidual*len(r.residuals)) {
		return nil
	}
	coefficients, p, ok := r.solve(r.tuning, where(len(r.runs), func(int) bool { return true }))
	if !ok {
		return nil
	}
	pairs, err := linalg.EigenSymmetric(secondMoment(p.leftOut(coefficients), r.shares))
	if err != nil {
		return err
	}
	rotated := *r.table
	rotated.residuals, r.table = product(pairs.Vectors, r.residuals), &rotated
	return nil
}

// tune walks along each axis of the tuning for as long as the errors of runs left out fall.
func (r *regression) tune(ctx context.Context) error {
	chosen := where(len(r.points), func(i int) bool { return i >= len(r.points)-tuningRuns })
	shares := normalised(pick(r.shares, chosen))
	score := func(t tuning) (total float64) {
		coefficients, p, ok := r.solve(t, chosen)
		if !ok {
			return math.Inf(1)
		}
		for _, row := range p.leftOut(coefficients) {
			const negligible = 0.01 // of the noise variance
			total += math.Log(negligible + meanSquare(row, shares))
		}
		return total
	}
	best := score(r.tuning)
	for _, axis := range []int{2, 0, 1, 3, 2} {
		start := r.tuning
		for _, step := range []float64{tuningStep, -tuningStep} {
			for ctx.Err() == nil {
				trial := r.tuning
				if trial[axis] += step; trial[axis] < lowestTuning[axis] || trial[axis] > greatestTuning[axis] {
					break
				}
				value := score(trial)
				if !(value < best) {
					break
				}
				r.tuning, best = trial, value
			}
			if r.tuning != start {
				break
			}
		}
	}
	return context.Cause(ctx)
}

// fit uses all runs.
func (r *regression) fit() error {
	all := where(len(r.points), func(int) bool { return true })
	coefficients, p, ok := r.solve(r.tuning, all)
	for ; !ok; coefficients, p, ok = r.solve(r.tuning, all) {
		if r.tuning[2]++; r.tuning[2] > greatestTuning[2] {
			return errSingular
		}
	}
	r.coefficients, r.errors = coefficients, p.leftOut(coefficients)
	r.curvature = gram(coefficients, r.linear)
	leverage := make([]float64, len(all)) // of a run on the linear part at its own point
	for i, row := range p.matrix() {
		leverage[i] = linalg.Dot(row, r.linear[i])
	}
	_, targets := centred(r.residuals, r.shares)
	for k, target := range targets {
		credit := r.credit(target, r.errors[k])
		for i, y := range target {
			linearPart := r.curvature[k][i] - leverage[i]*r.errors[k][i]
			r.curvature[k][i] = r.residuals[k][i] - credit*linearPart
			r.errors[k][i] = y - credit*(y-r.errors[k][i])
		}
		scale(r.coefficients[k], credit)
	}
	return nil
}

// jacobian has a row for each row of coefficients: the fit's gradient at the centre.
func (r *regression) jacobian(coefficients [][]float64) [][]float64 {
	rows := product(coefficients, r.points)
	for k, row := range rows {
		linalg.Axpy(row, -sum(coefficients[k]), r.centre)
		r.weighByRelevance(row)
	}
	return rows
}

// weighByRelevance multiplies by the matrix M of the linear kernel (x − centre)ᵀM(x′ − centre).
func (r *regression) weighByRelevance(v []float64) {
	for i, inverseSD := range r.inverseSD {
		v[i] *= r.relevance[i] * inverseSD * inverseSD / r.linearSize
	}
}

// curvatureAlong is Σₖ Hₖ·directions[k], where Hₖ is the Hessian of the fit with coefficients[k].
func (r *regression) curvatureAlong(coefficients, directions [][]float64) []float64 {
	a, b := r.tuning.amplitudes()
	weights := make([]float64, len(r.points))
	weighted := clone(directions)
	for _, row := range weighted {
		r.weighByRelevance(row)
	}
	for k, overlaps := range gram(weighted, r.points) {
		origin := linalg.Dot(weighted[k], r.centre)
		for i, overlap := range overlaps {
			weights[i] += 2 * a * coefficients[k][i] * (overlap - origin)
		}
	}
	total := r.jacobian([][]float64{weights})[0]
	r.eachBlock(func(from int, _, squares [][]float64) {
		for k, row := range product(coefficients, squares) {
			for i, value := range row {
				total[from+i] += 2 * b * r.linearSize / r.pointwiseSize * value * weighted[k][from+i]
			}
		}
	})
	return total
}

// sensitivity is the share of each unknown in the fit's variation. Residuals that vary by more than the noise all
// count alike.
func (r *regression) sensitivity() []float64 {
	coefficients, shares := clone(r.coefficients), filled(len(r.centre), math.SmallestNonzeroFloat32)
	_, targets := centred(r.residuals, r.shares)
	for k, target := range targets {
		scale(coefficients[k], 1/math.Sqrt(1+meanSquare(target, r.shares)))
	}
	_, b := r.tuning.amplitudes()
	add := func(features [][]float64, from int, amplitude float64) {
		for _, row := range product(coefficients, features) {
			for i, value := range row {
				slope := amplitude * r.relevance[from+i] * value
				shares[from+i] += slope * slope
			}
		}
	}
	r.eachBlock(func(from int, deltas, squares [][]float64) {
		add(deltas, from, 1/r.linearSize)
		add(squares, from, math.Sqrt2*b/r.pointwiseSize) // δ² has twice the variance of δ
	})
	return normalised(shares)
}

// nextRelevance is one step of reweighted least squares for the group lasso, which finds the few unknowns that
// matter among many that do not.
func (r *regression) nextRelevance() []float64 {
	const evenShare = 0.1 // lets an unknown that was missed come back
	relevance := r.sensitivity()
	for i, share := range relevance {
		relevance[i] = math.Sqrt(share)
	}
	relevance = normalised(relevance)
	for i, share := range relevance {
		relevance[i] = evenShare + (1-evenShare)*share*float64(len(relevance))
	}
	return relevance
}

// bends are the few combinations of the features along which the fit varies most, by its slope or its curvature.
func (r *regression) bends(features Subspace) ([][]float64, error) {
	const count = 4
	a, _ := r.tuning.amplitudes()
	offsets := clone(r.points)
	for _, row := range offsets {
		linalg.Axpy(row, -1, r.centre)
		r.weighByRelevance(row)
	}
	byFeature := gram(features.Basis, offsets)
	_, targets := centred(r.residuals, r.shares)
	var rows [][]float64
	for k, coefficients := range r.coefficients[:min(len(targets), MostRank)] {
		weights := slices.Clone(coefficients)
		scale(weights, 1/math.Sqrt(1+meanSquare(targets[k], r.shares)))
		rows = append(rows, apply(byFeature, weights))
		scale(weights, 2*a)
		rows = append(rows, secondMoment(byFeature, weights)...)
	}
	axes, err := principalAxes(rows, 0)
	return axes[:min(len(axes), count)], err
}
