package hard

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/prior"
)

func gaussian(dim int, mean, sd float64) framework.Prior {
	return must(prior.Diagonal(slices.Repeat([]float64{mean}, dim), slices.Repeat([]float64{sd}, dim)))
}

func logNormal(sd float64, medians ...float64) framework.Prior {
	var means []float64
	for _, median := range medians {
		means = append(means, math.Log(median))
	}
	return must(prior.LogNormal(must(prior.Diagonal(means, slices.Repeat([]float64{sd}, len(means))))))
}

func uniform(upper ...float64) framework.Prior {
	return must(prior.Uniform(gaussian(len(upper), 0, 1), make([]float64, len(upper)), upper))
}

// seen is a core with one observation.
func seen(p framework.Prior, y, sd float64, f func(x []float64) float64) *Core {
	return &Core{Prior: p, Data: []float64{y}, NoiseSD: sd, Forward: func(dst, x []float64) { dst[0] = f(x) }}
}

// synthetic makes its data from a truth.
func synthetic(p framework.Prior, truth []float64, count int, sd float64, forward func(dst, x []float64)) *Core {
	data, rng := make([]float64, count), rand.New(rand.NewPCG(1, 2))
	forward(data, truth)
	for i := range data {
		data[i] += sd * rng.NormFloat64()
	}
	return &Core{Prior: p, Data: data, NoiseSD: sd, Forward: forward}
}

func linear() *Core {
	return seen(gaussian(1, 0, 1), 1, 0.2, func(x []float64) float64 { return x[0] })
}

func banana(curvature, sd float64) *Core {
	return seen(gaussian(2, 0, 1), 1, sd, func(x []float64) float64 { return x[1] + curvature*x[0]*x[0] })
}

func shell(dim int, sd float64) *Core {
	return seen(gaussian(dim, 0.3, 1), 1.5, sd, func(x []float64) float64 { return floats.Norm(x, 2) })
}

func product(y, sd float64) *Core {
	return seen(gaussian(2, 0.2, 1), y, sd, func(x []float64) float64 { return x[0] * x[1] })
}

func squares() *Core {
	forward := func(dst, x []float64) { dst[0], dst[1] = x[0]*x[0], x[1]*x[1] }
	return &Core{Prior: gaussian(2, 0.25, 1), Data: []float64{1, 2}, NoiseSD: 0.1, Forward: forward}
}

// unequalModes has most of its mass in a narrow mode, away from the wide one into which the prior mean falls.
func unequalModes() *Core {
	bump := func(x []float64, centre, sd float64) float64 {
		squares := (x[0]-centre)*(x[0]-centre) + (x[1]-centre)*(x[1]-centre)
		return -squares/(2*sd*sd) - 2*math.Log(sd)
	}
	return &Core{Prior: gaussian(2, 0, 1), Misfit: func(x []float64) float64 {
		return -floats.LogSumExp([]float64{bump(x, -0.5, 0.3), bump(x, 1.2, 0.1) + 2})
	}}
}

// outliers has a Cauchy likelihood, and data in two groups.
func outliers() *Core {
	return &Core{Prior: gaussian(1, 0, 5), Misfit: func(x []float64) (misfit float64) {
		for _, y := range []float64{-4.2, -3.9, -4, 3, 3.3, 2.8} {
			misfit += math.Log1p((x[0] - y) * (x[0] - y) / 0.04)
		}
		return misfit
	}}
}

func frequency() *Core {
	data := []float64{0.83, 0.02, -0.38, -0.99, 0.21, 1.25, 0.69, -0.84, -0.51, 0.10, 1.21, 0.31}
	return &Core{Prior: gaussian(1, 1.3, 1), Data: data, NoiseSD: 0.6, Forward: func(dst, x []float64) {
		for i := range dst {
			dst[i] = math.Sin(0.5 * float64(i+1) * x[0])
		}
	}}
}

func dampedOscillator() *Core {
	return synthetic(logNormal(0.6, 1.2, 0.1), []float64{2.9, 0.06}, 40, 0.2, func(dst, x []float64) {
		for i := range dst {
			time := 0.5 * float64(i+1)
			dst[i] = math.Exp(-x[1]*time) * math.Cos(x[0]*time)
		}
	})
}

func twoDecays() *Core {
	return synthetic(logNormal(1, 0.4, 0.7), []float64{0.2, 1.5}, 10, 0.03, func(dst, x []float64) {
		for i := range dst {
			time := 0.5 * float64(i+1)
			dst[i] = math.Exp(-x[0]*time) + math.Exp(-x[1]*time)
		}
	})
}

