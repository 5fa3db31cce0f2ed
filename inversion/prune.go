package inversion

import (
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/modes"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
)

// pruning is the coarse model's prior. On a fine grid most whitened coordinates are waves that a coarse mesh averages
// away, and carrying them would cost far more than its solves. They keep their prior, and only the model judges them.
type pruning struct {
	prior   framework.Prior
	whole   framework.Prior
	columns linalg.Selection // of the whole prior's factor; nil for all
}

// prune keeps the coordinates that matter at the coarse mode.
func prune(whole framework.Prior, atMode *posterior.Laplace) pruning {
	if _, transformed := whole.(framework.TransformedPrior); !transformed {
		if columns := lis.Local(atMode).Support(whole.Dim()); columns != nil {
			return pruning{prior.Pruned(whole, columns), whole, columns}
		}
	}
	return pruning{prior: whole, whole: whole}
}

// moved lists the entries of a position in the whole space that one in the pruned space has; nil stands for all.
func (p pruning) moved(rank int) (entries linalg.Selection) {
	if p.columns == nil {
		return nil
	}
	for k := range rank {
		entries = append(entries, k)
	}
	for _, column := range p.columns {
		entries = append(entries, rank+column)
	}
	return entries
}

// completed adds to each point a prior draw of what was left out.
func (p pruning) completed(points [][]float64, seed chain.Seed) [][]float64 {
	if p.columns == nil {
		return points
	}
	whole := linalg.NewBlock(len(points), p.whole.Dim())
	z, zeros := make([]float64, p.whole.WhiteDim()), make([]float64, len(p.columns))
	for k, point := range points {
		linalg.FillNormal(z, seed.Stream(k))
		p.columns.Put(z, zeros)
		p.whole.Factor(whole[k], z)
		linalg.Axpy(whole[k], 1, point)
	}
	return whole
}

func (p pruning) widen(rows ...[]float64) [][]float64 {
	if p.columns == nil {
		return rows
	}
	return p.columns.Widen(rows, p.whole.WhiteDim())
}

func (p pruning) wholeSubspace(sub lis.Subspace) *lis.Subspace {
	sub.Mode, sub.Vectors = p.widen(sub.Mode)[0], p.widen(sub.Vectors...)
	return &sub
}

func (p pruning) wholeSurvey(survey modes.Survey) *modes.Survey {
	survey.Basins = slices.Clone(survey.Basins)
	for k := range survey.Basins {
		basin := &survey.Basins[k]
		basin.Mode, basin.Vectors = p.widen(basin.Mode)[0], p.widen(basin.Vectors...)
	}
	return &survey
}

// wholeEnds gives the chains' last states and tunings, for others to go on from.
func (p pruning) wholeEnds(chains chain.Chains, seed chain.Seed) (ends chain.Chains) {
	if p.columns == nil {
		return chains
	}
	for k, c := range chains {
		position := make([]float64, c.Rank+p.whole.WhiteDim())
		linalg.FillNormal(position, seed.Stream(k))
		p.moved(c.Rank).Put(position, c.State.Position)
		state := framework.State{Position: position}
		ends = append(ends, &chain.Chain{Rank: c.Rank, Space: c.Space, State: state, Tuning: c.Tuning})
	}
	return ends
}
