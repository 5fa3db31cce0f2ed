package inversion_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
)

func solveModel(t testing.TB, model framework.Model, p framework.Prior, obs *framework.Observations) *inversion.Answer {
	provider := toy.Must(posterior.InProcess(func() (framework.Model, error) { return model, nil }))
	post := toy.Must(inversion.New(inversion.Problem{Model: provider, Prior: p, Observations: obs}))
	defer func() { _ = post.Close() }()
	return toy.Must(post.Solve(t.Context(), inversion.SolveOptions{Evidence: true}))
}

// logEvidence is the density of the data under N(Aμ, AΓAᵀ + the noise).
func logEvidence(l toy.Linear) float64 {
	a, centre := toy.Dense(l.A), make([]float64, len(l.A))
	linalg.Dots(centre, l.A, l.Prior.Mean())
	var spread mat.Dense
	spread.Product(a, l.PriorCovariance, a.T())
	for i, sd := range l.Obs.SD {
		spread.Set(i, i, spread.At(i, i)+sd*sd)
	}
	data, _ := distmv.NewNormal(centre, mat.NewSymDense(len(centre), spread.RawMatrix().Data), nil)
	return data.LogProb(l.Obs.Data)
}

type countedForward struct {
	toy.Map
	calls *atomic.Int64
}

func (c countedForward) Forward(dst, x []float64) error {
	c.calls.Add(1)
	return c.Map.Forward(dst, x)
}

func TestSolveGivesALinearModelItsClosedForm(t *testing.T) {
	for _, can := range []*framework.Capabilities{nil, {Forward: true}} {
		l, calls := toy.NewLinear(20, 5), new(atomic.Int64)
		l.Can = can
		mean, covariance := l.Exact()
		a := solveModel(t, countedForward{l.Map, calls}, l.Prior, l.Obs)
		if !a.Exact || !a.Trusted || a.Summary.Estimator != "closed-form" || a.Calls > 1200 {
			t.Fatalf("%+v", a.Verdict)
		}
		if verdict := fmt.Sprint(a.Verdict); !strings.Contains(verdict, "has no other mode") {
			t.Error(verdict)
		}
		if can != nil && a.Calls != int(calls.Load()) {
			t.Errorf("%d calls were made, and %d counted", calls.Load(), a.Calls)
		}
		for i := range mean {
			toy.Near(t, "the mean", a.Mean[i], mean[i], 1e-6)
			toy.Near(t, "the mode", a.Modes[0].X[i], mean[i], 1e-6)
			toy.Near(t, "the sd", a.SD[i], math.Sqrt(covariance.At(i, i)), 1e-6)
			toy.Near(t, "the error", a.MCSE[i], 0, 0)
		}
		toy.Near(t, "the log evidence", a.LogEvidence, logEvidence(l), 1e-6)
	}
}

func TestAModelThatIsLinearOnlyInPartGetsChains(t *testing.T) {
	standard := toy.Must(prior.Diagonal([]float64{0}, []float64{1}))
	bentAt := func(knee float64) toy.Map {
		return toy.Map{A: [][]float64{{1}}, Link: func(s float64) (float64, float64) {
			if s > knee {
				return knee + (s-knee)/2, 0.5
			}
			return s, 1
		}}
	}
	for phrase, c := range map[string]struct{ knee, datum float64 }{
		"no closed form":          {1.5, 0},
		"departs from it at its ": {5.9, 6.2}, // where no draw from the prior goes
	} {
		const sd = 0.2
		model := bentAt(c.knee)
		a := solveModel(t, model, standard, &framework.Observations{Data: []float64{c.datum}, SD: []float64{sd}})
		if !strings.Contains(a.Method, phrase) || a.Summary.Estimator == "closed-form" {
			t.Errorf("with a knee at %v: %s", c.knee, a.Method)
		}
		var mass, moment float64
		for x := -9.0; x < 9; x += 1e-3 {
			output, _ := model.Link(x)
			density := distuv.UnitNormal.Prob(x) * distuv.UnitNormal.Prob((output-c.datum)/sd)
			mass, moment = mass+density, moment+density*x
		}
		toy.Near(t, "the mean", a.Mean[0], moment/mass, 4*a.MCSE[0])
	}
}

