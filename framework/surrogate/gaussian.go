package surrogate

import (
	"math"
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework/linalg"
)

// leastInformation is the eigenvalue below which a direction changes no sd by a noticeable amount.
const leastInformation = 1e-3

// gaussian is the posterior of a regression's linear part, with all that this leaves out counted as further noise
// (statistical linearisation). Its coordinates are independent.
type gaussian struct {
	Subspace
	mean, sd []float64

	fit         *regression
	information []float64   // the eigenvalues of the prior-preconditioned Gauss-Newton Hessian
	rotation    [][]float64 // from the residuals to the combinations that each see one coordinate, with unit noise
	noise       noise
}

// noise is what a linear fit leaves out.
type noise struct {
	level      []float64   // its mean, which is the linear fit at the centre
	covariance [][]float64 // Ω
}

func (r *regression) noise() noise {
	level, deviations := centred(r.curvature, r.shares)
	covariance := secondMoment(deviations, r.shares)
	// With few runs for each residual, chance correlations would make some combinations look exact.
	count := effectiveCount(r.shares)
	kept := count / (count + float64(len(level)))
	for k, row := range covariance {
		variance := row[k]
		scale(row, kept)
		row[k] = variance
	}
	return noise{level, covariance}
}

// invertWithNoise inverts I + weight·covariance.
func invertWithNoise(covariance [][]float64, weight float64) (precision, error) {
	total := clone(covariance)
	for k, row := range total {
		scale(row, weight)
		row[k] += 1 + roundOff*row[k]
	}
	p, ok := invert(total)
	if !ok {
		return p, errSingular
	}
	return p, nil
}

// posterior is that of the fit with the given coefficients, when Ω is multiplied by weight.
func (r *regression) posterior(coefficients [][]float64, n noise, weight float64) (*gaussian, error) {
	total, err := invertWithNoise(n.covariance, weight)
	if err != nil {
		return nil, err
	}
	whitening := total.root
	s, pairs, err := span(r.prior, r.jacobian(product(whitening, coefficients)), leastInformation)
	if err != nil {
		return nil, err
	}
	g := &gaussian{Subspace: s, fit: r, information: pairs.Values, rotation: product(pairs.Vectors, whitening), noise: n}
	centre := s.coordinates([][]float64{r.centre})[0]
	for j, level := range apply(g.rotation, n.level) {
		slope, precision := math.Sqrt(g.information[j]), 1+g.information[j]
		g.mean = append(g.mean, slope*(slope*centre[j]-level)/precision)
		g.sd = append(g.sd, 1/math.Sqrt(precision))
	}
	return g, nil
}

// shiftToMass moves the mean to where the posterior is wide, which no linear fit can see. To first order the mean
// moves by −Γ_post·∇½ log det(I + LᵀJᵀJL), and that gradient is Σₖ Hₖ·Kₖ, with K the Kalman gain.
func (g *gaussian) shiftToMass(coefficients [][]float64) {
	if g.Rank() == 0 {
		return
	}
	gains := product(g.rotation, coefficients)
	for j, information := range g.information {
		scale(gains[j], math.Sqrt(information)/(1+information))
	}
	gradient := g.fit.curvatureAlong(gains, g.Basis)
	for j, overlap := range apply(g.Basis, gradient) {
		g.mean[j] -= overlap * g.sd[j] * g.sd[j]
		linalg.Axpy(gradient, -overlap, g.Dual[j])
	}
	// The rest of the shift lies in the complement, and becomes one more coordinate.
	image := timesCovariance(g.Prior, [][]float64{gradient})[0]
	const negligible = 1e-3 // prior sds
	if length := math.Sqrt(linalg.Dot(gradient, image)); length > negligible {
		scale(gradient, 1/length)
		scale(image, 1/length)
		g.Dual, g.Basis = append(g.Dual, gradient), append(g.Basis, image)
		g.mean, g.sd = append(g.mean, -length), append(g.sd, 1)
	}
}

