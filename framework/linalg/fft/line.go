package fft

import (
	"math"

	"github.com/lisrun/lisrun/framework/linalg/internal/kernel"
)

// A strip is a sequence of elements. Each holds one complex number from each of several independent transforms, real
// parts first, so that all arithmetic is on whole vectors.
const (
	lanes   = kernel.Lanes
	element = 2 * lanes
)

var radices = []int{5, 3, 4, 2}

// line is the complex transform y[j] = Σₖ c[k]·exp(2πi·jk/n) of a strip, in place, by decimation in time. Its input
// is in digit-reversed order, which costs nothing: white noise has no order.
type line struct {
	n         int
	frequency []int // of each position of the input
	position  []int // of each frequency
	passes    []pass
}

type pass struct {
	radix    int
	twiddles []complex128
}

func newLine(n int) *line {
	l := &line{n: n, frequency: []int{0}, position: make([]int, n)}
	for _, radix := range radices {
		for span := len(l.frequency); (n/span)%radix == 0; span *= radix {
			p := pass{radix: radix}
			for j := range span {
				for q := 1; q < radix; q++ {
					p.twiddles = append(p.twiddles, turn(j*q, span*radix))
				}
			}
			merged := make([]int, 0, span*radix)
			for q := range radix {
				for _, k := range l.frequency {
					merged = append(merged, k*radix+q)
				}
			}
			l.passes, l.frequency = append(l.passes, p), merged
		}
	}
	if len(l.frequency) != n {
		panic("fft: the period is not a fast shape")
	}
	for p, k := range l.frequency {
		l.position[k] = p
	}
	return l
}

// turn is exp(2πi·k/n).
func turn(k, n int) complex128 {
	if 2*k > n {
		k -= n
	}
	sin, cos := math.Sincos(2 * math.Pi * float64(k) / float64(n))
	return complex(cos, sin)
}

// mirror is the position of minus the frequency at position p.
func (l *line) mirror(p int) int { return l.position[(l.n-l.frequency[p])%l.n] }

func (l *line) synthesise(strip []float64) {
	for _, p := range l.passes {
		kernel.Butterflies(strip[:l.n*element], p.radix, p.twiddles, false)
	}
}

// analyse is the transpose of synthesise.
func (l *line) analyse(strip []float64) {
	for i := len(l.passes) - 1; i >= 0; i-- {
		kernel.Butterflies(strip[:l.n*element], l.passes[i].radix, l.passes[i].twiddles, true)
	}
}

// FastShape is the smallest period, no shorter than least on any axis, that has a fast transform: its lengths have
// no prime factor above 5, and the last is even.
func FastShape(least []int) []int {
	shape := make([]int, len(least))
	for axis, n := range least {
		for n = max(n, 1); !smooth(n) || axis == len(least)-1 && n%2 == 1; {
			n++
		}
		shape[axis] = n
	}
	return shape
}

func smooth(n int) bool {
	for _, radix := range radices {
		for n%radix == 0 {
			n /= radix
		}
	}
	return n == 1
}
