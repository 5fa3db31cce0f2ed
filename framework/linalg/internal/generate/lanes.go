//go:build tools

package main

import "fmt"

func laneRoutines() []routine {
	return []routine{
		{"assemble", "l []Vector, fresh []Vector, weights []Vector, terms []Term", assemble},
		{"apply", "l []Vector, updates []Update", apply},
		{"eliminate", "l []Vector, b *Block, check *Vector", eliminate},
		{"forward", "x []Vector, l []Vector, blocks []Block", forward},
		{"backward", "x []Vector, l []Vector, blocks []Block", backward},
	}
}

func assemble(a *assembler) {
	a.fetch("l", "DI", "fresh", "AX", "len(fresh)", "BX", "weights", "SI", "terms", "DX", "len(terms)", "CX")
	a.zero(1)
	a.countDownIfAny("BX", func() {
		for _, part := range a.parts() {
			a.emit("VMOVUPD %s, %d(AX)", a.r(0), part)
		}
		a.emit("ADDQ $64, AX")
	})
	a.countDownIfAny("CX", func() {
		a.emit("MOVL Term_Target(DX), AX; MOVL Term_Weight(DX), BX; VBROADCASTSD Term_Scale(DX), %s", a.r(0))
		for _, part := range a.parts() {
			a.emit("VMOVUPD %[1]d(DI)(AX*8), %[2]s; VFMADD231PD %[1]d(SI)(BX*8), %[3]s, %[2]s; VMOVUPD %[2]s, %[1]d(DI)(AX*8)",
				part, a.r(1), a.r(0))
		}
		a.emit("ADDQ $Term__size, DX")
	})
}

// apply sums a 4×4 tile, or 4×2 for AVX2, in registers, and then scatters it.
func apply(a *assembler) {
	a.fetch("l", "DI", "updates", "R8", "len(updates)", "R9")
	columns := 4
	if a.cramped() {
		columns = 2
	}
	// Registers 0 … 4·columns−1 hold the sums, the next 4 the rows of A, and the rest those of B.
	products := func(instruction string, first, part int) {
		for i := range 4 {
			a.emit("VMOVUPD %d(AX), %s", 64*i+part, a.r(4*columns+i))
		}
		for j := range columns {
			b := a.r(4*columns + 4 + j)
			a.emit("VMOVUPD %d(AX)(R11*1), %s", 64*(first+j)+part, b)
			for i := range 4 {
				a.emit("%s %s, %s, %s", instruction, b, a.r(4*columns+i), a.r(4*j+i))
			}
		}
	}
	a.countDownIfAny("R9", func() {
		a.emit("// SI: the tile's rows of A, R11: from there to B, R10: its targets")
		a.emit("MOVQ Update_A(R8), SI; MOVQ Update_B(R8), R11; SUBQ SI, R11; SHLQ $6, R11; SHLQ $6, SI; ADDQ DI, SI")
		a.emit("MOVQ Update_Step(R8), R12; SHLQ $6, R12; MOVQ Update_Depth(R8), R13; DECQ R13")
		a.emit("MOVQ Update_Targets(R8), R10; MOVQ Update_Targets+8(R8), CX")
		a.countDown("CX", func() {
			for first := 0; first < 4; first += columns {
				for _, part := range a.parts() {
					a.emit("MOVQ SI, AX; MOVQ R12, BX; MOVQ R13, DX")
					products("VMULPD", first, part)
					a.countDownIfAny("DX", func() {
						a.emit("ADDQ BX, AX; SUBQ $64, BX")
						products("VFMADD231PD", first, part)
					})
					each(columns, 4, func(j, i int) {
						a.emit("MOVL %d(R10), AX", 4*(4*(first+j)+i))
						a.emit("VMOVUPD %[1]d(DI)(AX*8), %[2]s; VSUBPD %[3]s, %[2]s, %[2]s; VMOVUPD %[2]s, %[1]d(DI)(AX*8)",
							part, a.r(4*columns), a.r(4*j+i))
					})
				}
			}
			a.emit("ADDQ $256, SI; SUBQ $256, R11; ADDQ $64, R10")
		})
		a.emit("ADDQ $Update__size, R8")
	})
}

// byColumns writes the body once for each number of columns of the block at R8, in the factor at SI. In the body
// entry(i, j) is valid, CX counts the rows under the diagonal block, and DX points to the block's Rows.
func (a *assembler) byColumns(body func(columns int)) {
	a.emit("MOVQ Block_Start(R8), R10; SHLQ $6, R10; ADDQ SI, R10; MOVQ Block_Rows(R8), DX; MOVQ Block_Rows+8(R8), CX")
	a.emit("MOVQ CX, AX; SHLQ $6, AX; LEAQ -64(R10)(AX*1), R11; LEAQ -128(R11)(AX*1), R12; LEAQ -192(R12)(AX*1), R13")
	a.emit("MOVQ Block_Columns(R8), AX; SUBQ AX, CX")
	done := a.fresh("case")
	for columns := 4; columns > 1; columns-- {
		next := a.fresh("case")
		a.emit("// %d columns", columns)
		a.emit("CMPQ AX, $%d; JNE %s", columns, next)
		body(columns)
		a.emit("JMP %s", done)
		a.label(next)
	}
	a.emit("// 1 column")
	body(1)
	a.label(done)
}

// entry is the address of part of an entry of the block. R10 to R13 point to row 0 of its columns.
func entry(row, column, part int) string { return fmt.Sprintf("%d(R%d)", 64*row+part, 10+column) }

