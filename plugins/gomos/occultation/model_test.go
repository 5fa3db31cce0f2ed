package occultation

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

type problem struct {
	*model
	config Config
	obs    *framework.Observations
	x      []float64
	rng    *rand.Rand
}

func normal(rng *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	linalg.FillNormal(v, rng)
	return v
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func build(t testing.TB, config Config) *model {
	t.Helper()
	m, err := New(config)
	must(t, err)
	must(t, m.Describe().Validate())
	return m.(*model)
}

// randomProblem has uneven layers, optical depths near 1, and some observations left out.
func randomProblem(t testing.TB, gases, wavelengths, layers int, order string) problem {
	rng := rand.New(rand.NewPCG(uint64(gases), uint64(wavelengths)))
	config := Config{CrossSections: linalg.NewBlock(wavelengths, gases), Order: order}
	for _, row := range config.CrossSections {
		for g := range row {
			row[g] = 2e-3 * (rng.Float64() - 0.05) / float64(gases)
		}
	}
	for j := range layers {
		config.Altitudes = append(config.Altitudes, 20+2*float64(j)+rng.Float64())
	}
	obs := &framework.Observations{Data: normal(rng, wavelengths*layers)}
	for i := range obs.Data {
		obs.SD, obs.Omit = append(obs.SD, 0.1+rng.Float64()), append(obs.Omit, i%7 == 3)
		if obs.Omit[i] {
			obs.Data[i], obs.SD[i] = math.NaN(), 0
		}
	}
	m := build(t, config)
	must(t, m.Observe(obs))
	return problem{m, config, obs, normal(rng, gases*layers), rng}
}

func forEachShape(t *testing.T, test func(*testing.T, problem)) {
	for _, shape := range [][3]int{{1, 1, 2}, {2, 31, 3}, {3, 32, 5}, {4, 33, 6}, {4, 150, 9}, {7, 40, 4}} {
		for _, order := range []string{"", "stacked"} {
			t.Run(fmt.Sprint(shape, order), func(t *testing.T) {
				test(t, randomProblem(t, shape[0], shape[1], shape[2], order))
			})
		}
	}
}

// forEachPass runs the unfused pass, and each fused pass that this processor has.
func forEachPass(m *model, run func(name string)) {
	for _, name := range []string{"unfused", "go", "avx2", "avx512", "neon"} {
		if name != "unfused" && name != "go" && fitKernels[name] == nil {
			continue
		}
		m.fused = newFusedPass(name, m.extinction, m.weight, m.scaled)
		if run(name); name == linalg.Instructions() {
			return
		}
	}
}

func near(t *testing.T, what string, tolerance float64, got, want []float64) {
	t.Helper()
	scale := max(slices.Max(want), -slices.Min(want))
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tolerance*scale) {
			t.Fatalf("%s: value %d is %v, want %v", what, i, got[i], want[i])
		}
	}
}

func (p problem) forward(t testing.TB, x []float64) []float64 {
	outputs := make([]float64, p.Describe().Outputs)
	must(t, p.Forward(outputs, x))
	return outputs
}

// kronecker forms A⊗C from the radii of the layers' tops, and with it the outputs and the Jacobian.
func (p problem) kronecker() (outputs []float64, jacobian [][]float64) {
	z := p.config.Altitudes
	z = append(slices.Clone(z), 2*z[len(z)-1]-z[len(z)-2])
	chord := func(l, j int) float64 {
		if j < 0 {
			return 0
		}
		top, tangent := 6378.137+(z[j]+z[j+1])/2, 6378.137+z[l]
		return 2 * math.Sqrt(max(0, top*top-tangent*tangent))
	}
	for l := range p.lines {
		for _, sections := range p.config.CrossSections {
			row, depth := make([]float64, len(p.x)), 0.0
			for i := range row {
				g, j := i%p.gases, i/p.gases
				if p.config.Order == "stacked" {
					g, j = i/p.lines, i%p.lines
				}
				row[i] = (chord(l, j) - chord(l, j-1)) * sections[g] * math.Exp(p.x[i])
				depth += row[i]
			}
			for i := range row {
				row[i] *= -math.Exp(-depth)
			}
			outputs, jacobian = append(outputs, math.Exp(-depth)), append(jacobian, row)
		}
	}
	return outputs, jacobian
}

