//go:build tools

package main

import "fmt"

func tileRoutines() []routine {
	const tiles = "c []Vector, cStride int, a []Vector, aStride int, b []Vector, depth int, count int"
	return []routine{
		{"subtractTiles", tiles, subtractTiles},
		{"divideTiles", "c []Vector, stride int, l *Tile, count int", divideTiles},
		{"subtractProduct", "y []Vector, a []Vector, stride int, x []Vector", subtractProduct},
		{"subtractTransposed", "y *Vector, a []Vector, stride int, x []Vector", subtractTransposed},
	}
}

// subtractTiles keeps in registers the sums of two tiles (AVX-512) or of half a tile.
func subtractTiles(a *assembler) {
	a.fetch("c", "DI", "cStride", "R8", "a", "SI", "aStride", "R9", "b", "DX", "depth", "R10", "count", "CX")
	a.emit("SHLQ $6, R8; SHLQ $6, R9")
	// pass updates some columns of the pieces of C at c from the pieces of A at from.
	pass := func(c, from []string, first, columns int) {
		sum := func(piece, j int) string { return a.r(piece*columns + j) }
		free := len(c) * columns
		each(len(c), columns, func(p, j int) { a.emit("VMOVUPD %d%s, %s", 64*(first+j), c[p], sum(p, j)) })
		a.emit("MOVQ SI, AX; MOVQ DX, BX; MOVQ R10, R11")
		a.countDown("R11", func() {
			for p := range from {
				a.emit("VMOVUPD 0%s, %s", from[p], a.r(free+p))
			}
			for j := range columns {
				b := a.r(free + max(2, len(from)) + j%4)
				a.emit("VBROADCASTSD %d(BX), %s", 8*(first+j), b)
				for p := range from {
					a.emit("VFNMADD231PD %s, %s, %s", b, a.r(free+p), sum(p, j))
				}
			}
			a.emit("ADDQ $64, AX; ADDQ $64, BX")
		})
		each(len(c), columns, func(p, j int) { a.emit("VMOVUPD %s, %d%s", sum(p, j), 64*(first+j), c[p]) })
	}
	if !a.wide() {
		var c, from []string
		for _, part := range a.parts() {
			c, from = append(c, fmt.Sprintf("+%d(DI)", part)), append(from, fmt.Sprintf("+%d(AX)", part))
		}
		a.countDown("CX", func() {
			pass(c, from, 0, 4)
			pass(c, from, 4, 4)
			a.emit("ADDQ R8, DI; ADDQ R9, SI")
		})
		return
	}
	a.emit("MOVQ CX, R12; SHRQ $1, R12; ANDQ $1, CX")
	a.countDownIfAny("R12", func() {
		pass([]string{"(DI)", "(DI)(R8*1)"}, []string{"(AX)", "(AX)(R9*1)"}, 0, 8)
		a.emit("LEAQ (DI)(R8*2), DI; LEAQ (SI)(R9*2), SI")
	})
	a.countDownIfAny("CX", func() { pass([]string{"(DI)"}, []string{"(AX)"}, 0, 8) })
}

// divideTiles substitutes with the 8 columns of a tile in registers.
func divideTiles(a *assembler) {
	a.fetch("c", "DI", "stride", "R8", "l", "SI", "count", "CX")
	a.emit("SHLQ $6, R8")
	a.countDown("CX", func() {
		for _, part := range a.parts() {
			for j := range 8 {
				a.emit("VMOVUPD %d(DI), %s", 64*j+part, a.r(j))
			}
			for j := range 8 {
				a.withScalar("VMULPD", 72*j, "SI", a.r(j), a.r(j))
				a.emit("VMOVUPD %s, %d(DI)", a.r(j), 64*j+part)
				for k := j + 1; k < 8; k++ {
					a.withScalar("VFNMADD231PD", 64*j+8*k, "SI", a.r(j), a.r(k))
				}
			}
		}
		a.emit("ADDQ R8, DI")
	})
}

