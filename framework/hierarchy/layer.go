package hierarchy

import (
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
)

// posterior leaves out the coordinates of the hyperparameters if they are to be held at the frame's.
func (t *transport) posterior(fixed *posterior.Posterior, held bool) (*posterior.Posterior, error) {
	free := len(t.Unknowns)
	if held {
		free = 0
	}
	dim := free + t.rank + t.whiteDim
	standard, err := prior.Diagonal(make([]float64, dim), slices.Repeat([]float64{1}, dim))
	return fixed.Through(standard, func(w *posterior.Worker) posterior.Layer { return t.newLayer(w, free) }), err
}

// layer evaluates the misfit at points (h, θ, z). With J for the frame's rows, x = μ + L(z + LᵀJᵀc), where c replaces
// the informed part of z by the one that θ stands for. That part of z is idle, as in [lis.Full].
type layer struct {
	*transport
	worker *posterior.Worker
	free   int // hyperparameters among the coordinates
	factor *factor

	point       []float64 // where the following hold; empty if nowhere
	gaussian    *gaussian
	carried     []float64 // t
	added       float64
	seen        []float64 // JLz
	replacement pulled    // LᵀJᵀc
	x           []float64
	outputs     []float64   // at x; nil until they are needed
	curvature   [][]float64 // by the hyperparameters; nil until it is needed

	field, slope []float64
	pulled, idle pulled // Lᵀ∇η, and its informed part
}

func (t *transport) newLayer(w *posterior.Worker, free int) *layer {
	l := &layer{transport: t, worker: w, free: free, factor: t.newFactor(), seen: make([]float64, t.rank)}
	fields := linalg.NewBlock(3, t.prior.Dim())
	l.x, l.field, l.slope = fields[0], fields[1], fields[2]
	l.replacement, l.pulled, l.idle = newPulled(t.whiteDim), newPulled(t.whiteDim), newPulled(t.whiteDim)
	return l
}

func (l *layer) split(point []float64) (hyper, theta, z []float64) {
	return point[:l.free], point[l.free:][:l.rank], point[l.free+l.rank:]
}

// pullRows sets dst from LᵀJᵀc.
func (l *layer) pullRows(dst pulled, c []float64) {
	clear(l.field)
	linalg.AddCombination(l.field, c, l.frame.Rows)
	l.factor.pull(dst, l.field)
}

// spread sets dst = L(z + LᵀJᵀc) with the given t, and leaves JLz in seen and LᵀJᵀc in replacement.
func (l *layer) spread(dst, seen []float64, replacement pulled, t, z []float64) {
	l.factor.apply(dst, z)
	if l.rank == 0 {
		return
	}
	linalg.Dots(seen, l.frame.Rows, dst)
	l.pullRows(replacement, l.gaussian.weights(t, seen))
	l.factor.apply(l.field, replacement.value)
	linalg.Axpy(dst, 1, l.field)
}

// Locate implements [posterior.Layer].
func (l *layer) Locate(point []float64) (x, hyper []float64, err error) {
	hyper, theta, z := l.split(point)
	if slices.Equal(l.point, point) {
		return l.x, hyper, nil
	}
	l.point, l.outputs, l.curvature, l.gaussian = l.point[:0], nil, nil, l.reference
	if l.free > 0 {
		if l.gaussian, err = l.at(hyper); err != nil {
			return nil, nil, err
		}
	}
	if err := l.factor.set(l.gaussian.values); err != nil {
		return nil, nil, err
	}
	l.carried, l.added = l.carry(l.gaussian, theta)
	l.spread(l.x, l.seen, l.replacement, l.carried, z)
	l.factor.addMean(l.x)
	l.point = append(l.point, point...)
	return l.x, hyper, nil
}

// forward runs the model at the located point.
func (l *layer) forward() error {
	l.outputs = make([]float64, l.likelihood.Outputs())
	err := l.worker.Forward(l.outputs, l.x)
	if err != nil {
		l.outputs = nil
	}
	return err
}

