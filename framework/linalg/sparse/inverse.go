package sparse

import (
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/linalg/sparse/internal/kernel"
)

// selectedInverse returns the entries of Z = A⁻¹ that lie in the pattern of L, laid out as the values of L are.
// It uses Takahashi's recurrence, from the last column to the first. For a tile D on the diagonal of L with B under
// it, and Y = B·D⁻¹, the tiles of Z in the same places are
//
//	Z₂₁ = −Z₂₂·Y  and  Z₁₁ = D⁻ᵀD⁻¹ − Yᵀ·Z₂₁,
//
// where Z₂₂, the part of Z among the rows of B, is in the pattern and already known.
func (t *tiled) selectedInverse(progress linalg.Progress) []float64 {
	z := kernel.NewVectors(len(t.vectors))
	dense, y := kernel.NewVectors(t.tallest*t.tallest*side), kernel.NewVectors(t.tallest*side)
	for k := len(t.nodes) - 1; k >= 0; k-- {
		p, l := &t.panels[k], t.panel(k)
		progress.Report(1 - (p.flopsBefore+t.nodes[k].flops())/t.flops)
		// front is the whole of Z among the rows of the panel, in bands of n columns.
		n := p.bands * side
		front := dense[:p.bands*n]
		clear(front)
		t.gatherKnown(front, n, k, kernel.Flat(z))
		for j := p.columns - side; j >= 0; j -= side {
			d, next := (*kernel.Tile)(l[j/side*p.columns+j:]), j+side
			for i := next; i < n; i++ { // y[i] is row i of Y
				for c := range side {
					y[i][c] = l[i/side*p.columns+j+c][i%side]
				}
				kernel.SolveTileTransposed(&y[i], d)
			}
			band, under := front[j/side*n:], front[next/side*n:]
			if next < n {
				kernel.SubtractTiles(under[j:], n, under[next:], n, y[next:], n-next, (n-next)/side)
			}
			for i := next; i < n; i++ {
				for c := range side {
					band[i][c] = front[i/side*n+j+c][i%side]
				}
			}
			for c := range side {
				band[j+c][c] = 1
				kernel.SolveTile(&band[j+c], d)
				kernel.SolveTileTransposed(&band[j+c], d)
			}
			kernel.SubtractTiles(band[j:], n, y[next:], n, band[next:], n-next, 1)
			for c := range side { // rounding leaves an antisymmetric part, which the recurrence would amplify
				for i := range c {
					band[j+c][i] = band[j+i][c]
				}
			}
		}
		for b := range p.bands {
			copy(z[p.start+b*p.columns:][:p.columns], front[b*n:])
		}
	}
	return kernel.Flat(z)
}

// gatherKnown fills in both triangles of Z among the rows under the diagonal block of supernode k.
func (t *tiled) gatherKnown(front []kernel.Vector, n, k int, z []float64) {
	p := &t.panels[k]
	for number, l := range t.nodes[k].links {
		for column := range l.to - l.from {
			j := p.columns + l.from + column
			for offset, row := range p.scatter[number][column:] {
				i, value := j+offset, z[row+int(l.rows[column])*side]
				front[i/side*n+j][i%side], front[j/side*n+i][j%side] = value, value
			}
		}
	}
}
