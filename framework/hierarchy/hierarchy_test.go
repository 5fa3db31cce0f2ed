package hierarchy_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/hierarchy"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/noise"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
)

func gaussian(mean, sd float64) framework.Prior {
	return toy.Must(prior.Diagonal([]float64{mean}, []float64{sd}))
}

func logNormal(median, sd float64) *prior.Hyper {
	return &prior.Hyper{Prior: toy.Must(prior.LogNormal(gaussian(math.Log(median), sd)))}
}

func line(cells int) *framework.Geometry {
	spacing := []float64{1 / float64(cells)}
	return &framework.Geometry{Grid: &framework.Grid{Shape: []int{cells}, Origin: []float64{0}, Spacing: spacing}}
}

// averages is a model whose outputs are local averages, or their exponentials.
func averages(outputs, dim int, curved bool) toy.Map {
	m := toy.Map{A: linalg.NewBlock(outputs, dim)}
	for i, row := range m.A {
		for j := range row {
			distance := (float64(i)+0.5)/float64(outputs) - (float64(j)+0.5)/float64(dim)
			row[j] = math.Exp(-200 * distance * distance)
		}
		floats.Scale(1/floats.Sum(row), row)
	}
	if curved {
		m.Link = toy.Exp
	}
	return m
}

var (
	data   = []float64{1.3, 1.9, 1.2, 0.4, 0.7, 1.1}
	times  = []float64{0, 1, 1.5, 3, 4, 6}
	groups = []int{0, 0, 0, 1, 1, 1}
	known  = prior.Parameter{Value: 0.05}
)

type setting struct {
	prior  framework.Prior
	model  noise.Model
	scales []prior.Parameter
	length prior.Parameter
}

func settings() map[string]setting {
	unknown := func(median float64) prior.Parameter { return prior.Parameter{Unknown: logNormal(median, 0.7)} }
	kernel, builder := prior.Kernel{Family: "matern", Smoothness: 1.5, SD: 1, Length: 0.2}, prior.Builder{}
	field := func(cells int) framework.Prior {
		return toy.Must(builder.FieldOfUnknownLength(make([]float64, cells), line(cells), kernel, logNormal(0.1, 0.4)))
	}
	scaled := func(p framework.Prior) framework.Prior {
		return toy.Must(prior.Hierarchical(p, &prior.Hyper{Prior: gaussian(1, 2)}, logNormal(1, 0.5)))
	}
	fixed := toy.Must(prior.Field(make([]float64, 20), line(20), kernel))
	spde := toy.Must(builder.SPDEOfUnknownLength(make([]float64, 30), line(30), kernel, logNormal(0.2, 0.5)))
	blocks := toy.Must(prior.Blocks([]framework.Prior{scaled(field(20)), scaled(fixed)}, true))
	one, two := []prior.Parameter{unknown(0.05)}, []prior.Parameter{unknown(0.05), unknown(0.1)}
	return map[string]setting{
		"noise":       {prior: fixed, scales: one},
		"mean and sd": {prior: scaled(fixed), scales: []prior.Parameter{known}},
		"points":      {prior: scaled(field(20)), scales: one},
		"torus":       {prior: scaled(field(500)), scales: []prior.Parameter{known}},
		"spde":        {prior: scaled(spde), model: noise.Model{Groups: groups}, scales: two},
		"blocks":      {prior: blocks, model: noise.Model{Times: times}, scales: one, length: unknown(1)},
	}
}

func (s setting) join(t *testing.T, curved bool) (*hierarchy.Problem, *hierarchy.Joint) {
	model := averages(len(data), s.prior.Dim(), curved)
	l := toy.Must(noise.New(&framework.Observations{Data: data, SD: slices.Repeat([]float64{1}, 6)}, s.model, 6))
	l = l.Scaled([]float64{known.Value, known.Value}, 0)
	provider := toy.Must(posterior.InProcess(func() (framework.Model, error) { return model, nil }))
	fixed := toy.Must(posterior.New(noise.Provide(provider, l), s.prior, l.Mask(), posterior.Settings{}))
	problem := toy.Must(hierarchy.New(s.prior, hierarchy.Noise{Likelihood: l, Scales: s.scales, Length: s.length}))
	frame := toy.Must(problem.Pilot(t.Context(), fixed, func(int) {}))
	return problem, toy.Must(problem.Join(fixed, frame))
}

func work(t *testing.T, j *hierarchy.Joint, job func(w *posterior.Worker)) {
	if err := j.Work(t.Context(), 1, func(w *posterior.Worker) error { job(w); return nil }); err != nil {
		t.Fatal(err)
	}
}

func TestGradientsMatchDifferences(t *testing.T) {
	for name, s := range settings() {
		s.model.Family = noise.Student
		s.model.DOF = 5
		if name == "points" {
			s.prior = toy.Must(prior.LogNormal(s.prior))
		}
		problem, j := s.join(t, name != "points")
		rng, point := rand.New(rand.NewPCG(1, 1)), j.Start(nil)
		for k := range point {
			point[k] += 0.05 * rng.NormFloat64()
		}
		work(t, j, func(w *posterior.Worker) {
			gradient := make([]float64, len(point))
			toy.Must(w.Gradient(gradient, point))
			for k := range len(problem.Unknowns) + 10 {
				at := func(step float64) float64 {
					moved := slices.Clone(point)
					moved[k] += step
					return toy.Must(w.Misfit(moved))
				}
				if want := (at(1e-5) - at(-1e-5)) / 2e-5; !(math.Abs(gradient[k]-want) < 1e-5*(1+math.Abs(want))) {
					t.Errorf("%s: slope %d is %v, not %v", name, k, gradient[k], want)
				}
			}
		})
	}
}

// For a linear model the misfit is a function of h plus one of θ, so there is no funnel. The Gauss-Newton product is
// then the true Hessian's, as long as that is positive.
func TestLinearModelsSeparate(t *testing.T) {
	for name, s := range settings() {
		problem, j := s.join(t, false)
		rng, start, count := rand.New(rand.NewPCG(1, 2)), j.Start(nil), len(problem.Unknowns)
		elsewhere := make([]float64, len(start))
		linalg.FillNormal(elsewhere, rng)
		work(t, j, func(w *posterior.Worker) {
			misfit := func(hyper, rest []float64) float64 {
				return toy.Must(w.Misfit(slices.Concat(hyper[:count], rest[count:])))
			}
			here := misfit(start, elsewhere) - misfit(start, start)
			there := misfit(elsewhere, elsewhere) - misfit(elsewhere, start)
			if !(math.Abs(here-there) < 1e-6*math.Abs(here)) {
				t.Errorf("%s: a move of θ and z costs %v at one h, and %v at another", name, here, there)
			}
			rows, v := linalg.NewBlock(3, len(start)), slices.Concat(make([]float64, count), elsewhere[count:])
			point := slices.Concat(elsewhere[:count], start[count:])
			toy.Must(w.Gradient(rows[0], point))
			toy.Must(w.Gradient(rows[1], elsewhere))
			floats.Sub(v[count:], start[count:])
			if err := w.GaussNewton(rows[2:], point, [][]float64{v}); err != nil {
				t.Fatal(err)
			}
			floats.Sub(rows[1], rows[0])
			if floats.Distance(rows[1][count:], rows[2][count:], 2) > 1e-6*floats.Norm(rows[2], 2) {
				t.Errorf("%s: the Gauss-Newton product is not the change of the gradient", name)
			}
		})
	}
}
