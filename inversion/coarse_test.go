package inversion_test

import (
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/inversion"
)

// curve gives an output, and its slope, from one unknown.
type curve func(x float64) (value, slope float64)

func bent(x float64) (value, slope float64) { return x + 0.3*math.Sin(x), 1 + 0.3*math.Cos(x) }

func (c curve) times(factor, offset float64) curve {
	return func(x float64) (float64, float64) {
		value, slope := c(x)
		return factor*value + offset, factor * slope
	}
}

// curves applies one curve to each of its first two unknowns, and ignores the rest.
type curves struct {
	curve
	dim      int
	gradient bool
	forwards *atomic.Int64
}

func (m curves) Describe() framework.Description {
	return framework.Description{Dim: m.dim, Outputs: 2}
}

func (m curves) Capabilities() framework.Capabilities {
	return framework.Capabilities{Forward: true, Tangent: m.gradient, Adjoint: m.gradient}
}

func (m curves) Forward(dst, x []float64) error {
	m.forwards.Add(1)
	dst[0], _ = m.curve(x[0])
	dst[1], _ = m.curve(x[1])
	return nil
}

// Tangent is its own transpose, but for the lengths of the vectors.
func (m curves) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	for k := range v {
		clear(dst[k])
		for i := range 2 {
			_, slope := m.curve(x[i])
			dst[k][i] = slope * v[k][i]
		}
	}
	return nil
}

func (m curves) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	return m.Tangent(dst, x, w)
}

func (m *curves) provider(t *testing.T) framework.Provider {
	m.forwards = new(atomic.Int64)
	provider, err := posterior.InProcess(func() (framework.Model, error) { return *m, nil })
	if err != nil {
		t.Fatal(err)
	}
	return provider
}

const curveDatum, curveNoise = 1, 0.3

func curveProblem(t *testing.T, fine, coarse *curves) inversion.Problem {
	standard, err := prior.Diagonal(make([]float64, fine.dim), slices.Repeat([]float64{1}, fine.dim))
	if err != nil {
		t.Fatal(err)
	}
	obs := &framework.Observations{Data: []float64{curveDatum, curveDatum}, SD: []float64{curveNoise, curveNoise}}
	return inversion.Problem{Model: fine.provider(t), Coarse: coarse.provider(t), Prior: standard, Observations: obs}
}

func solveCurves(t *testing.T, session inversion.Session, problem inversion.Problem) *inversion.Answer {
	p, err := session.Posterior(problem)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = p.Close() }()
	a, err := p.Solve(t.Context(), inversion.SolveOptions{})
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// wantMoments holds an unknown, which the curve alone informs, to 4 Monte Carlo errors.
func wantMoments(t *testing.T, a *inversion.Answer, i int, c curve, logLikelihood func(residual float64) float64) {
	t.Helper()
	var mass, mean, square float64
	for x := -8.0; x < 8; x += 1e-3 {
		value, _ := c(x)
		density := math.Exp(logLikelihood(value-curveDatum) - x*x/2)
		mass, mean, square = mass+density, mean+density*x, square+density*x*x
	}
	mean /= mass
	sd := math.Sqrt(square/mass - mean*mean)
	const exactly = 1e-9 // Stein's identity leaves no error in what the data does not inform
	if !(math.Abs(a.Mean[i]-mean) < 4*a.MCSE[i]+exactly && math.Abs(a.SD[i]-sd) < 4*a.SDMCSE[i]+exactly) {
		const text = "unknown %d is %.4f ± %.4f with sd %.4f ± %.4f, want %.4f with sd %.4f"
		t.Errorf(text, i+1, a.Mean[i], a.MCSE[i], a.SD[i], a.SDMCSE[i], mean, sd)
	}
}

// wantQuadrature holds the two informed unknowns, and one other, to their moments.
func wantQuadrature(t *testing.T, a *inversion.Answer, c curve, logLikelihood func(residual float64) float64) {
	t.Helper()
	for i, informing := range []curve{c, c, c.times(0, 0)} {
		wantMoments(t, a, i, informing, logLikelihood)
	}
	if !a.Exact || !a.Trusted {
		t.Errorf("the answer is not exact and trusted: %v", a.Verdict)
	}
}

var gaussianNoise = distuv.Normal{Sigma: curveNoise}.LogProb

func said(a *inversion.Answer, text string) bool {
	for _, finding := range a.Verdict {
		if strings.Contains(finding.Text, text) {
			return true
		}
	}
	return false
}

