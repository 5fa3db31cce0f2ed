package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/lisrun/lisrun/framework/linalg/internal/cpu"
)

// arena hands out operands from one piece of random memory, with guard cells between them.
type arena struct {
	*rand.Rand
	memory []Vector
	used   int
}

// guard is a NaN that spoils any result that reads it. It is signalling, so any arithmetic changes its bits.
var guard = math.Float64frombits(0x7ff0000000000bad)

func (a *arena) take(n int) []Vector {
	v := a.memory[a.used+2:][:n:n]
	a.used += n + 2
	for i, all := 0, Flat(v); i < len(all); i++ {
		all[i] = a.Float64() - 0.5
	}
	return v
}

// agreeWithTwin runs a call on every level, from equal memory, and compares all of the memory afterwards.
func agreeWithTwin(t *testing.T, call func(*arena)) {
	if cpu.Best == cpu.Go {
		t.Skip("this processor has no vector kernels")
	}
	defer func(active cpu.Level) { cpu.Active = active }(cpu.Active)
	memory := NewVectors(700)
	for seed := range uint64(100) {
		var want []float64
		for cpu.Active = cpu.Go; cpu.Active <= cpu.Best; cpu.Active++ {
			got := Flat(memory)
			for i := range got {
				got[i] = guard
			}
			if call(&arena{Rand: rand.New(rand.NewPCG(seed, 0)), memory: memory}); cpu.Active == cpu.Go {
				want = slices.Clone(got)
			}
			for i, w := range want {
				guarded := math.Float64bits(w) == math.Float64bits(guard) && math.Float64bits(got[i]) == math.Float64bits(guard)
				if !guarded && !(math.Abs(got[i]-w) <= 1e-13*(1+math.Abs(w))) {
					t.Fatalf("%v, seed %d: number %d is %v, but the twin has %v", cpu.Active, seed, i, got[i], w)
				}
			}
		}
	}
}

func TestSubtractTiles(t *testing.T) {
	agreeWithTwin(t, func(a *arena) {
		depth, count := a.IntN(20), 1+a.IntN(6)
		cStride, aStride := Width+a.IntN(4), depth+a.IntN(4)
		c, left := a.take((count-1)*cStride+Width), a.take((count-1)*aStride+depth)
		SubtractTiles(c, cStride, left, aStride, a.take(depth), depth, count)
	})
}

func TestDivideTiles(t *testing.T) {
	agreeWithTwin(t, func(a *arena) {
		count, stride, l := 1+a.IntN(4), Width+a.IntN(4), (*Tile)(a.take(Width))
		for j := range Width {
			for i := range j {
				l[j][i] = guard
			}
		}
		DivideTiles(a.take((count-1)*stride+Width), stride, l, count)
	})
}

func TestSubtractProduct(t *testing.T) {
	agreeWithTwin(t, func(a *arena) {
		rows, columns := 1+a.IntN(4), a.IntN(4)
		stride := columns*Width + a.IntN(4)
		SubtractProduct(a.take(rows), a.take((rows-1)*stride+columns*Width), stride, a.take(columns))
	})
}

func TestSubtractTransposed(t *testing.T) {
	agreeWithTwin(t, func(a *arena) {
		count, stride := 1+a.IntN(5), Width+a.IntN(4)
		SubtractTransposed(&a.take(1)[0], a.take((count-1)*stride+Width), stride, a.take(count))
	})
}

func TestAssemble(t *testing.T) {
	agreeWithTwin(t, func(a *arena) {
		l, weights, terms := a.take(10), a.take(3), make([]Term, a.IntN(20))
		for k := range terms {
			terms[k] = Term{At(a.IntN(len(l))), At(a.IntN(len(weights))), a.NormFloat64()}
		}
		Assemble(l, l[a.IntN(5):4+a.IntN(7)], weights, terms)
	})
}

func TestApply(t *testing.T) {
	agreeWithTwin(t, func(a *arena) {
		const targets, height = 30, 24
		depth := 1 + a.IntN(8)
		panel := Block{Start: Trash + targets, Rows: make([]Index, height)}
		l, updates := a.take(panel.entry(height, depth-1)), make([]Update, a.IntN(3))
		for k := range updates {
			u := Update{B: panel.Start + depth + a.IntN(8), Step: height - 1, Depth: depth}
			u.Targets = make([][Span][Span]Index, 1+a.IntN(4))
			u.A = panel.Start + height - Span*len(u.Targets)
			for n := range len(u.Targets) * Trash {
				u.Targets[n/Trash][n/Span%Span][n%Span] = At(a.IntN(Trash + targets))
			}
			updates[k] = u
		}
		Apply(l, updates)
		clear(l[:Trash])
	})
}

// blocks makes a factor of some blocks over the given number of unknowns, with large diagonal entries.
func (a *arena) blocks(count, unknowns int) (l []Vector, blocks []Block) {
	size := 0
	for range count {
		b := Block{Start: size, Columns: 1 + a.IntN(Span)}
		first := a.IntN(unknowns - b.Columns + 1)
		for j := range b.Columns {
			b.Rows = append(b.Rows, At(first+j))
		}
		for i := first + b.Columns; i < unknowns; i += 1 + a.IntN(2) {
			b.Rows = append(b.Rows, At(i))
		}
		blocks, size = append(blocks, b), b.entry(len(b.Rows), b.Columns-1)
	}
	l = a.take(size)
	for _, b := range blocks {
		for k := range b.Columns * Width {
			l[b.entry(k/Width, k/Width)][k%Width] += 2
		}
	}
	return l, blocks
}

func TestEliminate(t *testing.T) {
	agreeWithTwin(t, func(a *arena) {
		l, blocks := a.blocks(1, 12)
		Eliminate(l, &blocks[0], &a.take(1)[0])
	})
}

func TestForward(t *testing.T) {
	agreeWithTwin(t, func(a *arena) {
		l, blocks := a.blocks(a.IntN(4), 12)
		Forward(a.take(12), l, blocks)
	})
}

func TestBackward(t *testing.T) {
	agreeWithTwin(t, func(a *arena) {
		l, blocks := a.blocks(a.IntN(4), 12)
		Backward(a.take(12), l, blocks)
	})
}
