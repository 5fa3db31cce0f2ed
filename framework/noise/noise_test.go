package noise_test

import (
	"context"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/noise"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Five values, out of order in time and in two groups, measure four of five outputs. The other output is NaN.
var (
	data     = []float64{3, 1, 4, 2, 5}
	sds      = []float64{0.5, 1, 2, 0.7, 1.5}
	observed = []int{4, 0, 1, 3, 1}
	groups   = []int{0, 1, 0, 1, 0}
	times    = []float64{2, 0.3, 0.5, 1, 0.9}
	outputs  = []float64{1.5, 3.5, math.NaN(), 0.8, 4.2}
	scales   = []float64{1.3, 0.6}
)

const length = 0.8

func covariance() (rows [][]float64, scaled *mat.SymDense) {
	rows, scaled = linalg.NewBlock(5, 5), mat.NewSymDense(5, nil)
	for i := range data {
		for j := range data {
			if groups[i] == groups[j] {
				rows[i][j] = sds[i] * sds[j] * math.Exp(-math.Abs(times[i]-times[j])/length)
				scaled.SetSym(i, j, rows[i][j]*scales[groups[i]]*scales[groups[j]])
			}
		}
	}
	return rows, scaled
}

func likelihoods() map[string]*noise.Likelihood {
	rows, _ := covariance()
	withSD := &framework.Observations{Data: data, SD: sds}
	build := func(obs *framework.Observations, m noise.Model) *noise.Likelihood {
		m.Observed, m.Groups = observed, groups
		return must(noise.New(obs, m, len(outputs))).Scaled(scales, length)
	}
	counts := noise.Model{Family: noise.Poisson, Observed: observed}
	return map[string]*noise.Likelihood{
		"times":         build(withSD, noise.Model{Times: times}),
		"covariance":    build(&framework.Observations{Data: data, Covariance: rows}, noise.Model{}),
		"lognormal":     build(withSD, noise.Model{Family: noise.LogNormal, Times: times}),
		"student":       build(withSD, noise.Model{Family: noise.Student, DOF: 3}),
		"student times": build(withSD, noise.Model{Family: noise.Student, DOF: 1e7, Times: times}),
		"poisson":       must(noise.New(&framework.Observations{Data: data}, counts, len(outputs))),
	}
}

func TestDensitiesAreThoseOfTheirDistributions(t *testing.T) {
	_, scaled := covariance()
	normal, _ := distmv.NewNormal(make([]float64, 5), scaled, nil)
	want := map[string]float64{}
	var differences, logRatios []float64
	for i, y := range data {
		f := outputs[observed[i]]
		differences, logRatios = append(differences, y-f), append(logRatios, math.Log(y/f))
		want["lognormal"] -= math.Log(y)
		want["student"] += distuv.StudentsT{Mu: f, Sigma: sds[i] * scales[groups[i]], Nu: 3}.LogProb(y)
		want["poisson"] += distuv.Poisson{Lambda: f}.LogProb(y)
	}
	want["lognormal"] += normal.LogProb(logRatios)
	for _, name := range []string{"times", "covariance", "student times"} {
		want[name] = normal.LogProb(differences)
	}
	for name, l := range likelihoods() {
		if got := -must(l.Misfit(nil, outputs)) - l.LogNormaliser(); !(math.Abs(got-want[name]) < 1e-5) {
			t.Errorf("%s: the log density is %v, not %v", name, got, want[name])
		}
	}
}

func TestSlopesMatchDifferences(t *testing.T) {
	for name, l := range likelihoods() {
		slope := make([]float64, len(outputs))
		misfit, deviance := must(l.Misfit(slope, outputs)), make([]float64, l.Count())
		if err := l.Deviance(deviance, outputs); err != nil || math.Abs(floats.Dot(deviance, deviance)/2-misfit) > 1e-12 {
			t.Errorf("%s: the deviance residuals %v do not make up the misfit %v (%v)", name, deviance, misfit, err)
		}
		for i := range outputs {
			at := func(step float64) float64 {
				moved := append([]float64{}, outputs...)
				moved[i] += step
				return must(l.Misfit(nil, moved))
			}
			if want := (at(1e-6) - at(-1e-6)) / 2e-6; !(math.Abs(slope[i]-want) < 1e-7) {
				t.Errorf("%s: slope %d is %v, not %v", name, i, slope[i], want)
			}
		}
	}
}

// Over simulated data the slope has the mean 0, and its variance is the mean weight: the Fisher information.
func TestWeightsAreTheFisherInformation(t *testing.T) {
	const draws = 4000
	rng, v := rand.New(rand.NewPCG(1, 2)), []float64{1, -2, 0, 0.5, 1}
	for name, l := range likelihoods() {
		var score, square, weight float64
		for range draws {
			obs := &framework.Observations{Data: make([]float64, 5)}
			if name == "covariance" {
				obs.Covariance, _ = covariance()
			} else if name != "poisson" {
				obs.SD = sds
			}
			for k, y := range must(l.Draw(outputs, rng)) {
				obs.Data[l.Data()[k].Index] = y
			}
			simulated := must(noise.New(obs, l.Model(), len(outputs)))
			if name != "poisson" {
				simulated = simulated.Scaled(scales, length)
			}
			local, slope, weighed := must(simulated.At(outputs)), make([]float64, 5), append([]float64{}, v...)
			local.Slope(slope)
			local.Weigh(weighed)
			score += floats.Dot(slope, v) / draws
			square += floats.Dot(slope, v) * floats.Dot(slope, v) / draws
			weight += floats.Dot(weighed, v) / draws
		}
		if math.Abs(score) > 4*math.Sqrt(weight/draws) || math.Abs(square/weight-1) > 4*math.Sqrt(2.5/draws) {
			t.Errorf("%s: the slope has the mean %v and mean square %v, but the weight is %v", name, score, square, weight)
		}
	}
}

// curve has the outputs above at x = 0.
type curve struct{ can framework.Capabilities }

func (curve) Describe() framework.Description        { return framework.Description{Dim: 2, Outputs: 5} }
func (c curve) Capabilities() framework.Capabilities { return c.can }

func (curve) Forward(dst, x []float64) error {
	for i, f := range outputs {
		dst[i] = f * math.Exp(x[0]+float64(i)*x[1])
	}
	return nil
}

func (c curve) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	for k := range v {
		_ = c.Forward(dst[k], x)
		for i := range outputs {
			dst[k][i] *= v[k][0] + float64(i)*v[k][1]
		}
	}
	return nil
}

