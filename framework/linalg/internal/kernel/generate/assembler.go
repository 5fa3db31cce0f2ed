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

func (s instructionSet) wide() bool { return s.lanes == 8 }

// bytes is the size of a vector.
func (s instructionSet) bytes() int { return 8 * s.lanes }

// assembler collects the instructions of one routine. General registers are named by hand; vector registers are
// virtual, written v1, v2 and so on, until text assigns them.
type assembler struct {
	instructionSet
	parameters []string
	constants  *constantTable
	lines      []string
	loops      [][2]int // first and last line of each, inner loops first
	names      int
}

func (a *assembler) emit(format string, args ...any) {
	a.lines = append(a.lines, "\t"+fmt.Sprintf(format, args...))
}

func (a *assembler) fresh(prefix string) string {
	a.names++
	return fmt.Sprint(prefix, a.names)
}

func (a *assembler) parameter(name string) string {
	return fmt.Sprintf("%s+%d(FP)", name, 8*slices.Index(a.parameters, name))
}

// fetch loads parameters into general registers, given as pairs of a name and a register.
func (a *assembler) fetch(pairs ...string) {
	for pair := range slices.Chunk(pairs, 2) {
		a.emit("MOVQ %s, %s", a.parameter(pair[0]), pair[1])
	}
}

// while repeats body as long as the general register left is below right.
func (a *assembler) while(left, right string, body func()) {
	top, end := a.fresh("loop"), a.fresh("done")
	a.emit("CMPQ %s, %s", left, right)
	a.emit("JGE %s", end)
	first := len(a.lines)
	a.lines = append(a.lines, top+":")
	body()
	a.emit("CMPQ %s, %s", left, right)
	a.emit("JLT %s", top)
	a.loops = append(a.loops, [2]int{first, len(a.lines)})
	a.lines = append(a.lines, end+":")
}

// span is the part of a sweep that one turn of its loop covers: some vectors, or a last partial one.
type span struct {
	vectors int
	partial bool
}

// sweep runs body over elements AX up to CX: unroll vectors at a time, then one, then a partial one, whose
// mask is K1 or Y15. It uses DX.
func (a *assembler) sweep(unroll int, body func(span)) {
	for _, vectors := range slices.Compact([]int{unroll, 1}) {
		a.emit("LEAQ %d(CX), DX", 1-vectors*a.lanes)
		a.while("AX", "DX", func() {
			body(span{vectors: vectors})
			a.emit("ADDQ $%d, AX", vectors*a.lanes)
		})
	}
	a.while("AX", "CX", func() {
		a.emit("MOVQ CX, DX")
		a.emit("SUBQ AX, DX")
		if a.wide() {
			count := a.fresh("v")
			a.emit("VPBROADCASTQ DX, %s", count)
			a.emit("VPCMPGTQ lane<>(SB), %s, K1", count)
		} else {
			a.emit("VMOVQ DX, X15")
			a.emit("VPBROADCASTQ X15, Y15")
			a.emit("VPCMPGTQ lane<>(SB), Y15, Y15")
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
					log.Fatalf("out of %s registers at %s(%v)", a.name, line, a.parameters)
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

// constantTable holds each constant a full vector wide, so that it can be an operand at either level.
type constantTable struct{ values []uint64 }

func (t *constantTable) operand(bits uint64) string {
	if !slices.Contains(t.values, bits) {
		t.values = append(t.values, bits)
	}
	return fmt.Sprintf("constants<>+%d(SB)", 64*slices.Index(t.values, bits))
}

func (t *constantTable) text() string {
	text := "\n#define CONSTANT(at, bits)"
	lanes := ""
	for lane := range 8 {
		text += fmt.Sprintf(" \\\n\tDATA constants<>+(at+%d)(SB)/8, $bits;", 8*lane)
		lanes += fmt.Sprintf("DATA lane<>+%d(SB)/8, $%d\n", 8*lane, lane)
	}
	text += "\n\n"
	for i, bits := range t.values {
		text += fmt.Sprintf("CONSTANT(%d, %#016x)\n", 64*i, bits)
	}
	// The linker aligns a symbol only to 32 bytes, which costs little since these stay in the first cache.
	return text + fmt.Sprintf("GLOBL constants<>(SB), RODATA|NOPTR, $%d\n\n%sGLOBL lane<>(SB), RODATA|NOPTR, $64\n", 64*len(t.values), lanes)
}
