//go:build tools

package main

import (
	"fmt"
	"math"
)

func occultationRoutines() []routine {
	return []routine{{"fit", "r *registers, extinction *extinctionTile, data *dataTile, tiles int", fit}}
}

// The layouts of package occultation.
const gases, wavelengthsInTile = 4, 32

// fit computes, for each wavelength of one line of sight,
//
//	t = logWeight + Σ column[g]·extinction[g]
//	p = 2ᵗ, the weighted transmission
//	squares += (p − scaled)²
//	gradient[g] += (p − scaled)·p·extinction[g]
//
// on four vectors at a time. AVX2 has no registers left for the columns or the squares, and keeps them in memory.
func fit(a *assembler) {
	const unroll, rowBytes = 4, 8 * wavelengthsInTile
	a.fetch("r", "AX", "extinction", "SI", "data", "DI", "tiles", "CX")
	field := func(name string, g int) value { return value{fmt.Sprintf("registers_%s+%d(AX)", name, 64*g)} }
	loadColumns := func() (columns value) {
		for g := range gases {
			columns = append(columns, a.broadcast(field("columns", g)[0])...)
		}
		return columns
	}
	gradient, squares, power := a.zeros(gases), a.zeros(1), a.powerOfTwo()
	var columns value
	if a.cramped() {
		a.write(field("squares", 0), squares)
	} else {
		columns = loadColumns()
	}
	a.countDown("CX", func() {
		for at := 0; at < rowBytes; at += unroll * a.bytes() {
			extinction := func(g int) value { return a.memory(g*rowBytes+at, "(SI)", unroll) }
			if a.cramped() {
				columns = loadColumns()
			}
			t := a.read(a.memory(at, "+dataTile_logWeight(DI)", unroll))
			for g := range gases {
				a.accumulate(t, columns[g:g+1], extinction(g))
			}
			p := power(t)
			residual := a.sub(p, a.memory(at, "+dataTile_scaled(DI)", unroll))
			slope := a.mul(p, residual)
			for v := range unroll {
				for g := range gases {
					a.accumulate(gradient[g:g+1], slope[v:v+1], extinction(g)[v:v+1])
				}
				r := residual[v : v+1]
				if v == 0 && a.cramped() {
					squares = a.mul(r, r)
				} else {
					a.accumulate(squares, r, r)
				}
			}
			if a.cramped() {
				a.write(field("squares", 0), a.add(squares, field("squares", 0)))
			}
		}
		a.emit("ADDQ $%d, SI; ADDQ $dataTile__size, DI", gases*rowBytes)
	})
	for g := range gases {
		a.write(field("gradient", g), gradient[g:g+1])
	}
	if !a.cramped() {
		a.write(field("squares", 0), squares)
	}
}

// powerOfTwo loads what constants there are registers for, and returns the code for 2ᵗ = 2ᵏ·2ʳ. AVX-512 rounds t to
// sixteenths, whose powers it looks up, and needs a shorter series than the others, which round to a whole k.
func (a *assembler) powerOfTwo() func(t value) value {
	const lowest, highest = -1023, 1000 // at the lowest the bits of 2ᵏ are zero; at the highest the misfit overflows
	// Adding one of these rounds t, and leaves k + 1023 or 16k in the low bits.
	const toWhole, toSixteenths = 0x1.8p52 + 1023, 0x1.8p48
	rounder, degree := a.number(toWhole), 12
	if a.wide() {
		rounder, degree = a.number(toSixteenths), 6
	}
	var taylor []value
	for k, coefficient := 0, 1.0; k <= degree; k++ {
		taylor = append(taylor, a.number(coefficient))
		coefficient *= math.Ln2 / float64(k+1)
	}
	low, high := a.number(lowest), a.number(highest)
	if !a.cramped() {
		low, high, rounder = a.read(low), a.read(high), a.read(rounder)
	}
	var table [2]value
	if a.wide() {
		for k := range degree {
			taylor[k] = a.read(taylor[k])
		}
		var sixteenths [16]uint64 // the bits of 2^(j/16), less the j<<48 that arrives with the exponent
		for j := range sixteenths {
			sixteenths[j] = math.Float64bits(math.Exp2(float64(j)/16)) - uint64(j)<<48
		}
		for half := range table {
			table[half] = a.read(value{a.constants.operand([8]uint64(sixteenths[8*half:]))})
		}
	}
	return func(t value) value {
		low, high := low, high
		if a.cramped() {
			low, high = a.read(low), a.read(high)
		}
		t = a.op("VMINPD", high, a.op("VMAXPD", low, t)) // in this order a NaN passes through
		k := a.add(t, rounder)
		r := a.sub(t, a.sub(k, rounder))
		if a.wide() { // the low four bits of k choose from the table, and the others are added to the exponent
			exponent := a.shift("VPSLLQ", k, 48)
			a.update("VPERMI2PD", k, table[0], table[1])
			k = a.op("VPADDQ", k, exponent)
		} else {
			k = a.shift("VPSLLQ", k, 52)
		}
		return a.mul(a.horner(r, taylor), k)
	}
}