// finish adds to the model's misfit, and rejects what has overflowed.
func (l *layer) finish(misfit float64, err error) (float64, error) {
	if misfit += l.added; err == nil && !(math.Abs(misfit) <= math.MaxFloat64) {
		err = errOutOfRange
	}
	return misfit, err
}

// Misfit implements [posterior.Layer].
func (l *layer) Misfit(point []float64) (float64, error) {
	if _, _, err := l.Locate(point); err != nil {
		return 0, err
	}
	if l.NoiseIsKnown() {
		return l.finish(l.worker.Misfit(l.x))
	}
	if err := l.forward(); err != nil {
		return 0, err
	}
	return l.finish(l.gaussian.noiseTerm(l.outputs))
}

// modelGradient sets l.slope = ∇η(x) at the located point.
func (l *layer) modelGradient() (float64, error) {
	if l.NoiseIsKnown() {
		return l.worker.Gradient(l.slope, l.x)
	}
	if err := l.forward(); err != nil {
		return 0, err
	}
	likelihood, weights := l.gaussian.likelihood, make([]float64, len(l.outputs))
	misfit, err := likelihood.Misfit(weights, l.outputs)
	if err != nil {
		return 0, err
	} else if !linalg.Finite(weights) {
		return 0, errOutOfRange
	}
	return misfit + likelihood.LogNormaliser(), l.worker.Adjoint([][]float64{l.slope}, l.x, [][]float64{weights})
}

// Gradient implements [posterior.Layer].
func (l *layer) Gradient(dst, point []float64) (float64, error) {
	if _, _, err := l.Locate(point); err != nil {
		return 0, err
	}
	misfit, err := l.finish(l.modelGradient())
	if err != nil {
		return 0, err
	}
	_, theta, _ := l.split(point)
	byWeights := l.gather(dst, l.slope, l.carried, theta)
	if err := l.hyperGradient(dst[:l.free], byWeights); err != nil {
		return 0, err
	} else if !linalg.Finite(dst) {
		return 0, errOutOfRange
	}
	return misfit, nil
}

// gather is the transpose of spread and carry. It takes a gradient by x to one by θ and z, and adds that of
// ½‖t‖² − ½‖θ‖². It returns the gradient by the weights c.
func (l *layer) gather(dst, byX, t, theta []float64) (byWeights []float64) {
	g := l.gaussian
	_, byTheta, byZ := l.split(dst)
	l.factor.pull(l.pulled, byX)
	if l.rank == 0 {
		copy(byZ, l.pulled.value)
		return nil
	}
	l.factor.apply(l.field, l.pulled.value)
	byWeights = make([]float64, l.rank)
	linalg.Dots(byWeights, l.frame.Rows, l.field)
	byT := slices.Clone(byWeights)
	g.root.solve(byT)

	linalg.Sum(byTheta, 1, byT, 1, t)
	g.precision.solveTranspose(byTheta)
	l.reference.precision.multiplyTranspose(byTheta)
	linalg.Axpy(byTheta, -1, theta)

	g.root.solveTranspose(byT)
	l.pullRows(l.idle, byT)
	linalg.Sum(byZ, 1, l.pulled.value, -1, l.idle.value)
	return byWeights
}

