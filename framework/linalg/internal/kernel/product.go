package kernel

import (
	"sync"
	"unsafe"

	"github.com/lisrun/lisrun/framework/linalg/internal/cpu"
)

// streams is how many long rows AddCombination reads side by side; the processor prefetches only so many.
const streams = 10

// AddCombination adds Σ weights[k]·rows[k] to dst.
func AddCombination(dst, weights []float64, rows [][]float64) {
	mustMatch(len(weights), len(rows))
	mustAllMatch(rows, len(dst))
	if vectorised() {
		for k := 0; k < len(rows); k += streams {
			addCombinationVector(first(dst), &weights[k], &rows[k], min(streams, len(rows)-k), len(dst))
		}
		return
	}
	for ; len(rows) >= 4; rows, weights = rows[4:], weights[4:] {
		r0, r1, r2, r3 := rows[0][:len(dst)], rows[1][:len(dst)], rows[2][:len(dst)], rows[3][:len(dst)]
		w0, w1, w2, w3 := weights[0], weights[1], weights[2], weights[3]
		for i := range dst {
			dst[i] += (w0*r0[i] + w1*r1[i]) + (w2*r2[i] + w3*r3[i])
		}
	}
	for k, row := range rows {
		Sum(dst, weights[k], row, 1, dst)
	}
}

// packedNumbers is the size of the copy that Product makes of some columns of all rows. It fits the second cache,
// where the rows themselves might compete for the same sets.
const packedNumbers = 32 << 10

var workspaces = sync.Pool{New: func() any { return new([]float64) }}

// Product sets dst[i] = scale·Σₖ weights[i][k]·rows[k], plus its old value if keep is set. Columns are copied from
// rows before they are written to dst, so the two may share rows.
func Product(dst [][]float64, scale float64, weights, rows [][]float64, keep bool) {
	mustMatch(len(weights), len(dst))
	mustAllMatch(weights, len(rows))
	if len(dst) == 0 {
		return
	}
	n, depth, width := len(dst[0]), len(rows), tileWidth()
	mustAllMatch(dst, n)
	mustAllMatch(rows, n)
	chunk := min(max(1, packedNumbers/max(depth, 16)/width), n/width+1) * width
	height := (len(dst) + tileRows - 1) / tileRows * tileRows

	held := workspaces.Get().(*[]float64)
	defer workspaces.Put(held)
	if need := Lanes + (depth+tileRows)*chunk + height*depth; len(*held) < need {
		*held = make([]float64, need)
	}
	work := Aligned(*held)
	p := product{depth: depth, width: width, keep: keep}
	p.packed, work = work[:depth*chunk], work[depth*chunk:]
	for i := range p.edge {
		p.edge[i], work = work[:chunk], work[chunk:]
	}
	tiled := work[:height*depth] // the weights of each tile's rows, side by side
	clear(tiled)
	for i, row := range weights {
		for k, w := range row {
			tiled[(i-i%tileRows)*depth+k*tileRows+i%tileRows] = scale * w
		}
	}

	for from := 0; from < n; from += chunk {
		to := min(n, from+chunk)
		for k, row := range rows {
			p.pack(k, row[from:to])
		}
		for i := 0; i < len(dst); i += tileRows {
			p.apply(dst[i:min(len(dst), i+tileRows)], from, to, tiled[i*depth:])
		}
	}
}

// Aligned drops fewer than Lanes numbers from the front of work, so that it starts on a cache line.
func Aligned(work []float64) []float64 {
	return work[-uintptr(unsafe.Pointer(&work[0]))/8%Lanes:]
}

func tileWidth() int {
	switch cpu.Active.String() {
	case "avx512":
		return 8 * tileVectors()
	case "neon":
		return 2 * tileVectors()
	}
	return 4 * tileVectors()
}

type product struct {
	depth, width int
	keep         bool
	packed       []float64           // by tile, then row, then column
	edge         [tileRows][]float64 // stands in for rows of dst that do not fill a tile
}

func (p *product) pack(k int, row []float64) {
	from := 0
	if vectorised() {
		from = len(row) / p.width * p.width
		packVector(&p.packed[k*p.width], p.depth*p.width, first(row), from)
	}
	for ; from < len(row); from += p.width {
		tile := p.packed[from*p.depth+k*p.width:][:p.width]
		clear(tile[copy(tile, row[from:]):])
	}
}

// apply computes the packed columns, from:to, of up to tileRows rows.
func (p *product) apply(dst [][]float64, from, to int, weights []float64) {
	whole := 0
	if len(dst) == tileRows {
		whole = (to - from) / p.width * p.width
		p.tiles(dst, from, from+whole, weights, p.packed)
	}
	if from += whole; from == to {
		return
	}
	padded := (to - from + p.width - 1) / p.width * p.width
	for i, row := range p.edge {
		clear(row[:padded])
		if i < len(dst) {
			copy(row, dst[i][from:to])
		}
	}
	p.tiles(p.edge[:], 0, padded, weights, p.packed[whole*p.depth:])
	for i, row := range dst {
		copy(row[from:to], p.edge[i])
	}
}

func (p *product) tiles(dst [][]float64, from, to int, weights, packed []float64) {
	if vectorised() {
		keep := 0
		if p.keep {
			keep = 1
		}
		productTilesVector(&dst[0], from, to, first(weights), first(packed), p.depth, keep)
		return
	}
	for ; from < to; from, packed = from+p.width, packed[p.depth*p.width:] {
		for j := 0; j < p.width; j += 2 {
			var a0, a1, a2, a3, b0, b1, b2, b3 float64
			for k := range p.depth {
				w, x := (*[tileRows]float64)(weights[k*tileRows:]), (*[2]float64)(packed[k*p.width+j:])
				a0, a1, a2, a3 = a0+w[0]*x[0], a1+w[1]*x[0], a2+w[2]*x[0], a3+w[3]*x[0]
				b0, b1, b2, b3 = b0+w[0]*x[1], b1+w[1]*x[1], b2+w[2]*x[1], b3+w[3]*x[1]
			}
			for i, sums := range [tileRows][2]float64{{a0, b0}, {a1, b1}, {a2, b2}, {a3, b3}} {
				out := (*[2]float64)(dst[i][from+j:])
				if p.keep {
					sums[0], sums[1] = sums[0]+out[0], sums[1]+out[1]
				}
				*out = sums
			}
		}
	}
}
