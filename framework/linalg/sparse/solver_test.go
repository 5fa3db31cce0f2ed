package sparse

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// randomSystem has a part of random shape, whose copies share rim unknowns at random. Some unknowns are held.
func randomSystem(random *rand.Rand, interior, rim int) System {
	springs := func(unknowns, weights int) (terms []Term) {
		for i := range unknowns {
			terms = append(terms, Term{i, i, random.IntN(weights), 0.1})
		}
		for range random.IntN(1 + 3*unknowns) {
			if i, j, w := random.IntN(unknowns), random.IntN(unknowns), random.IntN(weights); i != j {
				terms = append(terms, Term{i, i, w, 1}, Term{j, j, w, 1}, Term{i, j, w, -1})
			}
		}
		return terms
	}
	shared := rim + random.IntN(30)
	s := System{Unknowns: shared + Copies*interior, Weights: 20, Terms: springs(shared, 20)}
	s.Order = randomGroups(random, random.Perm(shared)[random.IntN(1+shared/4):])
	if interior == 0 {
		return s
	}
	s.Part = &Part{
		Terms: springs(interior+rim, 5), Order: randomGroups(random, random.Perm(interior)),
		Unknowns: make([][Copies]int, interior+rim), Weights: make([][Copies]int, 5),
	}
	for c := range Copies {
		for k := range interior {
			s.Part.Unknowns[k][c] = shared + c*interior + k
		}
		for k, i := range random.Perm(shared)[:rim] {
			s.Part.Unknowns[interior+k][c] = i
		}
		for k := range s.Part.Weights {
			s.Part.Weights[k][c] = random.IntN(s.Weights)
		}
	}
	return s
}

// expand lists all terms in the system's own numbers, and the unknowns that are not held.
func expand(s System) (terms []Term, free []int) {
	terms, free = slices.Clone(s.Terms), slices.Concat(s.Order...)
	for c := 0; s.Part != nil && c < Copies; c++ {
		p := s.Part
		for _, t := range p.Terms {
			terms = append(terms, Term{p.Unknowns[t.Row][c], p.Unknowns[t.Col][c], p.Weights[t.Weight][c], t.Scale})
		}
		for _, k := range slices.Concat(p.Order...) {
			free = append(free, p.Unknowns[k][c])
		}
	}
	return terms, free
}

func randomVector(random *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = 0.5 + random.Float64()
	}
	return v
}

func TestSolverRecoversAKnownSolution(t *testing.T) {
	onEachLevel(t, rapid.MakeCheck(func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		system := randomSystem(random, rapid.IntRange(0, 150).Draw(t, "interior"), rapid.IntRange(0, 30).Draw(t, "rim"))
		solver, err := NewSolver(system)
		if err != nil {
			t.Fatal(err)
		}
		terms, free := expand(system)
		// A failure, and a solve with what it leaves behind, must not touch later results.
		negative := slices.Repeat([]float64{-1}, system.Weights)
		if err := solver.Factorize(negative); len(free) > 0 && !errors.Is(err, ErrIndefinite) {
			t.Fatalf("negative weights give %v", err)
		}
		solver.Solve([][]float64{slices.Repeat([]float64{math.NaN()}, system.Unknowns)})

		weights := randomVector(random, system.Weights)
		want, b := make([]float64, system.Unknowns), make([]float64, system.Unknowns)
		for _, i := range free {
			want[i] = random.NormFloat64()
		}
		for _, term := range terms {
			b[term.Row] += term.Scale * weights[term.Weight] * want[term.Col]
			if term.Row != term.Col {
				b[term.Col] += term.Scale * weights[term.Weight] * want[term.Row]
			}
		}
		if err := solver.Factorize(weights); err != nil {
			t.Fatal(err)
		}
		block := [][]float64{randomVector(random, len(b)), slices.Clone(b), randomVector(random, len(b))}
		solver.Solve([][]float64{b})
		solver.Solve(block)
		for i := range want {
			if !(math.Abs(b[i]-want[i]) < 1e-11) || block[1][i] != b[i] {
				t.Fatalf("unknown %d is %v alone and %v in a block, want %v", i, b[i], block[1][i], want[i])
			}
		}
	}))
}

func TestSolverFindsABadPivotInAnyLane(t *testing.T) {
	onEachLevel(t, func(t *testing.T) {
		all := [][Copies]int{{0, 1, 2, 3, 4, 5, 6, 7}}
		part := &Part{[]Term{{Scale: 1}}, [][]int{{0}}, all, all}
		solver, err := NewSolver(System{Unknowns: Copies, Weights: Copies, Part: part})
		if err != nil {
			t.Fatal(err)
		}
		for lane := range Copies {
			for _, pivot := range []float64{2, 0, -1, math.NaN(), math.Inf(1)} {
				weights := slices.Repeat([]float64{1}, Copies)
				weights[lane] = pivot
				if err := solver.Factorize(weights); (err == nil) != (pivot == 2) {
					t.Errorf("a pivot of %v in lane %d gives %v", pivot, lane, err)
				}
			}
		}
	})
}

func TestFlopsOfADenseMatrix(t *testing.T) {
	const n = 11
	solver, err := NewSolver(System{Unknowns: n, Order: DissectGrid(Box{High: [2]int{n, 1}}, n, 1, n)})
	if err != nil {
		t.Fatal(err)
	}
	if got, want := solver.Flops(), float64(n*(n+1)*(2*n+1)/6); got != want {
		t.Errorf("got %v operations, want %v", got, want)
	}
}

func TestSolverRefusesBadSystems(t *testing.T) {
	for _, c := range []struct {
		spoil func(*System)
		want  string
	}{
		{func(s *System) { s.Terms[0].Weight = s.Weights }, "term 1 is outside"},
		{func(s *System) { s.Order = [][]int{{0}, {0}} }, "group 2"},
		{func(s *System) { s.Part.Terms[1].Row = -1 }, "in the part, term 2"},
		{func(s *System) { s.Part.Order = nil }, "no interior"},
		{func(s *System) { s.Part.Weights[2][5] = s.Weights }, "weight 3"},
		{func(s *System) { s.Part.Unknowns[0][5] = s.Unknowns }, "unknown 1 of copy 6"},
		{func(s *System) { s.Part.Unknowns[11][0] = s.Part.Unknowns[10][0] }, "unknown 12 of copy 1"},
		{func(s *System) { s.Part.Unknowns[0][1] = s.Part.Unknowns[0][0] }, "used outside"},
		{func(s *System) { s.Terms[0].Col = s.Unknowns - 1 }, "used outside"},
		{func(s *System) { s.Order = [][]int{{s.Unknowns - 1}} }, "used outside"},
	} {
		system := randomSystem(rand.New(rand.NewPCG(1, 1)), 10, 4)
		c.spoil(&system)
		if _, err := NewSolver(system); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an error with %q", err, c.want)
		}
	}
}
