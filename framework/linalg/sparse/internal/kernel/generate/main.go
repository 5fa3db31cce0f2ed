//go:build tools

// This program writes the assembly of the kernels, and the Go that chooses among them. Each kernel is described once,
// for both instruction sets: where AVX-512 holds a vector in one register, AVX2 takes it in two halves.
// Operands are in Go's order, destination last: VFNMADD231PD a, b, c is c −= a·b, and VSUBPD a, b, c is c = b − a.
package main

import (
	"fmt"
	"go/format"
	"log"
	"os"
	"strings"
)

var kernels = []struct {
	name, parameters string
	write            func(*writer)
}{
	{"subtractTiles", "c []Vector, cStride int, a []Vector, aStride int, b []Vector, depth int, count int", subtractTiles},
	{"divideTiles", "c []Vector, stride int, l *Tile, count int", divideTiles},
	{"subtractProduct", "y []Vector, a []Vector, stride int, x []Vector", subtractProduct},
	{"subtractTransposed", "y *Vector, a []Vector, stride int, x []Vector", subtractTransposed},
	{"assemble", "l []Vector, fresh []Vector, weights []Vector, terms []Term", assemble},
	{"apply", "l []Vector, updates []Update", apply},
	{"eliminate", "l []Vector, b *Block, check *Vector", eliminate},
	{"forward", "x []Vector, l []Vector, blocks []Block", forward},
	{"backward", "x []Vector, l []Vector, blocks []Block", backward},
}

// subtractTiles keeps 16 (AVX-512: two tiles) or 8 (AVX2: half a tile) sums in registers.
func subtractTiles(w *writer) {
	w.load("c", "DI", "cStride", "R8", "a", "SI", "aStride", "R9", "b", "DX", "depth", "R10", "count", "CX")
	w.op("SHLQ $6, R8; SHLQ $6, R9")
	// pass updates some columns of the pieces of C at c from the pieces of A at a.
	pass := func(c, a []string, first, columns int) {
		sum := func(piece, j int) string { return w.r(piece*columns + j) }
		free := len(c) * columns
		each(len(c), columns, func(p, j int) { w.op("VMOVUPD %d%s, %s", 64*(first+j), c[p], sum(p, j)) })
		w.op("MOVQ SI, AX; MOVQ DX, BX; MOVQ R10, R11")
		w.repeat("R11", func() {
			for p := range a {
				w.op("VMOVUPD 0%s, %s", a[p], w.r(free+p))
			}
			for j := range columns {
				b := w.r(free + 2 + j%4)
				w.op("VBROADCASTSD %d(BX), %s", 8*(first+j), b)
				for p := range a {
					w.op("VFNMADD231PD %s, %s, %s", b, w.r(free+p), sum(p, j))
				}
			}
			w.op("ADDQ $64, AX; ADDQ $64, BX")
		})
		each(len(c), columns, func(p, j int) { w.op("VMOVUPD %s, %d%s", sum(p, j), 64*(first+j), c[p]) })
	}
	if !w.wide {
		w.repeat("CX", func() {
			pass([]string{"(DI)", "+32(DI)"}, []string{"(AX)", "+32(AX)"}, 0, 4)
			pass([]string{"(DI)", "+32(DI)"}, []string{"(AX)", "+32(AX)"}, 4, 4)
			w.op("ADDQ R8, DI; ADDQ R9, SI")
		})
		return
	}
	w.op("MOVQ CX, R12; SHRQ $1, R12; ANDQ $1, CX")
	w.repeatIfAny("R12", func() {
		pass([]string{"(DI)", "(DI)(R8*1)"}, []string{"(AX)", "(AX)(R9*1)"}, 0, 8)
		w.op("LEAQ (DI)(R8*2), DI; LEAQ (SI)(R9*2), SI")
	})
	w.repeatIfAny("CX", func() { pass([]string{"(DI)"}, []string{"(AX)"}, 0, 8) })
}