// hyperGradient follows gather. It takes the derivatives through long vectors exactly, and those through the small
// matrices of the Gaussian by differences, which need no run of the model.
func (l *layer) hyperGradient(dst, byWeights []float64) error {
	if l.free == 0 {
		return nil
	}
	hyper, theta, z := l.split(l.point)
	type partSlopes struct{ mean, logSD, place float64 }
	slopes := make([]partSlopes, len(l.parts))
	for k, p := range l.parts {
		// L occurs three times in x = μ + Lz + LLᵀJᵀc, and once in c.
		through := func(pulled, replacement, idle []float64) float64 {
			pulled = p.columns(pulled)
			outer := linalg.Dot(pulled, p.columns(z)) + linalg.Dot(pulled, p.columns(l.replacement.value))
			inner := linalg.Dot(p.columns(replacement), p.columns(l.pulled.value))
			return outer + inner - linalg.Dot(p.columns(idle), p.columns(z))
		}
		if p.Mean != nil {
			slopes[k].mean = p.sum(l.slope)
		}
		if p.SD != nil {
			slopes[k].logSD = through(l.pulled.value, l.replacement.value, l.idle.value)
		}
		if p.Length != nil {
			slopes[k].place = through(l.pulled.slope, l.replacement.slope, l.idle.slope)
		}
	}
	// This function has the misfit's gradient at the point.
	return objective(func(hyper []float64) (float64, error) {
		g, err := l.at(hyper)
		if err != nil {
			return 0, err
		}
		carried, sum := l.carry(g, theta)
		sum += linalg.Dot(byWeights, g.weights(carried, l.seen))
		for k, p := range l.parts {
			sum += slopes[k].mean*p.mean.among(g.values) + slopes[k].logSD*math.Log(p.sd.among(g.values))
			if p.Length != nil {
				piece, along, _ := p.Lengths.Locate(p.length.among(g.values)) // at has checked it
				sum += slopes[k].place * (float64(piece) + along)
			}
		}
		misfit, err := g.noiseTerm(l.outputs)
		return sum + misfit, err
	}).gradient(dst, hyper)
}

// modelCurvature multiplies changes of x by the Gauss-Newton Hessian at the located point. If the noise is unknown, it
// returns the changes of the outputs too.
func (l *layer) modelCurvature(dst, v [][]float64) (changes [][]float64, err error) {
	if l.NoiseIsKnown() {
		return nil, l.worker.Curvature(dst, l.x, v)
	}
	if l.outputs == nil {
		if err := l.forward(); err != nil {
			return nil, err
		}
	}
	local, err := l.gaussian.likelihood.At(l.outputs)
	if err != nil {
		return nil, err
	}
	changes, weighed := linalg.NewBlock(len(v), len(l.outputs)), linalg.NewBlock(len(v), len(l.outputs))
	if err := l.worker.Tangent(changes, l.x, v); err != nil {
		return nil, err
	}
	for k := range changes {
		copy(weighed[k], changes[k])
	}
	local.Weigh(weighed...)
	return changes, l.worker.Adjoint(dst, l.x, weighed)
}

// GaussNewton implements [posterior.Layer]. It leaves out the products of h with θ and z, which a linear model lacks.
func (l *layer) GaussNewton(dst [][]float64, point []float64, v [][]float64) (err error) {
	if _, _, err := l.Locate(point); err != nil {
		return err
	}
	changes, images := linalg.NewBlock(len(v), len(l.x)), linalg.NewBlock(len(v), len(l.x))
	carried, seen := linalg.NewBlock(len(v), l.rank), make([]float64, l.rank)
	for k := range v {
		_, theta, z := l.split(v[k])
		copy(carried[k], theta)
		l.reference.precision.multiply(carried[k])
		l.gaussian.precision.solve(carried[k])
		l.spread(changes[k], seen, l.idle, carried[k], z)
	}
	if _, err := l.modelCurvature(images, changes); err != nil {
		return err
	}
	if l.curvature == nil {
		hyper, theta, _ := l.split(point)
		l.curvature, err = l.linearised(theta, l.gaussian.informed(l.carried), l.outputs).curvature(hyper)
		if framework.IsFailure(err) { // at the edge of the range, where the prior's curvature must do
			l.curvature = linalg.NewBlock(l.free, l.free)
		} else if err != nil {
			return err
		}
	}
	for k := range v {
		hyper, theta, _ := l.split(v[k])
		l.gather(dst[k], images[k], carried[k], theta)
		linalg.Dots(dst[k][:l.free], l.curvature, hyper)
	}
	return nil
}
