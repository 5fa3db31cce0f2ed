package surrogate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/optimize"

	"github.com/lisrun/lisrun/framework/linalg"
)

// process is a Gaussian process over features v, shared by all residuals. Its kernel is
//
//	1 + trend·(1 + v·v′) + Matérn(‖Av − Av′‖),
//
// and a run has the nugget rough + remote·remoteness². The rows of A are the directions in which the model bends.
type process struct {
	directions [][]float64 // the rows of A, but for their scales
	logScales  []float64
	logs       [3]float64 // of trend, rough and remote
}

// usualLogs start the search, and centre a weak prior that keeps it from drifting where the runs say nothing.
var usualLogs = [3]float64{0, -8, -10}

const (
	logsSD = 6.0
	// jitter, relative to the kernel's diagonal, keeps it positive definite in floating point.
	jitter = 1e-12
)

func (p process) metric() [][]float64 {
	a := clone(p.directions)
	for j, row := range a {
		scale(row, math.Exp(p.logScales[j]))
	}
	return a
}

// withMetric takes for A the leading singular vectors of a, so that each scale can move alone.
func (p process) withMetric(a [][]float64, rank int) (process, error) {
	t := transpose(a)
	pairs, err := linalg.EigenSymmetric(gram(t, t))
	if err != nil {
		return p, err
	}
	const slightest = 1e-8 // of the largest squared scale: a direction below it could never grow back
	p.directions, p.logScales = pairs.Vectors[:rank], nil
	for _, value := range pairs.Values[:rank] {
		p.logScales = append(p.logScales, math.Log(max(value, slightest*pairs.Values[0], roundOff))/2)
	}
	return p, nil
}

// matern replaces squared distances by the Matérn correlation of smoothness 7/2, using work. Unless slopes is nil it
// sets those to the derivatives by the squared distance.
func matern(squares, work, slopes []float64) {
	for i, square := range squares {
		squares[i] = math.Sqrt(math.Abs(square))
		work[i] = -squares[i]
	}
	linalg.Exp(work, work)
	for i := range slopes {
		d := squares[i]
		slopes[i] = -(3 + d*(3+d)) * (1.0 / 30) * work[i]
	}
	for i, d := range squares {
		squares[i] = (1 + d*(1+d*(2.0/5+d*(1.0/15)))) * work[i]
	}
}

// squaredDistances are those between all rows.
func squaredDistances(points [][]float64) [][]float64 {
	squares, norms := gram(points, points), make([]float64, len(points))
	for i := range norms {
		norms[i] = squares[i][i]
	}
	for i, row := range squares {
		for j := range row {
			row[j] = norms[i] + norms[j] - 2*row[j]
		}
	}
	return squares
}

// training is what a process is fitted to.
type training struct {
	features   [][]float64 // a row for each run
	targets    [][]float64 // a row for each residual
	remoteness []float64
}

func (t training) subset(chosen []int) training {
	return training{pick(t.features, chosen), pickColumns(t.targets, chosen), pick(t.remoteness, chosen)}
}

// kernel takes the products v·v′ of the runs. It also gives their sites Av, and the Matérn term's slopes.
func (p process) kernel(t training, products [][]float64) (kernel, sites, slopes [][]float64) {
	sites = gram(t.features, p.metric())
	kernel, slopes = squaredDistances(sites), linalg.NewBlock(len(sites), len(sites))
	trend, rough, remote := math.Exp(p.logs[0]), math.Exp(p.logs[1]), math.Exp(p.logs[2])
	work := make([]float64, len(sites))
	for i, row := range kernel {
		matern(row, work, slopes[i])
		for j, overlap := range products[i] {
			row[j] += 1 + trend*(1+overlap)
		}
		row[i] += jitter*row[i] + rough + remote*t.remoteness[i]*t.remoteness[i]
	}
	return kernel, sites, slopes
}

func (p process) pack() []float64 {
	return slices.Concat(p.logs[:], p.logScales, slices.Concat(p.directions...))
}

// unpack has the shape of p, and shares its storage with values.
func (p process) unpack(values []float64) process {
	values = values[copy(p.logs[:], values):]
	p.logScales, values = values[:len(p.logScales)], values[len(p.logScales):]
	p.directions = slices.Collect(slices.Chunk(values, width(p.directions)))
	return p
}

// surprise is the negative logarithm of the marginal likelihood, at the best amplitude, and its packed gradient.
// The residuals share that amplitude, so those whose errors are largest against the noise have the most say.
func (p process) surprise(t training, products [][]float64) (value float64, gradient []float64) {
	kernel, sites, slopes := p.kernel(t, products)
	slope := process{directions: linalg.NewBlock(len(p.directions), width(p.directions))}
	slope.logScales = make([]float64, len(p.logScales))
	inverse, ok := invert(kernel)
	if !ok {
		return math.Inf(1), slope.pack()
	}
	count, coefficients, energy := float64(len(sites)), inverse.solve(t.targets), math.SmallestNonzeroFloat32
	for k, target := range t.targets {
		energy += linalg.Dot(target, coefficients[k])
	}
	value = (inverse.logDet + count*math.Log(energy)) / 2

	byKernel := inverse.matrix() // twice the derivative by each entry of the kernel
	linalg.AddProduct(byKernel, -count/energy, transpose(coefficients), coefficients)
	for i, row := range byKernel {
		slope.logs[0] += (sum(row) + linalg.Dot(row, products[i])) / 2
		slope.logs[1] += row[i] / 2
		slope.logs[2] += row[i] * t.remoteness[i] * t.remoteness[i] / 2
		linalg.Multiply(row, row, slopes[i])
		row[i] -= sum(row)
	}
	for k, logarithm := range p.logs {
		departure := (logarithm - usualLogs[k]) / logsSD
		value += departure * departure / 2
		slope.logs[k] = slope.logs[k]*math.Exp(logarithm) + departure/logsSD
	}
	slope.directions = product(gram(transpose(sites), byKernel), t.features)
	for j, row := range slope.directions {
		scale(row, -2*math.Exp(p.logScales[j]))
		slope.logScales[j] = linalg.Dot(row, p.directions[j])
	}
	return value, slope.pack()
}

// improve lowers the surprise by L-BFGS, within the given number of evaluations.
func (p process) improve(ctx context.Context, t training, evaluations int) (best process, least float64) {
	products := gram(t.features, t.features)
	best, least = p, math.Inf(1)
	var gradient []float64
	problem := optimize.Problem{
		Func: func(values []float64) (value float64) {
			trial := p.unpack(slices.Clone(values))
			if value, gradient = trial.surprise(t, products); !linalg.Finite(gradient) || math.IsNaN(value) {
				clear(gradient)
				return math.Inf(1)
			}
			if value < least {
				best, least = trial, value
			}
			return value
		},
		// The backtracking search asks for a gradient only where it has just had the value.
		Grad:   func(dst, _ []float64) { copy(dst, gradient) },
		Status: func() (optimize.Status, error) { return optimize.NotTerminated, ctx.Err() },
	}
	const settled = 0.05 // nats
	settings := &optimize.Settings{FuncEvaluations: evaluations}
	settings.Converger = &optimize.FunctionConverge{Absolute: settled, Iterations: 3}
	// However the search ends, its best point will do: the fit is judged by its errors.
	_, _ = optimize.Minimize(problem, p.pack(), settings, &optimize.LBFGS{Linesearcher: &optimize.Backtracking{}})
	return best, least
}