// eachRowBelow runs the body with entry(columns, j)+"(BX*1)" as the entries of the row, and with its unknown in AX
// if that is wanted.
func (a *assembler) eachRowBelow(columns int, unknown bool, body func()) {
	a.emit("XORL BX, BX")
	a.countDownIfAny("CX", func() {
		if unknown {
			a.emit("MOVL %d(DX), AX; ADDQ $4, DX", 4*columns)
		}
		body()
		a.emit("ADDQ $64, BX")
	})
}

// eliminate keeps the diagonal block in registers 0 to 9 while the rows under it pass through 10 to 13.
func eliminate(a *assembler) {
	a.fetch("l", "SI", "b", "R8", "check", "DI")
	a.emit("VMOVUPD %s, %s", a.number(1)[0], a.r(14))
	diagonal := func(i, j int) string { return a.r(i*(i+1)/2 + j) }
	a.byColumns(func(columns int) {
		a.emit("MOVQ CX, R9")
		for _, part := range a.parts() {
			a.emit("VMOVUPD %d(DI), %s", part, a.r(10))
			for j := range columns {
				for i := j; i < columns; i++ {
					a.emit("VMOVUPD %s, %s", entry(i, j, part), diagonal(i, j))
					for k := range j {
						a.emit("VFNMADD231PD %s, %s, %s", diagonal(i, k), diagonal(j, k), diagonal(i, j))
					}
					if i == j {
						a.emit("VSQRTPD %[1]s, %[1]s; VADDPD %[1]s, %[2]s, %[2]s", diagonal(j, j), a.r(10))
						a.emit("VDIVPD %[1]s, %[3]s, %[1]s; VADDPD %[1]s, %[2]s, %[2]s", diagonal(j, j), a.r(10), a.r(14))
					} else {
						a.emit("VMULPD %s, %[2]s, %[2]s", diagonal(j, j), diagonal(i, j))
					}
					a.emit("VMOVUPD %s, %s", diagonal(i, j), entry(i, j, part))
				}
			}
			a.emit("VMOVUPD %s, %d(DI); MOVQ R9, CX", a.r(10), part)
			a.eachRowBelow(columns, false, func() {
				for j := range columns {
					a.emit("VMOVUPD %s(BX*1), %s", entry(columns, j, part), a.r(10+j))
					for k := range j {
						a.emit("VFNMADD231PD %s, %s, %s", a.r(10+k), diagonal(j, k), a.r(10+j))
					}
					a.emit("VMULPD %[1]s, %[2]s, %[2]s", diagonal(j, j), a.r(10+j))
					a.emit("VMOVUPD %s, %s(BX*1)", a.r(10+j), entry(columns, j, part))
				}
			})
		}
	})
}

// own is the register for a part of a block's own unknown j.
func (a *assembler) own(j, part int) string { return a.r(j + 4*part/a.bytes()) }

// forward solves for a block's own unknowns, and keeps them in registers while the other rows stream by.
func forward(a *assembler) {
	a.fetch("x", "DI", "l", "SI", "blocks", "R8", "len(blocks)", "R9")
	a.countDownIfAny("R9", func() {
		a.byColumns(func(columns int) {
			a.emit("MOVL (DX), AX")
			for _, part := range a.parts() {
				for j := range columns {
					a.emit("VMOVUPD %d(DI)(AX*8), %s", 64*j+part, a.own(j, part))
					for k := range j {
						a.emit("VFNMADD231PD %s, %s, %s", entry(j, k, part), a.own(k, part), a.own(j, part))
					}
					a.emit("VMULPD %[1]s, %[2]s, %[2]s", entry(j, j, part), a.own(j, part))
					a.emit("VMOVUPD %s, %d(DI)(AX*8)", a.own(j, part), 64*j+part)
				}
			}
			a.eachRowBelow(columns, true, func() {
				for _, part := range a.parts() {
					a.emit("VMOVUPD %d(DI)(AX*8), %s", part, a.spare())
					for j := range columns {
						a.emit("VFNMADD231PD %s(BX*1), %s, %s", entry(columns, j, part), a.own(j, part), a.spare())
					}
					a.emit("VMOVUPD %s, %d(DI)(AX*8)", a.spare(), part)
				}
			})
		})
		a.emit("ADDQ $Block__size, R8")
	})
}

// backward is the mirror image of forward.
func backward(a *assembler) {
	a.fetch("x", "DI", "l", "SI", "blocks", "R8", "len(blocks)", "R9")
	a.emit("IMUL3Q $Block__size, R9, AX; ADDQ AX, R8")
	a.countDownIfAny("R9", func() {
		a.emit("SUBQ $Block__size, R8")
		a.byColumns(func(columns int) {
			a.emit("MOVL (DX), AX")
			for _, part := range a.parts() {
				for j := range columns {
					a.emit("VMOVUPD %d(DI)(AX*8), %s", 64*j+part, a.own(j, part))
				}
			}
			a.eachRowBelow(columns, true, func() {
				for _, part := range a.parts() {
					a.emit("VMOVUPD %d(DI)(AX*8), %s", part, a.spare())
					for j := range columns {
						a.emit("VFNMADD231PD %s(BX*1), %s, %s", entry(columns, j, part), a.spare(), a.own(j, part))
					}
				}
			})
			a.emit("MOVQ Block_Rows(R8), DX; MOVL (DX), AX")
			for _, part := range a.parts() {
				for j := columns - 1; j >= 0; j-- {
					for k := columns - 1; k > j; k-- {
						a.emit("VFNMADD231PD %s, %s, %s", entry(k, j, part), a.own(k, part), a.own(j, part))
					}
					a.emit("VMULPD %[1]s, %[2]s, %[2]s", entry(j, j, part), a.own(j, part))
					a.emit("VMOVUPD %s, %d(DI)(AX*8)", a.own(j, part), 64*j+part)
				}
			}
		})
	})
}
