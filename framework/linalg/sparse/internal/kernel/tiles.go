package kernel

import "math"

// Tile is an 8×8 matrix, by columns. A triangular tile is lower, with reciprocals on its diagonal; what lies above
// the diagonal means nothing.
type Tile = [Width]Vector

// SubtractTiles subtracts Aₙ·Bᵀ from tile Cₙ for each n < count. Cₙ starts at c[n·cStride]. Aₙ, which starts at
// a[n·aStride], and B have 8 rows and depth columns.
func SubtractTiles(c []Vector, cStride int, a []Vector, aStride int, b []Vector, depth, count int) {
	if depth == 0 || count == 0 {
		return
	}
	_, _, _ = c[(count-1)*cStride+Width-1], a[(count-1)*aStride+depth-1], b[depth-1]
	if vectorised() {
		subtractTilesVector(c, cStride, a, aStride, b, depth, count)
		return
	}
	for n := range count {
		subtractTile((*Tile)(c[n*cStride:]), a[n*aStride:][:depth], b)
	}
}

// subtractTile takes 2×2 entries at a time, for the reasons of subtractSquare.
func subtractTile(c *Tile, a, b []Vector) {
	b = b[:len(a)]
	for j := 0; j < Width-1; j += 2 {
		for i := 0; i < Width-1; i += 2 {
			s0, s1, s2, s3 := c[j][i], c[j][i+1], c[j+1][i], c[j+1][i+1]
			for k := range a {
				u, v := &a[k], &b[k]
				s0, s1, s2, s3 = s0-u[i]*v[j], s1-u[i+1]*v[j], s2-u[i]*v[j+1], s3-u[i+1]*v[j+1]
			}
			c[j][i], c[j][i+1], c[j+1][i], c[j+1][i+1] = s0, s1, s2, s3
		}
	}
}

// subtractColumn subtracts Σₖ a[k]·x[k·stride] from y, keeping y in registers.
func subtractColumn(y *Vector, a []Vector, x []float64, stride int) {
	y0, y1, y2, y3, y4, y5, y6, y7 := y[0], y[1], y[2], y[3], y[4], y[5], y[6], y[7]
	for k := range a {
		v, s := &a[k], x[k*stride]
		y0, y1, y2, y3 = y0-v[0]*s, y1-v[1]*s, y2-v[2]*s, y3-v[3]*s
		y4, y5, y6, y7 = y4-v[4]*s, y5-v[5]*s, y6-v[6]*s, y7-v[7]*s
	}
	y[0], y[1], y[2], y[3], y[4], y[5], y[6], y[7] = y0, y1, y2, y3, y4, y5, y6, y7
}

// DivideTiles replaces each of count tiles C, stride apart, by C·L⁻ᵀ.
func DivideTiles(c []Vector, stride int, l *Tile, count int) {
	_ = c[(count-1)*stride+Width-1]
	if vectorised() {
		divideTilesVector(c, stride, l, count)
		return
	}
	for n := range count {
		tile := c[n*stride:][:Width]
		for j := range tile {
			subtractColumn(&tile[j], tile[:j], Flat(l[:])[j:], Width)
			for i := range Width {
				tile[j][i] *= l[j][j]
			}
		}
	}
}

// SubtractProduct subtracts Aₙ·x from each y[n]. Aₙ starts at a[n·stride] and has a column for each number in x.
func SubtractProduct(y, a []Vector, stride int, x []Vector) {
	if len(x) == 0 || len(y) == 0 {
		return
	}
	_ = a[(len(y)-1)*stride+len(x)*Width-1]
	if vectorised() {
		subtractProductVector(y, a, stride, x)
		return
	}
	for n := range y {
		subtractColumn(&y[n], a[n*stride:][:len(x)*Width], Flat(x), 1)
	}
}

