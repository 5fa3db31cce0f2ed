package kernel

import (
	"math"
	"unsafe"
)

// The lane kernels work on a factor l whose panels are packed by columns, each from its diagonal down. So going
// right along a row takes a step that is one vector shorter with each column. The diagonal holds reciprocals.
//
// The assembly trusts the indices that it is given.

// Span is the most columns in a Block, and the side of a tile in an Update.
const Span = 4

// Index is the place of a vector, as the index of its first number.
type Index int32

// At is the Index of vector i.
func At(i int) Index { return Index(i * Width) }

func (i Index) in(v []Vector) *Vector { return &v[uint32(i)/Width] }

// Term adds Scale·weights[Weight] to l[Target].
type Term struct {
	Target, Weight Index
	Scale          float64
}

// Assemble zeroes the fresh part of l and adds the terms.
func Assemble(l, fresh, weights []Vector, terms []Term) {
	if vectorised() {
		assembleVector(l, fresh, weights, terms)
		return
	}
	clear(fresh)
	for _, t := range terms {
		addScaled(t.Target.in(l), t.Scale, t.Weight.in(weights))
	}
}

// Update subtracts products of rows of a panel from other entries. Tile n pairs the 4 rows from A+4n with the 4 rows
// from B, over Depth columns, and Targets[n][j][i] takes the product of row i of the first with row j of the second.
// Products that nobody wants, such as those of rows beyond the panel, need targets too.
type Update struct {
	A, B    int // entries of the first column
	Step    int // from the first column to the second
	Depth   int
	Targets [][Span][Span]Index
}

// Apply makes the updates in order. None is empty.
func Apply(l []Vector, updates []Update) {
	if vectorised() {
		applyVector(l, updates)
		return
	}
	for _, u := range updates {
		for n := range u.Targets {
			for j := 0; j < Span; j += 2 {
				left, right := &u.Targets[n][j], &u.Targets[n][j+1]
				for i := 0; i < Span; i += 2 {
					if max(left[i], left[i+1], right[i], right[i+1]) >= At(Trash) {
						a, b := &l[u.A+n*Span+i], &l[u.B+j]
						subtractSquare(left[i].in(l), left[i+1].in(l), right[i].in(l), right[i+1].in(l), a, b, u.Step, u.Depth)
					}
				}
			}
		}
	}
}

// subtractSquare subtracts the four products of the two rows from a with the two from b, so that each number that is
// loaded serves twice. It takes a lane at a time: with eight sums, the compiler would keep some in memory.
func subtractSquare(y0, y1, y2, y3, a, b *Vector, step, depth int) {
	type pair = [Width + 1]float64 // a lane of a vector, and of the next
	for lane := range Width {
		first, second := unsafe.Pointer(&a[lane]), unsafe.Pointer(&b[lane])
		u, v := (*pair)(first), (*pair)(second)
		s0, s1, s2, s3 := u[0]*v[0], u[Width]*v[0], u[0]*v[Width], u[Width]*v[Width]
		for at, stride, last := 0, step*Bytes, (step-depth+1)*Bytes; stride > last; stride -= Bytes {
			at += stride
			u, v = (*pair)(unsafe.Add(first, at)), (*pair)(unsafe.Add(second, at))
			s0, s1, s2, s3 = s0+u[0]*v[0], s1+u[Width]*v[0], s2+u[0]*v[Width], s3+u[Width]*v[Width]
		}
		y0[lane] -= s0
		y1[lane] -= s1
		y2[lane] -= s2
		y3[lane] -= s3
	}
}

// Trash is how many vectors at the start of l are set aside as targets for unwanted products.
const Trash = Span * Span