// logisticGrowth is seen only before it levels off, so its capacity is bounded from below alone.
func logisticGrowth() *Core {
	return synthetic(logNormal(1, 0.2, 0.5, 10), []float64{0.1, 0.8, 20}, 8, 0.05, func(dst, x []float64) {
		for i := range dst {
			dst[i] = x[2] / (1 + (x[2]/x[0]-1)*math.Exp(-x[1]*0.5*float64(i+1)))
		}
	})
}

// predatorAndPrey is the Lotka-Volterra system in logarithms, by symplectic Euler steps. The prey is seen.
func predatorAndPrey() *Core {
	const steps, step = 8, 0.1
	return synthetic(logNormal(0.5, 1, 1), []float64{1.9, 1.4}, 15, 0.25, func(dst, x []float64) {
		prey, predators := 1.0, 0.0
		for i := range dst {
			for range steps {
				prey += step * x[0] * (1 - math.Exp(predators))
				predators += step * x[1] * (math.Exp(prey) - 1)
			}
			dst[i] = prey
		}
	})
}

// saturation is a dose that is absorbed, and eliminated at a limited rate. Its three unknowns are half-Cauchy, written
// as tangents of uniform ones, and its posterior is a ridge that narrows.
func saturation() *Core {
	data := []float64{
		1.357, 1.903, 2.077, 2.031, 2.315, 2.301, 2.216, 2.328, 2.299, 2.278, 2.235, 2.266, 2.116, 2.149, 2.092, 2.173,
	}
	return &Core{Prior: uniform(1, 1, 1), Data: data, NoiseSD: 0.1, Forward: func(dst, u []float64) {
		rate, half, top := math.Tan(math.Pi/2*u[0]), math.Tan(math.Pi/2*u[1]), math.Tan(math.Pi/2*u[2])
		gut, blood, decay := 12.0, 0.0, math.Exp(-rate/4)
		for i := range dst {
			for range 2 {
				total := blood + gut*(1-decay)
				blood, gut = total/(1+top/8/(half+total)), gut*decay
			}
			dst[i] = math.Log(blood)
		}
	}}
}

// decay has outputs that are rounded to the given resolution, unless that is 0.
func decay(p framework.Prior, resolution float64) *Core {
	return &Core{Prior: p, Data: []float64{7.9, 6.1, 3.8, 1.3}, NoiseSD: 0.2, Forward: func(dst, x []float64) {
		for i, hours := range []float64{1, 2, 4, 8} {
			if dst[i] = x[0] * math.Exp(-x[1]*hours); resolution > 0 {
				dst[i] = resolution * math.Round(dst[i]/resolution)
			}
		}
	}}
}

// failing sees both unknowns, and has no value in a region.
func failing(sd float64, inside func(x []float64) bool) *Core {
	return &Core{Prior: gaussian(2, 0, 1), Data: []float64{1, 0.5}, NoiseSD: sd, Forward: func(dst, x []float64) {
		if copy(dst, x); inside(x) {
			dst[0] = math.NaN()
		}
	}}
}

// funnel sees each of its unknowns once, with noise of sd exp(x[0]). Given that sd the others are Gaussian.
func funnel(y ...float64) *Core {
	const logSD = 1.5
	c := &Core{Prior: must(prior.Blocks([]framework.Prior{gaussian(1, 0, logSD), gaussian(len(y), 0, 1)}, false))}
	c.Misfit = func(x []float64) float64 {
		distance := floats.Distance(x[1:], y, 2) * math.Exp(-x[0])
		return distance*distance/2 + float64(len(y))*x[0]
	}
	c.Marginalised = func() Answer {
		const step = 0.001
		first, second, total := make([]float64, 1+len(y)), make([]float64, 1+len(y)), 0.0
		for v := -reach * logSD; v < reach*logSD; v += step {
			variance := 1 + math.Exp(2*v) // of each observation
			weight := math.Exp(-v*v/(2*logSD*logSD)-floats.Dot(y, y)/(2*variance)) / math.Pow(variance, float64(len(y))/2)
			total, first[0], second[0] = total+weight, first[0]+weight*v, second[0]+weight*v*v
			for i, observed := range y {
				mean := observed / variance
				first[i+1] += weight * mean
				second[i+1] += weight * (mean*mean + 1 - 1/variance)
			}
		}
		a := Answer{LogEvidence: math.Log(total * step / (logSD * math.Sqrt(2*math.Pi)))}
		for i := range first {
			mean := first[i] / total
			a.Mean, a.SD = append(a.Mean, mean), append(a.SD, math.Sqrt(second[i]/total-mean*mean))
		}
		return a
	}
	return c
}
