//go:build tools

package main

import (
	"cmp"
	"fmt"
	"log"
	"maps"
	"math/bits"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The registers that the lowering keeps for itself.
const (
	scratch       = "R6"
	constantsBase = "R7"
	vectorScratch = "V31"
)

// addressRegisters hold sums of a base and an index, which arm64 cannot combine with an offset.
var addressRegisters = []string{"R19", "R20", "R21", "R22", "R23", "R24", "R25"}

// generalRegisters renames those that have no namesake; R8 to R15 stay as they are.
var generalRegisters = map[string]string{"AX": "R0", "BX": "R1", "CX": "R2", "DX": "R3", "SI": "R4", "DI": "R5"}

var branches = map[string]string{"JMP": "B", "JZ": "BEQ", "JNZ": "BNE", "JNE": "BNE", "JLT": "BLT", "JGE": "BGE"}

// vectorInstructions have a counterpart in Go's assembler, with the given arrangement.
var vectorInstructions = map[string]struct{ name, arrangement string }{
	"VFMADD231PD": {"VFMLA", "D2"}, "VFNMADD231PD": {"VFMLS", "D2"}, "VPADDQ": {"VADD", "D2"},
	"VPSLLQ": {"VSHL", "D2"}, "VPSRLQ": {"VUSHR", "D2"}, "VUNPCKLPD": {"VZIP1", "D2"}, "VUNPCKHPD": {"VZIP2", "D2"},
	"VANDPD": {"VAND", "B16"}, "VORPD": {"VORR", "B16"}, "VXORPD": {"VEOR", "B16"}, "VMOVAPD": {"VMOV", "B16"},
}

// encodedInstructions are unknown to Go's assembler. These are their forms for two doubles, with all registers 0.
var encodedInstructions = map[string]struct {
	name string
	bits uint32
}{
	"VADDPD": {"FADD", 0x4e60d400}, "VSUBPD": {"FSUB", 0x4ee0d400}, "VMULPD": {"FMUL", 0x6e60dc00},
	"VDIVPD": {"FDIV", 0x6e60fc00}, "VMAXPD": {"FMAX", 0x4e60f400}, "VMINPD": {"FMIN", 0x4ee0f400},
	"VSQRTPD": {"FSQRT", 0x6ee1f800}, "VROUNDPD": {"FRINTN", 0x4e618800},
}

var addressForm = regexp.MustCompile(`^([^(]*)\((\w+)\)(?:\((\w+)\*(\d)\))?$`)

// indexed is base + index·2^shift.
type indexed struct {
	base, index string
	shift       int
}

// lowering writes one routine for arm64.
type lowering struct {
	strings.Builder
	held map[string]indexed // what each address register holds now
	turn int                // of the address registers
}

func lowerToNEON(text string) string {
	l := &lowering{held: map[string]indexed{}}
	if strings.Contains(text, "constants<>") {
		l.emit("MOVD $constants<>(SB), %s", constantsBase)
	}
	for line := range strings.Lines(text) {
		instruction, list, _ := strings.Cut(strings.TrimSpace(line), " ")
		switch operands := strings.Split(list, ", "); {
		case instruction == "//":
			l.WriteString(line)
		case strings.HasSuffix(instruction, ":"):
			l.WriteString(line)
			clear(l.held) // a jump may arrive with other values
		case strings.HasPrefix(instruction, "V"):
			l.vector(instruction, operands)
		default:
			l.general(instruction, operands)
		}
	}
	return l.String()
}

func (l *lowering) emit(format string, args ...any) { _, _ = fmt.Fprintf(l, "\t"+format+"\n", args...) }

func isMemory(operand string) bool { return strings.HasSuffix(operand, ")") }

func renamed(operand string) string { return cmp.Or(generalRegisters[operand], operand) }

// address gives a memory operand as an offset from one register.
func (l *lowering) address(operand string) (offset, base string) {
	parts := addressForm.FindStringSubmatch(operand)
	offset, base = cmp.Or(parts[1], "0"), renamed(parts[2])
	if base == "SB" {
		return strings.TrimPrefix(offset, "constants<>+"), constantsBase
	}
	if parts[3] == "" {
		return offset, base
	}
	scale, _ := strconv.Atoi(parts[4])
	sum := indexed{base, renamed(parts[3]), bits.TrailingZeros(uint(scale))}
	if i := slices.IndexFunc(addressRegisters, func(r string) bool { return l.held[r] == sum }); i >= 0 {
		return offset, addressRegisters[i]
	}
	register := addressRegisters[l.turn%len(addressRegisters)]
	l.held[register] = sum
	l.turn++
	l.emit("ADD %s<<%d, %s, %s", sum.index, sum.shift, sum.base, register)
	return offset, register
}

// operand translates a general register, a number or a place in memory.
func (l *lowering) operand(operand string) string {
	if !isMemory(operand) {
		return renamed(operand)
	}
	offset, base := l.address(operand)
	return offset + "(" + base + ")"
}

func (l *lowering) general(instruction string, operands []string) {
	first, last := operands[0], renamed(operands[len(operands)-1])
	if branch, ok := branches[instruction]; ok {
		l.emit("%s %s", branch, first)
		return
	}
	switch instruction {
	case "PREFETCHT0":
		return
	case "CMPQ":
		l.emit("CMP %s, %s", last, renamed(first))
		return
	case "TESTQ":
		l.emit("TST %s, %s", renamed(first), last)
		return
	case "MOVQ":
		l.emit("MOVD %s, %s", l.operand(first), last)
	case "MOVL":
		l.emit("MOVWU %s, %s", l.operand(first), last)
	case "LEAQ":
		offset, base := l.address(first)
		l.emit("ADD $%s, %s, %s", offset, base, last)
	case "ADDQ", "SUBQ":
		l.emit("%s %s, %s", strings.TrimSuffix(instruction, "Q"), renamed(first), last)
	case "SHLQ":
		l.emit("LSL %s, %s", first, last)
	case "INCQ":
		l.emit("ADD $1, %s", last)
	case "DECQ":
		l.emit("SUBS $1, %s", last)
	case "XORL":
		l.emit("EORW %s, %s", renamed(first), last)
	case "IMUL3Q":
		l.emit("MOVD %s, %s", l.operand(operands[1]), last)
		l.emit("MOVD %s, %s", first, scratch)
		l.emit("MUL %s, %s", scratch, last)
	default:
		log.Fatalf("%s has no form for arm64", instruction)
	}
	maps.DeleteFunc(l.held, func(_ string, sum indexed) bool { return sum.base == last || sum.index == last })
}

func (l *lowering) vector(instruction string, operands []string) {
	first, last := operands[0], operands[len(operands)-1]
	if move, ok := map[string]string{"VMOVUPD": "FMOVQ", "VMOVSD": "FMOVD"}[instruction]; ok {
		if isMemory(first) {
			l.emit("%s %s, F%s", move, l.operand(first), last[1:])
		} else {
			l.emit("%s F%s, %s", move, first[1:], l.operand(last))
		}
		return
	}
	if instruction == "VBROADCASTSD" {
		l.broadcast(first, last)
		return
	}
	if isMemory(first) {
		l.vector("VMOVUPD", []string{first, vectorScratch})
		operands[0] = vectorScratch
	}
	if known, ok := vectorInstructions[instruction]; ok {
		for i, operand := range operands {
			if operand[0] == 'V' {
				operands[i] += "." + known.arrangement
			}
		}
		l.emit("%s %s", known.name, strings.Join(operands, ", "))
		return
	}
	encoded, ok := encodedInstructions[instruction]
	if !ok {
		log.Fatalf("%s has no form for NEON", instruction)
	}
	if instruction == "VROUNDPD" {
		operands = operands[1:] // FRINTN rounds to nearest, as the mode $0 does
	}
	fieldShifts := []int{16, 5, 0}[3-len(operands):]
	for i, operand := range operands {
		number, _ := strconv.Atoi(operand[1:])
		encoded.bits |= uint32(number) << fieldShifts[i]
	}
	l.emit("WORD $%#08x // %s %s", encoded.bits, encoded.name, strings.Join(operands, ", "))
}

func (l *lowering) broadcast(from, to string) {
	offset, base := l.address(from)
	if base == "FP" {
		l.emit("MOVD %s, %s", from, scratch)
		l.emit("VDUP %s, %s.D2", scratch, to)
		return
	}
	if offset != "0" {
		l.emit("ADD $%s, %s, %s", offset, base, scratch)
		base = scratch
	}
	l.emit("VLD1R (%s), [%s.D2]", base, to)
}
