//go:build tools

package main

import (
	"fmt"
	"math"
)

// An element is eight real parts and then eight imaginary parts. Narrower registers take its lanes in parts.
const partBytes, elementBytes = 64, 128

type complexValue struct{ re, im value }

func fourierRoutines() []routine {
	routines := []routine{
		{"mix", "dst *float64, src *float64, mixtures *Mixture, count int", mix},
		{"transposeTiles", "dst *float64, dstStride int, src *float64, srcStride int, count int", transposeTiles},
	}
	const parameters = "strip *float64, n int, span int, twiddles *complex128"
	for radix := 2; radix <= 5; radix++ {
		routines = append(routines,
			routine{fmt.Sprint("radix", radix), parameters, func(a *assembler) { butterflies(a, radix, false) }},
			routine{fmt.Sprint("transposedRadix", radix), parameters, func(a *assembler) { butterflies(a, radix, true) }})
	}
	return routines
}

func (a *assembler) plus(x, y complexValue) complexValue {
	return complexValue{a.add(x.re, y.re), a.add(x.im, y.im)}
}

func (a *assembler) minus(x, y complexValue) complexValue {
	return complexValue{a.sub(x.re, y.re), a.sub(x.im, y.im)}
}

func (a *assembler) scaled(c float64, x complexValue) complexValue {
	return complexValue{a.mul(x.re, a.number(c)), a.mul(x.im, a.number(c))}
}

// plusScaled is x + c·y.
func (a *assembler) plusScaled(x complexValue, c float64, y complexValue) complexValue {
	return complexValue{a.accumulate(a.clone(x.re), y.re, a.number(c)), a.accumulate(a.clone(x.im), y.im, a.number(c))}
}

// times multiplies x by the complex number at the given offset from base.
func (a *assembler) times(x complexValue, offset int, base string) complexValue {
	re := a.broadcast(fmt.Sprintf("%d(%s)", offset, base))
	product := complexValue{a.mul(x.re, re), a.mul(x.im, re)}
	im := a.broadcast(fmt.Sprintf("%d(%s)", offset+8, base))
	return complexValue{a.deduct(product.re, x.im, im), a.accumulate(product.im, x.re, im)}
}

// smallTransform passes each y[p] = Σ x[q]·exp(2πi·pq/len(x)) to put.
func (a *assembler) smallTransform(x []complexValue, put func(p int, y complexValue)) {
	putPair := func(p int, even, odd complexValue) { // y[p] = even + i·odd, and y[−p] = even − i·odd
		put(p, complexValue{a.sub(even.re, odd.im), a.add(even.im, odd.re)})
		put(len(x)-p, complexValue{a.add(even.re, odd.im), a.sub(even.im, odd.re)})
	}
	switch len(x) {
	case 2:
		put(0, a.plus(x[0], x[1]))
		put(1, a.minus(x[0], x[1]))
	case 3:
		sum, difference := a.plus(x[1], x[2]), a.minus(x[1], x[2])
		put(0, a.plus(x[0], sum))
		putPair(1, a.plusScaled(x[0], -0.5, sum), a.scaled(math.Sqrt(0.75), difference))
	case 4:
		even, odd := a.plus(x[0], x[2]), a.plus(x[1], x[3])
		putPair(1, a.minus(x[0], x[2]), a.minus(x[1], x[3]))
		put(0, a.plus(even, odd))
		put(2, a.minus(even, odd))
	case 5:
		const cos, cos2 = (math.Phi - 1) / 2, -math.Phi / 2 // of one and two fifths of a turn
		sin, sin2 := math.Sqrt(1-cos*cos), math.Sqrt(1-cos2*cos2)
		s1, d1, s2, d2 := a.plus(x[1], x[4]), a.minus(x[1], x[4]), a.plus(x[2], x[3]), a.minus(x[2], x[3])
		put(0, a.plus(a.plus(x[0], s1), s2))
		even1 := a.plusScaled(a.plusScaled(x[0], cos, s1), cos2, s2)
		even2 := a.plusScaled(a.plusScaled(x[0], cos2, s1), cos, s2)
		putPair(1, even1, a.plusScaled(a.scaled(sin, d1), sin2, d2))
		putPair(2, even2, a.plusScaled(a.scaled(sin2, d1), -sin, d2))
	}
}