func (c curve) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	f := make([]float64, len(outputs))
	_ = c.Forward(f, x)
	for k := range w {
		clear(dst[k])
		for _, i := range []int{0, 1, 3, 4} {
			linalg.Axpy(dst[k], w[k][i]*f[i], []float64{1, float64(i)})
		}
	}
	return nil
}

// The unobserved NaN must not reach any result, whichever derivatives come from finite differences.
func TestDerivativesAgreeWhateverTheModelHas(t *testing.T) {
	gaussian := &framework.Observations{Data: data, SD: sds, Omit: []bool{false, false, true, false, false}}
	all := likelihoods()
	all["in the model"] = nil
	for name, l := range all {
		var results [][]float64
		for _, can := range []framework.Capabilities{
			{Forward: true}, {Forward: true, Adjoint: true}, {Forward: true, Adjoint: true, Tangent: true},
		} {
			provider, obs := must(posterior.InProcess(func() (framework.Model, error) { return curve{can}, nil })), gaussian
			if l != nil {
				provider, obs = noise.Provide(provider, l), l.Mask()
			}
			p := must(posterior.New(provider, must(prior.Diagonal([]float64{0, 0}, []float64{1, 1})), obs, posterior.Settings{}))
			x, result := []float64{0.1, -0.2}, make([]float64, 5)
			err := p.Work(context.Background(), 1, func(w *posterior.Worker) (err error) {
				if result[0], err = w.Gradient(result[1:3], x); err != nil {
					return err
				}
				return w.GaussNewton([][]float64{result[3:]}, x, [][]float64{{1, 0.5}})
			})
			if results = append(results, result); err != nil || !floats.EqualApprox(result, results[0], 1e-5) {
				t.Errorf("%s with %+v: %v, not %v (%v)", name, can, result, results[0], err)
			}
		}
	}
}

func TestBadInputNamesTheEntry(t *testing.T) {
	counts := func(y ...float64) *framework.Observations { return &framework.Observations{Data: y} }
	values := func(y ...float64) *framework.Observations { return &framework.Observations{Data: y, SD: sds[:2]} }
	for want, c := range map[string]struct {
		obs   *framework.Observations
		model noise.Model
	}{
		"observation 2 of the data is -1; a Poisson":  {counts(1, -1), noise.Model{Family: noise.Poisson}},
		"observation 1 of the data is 0.5; a Poisson": {counts(0.5, 1), noise.Model{Family: noise.Poisson}},
		"takes no noise sd":                           {values(1, 1), noise.Model{Family: noise.Poisson}},
		"observation 2 of the data is 0; a log":       {values(1, 0), noise.Model{Family: noise.LogNormal}},
		"groups have 1 entries but the data has 2":    {values(1, 1), noise.Model{Groups: []int{0}}},
		"has 3 times but the data has 2":              {values(1, 1), noise.Model{Times: times[:3]}},
		"observations 1 and 2 have the same time":     {values(1, 1), noise.Model{Times: []float64{4, 4}}},
		"time 2 of the noise correlation is NaN":      {values(1, 1), noise.Model{Times: []float64{4, math.NaN()}}},
		"entry 2 of observed is 3":                    {values(1, 1), noise.Model{Observed: []int{0, 2}}},
		"dof belongs":                                 {values(1, 1), noise.Model{DOF: 4}},
	} {
		if _, err := noise.New(c.obs, c.model, 2); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
