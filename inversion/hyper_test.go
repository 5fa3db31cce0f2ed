package inversion_test

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
)

func normalPrior(mean, sd float64) framework.Prior {
	return toy.Must(prior.Diagonal([]float64{mean}, []float64{sd}))
}

func logNormalHyper(median, sd float64) *prior.Hyper {
	return &prior.Hyper{Prior: toy.Must(prior.LogNormal(normalPrior(math.Log(median), sd)))}
}

func sharedModel(m framework.Model) framework.Provider {
	return toy.Must(posterior.InProcess(func() (framework.Model, error) { return m, nil }))
}

// series is a Matérn field on a line, of which some cells are measured. Its mean, sd and length and the noise sd are
// each known or not.
type series struct {
	data    []float64
	numbers [4]prior.Parameter
	kernel  string
}

const seriesCells = 24

func (s series) cell(i int) int { return i * seriesCells / len(s.data) }

func (s series) problem() inversion.Problem {
	mean, sd, length, noise := s.numbers[0], s.numbers[1], s.numbers[2], s.numbers[3]
	on, model := new(framework.Geometry), toy.Map{A: linalg.NewBlock(len(s.data), seriesCells)}
	for j := range seriesCells {
		on.Points = append(on.Points, []float64{float64(j)})
	}
	for i, row := range model.A {
		row[s.cell(i)] = 1
	}
	kernel, centre := prior.Kernel{Family: s.kernel, SD: 1, Length: length.Value}, make([]float64, seriesCells)
	if sd.Unknown == nil {
		kernel.SD = sd.Value
	}
	field, err := prior.Field(centre, on, kernel)
	if length.Unknown != nil {
		field, err = prior.Builder{}.FieldOfUnknownLength(centre, on, kernel, length.Unknown)
	}
	return inversion.Problem{
		Model:        sharedModel(model),
		Prior:        toy.Must(prior.Hierarchical(toy.Must(field, err), mean.Unknown, sd.Unknown)),
		Observations: &framework.Observations{Data: s.data},
		Noise:        inversion.Noise{Scales: []prior.Parameter{noise}},
	}
}

// given is the log evidence at known numbers, and the mean and variance of the second cell, which is not measured.
func (s series) given(v [4]float64) (logEvidence, mean, variance float64) {
	m := len(s.data)
	covariance := func(a, b int) float64 {
		r := math.Abs(float64(a-b)) / v[2]
		if s.kernel == "squared-exponential" {
			r *= r / 2
		}
		return v[1] * v[1] * math.Exp(-r)
	}
	total, cross, residual := mat.NewSymDense(m, nil), mat.NewVecDense(m, nil), mat.NewVecDense(m, nil)
	for i, y := range s.data {
		for j := range i {
			total.SetSym(i, j, covariance(s.cell(i), s.cell(j)))
		}
		total.SetSym(i, i, v[1]*v[1]+v[3]*v[3])
		cross.SetVec(i, covariance(s.cell(i), 1))
		residual.SetVec(i, y-v[0])
	}
	var factor mat.Cholesky
	var weights, gain mat.VecDense
	if !factor.Factorize(total) {
		return math.Inf(-1), 0, 0
	}
	_, _ = factor.SolveVecTo(&weights, residual), factor.SolveVecTo(&gain, cross)
	logEvidence = -(mat.Dot(&weights, residual) + factor.LogDet() + float64(m)*math.Log(2*math.Pi)) / 2
	return logEvidence, v[0] + mat.Dot(cross, &weights), v[1]*v[1] - mat.Dot(cross, &gain)
}

