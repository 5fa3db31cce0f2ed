package surrogate

import (
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// run is one call of the model.
type run struct {
	x        []float64
	residual []float64
	misfit   float64 // +Inf if the run failed
	batch    int
	draw
}

// draw says how a run's point was chosen.
type draw struct {
	scout      bool // it explores, and is no draw from the approximation
	contracted bool // towards the mean; see [regression.overwhelmed]
	probe      probe
	logDensity float64 // of the distribution it came from, relative to the prior and up to a constant of its batch
}

func (r run) failed() bool { return math.IsInf(r.misfit, 1) }

const (
	// recentShare of the runs, the latest, stand for the present approximation.
	recentShare = 0.55
	// leastVariance of a combination of residuals, in noise variances, below which it counts as constant.
	leastVariance = 1e-5
	// misfitFloor puts the least misfit of a model without residuals at this height, where its root is still smooth.
	misfitFloor = 3
)

// table is the successful runs in the form that the fits need.
type table struct {
	runs      []run
	numbers   []int // of each among all runs
	points    [][]float64
	residuals [][]float64 // one row for each principal component, one column for each run
	// remoteness is a run's misfit above the best, in units of what is usual in the newest batch.
	remoteness []float64
	shares     []float64 // weights under which the runs stand for the present approximation
	unseen     int       // runs from this one on have had no say in any earlier fit
	failures   []run
}

// newTable takes all runs so far, of which those from number unseen on are new.
func newTable(prior framework.Prior, runs []run, unseen int) (*table, error) {
	t := new(table)
	for i := range runs {
		if runs[i].failed() {
			t.failures = append(t.failures, runs[i])
			continue
		}
		if i < unseen {
			t.unseen++
		}
		t.runs, t.numbers, t.points = append(t.runs, runs[i]), append(t.numbers, i), append(t.points, runs[i].x)
	}
	if len(t.runs) < leastRuns {
		return nil, ErrTooFewRuns
	}
	t.weigh(prior)
	return t, t.compress()
}

func (t *table) bestMisfit() float64 {
	best := math.Inf(1)
	for _, r := range t.runs {
		best = min(best, r.misfit)
	}
	return best
}

func (t *table) weigh(prior framework.Prior) {
	count, best := len(t.runs), t.bestMisfit()
	newest := max(0, min(t.unseen, count-leastRuns))
	for _, r := range t.runs {
		t.remoteness = append(t.remoteness, r.misfit-best)
	}
	scale(t.remoteness, 1/(1+median(t.remoteness[newest:])))
	if t.contracted() {
		t.addDistances(prior, newest)
	}
	t.shares = make([]float64, count)
	for i := min(newest, int((1-recentShare)*float64(count))); i < count; i++ {
		const tolerated = 3 // the tail of the approximation itself reaches this remoteness
		t.shares[i] = 1 / (1 + square(t.remoteness[i]/tolerated))
		if t.runs[i].probe != noProbe {
			t.shares[i] = 0
		} else if t.runs[i].contracted {
			t.shares[i] *= contraction * contraction
		}
	}
	t.shares = normalised(t.shares)
}

// contracted reports whether the newest batch was.
func (t *table) contracted() bool { return t.runs[len(t.runs)-1].contracted }

// addDistances counts as remote the runs that lie outside the newest batch, however well they fit.
func (t *table) addDistances(prior framework.Prior, newest int) {
	count, inverseSD := len(t.points)-newest, inverseSDs(prior)
	centre := combine(filled(count, 1/float64(count)), t.points[newest:])
	squares, offset := make([]float64, len(t.points)), make([]float64, len(centre))
	for i, x := range t.points {
		linalg.Sum(offset, 1, x, -1, centre)
		linalg.Multiply(offset, offset, inverseSD)
		squares[i] = linalg.Dot(offset, offset)
	}
	const inside = 1.5 // times the usual squared distance
	usual := median(squares[newest:])
	for i, square := range squares {
		t.remoteness[i] += math.Pow(max(0, square/usual-inside), 2)
	}
}

// unseenShares are the shares of the new runs alone, or all shares if too few of the new ones succeeded.
func (t *table) unseenShares() []float64 {
	shares := slices.Clone(t.shares)
	if len(shares)-t.unseen >= leastRuns {
		clear(shares[:t.unseen])
	}
	return normalised(shares)
}

// hasResiduals is false for a model that gives only its misfit.
func (t *table) hasResiduals() bool { return t.runs[0].residual != nil }

// compress rotates the residuals to their principal components and drops those that are constant. That changes the
// misfit by a constant, and leaves no more components than runs, however many outputs there are.
func (t *table) compress() error {
	if !t.hasResiduals() {
		roots, best := make([]float64, len(t.runs)), t.bestMisfit()
		for i, r := range t.runs {
			roots[i] = math.Sqrt(2 * (r.misfit - best + misfitFloor))
		}
		t.residuals = [][]float64{roots}
		return nil
	}
	raw, weights := make([][]float64, len(t.runs)), make([]float64, len(t.runs))
	for i, r := range t.runs {
		raw[i], weights[i] = r.residual, 1/(1+t.remoteness[i]) // a remote run counts for its direction alone
	}
	centre, deviations := combine(t.shares, raw), clone(raw)
	for i, share := range normalised(weights) {
		linalg.Sum(deviations[i], math.Sqrt(share), raw[i], -math.Sqrt(share), centre)
	}
	axes, err := principalAxes(deviations, leastVariance)
	t.residuals = gram(axes, raw)
	return err
}

// principalAxes are the right singular vectors whose squared singular values reach the threshold. It overwrites rows.
func principalAxes(rows [][]float64, threshold float64) ([][]float64, error) {
	tall := len(rows) >= width(rows)
	if tall {
		rows = transpose(rows)
	}
	if len(rows) == 0 {
		return nil, nil
	}
	pairs, err := linalg.EigenSymmetric(gram(rows, rows))
	if err != nil {
		return nil, err
	}
	pairs = pairs.Leading(pairs.Above(max(threshold, roundOff*pairs.Values[0])))
	if tall {
		return pairs.Vectors, nil
	}
	for k, value := range pairs.Values {
		scale(pairs.Vectors[k], 1/math.Sqrt(value))
	}
	linalg.Recombine(rows, pairs.Vectors)
	return rows[:len(pairs.Values)], nil
}

// lostInformation scores errors of prediction, in noise sds: the nats that they would cost if added to the noise.
func lostInformation(errors [][]float64, shares []float64) (nats float64) {
	for _, row := range errors {
		nats += 0.5 * math.Log1p(meanSquare(row, shares))
	}
	return nats
}

// credit is the slope of the values against their predictions when left out, held between 0 and 1. A fit is scaled by
// it, so that one that predicts no better than by chance does not pass for information.
func (t *table) credit(values, errors []float64) float64 {
	var covariance, variance float64
	for i, share := range t.shares {
		prediction := values[i] - errors[i]
		covariance += share * prediction * values[i]
		variance += share * prediction * prediction
	}
	if !(covariance > 0) {
		return 0
	}
	return min(1, covariance/variance)
}

// constantMisfit is the part of the misfit that the given number of leading residuals leave out.
func (t *table) constantMisfit(leading int) (constant float64) {
	for i, r := range t.runs {
		constant += t.shares[i] * r.misfit
	}
	for _, row := range t.residuals[:leading] {
		constant -= meanSquare(row, t.shares) / 2
	}
	return constant
}
