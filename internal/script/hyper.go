package script

import (
	"math"
	"math/rand/v2"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/hierarchy"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion"
)

// hyper is the prior that stands in place of a number, or nil if the value is none.
func (v value) hyper() *prior.Hyper {
	if p, ok := tryInstance[*experiment.Prior](v); ok {
		return v.call.session.Hyper(p)
	}
	if v.holdsPrior() {
		v.call.fail("%s is a list with a prior in it; give one prior for all, or join parts with lis.prior.blocks", v.name)
	}
	return nil
}

// orIfUnknown stands in a number for a value that was not given, or is a prior.
func (v value) orIfUnknown(number int) value {
	if v.hyper() != nil {
		v.lua = lua.LNil
	}
	return v.or(number)
}

// withHypers makes the mean and the sd of a Gaussian unknown where the options say so.
func (o options) withHypers(p *experiment.Prior) *experiment.Prior {
	c, mean, sd := o.call, o.get("mean").hyper(), o.get("sd").hyper()
	if mean == nil && sd == nil {
		return p
	}
	var err error
	p.Prior, err = prior.Hierarchical(p.Prior, mean, sd)
	c.check(err)
	p.Key = runfolder.NewKey("hierarchical", p.Key, c.session.HyperKey(mean), c.session.HyperKey(sd))
	return p
}

// field completes a field's prior. Its constructor gets the hyperparameter of the length, or nil if that is known.
func (o options) field(
	on *framework.Geometry, key runfolder.Key, construct func(prior.Builder, *prior.Hyper) (framework.Prior, error),
) lua.LValue {
	c, length := o.call, o.get("length").hyper()
	if length != nil {
		key = runfolder.NewKey("unknown length", key, c.session.HyperKey(length))
	}
	field := c.build(func(b prior.Builder) (framework.Prior, error) { return construct(b, length) })
	return c.object("Prior", o.withHypers(&experiment.Prior{Prior: field, Key: key, Geometry: on}))
}

// drawWithHypers draws any hyperparameters first.
func (c *call) drawWithHypers(p framework.Prior, rng *rand.Rand) []float64 {
	problem, err := hierarchy.New(p, hierarchy.Noise{})
	c.check(err)
	if problem == nil {
		return drawPrior(p, 1, rng)
	}
	x, _, err := problem.Draw(rng)
	c.check(err)
	return x
}

// standardBase is the base of a prior that only has marginals. The named options may show its size.
func (o options) standardBase(lists ...string) *experiment.Prior {
	return o.base(func(o options) *experiment.Prior {
		n := o.dim(lists...)
		standard, err := prior.Diagonal(make([]float64, n), slices.Repeat([]float64{1}, n))
		o.call.check(err)
		return &experiment.Prior{Prior: standard, Key: runfolder.NewKey("standard", n), Names: o.names(n)}
	})
}

// marginalMembers are the priors that give their unknowns a named distribution.
func marginalMembers() map[string]member {
	type list = []float64
	defaults := map[string]any{"rate": 1, "location": 0, "scale": 1, "lower": math.Inf(-1)}
	marginal := func(kind string, build func(framework.Prior, []list) (framework.Prior, error), names ...string) member {
		return member{args: 1, options: append(names, "base", "dim", "names"), run: func(c *call) lua.LValue {
			o := c.options()
			p, values := o.standardBase(names...), make([]list, len(names))
			for k, name := range names {
				values[k] = o.get(name).or(defaults[name]).spread(p.Dim())
			}
			var err error
			p.Prior, err = build(p.Prior, values)
			c.check(err)
			p.Key = runfolder.NewKey(kind, p.Key, values)
			return c.object("Prior", p)
		}}
	}
	ofTwo := func(build func(framework.Prior, list, list) (framework.Prior, error), kind, first, second string) member {
		both := func(base framework.Prior, v []list) (framework.Prior, error) { return build(base, v[0], v[1]) }
		return marginal(kind, both, first, second)
	}
	student := func(base framework.Prior, v []list) (framework.Prior, error) {
		return prior.Student(base, v[0], v[1], v[2], v[3])
	}
	return map[string]member{
		"lis.prior.gamma":   ofTwo(prior.Gamma, "gamma", "shape", "rate"),
		"lis.prior.beta":    ofTwo(prior.Beta, "beta", "a", "b"),
		"lis.prior.laplace": ofTwo(prior.Laplace, "laplace", "location", "scale"),
		"lis.prior.student": marginal("student", student, "dof", "location", "scale", "lower"),
	}
}

// hyperResults has vectors, by group, where one prior gave each group a scale.
func hyperResults(c *call, e *estimated) lua.LValue {
	all := map[string]lua.LValue{}
	for _, first := range e.Hyper {
		entries := map[string]lua.LValue{}
		for name, get := range map[string]func(h inversion.Hyper) float64{
			"mean":   func(h inversion.Hyper) float64 { return h.Mean },
			"sd":     func(h inversion.Hyper) float64 { return h.SD },
			"mcse":   func(h inversion.Hyper) float64 { return h.MCSE },
			"median": func(h inversion.Hyper) float64 { return h.Median },
			"lower":  func(h inversion.Hyper) float64 { return h.Lower },
			"upper":  func(h inversion.Hyper) float64 { return h.Upper },
		} {
			entries[name] = lua.LNumber(get(first))
			var values []float64
			var groups []string
			for _, h := range e.Hyper {
				if h.Name == first.Name && h.Group >= 0 {
					values, groups = append(values, get(h)), append(groups, e.Posterior.Noise.GroupName(h.Group))
				}
			}
			if values != nil {
				entries[name] = c.named(values, groups)
			}
		}
		all[first.Name] = c.result(entries)
	}
	return c.result(all)
}
