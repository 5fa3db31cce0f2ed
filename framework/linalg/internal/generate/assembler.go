//go:build tools

package main

import (
	"fmt"
	"log"
	"regexp"
	"slices"
	"strings"
)

type instructionSet struct {
	name, prefix     string
	lanes, registers int
}

var (
	avx2   = instructionSet{"AVX2", "Y", 4, 16}
	avx512 = instructionSet{"AVX512", "Z", 8, 32}
	neon   = instructionSet{"NEON", "V", 2, 31} // the lowering keeps the last register
)

func (s instructionSet) wide() bool    { return s == avx512 }
func (s instructionSet) cramped() bool { return s == avx2 }

// parts are the offsets of the pieces of eight numbers that each fit in a register.
func (s instructionSet) parts() (offsets []int) {
	for offset := 0; offset < 64; offset += s.bytes() {
		offsets = append(offsets, offset)
	}
	return offsets
}

// bytes is the size of a vector.
func (s instructionSet) bytes() int { return 8 * s.lanes }

// assembler collects the instructions of one routine. General registers are named by hand; vector registers are
// either named by r or virtual, written v1, v2 and so on until text assigns them.
type assembler struct {
	instructionSet
	routine    string
	parameters map[string]string // the address of each
	constants  *constantTable
	lines      []string
	loops      [][2]int // first and last line of each, inner loops first
	names      int
	named      int // how many vector registers r has given out
}

// emit adds instructions, which are separated by semicolons.
func (a *assembler) emit(format string, args ...any) {
	for instruction := range strings.SplitSeq(fmt.Sprintf(format, args...), "; ") {
		a.lines = append(a.lines, "\t"+instruction)
	}
}

func (a *assembler) label(name string) { a.lines = append(a.lines, name+":") }

// r names vector register n, and keeps it and those below it from the virtual ones.
func (a *assembler) r(n int) string {
	a.named = max(a.named, n+1)
	return fmt.Sprint(a.prefix, n)
}

func (a *assembler) fresh(prefix string) string {
	a.names++
	return fmt.Sprint(prefix, a.names)
}

// fetch loads parameters into general registers, given as pairs of a name and a register.
func (a *assembler) fetch(pairs ...string) {
	for pair := range slices.Chunk(pairs, 2) {
		a.emit("MOVQ %s, %s", a.parameters[pair[0]], pair[1])
	}
}

// while repeats body as long as the general register left is below right.
func (a *assembler) while(left, right string, body func()) {
	top, end := a.fresh("loop"), a.fresh("done")
	a.emit("CMPQ %s, %s", left, right)
	a.emit("JGE %s", end)
	first := len(a.lines)
	a.label(top)
	body()
	a.emit("CMPQ %s, %s", left, right)
	a.emit("JLT %s", top)
	a.loops = append(a.loops, [2]int{first, len(a.lines)})
	a.label(end)
}

// countDown runs body while it counts a general register down from a positive value.
func (a *assembler) countDown(counter string, body func()) {
	top, first := a.fresh("loop"), len(a.lines)
	a.label(top)
	body()
	a.emit("DECQ %s; JNZ %s", counter, top)
	a.loops = append(a.loops, [2]int{first, len(a.lines)})
}

func (a *assembler) countDownIfAny(counter string, body func()) {
	end := a.fresh("done")
	a.emit("TESTQ %[1]s, %[1]s; JZ %s", counter, end)
	a.countDown(counter, body)
	a.label(end)
}

var laneNumbers = [8]uint64{0, 1, 2, 3, 4, 5, 6, 7}

// span is the part of a sweep that one turn of its loop covers: some vectors, or a last partial one.
type span struct {
	vectors int
	partial bool
}

