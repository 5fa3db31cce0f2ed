package hierarchy

import (
	"math"
	"slices"
	"sync"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/noise"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
)

// Frame is the model linearised at X, in the informed directions u = Rows·(x − X). At the frame's hyperparameters their
// prior covariance is the identity. It holds only data, so that it can be stored.
type Frame struct {
	Hyper []float64 // as standard normal coordinates
	X     []float64
	Z     []float64 // the whitened coordinates of X
	Rows  [][]float64

	// If the noise is unknown, the outputs are about Outputs + Σ uₖ·Changes[k].
	Outputs []float64
	Changes [][]float64
	// Otherwise the misfit is about Slope·u + ½uᵀ·Curvature·u, plus a constant. The matrix's rows end at its diagonal.
	Slope     []float64
	Curvature [][]float64

	Cost posterior.Cost
}

// quadratic is slope·u + ½uᵀHu.
type quadratic struct {
	slope     []float64
	curvature triangle
}

// transport gives the Gaussian of u at any hyperparameters. It is safe for concurrent use.
type transport struct {
	*Problem
	frame    *Frame
	rank     int
	diagonal bool // only the diagonals of its matrices are used

	offset      []float64                // the prior mean of u, without the unknown means
	means       [][]float64              // what each part's unknown mean adds to that
	covariances sync.Map                 // of functions that give those of u in one part and piece, by those two numbers
	groups      []quadratic              // each group's share of the misfit, at the frame's hyperparameters
	values      []float64                // the frame's hyperparameters
	reference   *gaussian                // there
	axes        func() linalg.Eigenpairs // of the marginal there; none at the edge of its range
}

// mostDense is the rank beyond which dense matrices, whose cost is cubic, are avoided where that is exact.
const mostDense = 150

// priorOnlyScales reports whether the covariance of u is a multiple of the identity at all hyperparameters.
func (p *Problem) priorOnlyScales() bool {
	return !slices.ContainsFunc(p.parts, func(q part) bool { return q.Length != nil || q.SD != nil && len(p.parts) > 1 })
}

func (p *Problem) newTransport(frame *Frame) (t *transport, err error) {
	t = &transport{Problem: p, frame: frame, rank: len(frame.Rows), values: p.Values(frame.Hyper)}
	noiseOnlyScales := p.likelihood == nil || len(p.scales) == 1 && p.length.unknown < 0
	t.diagonal = p.priorOnlyScales() && (noiseOnlyScales || t.rank > mostDense)
	t.offset, t.means = make([]float64, t.rank), linalg.NewBlock(len(p.parts), t.rank)
	work := make([]float64, p.prior.Dim())
	for i, row := range frame.Rows {
		t.offset[i] = -linalg.Dot(row, frame.X)
		for k, part := range p.parts {
			t.offset[i] += linalg.Dot(part.gather(work, row), part.Base.Mean())
			t.means[k][i] = part.sum(row)
		}
	}
	if p.likelihood == nil {
		given := quadratic{frame.Slope, newTriangle(t.rank, t.diagonal)}
		for i, row := range given.curvature {
			copy(row, frame.Curvature[i][i+1-len(row):])
		}
		t.groups = []quadratic{given}
	} else if t.groups, err = t.expand(p.Likelihood(t.values), len(p.scales)); err != nil {
		return nil, err
	}
	t.axes = sync.OnceValue(func() linalg.Eigenpairs {
		axes, _ := t.marginal().axes(frame.Hyper)
		return axes
	})
	t.reference, err = t.at(frame.Hyper)
	return t, err
}

// expand is the misfit as a quadratic in u: one for each group or, if only one is asked for, one for all.
func (t *transport) expand(l *noise.Likelihood, count int) ([]quadratic, error) {
	local, err := l.At(t.frame.Outputs)
	if err != nil {
		return nil, err
	}
	whitened := linalg.NewBlock(t.rank+1, l.Count())
	for i, change := range t.frame.Changes {
		local.Whiten(whitened[i], change)
	}
	whitened[t.rank] = local.Residual
	quadratics := make([]quadratic, count)
	for group := range quadratics {
		rows := whitened
		if count > 1 {
			rows = make([][]float64, len(whitened))
			for k, d := range l.Data() {
				for i := 0; d.Group == group && i < len(rows); i++ {
					rows[i] = append(rows[i], whitened[i][k])
				}
			}
		}
		changes, residual := rows[:t.rank], rows[t.rank]
		quadratics[group] = quadratic{make([]float64, t.rank), gram(changes, changes, t.diagonal)}
		linalg.Dots(quadratics[group].slope, changes, residual)
	}
	return quadratics, nil
}

