package hierarchy

import (
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/prior"
)

// factor is the prior x = μ + Lz at some hyperparameters, for one goroutine.
type factor struct {
	parts     []part
	values    []float64
	stretched []*prior.Stretched // for each part whose length is unknown
	work      []float64
}

func (p *Problem) newFactor() *factor {
	f := &factor{parts: p.parts, stretched: make([]*prior.Stretched, len(p.parts)), work: make([]float64, p.prior.Dim())}
	for k, part := range p.parts {
		if part.Lengths != nil {
			f.stretched[k] = part.Lengths.NewStretched()
		}
	}
	return f
}

func (f *factor) set(values []float64) error {
	f.values = values
	for k, part := range f.parts {
		if part.Lengths == nil {
			continue
		}
		piece, along, err := part.Lengths.Locate(part.length.among(values))
		if err != nil {
			return err
		}
		if err := f.stretched[k].Set(piece, along); err != nil {
			return err
		}
	}
	return nil
}

// columns is the part's share of a whitened vector.
func (p part) columns(z []float64) []float64 { return z[p.white:][:p.whiteDim] }

// gather copies the part's share of x to the start of dst, and returns that.
func (p part) gather(dst, x []float64) []float64 {
	dst = dst[:p.Base.Dim()]
	for j := range dst {
		dst[j] = x[p.First+j*p.Stride]
	}
	return dst
}

// sum adds up the part's share of x.
func (p part) sum(x []float64) (sum float64) {
	for j := range p.Base.Dim() {
		sum += x[p.First+j*p.Stride]
	}
	return sum
}

func (f *factor) addMean(x []float64) {
	for _, p := range f.parts {
		shift := p.mean.among(f.values)
		for j, mean := range p.Base.Mean() {
			x[p.First+j*p.Stride] += mean + shift
		}
	}
}

// apply sets dst = Lz.
func (f *factor) apply(dst, z []float64) {
	for k, p := range f.parts {
		field, sd := f.work[:p.Base.Dim()], p.sd.among(f.values)
		if s := f.stretched[k]; s != nil {
			s.Factor(field, p.columns(z))
		} else {
			p.Base.Factor(field, p.columns(z))
		}
		for j, v := range field {
			dst[p.First+j*p.Stride] = sd * v
		}
	}
}

// pulled is Lᵀx, with its derivative along the piece of each part's unknown length.
type pulled struct{ value, slope []float64 }

func newPulled(whiteDim int) pulled {
	return pulled{make([]float64, whiteDim), make([]float64, whiteDim)}
}

// pull sets dst from Lᵀx.
func (f *factor) pull(dst pulled, x []float64) {
	for k, p := range f.parts {
		field, value, sd := p.gather(f.work, x), p.columns(dst.value), p.sd.among(f.values)
		if s := f.stretched[k]; s != nil {
			slope := p.columns(dst.slope)
			s.FactorTranspose(value, slope, field)
			scale(slope, sd)
		} else {
			p.Base.FactorTranspose(value, field)
		}
		scale(value, sd)
	}
}

func scale(v []float64, by float64) {
	if by != 1 {
		linalg.Sum(v, by, v, 0, v)
	}
}