// sweep runs body over elements AX up to CX: unroll vectors at a time, then one, then a partial one, whose
// mask is K1 or Y15; for NEON it is a single number. It uses DX.
func (a *assembler) sweep(unroll int, body func(span)) {
	for _, vectors := range slices.Compact([]int{unroll, 1}) {
		a.emit("LEAQ %d(CX), DX", 1-vectors*a.lanes)
		a.while("AX", "DX", func() {
			body(span{vectors: vectors})
			a.emit("ADDQ $%d, AX", vectors*a.lanes)
		})
	}
	a.while("AX", "CX", func() {
		switch a.instructionSet {
		case avx512:
			count := a.fresh("v")
			a.emit("MOVQ CX, DX; SUBQ AX, DX")
			a.emit("VPBROADCASTQ DX, %s", count)
			a.emit("VPCMPGTQ %s, %s, K1", a.constants.operand(laneNumbers), count)
		case avx2:
			a.emit("MOVQ CX, DX; SUBQ AX, DX; VMOVQ DX, X15")
			a.emit("VPBROADCASTQ X15, Y15")
			a.emit("VPCMPGTQ %s, Y15, Y15", a.constants.operand(laneNumbers))
		}
		body(span{vectors: 1, partial: true})
		a.emit("MOVQ CX, AX")
	})
}

var virtual = regexp.MustCompile(`\bv\d+\b`)

// text gives each virtual register the first real one that is free from its first mention to its last.
func (a *assembler) text() string {
	first, last := map[string]int{}, map[string]int{}
	for i, line := range a.lines {
		for _, v := range virtual.FindAllString(line, -1) {
			if _, seen := first[v]; !seen {
				first[v] = i
			}
			last[v] = i
		}
	}
	for _, loop := range a.loops { // a value from before a loop must survive all its turns
		for v := range first {
			if first[v] < loop[0] && last[v] > loop[0] {
				last[v] = max(last[v], loop[1])
			}
		}
	}
	busyUntil, assigned := make([]int, a.registers), map[string]int{}
	for n := range a.named {
		busyUntil[n] = len(a.lines)
	}
	// The last register may be named by hand, and is then kept clear from the first such line on.
	byHand := slices.IndexFunc(a.lines, regexp.MustCompile(fmt.Sprintf(`[XYZ]%d\b`, a.registers-1)).MatchString)
	var text strings.Builder
	for i, line := range a.lines {
		previous := -1
		line = virtual.ReplaceAllStringFunc(line, func(v string) string {
			if _, ok := assigned[v]; !ok {
				free := slices.IndexFunc(busyUntil, func(until int) bool { return until <= i })
				if previous >= 0 && busyUntil[previous] <= i { // so that a copy of a dying value vanishes
					free = previous
				}
				if free < 0 || free == a.registers-1 && byHand >= 0 && last[v] >= byHand {
					log.Fatalf("%s is out of %s registers at %s", a.routine, a.name, line)
				}
				assigned[v], busyUntil[free] = free, last[v]
			}
			previous = assigned[v]
			return fmt.Sprint(a.prefix, previous)
		})
		if f := strings.Fields(line); f[0] != "VMOVAPD" || f[1] != f[2]+"," {
			text.WriteString(line + "\n")
		}
	}
	return text.String()
}

// constantTable holds each constant eight lanes wide, so that it can be an operand at any level.
type constantTable struct{ values [][8]uint64 }

func (t *constantTable) operand(lanes [8]uint64) string {
	if !slices.Contains(t.values, lanes) {
		t.values = append(t.values, lanes)
	}
	return fmt.Sprintf("constants<>+%d(SB)", 64*slices.Index(t.values, lanes))
}

func (t *constantTable) text() string {
	text := "\n#define CONSTANT(at, bits)"
	for lane := range 8 {
		text += fmt.Sprintf(" \\\n\tDATA constants<>+(at+%d)(SB)/8, $bits;", 8*lane)
	}
	text += "\n\n"
	for i, lanes := range t.values {
		if slices.Min(lanes[:]) == slices.Max(lanes[:]) {
			text += fmt.Sprintf("CONSTANT(%d, %#016x)\n", 64*i, lanes[0])
			continue
		}
		for lane, bits := range lanes {
			text += fmt.Sprintf("DATA constants<>+%d(SB)/8, $%#016x\n", 64*i+8*lane, bits)
		}
	}
	// The linker aligns a symbol only to 32 bytes, which costs little since these stay in the first cache.
	return text + fmt.Sprintf("GLOBL constants<>(SB), RODATA|NOPTR, $%d\n", 64*len(t.values))
}
