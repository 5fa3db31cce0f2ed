package budget

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/testenv"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/tests/hard"
)

func TestTheSharpProblemFromFiveHundredRuns(t *testing.T) {
	e := elliptic{sharp: true, cells: 60}
	a := solve(e.problem(), 1, 500)
	ofMeans, ofSDs := e.exact().errorsOf(a.Mean, a.SD)
	// No linear fit comes within 0.11 sd, however many runs it has.
	toy.Near(t, "the error of the means", ofMeans, 0, 0.09)
	toy.Near(t, "the error of the sds", ofSDs, 0, 0.07)
	toy.Near(t, "the stated error, in factors of two", math.Log2(float64(a.Facts.Budget.Error)/ofMeans), 0, 1)
	if !a.Trusted || a.Exact || a.Calls != 500 {
		t.Errorf("trusted %v, exact %v, %d calls: %v", a.Trusted, a.Exact, a.Calls, a.Verdict)
	}
}

// pumping is the shipped pumping test.
func pumping() hard.Problem {
	const rate, thickness, minutesInADay = 788, 7, 1440
	core := &hard.Core{NoiseSD: 0.05}
	logarithms := toy.Must(prior.Diagonal([]float64{math.Log(10), math.Log(1e-4)}, []float64{math.Ln10, math.Ln10}))
	core.Prior = toy.Must(prior.LogNormal(logarithms))
	var reach []float64 // of each reading: distance² / (4·days)
	for i, name := range []string{"near.csv", "far.csv"} {
		well, distance := read(testenv.Root(), "scripts", "pumping", name).Columns, []float64{30, 90}[i]
		for _, minutes := range well[0] {
			reach = append(reach, distance*distance*minutesInADay/(4*minutes))
		}
		core.Data = append(core.Data, well[1]...)
	}
	core.Forward = func(dst, x []float64) {
		for i := range dst {
			dst[i] = -rate / (4 * math.Pi * x[0] * thickness) * wellFunction(reach[i]*x[1]/x[0])
		}
	}
	core.Marginalised = func() hard.Answer { return onGrid(core, [2]float64{50, 72}, [2]float64{1e-5, 6e-5}) }
	return hard.Problem{Name: "pumping", Cores: []*hard.Core{core}}
}

// wellFunction is the exponential integral E₁.
func wellFunction(u float64) float64 {
	if u > 2 {
		fraction := 0.0
		for n := 50.0; n >= 1; n-- {
			fraction = n * n / (u + 2*n + 1 - fraction)
		}
		return math.Exp(-u) / (u + 1 - fraction)
	}
	const euler = 0.5772156649015329
	sum, term := -euler-math.Log(u)+u, u
	for n := 2.0; math.Abs(term) > 1e-16; n++ {
		term *= -u / n
		sum += term / n
	}
	return sum
}

// onGrid integrates over a box that holds the posterior of two log-normal unknowns.
func onGrid(c *hard.Core, first, second [2]float64) (a hard.Answer) {
	const nodes = 80
	var points, weights [2][nodes]float64
	quad.Legendre{}.FixedLocations(points[0][:], weights[0][:], first[0], first[1])
	quad.Legendre{}.FixedLocations(points[1][:], weights[1][:], second[0], second[1])
	var sums [3][2]float64 // of the powers of each unknown
	outputs := make([]float64, len(c.Data))
	for k := range nodes * nodes {
		x, squares := []float64{points[0][k%nodes], points[1][k/nodes]}, 0.0
		c.Forward(outputs, x)
		for i, y := range c.Data {
			squares += square((outputs[i] - y) / c.NoiseSD)
		}
		for i, value := range x {
			squares += math.Pow(math.Log(value)-c.Prior.Mean()[i], 2) / c.Prior.Variance()[i]
		}
		mass := weights[0][k%nodes] * weights[1][k/nodes] * math.Exp(-squares/2) / (x[0] * x[1])
		for power := range sums {
			for i, value := range x {
				sums[power][i] += mass * math.Pow(value, float64(power))
			}
		}
	}
	for i, total := range sums[0] {
		mean := sums[1][i] / total
		a.Mean, a.SD = append(a.Mean, mean), append(a.SD, math.Sqrt(sums[2][i]/total-mean*mean))
	}
	return a
}

// largestErrors are over the unknowns, in sds, of a solve from 300 runs.
func largestErrors(p hard.Problem, seed uint64) (ofMeans, ofSDs float64, trusted bool) {
	a, exact := solve(p.Pose(), seed, 300), p.Answer()
	for i, sd := range exact.SD {
		ofMeans, ofSDs = max(ofMeans, math.Abs(a.Mean[i]-exact.Mean[i])/sd), max(ofSDs, math.Abs(a.SD[i]/sd-1))
	}
	return ofMeans, ofSDs, a.Trusted
}

func TestThePumpingTestFromThreeHundredRuns(t *testing.T) {
	if ofMeans, ofSDs, trusted := largestErrors(pumping(), 1); ofMeans > 0.1 || ofSDs > 0.1 || !trusted {
		t.Errorf("the means are off by %.3f sd and the sds by %.3f; trusted: %v", ofMeans, ofSDs, trusted)
	}
}

func BenchmarkFewUnknowns(b *testing.B) {
	for _, p := range []hard.Problem{pumping(), hard.Named("narrowing-ridge-fd"), hard.Named("sphere")} {
		b.Run(p.Name, func(b *testing.B) {
			report(b, []string{"mean-error", "sd-error-%"}, func(seed uint64) []float64 {
				ofMeans, ofSDs, trusted := largestErrors(p, seed)
				b.Logf("seed %d: %.3f sd, %.1f%%, trusted: %v", seed, ofMeans, 100*ofSDs, trusted)
				return []float64{ofMeans, 100 * ofSDs}
			})
		})
	}
}
