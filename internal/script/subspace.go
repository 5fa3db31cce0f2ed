package script

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/inversion"
)

func subspaceMembers() map[string]member {
	type subspace = *inversion.Subspace
	return map[string]member{
		"Posterior:subspace": {args: 1, stage: true, run: method(buildSubspace), options: []string{
			"method", "over", "tau_loc", "tau_g", "kl", "max_rank", "iterations", "subchain", "tolerance", "conditional"}},
		"Posterior:load_subspace": {args: 1, stage: true, run: method(loadSubspace)},
		"Subspace:save": {args: 1, run: method(func(c *call, s subspace) lua.LValue {
			c.check(experiment.SaveSubspace(c.resolve(c.input(1, "the path").text()), s))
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

func buildSubspace(c *call, p *inversion.Posterior) lua.LValue {
	o := c.options()
	sub, err := p.Subspace(c.ctx, inversion.SubspaceOptions{
		Method:      optionalChoice(o.get("method"), lis.Hessian, lis.Gradient),
		Over:        optionalChoice(o.get("over"), lis.OverPosterior, lis.OverLaplace, lis.OverPrior, inversion.OverMode),
		TauLoc:      optional(o.get("tau_loc"), value.positive),
		TauG:        optional(o.get("tau_g"), value.positive),
		KL:          optionalPointer(o.get("kl"), value.nonNegative),
		MaxRank:     o.get("max_rank").optionalCount(1),
		Iterations:  o.get("iterations").optionalCount(1),
		Subchain:    o.get("subchain").optionalCount(1),
		Tolerance:   optionalPointer(o.get("tolerance"), value.nonNegative),
		Conditional: optional(o.get("conditional"), value.flag),
	})
	c.check(err)
	return c.object("Subspace", sub)
}

func loadSubspace(c *call, p *inversion.Posterior) lua.LValue {
	sub, err := experiment.LoadSubspace(c.ctx, p, c.inputFile(c.input(1, "the path")))
	c.check(err)
	return c.object("Subspace", sub)
}
