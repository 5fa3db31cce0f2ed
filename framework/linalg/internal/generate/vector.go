//go:build tools

package main

import "math"

func vectorRoutines() []routine {
	return []routine{
		{"dot", "sums *[4]float64, x *float64, y *float64, n int", dot},
		{"sum", "dst *float64, a float64, x *float64, b float64, y *float64, n int", sum},
		{"multiply", "dst *float64, x *float64, y *float64, n int", multiply},
		{"rotate", "x *float64, y *float64, c float64, s float64, n int", rotate},
		{"exp", "dst *float64, x *float64, n int", exp},
		{"normal", "dst *float64, n int, state *Streams", normal},
	}
}

// sweepAll is a sweep over the n elements of arrays, which are given as for fetch.
func (a *assembler) sweepAll(unroll int, arrays []string, body func(span)) {
	a.fetch(append(arrays, "n", "CX")...)
	a.emit("XORL AX, AX")
	a.sweep(unroll, body)
}

func dot(a *assembler) {
	sums := a.zeros(4)
	a.sweepAll(4, []string{"sums", "DI", "x", "SI", "y", "BX"}, func(s span) {
		a.accumulate(sums[:s.vectors], a.load(s, "SI"), a.load(s, "BX"))
	})
	a.addLaneSums(0, "DI", [4]value{sums[0:1], sums[1:2], sums[2:3], sums[3:4]})
}

func sum(a *assembler) {
	alpha, beta := a.broadcast(a.parameters["a"]), a.broadcast(a.parameters["b"])
	a.sweepAll(4, []string{"dst", "DI", "x", "SI", "y", "BX"}, func(s span) {
		a.store(s, "DI", a.accumulate(a.mul(beta, a.load(s, "BX")), alpha, a.load(s, "SI")))
	})
}

func multiply(a *assembler) {
	a.sweepAll(4, []string{"dst", "DI", "x", "SI", "y", "BX"}, func(s span) {
		a.store(s, "DI", a.mul(a.load(s, "SI"), a.load(s, "BX")))
	})
}

func rotate(a *assembler) {
	cos, sin := a.broadcast(a.parameters["c"]), a.broadcast(a.parameters["s"])
	a.sweepAll(2, []string{"x", "DI", "y", "SI"}, func(s span) {
		x, y := a.load(s, "DI"), a.load(s, "SI")
		a.store(s, "DI", a.accumulate(a.mul(cos, x), sin, y))
		a.store(s, "SI", a.deduct(a.mul(cos, y), sin, x))
	})
}

// exp is 2ᵏ·exp(r) for x = k·ln 2 + r, with |r| ≤ ½·ln 2 and a Taylor polynomial for exp(r).
func exp(a *assembler) {
	const ln2High = 0x1.62e42feep-1 // its product with k is exact
	const integers = 0x1.8p52       // adding this rounds to an integer, which is then in the low bits
	low, high := a.repeat(a.number(-750), 1), a.repeat(a.number(710), 1)
	unroll := map[instructionSet]int{avx2: 3, avx512: 7, neon: 4}[a.instructionSet] // as the registers allow
	a.sweepAll(unroll, []string{"dst", "DI", "x", "SI"}, func(s span) {
		x := a.op("VMINPD", high, a.op("VMAXPD", low, a.load(s, "SI"))) // in this order a NaN passes through
		k := a.sub(a.accumulate(a.repeat(a.number(integers), len(x)), x, a.number(math.Log2E)), a.number(integers))
		r := a.deduct(a.deduct(x, k, a.number(ln2High)), k, a.number(math.Ln2-ln2High))
		p := a.polynomial(r, 13, func(k int) float64 { return 1 / factorial(k) })
		if a.wide() {
			a.store(s, "DI", a.op("VSCALEFPD", p, k))
			return
		}
		// 2ᵏ may be out of range when the result is not, so it is applied in two halves.
		power := func(k value) value { return a.shift("VPSLLQ", a.add(k, a.number(integers+1023)), 52) }
		half := a.op("VROUNDPD", a.mul(k, a.number(0.5)), value{"$0"})
		k = a.sub(k, half)
		a.store(s, "DI", a.mul(a.mul(p, power(half)), power(k)))
	})
}

