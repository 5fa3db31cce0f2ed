package script

import (
	"errors"
	"math"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/inversion"
)

func posteriorMembers() map[string]member {
	type mode = *inversion.Mode
	options := []string{"model", "coarse", "prior", "data", "observed", "omit_missing", "difference_step"}
	options = append(options, noiseOptions...)
	return map[string]member{
		"lis.posterior":          {args: 1, run: newPosterior, options: options},
		"Posterior.dim":          number(func(p *inversion.Posterior) int { return p.Description.Dim }),
		"Posterior:misfit":       {args: 1, run: method(misfit)},
		"Posterior:gauss_newton": {args: 2, run: method(gaussNewton)},
		"Posterior:map":          {args: 1, options: []string{"iterations", "start"}, stage: true, run: method(findMode)},

		"Mode.x":           constant(func(c *call, m mode) lua.LValue { return c.unknowns(m.Posterior, m.X) }),
		"Mode.misfit":      number(func(m mode) float64 { return float64(m.Summary.Misfit) }),
		"Mode.prior_term":  number(func(m mode) float64 { return float64(m.Summary.PriorTerm) }),
		"Mode.iterations":  number(func(m mode) int { return m.Summary.Iterations }),
		"Mode.converged":   field(func(_ *call, m mode) lua.LValue { return lua.LBool(m.Summary.Converged) }),
		"Mode.eigenvalues": constant(modeEigenvalues),
	}
}

// modeEigenvalues are computed when first asked for, by which time the script may have changed a model written in Lua.
func modeEigenvalues(c *call, m *inversion.Mode) lua.LValue {
	defer c.keepIdentity()()
	// With hyperparameters the mode's misfit is not that of x alone.
	if c.luaModels[m.Posterior] != nil && !m.Posterior.Hierarchical() {
		c.check(m.Posterior.Direct(c.ctx, func(w *posterior.Worker) error {
			now, err := w.Misfit(m.X)
			if err == nil && math.Abs(now-float64(m.Summary.Misfit)) > 1e-6*(1+math.Abs(now)) {
				return errors.New("the model has changed since this mode was found; ask for the eigenvalues before changing it")
			}
			return err
		}))
	}
	values, err := m.Eigenvalues(c.ctx)
	c.check(err)
	return c.vector(values)
}

func newPosterior(c *call) lua.LValue {
	o := c.options()
	m := instance[*model](o.get("model"), "a model from lis.model or lis.umbridge")
	prior := instance[*experiment.Prior](o.get("prior"), "a prior from lis.prior")
	problem, bound := inversion.Problem{Observations: observations(o), Noise: noiseOf(o)}, m.Model
	if observed := o.get("observed"); observed.given() {
		problem.Observed = observed.observed(m.Describe())
	}
	if m.own != nil {
		bound.Provider = m.own.against(c, problem, prior.Prior)
	}
	var coarse model
	if given := o.get("coarse"); given.given() {
		coarse = *instance[*model](given, "a model from lis.model or lis.umbridge")
		bound.Coarse = &coarse.Model
	}
	if coarse.own != nil {
		against := coarse.own.against(c, problem, prior.Prior)
		against.takesTurns = m.own != nil && m.own.program != nil
		coarse.Provider = against
	}
	problem.DifferenceStep = optional(o.get("difference_step"), value.fraction)
	p, err := c.session.NewPosterior(bound, *prior, problem)
	c.check(err)
	c.luaModels[p], c.luaCoarse[p] = m.own, coarse.own
	if c.checking != nil {
		c.check(c.checking.check(c.host, p))
	}
	return c.object("Posterior", p)
}

func findMode(c *call, p *inversion.Posterior) lua.LValue {
	o := c.options()
	mode, err := p.Mode(c.ctx, inversion.ModeOptions{
		Iterations: o.get("iterations").optionalCount(1),
		Start:      start(o.get("start"), p),
	})
	c.check(err)
	return c.object("Mode", mode)
}

// unknowns is a vector with a value for each unknown, under their names.
func (c *call) unknowns(p *inversion.Posterior, values []float64) lua.LValue {
	return c.named(values, p.Description.Names)
}

// misfit gives the value and the gradient, by finite differences if the model has none.
func misfit(c *call, p *inversion.Posterior) lua.LValue {
	x := c.input(1, "x").unknownsOf(p.Description)
	value, gradient := 0.0, make([]float64, len(x))
	c.check(p.Direct(c.ctx, func(w *posterior.Worker) (err error) {
		value, err = w.Gradient(gradient, x)
		return err
	}))
	c.extra = []lua.LValue{c.unknowns(p, gradient)}
	return lua.LNumber(value)
}

func gaussNewton(c *call, p *inversion.Posterior) lua.LValue {
	x, v := c.input(1, "x").unknownsOf(p.Description), c.input(2, "v").unknownsOf(p.Description)
	product := make([]float64, len(x))
	multiply := func(w *posterior.Worker) error { return w.GaussNewton([][]float64{product}, x, [][]float64{v}) }
	c.check(p.Direct(c.ctx, multiply))
	return c.unknowns(p, product)
}