// divideTiles substitutes with the 8 columns of a tile in registers.
func divideTiles(w *writer) {
	w.load("c", "DI", "stride", "R8", "l", "SI", "count", "CX")
	w.op("SHLQ $6, R8")
	w.repeat("CX", func() {
		for _, half := range w.halves() {
			for j := range 8 {
				w.op("VMOVUPD %d(DI), %s", 64*j+half, w.r(j))
			}
			for j := range 8 {
				w.withScalar("VMULPD", 72*j, "SI", w.r(j), w.r(j))
				w.op("VMOVUPD %s, %d(DI)", w.r(j), 64*j+half)
				for k := j + 1; k < 8; k++ {
					w.withScalar("VFNMADD231PD", 64*j+8*k, "SI", w.r(j), w.r(k))
				}
			}
		}
		w.op("ADDQ R8, DI")
	})
}

// subtractProduct splits each sum in four, to hide the latency of the additions.
func subtractProduct(w *writer) {
	w.load("y", "DI", "len(y)", "CX", "a", "SI", "stride", "R8", "x", "DX", "len(x)", "R9")
	w.op("SHLQ $6, R8")
	halves := w.halves()
	w.repeat("CX", func() {
		w.zero(4 * len(halves))
		w.op("MOVQ SI, AX; MOVQ DX, BX; MOVQ R9, R10")
		w.repeat("R10", func() {
			for k := range 8 {
				w.op("VBROADCASTSD %d(BX), %s", 8*k, w.r(8))
				for h, half := range halves {
					w.op("VFNMADD231PD %d(AX), %s, %s", 64*k+half, w.r(8), w.r(4*h+k%4))
				}
			}
			w.op("ADDQ $512, AX; ADDQ $64, BX")
		})
		for h, half := range halves {
			w.op("VADDPD %[2]s, %[1]s, %[1]s; VADDPD %[4]s, %[3]s, %[3]s; VADDPD %[3]s, %[1]s, %[1]s",
				w.r(4*h), w.r(4*h+1), w.r(4*h+2), w.r(4*h+3))
			w.op("VADDPD %[1]d(DI), %[2]s, %[2]s; VMOVUPD %[2]s, %[1]d(DI)", half, w.r(4*h))
		}
		w.op("ADDQ R8, SI; ADDQ $64, DI")
	})
}

// subtractTransposed gathers each column's products in a register, and sums across the registers once, at the end.
func subtractTransposed(w *writer) {
	w.load("y", "DI", "a", "SI", "stride", "R8", "x", "DX", "len(x)", "CX")
	w.op("SHLQ $6, R8")
	w.zero(8)
	w.repeat("CX", func() {
		for _, half := range w.halves() {
			w.op("VMOVUPD %d(DX), %s", half, w.r(8))
			for j := range 8 {
				w.op("VFNMADD231PD %d(SI), %s, %s", 64*j+half, w.r(8), w.r(j))
			}
		}
		w.op("ADDQ R8, SI; ADDQ $64, DX")
	})
	for j := 0; w.wide && j < 8; j++ {
		w.op("VEXTRACTF64X4 $1, Z%[1]d, Y8; VADDPD Y8, Y%[1]d, Y%[1]d", j)
	}
	for j := 0; j < 8; j += 4 {
		w.op("VHADDPD Y%d, Y%d, Y8; VHADDPD Y%d, Y%d, Y9", j+1, j, j+3, j+2)
		w.op("VPERM2F128 $0x21, Y9, Y8, Y10; VBLENDPD $12, Y9, Y8, Y8; VADDPD Y10, Y8, Y8")
		w.op("VADDPD %[1]d(DI), Y8, Y8; VMOVUPD Y8, %[1]d(DI)", 8*j)
	}
}

