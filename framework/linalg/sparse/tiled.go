package sparse

import (
	"errors"
	"math"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/linalg/sparse/internal/kernel"
	"github.com/lisrun/lisrun/framework/memory"
)

const side = kernel.Width

// tiled is a right-looking supernodal Cholesky factor whose panels are cut into 8×8 tiles. A panel is a list of
// bands of 8 rows, and a band is one vector for each column. The diagonal block is padded with the identity, and
// the rows under it with zeros. The diagonal holds reciprocals.
type tiled struct {
	*layout
	vectors []kernel.Vector // the panels, and one to spare
	values  []float64       // the same memory as vectors
	update  []kernel.Vector // scratch: 8 columns of a supernode's update
}

// layout is where the values of a tiled factor go.
type layout struct {
	*pattern
	panels  []panel
	size    int // in vectors
	tallest int // most bands in a panel
	flops   float64
}

type panel struct {
	start   int // of the panel, in vectors
	columns int // padded
	bands   int // in all; the first columns/8 are the diagonal block
	// scatter[k][i] is where the values of row i of link k begin, so that column c of that row is 8c further on.
	scatter     [][]int
	flopsBefore float64 // of the panels before it
}

// newLayout lays out a pattern that was made with an alignment of 8. The caller will hold copies of its values.
func newLayout(p *pattern, copies int) (*layout, error) {
	p.fill()
	t, flops := &layout{pattern: p, panels: make([]panel, len(p.nodes))}, 0.0
	for k, s := range p.nodes {
		columns := roundUp(s.width, side)
		bands := (columns + roundUp(len(s.below), side)) / side
		t.panels[k] = panel{start: t.size, columns: columns, bands: bands, flopsBefore: flops}
		t.size += columns * bands
		flops += s.flops()
		t.tallest = max(t.tallest, bands)
	}
	if err := requireVectors(t.size, copies); err != nil {
		return nil, err
	}
	p.link()
	for k, s := range p.nodes {
		for _, l := range s.links {
			rows := make([]int, len(l.rows))
			for i, place := range l.rows {
				rows[i] = t.rowStart(l.target, int(place))
			}
			t.panels[k].scatter = append(t.panels[k].scatter, rows)
		}
	}
	t.flops = flops
	return t, nil
}

func newTiled(l *layout) *tiled {
	vectors := kernel.NewVectors(l.size + 1)
	return &tiled{l, vectors, kernel.Flat(vectors), kernel.NewVectors(l.tallest * side)}
}

// requireVectors refuses a factor that is too large to index, or to hold so many times over.
func requireVectors(size, times int) error {
	if err := memory.Require(float64(times)*float64(size)*kernel.Bytes, "the sparse Cholesky factor"); err != nil {
		return err
	}
	if size >= math.MaxInt32/kernel.Width {
		return errors.New("the sparse Cholesky factor is beyond the limit of 2³¹ entries")
	}
	return nil
}

func (t *layout) rowStart(k, place int) int {
	p := &t.panels[k]
	if width := t.nodes[k].width; place >= width {
		place += p.columns - width
	}
	return (p.start+place/side*p.columns)*side + place%side
}

// address is the index in values of the entry between two positions.
func (t *layout) address(i, j int32) int {
	row, column := max(i, j), min(i, j)
	k := int(t.owner[column])
	s := &t.nodes[k]
	return t.rowStart(k, s.place(row)) + (int(column)-s.first)*side
}

// holds reports whether the entry between two positions has an address.
func (t *layout) holds(i, j int32) bool {
	row, s := max(i, j), &t.nodes[t.owner[min(i, j)]]
	place := s.place(row) - s.width
	return place < 0 || place < len(s.below) && s.below[place] == row
}

func (t *tiled) panel(k int) []kernel.Vector {
	p := &t.panels[k]
	return t.vectors[p.start:][:p.bands*p.columns]
}

// factorize replaces the matrix in values by its factor. It returns the position of the first pivot that is not
// positive and finite, or absent.
func (t *tiled) factorize(progress linalg.Progress) int {
	for k := range t.nodes {
		s, p, a := &t.nodes[k], &t.panels[k], t.panel(k)
		progress.Report(p.flopsBefore / t.flops)
		for j := 0; j < p.columns; j += side {
			band, bands := a[j/side*p.columns:], p.bands-j/side
			kernel.SubtractTiles(band[j:], p.columns, band, p.columns, band, j, bands)
			diagonal := (*kernel.Tile)(band[j:])
			if failed := kernel.FactorTile(diagonal, min(side, s.width-j)); failed >= 0 {
				return s.first + j + failed
			}
			if bands > 1 {
				kernel.DivideTiles(band[j+p.columns:], p.columns, diagonal, bands-1)
			}
		}
		t.updateAncestors(k)
	}
	return absent
}

// updateAncestors subtracts B·Bᵀ from later supernodes, where B is panel k under its diagonal block.
func (t *tiled) updateAncestors(k int) {
	s, p := &t.nodes[k], &t.panels[k]
	b, values, update := t.panel(k)[p.columns/side*p.columns:], t.values, kernel.Flat(t.update)
	for n, l := range s.links {
		for j := l.from; j < l.to; j++ {
			top := j - j%side
			if j == top {
				band, bands := b[j/side*p.columns:], (len(s.below)-j+side-1)/side
				clear(t.update[:bands*side])
				kernel.SubtractTiles(t.update, side, band, p.columns, band, s.width, bands)
			}
			column, source := values[int(l.rows[j-l.from])*side:], update[(j-top)*side:]
			i := j - top
			for _, row := range p.scatter[n][j-l.from:] {
				column[row] += source[i&^(side-1)*side+i&(side-1)]
				i++
			}
		}
	}
}

// forward applies supernode k's part of L⁻¹ to x, which is indexed by position. front is scratch of length tallest.
func (t *tiled) forward(k int, x, front []kernel.Vector) {
	s, p, a := &t.nodes[k], &t.panels[k], t.panel(k)
	own := x[s.first/side:][:p.columns/side]
	for i := range own {
		band := a[i*p.columns:]
		kernel.SubtractProduct(own[i:i+1], band, p.columns, own[:i])
		kernel.SolveTile(&own[i], (*kernel.Tile)(band[i*side:]))
	}
	front = front[:p.bands-len(own)]
	clear(front)
	kernel.SubtractProduct(front, a[len(own)*p.columns:], p.columns, own)
	all, change := kernel.Flat(x), kernel.Flat(front)[:len(s.below)]
	for i, row := range s.below {
		all[row] += change[i]
	}
}

// backward applies supernode k's part of L⁻ᵀ to x.
func (t *tiled) backward(k int, x, front []kernel.Vector) {
	s, p, a := &t.nodes[k], &t.panels[k], t.panel(k)
	own := x[s.first/side:][:p.columns/side]
	front = front[:p.bands]
	front[p.bands-1] = kernel.Vector{}
	copy(front, own)
	all, known := kernel.Flat(x), kernel.Flat(front[len(own):])[:len(s.below)]
	for i, row := range s.below {
		known[i] = all[row]
	}
	for i := len(own) - 1; i >= 0; i-- {
		column := a[i*p.columns+i*side:]
		if i+1 < p.bands {
			kernel.SubtractTransposed(&front[i], column[p.columns:], p.columns, front[i+1:])
		}
		kernel.SolveTileTransposed(&front[i], (*kernel.Tile)(column))
	}
	copy(own, front)
}
