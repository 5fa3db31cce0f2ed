package inversion_test

import (
	"cmp"
	"context"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/noise"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
)

// Simulation-based calibration (Talts et al. 2018): when the truth and the data are drawn from the problem, the truth's
// rank among the posterior's draws is uniform. The simulation shares no code with the priors or the likelihoods.

// calibration has four positive unknowns on a line, each measured twice. Its hyperparameters are those that it lists.
type calibration struct {
	family noise.Family
	hypers []string // in the order of a run's
	// A fault simulates data that the problem does not describe.
	fault float64
}

func calibrations() map[string]calibration {
	return map[string]calibration{
		"student":           {family: noise.Student},
		"lognormal":         {family: noise.LogNormal},
		"poisson":           {family: noise.Poisson},
		"noise sd":          {hypers: []string{"noise"}},
		"group scales":      {family: noise.Student, hypers: []string{"noise", "second noise"}},
		"noise correlation": {family: noise.LogNormal, hypers: []string{"noise", "memory"}},
		"prior mean and sd": {family: noise.Poisson, hypers: []string{"mean", "sd"}},
		"prior length":      {family: noise.LogNormal, hypers: []string{"length"}},
	}
}

const (
	calibrationUnknowns = 4
	hyperSpread         = 0.5 // of each hyperparameter's logarithm
)

func (c calibration) medians() map[string]float64 {
	scale := 0.1
	if c.family != noise.LogNormal {
		scale = 1.5
	}
	return map[string]float64{"mean": 2, "sd": 0.3, "length": 2, "noise": scale, "second noise": scale, "memory": 2}
}

func (c calibration) simulate(rng *rand.Rand) (truth, data []float64) {
	v := c.medians()
	for _, name := range c.hypers {
		v[name] *= math.Exp(hyperSpread * rng.NormFloat64())
		truth = append(truth, v[name])
	}
	markov := func(before, length float64, first bool, innovation float64) float64 {
		memory := math.Exp(-1 / length)
		if first {
			memory = 0
		}
		return memory*before + math.Sqrt(1-memory*memory)*innovation
	}
	x, field, e := make([]float64, calibrationUnknowns), 0.0, 0.0
	for j := range x {
		field = markov(field, v["length"], j == 0, rng.NormFloat64())
		x[j] = v["mean"] + v["sd"]*field
	}
	for i := range 2 * len(x) {
		innovation, sd := rng.NormFloat64(), v["noise"]
		if c.family == noise.Student {
			innovation /= math.Sqrt(distuv.ChiSquared{K: 4, Src: rng}.Rand() / 4)
		}
		if i >= len(x) && slices.Contains(c.hypers, "second noise") {
			sd = v["second noise"]
		}
		e = markov(e, v["memory"], i == 0 || !slices.Contains(c.hypers, "memory"), innovation)
		switch f, sd := math.Exp(x[i%len(x)]), sd*(1+c.fault); c.family {
		case noise.Poisson:
			data = append(data, distuv.Poisson{Lambda: f * (1 + c.fault), Src: rng}.Rand())
		case noise.LogNormal:
			data = append(data, f*math.Exp(sd*e))
		default:
			data = append(data, f+sd*e)
		}
	}
	return append(truth, x...), data
}

