// Package hard has posteriors that defeat simple samplers, each with an answer found by quadrature.
package hard

import (
	"math"
	"slices"
	"sync"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/inversion"
)

// Core is a small inverse problem. It has a forward map with data, or else a misfit. NaN means that it has no value.
type Core struct {
	Prior   framework.Prior // of independent unknowns
	Forward func(dst, x []float64)
	Data    []float64
	NoiseSD float64
	Misfit  func(x []float64) float64
	// Marginalised, if not nil, gives the answer in place of quadrature over all the unknowns.
	Marginalised func() Answer

	once   sync.Once
	answer Answer
}

// Problem is independent cores side by side, followed by standard normal unknowns that the data says nothing about.
type Problem struct {
	Name       string
	Cores      []*Core
	Uninformed int
	Gradient   bool // the model offers derivatives
}

// Answer is the true posterior of a problem.
type Answer struct {
	Mean, SD    []float64
	LogEvidence float64
}

// Answer is computed when it is first asked for.
func (p Problem) Answer() (all Answer) {
	for _, c := range p.Cores {
		c.once.Do(func() {
			if c.Marginalised != nil {
				c.answer = c.Marginalised()
			} else {
				c.answer = c.quadrature()
			}
		})
		all.Mean, all.SD = append(all.Mean, c.answer.Mean...), append(all.SD, c.answer.SD...)
		all.LogEvidence += c.answer.LogEvidence
	}
	all.Mean = append(all.Mean, make([]float64, p.Uninformed)...)
	all.SD = append(all.SD, slices.Repeat([]float64{1}, p.Uninformed)...)
	return all
}

// Pose makes the problem ready for package inversion.
func (p Problem) Pose() inversion.Problem {
	var priors []framework.Prior
	obs := new(framework.Observations)
	for _, c := range p.Cores {
		priors = append(priors, c.Prior)
		obs.Data = append(obs.Data, c.Data...)
		obs.SD = append(obs.SD, slices.Repeat([]float64{c.NoiseSD}, len(c.Data))...)
	}
	if p.Uninformed > 0 {
		priors = append(priors, gaussian(p.Uninformed, 0, 1))
	}
	posed := inversion.Problem{Name: p.Name, Prior: must(prior.Blocks(priors, false))}
	m := model{p, framework.Description{Dim: posed.Prior.Dim(), Outputs: len(obs.Data)}}
	var own framework.Model = misfitModel{m}
	switch {
	case obs.Data != nil && p.Gradient:
		own, posed.Observations = jacobianModel{forwardModel{m}}, obs
	case obs.Data != nil:
		own, posed.Observations = forwardModel{m}, obs
	case p.Gradient:
		own = gradientModel{misfitModel{m}}
	}
	posed.Model = must(posterior.InProcess(func() (framework.Model, error) { return own, nil }))
	return posed
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type model struct {
	Problem
	description framework.Description
}

func (m model) Describe() framework.Description { return m.description }

// eachCore gives each core its unknowns, and the places of its first unknown and first output.
func (m model) eachCore(x []float64, visit func(c *Core, x []float64, unknown, output int)) {
	unknown, output := 0, 0
	for _, c := range m.Cores {
		visit(c, x[unknown:unknown+c.Prior.Dim()], unknown, output)
		unknown, output = unknown+c.Prior.Dim(), output+len(c.Data)
	}
}

// derivative sets dst to ∂f/∂x[i], by a central difference whose error is far below the Monte Carlo errors.
func derivative(dst, x []float64, i int, f func(dst, x []float64)) {
	step, moved, behind := 1e-6*math.Max(math.Abs(x[i]), 0.01), slices.Clone(x), make([]float64, len(dst))
	moved[i] = x[i] + step
	f(dst, moved)
	moved[i] = x[i] - step
	f(behind, moved)
	linalg.Sum(dst, 0.5/step, dst, -0.5/step, behind)
}

type forwardModel struct{ model }

func (m forwardModel) Forward(dst, x []float64) error {
	m.eachCore(x, func(c *Core, x []float64, _, output int) { c.Forward(dst[output:output+len(c.Data)], x) })
	return nil
}

type jacobianModel struct{ forwardModel }

func (m jacobianModel) eachColumn(x []float64, dst [][]float64, visit func(column []float64, unknown, output int)) {
	for _, vector := range dst {
		clear(vector)
	}
	m.eachCore(x, func(c *Core, x []float64, unknown, output int) {
		column := make([]float64, len(c.Data))
		for i := range x {
			derivative(column, x, i, c.Forward)
			visit(column, unknown+i, output)
		}
	})
}

func (m jacobianModel) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	m.eachColumn(x, dst, func(column []float64, unknown, output int) {
		for k := range dst {
			linalg.Axpy(dst[k][output:output+len(column)], v[k][unknown], column)
		}
	})
	return nil
}

func (m jacobianModel) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	m.eachColumn(x, dst, func(column []float64, unknown, output int) {
		for k := range dst {
			dst[k][unknown] = linalg.Dot(column, w[k][output:output+len(column)])
		}
	})
	return nil
}

type misfitModel struct{ model }

func (m misfitModel) Misfit(x []float64) (misfit float64, _ error) {
	m.eachCore(x, func(c *Core, x []float64, _, _ int) { misfit += c.Misfit(x) })
	return misfit, nil
}

type gradientModel struct{ misfitModel }

func (m gradientModel) Gradient(dst, x []float64) (float64, error) {
	clear(dst)
	m.eachCore(x, func(c *Core, x []float64, unknown, _ int) {
		for i := range x {
			derivative(dst[unknown+i:unknown+i+1], x, i, func(dst, x []float64) { dst[0] = c.Misfit(x) })
		}
	})
	return m.Misfit(x)
}
