package prior

import (
	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Pruned is the Gaussian prior with only some columns of its factor. It still states the variance of the whole.
func Pruned(whole framework.Prior, columns linalg.Selection) framework.Prior {
	if field, ok := whole.(*periodic); ok { // which need not transform the waves that are left out
		return &periodic{moments: field.moments, root: field.root.Pruned(columns), cells: field.cells}
	}
	return &pruned{Prior: whole, columns: columns}
}

type pruned struct {
	framework.Prior
	columns linalg.Selection
	spares  spares
}

func (p *pruned) WhiteDim() int { return len(p.columns) }

func (p *pruned) Factor(dst, z []float64) {
	mustFit(p, dst, z)
	whole := p.spares.take(p.Prior.WhiteDim())
	defer p.spares.giveBack(whole)
	clear(whole)
	p.columns.Put(whole, z)
	p.Prior.Factor(dst, whole)
}

func (p *pruned) FactorTranspose(dst, x []float64) {
	mustFit(p, x, dst)
	whole := p.spares.take(p.Prior.WhiteDim())
	defer p.spares.giveBack(whole)
	p.Prior.FactorTranspose(whole, x)
	p.columns.Take(dst, whole)
}
