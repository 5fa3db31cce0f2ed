package kernel

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/framework/linalg/internal/cpu"
)

func atEachLevel(run func(level cpu.Level)) {
	defer func(old cpu.Level) { cpu.Active = old }(cpu.Active)
	for cpu.Active = cpu.Go; cpu.Active <= cpu.Best; cpu.Active++ {
		run(cpu.Active)
	}
}

// arena hands out random vectors between guard cells. The guards are NaN, so reading one spoils the result.
type arena struct {
	rng    *rand.Rand
	offset int
	all    [][]float64
	guards [][]float64
}

const guardBits = 0x7ff8_0000_dead_beef

func (a *arena) vector(n int) []float64 {
	start := 16 + a.offset
	cells := slices.Repeat([]float64{math.Float64frombits(guardBits)}, start+n+64)
	v := cells[start : start+n]
	for i := range v {
		v[i] = a.rng.NormFloat64()
	}
	a.all, a.guards = append(a.all, v), append(a.guards, cells[:start], cells[start+n:])
	return v
}

func (a *arena) block(count, n int) [][]float64 {
	rows := make([][]float64, count)
	for i := range rows {
		rows[i] = a.vector(n)
	}
	return rows
}

// outcome is the final content of all vectors that run takes from an arena.
func outcome(t *rapid.T, offset int, run func(*arena)) []float64 {
	a := &arena{rng: rand.New(rand.NewPCG(1, 2)), offset: offset}
	run(a)
	for _, v := range slices.Concat(a.guards...) {
		if math.Float64bits(v) != guardBits {
			t.Fatalf("%v wrote %v into a guard cell", cpu.Active, v)
		}
	}
	return slices.Concat(a.all...)
}

// agree checks that every level does what reference does, and to the same bits wherever the vectors lie.
func agree(t *rapid.T, reference, run func(*arena)) {
	var want []float64
	atEachLevel(func(level cpu.Level) {
		if level == cpu.Go {
			want = outcome(t, 0, reference)
		}
		got := outcome(t, 0, run)
		for i := range want {
			if !(math.Abs(got[i]-want[i]) <= 1e-12*(1+math.Abs(want[i]))) {
				t.Fatalf("%v: number %d is %v, want %v", level, i, got[i], want[i])
			}
		}
		if !slices.Equal(got, outcome(t, 3, run)) {
			t.Fatalf("%v depends on alignment", level)
		}
	})
}

func check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	for seed := range 60 {
		t.Run("", func(t *testing.T) {
			bytes, source := make([]byte, 512), rand.NewChaCha8([32]byte{byte(seed)})
			_, _ = source.Read(bytes)
			rapid.MakeFuzz(property)(t, bytes)
		})
	}
}

func plainDot(x, y []float64) (sum float64) {
	for i := range x {
		sum += x[i] * y[i]
	}
	return sum
}

func TestVectorKernelsAtEveryLength(t *testing.T) {
	check(t, func(t *rapid.T) {
		base := rapid.IntRange(0, 16).Draw(t, "eights") * 8
		for n := base; n < base+8; n++ {
			agree(t, func(a *arena) {
				v, dot := a.block(6, n), a.vector(1)
				dot[0] = plainDot(v[0], v[1])
				for i := range n {
					x, y := v[0][i], v[1][i]
					v[2][i], v[3][i], v[4][i], v[5][i] = 2*x-3*y, x*y, math.Exp(v[4][i]), 5*x+v[5][i]
					v[0][i], v[1][i] = 0.6*x+0.8*y, 0.6*y-0.8*x
				}
			}, func(a *arena) {
				v, dot := a.block(6, n), a.vector(1)
				dot[0] = Dot(v[0], v[1])
				Sum(v[2], 2, v[0], -3, v[1])
				Multiply(v[3], v[0], v[1])
				Exp(v[4], v[4])
				Sum(v[5], 5, v[0], 1, v[5])
				Rotate(v[0], v[1], 0.6, 0.8)
			})
		}
	})
}