// problem has no data yet.
func (c calibration) problem() inversion.Problem {
	number := func(name string) prior.Parameter {
		if median := c.medians()[name]; !slices.Contains(c.hypers, name) {
			return prior.Parameter{Value: median}
		}
		return prior.Parameter{Unknown: logNormalHyper(c.medians()[name], hyperSpread)}
	}
	mean, sd, length := number("mean"), number("sd"), number("length")
	on := new(framework.Geometry)
	model := toy.Map{A: linalg.NewBlock(calibrationUnknowns, calibrationUnknowns), Link: toy.Exp}
	for j, row := range model.A {
		on.Points, row[j] = append(on.Points, []float64{float64(j)}), 1
	}
	kernel := prior.Kernel{Family: "exponential", SD: cmp.Or(sd.Value, 1), Length: length.Value}
	centre := slices.Repeat([]float64{mean.Value}, calibrationUnknowns)
	field, err := prior.Field(centre, on, kernel)
	if length.Unknown != nil {
		field, err = prior.Builder{}.FieldOfUnknownLength(centre, on, kernel, length.Unknown)
	}
	p := inversion.Problem{Model: sharedModel(model), Observed: []int{0, 1, 2, 3, 0, 1, 2, 3}}
	p.Prior = toy.Must(prior.Hierarchical(toy.Must(field, err), mean.Unknown, sd.Unknown))
	if p.Noise.Likelihood = c.family; c.family != noise.Poisson {
		p.Noise.Scales = []prior.Parameter{number("noise")}
	}
	if slices.Contains(c.hypers, "second noise") {
		p.Noise.Groups = []int{0, 0, 0, 0, 1, 1, 1, 1}
	}
	if slices.Contains(c.hypers, "memory") {
		p.Noise.Times, p.Noise.Length = []float64{0, 1, 2, 3, 4, 5, 6, 7}, number("memory")
	}
	return p
}

// departure is the most, in standard errors, by which the mean or the mean square of a rank's normal score is off.
func (c calibration) departure(ctx context.Context, replicates int) float64 {
	const warmup, draws = 60, 100
	problem, rng := c.problem(), rand.New(rand.NewPCG(15, 1))
	sums, squares := make([]float64, len(c.hypers)+calibrationUnknowns), make([]float64, len(c.hypers)+calibrationUnknowns)
	for replicate := range replicates {
		truth, data := c.simulate(rng)
		problem.Observations = &framework.Observations{Data: data}
		p := toy.Must((&inversion.Session{Seed: uint64(replicate), Jobs: 1}).Posterior(problem))
		run := toy.Must(p.Sample(ctx, inversion.SampleOptions{Chains: 1, Warmup: new(warmup), Draws: draws}))
		below, hypers := make([]float64, len(truth)), run.Hyper()
		for draw, x := range run.Chains()[0].Fields.Kept() {
			var values []float64
			for _, h := range hypers {
				values = append(values, h.Draws[0][draw])
			}
			for k, value := range append(values, x...) {
				if value < truth[k] {
					below[k]++
				}
			}
		}
		for k, count := range below {
			score := distuv.UnitNormal.Quantile((count + rng.Float64()) / (draws + 1))
			sums[k], squares[k] = sums[k]+score, squares[k]+score*score
		}
	}
	worst, n := 0.0, float64(replicates)
	for k := range sums {
		tail := distuv.ChiSquared{K: n}.CDF(squares[k])
		worst = max(worst, math.Abs(sums[k])/math.Sqrt(n), math.Abs(distuv.UnitNormal.Quantile(tail)))
	}
	return worst
}

const mostDeparture = 4

func TestRanksAreCalibrated(t *testing.T) {
	const replicates = 12
	for name, c := range calibrations() {
		if worst := c.departure(t.Context(), replicates); !(worst < mostDeparture) {
			t.Errorf("%s: the ranks are off by %.1f standard errors", name, worst)
		}
	}
	faulty := calibrations()["noise sd"]
	if faulty.fault = 4; faulty.departure(t.Context(), replicates) < mostDeparture {
		t.Error("noise that is larger than the problem says goes unnoticed")
	}
}

// BenchmarkCalibration is the long study. Its planted fault makes the noise, or the mean count, half as large again.
func BenchmarkCalibration(b *testing.B) {
	const replicates = 300
	for _, name := range slices.Sorted(maps.Keys(calibrations())) {
		b.Run(name, func(b *testing.B) {
			c := calibrations()[name]
			right := c.departure(b.Context(), replicates)
			c.fault = 0.5
			wrong := c.departure(b.Context(), replicates)
			b.ReportMetric(right, "errors")
			b.ReportMetric(wrong, "errors-with-fault")
			if !(right < mostDeparture && wrong > mostDeparture) {
				b.Errorf("the ranks are off by %.1f standard errors, and by %.1f with a fault", right, wrong)
			}
		})
	}
}
