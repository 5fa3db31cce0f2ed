package check

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// smooth is Gᵢ(x) = unitᵢ·exp(Σⱼ Aᵢⱼ·(xⱼ − centreⱼ)), with faults to choose from.
type smooth struct {
	a                    [][]float64
	units, centre, scale []float64
	rng                  *rand.Rand
	obs                  *framework.Observations

	afterForward func(dst, x []float64)
	afterTangent func(dst, v [][]float64)
	afterAdjoint func(dst [][]float64)
}

// newSmooth spreads the units of the unknowns and outputs over the given number of decades.
func newSmooth(seed uint64, dim, outputs int, decades, noise float64) *smooth {
	m := &smooth{a: linalg.NewBlock(outputs, dim), rng: rand.New(rand.NewPCG(seed, 1)), obs: &framework.Observations{}}
	unit := func() float64 { return math.Pow(10, decades*(m.rng.Float64()-0.5)) }
	for range dim {
		scale := unit()
		m.scale, m.centre = append(m.scale, scale), append(m.centre, 30*scale)
	}
	for i := range outputs {
		for j := range dim {
			m.a[i][j] = m.rng.NormFloat64() / m.scale[j] / math.Sqrt(float64(dim)) / 2
		}
		u := unit()
		m.units, m.obs.Data, m.obs.SD = append(m.units, u), append(m.obs.Data, u), append(m.obs.SD, u*noise)
	}
	return m
}

func (m *smooth) Describe() framework.Description {
	return framework.Description{Dim: len(m.scale), Outputs: len(m.a)}
}

func (m *smooth) values(x []float64) []float64 {
	values := make([]float64, len(m.a))
	linalg.Dots(values, m.a, step(x, -1, m.centre))
	for i := range values {
		values[i] = m.units[i] * math.Exp(values[i])
	}
	return values
}

func (m *smooth) Forward(dst, x []float64) error {
	if copy(dst, m.values(x)); m.afterForward != nil {
		m.afterForward(dst, x)
	}
	return nil
}

func (m *smooth) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	for k := range v {
		linalg.Dots(dst[k], m.a, v[k])
		copy(dst[k], times(dst[k], m.values(x)))
	}
	if m.afterTangent != nil {
		m.afterTangent(dst, v)
	}
	return nil
}

func (m *smooth) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	for k := range w {
		clear(dst[k])
		linalg.AddCombination(dst[k], times(w[k], m.values(x)), m.a)
	}
	if m.afterAdjoint != nil {
		m.afterAdjoint(dst)
	}
	return nil
}

func (m *smooth) bound() framework.Evaluator {
	evaluator, err := posterior.Bind(m, m.obs)
	if err != nil {
		panic(err)
	}
	return evaluator
}

func (m *smooth) check(evaluator framework.Evaluator) Report {
	random := (&checker{rng: m.rng}).random
	points := [][]float64{step(m.centre, 1, random(m.scale)), step(m.centre, 1, random(m.scale))}
	return Model(evaluator, m.Describe(), m.obs, points, m.scale, m.rng)
}

// altered has a likelihood that differs from that of its forward map.
type altered struct {
	framework.Evaluator
	can      *framework.Capabilities
	gradient func(dst []float64)
	product  func(dst, v []float64)
}

func (a altered) Capabilities() framework.Capabilities {
	if a.can != nil {
		return *a.can
	}
	return a.Evaluator.Capabilities()
}

func (a altered) Gradient(dst, x []float64) (float64, error) {
	misfit, err := a.Evaluator.Gradient(dst, x)
	if a.gradient != nil {
		a.gradient(dst)
	}
	return misfit, err
}

func (a altered) GaussNewton(dst [][]float64, x []float64, v [][]float64) error {
	err := a.Evaluator.GaussNewton(dst, x, v)
	for k := range v {
		if a.product != nil {
			a.product(dst[k], v[k])
		}
	}
	return err
}

type reporter interface {
	Helper()
	Errorf(string, ...any)
}

// want requires that just the named tests fail, and that the report holds the text.
func want(t reporter, r Report, text string, failures ...string) {
	t.Helper()
	var written strings.Builder
	r.Write(&written)
	rightFailures := slices.Equal(r.having(failed), failures) && r.Passed() == (len(failures) == 0)
	if !rightFailures || !strings.Contains(written.String(), text) {
		t.Errorf("want the failures %q and the text %q in:\n%s", failures, text, &written)
	}
}

