package script

import (
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/inversion"
)

const mostChains = 10000

func sampleMembers() map[string]member {
	type run = *inversion.Run
	return map[string]member{
		"Posterior:sample": {args: 1, stage: true, run: method(sample), options: []string{"subspace", "sampler", "exact",
			"correction", "complement_draws", "chains", "warmup", "draws", "acceptance", "keep_fields", "save_fields"}},

		"Run.sampler":      field(func(_ *call, r run) lua.LValue { return lua.LString(r.Summary.Sampler) }),
		"Run.exact":        field(func(_ *call, r run) lua.LValue { return lua.LBool(r.Summary.Exact) }),
		"Run.converged":    field(func(_ *call, r run) lua.LValue { return lua.LBool(r.Summary.Converged) }),
		"Run.chains":       number(func(r run) int { return r.Summary.Chains }),
		"Run.draws":        number(func(r run) int { return r.Summary.Draws }),
		"Run.rank":         number(func(r run) int { return r.Summary.Rank }),
		"Run.ess":          constant(func(c *call, r run) lua.LValue { return c.vector(r.Diagnostics.BulkESS) }),
		"Run.ess_min":      number(func(r run) float64 { return r.Diagnostics.MinBulkESS }),
		"Run.ess_tail_min": number(func(r run) float64 { return r.Diagnostics.MinTailESS }),
		"Run.rhat_max":     number(func(r run) float64 { return r.Diagnostics.MaxRHat }),
		"Run.acceptance":   number(func(r run) float64 { return r.Diagnostics.Acceptance }),
		"Run.divergences":  number(func(r run) int { return r.Diagnostics.Divergences }),
		"Run.evaluations":  number(func(r run) int { return r.Summary.Cost.Evaluations }),
		"Run.failures":     number(func(r run) int { return r.Summary.Cost.Rejected + r.Summary.Cost.Faults() }),
		"Run.seconds":      number(func(r run) float64 { return r.Summary.Seconds }),
		"Run.cpu_seconds":  number(func(r run) float64 { return r.Summary.CPUSeconds }),
		"Run.approximation": constant(func(c *call, r run) lua.LValue {
			a := r.Summary.Approximation
			if a == nil {
				return lua.LNil
			}
			return c.result(map[string]lua.LValue{
				"efficiency": lua.LNumber(a.Efficiency),
				"pareto_k":   lua.LNumber(a.ParetoK),
				"divergence": lua.LNumber(a.Divergence),
				"advice":     lua.LString(a.Advice),
			})
		}),
		"Run:trace": {args: 1, run: method(func(c *call, r run) lua.LValue { return c.matrix(series(c, r)) })},
		"Run:autocorrelation": {args: 2, run: method(func(c *call, r run) lua.LValue {
			return c.vector(diagnose.Autocorrelation(series(c, r), c.input(2, "the largest lag").or(100).count(0)))
		})},
	}
}

// series is that of the first argument: "misfit", or the number of a coordinate.
func series(c *call, r *inversion.Run) [][]float64 {
	which := c.input(1, "the series")
	if which.isNumber() && r.Summary.Rank == 0 {
		c.fail("the run has rank 0, so it has no coordinates")
	} else if which.isNumber() {
		return r.Chains().Coordinate(which.between(1, r.Summary.Rank) - 1)
	}
	which.choice("misfit")
	return r.Chains().Series((*chain.Chain).Misfit)
}

func sample(c *call, p *inversion.Posterior) lua.LValue {
	o := c.options()
	s := inversion.SampleOptions{
		Acceptance:      optional(o.get("acceptance"), value.fraction),
		Exact:           optionalPointer(o.get("exact"), value.flag),
		Correction:      optionalChoice(o.get("correction"), "none", inversion.Importance, inversion.PseudoMarginal),
		ComplementDraws: o.get("complement_draws").optionalCount(1),
		Chains:          optional(o.get("chains"), func(v value) int { return v.between(1, mostChains) }),
		Warmup:          optionalPointer(o.get("warmup"), func(v value) int { return v.count(0) }),
		Draws:           o.get("draws").optionalCount(1),
		KeepFields:      o.get("keep_fields").optionalCount(0),
	}
	if s.Correction == "none" {
		s.Correction = ""
	}
	if sampler := o.get("sampler"); sampler.given() {
		s.Sampler, s.Kernel = chooseSampler(sampler)
	}
	if subspace := o.get("subspace"); subspace.given() {
		s.Subspace = instance[*inversion.Subspace](subspace, "a subspace from post:subspace")
	}
	saveFields := o.get("save_fields").optionalCount(0)
	run, err := p.Sample(c.ctx, s)
	c.check(err)
	c.session.SaveFields(run, saveFields)
	return c.object("Run", run)
}

// chooseSampler takes a name, a kernel written in Lua, or the path of a file that returns one.
func chooseSampler(v value) (name string, kernel *inversion.Kernel) {
	c := v.call
	if name, ok := v.lua.(lua.LString); ok {
		if name == "" {
			c.fail("the sampler's name is empty")
		} else if !strings.HasSuffix(string(name), ".lua") {
			return string(name), nil
		}
		c.L.Push(c.dofile)
		c.L.Push(lua.LString(c.resolve(string(name))))
		c.L.Call(1, 1)
		v = value{c, "what " + string(name) + " returns", c.L.Get(-1)}
		c.L.Pop(1)
	}
	own := instance[*luaSampler](v, "a sampler's name, or a sampler from lis.sampler")
	return "", &inversion.Kernel{Sampler: own.sampler, Serial: true, Identity: c.fingerprint(own.step)}
}