// quadrature gives the log evidence, and the first two moments of each unknown number's score under its prior, and then
// of the second cell.
func (s series) quadrature() (logEvidence float64, first, second []float64) {
	unknown := slices.DeleteFunc([]int{0, 1, 2, 3}, func(k int) bool { return s.numbers[k].Unknown == nil })
	const reach = 5.0
	nodes := []int{0, 201, 61, 29}[len(unknown)]
	step, total := 2*reach/float64(nodes-1), 0.0
	first, second = make([]float64, len(unknown)+1), make([]float64, len(unknown)+1)
	for node := range int(math.Pow(float64(nodes), float64(len(unknown)))) {
		var values [4]float64
		var scores []float64
		weight := 1.0
		for k, number := range s.numbers {
			if values[k] = number.Value; number.Unknown != nil {
				u := -reach + step*float64(node%nodes)
				values[k], scores, node = number.Unknown.At(u), append(scores, u), node/nodes
				weight *= step * math.Exp(-u*u/2) / math.Sqrt(2*math.Pi)
			}
		}
		logLikelihood, mean, variance := s.given(values)
		weight *= math.Exp(logLikelihood)
		for k, value := range append(scores, mean) {
			first[k], second[k] = first[k]+weight*value, second[k]+weight*value*value
		}
		second[len(scores)] += weight * variance
		total += weight
	}
	floats.Scale(1/total, first)
	floats.Scale(1/total, second)
	return math.Log(total), first, second
}

func seriesCases() map[string]series {
	known := func(value float64) prior.Parameter { return prior.Parameter{Value: value} }
	about := func(median, sd float64) prior.Parameter { return prior.Parameter{Unknown: logNormalHyper(median, sd)} }
	one := []float64{1}
	halfCauchy := toy.Must(prior.Student(normalPrior(0, 1), one, []float64{0}, one, []float64{0}))
	mean, sd := prior.Parameter{Unknown: &prior.Hyper{Prior: normalPrior(0, 3)}}, about(0.5, 1)
	cauchy, length := prior.Parameter{Unknown: &prior.Hyper{Prior: halfCauchy}}, about(3, 0.7)
	data := []float64{0.31, 1.12, 1.58, 0.83, -0.27, -1.21, -0.94, 0.15}
	type numbers = [4]prior.Parameter
	const rough, smooth = "exponential", "squared-exponential"
	return map[string]series{
		"exact fit/noise":        {data, numbers{known(0), known(1), known(5), about(0.01, 2)}, rough},
		"exact fit/sd":           {data, numbers{known(0), sd, known(5), known(1e-3)}, rough},
		"exact fit/length":       {data, numbers{known(0), known(1), length, known(1e-3)}, smooth},
		"exact fit/all":          {data, numbers{known(0), sd, length, about(0.01, 2)}, rough},
		"exact fit/mean and sd":  {data, numbers{mean, cauchy, known(0.1), known(1e-3)}, rough},
		"weak data/noise":        {data, numbers{known(0), known(0.2), known(5), about(3, 1)}, rough},
		"weak data/sd":           {data, numbers{known(0), sd, known(5), known(2)}, rough},
		"weak data/length":       {data, numbers{known(0), known(1), length, known(2)}, smooth},
		"weak data/mean and sd":  {data, numbers{mean, cauchy, known(0.1), known(1.5)}, rough},
		"weak data/all":          {data, numbers{known(0), about(0.3, 0.7), length, about(2, 0.5)}, rough},
		"noise or signal/smooth": {data, numbers{known(0), sd, length, about(0.3, 1)}, smooth},
	}
}

// check solves the problem, and returns the calls and the largest error in standard errors.
func (s series) check(t testing.TB, seed uint64) (calls int, worst float64) {
	p := toy.Must((&inversion.Session{Seed: seed}).Posterior(s.problem()))
	a := toy.Must(p.Solve(t.Context(), inversion.SolveOptions{Evidence: true}))
	logEvidence, first, second := s.quadrature()
	compare := func(what string, got, want, mcse float64) {
		if worst = max(worst, math.Abs(got-want)/mcse); !(math.Abs(got-want) < 4*mcse) {
			t.Errorf("%s is %.4g ± %.2g, not %.4g", what, got, mcse, want)
		}
	}
	sd := func(k int) float64 { return math.Sqrt(second[k] - first[k]*first[k]) }
	for k, h := range a.Hyper {
		scores := a.Run.Chains().HyperCoordinate(k)
		mean, spread := stat.MeanStdDev(slices.Concat(scores...), nil)
		compare("the mean score of "+h.Name, mean, first[k], diagnose.MeanMCSE(scores))
		compare("the sd of the score of "+h.Name, spread, sd(k), diagnose.SDMCSE(scores))
	}
	compare("the mean of a cell", a.Mean[1], first[len(a.Hyper)], a.MCSE[1])
	compare("the sd of a cell", a.SD[1], sd(len(a.Hyper)), a.SDMCSE[1])
	const quadratureError = 1e-3
	compare("the log evidence", a.LogEvidence, logEvidence, math.Hypot(a.LogEvidenceError, quadratureError))
	if !a.Trusted {
		t.Errorf("it is not trusted: %v", a.Verdict)
	}
	return a.Calls, worst
}