// subtractDot subtracts from y the product of the two rows that start at l[a] and l[b].
func subtractDot(y *Vector, l []Vector, a, b, step, depth int) {
	y0, y1, y2, y3, y4, y5, y6, y7 := y[0], y[1], y[2], y[3], y[4], y[5], y[6], y[7]
	for range depth {
		u, v := &l[a], &l[b]
		y0, y1, y2, y3 = y0-u[0]*v[0], y1-u[1]*v[1], y2-u[2]*v[2], y3-u[3]*v[3]
		y4, y5, y6, y7 = y4-u[4]*v[4], y5-u[5]*v[5], y6-u[6]*v[6], y7-u[7]*v[7]
		a, b, step = a+step, b+step, step-1
	}
	y[0], y[1], y[2], y[3], y[4], y[5], y[6], y[7] = y0, y1, y2, y3, y4, y5, y6, y7
}

// Block is 1 to 4 neighbouring columns of a panel.
type Block struct {
	Start   int // its first diagonal entry
	Columns int
	Rows    []Index // the unknown of each row, from that entry down; the first Columns of them are consecutive
}

// entry is the place in l of a row and column of the block.
func (b *Block) entry(row, column int) int {
	return b.Start + column*(len(b.Rows)-1) - column*(column-1)/2 + row
}

// Eliminate factorises a block that has had all its updates. It adds the square root of each pivot and its
// reciprocal to check, which therefore stays finite only if all pivots are positive and finite.
func Eliminate(l []Vector, b *Block, check *Vector) {
	if vectorised() {
		eliminateVector(l, b, check)
		return
	}
	for j := range b.Columns {
		column := l[b.entry(j, j):b.entry(len(b.Rows), j)]
		if j > 0 {
			for i := range column {
				subtractDot(&column[i], l, b.Start+j+i, b.Start+j, len(b.Rows)-1, j)
			}
		}
		for lane, pivot := range column[0] {
			root := math.Sqrt(pivot)
			column[0][lane] = 1 / root
			check[lane] += root + 1/root
		}
		for i := 1; i < len(column); i++ {
			multiply(&column[i], &column[0])
		}
	}
}

// Forward applies the part of L⁻¹ that is in the given blocks to x.
func Forward(x, l []Vector, blocks []Block) {
	if vectorised() {
		forwardVector(x, l, blocks)
		return
	}
	for n := range blocks {
		b := &blocks[n]
		for j := range b.Columns {
			own, column := b.Rows[j].in(x), l[b.entry(j, j):]
			multiply(own, &column[0])
			for i, row := range b.Rows[j+1:] {
				subtractEach(row.in(x), &column[i+1], own)
			}
		}
	}
}

// Backward applies the part of L⁻ᵀ that is in the given blocks to x, from the last block to the first.
func Backward(x, l []Vector, blocks []Block) {
	if vectorised() {
		backwardVector(x, l, blocks)
		return
	}
	for n := len(blocks) - 1; n >= 0; n-- {
		b := &blocks[n]
		for j := b.Columns - 1; j >= 0; j-- {
			own, column := b.Rows[j].in(x), l[b.entry(j, j):]
			for i, row := range b.Rows[j+1:] {
				subtractEach(own, &column[i+1], row.in(x))
			}
			multiply(own, &column[0])
		}
	}
}

func addScaled(y *Vector, s float64, v *Vector) {
	y[0], y[1], y[2], y[3] = y[0]+s*v[0], y[1]+s*v[1], y[2]+s*v[2], y[3]+s*v[3]
	y[4], y[5], y[6], y[7] = y[4]+s*v[4], y[5]+s*v[5], y[6]+s*v[6], y[7]+s*v[7]
}

func subtractEach(y, u, v *Vector) {
	y[0], y[1], y[2], y[3] = y[0]-u[0]*v[0], y[1]-u[1]*v[1], y[2]-u[2]*v[2], y[3]-u[3]*v[3]
	y[4], y[5], y[6], y[7] = y[4]-u[4]*v[4], y[5]-u[5]*v[5], y[6]-u[6]*v[6], y[7]-u[7]*v[7]
}

func multiply(y, v *Vector) {
	y[0], y[1], y[2], y[3] = y[0]*v[0], y[1]*v[1], y[2]*v[2], y[3]*v[3]
	y[4], y[5], y[6], y[7] = y[4]*v[4], y[5]*v[5], y[6]*v[6], y[7]*v[7]
}