func TestBlockKernelsAtEveryShape(t *testing.T) {
	check(t, func(t *rapid.T) {
		m, k := rapid.IntRange(0, 19).Draw(t, "m"), rapid.IntRange(0, 27).Draw(t, "k")
		n := rapid.SampledFrom([]int{0, 40, 500, 2040}).Draw(t, "base") + rapid.IntRange(0, 60).Draw(t, "n")
		fewer := min(m, k)
		type operands struct {
			a, b, weights, gram, square [][]float64
			x, dots, combination        []float64
		}
		take := func(a *arena) operands {
			return operands{
				a.block(m, n), a.block(k, n), a.block(m, k), a.block(m, k), a.block(k, k),
				a.vector(n), a.vector(k), a.vector(k),
			}
		}
		add := func(dst []float64, scale float64, weights []float64, rows [][]float64) []float64 {
			for j, row := range rows {
				for i, v := range row {
					dst[i] += scale * weights[j] * v
				}
			}
			return dst
		}
		agree(t, func(a *arena) {
			o := take(a)
			for j, row := range o.b {
				o.dots[j] = plainDot(row, o.x)
				for i := range m {
					o.gram[i][j] = plainDot(o.a[i], row)
				}
				for i := range k {
					o.square[i][j] = plainDot(o.b[i], row)
				}
			}
			add(o.x, 1, o.combination, o.b)
			var fresh [][]float64
			for i := range m {
				add(o.a[i], -0.5, o.weights[i], o.b)
				fresh = append(fresh, add(make([]float64, n), 1, o.weights[i], o.b))
			}
			for i := range fewer {
				copy(o.b[i], fresh[i])
			}
		}, func(a *arena) {
			o := take(a)
			Dots(o.dots, o.b, o.x)
			Gram(o.gram, o.a, o.b)
			Gram(o.square, o.b, o.b)
			AddCombination(o.x, o.combination, o.b)
			Product(o.a, -0.5, o.weights, o.b, true)
			Product(o.b[:fewer], 1, o.weights[:fewer], o.b, false)
		})
	})
}

// The twins themselves are held to the definition of the transform in package fft.
func TestFourierAndNormalKernelsAgreeWithTheirTwins(t *testing.T) {
	check(t, func(t *rapid.T) {
		span, groups := rapid.IntRange(1, 5).Draw(t, "span"), rapid.IntRange(1, 3).Draw(t, "groups")
		run := func(a *arena) {
			random := func() complex128 { return complex(a.rng.Float64(), a.rng.Float64()) }
			for radix := 2; radix <= 5; radix++ {
				twiddles := slices.Repeat([]complex128{1}, radix-1)
				for len(twiddles) < span*(radix-1) {
					twiddles = append(twiddles, random())
				}
				Butterflies(a.vector(groups*span*radix*element), radix, twiddles, false)
				Butterflies(a.vector(groups*span*radix*element), radix, twiddles, true)
			}
			mixtures := make([]Mixture, span)
			for i := range mixtures {
				mixtures[i] = Mixture{a.rng.IntN(groups), a.rng.IntN(groups), random(), random()}
			}
			Mix(a.vector(span*element), a.vector(groups*element), mixtures)
			TransposeTiles(a.vector(144*groups-16), 144, a.vector(128*groups), 128, groups)
			var streams Streams
			for i := range 4 * Lanes {
				streams[i/Lanes][i%Lanes] = a.rng.Uint64()
			}
			streams.Normal(a.vector(span * NormalBatch))
			streams.Normal(a.vector(groups * NormalBatch))
		}
		agree(t, run, run)
	})
}

