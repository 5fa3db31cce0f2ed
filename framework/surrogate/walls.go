package surrogate

import (
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
)

const (
	// significant is the number of standard errors beyond which one of many differences is taken to be real.
	significant = 4
	// hopeless is a misfit, above the best, at which the posterior has no mass.
	hopeless = 30
)

// walls take the likelihood to be zero wherever the nearest run is closed.
type walls struct {
	whitening [][]float64 // makes the recent runs' θ a round cloud
	sites     [][]float64
	closed    []bool
	succeeded int // the first so many sites; the others failed
}

// findWalls closes the runs that failed, if they lie together, and the hopeless ones that the fit takes for good.
func (e *emulator) findWalls() *walls {
	theta, best := e.coordinates(e.points), e.bestMisfit()
	fitted, least := make([]float64, len(theta)), 0.0
	for i := range theta {
		residuals, _ := e.whole.at(theta[i])
		if fitted[i] = linalg.Dot(residuals, residuals) / 2; e.runs[i].misfit == best {
			least = fitted[i]
		}
	}
	w := &walls{whitening: identity(e.Rank()), succeeded: len(theta)}
	for i, r := range e.runs {
		const remote = 10 // while the fit is rough, even good runs have large misfits
		bad := r.misfit-best > hopeless && e.remoteness[i] > remote
		w.closed = append(w.closed, bad && fitted[i]-least < hopeless/2)
	}
	_, deviations := centred(transpose(theta), e.shares)
	if p, ok := invert(secondMoment(deviations, e.shares)); ok {
		w.whitening = p.root
	}
	for _, r := range e.failures {
		theta, w.closed = append(theta, e.coordinates([][]float64{r.x})[0]), append(w.closed, true)
	}
	if w.sites = gram(theta, w.whitening); !w.together() {
		w.sites, w.closed = w.sites[:w.succeeded], w.closed[:w.succeeded]
	}
	if !slices.Contains(w.closed, true) {
		return nil
	}
	return w
}

// together reports whether the nearest run to one that failed has failed more often than chance would have it.
// Failures that are scattered at random say nothing about the unknowns.
func (w *walls) together() bool {
	failed, pairs := float64(len(w.sites)-w.succeeded), 0.0
	for i := w.succeeded; i < len(w.sites); i++ {
		if w.nearest(w.sites[i], i) >= w.succeeded {
			pairs++
		}
	}
	chance := failed / float64(len(w.sites))
	const standardErrors = 3
	// Neighbours are often each other's nearest, which nearly doubles the variance.
	return pairs > failed*chance+standardErrors*math.Sqrt(2*failed*chance*(1-chance))
}

// failures reports whether failed runs are among the walls.
func (w *walls) failures() bool { return w != nil && len(w.sites) > w.succeeded }

func (w *walls) block(theta []float64) bool {
	return w != nil && w.closed[w.nearest(apply(w.whitening, theta), -1)]
}

func (w *walls) nearest(site []float64, except int) (nearest int) {
	least := math.Inf(1)
	for i, other := range w.sites {
		square := 0.0
		for j, value := range other {
			square += (value - site[j]) * (value - site[j])
		}
		if square < least && i != except {
			nearest, least = i, square
		}
	}
	return nearest
}

// without leaves out the runs of one fold.
func (w *walls) without(fold int) *walls {
	if w == nil {
		return nil
	}
	kept := where(len(w.sites), func(i int) bool { return i%folds != fold })
	return &walls{whitening: w.whitening, sites: pick(w.sites, kept), closed: pick(w.closed, kept)}
}

// failureShifts are the changes of the mean and the sd, in sds, that the recent failed runs cause in each entry of
// the rows that of makes from points. They are zero where chance explains the difference, and nil if none failed.
func (t *table) failureShifts(of func(points [][]float64) [][]float64) (means, sds []float64) {
	first := t.runs[int((1-recentShare)*float64(len(t.runs)))].batch
	recent := func(runs []run) (points [][]float64) {
		for _, r := range runs {
			if r.batch >= first && !r.scout {
				points = append(points, r.x)
			}
		}
		return points
	}
	failed, fine := recent(t.failures), recent(t.runs)
	if len(failed) == 0 || len(fine) < leastRuns {
		return nil, nil
	}
	bad, good := float64(len(failed)), float64(len(fine))
	failures, others := columnMoments(failed, of), columnMoments(fine, of)
	// The largest of n normal numbers is about √(2 log n).
	chance := (significant + math.Sqrt(2*math.Log(float64(len(others.sd))))/2) * math.Sqrt(1/bad+1/good)
	means, sds = make([]float64, len(others.sd)), make([]float64, len(others.sd))
	for j, sd := range others.sd {
		if sd == 0 {
			continue
		}
		shift := (failures.mean[j] - others.mean[j]) / sd
		if math.Abs(shift) > chance {
			means[j] = shift * bad / (bad + good)
		}
		// Squares have a long tail, which their cube root takes away (Wilson and Hilferty, 1931).
		spread := shift*shift + square(failures.sd[j]/sd)
		if 3*(math.Cbrt(spread)-1)/math.Sqrt2 > chance {
			sds[j] = math.Sqrt((good+bad*spread)/(bad+good)) - 1
		}
	}
	return means, sds
}

// columnMoments takes one point at a time, since all their rows together may be large.
func columnMoments(points [][]float64, of func(points [][]float64) [][]float64) (m moments) {
	for i := range points {
		row := of(points[i : i+1])[0]
		if i == 0 {
			m = moments{make([]float64, len(row)), make([]float64, len(row))}
		}
		for j, value := range row {
			step := value - m.mean[j]
			m.mean[j] += step / float64(i+1)
			m.sd[j] += step * (value - m.mean[j]) / float64(len(points))
		}
	}
	for j, variance := range m.sd {
		m.sd[j] = math.Sqrt(variance)
	}
	return m
}

// towardsFailures are the features, as unit vectors, on which it depends whether a run fails.
func (e *emulator) towardsFailures() [][]float64 {
	means, sds := e.failureShifts(e.features.coordinates)
	return pick(identity(len(means)), where(len(means), func(j int) bool { return means[j] != 0 || sds[j] != 0 }))
}
