package script

import (
	"errors"
	"math"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/experiment"
)

type mode struct {
	*experiment.Mode
	problem *experiment.Problem
}

func posteriorMembers() map[string]member {
	return map[string]member{
		"lis.posterior": {args: 1, run: newPosterior,
			options: []string{"model", "prior", "data", "noise_sd", "noise_covariance", "omit_missing", "difference_step"}},
		"Posterior.dim":          number(func(p *experiment.Problem) int { return p.Description.Dim }),
		"Posterior:misfit":       {args: 1, run: method(misfit)},
		"Posterior:gauss_newton": {args: 2, run: method(gaussNewton)},
		"Posterior:map": {args: 1, options: []string{"iterations"}, stage: true, run: method(func(c *call, p *experiment.Problem) lua.LValue {
			found, err := p.Mode(c.ctx, c.options().get("iterations").or(experiment.ModeIterations).count(1))
			c.check(err)
			return c.object("Mode", &mode{found, p})
		})},

		"Mode.x":           constant(func(c *call, m *mode) lua.LValue { return c.named(m.X, m.problem.Description.Names) }),
		"Mode.misfit":      number(func(m *mode) float64 { return float64(m.Misfit) }),
		"Mode.prior_term":  number(func(m *mode) float64 { return float64(m.PriorTerm) }),
		"Mode.iterations":  number(func(m *mode) int { return m.Iterations }),
		"Mode.converged":   field(func(_ *call, m *mode) lua.LValue { return lua.LBool(m.Converged) }),
		"Mode.eigenvalues": constant(modeEigenvalues),
	}
}

// modeEigenvalues are computed when first asked for, by which time the script may have changed a model written in Lua.
func modeEigenvalues(c *call, m *mode) lua.LValue {
	if c.luaModels[m.problem] != nil {
		defer c.keepIdentity()()
		c.check(m.problem.Direct(c.ctx, func(w *posterior.Worker) error {
			now, err := w.Misfit(m.X)
			if err == nil && math.Abs(now-float64(m.Misfit)) > 1e-6*(1+math.Abs(now)) {
				return errors.New("the model has changed since this mode was found; ask for the eigenvalues before changing it")
			}
			return err
		}))
	}
	laplace, err := m.Laplace(c.ctx, experiment.LaplaceThreshold, experiment.MaxRank)
	c.check(err)
	return c.vector(laplace.Values)
}

func newPosterior(c *call) lua.LValue {
	o := c.options()
	m := instance[*model](o.get("model"), "a model from lis.model or lis.umbridge")
	prior := instance[*experiment.Prior](o.get("prior"), "a prior from lis.prior")
	c.requireFit(prior, m.Describe())
	obs, bound := observations(o), m.Model
	if m.own != nil {
		bound.Provider = m.own.against(obs)
	}
	step := 0.0
	if given := o.get("difference_step"); given.given() {
		step = given.fraction()
	}
	problem, err := c.session.NewProblem(bound, *prior, obs, step)
	c.check(err)
	c.luaModels[problem] = m.own
	if c.checking != nil {
		c.check(c.checking.check(c.host, problem))
	}
	return c.object("Posterior", problem)
}

// requireFit catches the mismatches of a prior and a model that their sizes alone do not explain.
func (c *call) requireFit(prior *experiment.Prior, model framework.Description) {
	if prior.Dim() == 1 && model.Dim > 1 {
		c.fail("the prior has 1 unknown but the model has %d; give the prior dim = %[1]d, or lists of that length", model.Dim)
	}
	if p, m := prior.Geometry, model.Geometry; p != nil && m != nil && p.Grid != nil && m.Grid != nil && !slices.Equal(p.Grid.Shape, m.Grid.Shape) {
		c.fail("the prior's grid has the shape %v but the model's has %v; build the prior with on = model.geometry", p.Grid.Shape, m.Grid.Shape)
	}
}

func observations(o options) *framework.Observations {
	data := o.get("data")
	if !data.given() && !o.get("noise_sd").given() && !o.get("noise_covariance").given() {
		return nil
	}
	obs := new(framework.Observations)
	if data.isNumber() {
		obs.Data = data.spread(1)
	} else if obs.Data = data.numbers(); len(obs.Data) == 0 {
		o.call.fail("data is empty")
	}
	if kind := o.oneOf("noise_sd", "noise_covariance"); kind == "noise_sd" {
		obs.SD = o.get(kind).spread(len(obs.Data))
	} else {
		obs.Covariance = o.get(kind).rows()
	}
	first := slices.IndexFunc(obs.Data, math.IsNaN)
	if omit := o.get("omit_missing").or(false).flag(); first >= 0 && !omit {
		o.call.fail("observation %d of the data is NaN; omit_missing = true leaves such observations out", first+1)
	} else if first >= 0 {
		for _, y := range obs.Data {
			obs.Omit = append(obs.Omit, math.IsNaN(y))
		}
	}
	return obs
}

// misfit gives the value and the gradient, by finite differences if the model has none.
func misfit(c *call, p *experiment.Problem) lua.LValue {
	x := c.input(1, "x").sized(p.Description.Dim)
	value, gradient := 0.0, make([]float64, len(x))
	c.check(p.Direct(c.ctx, func(w *posterior.Worker) (err error) {
		value, err = w.Gradient(gradient, x)
		return err
	}))
	c.extra = []lua.LValue{c.named(gradient, p.Description.Names)}
	return lua.LNumber(value)
}

func gaussNewton(c *call, p *experiment.Problem) lua.LValue {
	x, v := c.input(1, "x").sized(p.Description.Dim), c.input(2, "v").sized(p.Description.Dim)
	product := make([]float64, len(x))
	c.check(p.Direct(c.ctx, func(w *posterior.Worker) error { return w.GaussNewton([][]float64{product}, x, [][]float64{v}) }))
	return c.named(product, p.Description.Names)
}