// exactExp squares a Taylor sum in 200 bits.
func exactExp(x float64) *big.Float {
	number := func(v float64) *big.Float { return big.NewFloat(v).SetPrec(200) }
	sum, small := number(1), number(x/(1<<20))
	for k := 14.0; k > 0; k-- {
		sum.Add(sum.Quo(sum.Mul(sum, small), number(k)), number(1))
	}
	for range 20 {
		sum.Mul(sum, sum)
	}
	return sum
}

func TestExpIsWithinTwoUnits(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	x := []float64{0, 1e-300, -1e-17, 709.782712893384, -745.13, -745.14, -708.4}
	for range 2000 {
		x = append(x, rng.NormFloat64(), 1455*rng.Float64()-745.3, 709+0.78*rng.Float64(), -745+40*rng.Float64())
	}
	want, got := make([]*big.Float, len(x)), make([]float64, len(x))
	for i, v := range x {
		want[i] = exactExp(v)
	}
	inf := math.Inf(1)
	atEachLevel(func(level cpu.Level) {
		Exp(got, x)
		for i, v := range got {
			rounded, _ := want[i].Float64()
			unit := max(rounded-math.Nextafter(rounded, 0), math.SmallestNonzeroFloat64)
			difference := new(big.Float).Sub(want[i], big.NewFloat(v))
			if units, _ := difference.Quo(difference, big.NewFloat(unit)).Float64(); math.Abs(units) > 2 {
				t.Fatalf("%v: exp(%v) = %v, off by %.2f units", level, x[i], v, units)
			}
		}
		special := []float64{math.NaN(), inf, -inf, 709.7827128933841, 1e300, -746, -1e300, 0}
		Exp(special, special)
		if !math.IsNaN(special[0]) || !slices.Equal(special[1:], []float64{inf, 0, inf, inf, 0, 0, 1}) {
			t.Errorf("%v: special values give %v", level, special)
		}
	})
}

func TestFiniteFindsEveryBadValue(t *testing.T) {
	atEachLevel(func(level cpu.Level) {
		for _, fill := range []float64{1, -math.MaxFloat64} {
			x := slices.Repeat([]float64{fill}, 45)
			for i := range x {
				for _, v := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), fill} {
					if x[i] = v; Finite(x) != (v == fill) || !Finite(x[:i]) {
						t.Fatalf("%v: wrong with %v at %d", level, v, i)
					}
				}
			}
		}
	})
}

func TestWrongLengthsPanic(t *testing.T) {
	v, short := make([]float64, 40), make([]float64, 39, 40)
	rows, ragged, square := [][]float64{v, v}, [][]float64{v, short}, [][]float64{{1, 2}, {3, 4}}
	calls := []func(){
		func() { Dot(v, short) }, func() { Dot(short, v) }, func() { Exp(short, v) }, func() { Rotate(v, short, 1, 0) },
		func() { Sum(v, 1, short, 1, v) }, func() { Sum(v, 1, v, 1, short) },
		func() { Multiply(v, short, v) }, func() { Multiply(v, v, short) },
		func() { Dots(square[0], ragged, v) }, func() { Dots(v[:1], rows, v) },
		func() { AddCombination(v, square[0], ragged) }, func() { AddCombination(v, v[:1], rows) },
		func() { Gram(square, ragged, rows) }, func() { Gram(square, rows, ragged) }, func() { Gram(square[:1], rows, rows) },
		func() { Product(ragged, 1, square, rows, true) }, func() { Product(rows, 1, square, ragged, true) },
		func() { Product(rows, 1, square, rows[:1], true) }, func() { new(Streams).Normal(v) },
		func() { Butterflies(v, 2, []complex128{1}, false) }, func() { TransposeTiles(v, 0, v, 0, 1) },
		func() { Mix(v[:element], v, []Mixture{{Mirror: 2}}) },
	}
	atEachLevel(func(level cpu.Level) {
		for i, call := range calls {
			func() {
				defer func() {
					if recover() == nil {
						t.Errorf("%v: call %d did not panic", level, i)
					}
				}()
				call()
			}()
		}
	})
}