func TestRightModelsPass(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		dim, outputs := rapid.IntRange(1, 60).Draw(t, "dim"), rapid.IntRange(1, 20).Draw(t, "outputs")
		decades := rapid.Float64Range(0, 20).Draw(t, "decades")
		m := newSmooth(seed, dim, outputs, decades, math.Pow10(rapid.IntRange(-6, 3).Draw(t, "noise")))
		want(t, m.check(m.bound()), "The model passed")
	})
}

func TestAPoorScaleFailsNoRightModel(t *testing.T) {
	for seed := range uint64(100) {
		m := newSmooth(seed, 1+int(seed%30), 5, 4, 1e-3)
		scale := slices.Clone(m.scale)
		for j := range scale {
			scale[j] *= math.Pow10(m.rng.IntN(9) - 5)
		}
		point := step(m.centre, 0.5, m.scale)
		if seed%10 == 0 {
			point = m.centre // where the misfit and gradient are zero
		}
		want(t, Model(m.bound(), m.Describe(), m.obs, [][]float64{point}, scale, m.rng), "")
	}
}

func TestRoughModelsAreNotBlamed(t *testing.T) {
	for seed := range uint64(60) {
		m := newSmooth(seed, 1+int(seed%30), 1+int(seed%7), 0, 0.01)
		digits := math.Pow10(3 + int(seed%9))
		m.afterForward = func(dst, _ []float64) {
			for i := range dst {
				dst[i] = math.Round(dst[i]*digits) / digits
			}
		}
		want(t, m.check(m.bound()), "")
	}
	m := newSmooth(1, 3, 3, 0, 0.01)
	m.afterForward = func(dst, x []float64) { dst[0] += 0.5 + max(0, x[1]-m.centre[1]) }
	want(t, Model(m.bound(), m.Describe(), nil, [][]float64{m.centre}, m.scale, m.rng), "")
}

func TestOnePercentInOneComponent(t *testing.T) {
	for seed := range uint64(12) {
		dim := []int{2, 200, 4800}[seed%3]
		m := newSmooth(seed, dim, 6, 8, 1e-3) // misfit and curvature of 1e6
		wrong := m.rng.IntN(dim)
		// Half of the wrong components are also a thousand times smaller than the rest.
		for _, row := range m.a {
			row[wrong] *= math.Pow(1e-3, float64(seed%2))
		}
		report := m.check(altered{Evaluator: m.bound(), gradient: func(dst []float64) { dst[wrong] *= 1.01 }})
		want(t, report, fmt.Sprintf("wrong in unknown %d:", wrong+1), "gradient")
		want(t, report, "off by 1%", "gradient")
	}
}

func TestFaultsAreNamed(t *testing.T) {
	m := newSmooth(7, 20, 15, 0, 0.1)
	want(t, m.check(altered{Evaluator: m.bound(), gradient: func(dst []float64) { linalg.Sum(dst, -1, dst, 0, dst) }}),
		"the sign is flipped", "gradient")
	lacksOne := altered{Evaluator: m.bound(), gradient: func(dst []float64) { dst[4] = 0 }}
	want(t, m.check(lacksOne), "unknown 5: the model gives", "gradient")
	lacksAll := altered{Evaluator: m.bound(), gradient: func(dst []float64) { clear(dst) }}
	want(t, m.check(lacksAll), "wrong in unknown", "gradient")
	want(t, m.check(altered{Evaluator: m.bound(), product: func(dst, v []float64) { dst[2] += 0.05 * v[8] }}),
		"unknown 3", "Gauss-Newton symmetry", "Gauss-Newton positivity")
	want(t, m.check(altered{Evaluator: m.bound(), product: func(dst, v []float64) { linalg.Axpy(dst, -0.001, v) }}),
		"never be negative", "Gauss-Newton positivity")
	doubled := altered{Evaluator: m.bound(), product: func(dst, _ []float64) { linalg.Sum(dst, 2, dst, 0, dst) }}
	want(t, m.check(doubled), "but JᵀΓ⁻¹J gives", "Gauss-Newton curvature")
	doubled.can = &framework.Capabilities{Forward: true, Misfit: true, GaussNewton: true}
	want(t, m.check(doubled), "but JᵀΓ⁻¹J gives", "Gauss-Newton curvature")
	doubled.product = nil
	want(t, m.check(doubled), "the model has no gradient")

	linear := altered{Evaluator: m.bound(), can: &framework.Capabilities{Forward: true, Tangent: true, Adjoint: true}}
	m.afterTangent = func(dst, v [][]float64) {
		for k := range v {
			dst[k][2] += 0.01 * v[k][6]
		}
	}
	want(t, m.check(linear), "wrong for output 3 by unknown 7", "tangent", "adjoint identity")
	want(t, m.check(linear), "for output 3 by unknown 7, the tangent gives", "tangent", "adjoint identity")
	m.afterTangent = func(dst, _ [][]float64) { copy(dst[len(dst)-1], dst[0]) }
	want(t, m.check(linear), "as vector 3 of a block", "blocks")
}

