package prior

import "github.com/lisrun/lisrun/framework/mesh"

// blended has unknowns that are weighted sums of those of a base, plus any independent noise of their own.
type blended struct {
	moments
	base    factor
	starts  []int32 // of each unknown's terms, and the end
	sources []int32
	weights []float64
	ownSD   []float64 // empty, or one for each unknown
	spares  spares
}

func newBlended(m moments, base factor) *blended {
	return &blended{moments: m, base: base, starts: []int32{0}}
}

// add defines the next unknown.
func (p *blended) add(blend mesh.Blend) {
	for _, source := range blend.Unknowns {
		p.sources = append(p.sources, int32(source))
	}
	p.weights = append(p.weights, blend.Weights...)
	p.starts = append(p.starts, int32(len(p.sources)))
}

// single is one unknown of the base, scaled.
func single(source int, weight float64) mesh.Blend {
	return mesh.Blend{Unknowns: []int{source}, Weights: []float64{weight}}
}

func (p *blended) WhiteDim() int { return p.base.WhiteDim() + len(p.ownSD) }

func (p *blended) Factor(dst, z []float64) {
	mustFit(p, dst, z)
	field := p.spares.take(p.base.Dim())
	defer p.spares.giveBack(field)
	shared := p.base.WhiteDim()
	p.base.Factor(field, z[:shared])
	for i := range dst {
		sum := 0.0
		for k := p.starts[i]; k < p.starts[i+1]; k++ {
			sum += p.weights[k] * field[p.sources[k]]
		}
		dst[i] = sum
	}
	for i, sd := range p.ownSD {
		dst[i] += sd * z[shared+i]
	}
}

func (p *blended) FactorTranspose(dst, x []float64) {
	mustFit(p, x, dst)
	field := p.spares.take(p.base.Dim())
	defer p.spares.giveBack(field)
	clear(field)
	for i, v := range x {
		for k := p.starts[i]; k < p.starts[i+1]; k++ {
			field[p.sources[k]] += p.weights[k] * v
		}
	}
	shared := p.base.WhiteDim()
	p.base.FactorTranspose(dst[:shared], field)
	for i, sd := range p.ownSD {
		dst[shared+i] = sd * x[i]
	}
}
