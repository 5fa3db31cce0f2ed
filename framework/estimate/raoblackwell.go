package estimate

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/internal/mcse"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/prior"
)

// coordinateMoments are the mean μ̃ and covariance Γ̃ of θ, with each batch's departure from them.
type coordinateMoments struct {
	mean        []float64
	covariance  [][]float64
	means       [][]float64 // one row for each batch, chain after chain
	covariances [][]float64 // likewise, flattened
	batches     int         // in a chain
}

func momentsOf(chains chain.Chains) coordinateMoments {
	rank, draws := chains[0].Rank, chains.Draws()
	total := float64(len(chains) * draws)
	m := coordinateMoments{mean: make([]float64, rank), covariance: linalg.NewBlock(rank, rank)}
	m.batches = min(draws, max(24, 128/len(chains)))
	m.means, m.covariances = linalg.NewBlock(len(chains)*m.batches, rank), linalg.NewBlock(len(chains)*m.batches, rank*rank)
	for _, c := range chains {
		for draw := range draws {
			linalg.Axpy(m.mean, 1/total, c.Coordinates(draw))
		}
	}
	centred, flat, sizes := make([]float64, rank), make([]float64, rank*rank), make([]float64, len(m.means))
	share := float64(m.batches) / float64(draws)
	for i, c := range chains {
		for draw := range draws {
			b := i*m.batches + draw*m.batches/draws
			linalg.Sum(centred, 1, c.Coordinates(draw), -1, m.mean)
			linalg.Axpy(m.means[b], share, centred)
			for k, value := range centred {
				linalg.Axpy(m.covariances[b][k*rank:(k+1)*rank], share*value, centred)
			}
			sizes[b] += share
		}
	}
	for _, batch := range m.covariances {
		linalg.Axpy(flat, 1/float64(len(m.covariances)), batch)
	}
	for b, batch := range m.covariances {
		linalg.Axpy(batch, -sizes[b], flat)
	}
	for k := range m.covariance {
		copy(m.covariance[k], flat[k*rank:])
	}
	return m
}

// errorOf is the standard error of a statistic whose departure in each batch is rows[b]·v. It uses work.
func (m *coordinateMoments) errorOf(rows [][]float64, v, work []float64) float64 {
	linalg.Dots(work, rows, v)
	byChain := make([][]float64, len(rows)/m.batches)
	for c := range byChain {
		byChain[c] = work[c*m.batches : (c+1)*m.batches]
	}
	return mcse.Batches(byChain)
}

// basisRow sets dst to the values that the basis vectors take at unknown i.
func basisRow(dst []float64, phi [][]float64, i int) {
	for k := range dst {
		dst[k] = phi[k][i]
	}
}

// raoBlackwell is the paper's pair of reduced-variance estimators: the mean μ + Φμ̃, and the diagonal of the
// covariance ΦΓ̃Φᵀ + (Γ_pr − ΦΦᵀ).
func (e *Estimate) raoBlackwell() {
	reduced, m := e.run.Reduced, momentsOf(e.run.Chains)
	n, rank := len(reduced.Origin), reduced.Rank()
	e.Mean, e.SD, e.MCSE, e.SDMCSE = make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	e.VarianceLIS, e.VarianceComplement = make([]float64, n), reduced.ComplementVariance()
	reduced.Point(e.Mean, m.mean)
	row, image, outer, work := make([]float64, rank), make([]float64, rank), make([]float64, rank*rank), make([]float64, len(m.means))
	for i := range n {
		basisRow(row, reduced.Phi, i)
		linalg.Dots(image, m.covariance, row)
		e.VarianceLIS[i] = max(0, linalg.Dot(row, image))
		e.SD[i] = math.Sqrt(e.VarianceLIS[i] + e.VarianceComplement[i])
		for k, value := range row {
			linalg.Sum(outer[k*rank:(k+1)*rank], value, row, 0, row)
		}
		e.MCSE[i], e.SDMCSE[i] = m.errorOf(m.means, row, work), mcse.Root(m.errorOf(m.covariances, outer, work), e.SD[i])
	}
	e.VarianceSaved = varianceSaved(e.MCSE, e.VarianceComplement, len(e.run.Chains)*e.run.Chains.Draws())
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

// raoBlackwellTransformed integrates each unknown's transform over the complement in closed form, or else by
// Gauss-Hermite quadrature.
func (e *Estimate) raoBlackwellTransformed() {
	const nodes = 16
	at, weights := make([]float64, nodes), make([]float64, nodes)
	quad.Hermite{}.FixedLocations(at, weights, math.Inf(-1), math.Inf(1))
	linalg.Sum(weights, 1/math.SqrtPi, weights, 0, weights)

	reduced, transform := e.run.Reduced, e.transform()
	n, complement := len(reduced.Origin), reduced.ComplementVariance()
	stride := e.stride(n * nodes)
	mean, variance, values := make([]float64, n), make([]float64, n), make([]float64, nodes)
	e.VarianceComplement, e.VarianceLIS = make([]float64, n), make([]float64, n)
	moments, used := make([]*chain.Moments, len(e.run.Chains)), 0
	for c, ch := range e.run.Chains {
		moments[c] = new(chain.Moments)
		for draw := 0; draw < e.run.Chains.Draws(); draw += stride {
			reduced.Point(mean, ch.Coordinates(draw))
			for i, centre := range mean {
				var exact bool
				if mean[i], variance[i], exact = prior.LogNormalMoments(transform, i, centre, complement[i]); exact {
					continue
				}
				for j := range values {
					values[j], _ = transform.Transform(i, centre+math.Sqrt(2*complement[i])*at[j])
				}
				mean[i], variance[i] = linalg.Dot(weights, values), 0
				for j, value := range values {
					variance[i] += weights[j] * (value - mean[i]) * (value - mean[i])
				}
			}
			moments[c].Add(mean, variance, 1)
			linalg.Axpy(e.VarianceComplement, 1, variance)
			used++
		}
	}
	e.Field = chain.Pool(moments)
	for i, sd := range e.SD {
		e.VarianceComplement[i] /= float64(used)
		e.VarianceLIS[i] = max(0, sd*sd-e.VarianceComplement[i])
	}
	e.VarianceSaved = varianceSaved(e.MCSE, e.VarianceComplement, used)
}