func assemble(w *writer) {
	w.load("l", "DI", "fresh", "AX", "len(fresh)", "BX", "weights", "SI", "terms", "DX", "len(terms)", "CX")
	w.zero(1)
	w.repeatIfAny("BX", func() {
		for _, half := range w.halves() {
			w.op("VMOVUPD %s, %d(AX)", w.r(0), half)
		}
		w.op("ADDQ $64, AX")
	})
	w.repeatIfAny("CX", func() {
		w.op("MOVL Term_Target(DX), AX; MOVL Term_Weight(DX), BX; VBROADCASTSD Term_Scale(DX), %s", w.r(0))
		for _, half := range w.halves() {
			w.op("VMOVUPD %[1]d(DI)(AX*8), %[2]s; VFMADD231PD %[1]d(SI)(BX*8), %[3]s, %[2]s; VMOVUPD %[2]s, %[1]d(DI)(AX*8)",
				half, w.r(1), w.r(0))
		}
		w.op("ADDQ $Term__size, DX")
	})
}

// apply sums a 4×4 tile (AVX-512), or 4×2 of half the lanes (AVX2), in registers, and then scatters it.
func apply(w *writer) {
	w.load("l", "DI", "updates", "R8", "len(updates)", "R9")
	columns := 2
	if w.wide {
		columns = 4
	}
	// Registers 0 … 4·columns−1 hold the sums, the next 4 the rows of A, and the rest those of B.
	products := func(instruction string, first, half int) {
		for i := range 4 {
			w.op("VMOVUPD %d(AX), %s", 64*i+half, w.r(4*columns+i))
		}
		for j := range columns {
			b := w.r(4*columns + 4 + j)
			w.op("VMOVUPD %d(AX)(R11*1), %s", 64*(first+j)+half, b)
			for i := range 4 {
				w.op("%s %s, %s, %s", instruction, b, w.r(4*columns+i), w.r(4*j+i))
			}
		}
	}
	w.repeatIfAny("R9", func() {
		w.note("SI: the tile's rows of A; R11: from there to B; R10: its targets")
		w.op("MOVQ Update_A(R8), SI; MOVQ Update_B(R8), R11; SUBQ SI, R11; SHLQ $6, R11; SHLQ $6, SI; ADDQ DI, SI")
		w.op("MOVQ Update_Step(R8), R12; SHLQ $6, R12; MOVQ Update_Depth(R8), R13; DECQ R13")
		w.op("MOVQ Update_Targets(R8), R10; MOVQ Update_Targets+8(R8), CX")
		w.repeat("CX", func() {
			for first := 0; first < 4; first += columns {
				for _, half := range w.halves() {
					w.op("MOVQ SI, AX; MOVQ R12, BX; MOVQ R13, DX")
					products("VMULPD", first, half)
					w.repeatIfAny("DX", func() {
						w.op("ADDQ BX, AX; SUBQ $64, BX")
						products("VFMADD231PD", first, half)
					})
					each(columns, 4, func(j, i int) {
						w.op("MOVL %d(R10), AX", 4*(4*(first+j)+i))
						w.op("VMOVUPD %[1]d(DI)(AX*8), %[2]s; VSUBPD %[3]s, %[2]s, %[2]s; VMOVUPD %[2]s, %[1]d(DI)(AX*8)",
							half, w.r(4*columns), w.r(4*j+i))
					})
				}
			}
			w.op("ADDQ $256, SI; SUBQ $256, R11; ADDQ $64, R10")
		})
		w.op("ADDQ $Update__size, R8")
	})
}

// byColumns writes the body once for each number of columns of the block at R8, in the factor at SI. In the body
// entry(i, j) is valid, CX counts the rows under the diagonal block, and DX points to the block's Rows.
func (w *writer) byColumns(body func(columns int)) {
	w.op("MOVQ Block_Start(R8), R10; SHLQ $6, R10; ADDQ SI, R10; MOVQ Block_Rows(R8), DX; MOVQ Block_Rows+8(R8), CX")
	w.op("MOVQ CX, AX; SHLQ $6, AX; LEAQ -64(R10)(AX*1), R11; LEAQ -128(R11)(AX*1), R12; LEAQ -192(R12)(AX*1), R13")
	w.op("MOVQ Block_Columns(R8), AX; SUBQ AX, CX")
	done := w.newLabel()
	for columns := 4; columns > 1; columns-- {
		next := w.newLabel()
		w.note("%d columns", columns)
		w.op("CMPQ AX, $%d; JNE %s", columns, next)
		body(columns)
		w.op("JMP %s", done)
		w.label(next)
	}
	w.note("1 column")
	body(1)
	w.label(done)
}