func (g *gaussian) moments() moments {
	covariance := identity(g.Rank())
	for j, sd := range g.sd {
		covariance[j][j] = sd * sd
	}
	return g.Subspace.moments(g.mean, covariance)
}

// propose draws the points of the next batch.
func (g *gaussian) propose(count int, rng *rand.Rand) ([][]float64, []draw) {
	points, draws, theta := make([][]float64, count), make([]draw, count), make([]float64, g.Rank())
	for i := range points {
		for j := range theta {
			step := rng.NormFloat64()
			theta[j] = g.mean[j] + g.sd[j]*step
			draws[i].logDensity += (theta[j]*theta[j] - step*step) / 2
		}
		points[i] = g.complete(theta, rng)
	}
	switch {
	case g.fit == nil: // this is the prior
	case g.fit.overwhelmed():
		centre := g.moments().mean
		for i, x := range points {
			linalg.Sum(x, contraction, x, 1-contraction, centre)
			draws[i].scout, draws[i].contracted = true, true
		}
	default:
		g.placeProbes(points, draws)
	}
	return points, draws
}

// contraction is the share of the Gaussian's spread that a batch gets while the regression is overwhelmed.
const contraction = 0.35

// overwhelmed reports whether the model bends too much over the Gaussian for the regression to make headway, as under
// a wide prior with precise data. A contracted batch is nearly linear, and turns a round into a Gauss-Newton step.
// A few bent residuals are left alone: they may hide other modes, which only wide batches show.
func (r *regression) overwhelmed() bool {
	const leading, nats = 20, 12
	errors := clone(r.errors[:min(leading, len(r.errors))])
	if r.contracted() {
		for _, row := range errors {
			scale(row, 1/contraction)
		}
	}
	return lostInformation(errors, r.unseenShares()) > nats
}

// draws have exactly the Gaussian's mean and, if they are enough, its covariance, so as to add no Monte Carlo error.
func (g *gaussian) draws(count int, rng *rand.Rand) [][]float64 {
	if g.Rank() == 0 {
		return make([][]float64, count)
	}
	normals, shares := linalg.NewBlock(g.Rank(), count), filled(count, 1/float64(count))
	for _, row := range normals {
		linalg.FillNormal(row, rng)
	}
	_, normals = centred(normals, shares)
	if p, ok := invert(secondMoment(normals, shares)); ok && 2*g.Rank() < count {
		normals = product(p.root, normals)
	}
	draws := transpose(normals)
	for _, theta := range draws {
		linalg.Multiply(theta, theta, g.sd)
		linalg.Axpy(theta, 1, g.mean)
	}
	return draws
}

// predictive is the distribution of the residuals plus noise under the prior, as the linear fit has it.
type predictive struct {
	mean      []float64
	precision // of S = JΓ_prJᵀ + Ω + I
}

func (g *gaussian) predictive() (p predictive, err error) {
	jacobian := g.fit.jacobian(g.fit.coefficients)
	p.mean = apply(jacobian, g.Prior.Mean())
	linalg.Axpy(p.mean, -1, apply(jacobian, g.fit.centre))
	linalg.Axpy(p.mean, 1, g.noise.level)
	covariance := gram(jacobian, timesCovariance(g.Prior, jacobian))
	for k, row := range covariance {
		linalg.Axpy(row, 1, g.noise.covariance[k])
	}
	p.precision, err = invertWithNoise(covariance, 1)
	return p, err
}

func (p predictive) logEvidence() float64 {
	white := apply(p.root, p.mean)
	return -(linalg.Dot(white, white) + p.logDet) / 2
}

// doubt is the error of the log evidence: the terms of it that the further noise accounts for.
func (p predictive) doubt(further [][]float64) float64 {
	weights := p.solve([][]float64{p.mean})[0]
	squares := linalg.Dot(weights, apply(further, weights))
	for k, row := range product(p.root, further) {
		squares += linalg.Dot(row, p.root[k]) * linalg.Dot(row, p.root[k])
	}
	return math.Sqrt(squares) / 2
}
