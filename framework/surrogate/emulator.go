package surrogate

import (
	"context"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
)

const (
	// MostRank is the largest subspace in which the posterior is more than a Gaussian.
	MostRank = 12
	// mostResiduals are emulated: the leading principal components.
	mostResiduals = 40
	// metricRuns, the latest, are enough to learn the metric of a few features.
	metricRuns = 200
	// metricEvaluations is the length of the search for the metric in each round, which goes on from the last.
	metricEvaluations = 30
	// leastSlope is the mean squared slope, in noise sds for each prior sd, below which a direction is left out.
	leastSlope = 2e-4
)

// emulator is a Gaussian process for the residuals as a function of a few coordinates θ.
type emulator struct {
	*table
	Subspace

	features Subspace    // those that the process was given, of which θ are the ones that matter
	origin   []float64   // of the features
	axes     [][]float64 // of θ among the features
	process  process
	training training

	level    []float64   // of each residual
	credits  []float64   // see [table.credit]
	errors   [][]float64 // of each run, when it is left out
	variance []float64   // of each residual's error, beside a run
	ceiling  []float64   // of that variance anywhere
	spacing  float64     // the squared distance from the nearest run at which it doubles
	whole    *interpolant
	walls    *walls // nil if there are none
}

// newEmulator fits a process to the features. Its search for the metric starts from each of the given ones.
func newEmulator(ctx context.Context, t *table, features Subspace, starts []process) (*emulator, error) {
	e := &emulator{table: t, features: features}
	e.training = training{features: features.coordinates(t.points), remoteness: t.remoteness}
	e.origin = combine(t.shares, e.training.features)
	for _, row := range e.training.features {
		linalg.Axpy(row, -1, e.origin)
	}
	e.level, e.training.targets = centred(t.residuals[:min(len(t.residuals), mostResiduals)], t.shares)
	if err := e.learnMetric(ctx, starts); err != nil {
		return nil, err
	}
	if err := e.fit(); err != nil {
		return nil, err
	}
	if err := e.findSubspace(); err != nil {
		return nil, err
	}
	e.whole.restrict(e)
	e.walls = e.findWalls()
	return e, nil
}

func (e *emulator) learnMetric(ctx context.Context, starts []process) error {
	count, evaluations := len(e.points), metricEvaluations
	chosen := where(count, func(i int) bool { return i >= count-metricRuns })
	if e.features.Rank() > MostRank {
		// So many numbers could fit the runs that they were learnt from: the newest are kept for judging them.
		chosen, evaluations = where(count, func(i int) bool { return i < max(e.unseen, leastRuns) }), 3*evaluations
	}
	least := math.Inf(1)
	e.process = starts[0]
	for _, start := range starts {
		if found, surprise := start.improve(ctx, e.training.subset(chosen), evaluations); surprise < least {
			e.process, least = found, surprise
		}
	}
	return context.Cause(ctx)
}

func (e *emulator) fit() error {
	var inverse precision
	e.credits = filled(len(e.level), 1)
	for {
		if e.whole, inverse = e.interpolate(e.training); e.whole != nil {
			break
		}
		if e.process.logs[1] += math.Ln10; !(e.process.logs[1] < logsSD) {
			return errSingular
		}
	}
	e.errors = inverse.leftOut(e.whole.coefficients)
	for k, target := range e.training.targets {
		// Near the posterior a residual may hardly vary, and its fit still matters further out.
		if meanSquare(e.errors[k], e.shares) > 1 {
			e.credits[k] = e.credit(target, e.errors[k])
		}
		linalg.Sum(e.errors[k], e.credits[k], e.errors[k], 1-e.credits[k], target)
	}
	e.whole.discount(e.credits)
	e.calibrate()
	return nil
}

// calibrate relates the errors of runs left out to their distances from the nearest other run. Errors of
// interpolation grow with that distance, and those of a rough model do not.
func (e *emulator) calibrate() {
	gaps, widely := make([]float64, len(e.points)), make([]float64, len(e.points))
	for i, row := range squaredDistances(transpose(e.whole.sites)) {
		row[i] = math.Inf(1)
		gaps[i], widely[i] = max(0, slices.Min(row)), 1/(1+e.remoteness[i])
	}
	widely = normalised(widely)
	for _, target := range e.training.targets {
		e.ceiling = append(e.ceiling, meanSquare(target, widely))
	}
	usual := max(median(gaps[int((1-recentShare)*float64(len(gaps))):]), math.SmallestNonzeroFloat32)
	least := math.Inf(1)
	for _, spacing := range []float64{usual, 10 * usual, 100 * usual, 1000 * usual} {
		weights, variance := make([]float64, len(gaps)), make([]float64, len(e.errors))
		surprise := 0.0 // the errors' negative log-likelihood
		for i, gap := range gaps {
			weights[i] = e.shares[i] / growth(gap, spacing)
			surprise += e.shares[i] * math.Log(growth(gap, spacing))
		}
		for k, errors := range e.errors {
			variance[k] = meanSquare(errors, weights)
		}
		if surprise += math.Log(sum(variance)); surprise < least {
			least, e.spacing, e.variance = surprise, spacing, variance
		}
	}
}

// growth is how many times larger the variance is at a squared distance from the nearest run than beside it.
func growth(gap, spacing float64) float64 { return 1 + (gap/spacing)*(gap/spacing) }

