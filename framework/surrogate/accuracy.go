package surrogate

import (
	"context"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
)

// Accuracy is an answer's estimate of its own error, as a standard error in posterior sds.
type Accuracy struct {
	MeanErrors, SDErrors []float64 // of each unknown
	// Mean and SD are root mean squares over the unknowns. Largest is over the unknowns' means and, for an emulator,
	// over the coordinates of its subspace too.
	Mean, SD, Largest, LargestSD float64
	// Reducible is the share of the squared error of the means that more runs would take away.
	Reducible float64
	// Unexplained is the largest share of any combination of residuals, as it varies with the unknowns and the noise,
	// that the answer counts as further noise. Near 1, the data says something that the fit has not understood.
	Unexplained float64
	// Unsettled says that the newest runs were not where the answer expects its draws to be.
	Unsettled bool
	// Walled says that the runs that failed lie together, and are not scattered at random.
	Walled bool
	// FoldsBack says that probes have seen the far side of a ridge, where a Gaussian would miss another mode.
	FoldsBack bool
	// MisfitError is that of the newest runs, in nats, for a model that gives only a misfit.
	MisfitError float64
}

// tally adds up the squared errors of means and sds.
type tally struct {
	answer     moments
	means, sds []float64
	reducible  float64
}

func newTally(answer moments) *tally {
	return &tally{answer: answer, means: make([]float64, len(answer.sd)), sds: make([]float64, len(answer.sd))}
}

// add counts the squared difference from another answer, times a weight.
func (t *tally) add(other moments, weight float64, reducible bool) {
	before := sum(t.means)
	for i, sd := range t.answer.sd {
		if sd > 0 {
			t.means[i] += weight * square((other.mean[i]-t.answer.mean[i])/sd)
			t.sds[i] += weight * square(other.sd[i]/sd-1)
		}
	}
	if reducible {
		t.reducible += sum(t.means) - before
	}
}

// addFailures counts the shifts that failed runs cause, but for the share of each entry that the answer follows.
// It reports whether there are any.
func (t *tally) addFailures(runs *table, s Subspace, followed func(entry int) float64) (shifted bool) {
	entries := func(points [][]float64) [][]float64 {
		rows := s.coordinates(points)
		for i, x := range points {
			rows[i] = slices.Concat(x, rows[i])[:len(t.means)]
		}
		return rows
	}
	means, sds := runs.failureShifts(entries)
	for i := range means {
		t.means[i] += means[i] * means[i] * (1 - followed(i))
		t.sds[i] += sds[i] * sds[i] * (1 - followed(i))
		shifted = shifted || means[i] != 0 || sds[i] != 0
	}
	return shifted
}

// accuracy covers the first dim entries, which are the unknowns.
func (t *tally) accuracy(dim int) Accuracy {
	a := Accuracy{Largest: math.Sqrt(slices.Max(t.means)), LargestSD: math.Sqrt(slices.Max(t.sds))}
	a.Mean, a.SD = math.Sqrt(sum(t.means[:dim])/float64(dim)), math.Sqrt(sum(t.sds[:dim])/float64(dim))
	for i := range dim {
		a.MeanErrors, a.SDErrors = append(a.MeanErrors, math.Sqrt(t.means[i])), append(a.SDErrors, math.Sqrt(t.sds[i]))
	}
	if total := sum(t.means); total > 0 {
		a.Reducible = t.reducible / total
	}
	return a
}

// accuracy compares the answer with those from half the runs each, and with those that leave out a correction.
func (g *gaussian) accuracy(ctx context.Context, p predictive, answer, unshifted moments) (Accuracy, error) {
	const splits = 2
	r, t := g.fit, newTally(answer)
	for half := range 2 * splits {
		if ctx.Err() != nil {
			return Accuracy{}, context.Cause(ctx)
		}
		other, err := r.answerFrom(where(len(r.runs), func(i int) bool { return i>>(half/2)%2 == half%2 }), g.noise)
		if err != nil {
			return Accuracy{}, err
		}
		t.add(other, 1.0/(2*splits), true)
	}
	// The shift is the first term of a series. Of it, and of the effect of the further noise, about half is in doubt.
	const doubted = 0.25
	t.add(unshifted, doubted, false)
	bold, err := r.posterior(r.coefficients, g.noise, 0)
	if err != nil {
		return Accuracy{}, err
	}
	both := bold.moments()
	linalg.Axpy(both.mean, 1, answer.mean)
	linalg.Axpy(both.mean, -1, unshifted.mean)
	t.add(both, doubted, true)

	walled := t.addFailures(r.table, g.Subspace, func(int) float64 { return 0 })
	a := t.accuracy(len(answer.sd))
	a.Walled, a.Unsettled, a.FoldsBack = walled, g.unsettled(), r.foldsBack()
	a.Unexplained, err = p.largestShare(g.noise.covariance)
	return a, err
}

// answerFrom is the answer from some of the runs.
func (r *regression) answerFrom(chosen []int, n noise) (moments, error) {
	some, _, ok := r.solve(r.tuning, chosen)
	if !ok {
		return moments{}, errSingular
	}
	coefficients, shares := linalg.NewBlock(len(some), len(r.runs)), make([]float64, len(r.runs))
	for m, i := range chosen {
		shares[i] = r.shares[i]
		for k := range some {
			coefficients[k][i] = some[k][m]
		}
	}
	// The level is what the new linear part leaves of the same runs.
	left := gram(coefficients, r.linear)
	for k, row := range left {
		linalg.Sum(row, -1, row, 1, r.residuals[k])
	}
	n.level = apply(left, normalised(shares))
	g, err := r.posterior(coefficients, n, 1)
	if err != nil {
		return moments{}, err
	}
	g.shiftToMass(coefficients)
	return g.moments(), nil
}

