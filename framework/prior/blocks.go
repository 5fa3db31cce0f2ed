package prior

import (
	"errors"
	"fmt"
	"slices"
	"sort"

	"github.com/lisrun/lisrun/framework"
)

// Blocks joins independent priors. Their unknowns follow one another or, if interleaved, take turns, for which all
// parts need the same size. The result is a [framework.TransformedPrior] if any part is.
func Blocks(parts []framework.Prior, interleaved bool) (framework.Prior, error) {
	if len(parts) == 0 {
		return nil, errors.New("a block prior needs at least one part")
	}
	b := &blocks{parts: slices.Clone(parts), interleaved: interleaved, starts: []int{0}}
	transformed := false
	for k, part := range parts {
		if part == nil {
			return nil, fmt.Errorf("part %d of the block prior is missing", k+1)
		}
		if interleaved && part.Dim() != parts[0].Dim() {
			return nil, fmt.Errorf("interleaved priors need equal sizes, but part %d has %d unknowns and part 1 has %d",
				k+1, part.Dim(), parts[0].Dim())
		}
		b.starts = append(b.starts, b.starts[k]+part.Dim())
		b.whiteDim += part.WhiteDim()
		if _, ok := part.(framework.TransformedPrior); ok {
			transformed = true
		}
	}
	n := b.starts[len(parts)]
	b.moments = moments{make([]float64, n), make([]float64, n)}
	for k, part := range parts {
		b.scatter(b.mean, k, part.Mean())
		b.scatter(b.variance, k, part.Variance())
	}
	if transformed {
		return transformedBlocks{b}, nil
	}
	return b, nil
}

type blocks struct {
	moments
	parts       []framework.Prior
	interleaved bool
	starts      []int // of each part's unknowns when they are not interleaved, and the end
	whiteDim    int
	spares      spares
}

// place says that unknown j of part k is unknown first + j·stride of the whole.
func (b *blocks) place(k int) (first, stride int) {
	if b.interleaved {
		return k, len(b.parts)
	}
	return b.starts[k], 1
}

func (b *blocks) scatter(dst []float64, k int, values []float64) {
	first, stride := b.place(k)
	for j, v := range values {
		dst[first+j*stride] = v
	}
}

func (b *blocks) WhiteDim() int { return b.whiteDim }

func (b *blocks) Factor(dst, z []float64) {
	mustFit(b, dst, z)
	work := b.spares.take(len(dst))
	defer b.spares.giveBack(work)
	for k, part := range b.parts {
		part.Factor(work[:part.Dim()], z[:part.WhiteDim()])
		b.scatter(dst, k, work[:part.Dim()])
		z = z[part.WhiteDim():]
	}
}

func (b *blocks) FactorTranspose(dst, x []float64) {
	mustFit(b, x, dst)
	work := b.spares.take(len(x))
	defer b.spares.giveBack(work)
	for k, part := range b.parts {
		first, stride := b.place(k)
		for j := range part.Dim() {
			work[j] = x[first+j*stride]
		}
		part.FactorTranspose(dst[:part.WhiteDim()], work[:part.Dim()])
		dst = dst[part.WhiteDim():]
	}
}

type transformedBlocks struct{ *blocks }

// locate gives the part that holds unknown i, and its number there.
func (b transformedBlocks) locate(i int) (framework.Prior, int) {
	k, j := i%len(b.parts), i/len(b.parts)
	if !b.interleaved {
		k = sort.SearchInts(b.starts, i+1) - 1
		j = i - b.starts[k]
	}
	return b.parts[k], j
}

func (b transformedBlocks) Transform(i int, x float64) (value, slope float64) {
	part, j := b.locate(i)
	if transformed, ok := part.(framework.TransformedPrior); ok {
		return transformed.Transform(j, x)
	}
	return x, 1
}