func factorial(k int) float64 {
	product := 1.0
	for ; k > 1; k-- {
		product *= float64(k)
	}
	return product
}

// normal is the Box-Muller transform on the streams; see Streams.Normal. It takes one register of lanes at a time.
func normal(a *assembler) {
	for lane := 0; lane < 8; lane += a.lanes {
		a.fetch("dst", "DI", "n", "CX", "state", "SI")
		a.emit("LEAQ (DI)(CX*8), CX")
		var state [4]value
		for i := range state {
			state[i] = a.read(a.memory(64*i+8*lane, "(SI)", 1))
		}
		a.while("DI", "CX", func() {
			elements := max(1, a.lanes/4)
			var first, second value
			for range elements {
				first, second = append(first, a.xoshiro(state)...), append(second, a.xoshiro(state)...)
			}
			x, y := a.boxMuller(first, second)
			for e := range elements {
				a.write(a.memory(128*e+8*lane, "(DI)", 1), x[e:e+1])
				a.write(a.memory(128*e+64+8*lane, "(DI)", 1), y[e:e+1])
			}
			a.emit("ADDQ $%d, DI", 128*elements)
		})
		for i := range state {
			a.write(a.memory(64*i+8*lane, "(SI)", 1), state[i])
		}
	}
}

// xoshiro is one step of xoshiro256++.
func (a *assembler) xoshiro(s [4]value) value {
	rotated := func(x value, by int) value {
		if a.wide() {
			return a.shift("VPROLQ", x, by)
		}
		return a.op("VORPD", a.shift("VPSLLQ", x, by), a.shift("VPSRLQ", x, 64-by))
	}
	result := a.op("VPADDQ", rotated(a.op("VPADDQ", s[0], s[3]), 23), s[0])
	shifted := a.shift("VPSLLQ", s[1], 17)
	for _, pair := range [][2]value{{s[2], s[0]}, {s[3], s[1]}, {s[1], s[2]}, {s[0], s[3]}, {s[2], shifted}} {
		a.update("VXORPD", pair[0], pair[0], pair[1])
	}
	a.update("VMOVAPD", s[3], rotated(s[3], 45))
	return result
}

func (a *assembler) boxMuller(first, second value) (x, y value) {
	oneToTwo := func(random value) value { return a.op("VORPD", a.shift("VPSRLQ", random, 12), a.number(1)) }

	// The uniform number is 2ᵏ·m with √½ ≤ m < √2, and log m = 2·atanh(s) for s = (m − 1)/(m + 1).
	rootHalf := math.Float64bits(math.Sqrt2 / 2)
	uniform := a.sub(oneToTwo(first), a.number(1-0x1p-53))
	moved := a.op("VPADDQ", uniform, a.bits(math.Float64bits(1)-rootHalf))
	k := a.sub(a.op("VORPD", a.shift("VPSRLQ", moved, 52), a.number(0x1p52)), a.number(0x1p52+1023))
	m := a.op("VPADDQ", a.op("VANDPD", moved, a.bits(1<<52-1)), a.bits(rootHalf))
	s := a.op("VDIVPD", a.sub(m, a.number(1)), a.add(m, a.number(1)))

	angle := a.mul(a.sub(oneToTwo(second), a.number(1.5)), a.number(math.Pi))
	square, sign := a.mul(angle, angle), a.op("VANDPD", a.shift("VPSLLQ", second, 52), a.bits(1<<63))
	alternating := func(k int) float64 { return float64(1 - 2*(k%2)) }
	cos := a.op("VXORPD", sign, a.polynomial(square, 10, func(k int) float64 { return alternating(k) / factorial(2*k) }))
	sin := a.mul(angle, a.polynomial(square, 10, func(k int) float64 { return alternating(k) / factorial(2*k+1) }))

	series := a.polynomial(a.mul(s, s), 9, func(k int) float64 { return -4 / float64(2*k+1) })
	radius := a.op("VSQRTPD", a.accumulate(a.mul(s, series), k, a.number(-2*math.Ln2)))
	return a.mul(radius, cos), a.mul(radius, sin)
}