// untransposed applies J where it should apply Jᵀ.
type untransposed struct{ *smooth }

func (u untransposed) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	return u.Tangent(dst, x, w)
}

func TestAWrongTranspose(t *testing.T) {
	m := newSmooth(3, 5, 5, 0, 0.1)
	evaluator, err := posterior.Bind(untransposed{m}, m.obs)
	if err != nil {
		t.Fatal(err)
	}
	want(t, m.check(evaluator), "the adjoint is not the transpose of the tangent",
		"gradient", "adjoint identity", "Gauss-Newton symmetry", "Gauss-Newton positivity", "Gauss-Newton curvature")
}

func TestHiddenState(t *testing.T) {
	m := newSmooth(3, 5, 5, 0, 0.1)
	forward := altered{Evaluator: m.bound(), can: &framework.Capabilities{Forward: true}}
	m.afterForward = func(dst, _ []float64) { dst[1] += 1e-6 * m.rng.Float64() }
	want(t, m.check(forward), "value 2 of the forward map", "repeatability")

	// A warm start: the result depends on the previous point, unless that was the same.
	var last, before float64
	m.afterForward = func(dst, x []float64) {
		if x[0] != last {
			before, last = last, x[0]
		}
		dst[0] += 1e-6 * before
	}
	want(t, m.check(forward), "after a visit to another point", "repeatability")
}

// bowl is η(x) = ½‖x‖² where x₁ ≥ 0, with a Gauss-Newton product of the given factor.
type bowl float64

func (bowl) Describe() framework.Description { return framework.Description{Dim: 2} }

func (bowl) Misfit(x []float64) (float64, error) {
	switch {
	case x[0] < -100:
		return 0, errors.New("no licence")
	case x[0] < 0:
		return 0, framework.Reject("negative")
	}
	return linalg.Dot(x, x) / 2, nil
}

func (b bowl) Gradient(dst, x []float64) (float64, error) {
	copy(dst, x)
	return b.Misfit(x)
}

func (b bowl) GaussNewton(dst [][]float64, _ []float64, v [][]float64) error {
	for k := range v {
		linalg.Sum(dst[k], float64(b), v[k], 0, v[k])
	}
	return nil
}

func TestAModelWithItsOwnLikelihood(t *testing.T) {
	run := func(b bowl, points ...[]float64) Report {
		evaluator, err := posterior.Bind(b, nil)
		if err != nil {
			t.Fatal(err)
		}
		return Model(evaluator, b.Describe(), nil, points, []float64{1, 0}, rand.New(rand.NewPCG(1, 2)))
	}
	want(t, run(1, []float64{5, 1}), "agrees with the Hessian")
	want(t, run(2, []float64{5, 1}), "the Hessian of the quadratic misfit gives", "Gauss-Newton curvature")
	want(t, run(1, []float64{0, 1}, []float64{-1, 1}), "rejected 1 of 2 points")
	want(t, run(1, []float64{-1, 1}), "rejected every point: negative", "evaluation")
	want(t, run(1, []float64{5, 1}, []float64{-200, 1}), "at point 2: no licence", "evaluation")
	want(t, run(1), "needs a point", "evaluation")
}