func TestAgreesWithTheKroneckerProduct(t *testing.T) {
	forEachShape(t, func(t *testing.T, p problem) {
		outputs, jacobian := p.kronecker()
		near(t, "outputs", 1e-11, p.forward(t, p.x), outputs)
		v := [][]float64{normal(p.rng, len(p.x)), normal(p.rng, len(p.x))}
		misfit, gradient, products := 0.0, make([]float64, len(p.x)), linalg.NewBlock(2, len(p.x))
		for i, row := range jacobian {
			if !p.obs.Used(i) {
				continue
			}
			residual, weight := outputs[i]-p.obs.Data[i], 1/(p.obs.SD[i]*p.obs.SD[i])
			misfit += weight * residual * residual / 2
			linalg.Axpy(gradient, weight*residual, row)
			for k := range v {
				linalg.Axpy(products[k], weight*linalg.Dot(row, v[k]), row)
			}
		}
		got := linalg.NewBlock(2, len(p.x))
		must(t, p.GaussNewton(got, v[0], v)) // what is kept for another point must not be reused
		must(t, p.GaussNewton(got, p.x, v))
		near(t, "Gauss-Newton products", 1e-10, slices.Concat(got...), slices.Concat(products...))
		gotMisfit, err := p.Gradient(got[0], p.x)
		must(t, err)
		near(t, "misfit", 1e-11, []float64{gotMisfit}, []float64{misfit})
		near(t, "gradient", 1e-10, got[0], gradient)
	})
}

func TestDerivativesMatchDifferencesAndEachOther(t *testing.T) {
	forEachShape(t, func(t *testing.T, p problem) {
		const step = 1e-5
		v, w := [][]float64{normal(p.rng, len(p.x))}, [][]float64{normal(p.rng, len(p.obs.Data))}
		ahead, behind := slices.Clone(p.x), slices.Clone(p.x)
		linalg.Axpy(ahead, step, v[0])
		linalg.Axpy(behind, -step, v[0])
		difference := p.forward(t, ahead)
		linalg.Sum(difference, 0.5/step, difference, -0.5/step, p.forward(t, behind))
		jv, jw := linalg.NewBlock(1, len(w[0])), linalg.NewBlock(1, len(p.x))
		must(t, errors.Join(p.Tangent(jv, p.x, v), p.Adjoint(jw, p.x, w)))
		near(t, "tangent", 1e-8, jv[0], difference)
		near(t, "adjoint identity", 1e-12, []float64{linalg.Dot(jw[0], v[0])}, []float64{linalg.Dot(jv[0], w[0])})

		high, errHigh := p.Misfit(ahead)
		low, errLow := p.Misfit(behind)
		_, err := p.Gradient(jw[0], p.x)
		must(t, errors.Join(errHigh, errLow, err))
		near(t, "gradient", 1e-6, []float64{linalg.Dot(jw[0], v[0])}, []float64{(high - low) / (2 * step)})
	})
}

// From clear air to densities that overflow, every pass gives the same numbers or rejects the point.
func TestFusedPassesAgreeWithTheirTwin(t *testing.T) {
	forEachShape(t, func(t *testing.T, p problem) {
		for _, shift := range []float64{-800, -20, -2, 0, 1, 3, 6, 7, 10, 40, 300, 690, 708, 720} {
			x := slices.Clone(p.x)
			for i := range x {
				x[i] += shift
			}
			var want []float64
			var wantErr error
			forEachPass(p.model, func(name string) {
				got := make([]float64, len(x)+1)
				misfit, err := p.Gradient(got[1:], x)
				if got[0] = misfit; name == "unfused" {
					want, wantErr = got, err
				}
				if err != nil && !framework.IsFailure(err) || (err == nil) != (wantErr == nil) || shift <= 0 && err != nil {
					t.Fatalf("%s at %v: error %v, and the twin's %v", name, shift, err, wantErr)
				}
				if err == nil {
					near(t, fmt.Sprint(name, " at ", shift), 1e-14*(1+math.Abs(math.Log(want[0]))), got, want)
				}
			})
		}
	})
}

