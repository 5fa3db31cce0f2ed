package script

import (
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/samplers/adapt"
)

// Without a number of draws, chains double from the sampler's usual length until they converge, this many times over
// at most.
const automaticGrowth = 16

func sampleMembers() map[string]member {
	type run = *experiment.Run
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
			return c.result(map[string]lua.LValue{"efficiency": lua.LNumber(a.Efficiency), "pareto_k": lua.LNumber(a.ParetoK),
				"divergence": lua.LNumber(a.Divergence), "advice": lua.LString(a.Advice)})
		}),
		"Run:trace": {args: 1, run: method(func(c *call, r run) lua.LValue { return c.matrix(series(c, r)) })},
		"Run:autocorrelation": {args: 2, run: method(func(c *call, r run) lua.LValue {
			return c.vector(diagnose.Autocorrelation(series(c, r), c.input(2, "the largest lag").or(100).count(0)))
		})},
	}
}

// series is that of the first argument: "misfit", or the number of a coordinate.
func series(c *call, r *experiment.Run) [][]float64 {
	which := c.input(1, "the series")
	if which.isNumber() && r.Summary.Rank == 0 {
		c.fail("the run has rank 0, so it has no coordinates")
	} else if which.isNumber() {
		return r.Chains.Coordinate(which.between(1, r.Summary.Rank) - 1)
	}
	which.choice("misfit")
	return r.Chains.Series((*chain.Chain).Misfit)
}

func sample(c *call, p *experiment.Problem) lua.LValue {
	o := c.options()
	s := experiment.Sampling{Sampler: chooseSampler(o.get("sampler").or("default"), p)}
	if acceptance := o.get("acceptance"); acceptance.given() {
		s.Sampler.Sampler = adapt.Aiming(s.Sampler.Sampler, acceptance.fraction())
		s.Sampler.Key = runfolder.NewKey(s.Sampler.Key, acceptance.fraction())
	}
	if subspace := o.get("subspace"); subspace.given() {
		s.Subspace = instance[*experiment.Subspace](subspace, "a subspace from post:subspace")
	}
	if exact := o.get("exact"); exact.given() {
		s.Exact = new(exact.flag())
	}
	if correction := o.get("correction").or("none").choice("none", experiment.Importance, experiment.PseudoMarginal); correction != "none" {
		s.Correction = correction
	}
	if o.get("complement_draws").given() && s.Correction != experiment.PseudoMarginal {
		c.fail("complement_draws belongs to correction = %q", experiment.PseudoMarginal)
	}
	usual := s.Sampler.Describe()
	s.ComplementDraws, s.Chains = o.get("complement_draws").or(8).count(1), o.get("chains").or(4).between(1, 10000)
	s.Warmup, s.Draws = o.get("warmup").or(usual.Warmup).count(0), o.get("draws").or(usual.Draws).count(1)
	if !o.get("draws").given() {
		s.MaxDraws = automaticGrowth * s.Draws
	}
	s.KeepFields, s.SaveFields = o.get("keep_fields").or(0).count(0), o.get("save_fields").or(0).count(0)
	run, err := p.Sample(c.ctx, s)
	c.check(err)
	return c.object("Run", run)
}

// chooseSampler takes a name, a kernel written in Lua, or the path of a file that returns one.
func chooseSampler(v value, p *experiment.Problem) experiment.Sampler {
	c := v.call
	if name, ok := v.lua.(lua.LString); ok {
		if !strings.HasSuffix(string(name), ".lua") {
			sampler, err := p.NamedSampler(string(name))
			c.check(err)
			return sampler
		}
		c.L.Push(c.dofile)
		c.L.Push(lua.LString(c.resolve(string(name))))
		c.L.Call(1, 1)
		v = value{c, "what " + string(name) + " returns", c.L.Get(-1)}
		c.L.Pop(1)
	}
	kernel := instance[*luaSampler](v, "a sampler's name, or a sampler from lis.sampler")
	return experiment.Sampler{Sampler: kernel.sampler, Serial: true, Key: runfolder.NewKey(c.fingerprint(kernel.step), kernel.sampler.Describe())}
}
