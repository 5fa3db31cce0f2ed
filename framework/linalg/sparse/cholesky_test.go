package sparse

import (
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/framework/linalg/internal/cpu"
)

func TestMain(m *testing.M) {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func onEachLevel(t *testing.T, test func(*testing.T)) {
	defer func(active cpu.Level) { cpu.Active = active }(cpu.Active)
	for cpu.Active = cpu.Go; cpu.Active <= cpu.Best; cpu.Active++ {
		t.Run(cpu.Active.String(), test)
	}
}

// graphMatrix is the Laplacian of a graph with random weights, plus shift·I.
func graphMatrix(random *rand.Rand, n int, edges [][2]int, shift float64) (entries []Entry) {
	for i := range n {
		entries = append(entries, Entry{i, i, shift})
	}
	for _, e := range edges {
		i, j, w := e[0], e[1], 0.1+random.Float64()
		entries = append(entries, Entry{i, i, w}, Entry{j, j, w}, Entry{i, j, -w}, Entry{j, i, -w})
	}
	return entries
}

func gridEdges(nx, ny int) (edges [][2]int) {
	for k := range nx * ny {
		if k%nx > 0 {
			edges = append(edges, [2]int{k, k - 1})
		}
		if k >= nx {
			edges = append(edges, [2]int{k, k - nx})
		}
	}
	return edges
}

func TestCholeskyMatchesTheDenseInverse(t *testing.T) {
	onEachLevel(t, rapid.MakeCheck(func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		n := 1 + random.IntN(130)
		var edges [][2]int
		for range random.IntN(1+n) * rapid.IntRange(0, 8).Draw(t, "density") {
			edges = append(edges, [2]int{random.IntN(n), random.IntN(n)})
		}
		if rapid.Bool().Draw(t, "hub") {
			for i := 1; i < n; i++ {
				edges = append(edges, [2]int{0, i})
			}
		}
		var order [][]int
		if rapid.Bool().Draw(t, "any order") {
			order = randomGroups(random, random.Perm(n))
		}
		entries, dense := graphMatrix(random, n, edges, 0.05), mat.NewDense(n, n, nil)
		for _, e := range entries {
			dense.Set(e.Row, e.Col, dense.At(e.Row, e.Col)+e.Value)
		}
		c, err := NewCholesky(n, entries, order)
		if err = errors.Join(err, dense.Inverse(dense)); err != nil {
			t.Fatal(err)
		}
		j, column := random.IntN(n), make([]float64, n)
		column[j] = 1
		c.Solve(column, column)
		c.SolveTransposed(column, column)
		for i, variance := range c.InverseDiagonal() {
			if !(math.Abs(variance-dense.At(i, i)) < 1e-10 && math.Abs(column[i]-dense.At(i, j)) < 1e-10) {
				got, want := []float64{variance, column[i]}, []float64{dense.At(i, i), dense.At(i, j)}
				t.Fatalf("row %d of the inverse has %v, want %v", i, got, want)
			}
		}
	}))
}

func randomGroups(random *rand.Rand, unknowns []int) (groups [][]int) {
	for len(unknowns) > 0 {
		size := min(random.IntN(20), len(unknowns))
		groups, unknowns = append(groups, unknowns[:size]), unknowns[size:]
	}
	return groups
}

func TestMinimumDegreeKeepsFillLow(t *testing.T) {
	const nx, n = 100, 100 * 100
	random := rand.New(rand.NewPCG(1, 2))
	size := func(edges [][2]int, order [][]int) int {
		c, err := NewCholesky(n, graphMatrix(random, n, edges, 1), order)
		if err != nil {
			t.Fatal(err)
		}
		return len(c.factor.values)
	}
	shuffled, names := gridEdges(nx, nx), random.Perm(n)
	var tree, star [][2]int
	for k, e := range shuffled {
		shuffled[k] = [2]int{names[e[0]], names[e[1]]}
	}
	for i := 1; i < n; i++ {
		tree, star = append(tree, [2]int{i, (i - 1) / 2}), append(star, [2]int{0, i})
	}
	// Nested dissection of the grid is optimal within a constant. The others need no fill: two tiles for 8 columns.
	dissected := size(gridEdges(nx, nx), DissectGrid(Box{High: [2]int{nx, nx}}, nx, 1, 16))
	for _, c := range []struct {
		name  string
		edges [][2]int
		limit int
	}{{"grid", shuffled, dissected}, {"tree", tree, 3 * 16 * n}, {"star", star, 17 * n}, {"diagonal", nil, 9 * n}} {
		if got := size(c.edges, nil); got > c.limit {
			t.Errorf("the factor of the %s has %d values, want at most %d", c.name, got, c.limit)
		}
	}
}

func TestCholeskyRefusesBadMatrices(t *testing.T) {
	pair := func(diagonal, under, over float64) []Entry {
		return []Entry{{0, 0, diagonal}, {1, 1, diagonal}, {1, 0, under}, {0, 1, over}}
	}
	for want, entries := range map[string][]Entry{
		"row 3, column 1 is outside":                            {{2, 0, 1}},
		"row 1, column 0 is outside":                            {{0, -1, 1}},
		"row 2, column 1 is NaN":                                pair(1, math.NaN(), 0),
		"diagonal is -1 in row 1":                               pair(-1, 0, 0),
		"elimination fails at row":                              pair(1, 2, 2),
		"both triangles":                                        pair(1, 0.5, 0),
		"5e-21 at row 2, column 1 but 4e-21 at row 1, column 2": pair(1e-20, 5e-21, 4e-21),
	} {
		if _, err := NewCholesky(2, entries, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	if _, err := NewCholesky(2, pair(1, 0, 0), [][]int{{1}}); err == nil {
		t.Error("an incomplete order was accepted")
	}
	if _, err := NewCholesky(2, pair(3e7, 1e7, 1e7+1e-8), nil); err != nil {
		t.Errorf("asymmetry at round-off was refused: %v", err)
	}
}

// About half of these have a last pivot that rounding leaves positive.
func TestCholeskyRefusesSingularMatrices(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for nx := 2; nx < 40; nx++ {
		singular := graphMatrix(random, nx*nx, gridEdges(nx, nx), 0)
		if _, err := NewCholesky(nx*nx, singular, nil); !errors.Is(err, ErrIndefinite) {
			t.Errorf("the Laplacian of a %d×%[1]d grid gives %v", nx, err)
		}
	}
}

func BenchmarkCholeskyInAnyOrder(b *testing.B) {
	const nx = 400
	entries := graphMatrix(rand.New(rand.NewPCG(1, 1)), nx*nx, gridEdges(nx, nx), 1)
	for b.Loop() {
		c, err := NewCholesky(nx*nx, entries, nil)
		if err != nil {
			b.Fatal(err)
		}
		c.InverseDiagonal()
	}
}