func TestALinearModelPredictsInClosedFormOnlyIfItsScalesAreKnown(t *testing.T) {
	model, standard := toy.Map{A: [][]float64{{1}, {3}}}, toy.Must(prior.Diagonal([]float64{0}, []float64{1}))
	solve := func(scale prior.Parameter) *inversion.Answer {
		post := toy.Must(inversion.New(inversion.Problem{
			Model:        toy.Must(posterior.InProcess(func() (framework.Model, error) { return model, nil })),
			Prior:        standard,
			Observations: &framework.Observations{Data: []float64{2}},
			Observed:     []int{0},
			Noise:        inversion.Noise{Scales: []prior.Parameter{scale}},
		}))
		defer func() { _ = post.Close() }()
		return toy.Must(post.Solve(t.Context(), inversion.SolveOptions{}))
	}
	known := solve(prior.Parameter{Value: 1})
	toy.Near(t, "the mean", known.Mean[0], 1, 1e-9)
	toy.Near(t, "the prediction", known.Outputs.Mean[1], 3, 4*known.Outputs.MCSE[1])
	toy.Near(t, "its error", known.Outputs.MCSE[1], 3*math.Sqrt(0.5/1000), 0.015)
	if unknown := solve(prior.Parameter{Unknown: logNormalHyper(1, 0.3)}); len(unknown.Hyper) != 1 {
		t.Errorf("an unknown scale was held fixed: %s", unknown.Method)
	}
}

// blur convolves a square image with a Gaussian: X ↦ KXK, for the symmetric K in its rows.
type blur [][]float64

func (k blur) Describe() framework.Description {
	return framework.Description{Dim: len(k) * len(k), Outputs: len(k) * len(k)}
}

func (k blur) Forward(dst, x []float64) error {
	half := linalg.NewBlock(len(k), len(k))
	linalg.Gram(half, k, slices.Collect(slices.Chunk(x, len(k))))
	linalg.Gram(slices.Collect(slices.Chunk(dst, len(k))), k, half)
	return nil
}

func (k blur) Tangent(dst [][]float64, _ []float64, v [][]float64) error {
	for i := range v {
		_ = k.Forward(dst[i], v[i])
	}
	return nil
}

func (k blur) Adjoint(dst [][]float64, x []float64, w [][]float64) error { return k.Tangent(dst, x, w) }

// BenchmarkDeblurring solves a 64×64 problem whose noise leaves 1500 eigenvalues above 0.1. Under its white prior the
// eigenvectors are products of those of K, which gives the exact sds.
func BenchmarkDeblurring(b *testing.B) {
	const side, rank, width = 64, 1500, 1.5
	k := blur(linalg.NewBlock(side, side))
	for i := range side * side {
		k[i/side][i%side] = distuv.Normal{Sigma: width}.Prob(float64(i/side - i%side))
	}
	pairs := toy.Must(linalg.EigenSymmetric(k))
	gains, squares := make([]float64, side*side), blur(linalg.NewBlock(side, side))
	for i := range gains {
		gains[i] = pairs.Values[i/side] * pairs.Values[i%side]
		squares[i/side][i%side] = square(pairs.Vectors[i%side][i/side])
	}
	noise := slices.Sorted(slices.Values(gains))[len(gains)-rank] / math.Sqrt(0.1)

	truth, errors, variances := make([]float64, len(gains)), make([]float64, len(gains)), make([]float64, len(gains))
	linalg.FillNormal(truth, chain.NewSeed(1).Stream(0))
	linalg.FillNormal(errors, chain.NewSeed(1).Stream(1))
	obs := &framework.Observations{Data: make([]float64, len(gains)), SD: slices.Repeat([]float64{noise}, len(gains))}
	_ = k.Forward(obs.Data, truth)
	linalg.Axpy(obs.Data, noise, errors)
	for i, gain := range gains {
		gains[i] = 1 / (1 + gain*gain/(noise*noise))
	}
	_ = squares.Forward(variances, gains)

	white := toy.Must(prior.Diagonal(make([]float64, len(gains)), slices.Repeat([]float64{1}, len(gains))))
	for b.Loop() {
		a, worst := solveModel(b, k, white, obs), 0.0
		for i, variance := range variances {
			worst = max(worst, math.Abs(a.SD[i]/math.Sqrt(variance)-1))
		}
		b.ReportMetric(float64(a.Calls), "calls")
		b.ReportMetric(100*worst, "%-worst-sd-error")
		b.Log(a.Method, "Trusted:", a.Trusted)
	}
}

func square(x float64) float64 { return x * x }