// unsettled reports whether the newest runs lie far out in the Gaussian, or only near its mean: its fit is then
// an extrapolation.
func (g *gaussian) unsettled() bool {
	t := g.fit.table
	centre := g.coordinates([][]float64{combine(t.unseenShares(), t.points)})[0]
	for j, value := range centre {
		const far = 1.5 // sds
		if math.Abs(value-g.mean[j]) > far*g.sd[j] {
			return true
		}
	}
	return t.contracted()
}

// largestShare is the largest eigenvalue of a covariance against S.
func (p predictive) largestShare(covariance [][]float64) (float64, error) {
	if len(covariance) == 0 {
		return 0, nil
	}
	pairs, err := linalg.EigenSymmetric(gram(product(p.root, covariance), p.root))
	if err != nil {
		return 0, err
	}
	return pairs.Values[0], nil
}

// folds is the number of parts of the runs that an emulator leaves out in turn.
const folds = 8

// accuracy reweighs the particles by fits that each leave out some runs, and compares them with the weighted runs.
func (e *emulator) accuracy(ctx context.Context, all []particle, replay Replay) (Accuracy, error) {
	draws := thetas(all)
	moments := e.momentsWithCoordinates
	t := newTally(moments(draws, nil))
	for group := range slices.Chunk(draws, groupSize) {
		t.add(moments(group, nil), 1.0/(groups*(groups-1)), false)
	}

	const thinning = 4
	some := pick(all, where(len(all), func(i int) bool { return i%thinning == 0 }))
	whole := t.answer
	t.answer = moments(thetas(some), nil)
	reweigh := func(misfit func([]float64) float64, weight float64) {
		logWeights := make([]float64, len(some))
		for i, p := range some {
			logWeights[i] = max(p.misfit-misfit(p.theta), -math.MaxFloat32)
		}
		t.add(moments(thetas(some), sharesOf(logWeights)), weight, true)
	}
	for fold := range folds {
		if ctx.Err() != nil {
			return Accuracy{}, context.Cause(ctx)
		}
		f, _ := e.interpolate(e.training.subset(where(len(e.runs), func(i int) bool { return i%folds != fold })))
		if f == nil {
			return Accuracy{}, errSingular
		}
		f.discount(e.credits)
		f.restrict(e)
		// The jackknife's factor is nearly 1, but an interpolant is worse without a run than a regression is.
		reweigh(e.misfit(f, e.walls.without(fold), 1), 0.5)
	}
	reweigh(e.misfit(e.whole, e.walls, 0), 1)

	t.answer = whole
	e.addDisagreement(t, replay)
	walled := t.addFailures(e.table, e.Subspace, e.followed) || e.walls.failures()
	a := t.accuracy(e.Prior.Dim())
	a.Walled, a.Unsettled, a.Unexplained = walled, replay.efficiency < leastEfficiency, e.unexplained()
	if !e.hasResiduals() {
		errors := slices.Clone(e.errors[0])
		linalg.Multiply(errors, errors, e.residuals[0])
		a.MisfitError = math.Sqrt(meanSquare(errors, e.drawnShares()))
	}
	return a, nil
}

// momentsWithCoordinates are those of the unknowns, followed by those of θ.
func (s Subspace) momentsWithCoordinates(draws [][]float64, shares []float64) moments {
	if shares == nil {
		shares = filled(len(draws), 1/float64(len(draws)))
	}
	mean, deviations := centred(transpose(draws), shares)
	covariance := secondMoment(deviations, shares)
	m := s.moments(mean, covariance)
	for j, row := range covariance {
		m.mean, m.sd = append(m.mean, mean[j]), append(m.sd, math.Sqrt(row[j]))
	}
	return m
}

// addDisagreement counts by how much the weighted runs, which owe nothing to the fit, differ beyond chance.
func (e *emulator) addDisagreement(t *tally, replay Replay) {
	var points [][]float64
	for _, number := range replay.Runs {
		points = append(points, e.points[slices.Index(e.numbers, number)])
	}
	mean := combine(replay.Weights, points)
	mean = append(mean, e.coordinates([][]float64{mean})[0]...)
	chance := significant / math.Sqrt(effectiveCount(replay.Weights))
	for i, sd := range t.answer.sd {
		if difference := math.Abs(mean[i]-t.answer.mean[i]) / sd; sd > 0 && difference > chance {
			t.means[i] += difference * difference
			t.reducible += difference * difference
		}
	}
}

// followed is the share of an unknown's prior variance, or a coordinate's, that the walls can act on.
func (e *emulator) followed(entry int) (share float64) {
	switch {
	case !e.walls.failures():
		return 0
	case entry >= e.Prior.Dim():
		return 1
	}
	for _, phi := range e.Basis {
		share += phi[entry] * phi[entry] / max(e.Prior.Variance()[entry], math.SmallestNonzeroFloat64)
	}
	return min(1, share)
}

// unexplained compares the errors of the newest runs with the noise alone, since the shape of an emulator's posterior
// depends on more than the variance that it explains.
func (e *emulator) unexplained() (largest float64) {
	for _, errors := range e.allErrors() {
		variance := meanSquare(errors, e.drawnShares())
		largest = max(largest, variance/(1+variance))
	}
	return largest
}

// drawnShares are those of the newest runs that were drawn from the approximation, if there are any.
func (t *table) drawnShares() []float64 {
	shares := t.unseenShares()
	for i, r := range t.runs {
		if r.scout {
			shares[i] *= roundOff
		}
	}
	return normalised(shares)
}

func square(x float64) float64 { return x * x }