func TestUnknownScalesMatchQuadrature(t *testing.T) {
	for _, name := range []string{"exact fit/noise", "exact fit/length", "weak data/mean and sd"} {
		t.Run(name, func(t *testing.T) { seriesCases()[name].check(t, 1) })
	}
}

// BenchmarkUnknownScales has all the cases.
func BenchmarkUnknownScales(b *testing.B) {
	for _, name := range slices.Sorted(maps.Keys(seriesCases())) {
		b.Run(name, func(b *testing.B) {
			calls, worst := seriesCases()[name].check(b, 2)
			b.ReportMetric(float64(calls), "calls")
			b.ReportMetric(worst, "errors")
		})
	}
}

func TestUnknownScalesRefuseApproximations(t *testing.T) {
	p := toy.Must(inversion.New(seriesCases()["weak data/sd"].problem()))
	_, err := p.Sample(t.Context(), inversion.SampleOptions{Sampler: "laplace"})
	if err == nil || !strings.Contains(err.Error(), "exact = true") {
		t.Errorf("got %v", err)
	}
}

// A level is measured six times with noise of unknown sd, which a budget integrates out.
func TestBudgetInfersTheNoise(t *testing.T) {
	data, scale := []float64{0.3, 1.1, 1.6, 0.8, -0.2, 1.4}, logNormalHyper(0.2, 1)
	var total, level, squares, sd float64
	for x := -4.0; x < 5; x += 0.01 {
		for u := -4.0; u < 6; u += 0.02 {
			s, exponent := scale.At(u), (x*x+u*u)/2
			for _, y := range data {
				exponent += math.Log(s) + (y-x)*(y-x)/(2*s*s)
			}
			weight := math.Exp(-exponent)
			total, level, squares, sd = total+weight, level+weight*x, squares+weight*x*x, sd+weight*s
		}
	}
	level, sd = level/total, sd/total
	spread := math.Sqrt(squares/total - level*level)
	logEvidence := math.Log(total*0.01*0.02) - float64(len(data)+2)*math.Log(2*math.Pi)/2

	problem := inversion.Problem{Model: sharedModel(toy.Map{A: [][]float64{{1}}}), Prior: normalPrior(0, 1)}
	problem.Observations, problem.Observed = &framework.Observations{Data: data}, make([]int, len(data))
	problem.Noise.Scales = []prior.Parameter{{Unknown: scale}}
	options := inversion.SolveOptions{Budget: 100, Evidence: true}
	a := toy.Must(toy.Must(inversion.New(problem)).Solve(t.Context(), options))
	if math.Abs(a.Mean[0]-level) > 0.1*spread || math.Abs(a.SD[0]/spread-1) > 0.1 || a.Calls > options.Budget {
		t.Errorf("after %d calls the level is %.3g ± %.3g, not %.3g ± %.3g", a.Calls, a.Mean[0], a.SD[0], level, spread)
	}
	if h := a.Hyper[0]; math.Abs(h.Mean-sd) > 4*h.MCSE || math.Abs(a.LogEvidence-logEvidence) > 0.1 {
		t.Errorf("the sd is %.3g, not %.3g, and the log evidence %.3g, not %.3g", h.Mean, sd, a.LogEvidence, logEvidence)
	}
	_, err := toy.Must(inversion.New(seriesCases()["weak data/sd"].problem())).Solve(t.Context(), options)
	if err == nil || !strings.Contains(err.Error(), "cannot infer a prior's") {
		t.Errorf("with an unknown prior sd, got %v", err)
	}
}
