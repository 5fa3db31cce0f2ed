package diagnose

import (
	"encoding/csv"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/internal/testenv"
)

// Property tests are repeatable; -rapid.seed=0 draws fresh cases.
func init() { _ = flag.Set("rapid.seed", "1") }

var statistics = map[string]func([][]float64) float64{
	"rhat_rank": RHat, "ess_bulk": BulkESS, "ess_tail": TailESS,
	"ess_mean": MeanESS, "mcse_mean": MeanMCSE, "mcse_sd": SDMCSE,
}

// ar1 draws stationary chains of unit variance whose autocorrelation at lag l is phiˡ.
func ar1(seed uint64, chains, draws int, phi float64) [][]float64 {
	random := rand.New(rand.NewPCG(seed, 1))
	rows := make([][]float64, chains)
	for c := range rows {
		x := random.NormFloat64()
		for range draws {
			x = phi*x + math.Sqrt(1-phi*phi)*random.NormFloat64()
			rows[c] = append(rows[c], x)
		}
	}
	return rows
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %.12g, want %.12g ± %.2g", what, got, want, tolerance)
	}
}

func TestAgainstRPosterior(t *testing.T) {
	read := func(name string) [][]string {
		file, err := os.Open(testenv.Outside(t, "data", "diagnostics", name))
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = file.Close() }()
		reader := csv.NewReader(file)
		reader.Comment = '#'
		rows, err := reader.ReadAll()
		if err != nil {
			t.Fatal(err)
		}
		return rows
	}
	number := func(text string) float64 {
		v, err := strconv.ParseFloat(text, 64)
		if err != nil {
			t.Fatal(err)
		}
		return v
	}
	runs := [][][]string{read("blocker.1.csv"), read("blocker.2.csv")}
	reference := read("reference_posterior.csv")
	for _, row := range reference[1:] {
		chains := make([][]float64, len(runs))
		for c, run := range runs {
			for _, draw := range run[1:] {
				chains[c] = append(chains[c], number(draw[slices.Index(run[0], row[0])]))
			}
		}
		for name, statistic := range statistics {
			near(t, name+" of "+row[0], statistic(chains), number(row[slices.Index(reference[0], name)]), 1e-8)
		}
	}
}

func TestAR1(t *testing.T) {
	const repeats, chains, draws = 30, 4, 4000
	for _, phi := range []float64{-0.3, 0, 0.8} {
		ess := chains * draws * (1 - phi) / (1 + phi)
		want := map[string]float64{
			"rhat_rank": 1, "ess_bulk": ess, "ess_mean": ess, "mcse_mean": 1 / math.Sqrt(ess),
			"mcse_sd": math.Sqrt((1 + phi*phi) / (1 - phi*phi) / (2 * chains * draws)),
		}
		if phi == 0 {
			want["ess_tail"] = ess
		}
		for name, value := range want {
			got := make([]float64, repeats)
			for r := range got {
				got[r] = statistics[name](ar1(uint64(r), chains, draws, phi))
			}
			centre, sd := stat.MeanStdDev(got, nil)
			// Stopping at the first negative pair biases an ESS down by a percent or two.
			near(t, name, centre, value, 4*sd/math.Sqrt(repeats)+0.02*value)
		}
	}
}

func TestAutocorrelation(t *testing.T) {
	for lag, rho := range Autocorrelation(ar1(1, 4, 50000, 0.7), 10) {
		near(t, "rho", rho, math.Pow(0.7, float64(lag)), 4*math.Sqrt(1.49/0.51/200000))
	}
	chain := ar1(2, 1, 701, 0.99)[0]
	floats.AddConst(-mean(chain), chain)
	rho := Autocorrelation([][]float64{chain}, 5000)
	if len(rho) != len(chain) {
		t.Fatalf("%d lags from %d draws", len(rho), len(chain))
	}
	for lag := range rho {
		near(t, "rho", rho[lag], floats.Dot(chain[lag:], chain[:len(chain)-lag])/floats.Dot(chain, chain), 1e-12)
	}
}

func TestUnusableChainsGiveNaN(t *testing.T) {
	with := func(v float64) [][]float64 {
		chains := ar1(1, 2, 100, 0)
		chains[1][50] = v
		return chains
	}
	tenths := slices.Repeat([]float64{0.1}, 100)
	for kind, chains := range map[string][][]float64{
		"none": nil, "empty": {{}}, "short": ar1(1, 4, minDraws-1, 0), "NaN": with(math.NaN()), "Inf": with(math.Inf(1)),
		"constant": {tenths, tenths}, "each constant": {tenths, make([]float64, 100)}, "ragged": {with(0)[0], {1, 2}},
	} {
		for name, statistic := range statistics {
			if got := statistic(chains); !math.IsNaN(got) {
				t.Errorf("%s chains: %s = %g", kind, name, got)
			}
		}
	}
}

