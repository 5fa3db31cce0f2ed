package surrogate

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
)

// bell is a Gaussian with a weight.
type bell struct {
	mean      []float64
	root      [][]float64 // rows whose standard normal combination has its covariance
	whitening [][]float64 // lower triangular
	weight    float64
	logHeight float64
}

// mixture is a weighted sum of bells.
type mixture []bell

// with adds a bell, unless its covariance is singular.
func (m mixture) with(mean []float64, covariance [][]float64, weight float64) mixture {
	p, ok := invert(clone(covariance))
	if !ok {
		return m
	}
	return append(m, bell{mean, product(p.root, covariance), p.root, weight, math.Log(weight) - p.logDet/2})
}

func (m mixture) weight() (total float64) {
	for _, b := range m {
		total += b.weight
	}
	return total
}

func (m mixture) draw(rng *rand.Rand) []float64 {
	k := 0
	for left := m.weight()*rng.Float64() - m[0].weight; left > 0 && k < len(m)-1; left -= m[k].weight {
		k++
	}
	normals := make([]float64, len(m[k].mean))
	linalg.FillNormal(normals, rng)
	theta := combine(normals, m[k].root)
	linalg.Axpy(theta, 1, m[k].mean)
	return theta
}

// logDensity leaves out the division by the mixture's weight, and the powers of 2π.
func (m mixture) logDensity(theta []float64) float64 {
	const negligible = 20 // nats
	largest, total := math.Inf(-1), 0.0
	for k := range m {
		b, value := &m[k], m[k].logHeight
		for j := len(theta) - 1; j >= 0 && value > largest-negligible; j-- {
			white := 0.0
			for i, w := range b.whitening[j][:j+1] {
				white += w * (theta[i] - b.mean[i])
			}
			value -= white * white / 2
		}
		if value > largest {
			largest, total = value, 1+total*math.Exp(largest-value)
		} else if value > largest-negligible {
			total += math.Exp(value - largest)
		}
	}
	return largest + math.Log(total)
}

// guess is a mixture that covers the posterior with its likelihood raised to a power. It has the prior; bells around
// the best runs, which find a basin however small it is; and bells strung along the ridges, however thin they are.
func (e *emulator) guess(power float64, rng *rand.Rand) mixture {
	const beads, widening = 40, 2
	theta, rank := e.coordinates(e.points), e.Rank()
	order := where(len(theta), func(int) bool { return true })
	energy := func(i int) float64 { return e.runs[i].misfit + linalg.Dot(theta[i], theta[i])/2 }
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(energy(i), energy(j)) })

	m := mixture{}.with(make([]float64, rank), identity(rank), 0.15)
	for _, best := range []struct {
		count  int
		weight float64
	}{{2*rank + 4, 0.1}, {len(order) / 2, 0.25}} {
		points := pick(theta, order[:min(best.count, len(order))])
		shares := filled(len(points), 1/float64(len(points)))
		mean, deviations := centred(transpose(points), shares)
		scale(shares, widening)
		m = m.with(mean, secondMoment(deviations, shares), best.weight)
	}
	for bead := range beads {
		anchor := slices.Clone(theta[order[rng.IntN(len(order)*4/5)]])
		if bead%2 == 0 {
			linalg.FillNormal(anchor, rng)
		}
		if centre, covariance := e.descend(anchor, power); covariance != nil {
			for _, row := range covariance {
				scale(row, widening)
			}
			m = m.with(centre, covariance, 0.5/beads)
		}
	}
	return m
}

// descend takes Gauss-Newton steps to the likelihood's ridge near an anchor, and gives the covariance there.
func (e *emulator) descend(anchor []float64, power float64) (theta []float64, covariance [][]float64) {
	const (
		steps, halvings = 10, 5
		tether          = 8 // the precision that holds θ to the anchor, and keeps a bell short along a curved ridge
		settled         = 0.1
	)
	objective := func(theta []float64) (value float64, residuals, offset []float64) {
		residuals, _ = e.whole.at(theta)
		offset = slices.Clone(theta)
		linalg.Axpy(offset, -1, anchor)
		return power*linalg.Dot(residuals, residuals) + tether*linalg.Dot(offset, offset), residuals, offset
	}
	theta = anchor
	value, residuals, offset := objective(theta)
	for range steps {
		slopes := gram(e.axes, e.whole.jacobian(e.featuresAt(theta)))
		hessian, gradient := gram(slopes, slopes), apply(slopes, residuals)
		for j, row := range hessian {
			scale(row, power)
			row[j] += tether
		}
		p, ok := invert(hessian)
		if !ok {
			return nil, nil
		}
		covariance = p.matrix()
		linalg.Sum(gradient, -power, gradient, -tether, offset)
		step, before := apply(covariance, gradient), value
		for halving := 0; halving < halvings && value == before; halving++ {
			trial := slices.Clone(theta)
			linalg.Axpy(trial, math.Pow(0.5, float64(halving)), step)
			if v, r, o := objective(trial); v < value {
				theta, value, residuals, offset = trial, v, r, o
			}
		}
		if before-value < settled {
			break
		}
	}
	return theta, covariance
}

// featuresAt are the features, less their origin, that go with θ.
func (e *emulator) featuresAt(theta []float64) []float64 {
	offset := apply(e.axes, e.origin)
	linalg.Sum(offset, 1, theta, -1, offset)
	return combine(offset, e.axes)
}
