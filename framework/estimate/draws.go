package estimate

import (
	"context"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
)

const (
	workBudget = 2e7 // values computed for one field-valued estimate, past which draws are thinned
	leastDraws = 100 // in a chain, however large the field
)

// stride thins the draws so that an estimate with the given work for each draw stays within the budget. The Monte
// Carlo errors are those of the draws used.
func (e *Estimate) stride(work int) int {
	return e.strideFor(max(leastDraws, workBudget/(work*len(e.run.Chains))))
}

func (e *Estimate) strideFor(draws int) int { return (e.run.Chains.Draws() + draws - 1) / draws }

// Draws are whole draws of the unknown in the user's variables, Count from each chain.
type Draws struct {
	Count   int
	Stride  int         // they are draws number 0, Stride, 2·Stride …
	Weights [][]float64 // by chain, with a mean of 1; nil if all are equal
	// Get sets x to a draw. Different repeats of a subspace draw have independent complements.
	Get func(x []float64, chain, index, repeat int)
}

// Draws thins the run to at most limit whole draws in each chain. The seed is for the complements.
func (r *Run) Draws(limit int, seed chain.Seed) Draws {
	e := Estimate{run: r, estimator: Plain, seed: seed}
	return e.draws(e.strideFor(limit))
}

func (e *Estimate) draws(stride int) Draws {
	r := e.run
	if r.Reduced == nil {
		kept := r.Chains[0].Fields.Stride
		stride = (stride + kept - 1) / kept * kept
		return Draws{Count: (r.Chains.Draws() + stride - 1) / stride, Stride: stride, Get: func(x []float64, c, index, _ int) {
			copy(x, r.Chains[c].Fields.Kept()[index*stride/kept])
		}}
	}
	d := Draws{Count: (r.Chains.Draws() + stride - 1) / stride, Stride: stride}
	seed, completion := e.seed, r.Reduced.Completion()
	if e.estimator == Importance {
		seed, d.Weights = r.Weights.seed, r.Weights.smoothed(stride)
	}
	d.Get = func(x []float64, c, index, repeat int) {
		completion.Draw(x, r.Chains[c].Coordinates(index*stride), complementStream(seed, c, index*stride, repeat))
		r.Posterior.Transform(x)
	}
	return d
}

func (d *Draws) weight(c, index int) float64 {
	if d.Weights == nil {
		return 1
	}
	return d.Weights[c][index]
}

func (e *Estimate) averageCompletedDraws(ctx context.Context) error {
	draws, x := e.draws(1), make([]float64, len(e.run.Reduced.Origin))
	moments := make([]*chain.Moments, len(e.run.Chains))
	for c := range moments {
		moments[c] = new(chain.Moments)
		for index := range draws.Count {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			draws.Get(x, c, index, 0)
			moments[c].Add(x, nil, draws.weight(c, index))
		}
	}
	e.Field = chain.Pool(moments)
	return nil
}

// Covariance applies the posterior covariance to v, and gives the Monte Carlo error of each component. The
// Rao-Blackwellized form is Γ_pr·v + Φ(Γ̃ − I)Φᵀv.
func (e *Estimate) Covariance(v []float64) (product, mcse []float64) {
	n := len(v)
	if !e.closedForm() {
		draws, x := e.draws(e.stride(n)), make([]float64, n)
		moments := make([]*chain.Moments, len(e.run.Chains))
		for c := range moments {
			moments[c] = new(chain.Moments)
			for index := range draws.Count {
				draws.Get(x, c, index, 0)
				linalg.Axpy(x, -1, e.Mean)
				linalg.Sum(x, linalg.Dot(x, v), x, 0, x)
				moments[c].Add(x, nil, draws.weight(c, index))
			}
		}
		field := chain.Pool(moments)
		return field.Mean, field.MCSE
	}
	reduced, m := e.run.Reduced, momentsOf(e.run.Chains)
	rank := reduced.Rank()
	product, mcse = make([]float64, n), make([]float64, n)
	projected, image := make([]float64, rank), make([]float64, rank)
	linalg.Dots(projected, reduced.Phi, v)
	linalg.Dots(image, m.covariance, projected)
	reduced.ComplementCovariance(product, v)
	linalg.AddCombination(product, image, reduced.Phi)

	departures, work := linalg.NewBlock(len(m.covariances), rank), make([]float64, len(m.covariances))
	for b, batch := range m.covariances {
		for k := range rank {
			departures[b][k] = linalg.Dot(batch[k*rank:(k+1)*rank], projected)
		}
	}
	for i := range n {
		basisRow(image, reduced.Phi, i)
		mcse[i] = m.errorOf(departures, image, work)
	}
	return product, mcse
}
