package linalg

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// The kernels are tested at every level and length in their own package; this holds the wrappers to their formulas.
func TestWrappersKeepTheirFormulas(t *testing.T) {
	rows := [][]float64{{1, 2}, {3, 4}, {5, 6}}
	Axpy(rows[0], 2, rows[1])
	AddProduct(rows[1:2], -1, [][]float64{{2}}, rows[2:])
	Recombine(rows, [][]float64{{0, 1, 1}, {1, 0, 0}})
	if got := slices.Concat(rows...); !slices.Equal(got, []float64{-2, -2, 7, 10, 5, 6}) {
		t.Errorf("got %v", got)
	}
}

func TestFillNormalIsStandardAndIndependent(t *testing.T) {
	const length, batches = 4099, 2500
	edges := []float64{-4.5, -4, -3.5, -3, -2, -1, -0.5, -0.1, 0, 0.1, 0.5, 1, 2, 3, 3.5, 4, 4.5}
	lags := []int{1, 4, 8, 16, 32, length} // neighbouring lanes, a Box-Muller pair, a lane's next draws, the next call
	counts := make([]float64, len(edges)+1)
	products, squareProducts := make([]float64, len(lags)), make([]float64, len(lags))
	rng, x, excess := rand.New(rand.NewPCG(5, 6)), make([]float64, 2*length), make([]float64, 2*length)
	squares := 0.0
	for batch := range batches + 1 {
		copy(x, x[length:])
		FillNormal(x[length:], rng)
		if batch == 0 {
			continue
		}
		for i, v := range x {
			excess[i] = v*v - 1
		}
		for _, v := range x[:length] {
			bin, _ := slices.BinarySearch(edges, v)
			counts[bin]++
			squares += v*v - 1
		}
		for k, lag := range lags {
			products[k] += Dot(x[:length], x[lag:][:length])
			squareProducts[k] += Dot(excess[:length], excess[lag:][:length])
		}
	}
	const n = length * batches
	within := func(what string, deviation, variance float64) {
		if z := deviation / math.Sqrt(variance); !(math.Abs(z) < 4.5) {
			t.Errorf("%s is off by %.1f standard errors", what, z)
		}
	}
	within("the variance", squares, 2*n)
	below := 0.0
	for bin, edge := range append(edges, math.Inf(1)) {
		p := math.Erfc(-edge/math.Sqrt2)/2 - below
		within(fmt.Sprint("the count up to ", edge), counts[bin]-n*p, n*p*(1-p))
		below += p
	}
	for k, lag := range lags {
		within(fmt.Sprint("the correlation at lag ", lag), products[k], n)
		within(fmt.Sprint("the correlation of squares at lag ", lag), squareProducts[k], 4*n)
	}
}

func normalBlock(count, length int) [][]float64 {
	block, rng := NewBlock(count, length), rand.New(rand.NewPCG(1, 1))
	for _, row := range block {
		FillNormal(row, rng)
	}
	return block
}

// benchmarkFlops reports the rate of the quickest call, which other work on the machine disturbs least.
func benchmarkFlops(b *testing.B, name string, flops int, call func()) {
	b.Run(name, func(b *testing.B) {
		best, repeats := time.Hour, 1+100000/flops
		for b.Loop() {
			start := time.Now()
			for range repeats {
				call()
			}
			best = min(best, time.Since(start))
		}
		nanoseconds := float64(best) / float64(repeats)
		b.ReportMetric(nanoseconds, "ns/op")
		b.ReportMetric(float64(flops)/nanoseconds, "GFLOP/s")
	})
}

func BenchmarkVectorKernels(b *testing.B) {
	for _, n := range []int{20, 19200} {
		v, rng := normalBlock(3, n), rand.New(rand.NewPCG(1, 1))
		benchmarkFlops(b, fmt.Sprint("Dot/", n), 2*n, func() { Dot(v[0], v[1]) })
		benchmarkFlops(b, fmt.Sprint("Axpy/", n), 2*n, func() { Axpy(v[2], 1, v[1]) })
		benchmarkFlops(b, fmt.Sprint("Rotate/", n), 6*n, func() { Rotate(v[0], v[1], 0.6, 0.8) })
		benchmarkFlops(b, fmt.Sprint("Finite/", n), 2*n, func() { Finite(v[0]) })
		benchmarkFlops(b, fmt.Sprint("Exp/", n), 34*n, func() { Exp(v[2], v[0]) })
		benchmarkFlops(b, fmt.Sprint("FillNormal/", n), 40*n, func() { FillNormal(v[2], rng) })
	}
	for _, shape := range [][2]int{{20, 20}, {20, 4800}, {20, 19200}, {20, 49152}, {60, 19200}} {
		k, n := shape[0], shape[1]
		rows, x, weights := normalBlock(k, n), normalBlock(1, n)[0], normalBlock(1, k)[0]
		benchmarkFlops(b, fmt.Sprintf("AddCombination/%dx%d", k, n), 2*k*n, func() { AddCombination(x, weights, rows) })
		benchmarkFlops(b, fmt.Sprintf("Dots/%dx%d", k, n), 2*k*n, func() { Dots(weights, rows, x) })
	}
}

func BenchmarkBlockKernels(b *testing.B) {
	for _, shape := range [][3]int{{8, 24, 19200}, {24, 90, 19200}, {100, 130, 19200}, {24, 90, 786432}} {
		m, k, n := shape[0], shape[1], shape[2]
		name, few, many, weights := fmt.Sprintf("/%dx%dx%d", m, k, n), normalBlock(m, n), normalBlock(k, n), normalBlock(m, k)
		benchmarkFlops(b, "AddProduct"+name, 2*m*k*n, func() { AddProduct(few, 1, weights, many) })
		benchmarkFlops(b, "Gram"+name, 2*m*k*n, func() { Gram(weights, few, many) })
		for i, row := range weights { // a shift keeps the rows bounded
			clear(row)
			row[i+1] = 1
		}
		benchmarkFlops(b, "Recombine"+name, 2*m*k*n, func() { Recombine(many, weights) })
	}
}
