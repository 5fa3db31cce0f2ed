package script

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/internal/experiment"
)

func subspaceMembers() map[string]member {
	type subspace = *experiment.Subspace
	return map[string]member{
		"Posterior:subspace": {args: 1, stage: true, run: method(buildSubspace), options: []string{
			"method", "over", "tau_loc", "tau_g", "kl", "max_rank", "iterations", "subchain", "tolerance", "conditional"}},
		"Posterior:load_subspace": {args: 1, stage: true, run: method(func(c *call, p *experiment.Problem) lua.LValue {
			sub, err := p.LoadSubspace(c.ctx, c.inputFile(c.input(1, "the path")))
			c.check(err)
			return c.object("Subspace", sub)
		})},
		"Subspace:save": {args: 1, run: method(func(c *call, s subspace) lua.LValue {
			c.check(s.Save(c.resolve(c.input(1, "the path").text())))
			return nil
		})},

		"Subspace.rank":        number(func(s subspace) int { return s.Rank() }),
		"Subspace.iterations":  number(func(s subspace) int { return len(s.Ranks) }),
		"Subspace.evaluations": number(func(s subspace) int { return s.Cost.Evaluations }),
		"Subspace.products":    number(func(s subspace) int { return s.Cost.Products }),
		"Subspace.seconds":     number(func(s subspace) float64 { return s.Seconds }),
		"Subspace.converged":   field(func(_ *call, s subspace) lua.LValue { return lua.LBool(s.Converged) }),
		"Subspace.eigenvalues": constant(func(c *call, s subspace) lua.LValue { return c.vector(s.Values) }),
		"Subspace.spectrum":    constant(func(c *call, s subspace) lua.LValue { return c.vector(s.Spectrum) }),
		"Subspace.distances":   constant(func(c *call, s subspace) lua.LValue { return c.vector(s.Distances) }),
		"Subspace.ranks":       constant(func(c *call, s subspace) lua.LValue { return c.integers(s.Ranks) }),
		"Subspace.basis":       constant(func(c *call, s subspace) lua.LValue { return c.matrix(s.Basis) }),
		"Subspace.kl_bound": field(func(_ *call, s subspace) lua.LValue {
			if !s.HasBound {
				return lua.LNil
			}
			return lua.LNumber(s.Bound)
		}),
	}
}

func buildSubspace(c *call, p *experiment.Problem) lua.LValue {
	o, method, subchain := c.options(), lis.Hessian, 200
	if !p.HasGaussNewton() || o.get("kl").given() {
		method = lis.Gradient
	}
	method = lis.Method(o.get("method").or(string(method)).choice(string(lis.Hessian), string(lis.Gradient)))
	if method == lis.Gradient {
		subchain = 50
	}
	tauG := o.get("tau_g").or(o.get("tau_loc").or(0.1).positive()).positive()
	sub, err := p.Subspace(c.ctx, lis.Settings{
		Method: method,
		Over: lis.Measure(o.get("over").or(string(lis.OverPosterior)).choice(
			string(lis.OverPosterior), string(lis.OverLaplace), string(lis.OverPrior), string(experiment.OverMode))),
		TauLoc: o.get("tau_loc").or(tauG).positive(), TauG: tauG, KL: o.get("kl").or(0).nonNegative(),
		MaxRank: o.get("max_rank").or(experiment.MaxRank).count(1), Iterations: o.get("iterations").or(500).count(1),
		Subchain: o.get("subchain").or(subchain).count(1), Tolerance: o.get("tolerance").or(5e-3).nonNegative(),
		Conditional: o.get("conditional").or(false).flag(),
	})
	c.check(err)
	return c.object("Subspace", sub)
}