// entry is the address of part of an entry of the block. R10 to R13 point to row 0 of its columns.
func entry(row, column, half int) string { return fmt.Sprintf("%d(R%d)", 64*row+half, 10+column) }

// eachRowBelow runs the body with entry(columns, j)+"(BX*1)" as the entries of the row, and with its unknown in AX
// if that is wanted.
func (w *writer) eachRowBelow(columns int, unknown bool, body func()) {
	w.op("XORL BX, BX")
	w.repeatIfAny("CX", func() {
		if unknown {
			w.op("MOVL %d(DX), AX; ADDQ $4, DX", 4*columns)
		}
		body()
		w.op("ADDQ $64, BX")
	})
}

// eliminate keeps the diagonal block in registers 0 to 9 while the rows under it pass through 10 to 13.
func eliminate(w *writer) {
	w.load("l", "SI", "b", "R8", "check", "DI")
	w.op("MOVQ $0x3ff0000000000000, AX; VMOVQ AX, X14; VBROADCASTSD X14, %s", w.r(14))
	diagonal := func(i, j int) string { return w.r(i*(i+1)/2 + j) }
	w.byColumns(func(columns int) {
		w.op("MOVQ CX, R9")
		for _, half := range w.halves() {
			w.op("VMOVUPD %d(DI), %s", half, w.r(10))
			for j := range columns {
				for i := j; i < columns; i++ {
					w.op("VMOVUPD %s, %s", entry(i, j, half), diagonal(i, j))
					for k := range j {
						w.op("VFNMADD231PD %s, %s, %s", diagonal(i, k), diagonal(j, k), diagonal(i, j))
					}
					if i == j {
						w.op("VSQRTPD %[1]s, %[1]s; VADDPD %[1]s, %[2]s, %[2]s; VDIVPD %[1]s, %[3]s, %[1]s; VADDPD %[1]s, %[2]s, %[2]s",
							diagonal(j, j), w.r(10), w.r(14))
					} else {
						w.op("VMULPD %s, %[2]s, %[2]s", diagonal(j, j), diagonal(i, j))
					}
					w.op("VMOVUPD %s, %s", diagonal(i, j), entry(i, j, half))
				}
			}
			w.op("VMOVUPD %s, %d(DI); MOVQ R9, CX", w.r(10), half)
			w.eachRowBelow(columns, false, func() {
				for j := range columns {
					w.op("VMOVUPD %s(BX*1), %s", entry(columns, j, half), w.r(10+j))
					for k := range j {
						w.op("VFNMADD231PD %s, %s, %s", w.r(10+k), diagonal(j, k), w.r(10+j))
					}
					w.op("VMULPD %[1]s, %[2]s, %[2]s; VMOVUPD %[2]s, %[3]s(BX*1)", diagonal(j, j), w.r(10+j), entry(columns, j, half))
				}
			})
		}
	})
}

