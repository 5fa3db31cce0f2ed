//go:build tools

package main

import (
	"fmt"
	"math"
	"slices"
)

// value is one or more vectors that go through the same operations side by side, which hides their latency. A
// value of one vector combines with one of any length. Only the last operand of an operation may be in memory.
type value []string

func (v value) at(i int) string { return v[i%len(v)] }

func (a *assembler) bits(b uint64) value {
	return value{a.constants.operand([8]uint64{b, b, b, b, b, b, b, b})}
}

func (a *assembler) number(x float64) value { return a.bits(math.Float64bits(x)) }

// op applies an instruction, with operands in the order of a formula, and returns its result.
func (a *assembler) op(instruction string, operands ...value) value {
	count := 0
	for _, operand := range operands {
		count = max(count, len(operand))
	}
	result := make(value, count)
	for i := range result {
		result[i] = a.fresh("v")
	}
	a.update(instruction, result, operands...)
	return result
}

// update is op for a result that exists.
func (a *assembler) update(instruction string, result value, operands ...value) {
	for i, register := range result {
		list := register
		for _, operand := range operands {
			list = operand.at(i) + ", " + list
		}
		a.emit("%s %s", instruction, list)
	}
}

func (a *assembler) add(x, y value) value { return a.op("VADDPD", x, y) }
func (a *assembler) sub(x, y value) value { return a.op("VSUBPD", x, y) }
func (a *assembler) mul(x, y value) value { return a.op("VMULPD", x, y) }

// accumulate adds x·y to sum, and deduct subtracts it. Both return sum.
func (a *assembler) accumulate(sum, x, y value) value {
	a.update("VFMADD231PD", sum, x, y)
	return sum
}

func (a *assembler) deduct(sum, x, y value) value {
	a.update("VFNMADD231PD", sum, x, y)
	return sum
}

func (a *assembler) clone(x value) value { return a.op("VMOVAPD", x) }

// repeat loads count copies of a constant.
func (a *assembler) repeat(constant value, count int) value {
	copies := make(value, count)
	for i := range copies {
		copies[i] = a.op("VMOVUPD", constant)[0]
	}
	return copies
}

func (a *assembler) zeros(count int) value {
	zeros := make(value, count)
	for i := range zeros {
		zeros[i] = a.fresh("v")
	}
	a.update("VXORPD", zeros, zeros, zeros)
	return zeros
}

func (a *assembler) shift(instruction string, x value, by int) value {
	return a.op(instruction, x, value{fmt.Sprint("$", by)})
}

// polynomial is Σ coefficient(k)·xᵏ, by Horner's rule.
func (a *assembler) polynomial(x value, degree int, coefficient func(k int) float64) value {
	coefficients := make([]value, degree+1)
	for k := range coefficients {
		coefficients[k] = a.number(coefficient(k))
	}
	return a.horner(x, coefficients)
}

func (a *assembler) horner(x value, coefficients []value) value {
	degree := len(coefficients) - 1
	p := a.repeat(coefficients[degree], len(x))
	for _, coefficient := range slices.Backward(coefficients[:degree]) {
		if a.instructionSet == neon { // its fused product can overwrite only the addend
			p = a.accumulate(a.repeat(coefficient, len(x)), p, x)
		} else {
			a.update("VFMADD213PD", p, x, coefficient)
		}
	}
	return p
}

// memory is count vectors, from the given byte offset of an address such as "(SI)".
func (a *assembler) memory(offset int, address string, count int) value {
	v := make(value, count)
	for i := range v {
		v[i] = fmt.Sprint(offset+i*a.bytes(), address)
	}
	return v
}

func (a *assembler) read(memory value) value { return a.op("VMOVUPD", memory) }
func (a *assembler) write(memory, x value)   { a.update("VMOVUPD", memory, x) }

func (a *assembler) broadcast(address string) value { return a.op("VBROADCASTSD", value{address}) }

// load reads the span of a sweep from the array at base. Lanes past the end are zero, and their memory is untouched.
func (a *assembler) load(s span, base string) value {
	memory := a.memory(0, "("+base+")(AX*8)", s.vectors)
	switch {
	case !s.partial:
		return a.read(memory)
	case a.wide():
		return a.op("VMOVUPD.Z", value{"K1"}, memory)
	case a.instructionSet == neon:
		return a.op("VMOVSD", memory)
	}
	return a.op("VMASKMOVPD", value{"Y15"}, memory)
}

func (a *assembler) store(s span, base string, x value) {
	memory := a.memory(0, "("+base+")(AX*8)", s.vectors)
	switch {
	case !s.partial:
		a.write(memory, x)
	case a.wide():
		a.update("VMOVUPD", memory, value{"K1"}, x)
	case a.instructionSet == neon:
		a.update("VMOVSD", memory, x)
	default:
		a.update("VMASKMOVPD", memory, value{"Y15"}, x)
	}
}

// total adds the vectors of x into one.
func (a *assembler) total(x value) value {
	for len(x) > 1 {
		x = a.add(x[:len(x)/2], x[len(x)/2:])
	}
	return x
}

// addLaneSums adds the sum of the lanes of each of four vectors to the four numbers at the given offset from base.
func (a *assembler) addLaneSums(offset int, base string, x [4]value) {
	pair := func(x, y value) value { return a.add(a.op("VUNPCKLPD", x, y), a.op("VUNPCKHPD", x, y)) }
	low, high := pair(x[0], x[1]), pair(x[2], x[3])
	memory := a.memory(offset, "("+base+")", 1)
	switch a.instructionSet {
	case neon:
		memory = a.memory(offset, "("+base+")", 2)
		a.write(memory, a.add(slices.Concat(low, high), memory))
		return
	case avx2:
		sums := a.add(a.op("VPERM2F128", low, high, value{"$0x20"}), a.op("VPERM2F128", low, high, value{"$0x31"}))
		a.write(memory, a.add(sums, memory))
		return
	}
	quarters := func(x, y value) value { // the sums of neighbouring quarters of x, then of y
		return a.add(a.op("VSHUFF64X2", x, y, value{"$0x88"}), a.op("VSHUFF64X2", x, y, value{"$0xdd"}))
	}
	halves := quarters(low, high)
	a.emit("VMOVUPD %s, Y31", memory[0])
	a.emit("VADDPD Z31, %s, Z31", quarters(halves, halves)[0])
	a.emit("VMOVUPD Y31, %s", memory[0])
}