// SubtractTransposed subtracts Σₙ Aₙᵀ·x[n] from y, where tile Aₙ starts at a[n·stride]. x is not empty.
func SubtractTransposed(y *Vector, a []Vector, stride int, x []Vector) {
	_ = a[(len(x)-1)*stride+Width-1]
	if vectorised() {
		subtractTransposedVector(y, a, stride, x)
		return
	}
	for n := range x {
		v, tile := &x[n], (*Tile)(a[n*stride:])
		for j := range tile {
			c := &tile[j]
			y[j] -= (c[0]*v[0] + c[1]*v[1] + c[2]*v[2] + c[3]*v[3]) + (c[4]*v[4] + c[5]*v[5] + c[6]*v[6] + c[7]*v[7])
		}
	}
}

// FactorTile replaces the leading width×width block of t, beyond which t is zero, by its Cholesky factor, and pads
// it with the identity. It returns the first column whose pivot is not positive and finite, or −1.
func FactorTile(t *Tile, width int) int {
	for j := range width {
		subtractColumn(&t[j], t[:j], Flat(t[:])[j:], Width)
		pivot := t[j][j]
		if !(pivot > 0 && pivot <= math.MaxFloat64) {
			return j
		}
		c, r := &t[j], 1/math.Sqrt(pivot)
		c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7] = c[0]*r, c[1]*r, c[2]*r, c[3]*r, c[4]*r, c[5]*r, c[6]*r, c[7]*r
		c[j] = r
	}
	for j := width; j < Width; j++ {
		t[j][j] = 1
	}
	return -1
}

// SolveTile replaces x by L⁻¹x.
func SolveTile(x *Vector, l *Tile) {
	x0 := x[0] * l[0][0]
	x1 := (x[1] - l[0][1]*x0) * l[1][1]
	x2 := (x[2] - l[0][2]*x0 - l[1][2]*x1) * l[2][2]
	x3 := (x[3] - l[0][3]*x0 - l[1][3]*x1 - l[2][3]*x2) * l[3][3]
	x4 := (x[4] - l[0][4]*x0 - l[1][4]*x1 - l[2][4]*x2 - l[3][4]*x3) * l[4][4]
	x5 := (x[5] - l[0][5]*x0 - l[1][5]*x1 - l[2][5]*x2 - l[3][5]*x3 - l[4][5]*x4) * l[5][5]
	x6 := (x[6] - l[0][6]*x0 - l[1][6]*x1 - l[2][6]*x2 - l[3][6]*x3 - l[4][6]*x4 - l[5][6]*x5) * l[6][6]
	x7 := (x[7] - l[0][7]*x0 - l[1][7]*x1 - l[2][7]*x2 - l[3][7]*x3 - l[4][7]*x4 - l[5][7]*x5 - l[6][7]*x6) * l[7][7]
	x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7] = x0, x1, x2, x3, x4, x5, x6, x7
}

// SolveTileTransposed replaces x by L⁻ᵀx.
func SolveTileTransposed(x *Vector, l *Tile) {
	x7 := x[7] * l[7][7]
	x6 := (x[6] - l[6][7]*x7) * l[6][6]
	x5 := (x[5] - l[5][7]*x7 - l[5][6]*x6) * l[5][5]
	x4 := (x[4] - l[4][7]*x7 - l[4][6]*x6 - l[4][5]*x5) * l[4][4]
	x3 := (x[3] - l[3][7]*x7 - l[3][6]*x6 - l[3][5]*x5 - l[3][4]*x4) * l[3][3]
	x2 := (x[2] - l[2][7]*x7 - l[2][6]*x6 - l[2][5]*x5 - l[2][4]*x4 - l[2][3]*x3) * l[2][2]
	x1 := (x[1] - l[1][7]*x7 - l[1][6]*x6 - l[1][5]*x5 - l[1][4]*x4 - l[1][3]*x3 - l[1][2]*x2) * l[1][1]
	x0 := (x[0] - l[0][7]*x7 - l[0][6]*x6 - l[0][5]*x5 - l[0][4]*x4 - l[0][3]*x3 - l[0][2]*x2 - l[0][1]*x1) * l[0][0]
	x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7] = x0, x1, x2, x3, x4, x5, x6, x7
}