// forward solves for a block's own unknowns, and keeps them in registers while the other rows stream by.
func forward(w *writer) {
	w.load("x", "DI", "l", "SI", "blocks", "R8", "len(blocks)", "R9")
	own := func(j, half int) string { return w.r(j + half/8) }
	w.repeatIfAny("R9", func() {
		w.byColumns(func(columns int) {
			w.op("MOVL (DX), AX")
			for _, half := range w.halves() {
				for j := range columns {
					w.op("VMOVUPD %d(DI)(AX*8), %s", 64*j+half, own(j, half))
					for k := range j {
						w.op("VFNMADD231PD %s, %s, %s", entry(j, k, half), own(k, half), own(j, half))
					}
					w.op("VMULPD %[1]s, %[2]s, %[2]s; VMOVUPD %[2]s, %[3]d(DI)(AX*8)", entry(j, j, half), own(j, half), 64*j+half)
				}
			}
			w.eachRowBelow(columns, true, func() {
				for _, half := range w.halves() {
					w.op("VMOVUPD %d(DI)(AX*8), %s", half, w.r(8))
					for j := range columns {
						w.op("VFNMADD231PD %s(BX*1), %s, %s", entry(columns, j, half), own(j, half), w.r(8))
					}
					w.op("VMOVUPD %s, %d(DI)(AX*8)", w.r(8), half)
				}
			})
		})
		w.op("ADDQ $Block__size, R8")
	})
}

// backward is the mirror image of forward.
func backward(w *writer) {
	w.load("x", "DI", "l", "SI", "blocks", "R8", "len(blocks)", "R9")
	w.op("IMUL3Q $Block__size, R9, AX; ADDQ AX, R8")
	own := func(j, half int) string { return w.r(j + half/8) }
	w.repeatIfAny("R9", func() {
		w.op("SUBQ $Block__size, R8")
		w.byColumns(func(columns int) {
			w.op("MOVL (DX), AX")
			for _, half := range w.halves() {
				for j := range columns {
					w.op("VMOVUPD %d(DI)(AX*8), %s", 64*j+half, own(j, half))
				}
			}
			w.eachRowBelow(columns, true, func() {
				for _, half := range w.halves() {
					w.op("VMOVUPD %d(DI)(AX*8), %s", half, w.r(8))
					for j := range columns {
						w.op("VFNMADD231PD %s(BX*1), %s, %s", entry(columns, j, half), w.r(8), own(j, half))
					}
				}
			})
			w.op("MOVQ Block_Rows(R8), DX; MOVL (DX), AX")
			for _, half := range w.halves() {
				for j := columns - 1; j >= 0; j-- {
					for k := columns - 1; k > j; k-- {
						w.op("VFNMADD231PD %s, %s, %s", entry(k, j, half), own(k, half), own(j, half))
					}
					w.op("VMULPD %[1]s, %[2]s, %[2]s; VMOVUPD %[2]s, %[3]d(DI)(AX*8)", entry(j, j, half), own(j, half), 64*j+half)
				}
			}
		})
	})
}

// writer writes the assembly for one instruction set.
type writer struct {
	strings.Builder
	wide      bool              // AVX-512
	arguments map[string]string // the address of each
	labels    int
}

// r names vector register n.
func (w *writer) r(n int) string {
	if w.wide {
		return fmt.Sprint("Z", n)
	}
	return fmt.Sprint("Y", n)
}

// halves are the offsets of the parts of a vector that fit in a register.
func (w *writer) halves() []int {
	if w.wide {
		return []int{0}
	}
	return []int{0, 32}
}

// op writes instructions, which are separated by semicolons.
func (w *writer) op(format string, arguments ...any) {
	for instruction := range strings.SplitSeq(fmt.Sprintf(format, arguments...), "; ") {
		fmt.Fprintf(&w.Builder, "\t%s\n", instruction)
	}
}

func (w *writer) note(format string, arguments ...any) {
	fmt.Fprintf(&w.Builder, "\t// %s\n", fmt.Sprintf(format, arguments...))
}

// load takes pairs of an argument and its register.
func (w *writer) load(pairs ...string) {
	for k := 0; k < len(pairs); k += 2 {
		w.op("MOVQ %s, %s", w.arguments[pairs[k]], pairs[k+1])
	}
}

func (w *writer) zero(registers int) {
	for n := range registers {
		w.op("VXORPD X%[1]d, X%[1]d, X%[1]d", n)
	}
}