func TestOneBadChainShows(t *testing.T) {
	for kind, spoil := range map[string]func(i int, v float64) float64{
		"stuck at the centre":   func(int, float64) float64 { return 0 },
		"stuck at the quartile": func(int, float64) float64 { return 0.674 },
		"shifted":               func(_ int, v float64) float64 { return v + 1 },
		"narrow":                func(_ int, v float64) float64 { return v / 3 },
		"drifting":              func(i int, v float64) float64 { return v + float64(i-500)/300 },
	} {
		chains := ar1(3, 4, 1000, 0)
		for i, v := range chains[2] {
			chains[2][i] = spoil(i, v)
		}
		if rhat := RHat(chains); !(rhat > 1.03) {
			t.Errorf("%s: R-hat %g", kind, rhat)
		}
		if stuck(chains[2]) && (!math.IsNaN(BulkESS(chains)) || !math.IsNaN(TailESS(chains))) {
			t.Errorf("%s: ESS %g and %g", kind, BulkESS(chains), TailESS(chains))
		}
	}
}

func TestBulkESSIgnoresMonotoneMaps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		count, draws := rapid.IntRange(1, 4).Draw(t, "chains"), rapid.IntRange(minDraws, 99).Draw(t, "draws")
		chains := ar1(rapid.Uint64().Draw(t, "seed"), count, draws, 0.5)
		if a, b := BulkESS(chains), BulkESS(transform(chains, math.Exp)); a != b {
			t.Fatalf("%g became %g", a, b)
		}
	})
}

func TestParetoShape(t *testing.T) {
	const n, repeats = 10000, 20
	random := rand.New(rand.NewPCG(4, 4))
	for _, shape := range []float64{-0.3, 0.2, 0.5, 0.9} {
		estimates := make([]float64, repeats)
		for r := range estimates {
			logWeights := make([]float64, n)
			for i := range logWeights {
				logWeights[i] = 900 + math.Log(math.Expm1(shape*random.ExpFloat64())/shape)
			}
			var weights []float64
			weights, estimates[r] = ParetoSmooth(logWeights)
			near(t, "sum", floats.Sum(weights), 1, 1e-12)
			if floats.MaxIdx(logWeights) != floats.MaxIdx(weights) && weights[floats.MaxIdx(logWeights)] != floats.Max(weights) {
				t.Error("smoothing changed the order")
			}
		}
		centre, sd := stat.MeanStdDev(estimates, nil)
		near(t, "k", centre, (300*shape+5)/310, 4*sd/math.Sqrt(repeats))
	}
}

func TestParetoSmoothingKeepsQuantilesAndTamesAnOutlier(t *testing.T) {
	logWeights := make([]float64, 10000)
	for i := range logWeights { // exact quantiles of a Pareto distribution with k = 0.5
		logWeights[i] = -0.5 * math.Log((float64(i)+0.5)/10000)
	}
	weights, _ := ParetoSmooth(logWeights)
	for i, tolerance := range map[int]float64{0: 0.2, 30: 0.03, 200: 0.01} {
		near(t, "log ratio", math.Log(weights[i]/weights[5000]), logWeights[i]-logWeights[5000], tolerance)
	}
	logWeights[0] += 3
	spoilt, _ := ParetoSmooth(logWeights)
	if ratio := spoilt[0] / weights[0]; !(ratio > 1 && ratio < 2) {
		t.Errorf("a weight 20 times too large is still %g times too large", ratio)
	}
}

func TestNthLargestAgreesWithSorting(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for range 500 {
		values, distinct := make([]float64, 1+rng.IntN(200)), 1+rng.IntN(300)
		for i := range values {
			values[i] = float64(rng.IntN(distinct))
		}
		n := 1 + rng.IntN(len(values))
		if got, want := nthLargest(values, n), slices.Sorted(slices.Values(values))[len(values)-n]; got != want {
			t.Fatalf("number %d from the top of %v is %v, not %v", n, values, want, got)
		}
	}
}

func TestParetoEdges(t *testing.T) {
	for _, noise := range []float64{0, 1e-16, 1e-13, 1e-9, 1e-5} {
		logWeights := ar1(5, 1, 400, 0)[0]
		floats.Scale(noise, logWeights)
		floats.AddConst(-1000, logWeights)
		logWeights[7] = math.Inf(-1)
		weights, k := ParetoSmooth(logWeights)
		if !(math.Abs(k) < 0.5) || weights[7] != 0 {
			t.Errorf("noise %g: k = %g, weight of −Inf = %g", noise, k, weights[7])
		}
		near(t, "weight", weights[0], 1.0/399, 1e-6)
	}
	lone := slices.Repeat([]float64{-2000}, 400)
	lone[3] = 0
	if weights, k := ParetoSmooth(lone); weights[3] != 1 || !math.IsInf(k, 1) {
		t.Errorf("one dominant weight: %g, k = %g", weights[3], k)
	}
	for _, bad := range [][]float64{nil, {math.Inf(-1)}, {0, math.NaN()}, {0, math.Inf(1)}} {
		if _, k := ParetoSmooth(bad); !math.IsNaN(k) {
			t.Errorf("%v: k = %g", bad, k)
		}
	}
}

func BenchmarkMeanMCSE(b *testing.B) {
	for name, chains := range map[string][][]float64{"4x64": ar1(1, 4, 64, 0.1), "1e6 slow": ar1(1, 1, 1e6, 0.9999)} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				MeanMCSE(chains)
			}
		})
	}
}
