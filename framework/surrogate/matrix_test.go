package surrogate

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
)

func normals(rng *rand.Rand, rows, columns int) [][]float64 {
	a := linalg.NewBlock(rows, columns)
	for _, row := range a {
		linalg.FillNormal(row, rng)
	}
	return a
}

func TestInversesMatchGonum(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, n := range []int{1, 5, panel, panel + 1, 3*panel + 7} {
		root := normals(rng, n, n+3)
		k := gram(root, root)
		var factor mat.Cholesky
		var want mat.SymDense
		factor.Factorize(mat.NewSymDense(n, slices.Concat(k...)))
		toy.Must(0, factor.InverseTo(&want))
		p, ok := invert(k)
		if !ok {
			t.Fatalf("size %d was called singular", n)
		}
		toy.Near(t, "log determinant", p.logDet, factor.LogDet(), 1e-9)
		for i, row := range p.matrix() {
			toy.Near(t, "diagonal", p.diagonal()[i], want.At(i, i), 1e-9)
			for j, got := range row {
				toy.Near(t, "inverse", got, want.At(i, j), 1e-9)
			}
		}
	}
	if _, ok := invert([][]float64{{1, 2}, {2, 1}}); ok {
		t.Error("an indefinite matrix was inverted")
	}
}

func TestErrorsLeftOutAreThoseOfFitsWithoutTheRun(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	root, y := normals(rng, 9, 12), normals(rng, 1, 9)
	k := gram(root, root)
	p, _ := invert(clone(k))
	for i, got := range p.leftOut(p.solve(y))[0] {
		others := where(9, func(j int) bool { return j != i })
		without, _ := invert(pickColumns(pick(k, others), others))
		toy.Near(t, "error", got, y[0][i]-linalg.Dot(without.solve(pickColumns(y, others))[0], pick(k[i], others)), 1e-9)
	}
}

func TestTheSurpriseHasItsGradient(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 3))
	data := training{normals(rng, 20, 4), normals(rng, 2, 20), normals(rng, 1, 20)[0]}
	p := process{normals(rng, 3, 4), []float64{-1, 0, 0.5}, [3]float64{0.3, -3, -2}}
	products := gram(data.features, data.features)
	_, gradient := p.surprise(data, products)
	for i, got := range gradient {
		at := func(step float64) float64 {
			values := p.pack()
			values[i] += step
			value, _ := p.unpack(values).surprise(data, products)
			return value
		}
		if want := (at(1e-5) - at(-1e-5)) / 2e-5; math.Abs(got-want) > 1e-5 {
			t.Errorf("entry %d is %v, but differences give %v", i, got, want)
		}
	}
}

// An exact quadratic with enough runs must give back its own slopes and curvatures, in unknowns of any units.
func TestTheRegressionFindsAQuadratic(t *testing.T) {
	rng, sd := rand.New(rand.NewPCG(1, 4)), []float64{1, 100, 0.01}
	p := toy.Must(prior.Diagonal([]float64{0, 0, 0}, sd))
	var runs []run
	for _, z := range normals(rng, 60, 3) {
		r := 2*z[0] + z[1]*z[2] + 3*z[1]*z[1]
		linalg.Multiply(z, z, sd)
		runs = append(runs, run{x: z, residual: []float64{r}, misfit: r * r / 2})
	}
	table := toy.Must(newTable(p, runs, 0))
	r := toy.Must(newRegression(t.Context(), p, table, nil))
	sign, c := table.residuals[0][0]/runs[0].residual[0], r.centre
	slopes, curvature := r.jacobian(r.coefficients)[0], r.curvatureAlong(r.coefficients, [][]float64{{0, 100, 0}})
	for i, want := range [][2]float64{{2, 0}, {c[2]/sd[2] + 6*c[1]/sd[1], 6}, {c[1] / sd[1], 1}} {
		got := [2]float64{sign * slopes[i] * sd[i], sign * curvature[i] * sd[i]}
		if math.Hypot(got[0]-want[0], got[1]-want[1]) > 0.02 {
			t.Errorf("the slope and curvature of unknown %d are %v, not %v", i+1, got, want)
		}
	}
}

func TestBatchesOfALargerBudgetBeginWithThoseOfASmaller(t *testing.T) {
	longest := Batches(2 * MostRuns)
	for budget := LeastBudget; budget < MostRuns+50; budget += 7 {
		sizes, total := Batches(budget), 0
		for _, size := range sizes {
			total += size
		}
		if last := len(sizes) - 1; total != min(budget, MostRuns) || !slices.Equal(sizes[:last], longest[:last]) {
			t.Fatalf("a budget of %d has the batches %v", budget, sizes)
		}
	}
}