// withScalar writes an instruction whose first operand is one number in memory, repeated.
func (w *writer) withScalar(instruction string, offset int, base, second, third string) {
	if w.wide {
		w.op("%s.BCST %d(%s), %s, %s", instruction, offset, base, second, third)
	} else {
		w.op("VBROADCASTSD %d(%s), Y14; %s Y14, %s, %s", offset, base, instruction, second, third)
	}
}

func (w *writer) newLabel() string {
	w.labels++
	return fmt.Sprint("l", w.labels)
}

func (w *writer) label(name string) { fmt.Fprintf(&w.Builder, "%s:\n", name) }

// repeat runs the body while it counts a register down from a positive value.
func (w *writer) repeat(counter string, body func()) {
	top := w.newLabel()
	w.label(top)
	body()
	w.op("DECQ %s; JNZ %s", counter, top)
}

func (w *writer) repeatIfAny(counter string, body func()) {
	done := w.newLabel()
	w.op("TESTQ %[1]s, %[1]s; JZ %s", counter, done)
	w.repeat(counter, body)
	w.label(done)
}

func each(outer, inner int, visit func(i, j int)) {
	for k := range outer * inner {
		visit(k/inner, k%inner)
	}
}

// frame lays out a list of parameters.
func frame(parameters string) (names []string, addresses map[string]string, size int) {
	addresses = map[string]string{}
	for parameter := range strings.SplitSeq(parameters, ", ") {
		name, kind, _ := strings.Cut(parameter, " ")
		names = append(names, name)
		addresses[name] = fmt.Sprintf("%s+%d(FP)", name, size)
		if strings.HasPrefix(kind, "[]") {
			addresses[name] = fmt.Sprintf("%s_base+%d(FP)", name, size)
			addresses["len("+name+")"] = fmt.Sprintf("%s_len+%d(FP)", name, size+8)
			size += 16
		}
		size += 8
	}
	return names, addresses, size
}

const header = "// Code generated by go generate. DO NOT EDIT.\n\n"

func main() {
	for _, level := range []string{"AVX2", "AVX512"} {
		w := &writer{wide: level == "AVX512"}
		w.WriteString(header + "#include \"go_asm.h\"\n#include \"textflag.h\"\n")
		for _, k := range kernels {
			_, arguments, size := frame(k.parameters)
			w.arguments, w.labels = arguments, 0
			fmt.Fprintf(&w.Builder, "\n// func %[1]s%[2]s(%[3]s)\nTEXT ·%[1]s%[2]s(SB), NOSPLIT, $0-%[4]d\n", k.name, level, k.parameters, size)
			k.write(w)
			w.op("VZEROUPPER; RET")
		}
		save(strings.ToLower(level)+"_amd64.s", []byte(w.String()), nil)
	}
	amd64 := header + "package kernel\n\nimport \"github.com/lisrun/lisrun/framework/linalg/internal/cpu\"\n"
	other := header + "//go:build !amd64\n\npackage kernel\n"
	for _, k := range kernels {
		names, _, _ := frame(k.parameters)
		fill := strings.NewReplacer("NAME", k.name, "PARAMETERS", k.parameters, "ARGUMENTS", strings.Join(names, ", ")).Replace
		amd64 += fill(`
			func NAME(PARAMETERS) {
				switch cpu.Active {
				case cpu.AVX512: NAMEAVX512(ARGUMENTS)
				case cpu.AVX2: NAMEAVX2(ARGUMENTS)
				default: NAMEGo(ARGUMENTS)
				}
			}

			//go:noescape
			func NAMEAVX512(PARAMETERS)

			//go:noescape
			func NAMEAVX2(PARAMETERS)
			`)
		other += fill("\nfunc NAME(PARAMETERS) {\nNAMEGo(ARGUMENTS)\n}\n")
	}
	for name, source := range map[string]string{"dispatch_amd64.go": amd64, "dispatch_other.go": other} {
		text, err := format.Source([]byte(source))
		save(name, text, err)
	}
}

func save(name string, text []byte, err error) {
	if err == nil {
		err = os.WriteFile(name, text, 0o644)
	}
	if err != nil {
		log.Fatal(err)
	}
}
