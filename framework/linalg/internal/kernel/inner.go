package kernel

import "github.com/lisrun/lisrun/framework/linalg/internal/cpu"

// A tile of a matrix product fills the vector registers: tileRows by tileVectors of them.
const tileRows, mostTileVectors = 4, 6

func tileVectors() int {
	switch cpu.Active.String() {
	case "avx512":
		return mostTileVectors
	case "neon":
		return 4
	}
	return 3
}

// fullTile returns count rows from the given one on. Past the end it repeats the last row, using spare.
func fullTile(rows [][]float64, from, count int, spare [][]float64) [][]float64 {
	if from+count <= len(rows) {
		return rows[from : from+count]
	}
	for i := range count {
		spare[i] = rows[min(from+i, len(rows)-1)]
	}
	return spare[:count]
}

// Dots sets dst[k] = rows[k]·x.
func Dots(dst []float64, rows [][]float64, x []float64) {
	mustMatch(len(dst), len(rows))
	mustAllMatch(rows, len(x))
	clear(dst)
	whole := len(rows) / tileRows * tileRows
	for k := 0; k < whole; k += tileRows {
		fourDots((*[tileRows]float64)(dst[k:]), rows[k:], x)
	}
	for k := whole; k < len(rows); k++ {
		dst[k] = Dot(rows[k], x)
	}
}

// fourDots adds rows[i]·x to sums[i].
func fourDots(sums *[tileRows]float64, rows [][]float64, x []float64) {
	if vectorised() {
		fourDotsVector(&sums[0], &rows[0], &x, 0, len(x))
		return
	}
	r0, r1, r2, r3 := rows[0][:len(x)], rows[1][:len(x)], rows[2][:len(x)], rows[3][:len(x)]
	var s0, s1, s2, s3 float64
	for i, v := range x {
		s0, s1, s2, s3 = s0+r0[i]*v, s1+r1[i]*v, s2+r2[i]*v, s3+r3[i]*v
	}
	sums[0], sums[1], sums[2], sums[3] = sums[0]+s0, sums[1]+s1, sums[2]+s2, sums[3]+s3
}

// gramColumns is how much of each row Gram takes at a time, so that a tile's rows stay in the first cache and all of
// the smaller block in the second.
const gramColumns = 512

// Gram sets dst[i][j] = a[i]·b[j].
func Gram(dst, a, b [][]float64) {
	mustMatch(len(dst), len(a))
	mustAllMatch(dst, len(b))
	if len(a) == 0 || len(b) == 0 {
		return
	}
	n := len(a[0])
	mustAllMatch(a, n)
	mustAllMatch(b, n)
	for _, row := range dst {
		clear(row)
	}
	// The larger block is read once, a few rows at a time; the smaller is met again and again.
	exchanged, symmetric := len(a) > len(b), &a[0] == &b[0] && len(a) == len(b)
	if exchanged {
		a, b = b, a
	}
	var spareA, spareB [mostTileVectors][]float64
	width := tileVectors()
	for from := 0; from < n; from += gramColumns {
		for j := 0; j < len(b); j += width {
			right, count := fullTile(b, j, width, spareB[:]), min(width, len(b)-j)
			for i := 0; i < len(a) && (!symmetric || i < j+count); i += tileRows {
				var sums [mostTileVectors][tileRows]float64
				gramTile(&sums, fullTile(a, i, tileRows, spareA[:]), right, count, from, min(n, from+gramColumns))
				for q := range count {
					for p, sum := range sums[q][:min(tileRows, len(a)-i)] {
						if exchanged {
							dst[j+q][i+p] += sum
						} else {
							dst[i+p][j+q] += sum
						}
					}
				}
			}
		}
	}
	for i := 0; symmetric && i < len(dst); i++ {
		for j := range i {
			dst[i][j] = dst[j][i]
		}
	}
}

// gramTile adds a[i][from:to]·b[j][from:to] to sums[j][i], at least for j below count.
func gramTile(sums *[mostTileVectors][tileRows]float64, a, b [][]float64, count, from, to int) {
	if vectorised() && 2*count > len(b) {
		gramTileVector(&sums[0][0], &a[0], &b[0], from, to)
		return
	}
	pieces := [tileRows][]float64{a[0][from:to], a[1][from:to], a[2][from:to], a[3][from:to]}
	for j := range count {
		fourDots(&sums[j], pieces[:], b[j][from:to])
	}
}
