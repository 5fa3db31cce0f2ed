// Package kernel has the inner loops of linear algebra.
package kernel

import "math/cmplx"

// Lanes is the number of transforms that share an element: their real parts, then their imaginary parts.
const Lanes = 8

const element = 2 * Lanes

// Butterflies is one pass of a Fourier transform, in place.
func Butterflies(strip []float64, radix int, twiddles []complex128, transposed bool) {
	span := len(twiddles) / (radix - 1)
	var roots [5]complex128
	for q := range radix {
		roots[q] = cmplx.Rect(1, 2*3.14159265358979323846*float64(q)/float64(radix))
	}
	for ; len(strip) > 0; strip = strip[radix*span*element:] {
		for j := range span {
			w := [5]complex128{1}
			copy(w[1:radix], twiddles[j*(radix-1):])
			for lane := range Lanes {
				var in [5]complex128
				for q := range radix {
					at := (j+q*span)*element + lane
					if in[q] = complex(strip[at], strip[at+Lanes]); transposed {
						in[q] = cmplx.Conj(in[q])
					} else {
						in[q] *= w[q]
					}
				}
				for p := range radix {
					sum, k := in[0], 0
					for q := 1; q < radix; q++ {
						if k += p; k >= radix {
							k -= radix
						}
						sum += in[q] * roots[k]
					}
					if transposed {
						sum = cmplx.Conj(sum * w[p])
					}
					at := (j+p*span)*element + lane
					strip[at], strip[at+Lanes] = real(sum), imag(sum)
				}
			}
		}
	}
}

// Mixture is the element Alpha·src[Direct] + Beta·conj(src[Mirror]).
type Mixture struct {
	Direct, Mirror int
	Alpha, Beta    complex128
}

// Mix sets element i of dst to mixtures[i].
func Mix(dst, src []float64, mixtures []Mixture) {
	for i, m := range mixtures {
		out, a, b := (*[element]float64)(dst[i*element:]), (*[element]float64)(src[m.Direct*element:]), (*[element]float64)(src[m.Mirror*element:])
		for l := range Lanes {
			v := m.Alpha*complex(a[l], a[l+Lanes]) + m.Beta*complex(b[l], -b[l+Lanes])
			out[l], out[l+Lanes] = real(v), imag(v)
		}
	}
}

// TransposeTiles exchanges lanes and elements in count tiles of Lanes elements each.
func TransposeTiles(dst []float64, dstStride int, src []float64, srcStride, count int) {
	for t := range count {
		out, in := (*[Lanes * element]float64)(dst[t*dstStride:]), (*[Lanes * element]float64)(src[t*srcStride:])
		for i := range Lanes {
			for j := range Lanes {
				out[i*element+j], out[i*element+Lanes+j] = in[j*element+i], in[j*element+Lanes+i]
			}
		}
	}
}

// Multiply sets dst[i] = x[i]·y[i].
func Multiply(dst, x, y []float64) {
	for i := range dst {
		dst[i] = x[i] * y[i]
	}
}