// misfitAt is the frame's misfit at other hyperparameters.
func (t *transport) misfitAt(values []float64, l *noise.Likelihood) (quadratic, error) {
	if l == nil {
		return t.groups[0], nil
	}
	if t.length.unknown >= 0 {
		all, err := t.expand(l, 1)
		if err != nil {
			return quadratic{}, err
		}
		return all[0], nil
	}
	sum := quadratic{make([]float64, t.rank), newTriangle(t.rank, t.diagonal)}
	for k, group := range t.groups {
		ratio := t.scales[k].among(t.values) / t.scales[k].among(values)
		linalg.Axpy(sum.slope, ratio*ratio, group.slope)
		sum.curvature.add(ratio*ratio, group.curvature)
	}
	return sum, nil
}

// Within a piece of the lengths, a covariance is a polynomial, which its values at so many places fix.
const places = 2*prior.LengthDegree + 1

// place k is a Chebyshev point of the piece.
func place(k int) float64 { return (1 - math.Cos(math.Pi*float64(k)/(places-1))) / 2 }

// addCovariance adds part k's share of the covariance of u.
func (t *transport) addCovariance(dst triangle, k int, values []float64) (err error) {
	part, piece, along := t.parts[k], 0, 0.0
	if part.Lengths != nil {
		if piece, along, err = part.Lengths.Locate(part.length.among(values)); err != nil || t.rank == 0 {
			return err
		}
	}
	find, known := t.covariances.Load([2]int{k, piece})
	if !known {
		measure := sync.OnceValues(func() ([]triangle, error) { return t.measureCovariances(part, piece) })
		find, _ = t.covariances.LoadOrStore([2]int{k, piece}, measure)
	}
	covariances, err := find.(func() ([]triangle, error))()
	sd := part.sd.among(values)
	for i, covariance := range covariances {
		weight := sd * sd
		for j := range covariances {
			if j != i {
				weight *= (along - place(j)) / (place(i) - place(j))
			}
		}
		dst.add(weight, covariance)
	}
	return err
}

// measureCovariances gives Rows·LLᵀ·Rowsᵀ for a part with a unit sd, at each place of the piece if its length is
// unknown.
func (t *transport) measureCovariances(p part, piece int) (covariances []triangle, err error) {
	n, white := p.Base.Dim(), newPulled(p.whiteDim)
	rows, images := linalg.NewBlock(t.rank, n), linalg.NewBlock(t.rank, n)
	for i, row := range t.frame.Rows {
		p.gather(rows[i], row)
	}
	if p.Lengths == nil {
		for i, row := range rows {
			p.Base.FactorTranspose(white.value, row)
			p.Base.Factor(images[i], white.value)
		}
		return []triangle{gram(rows, images, t.diagonal)}, nil
	}
	stretched := p.Lengths.NewStretched()
	for k := range places {
		if err := stretched.Set(piece, place(k)); err != nil {
			return nil, err
		}
		for i, row := range rows {
			stretched.FactorTranspose(white.value, white.slope, row)
			stretched.Factor(images[i], white.value)
		}
		covariances = append(covariances, gram(rows, images, t.diagonal))
	}
	return covariances, nil
}

// gaussian describes u at some hyperparameters. Its prior is u = mean + root·t for a standard normal t. Under the
// frame's misfit, precision·t − centre is standard normal.
type gaussian struct {
	values     []float64
	likelihood *noise.Likelihood // nil if the noise is known
	mean       []float64
	root       triangle
	precision  triangle
	centre     []float64
}

// nugget is added to each variance of u, as a share of it, where a smooth prior makes them dependent up to round-off.
const nugget = 1e-11