// butterflies is one pass over a strip of n numbers; see kernel.Butterflies. The transposed pass conjugates by
// exchanging real and imaginary parts, and has its twiddle factors after the small transform.
func butterflies(a *assembler, radix int, transposed bool) {
	a.fetch("strip", "DI", "n", "CX", "span", "BX")
	a.emit("LEAQ (DI)(CX*8), CX")
	a.emit("SHLQ $7, BX")
	a.emit("LEAQ (BX)(BX*2), R8")
	legs := []string{"(DI)", "(DI)(BX*1)", "(DI)(BX*2)", "(DI)(R8*1)", "(DI)(BX*4)"}[:radix]
	re, im := 0, partBytes
	if transposed {
		re, im = im, re
	}
	a.while("DI", "CX", func() {
		a.fetch("twiddles", "SI")
		a.emit("LEAQ (DI)(BX*1), DX")
		a.while("DI", "DX", func() {
			for _, part := range a.parts() {
				x := make([]complexValue, radix)
				for q, leg := range legs {
					x[q] = complexValue{a.read(a.memory(part+re, leg, 1)), a.read(a.memory(part+im, leg, 1))}
					if q > 0 && !transposed {
						x[q] = a.times(x[q], 16*(q-1), "SI")
					}
				}
				a.smallTransform(x, func(p int, y complexValue) {
					if p > 0 && transposed {
						y = a.times(y, 16*(p-1), "SI")
					}
					a.write(a.memory(part+re, legs[p], 1), y.re)
					a.write(a.memory(part+im, legs[p], 1), y.im)
				})
			}
			a.emit("ADDQ $%d, SI", 16*(radix-1))
			a.emit("ADDQ $%d, DI", elementBytes)
		})
		a.emit("LEAQ %s, DI", legs[radix-1])
	})
}

// mix reads each kernel.Mixture as two indices and two complex numbers.
func mix(a *assembler) {
	a.fetch("dst", "DI", "src", "SI", "mixtures", "BX", "count", "CX")
	a.emit("XORL AX, AX")
	a.while("AX", "CX", func() {
		a.emit("IMUL3Q $%d, 0(BX), R8", elementBytes)
		a.emit("IMUL3Q $%d, 8(BX), R9", elementBytes)
		part := func(offset int, address string) value { return a.memory(offset, address, 8/a.lanes) }
		y := a.times(complexValue{a.read(part(0, "(SI)(R8*1)")), a.read(part(partBytes, "(SI)(R8*1)"))}, 16, "BX")
		x := complexValue{a.read(part(0, "(SI)(R9*1)")), a.read(part(partBytes, "(SI)(R9*1)"))}
		beta := complexValue{a.broadcast("32(BX)"), a.broadcast("40(BX)")}
		a.write(part(0, "(DI)"), a.accumulate(a.accumulate(y.re, beta.re, x.re), beta.im, x.im))
		a.write(part(partBytes, "(DI)"), a.deduct(a.accumulate(y.im, beta.im, x.re), beta.re, x.im))
		a.emit("ADDQ $%d, DI", elementBytes)
		a.emit("ADDQ $48, BX")
		a.emit("INCQ AX")
	})
}

// transposeTiles transposes square blocks one vector wide, by interleaving numbers, then pairs of numbers.
func transposeTiles(a *assembler) {
	a.fetch("dst", "DI", "dstStride", "R8", "src", "SI", "srcStride", "R9", "count", "CX")
	a.emit("XORL AX, AX")
	block := func(base string, part, row, column int) value {
		var rows value
		for i := range a.lanes {
			rows = append(rows, a.memory(part+(row+i)*elementBytes+8*column, base, 1)...)
		}
		return rows
	}
	shuffle := func(x value, low, high func(x, y value) value) value {
		var even, odd value
		for i := 0; i < len(x); i += 2 {
			even, odd = append(even, low(x[i:i+1], x[i+1:i+2])...), append(odd, high(x[i:i+1], x[i+1:i+2])...)
		}
		return append(even, odd...)
	}
	with := func(instruction string, selector ...value) func(x, y value) value {
		return func(x, y value) value { return a.op(instruction, append([]value{x, y}, selector...)...) }
	}
	evenPairs, oddPairs := with("VPERM2F128", value{"$0x20"}), with("VPERM2F128", value{"$0x31"})
	if a.wide() {
		evenPairs, oddPairs = with("VSHUFF64X2", value{"$0x88"}), with("VSHUFF64X2", value{"$0xdd"})
	}
	a.while("AX", "CX", func() {
		for part := 0; part < elementBytes; part += partBytes {
			for row := 0; row < 8; row += a.lanes {
				for column := 0; column < 8; column += a.lanes {
					x := shuffle(a.read(block("(SI)", part, row, column)), with("VUNPCKLPD"), with("VUNPCKHPD"))
					for range a.lanes / 4 {
						x = shuffle(x, evenPairs, oddPairs)
					}
					a.write(block("(DI)", part, column, row), x)
				}
			}
		}
		a.emit("LEAQ (DI)(R8*8), DI")
		a.emit("LEAQ (SI)(R9*8), SI")
		a.emit("INCQ AX")
	})
}
