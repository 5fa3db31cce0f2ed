// Package kernel has the inner loops of linear algebra. Each function checks the lengths of its arguments and then
// runs either the assembly of the active level or its twin in Go, which follows the call and defines its meaning.
// No result depends on how the arguments are aligned.
package kernel

import (
	"fmt"
	"math"
	"unsafe"

	"github.com/lisrun/lisrun/framework/linalg/internal/cpu"
)

func vectorised() bool { return cpu.Active > cpu.Go }

func first[T any](s []T) *T { return unsafe.SliceData(s) }

type lengthError struct{ got, want int }

func (e lengthError) Error() string {
	return fmt.Sprintf("linalg: a length is %d where %d is needed", e.got, e.want)
}

func mustMatch(got, want int) {
	if got != want {
		panic(lengthError{got, want})
	}
}

func mustAllMatch(rows [][]float64, want int) {
	for _, row := range rows {
		mustMatch(len(row), want)
	}
}

// Dot is x·y.
func Dot(x, y []float64) float64 {
	mustMatch(len(y), len(x))
	if vectorised() {
		var sums [4]float64
		dotVector(&sums, first(x), first(y), len(x))
		return (sums[0] + sums[1]) + (sums[2] + sums[3])
	}
	var s0, s1, s2, s3 float64
	for ; len(x) >= 4 && len(y) >= 4; x, y = x[4:], y[4:] {
		s0, s1, s2, s3 = s0+x[0]*y[0], s1+x[1]*y[1], s2+x[2]*y[2], s3+x[3]*y[3]
	}
	for i, v := range x {
		s0 += v * y[i]
	}
	return (s0 + s1) + (s2 + s3)
}

// Sum sets dst = a·x + b·y.
func Sum(dst []float64, a float64, x []float64, b float64, y []float64) {
	mustMatch(len(x), len(dst))
	mustMatch(len(y), len(dst))
	if vectorised() {
		sumVector(first(dst), a, first(x), b, first(y), len(dst))
		return
	}
	for i := range dst {
		dst[i] = a*x[i] + b*y[i]
	}
}

// Multiply sets dst[i] = x[i]·y[i].
func Multiply(dst, x, y []float64) {
	mustMatch(len(x), len(dst))
	mustMatch(len(y), len(dst))
	if vectorised() {
		multiplyVector(first(dst), first(x), first(y), len(dst))
		return
	}
	for i := range dst {
		dst[i] = x[i] * y[i]
	}
}

// Rotate replaces (x, y) by (c·x + s·y, c·y − s·x).
func Rotate(x, y []float64, c, s float64) {
	mustMatch(len(y), len(x))
	if vectorised() {
		rotateVector(first(x), first(y), c, s, len(x))
		return
	}
	for i, v := range x {
		x[i], y[i] = c*v+s*y[i], c*y[i]-s*v
	}
}

// Exp sets dst[i] = exp(x[i]).
func Exp(dst, x []float64) {
	mustMatch(len(x), len(dst))
	if vectorised() {
		expVector(first(dst), first(x), len(dst))
		return
	}
	for i, v := range x {
		dst[i] = exp(v)
	}
}

// exp is 2ᵏ·exp(r) for x = k·ln 2 + r. It stands in for math.Exp, which on amd64 overflows too soon.
func exp(x float64) float64 {
	const ln2High, integers = 0x1.62e42feep-1, 0x1.8p52
	if !(math.Abs(x) < 708) {
		if math.IsNaN(x) {
			return x
		}
		x = min(max(x, -750), 710)
	}
	rounded := x*math.Log2E + integers
	k := rounded - integers
	r := (x - k*ln2High) - k*(math.Ln2-ln2High)
	s := r * r
	even := 1.0/2 + s*(1.0/24+s*(1.0/720+s*(1.0/40320+s*(1.0/3628800+s*(1.0/479001600)))))
	odd := 1.0/6 + s*(1.0/120+s*(1.0/5040+s*(1.0/362880+s*(1.0/39916800+s*(1.0/6227020800)))))
	n := int32(math.Float64bits(rounded))
	power := func(n int32) float64 { return math.Float64frombits(uint64(n+1023) << 52) }
	return (1 + (r + s*(even+r*odd))) * power(n>>1) * power(n-n>>1)
}

// Finite reports whether x holds neither NaN nor ±Inf.
func Finite(x []float64) bool {
	if Dot(x, x) <= math.MaxFloat64 { // nearly always settles it, at the speed of memory
		return true
	}
	for _, v := range x {
		if !(math.Abs(v) <= math.MaxFloat64) {
			return false
		}
	}
	return true
}
