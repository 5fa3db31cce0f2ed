package prior

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// checkSeeded tries a property on the same cases every time.
func checkSeeded(t *testing.T, cases int, property func(*testing.T, *rapid.T)) {
	for seed := range cases {
		t.Run("", func(t *testing.T) {
			bytes := make([]byte, 512)
			_, _ = rand.NewChaCha8([32]byte{byte(seed)}).Read(bytes)
			rapid.MakeFuzz(func(r *rapid.T) { property(t, r) })(t, bytes)
		})
	}
}

func refuses(t *testing.T, want string) func(framework.Prior, error) {
	return func(_ framework.Prior, err error) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want %q", err, want)
		}
	}
}

func accepts(t *testing.T) func(framework.Prior, error) framework.Prior {
	return func(p framework.Prior, err error) framework.Prior {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return p
	}
}

// randomCovariance has the given rank, and sds spread over the given number of decades either side of 1.
func randomCovariance(n, rank int, decades float64) [][]float64 {
	rng, root, matrix := rand.New(rand.NewPCG(uint64(n), uint64(rank))), linalg.NewBlock(n, rank), linalg.NewBlock(n, n)
	for _, row := range root {
		linalg.FillNormal(row, rng)
		linalg.Sum(row, math.Pow(10, decades*(2*rng.Float64()-1)), row, 0, row)
	}
	linalg.Gram(matrix, root, root)
	return matrix
}

func checkCovariance(t *testing.T, p framework.Prior, want [][]float64, tolerance float64) {
	t.Helper()
	for j := range want {
		if !(math.Abs(p.Variance()[j]-want[j][j]) <= tolerance*want[j][j]) {
			t.Fatalf("variance %d is %v, want %v", j, p.Variance()[j], want[j][j])
		}
		for i, got := range covarianceColumn(p, j) {
			if !(math.Abs(got-want[i][j]) <= tolerance*math.Sqrt(want[i][i])*math.Sqrt(want[j][j])) {
				t.Fatalf("covariance %d, %d is %v, want %v", i, j, got, want[i][j])
			}
		}
	}
}

func TestDenseFindsTheRankAtAnyScale(t *testing.T) {
	checkSeeded(t, 40, func(t *testing.T, r *rapid.T) {
		n := rapid.SampledFrom([]int{1, 2, 9, 95, 96, 97, 192, 230}).Draw(r, "n")
		rank := min(n, rapid.SampledFrom([]int{0, 1, 5, 96, 100, 300}).Draw(r, "rank"))
		matrix := randomCovariance(n, rank, rapid.SampledFrom([]float64{0, 6, 100}).Draw(r, "decades"))
		matrix[0][n-1] *= 1 + 1e-15
		p := accepts(t)(Dense(make([]float64, n), matrix))
		if p.WhiteDim() != rank {
			t.Errorf("%d columns for rank %d", p.WhiteDim(), rank)
		}
		checkCovariance(t, p, matrix, 1e-12)
	})
}

func TestDenseTakesASingularMatrixThatWasRounded(t *testing.T) {
	matrix := linalg.NewBlock(150, 150)
	for i, row := range matrix {
		for j := range row {
			row[j] = math.Round(1e10*math.Exp(-float64((i-j)*(i-j))/800)) / 1e10
		}
	}
	checkCovariance(t, accepts(t)(Dense(make([]float64, 150), matrix)), matrix, 1e-8)

	// Taking the second pivot would turn round-off of 1e-9 into an error of 1e-5.
	matrix = [][]float64{{1, 1, 1}, {1, 1 + 1e-13, 1 + 1e-9}, {1, 1 + 1e-9, 1}}
	checkCovariance(t, accepts(t)(Dense(make([]float64, 3), matrix)), matrix, 1e-8)
}

func TestDensePrecisionInvertsAtAnyScale(t *testing.T) {
	for _, n := range []int{2, 96, 215} {
		precision, covariance := linalg.NewBlock(n, n), linalg.NewBlock(n, n) // of an autoregression with coefficient 0.9
		scale := func(i int) float64 { return math.Pow(10, float64(i*7%19-9)) }
		for i := range n {
			for j := range n {
				covariance[i][j] = math.Pow(0.9, math.Abs(float64(i-j))) * scale(i) * scale(j)
			}
			if precision[i][i] = 1 / 0.19 / scale(i) / scale(i); i > 0 && i < n-1 {
				precision[i][i] *= 1.81
			}
			if i > 0 {
				precision[i][i-1] = -0.9 / 0.19 / scale(i) / scale(i-1)
				precision[i-1][i] = precision[i][i-1]
			}
		}
		checkCovariance(t, accepts(t)(DensePrecision(make([]float64, n), precision)), covariance, 1e-12)
		checkCovariance(t, accepts(t)(Dense(make([]float64, n), covariance)), covariance, 1e-12)
	}
}

