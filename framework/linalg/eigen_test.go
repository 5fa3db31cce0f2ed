package linalg_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/framework/linalg"
)

// reflected is the operator with the given spectrum whose eigenvectors are the columns of a Householder reflection.
func reflected(spectrum []float64, rng *rand.Rand, products *int) linalg.Operator {
	normal := make([]float64, len(spectrum))
	linalg.FillNormal(normal, rng)
	reflect := func(v []float64) { linalg.Axpy(v, -2*linalg.Dot(normal, v)/linalg.Dot(normal, normal), normal) }
	return func(dst, v [][]float64) error {
		for k := range v {
			*products++
			copy(dst[k], v[k])
			reflect(dst[k])
			for i, value := range spectrum {
				dst[k][i] *= value
			}
			reflect(dst[k])
		}
		return nil
	}
}

func checkSpectrum(t failer, spectrum []float64, threshold, tolerance float64, seed uint64) (products int) {
	rng := rand.New(rand.NewPCG(seed, 0))
	apply := reflected(spectrum, rng, &products)
	solver := linalg.Eigensolver{Threshold: threshold, Tolerance: tolerance, MaxRank: len(spectrum)}
	got, err := solver.Solve(apply, len(spectrum), rng)
	if err != nil {
		t.Fatalf("%v", err)
	}
	want := slices.Sorted(slices.Values(spectrum))
	slices.Reverse(want)
	if rank := (linalg.Eigenpairs{Values: want}).Above(threshold); len(got.Values) != rank {
		t.Fatalf("rank %d, want %d", len(got.Values), rank)
	}
	spent, image := products, linalg.NewBlock(1, len(spectrum))
	for k, v := range got.Vectors {
		allowed := 2*tolerance*want[k] + 1e-12*want[0]
		_ = apply(image, [][]float64{v})
		linalg.Axpy(image[0], -got.Values[k], v)
		residual := math.Sqrt(linalg.Dot(image[0], image[0]))
		if residual > allowed || math.Abs(got.Values[k]-want[k]) > allowed {
			t.Fatalf("pair %d: value %v, want %v; residual %v", k, got.Values[k], want[k], residual)
		}
		for j, u := range got.Vectors[:k] {
			if overlap := linalg.Dot(u, v); math.Abs(overlap) > 1e-12 {
				t.Fatalf("vectors %d and %d overlap by %v", j, k, overlap)
			}
		}
	}
	return spent
}

func spectrumOf(n int, f func(i float64) float64) []float64 {
	spectrum := make([]float64, n)
	for i := range spectrum {
		spectrum[i] = f(float64(i))
	}
	return spectrum
}

func TestEigensolverFindsTheRank(t *testing.T) {
	for name, spectrum := range map[string][]float64{
		"zero":           make([]float64, 50),
		"one unknown":    {3},
		"five of a kind": {2, 2, 1, 1, 1, 2, 2, 2, 512, 0.05},
		"identity":       spectrumOf(70, func(float64) float64 { return 2 }),
		"steep":          spectrumOf(84, func(i float64) float64 { return 2e6 * math.Pow(0.51, i) }),
		"slow":           spectrumOf(900, func(i float64) float64 { return 31 / (1 + i*i) }),
		"cluster and tail": spectrumOf(600, func(i float64) float64 {
			return max(100*math.Floor(2-i/40-0.01), 0) + 0.05/(1+i)
		}),
	} {
		t.Run(name, func(t *testing.T) {
			for _, tolerance := range []float64{1e-7, 0.05} {
				checkSpectrum(t, spectrum, 0.1, tolerance, 1)
			}
		})
	}
}

func TestEigensolverCostFollowsTheRankNotTheDimension(t *testing.T) {
	spectrum := spectrumOf(20000, func(i float64) float64 { return 31 / (1 + i*i) })
	if products := checkSpectrum(t, spectrum, 0.1, 1e-6, 2); products > 5*18 {
		t.Fatalf("%d products for rank 18", products)
	}
}

func TestEigensolverOnRandomSpectra(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		exponents := rapid.SliceOfN(rapid.IntRange(-12, 20), 1, 60).Draw(t, "exponents")
		spectrum := spectrumOf(len(exponents), func(i float64) float64 { return math.Ldexp(1, exponents[int(i)]) })
		checkSpectrum(t, spectrum, 0.7, 1e-7, rapid.Uint64().Draw(t, "seed"))
	})
}

func TestEigensolverStopsAtItsLimitAndAtErrors(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 0))
	solver := linalg.Eigensolver{Threshold: 0.1, Tolerance: 1e-6, MaxRank: 5}
	harmonic := spectrumOf(200, func(i float64) float64 { return 900 / (1 + i) })
	got, err := solver.Solve(reflected(harmonic, rng, new(int)), 200, rng)
	if err != nil || len(got.Values) != 5 || math.Abs(got.Values[4]-180) > 1e-3 {
		t.Fatalf("got %v, %v", got.Values, err)
	}
	broken := errors.New("broken")
	if _, err := solver.Solve(func(_, _ [][]float64) error { return broken }, 9, rng); !errors.Is(err, broken) {
		t.Fatalf("got %v", err)
	}
}

// failer is a test, or one case of a property test.
type failer interface{ Fatalf(string, ...any) }
