package kernel

import "math"

// Lanes is the number of Fourier transforms that run side by side. An element holds one complex number of each:
// their real parts, then their imaginary parts.
const Lanes = 8

const element = 2 * Lanes

var butterflyRoutines = [...][2]func(strip *float64, n, span int, twiddles *complex128){
	2: {radix2Vector, transposedRadix2Vector},
	3: {radix3Vector, transposedRadix3Vector},
	4: {radix4Vector, transposedRadix4Vector},
	5: {radix5Vector, transposedRadix5Vector},
}

// Butterflies is one pass of radix 2 to 5 of a Fourier transform, in place, or its transpose. In each group of
// radix·span elements and for each j < span, it multiplies the elements j + q·span, q > 0, by the next radix−1
// twiddle factors, and replaces all radix of them by their discrete Fourier transform.
func Butterflies(strip []float64, radix int, twiddles []complex128, transposed bool) {
	span := len(twiddles) / (radix - 1)
	mustMatch(len(strip)%(radix*span*element), 0)
	re, im, direction := 0, Lanes, 0
	if transposed {
		re, im, direction = Lanes, 0, 1 // exchanging the parts conjugates the transform
	}
	if routine := butterflyRoutines[radix][direction]; vectorised() {
		routine(first(strip), len(strip), span, first(twiddles))
		return
	}
	var x [5][Lanes]complex128
	for ; len(strip) > 0; strip = strip[radix*span*element:] {
		for j := range span {
			w := twiddles[j*(radix-1):]
			for q := range radix {
				e := strip[(j+q*span)*element:]
				join(&x[q], (*[Lanes]float64)(e[re:]), (*[Lanes]float64)(e[im:]))
				if q > 0 && j > 0 && !transposed { // the first factors are 1
					twiddle(&x[q], w[q-1])
				}
			}
			smallTransform(&x, radix)
			for q := range radix {
				if q > 0 && j > 0 && transposed {
					twiddle(&x[q], w[q-1])
				}
				e := strip[(j+q*span)*element:]
				split((*[Lanes]float64)(e[re:]), (*[Lanes]float64)(e[im:]), &x[q])
			}
		}
	}
}

func join(dst *[Lanes]complex128, re, im *[Lanes]float64) {
	for l := range dst {
		dst[l] = complex(re[l], im[l])
	}
}

func split(re, im *[Lanes]float64, x *[Lanes]complex128) {
	for l := range x {
		re[l], im[l] = real(x[l]), imag(x[l])
	}
}

func twiddle(x *[Lanes]complex128, w complex128) {
	for l := range x {
		x[l] *= w
	}
}

var (
	sinFifth, cosFifth         = math.Sincos(2 * math.Pi / 5)
	sinTwoFifths, cosTwoFifths = math.Sincos(4 * math.Pi / 5)
)

func smallTransform(x *[5][Lanes]complex128, radix int) {
	times := func(c float64, z complex128) complex128 { return complex(c*real(z), c*imag(z)) }
	pair := func(even, odd complex128) (complex128, complex128) { // even ± i·odd
		turned := complex(-imag(odd), real(odd))
		return even + turned, even - turned
	}
	for l := range Lanes {
		x0 := x[0][l]
		switch radix {
		case 2:
			x[0][l], x[1][l] = x0+x[1][l], x0-x[1][l]
		case 3:
			sum := x[1][l] + x[2][l]
			x[0][l] = x0 + sum
			x[1][l], x[2][l] = pair(x0-times(0.5, sum), times(math.Sqrt(0.75), x[1][l]-x[2][l]))
		case 4:
			even, odd := x0+x[2][l], x[1][l]+x[3][l]
			x[1][l], x[3][l] = pair(x0-x[2][l], x[1][l]-x[3][l])
			x[0][l], x[2][l] = even+odd, even-odd
		case 5:
			s1, d1, s2, d2 := x[1][l]+x[4][l], x[1][l]-x[4][l], x[2][l]+x[3][l], x[2][l]-x[3][l]
			x[0][l] = x0 + s1 + s2
			x[1][l], x[4][l] = pair(x0+times(cosFifth, s1)+times(cosTwoFifths, s2), times(sinFifth, d1)+times(sinTwoFifths, d2))
			x[2][l], x[3][l] = pair(x0+times(cosTwoFifths, s1)+times(cosFifth, s2), times(sinTwoFifths, d1)-times(sinFifth, d2))
		}
	}
}

// Mixture is the element Alpha·src[Direct] + Beta·conj(src[Mirror]). The assembly relies on its layout.
type Mixture struct {
	Direct, Mirror int
	Alpha, Beta    complex128
}

// Mix sets element i of dst to mixtures[i].
func Mix(dst, src []float64, mixtures []Mixture) {
	mustMatch(len(dst), len(mixtures)*element)
	for i := range mixtures {
		if m := &mixtures[i]; max(uint(m.Direct), uint(m.Mirror)) >= uint(len(src)/element) {
			panic("linalg: a mixture is out of range")
		}
	}
	if vectorised() {
		mixVector(first(dst), first(src), first(mixtures), len(mixtures))
		return
	}
	for i, m := range mixtures {
		out := (*[element]float64)(dst[i*element:])
		a, b := (*[element]float64)(src[m.Direct*element:]), (*[element]float64)(src[m.Mirror*element:])
		for l := range Lanes {
			v := m.Alpha*complex(a[l], a[Lanes+l]) + m.Beta*complex(b[l], -b[Lanes+l])
			out[l], out[Lanes+l] = real(v), imag(v)
		}
	}
}

// TransposeTiles exchanges lanes and elements in each of count tiles of Lanes elements.
func TransposeTiles(dst []float64, dstStride int, src []float64, srcStride, count int) {
	const tile = Lanes * element
	if min(dstStride, srcStride) < 0 || len(dst) < (count-1)*dstStride+tile || len(src) < (count-1)*srcStride+tile {
		panic("linalg: a tile is out of range")
	}
	if vectorised() {
		transposeTilesVector(first(dst), dstStride, first(src), srcStride, count)
		return
	}
	for t := range count {
		out, in := (*[tile]float64)(dst[t*dstStride:]), (*[tile]float64)(src[t*srcStride:])
		for i := range Lanes {
			for j := range Lanes {
				out[i*element+j], out[i*element+Lanes+j] = in[j*element+i], in[j*element+Lanes+i]
			}
		}
	}
}
