//go:build tools

package main

import "fmt"

// A tile of a matrix product is four rows by as many vectors as leave a few registers for the operands.
func (a *assembler) tileVectors() int {
	return map[instructionSet]int{avx2: 3, avx512: 6, neon: 4}[a.instructionSet]
}

// sliceBytes is the size of a slice header, whose first word points to the data.
const sliceBytes = 24

var rowRegisters = []string{"R8", "R9", "R10", "R11", "R12", "R13", "R14", "R15", "BX", "SI"}

func matrixRoutines() []routine {
	const inner = "sums *float64, a *[]float64, b *[]float64, from int, to int"
	const tiles = "dst *[]float64, from int, to int, weights *float64, packed *float64, depth int, keep int"
	return []routine{
		{"fourDots", inner, func(a *assembler) { innerProducts(a, 1, 2) }},
		{"gramTile", inner, func(a *assembler) { innerProducts(a, a.tileVectors(), 1) }},
		{"addCombination", "dst *float64, weights *float64, rows *[]float64, count int, n int", addCombination},
		{"pack", "packed *float64, pitch int, row *float64, n int", pack},
		{"productTiles", tiles, productTiles},
	}
}

// fetchRows loads the data pointers of the slices at the given parameter. It uses DI.
func (a *assembler) fetchRows(parameter string, registers []string) {
	a.fetch(parameter, "DI")
	for i, register := range registers {
		a.emit("MOVQ %d(DI), %s", i*sliceBytes, register)
	}
}

// innerProducts adds a[i][from:to]·b[j][from:to] to sums[4j+i], for four rows of a and count rows of b.
func innerProducts(a *assembler, count, unroll int) {
	left, right := rowRegisters[:4], rowRegisters[4:4+count]
	a.fetchRows("a", left)
	a.fetchRows("b", right)
	a.fetch("sums", "DI", "from", "AX", "to", "CX")
	sums := make([][4]value, count)
	for j := range sums {
		sums[j] = [4]value{a.zeros(unroll), a.zeros(unroll), a.zeros(unroll), a.zeros(unroll)}
	}
	a.sweep(unroll, func(s span) {
		held := count // rows of b in registers at once
		if s.partial && a.cramped() {
			held = 1 // the mask needs a register too
		}
		for first := 0; first < count; first += held {
			var y []value
			for _, row := range right[first:min(count, first+held)] {
				y = append(y, a.load(s, row))
			}
			for i, row := range left {
				x := a.load(s, row)
				for j := range y {
					a.accumulate(sums[first+j][i][:s.vectors], x, y[j])
				}
			}
		}
	})
	for j, four := range sums {
		a.addLaneSums(32*j, "DI", [4]value{a.total(four[0]), a.total(four[1]), a.total(four[2]), a.total(four[3])})
	}
}

// addCombination holds a piece of dst in registers while all rows are added to it.
func addCombination(a *assembler) {
	a.sweepAll(4, []string{"dst", "DI", "weights", "SI", "rows", "R8", "count", "R9"}, func(s span) {
		sum := a.load(s, "DI")
		a.emit("XORL R10, R10")
		a.emit("MOVQ R8, R11")
		a.while("R10", "R9", func() {
			a.emit("MOVQ (R11), BX")
			a.accumulate(sum, a.broadcast("(SI)(R10*8)"), a.load(s, "BX"))
			a.emit("ADDQ $%d, R11", sliceBytes)
			a.emit("INCQ R10")
		})
		a.store(s, "DI", sum)
	})
}

// pack copies each tile's width of a row to packed, pitch numbers apart. The length n is a multiple of that width.
func pack(a *assembler) {
	a.fetch("packed", "DI", "pitch", "BX", "row", "SI", "n", "CX")
	a.emit("LEAQ (SI)(CX*8), CX")
	a.while("SI", "CX", func() {
		a.write(a.memory(0, "(DI)", a.tileVectors()), a.read(a.memory(0, "(SI)", a.tileVectors())))
		a.emit("ADDQ $%d, SI", a.tileVectors()*a.bytes())
		a.emit("LEAQ (DI)(BX*8), DI")
	})
}

// productTiles sets columns from:to of four rows of dst to Σₖ weights[4k+i]·(packed row k), plus their old values if
// keep is 1. The columns are whole tiles.
func productTiles(a *assembler) {
	rows, vectors := rowRegisters[:4], a.tileVectors()
	a.fetchRows("dst", rows)
	a.fetch("from", "AX", "to", "CX", "weights", "R12", "packed", "SI", "depth", "DX")
	a.emit("SHLQ $5, DX")
	a.emit("ADDQ R12, DX")
	a.while("AX", "CX", func() {
		var sums [4]value
		for i, row := range rows {
			sums[i] = a.zeros(vectors)
			for line := 0; line < vectors*a.bytes(); line += 64 {
				a.emit("PREFETCHT0 %d(%s)(AX*8)", line, row)
			}
		}
		a.emit("MOVQ R12, BX")
		a.while("BX", "DX", func() {
			x := a.read(a.memory(0, "(SI)", vectors))
			for i, sum := range sums {
				a.accumulate(sum, x, a.broadcast(fmt.Sprintf("%d(BX)", 8*i)))
			}
			a.emit("ADDQ $%d, SI", vectors*a.bytes())
			a.emit("ADDQ $32, BX")
		})
		a.emit("XORL BX, BX")
		a.fetch("keep", "DI")
		a.while("BX", "DI", func() {
			for i, row := range rows {
				a.update("VADDPD", sums[i], sums[i], a.memory(0, "("+row+")(AX*8)", vectors))
			}
			a.emit("INCQ BX")
		})
		for i, row := range rows {
			a.store(span{vectors: vectors}, row, sums[i])
		}
		a.emit("ADDQ $%d, AX", vectors*a.lanes)
	})
}
