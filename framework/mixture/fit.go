package mixture

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework/linalg"
)

const (
	maxComponents = 24
	// A component is given this many effective draws for each coordinate, and two more.
	drawsPerCoordinate = 12
	// A proposal gains little from later rounds of expectation-maximisation.
	fitRounds = 12
	// Each variance is raised by this share of itself, which keeps a covariance positive definite under round-off.
	jitter = 1e-12
)

// Fit fits as many components as the draws can support, by expectation-maximisation from a k-means++ start. Nil
// weights are equal. It returns nil if the draws are too few or too alike for even one.
func Fit(draws [][]float64, weights []float64, rng *rand.Rand) Mixture {
	if len(draws) == 0 {
		return nil
	}
	if weights == nil {
		weights = slices.Repeat([]float64{1}, len(draws))
	}
	supported := int(Effective(weights)) / (drawsPerCoordinate * (len(draws[0]) + 2))
	for count := min(max(supported, 1), maxComponents); count > 0; count /= 2 {
		if m := refine(draws, weights, partition(draws, weights, count, rng)); m != nil {
			return m
		}
	}
	return nil
}

// Effective is Kish's effective number of weighted draws.
func Effective(weights []float64) float64 {
	total := floats.Sum(weights)
	return total * total / linalg.Dot(weights, weights)
}

// partition chooses seeds that lie far apart, and gives each draw's weight to the nearest.
func partition(draws [][]float64, weights []float64, count int, rng *rand.Rand) (members [][]float64) {
	nearest, distances := make([]int, len(draws)), slices.Repeat([]float64{math.Inf(1)}, len(draws))
	chances := slices.Clone(weights)
	for k := range count {
		seed := draws[Pick(chances, rng)]
		for i, draw := range draws {
			if distance := floats.Distance(draw, seed, 2); distance < distances[i] {
				nearest[i], distances[i] = k, distance
			}
			chances[i] = weights[i] * distances[i] * distances[i]
		}
	}
	members = linalg.NewBlock(count, len(draws))
	for i, k := range nearest {
		members[k][i] = weights[i]
	}
	return members
}

// refine starts from the weight that each draw has in each component.
func refine(draws [][]float64, weights []float64, members [][]float64) (fitted Mixture) {
	for range fitRounds {
		var next Mixture
		for _, membership := range members {
			if c, ok := gaussianOf(draws, membership); ok {
				next = append(next, c)
			}
		}
		if next == nil {
			break
		}
		if fitted = next.normalised(); len(members) == 1 {
			break
		}
		members = members[:len(fitted)]
		density := fitted.Density()
		for i, draw := range draws {
			density.Log(draw)
			for k, share := range density.Shares {
				members[k][i] = weights[i] * share
			}
		}
	}
	return fitted
}

// gaussianOf matches the moments of weighted draws, if they are enough to tell a covariance.
func gaussianOf(draws [][]float64, weights []float64) (c Component, ok bool) {
	r, count, total := len(draws[0]), Effective(weights), floats.Sum(weights)
	if !(count > float64(r+2)) {
		return c, false
	}
	centre := make([]float64, r)
	linalg.AddCombination(centre, weights, draws)
	floats.Scale(1/total, centre)
	deviations := linalg.NewBlock(r, len(draws))
	// With few draws a covariance is too narrow in some directions; this is the widening of a predictive Student t.
	widening := count / (count - float64(r))
	for i, draw := range draws {
		root := math.Sqrt(widening * weights[i] / total)
		for j, value := range draw {
			deviations[j][i] = root * (value - centre[j])
		}
	}
	covariance := linalg.NewBlock(r, r)
	linalg.Gram(covariance, deviations, deviations)
	c, ok = Gaussian(centre, covariance)
	c.Weight = total
	return c, ok
}

// Gaussian is the component of weight 1 with the given moments. It fails unless the covariance is positive definite.
func Gaussian(centre []float64, covariance [][]float64) (c Component, ok bool) {
	r := len(centre)
	c = Component{Weight: 1, Centre: centre, Scale: linalg.NewBlock(r, r)}
	if r == 0 {
		return c, true
	}
	symmetric := mat.NewSymDense(r, slices.Concat(covariance...))
	for i := range r {
		symmetric.SetSym(i, i, (1+jitter)*covariance[i][i])
	}
	var factor mat.Cholesky
	if !linalg.Finite(symmetric.RawSymmetric().Data) || !factor.Factorize(symmetric) {
		return c, false
	}
	upper := factor.RawU()
	for i, row := range c.Scale {
		for j := range i + 1 {
			row[j] = upper.At(j, i)
		}
	}
	return c, true
}