// findSubspace is the paper's global LIS, of the fit: the leading eigenvectors of its mean Gauss-Newton Hessian.
func (e *emulator) findSubspace() (err error) {
	const samples = 60
	const fewFeatures = 3 // in which a wall of any shape can be found
	count := len(e.points)
	chosen := where(count, func(i int) bool { return i%(1+count/samples) == 0 })
	var rows [][]float64
	for _, i := range chosen {
		for _, row := range e.whole.jacobian(e.training.features[i]) {
			scale(row, 1/math.Sqrt(float64(len(chosen))*(1+e.remoteness[i])))
			rows = append(rows, row)
		}
	}
	if len(e.failures) > 0 && e.features.Rank() <= fewFeatures {
		rows = append(rows, identity(e.features.Rank())...)
	}
	if e.axes, err = principalAxes(append(rows, e.towardsFailures()...), leastSlope); err != nil {
		return err
	}
	if len(e.axes) == 0 {
		e.axes = identity(e.features.Rank())[:1]
	}
	e.axes = e.axes[:min(len(e.axes), MostRank)]
	e.Subspace = e.features.within(e.axes)
	return nil
}

// interpolant is the process's mean, given some runs.
type interpolant struct {
	metric       [][]float64 // A
	sites        [][]float64 // Av, a column for each run
	norms        []float64   // ‖Av‖²
	coefficients [][]float64 // of the Matérn term
	trend        [][]float64 // by the features
	constant     []float64

	// The site and the trend, stacked, are the affine function offset + slope·θ.
	slope  [][]float64
	offset []float64
	work   [2][]float64
}

// interpolate gives nil if the kernel is singular.
func (e *emulator) interpolate(t training) (*interpolant, precision) {
	kernel, sites, _ := e.process.kernel(t, gram(t.features, t.features))
	inverse, ok := invert(kernel)
	if !ok {
		return nil, inverse
	}
	f := &interpolant{metric: e.process.metric(), sites: transpose(sites), coefficients: inverse.solve(t.targets)}
	for _, site := range sites {
		f.norms = append(f.norms, linalg.Dot(site, site))
	}
	f.work = [2][]float64(linalg.NewBlock(2, len(sites)))
	trend := math.Exp(e.process.logs[0])
	f.trend = product(f.coefficients, t.features)
	for k, row := range f.coefficients {
		scale(f.trend[k], trend)
		f.constant = append(f.constant, (1+trend)*sum(row))
	}
	return f, inverse
}

func (f *interpolant) discount(credits []float64) {
	for k, credit := range credits {
		scale(f.coefficients[k], credit)
		scale(f.trend[k], credit)
		f.constant[k] *= credit
	}
}

// restrict makes it a function of the emulator's θ. The other features stay at their origin.
func (f *interpolant) restrict(e *emulator) {
	f.slope = gram(slices.Concat(f.metric, f.trend), e.axes)
	f.offset = apply(f.slope, apply(e.axes, e.origin))
	scale(f.offset, -1)
	linalg.Axpy(f.offset[len(f.metric):], 1, f.constant)
	linalg.Axpy(f.offset[len(f.metric):], 1, e.level)
}

// distances sets the first workspace to the squared distances of all runs from a site, and returns it.
func (f *interpolant) distances(site []float64) []float64 {
	squares, norm := f.work[0], linalg.Dot(site, site)
	for i, other := range f.norms {
		squares[i] = -(norm + other) / 2
	}
	linalg.AddCombination(squares, site, f.sites)
	scale(squares, -2)
	return squares
}

// at gives the residuals at θ, and the squared distance to the nearest run.
func (f *interpolant) at(theta []float64) (residuals []float64, gap float64) {
	stacked := apply(f.slope, theta)
	linalg.Axpy(stacked, 1, f.offset)
	site, residuals := stacked[:len(f.metric)], stacked[len(f.metric):]
	squares, gap := f.distances(site), math.Inf(1)
	for _, square := range squares {
		if square < gap {
			gap = square
		}
	}
	matern(squares, f.work[1], nil)
	linalg.Axpy(residuals, 1, apply(f.coefficients, squares))
	return residuals, gap
}

// jacobian is that of the residuals by the features.
func (f *interpolant) jacobian(features []float64) [][]float64 {
	site, slopes := apply(f.metric, features), make([]float64, len(f.norms))
	matern(f.distances(site), f.work[1], slopes)
	bySite := clone(f.sites)
	for j, row := range bySite {
		for i, other := range row {
			row[i] = 2 * slopes[i] * (site[j] - other)
		}
	}
	rows := clone(f.trend)
	linalg.AddProduct(rows, 1, gram(f.coefficients, bySite), f.metric)
	return rows
}

// misfit is that of a fit whose errors, times doubt, are added to the noise. Where it is unsure, it therefore leaves
// some mass, and the next batch looks there.
func (e *emulator) misfit(f *interpolant, w *walls, doubt float64) func(theta []float64) float64 {
	return func(theta []float64) float64 {
		if w.block(theta) {
			return math.Inf(1)
		}
		residuals, gap := f.at(theta)
		factor := growth(gap, e.spacing)
		squares, volume, determinant := 0.0, 0.0, 1.0
		for k, residual := range residuals {
			variance := 1 + doubt*max(e.variance[k], min(factor*e.variance[k], e.ceiling[k]))
			squares += residual * residual / variance
			if determinant *= variance; determinant > 1e100 {
				volume, determinant = volume+math.Log(determinant), 1
			}
		}
		return (squares + volume + math.Log(determinant)) / 2
	}
}

// lostInformation scores its errors at the newest runs, those of the residuals that it leaves out included.
func (e *emulator) lostInformation() float64 { return lostInformation(e.allErrors(), e.unseenShares()) }

func (e *emulator) allErrors() [][]float64 {
	_, dropped := centred(e.residuals[len(e.errors):], e.shares)
	return slices.Concat(e.errors, dropped)
}