func TestBadMatricesAreNamed(t *testing.T) {
	nearly := randomCovariance(120, 100, 3)
	nearly[50][50] *= 1 - 1e-6
	for want, matrix := range map[string][][]float64{
		"no unknowns":                                 {},
		"row 2 of the prior's covariance has 1":       {{1, 0}, {1}},
		"row 1, column 2 of the prior's covariance":   {{1, math.NaN()}, {0, 1}},
		"row 2 has -1e-30 on the diagonal":            {{1, 0}, {0, -1e-30}},
		"not symmetric: row 2, column 1":              {{1e-20, 0}, {1e-21, 1e-20}},
		"row 2, column 1 is 0.002, but the diagonal":  {{1e6, 2e-3}, {2e-3, 1e-12}},
		"row 2, column 1 is 1e-09, but the diagonal":  {{1, 1e-9}, {1e-9, 0}},
		"negative eigenvalue, since rows 2 and 3":     {{1, 0.9, -0.9}, {0.9, 1, 0.9}, {-0.9, 0.9, 1}},
		"since rows 2 and 3 conflict with 1 of the":   {{1, 1, 1}, {1, 1, 0.5}, {1, 0.5, 1}},
		"not positive semidefinite: it has a negativ": nearly,
	} {
		refuses(t, want)(Dense(make([]float64, len(matrix)), matrix))
	}
	refuses(t, "precision is singular (rank 1 of 2)")(DensePrecision([]float64{0, 0}, [][]float64{{1, -1}, {-1, 1}}))
	refuses(t, "value 1 of the prior's mean is +Inf")(Dense([]float64{math.Inf(1)}, [][]float64{{1}}))
	refuses(t, "value 2 of the prior's sd is -1")(Diagonal([]float64{0, 0}, []float64{1, -1}))
	refuses(t, "mean has 1 values, but its sd is for 2")(Diagonal([]float64{0}, []float64{1, 1}))
}

func TestBlocksInEitherOrder(t *testing.T) {
	independent := accepts(t)(Diagonal([]float64{1, 2}, []float64{3, 0}))
	tied := accepts(t)(Dense([]float64{5, 6}, [][]float64{{4, 2}, {2, 1}}))
	for _, c := range []struct {
		interleaved bool
		mean        []float64
		covariance  [][]float64
	}{
		{false, []float64{5, 6, 1, 2}, [][]float64{{4, 2, 0, 0}, {2, 1, 0, 0}, {0, 0, 9, 0}, {0, 0, 0, 0}}},
		{true, []float64{5, 1, 6, 2}, [][]float64{{4, 0, 2, 0}, {0, 9, 0, 0}, {2, 0, 1, 0}, {0, 0, 0, 0}}},
	} {
		p := accepts(t)(Blocks([]framework.Prior{tied, independent}, c.interleaved))
		_, transformed := p.(framework.TransformedPrior)
		if transformed || p.WhiteDim() != 3 || !slices.Equal(p.Mean(), c.mean) {
			t.Errorf("transformed %v, %d columns, mean %v", transformed, p.WhiteDim(), p.Mean())
		}
		checkCovariance(t, p, c.covariance, 1e-15)

		bounded := accepts(t)(Uniform(tied, []float64{0, 10}, []float64{2, 30}))
		mixed := accepts(t)(Blocks([]framework.Prior{bounded, independent}, c.interleaved)).(framework.TransformedPrior)
		for i, x := range c.mean {
			if got, _ := mixed.Transform(i, x); got != map[float64]float64{5: 1, 6: 20, 1: 1, 2: 2}[x] {
				t.Errorf("unknown %d maps %v to %v", i, x, got)
			}
		}
	}
	lone := accepts(t)(Diagonal([]float64{0}, []float64{1}))
	refuses(t, "part 2 has 1 unknowns")(Blocks([]framework.Prior{tied, lone}, true))
	refuses(t, "at least one part")(Blocks(nil, false))
}

func TestPriorsAreSharedWithoutAllocating(t *testing.T) {
	parts := []framework.Prior{
		mustField(t, gridOf(0.05, 60, 20), paperKernel),
		accepts(t)(Dense(make([]float64, 130), randomCovariance(130, 110, 1))),
		accepts(t)(Diagonal([]float64{0}, []float64{1})),
	}
	p := accepts(t)(Blocks(parts, false))
	var group sync.WaitGroup
	for _, j := range []int{0, 700, 1250, 1330} {
		want := covarianceColumn(p, j)
		group.Go(func() {
			for range 200 {
				if !slices.Equal(covarianceColumn(p, j), want) {
					t.Errorf("column %d changed", j)
					return
				}
			}
		})
	}
	group.Wait()
	x, z := make([]float64, p.Dim()), make([]float64, p.WhiteDim())
	if count := testing.AllocsPerRun(10, func() { p.Factor(x, z); p.FactorTranspose(z, x) }); count > 0 {
		t.Errorf("%v allocations", count)
	}
}