// at takes the standard normal coordinates of the hyperparameters.
func (t *transport) at(hyper []float64) (*gaussian, error) {
	g := &gaussian{values: t.Values(hyper), mean: slices.Clone(t.offset), root: newTriangle(t.rank, t.diagonal)}
	if !linalg.Finite(g.values) {
		return nil, errOutOfRange
	}
	for k, part := range t.parts {
		linalg.Axpy(g.mean, part.mean.among(g.values), t.means[k])
		if err := t.addCovariance(g.root, k, g.values); err != nil {
			return nil, err
		}
	}
	for i := range g.root {
		*g.root.diagonal(i) *= 1 + nugget
	}
	g.root.cholesky()

	g.likelihood = t.Likelihood(g.values)
	misfit, err := t.misfitAt(g.values, g.likelihood)
	if err != nil {
		return nil, err
	}
	g.precision = misfit.curvature.congruence(g.root)
	for i := range g.precision {
		*g.precision.diagonal(i)++
	}
	g.precision.reverseCholesky()

	g.centre = make([]float64, t.rank)
	linalg.Axpy(g.centre, -1, misfit.slope)
	misfit.curvature.addProduct(g.centre, -1, g.mean)
	g.root.multiplyTranspose(g.centre)
	g.precision.solveTranspose(g.centre)
	if !linalg.Finite(g.centre) || !linalg.Finite([]float64{g.root.logDeterminant()}) {
		return nil, errOutOfRange
	}
	return g, nil
}

var errOutOfRange = framework.Reject("the hyperparameters are too extreme to compute with")

// carry takes θ, which is t at the frame's hyperparameters, to the t that has the same place in the Gaussian g. It also
// returns what that adds to the misfit: the change in the prior's term, less the logarithm of the map's Jacobian.
func (t *transport) carry(g *gaussian, theta []float64) (carried []float64, added float64) {
	from := t.reference
	carried = slices.Clone(theta)
	from.precision.multiply(carried)
	linalg.Axpy(carried, -1, from.centre)
	linalg.Axpy(carried, 1, g.centre)
	g.precision.solve(carried)
	added = (linalg.Dot(carried, carried) - linalg.Dot(theta, theta)) / 2
	return carried, added + g.precision.logDeterminant() - from.precision.logDeterminant()
}

// informed is u at t.
func (g *gaussian) informed(t []float64) []float64 {
	u := slices.Clone(t)
	g.root.multiply(u)
	linalg.Axpy(u, 1, g.mean)
	return u
}

// weights are the c for which z + LᵀRowsᵀc has the given t, where seen is Rows·Lz.
func (g *gaussian) weights(t, seen []float64) []float64 {
	c := slices.Clone(seen)
	g.root.solve(c)
	linalg.Sum(c, 1, t, -1, c)
	g.root.solveTranspose(c)
	return c
}

// noiseTerm is the whole negative log-likelihood of some outputs, or 0 if the noise is known.
func (g *gaussian) noiseTerm(outputs []float64) (float64, error) {
	if g.likelihood == nil {
		return 0, nil
	}
	misfit, err := g.likelihood.Misfit(nil, outputs)
	return misfit + g.likelihood.LogNormaliser(), err
}

// linearised gives the misfit as a function of the hyperparameters at a fixed θ, with the model replaced by the frame's
// linear one. That is made to pass through the given outputs at u, if the noise is unknown.
func (t *transport) linearised(theta, u, outputs []float64) objective {
	return func(hyper []float64) (float64, error) {
		g, err := t.at(hyper)
		if err != nil {
			return 0, err
		}
		carried, added := t.carry(g, theta)
		moved := g.informed(carried)
		if g.likelihood == nil {
			slope := slices.Clone(t.groups[0].slope)
			t.groups[0].curvature.addProduct(slope, 0.5, moved)
			return added + linalg.Dot(slope, moved), nil
		}
		linalg.Axpy(moved, -1, u)
		predicted := slices.Clone(outputs)
		linalg.AddCombination(predicted, moved, t.frame.Changes)
		misfit, err := g.noiseTerm(predicted)
		return added + misfit, err
	}
}