// The coarse model is off by a hundred noise sds, and by a tenth in its slope.
func TestACoarseModelSparesAModelWithNoGradient(t *testing.T) {
	for name, noise := range map[string]inversion.Noise{"gaussian": {}, "student": {Likelihood: "student"}} {
		t.Run(name, func(t *testing.T) {
			fine, coarse := &curves{curve: bent, dim: 40}, &curves{curve: curve(bent).times(0.9, 30), dim: 40, gradient: true}
			problem, logLikelihood := curveProblem(t, fine, coarse), gaussianNoise
			if problem.Noise = noise; name == "student" {
				logLikelihood = distuv.StudentsT{Sigma: curveNoise, Nu: 4}.LogProb
			}
			a := solveCurves(t, inversion.Session{Seed: 1, Jobs: 1}, problem)
			wantQuadrature(t, a, bent, logLikelihood)
			if calls := int(fine.forwards.Load()); a.Calls != calls || calls > 6000 {
				t.Errorf("the model had %d calls, and the answer counts %d", calls, a.Calls)
			}
			// A product at a point that the model has just had needs no forward run.
			if runs := float64(coarse.forwards.Load()); math.Abs(float64(a.CoarseCalls)-runs) > 0.1*runs {
				t.Errorf("the coarse model ran %v times, and the answer counts %d calls", runs, a.CoarseCalls)
			}
			if !said(a, "only in the coarse model") {
				t.Errorf("the verdict does not say where modes were looked for: %v", a.Verdict)
			}
			if again := solveCurves(t, inversion.Session{Seed: 1, Jobs: 3}, problem); !slices.Equal(a.Mean, again.Mean) {
				t.Error("the answer depends on the number of jobs")
			}
		})
	}
}

func TestAPoorCoarseModelCostsNoAccuracy(t *testing.T) {
	square := func(x float64) (float64, float64) { return x * x, 2 * x }
	without := func(gone func(x float64) bool) curve {
		return func(x float64) (float64, float64) {
			if gone(x) {
				return math.NaN(), 0
			}
			return bent(x)
		}
	}
	for name, c := range map[string]struct {
		fine, coarse curve
		setAside     bool
	}{
		"nearly right":     {bent, curve(bent).times(0.9, 1), false},
		"a little steep":   {bent, curve(bent).times(1.4, 0), false},
		"far too steep":    {bent, curve(bent).times(4, 0), true},
		"of the wrong way": {bent, curve(bent).times(-1, 0), true},
		"with a hole":      {bent, without(func(x float64) bool { return x > 0.9 }), false},
		"without values":   {bent, without(func(float64) bool { return true }), true},
		"lacking a mode":   {square, func(x float64) (float64, float64) { return 2*x - 1, 2 }, true},
	} {
		t.Run(name, func(t *testing.T) {
			fine, coarse := &curves{curve: c.fine, dim: 3, gradient: true}, &curves{curve: c.coarse, dim: 3, gradient: true}
			a := solveCurves(t, inversion.Session{Seed: 1}, curveProblem(t, fine, coarse))
			wantQuadrature(t, a, c.fine, gaussianNoise)
			if c.setAside && !said(a, "The coarse model did not pay: ") {
				t.Errorf("the verdict does not say that it did not pay: %v", a.Verdict)
			}
			if name == "nearly right" && a.Run.Summary.Sampler != "delayed acceptance" {
				t.Errorf("the coarse model was set aside: %v", a.Verdict)
			}
		})
	}
}

// Only the first few of many unknowns matter, so the coarse chains carry no others. The coarse model is blind to one
// that the model sees, which the model alone must then set right.
func TestACoarseModelOnAPrunedPrior(t *testing.T) {
	const unknowns, outputs, faint = 10000, 15, 0.15
	maps := func(lastSlope float64) framework.Provider {
		rows := linalg.NewBlock(outputs, unknowns)
		for k, row := range rows {
			row[100*k] = 1
		}
		rows[outputs-1][100*(outputs-1)] = lastSlope
		model := toy.Map{A: rows, Link: bent}
		return toy.Must(posterior.InProcess(func() (framework.Model, error) { return model, nil }))
	}
	problem := inversion.Problem{Model: maps(faint), Coarse: maps(0), Observations: &framework.Observations{}}
	problem.Prior = toy.Must(prior.Diagonal(make([]float64, unknowns), slices.Repeat([]float64{1}, unknowns)))
	problem.Observations.Data = append(slices.Repeat([]float64{curveDatum}, outputs-1), 0)
	problem.Observations.SD = slices.Repeat([]float64{curveNoise}, outputs)
	a := solveCurves(t, inversion.Session{Seed: 1}, problem)
	if !a.Trusted || a.Run.Summary.Sampler != "delayed acceptance" {
		t.Fatalf("the coarse model gave no trusted answer: %v", a.Verdict)
	}
	wantMoments(t, a, 0, bent, gaussianNoise)
	wantMoments(t, a, 100*(outputs-1), func(x float64) (float64, float64) {
		value, _ := bent(faint * x)
		return value + curveDatum, 0
	}, gaussianNoise)
}

func TestACoarseModelMustHaveTheSameUnknowns(t *testing.T) {
	_, err := inversion.New(curveProblem(t, &curves{curve: bent, dim: 4}, &curves{curve: bent, dim: 3}))
	if err == nil || !strings.Contains(err.Error(), "the coarse model has 3 unknowns but the model has 4") {
		t.Errorf("got %v", err)
	}
}

func TestASolveMakesJustTheDrawsThatAreAskedFor(t *testing.T) {
	fine, coarse := &curves{curve: bent, dim: 3, gradient: true}, &curves{curve: bent, dim: 3, gradient: true}
	problem := curveProblem(t, fine, coarse)
	for _, problem.Coarse = range []framework.Provider{problem.Coarse, nil} {
		if a := solveCurves(t, inversion.Session{Seed: 1, Draws: 2000}, problem); a.Run.Summary.Draws != 2000 {
			t.Errorf("%s made %d draws", a.Run.Summary.Sampler, a.Run.Summary.Draws)
		}
	}
}