// subtractProduct splits each sum in four, to hide the latency of the additions.
func subtractProduct(a *assembler) {
	a.fetch("y", "DI", "len(y)", "CX", "a", "SI", "stride", "R8", "x", "DX", "len(x)", "R9")
	a.emit("SHLQ $6, R8")
	parts := a.parts()
	a.countDown("CX", func() {
		a.zero(4 * len(parts))
		a.emit("MOVQ SI, AX; MOVQ DX, BX; MOVQ R9, R10")
		a.countDown("R10", func() {
			for k := range 8 {
				a.emit("VBROADCASTSD %d(BX), %s", 8*k, a.spare())
				for h, part := range parts {
					a.emit("VFNMADD231PD %d(AX), %s, %s", 64*k+part, a.spare(), a.r(4*h+k%4))
				}
			}
			a.emit("ADDQ $512, AX; ADDQ $64, BX")
		})
		for h, part := range parts {
			a.emit("VADDPD %[2]s, %[1]s, %[1]s; VADDPD %[4]s, %[3]s, %[3]s; VADDPD %[3]s, %[1]s, %[1]s",
				a.r(4*h), a.r(4*h+1), a.r(4*h+2), a.r(4*h+3))
			a.emit("VADDPD %[1]d(DI), %[2]s, %[2]s; VMOVUPD %[2]s, %[1]d(DI)", part, a.r(4*h))
		}
		a.emit("ADDQ R8, SI; ADDQ $64, DI")
	})
}

// subtractTransposed gathers each column's products in a register, and sums across the registers once, at the end.
func subtractTransposed(a *assembler) {
	a.fetch("y", "DI", "a", "SI", "stride", "R8", "x", "DX", "len(x)", "CX")
	a.emit("SHLQ $6, R8")
	a.zero(8)
	a.countDown("CX", func() {
		for _, part := range a.parts() {
			a.emit("VMOVUPD %d(DX), %s", part, a.r(8))
			for j := range 8 {
				a.emit("VFNMADD231PD %d(SI), %s, %s", 64*j+part, a.r(8), a.r(j))
			}
		}
		a.emit("ADDQ R8, SI; ADDQ $64, DX")
	})
	if a.instructionSet == neon {
		for j := 0; j < 8; j += 4 {
			a.addLaneSums(8*j, "DI", [4]value{{a.r(j)}, {a.r(j + 1)}, {a.r(j + 2)}, {a.r(j + 3)}})
		}
		return
	}
	for j := 0; a.wide() && j < 8; j++ {
		a.emit("VEXTRACTF64X4 $1, Z%[1]d, Y8; VADDPD Y8, Y%[1]d, Y%[1]d", j)
	}
	for j := 0; j < 8; j += 4 {
		a.emit("VHADDPD Y%d, Y%d, Y8; VHADDPD Y%d, Y%d, Y9", j+1, j, j+3, j+2)
		a.emit("VPERM2F128 $0x21, Y9, Y8, Y10; VBLENDPD $12, Y9, Y8, Y8; VADDPD Y10, Y8, Y8")
		a.emit("VADDPD %[1]d(DI), Y8, Y8; VMOVUPD Y8, %[1]d(DI)", 8*j)
	}
}

// spare is a register beyond the four that each part of a vector may take.
func (a *assembler) spare() string { return a.r(max(8, 4*len(a.parts()))) }

// zero clears the first registers.
func (a *assembler) zero(registers int) {
	for n := range registers {
		a.emit("VXORPD %[1]s, %[1]s, %[1]s", a.r(n))
	}
}

// withScalar writes an instruction whose first operand is one number in memory, repeated.
func (a *assembler) withScalar(instruction string, offset int, base, second, third string) {
	if a.wide() {
		a.emit("%s.BCST %d(%s), %s, %s", instruction, offset, base, second, third)
		return
	}
	a.emit("VBROADCASTSD %d(%s), %s", offset, base, a.r(14))
	a.emit("%s %s, %s, %s", instruction, a.r(14), second, third)
}

func each(outer, inner int, visit func(i, j int)) {
	for k := range outer * inner {
		visit(k/inner, k%inner)
	}
}
