package estimate

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/internal/mcse"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/prior"
)

// unknownsAtOnce share each pass over the batches, which makes that a product of matrices.
const unknownsAtOnce = 64

// raoBlackwell is the paper's pair of reduced-variance estimators: the mean μ + Φμ̃, and the diagonal of the
// covariance ΦΓ̃Φᵀ + (Γ_pr − ΦΦᵀ).
func (e *Estimate) raoBlackwell(ctx context.Context) error {
	if e.transform() != nil {
		return e.raoBlackwellTransformed(ctx)
	}
	b, err := e.batchCoordinates(ctx)
	if err != nil {
		return err
	}
	n := len(e.reduced.Origin)
	e.Field = chain.NewField(n)
	e.VarianceLIS = make([]float64, n)
	e.VarianceComplement = e.reduced.ComplementVariance()
	e.reduced.Point(e.Mean, b.mean)

	roots := slices.Concat(b.roots...)
	rows := linalg.NewBlock(unknownsAtOnce, e.reduced.Rank())
	means := linalg.NewBlock(unknownsAtOnce, len(b.means))
	images := linalg.NewBlock(unknownsAtOnce, len(roots))
	for first := 0; first < n; first += unknownsAtOnce {
		if err := e.proceed(ctx, first/unknownsAtOnce, ceilDiv(n, unknownsAtOnce)); err != nil {
			return err
		}
		count := min(unknownsAtOnce, n-first)
		for k := range count {
			basisRow(rows[k], e.reduced.Phi, first+k)
		}
		linalg.Gram(means[:count], rows[:count], b.means)
		linalg.Gram(images[:count], rows[:count], roots)
		for k := range count {
			i := first + k
			variance, varianceError := b.variance(images[k])
			e.VarianceLIS[i] = variance
			e.SD[i] = math.Sqrt(variance + e.VarianceComplement[i])
			e.MCSE[i] = b.errorOf(means[k])
			e.SDMCSE[i] = mcse.Root(varianceError, e.SD[i])
		}
	}
	e.VarianceSaved = varianceSaved(e.MCSE, e.VarianceComplement, e.sample.size())
	return nil
}

// variance is that of φᵀθ, with its standard error, given Rφ for one root after another.
func (b *coordinateBatches) variance(image []float64) (variance, mcse float64) {
	departures := make([]float64, len(b.roots))
	for k, root := range b.roots {
		own := image[:len(root)]
		departures[k] = linalg.Dot(own, own)
		image = image[len(root):]
	}
	variance = floats.Sum(departures) / float64(len(departures))
	linalg.Axpy(departures, -variance, b.sizes)
	return variance, b.errorOf(departures)
}

// varianceSaved compares with the plain estimator, to which each draw's complement adds its conditional variance.
func varianceSaved(mcse, conditional []float64, draws int) float64 {
	added := 0.0
	for _, variance := range conditional {
		added += variance / float64(draws)
	}
	if added == 0 {
		return 1
	}
	return 1 + added/linalg.Dot(mcse, mcse)
}

// integrate is Rao-Blackwellization with nothing to condition on: all of the Gaussian counts as the complement.
func (e *Estimate) integrate(ctx context.Context) error {
	s := &sample{groups: e.sample.groups, draws: e.sample.draws}
	s.Dependence = Independent
	s.Coordinates = slices.Repeat([][][]float64{make([][]float64, s.draws)}, s.groups)
	e.sample, e.reduced = s, e.reduced.Integrated()

	n, variances := len(e.reduced.Origin), e.reduced.ComplementVariance()
	e.Field = chain.Field{Mean: slices.Clone(e.reduced.Origin), SD: make([]float64, n)}
	e.MCSE, e.SDMCSE = make([]float64, n), make([]float64, n)
	e.VarianceLIS, e.VarianceComplement = make([]float64, n), e.run.Reduced.ComplementVariance()
	rule := newTransformRule(e.transform())
	for i, variance := range variances {
		if err := e.proceed(ctx, i, n); err != nil {
			return err
		}
		if rule.transform != nil {
			e.VarianceComplement[i] = rule.innerVariance(i, e.Mean[i], variance, e.VarianceComplement[i])
			e.Mean[i], variance = rule.moments(i, e.Mean[i], variance)
		}
		e.SD[i] = math.Sqrt(variance)
		e.VarianceLIS[i] = max(0, variance-e.VarianceComplement[i])
	}
	return nil
}

// hermiteNodes integrate polynomials up to degree 31, and so the priors' smooth transforms to a few digits more than
// any chain gives.
const hermiteNodes = 16

// transformRule integrates a prior's transform over a Gaussian.
type transformRule struct {
	transform           framework.TransformedPrior
	at, weights, values [hermiteNodes]float64
}

func newTransformRule(transform framework.TransformedPrior) *transformRule {
	r := &transformRule{transform: transform}
	quad.Hermite{}.FixedLocations(r.at[:], r.weights[:], math.Inf(-1), math.Inf(1))
	floats.Scale(1/math.SqrtPi, r.weights[:])
	return r
}

// moments are those of unknown i when its Gaussian is N(centre, spread): in closed form, or else by Gauss-Hermite
// quadrature.
func (r *transformRule) moments(i int, centre, spread float64) (mean, variance float64) {
	if mean, variance, exact := prior.LogNormalMoments(r.transform, i, centre, spread); exact {
		return mean, variance
	}
	for j, node := range r.at {
		r.values[j], _ = r.transform.Transform(i, centre+math.Sqrt(2*spread)*node)
	}
	mean = linalg.Dot(r.weights[:], r.values[:])
	for j, value := range r.values {
		variance += r.weights[j] * (value - mean) * (value - mean)
	}
	return mean, variance
}

// innerVariance is the mean variance of unknown i, given all of its Gaussian's spread but the inner part.
func (r *transformRule) innerVariance(i int, centre, spread, inner float64) (mean float64) {
	for j, node := range r.at {
		_, variance := r.moments(i, centre+math.Sqrt(2*max(0, spread-inner))*node, inner)
		mean += r.weights[j] * variance
	}
	return mean
}

// raoBlackwellTransformed integrates each unknown's transform over the complement, draw by draw.
func (e *Estimate) raoBlackwellTransformed(ctx context.Context) error {
	n, complement := len(e.reduced.Origin), e.reduced.ComplementVariance()
	stride := e.stride(n * hermiteNodes)
	count := ceilDiv(e.sample.draws, stride)
	rule, moments := newTransformRule(e.transform()), e.newMoments()
	mean, variance := make([]float64, n), make([]float64, n)
	e.VarianceComplement, e.VarianceLIS = make([]float64, n), make([]float64, n)
	err := e.each(ctx, count, func(group, index int) error {
		e.reduced.Point(mean, e.sample.Coordinates[group][index*stride])
		for i, centre := range mean {
			if i%unknownsAtOnce == 0 && ctx.Err() != nil { // one draw of a large field takes seconds
				return context.Cause(ctx)
			}
			mean[i], variance[i] = rule.moments(i, centre, complement[i])
		}
		moments[group].Add(mean, variance, 1)
		linalg.Axpy(e.VarianceComplement, 1, variance)
		return nil
	})
	if err != nil {
		return err
	}
	if err := e.pool(ctx, moments); err != nil {
		return err
	}
	used := e.sample.groups * count
	for i, sd := range e.SD {
		e.VarianceComplement[i] /= float64(used)
		e.VarianceLIS[i] = max(0, sd*sd-e.VarianceComplement[i])
	}
	e.VarianceSaved = varianceSaved(e.MCSE, e.VarianceComplement, used)
	return nil
}