func TestOpaqueAirIsFiniteAndOverflowIsRejected(t *testing.T) {
	m := build(t, Config{CrossSections: [][]float64{{1, 0}, {2, 3}}, Altitudes: []float64{20, 30}})
	must(t, m.Observe(&framework.Observations{Data: []float64{1, 2, 3, 4}, SD: []float64{1, 1, 1, 2}}))
	forEachPass(m, func(name string) {
		gradient := make([]float64, 4)
		misfit, err := m.Gradient(gradient, []float64{600, 600, 600, 600})
		if err != nil || misfit != 9 || !slices.Equal(gradient, make([]float64, 4)) {
			t.Errorf("%s: opaque air gives %v, %v, %v", name, misfit, gradient, err)
		}
		for _, bad := range []float64{710, math.NaN()} {
			x := []float64{0, 0, 0, bad}
			_, err = m.Misfit(x)
			forwardErr := m.Forward(make([]float64, 4), x)
			for _, err := range []error{err, forwardErr, m.GaussNewton([][]float64{gradient}, x, [][]float64{x})} {
				if !framework.IsFailure(err) {
					t.Errorf("%s: %v gives %v", name, bad, err)
				}
			}
		}
	})
}

func TestCorrelatedNoiseIsLeftToTheLibrary(t *testing.T) {
	m := build(t, Config{CrossSections: [][]float64{{1}}, Altitudes: []float64{20, 30}})
	err := m.Observe(&framework.Observations{Data: []float64{1, 1}, Covariance: [][]float64{{2, 1}, {1, 2}}})
	if !errors.Is(err, errors.ErrUnsupported) {
		t.Errorf("got %v", err)
	}
}

func TestOptionsReachTheModel(t *testing.T) {
	config := Config{CrossSections: [][]float64{{1, 2}}, Altitudes: []float64{2, 6}, EarthRadius: 1}
	m := build(t, config)
	if m.paths[0][0] != 8 || !slices.Equal(m.profiles.Names, []string{"gas 1", "gas 2"}) { // a 3-4-5 triangle
		t.Errorf("paths %v, names %v", m.paths, m.profiles.Names)
	}
	config.Gases = []string{"O3", "NO2"}
	if _, name := build(t, config).Describe().Geometry.Location(1); name != "NO2" {
		t.Errorf("unknown 2 belongs to %q", name)
	}
}

func TestBadConfigIsNamed(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		"needs a row for each":                func(c *Config) { c.CrossSections = nil },
		"row 2 of cross_sections has 1":       func(c *Config) { c.CrossSections[1] = []float64{1} },
		"row 2, column 1 of cross_sections":   func(c *Config) { c.CrossSections[1][0] = math.NaN() },
		"altitudes has 1 values":              func(c *Config) { c.Altitudes = c.Altitudes[:1] },
		"altitude 2 is 20 after 20":           func(c *Config) { c.Altitudes[1] = 20 },
		"altitude 1 is -7000":                 func(c *Config) { c.Altitudes[0] = -7000 },
		"gases has 1 names":                   func(c *Config) { c.Gases = []string{"O3"} },
		`name 2 of gases is "O3"`:             func(c *Config) { c.Gases = []string{"O3", "O3"} },
		"earth_radius is -1":                  func(c *Config) { c.EarthRadius = -1 },
		`order is "gas"; it must be "interle`: func(c *Config) { c.Order = "gas" },
	} {
		config := Config{CrossSections: [][]float64{{1, 2}, {3, 4}}, Altitudes: []float64{20, 30}}
		spoil(&config)
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
