package script

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/internal/experiment"
)

type estimated struct {
	*experiment.Estimate
	quantities []experiment.Quantity
}

func estimateMembers() map[string]member {
	vector := func(get func(e *estimated) []float64) member {
		return constant(func(c *call, e *estimated) lua.LValue { return c.named(get(e), e.Run.Problem().Description.Names) })
	}
	return map[string]member{
		"Run:estimate": {args: 1, options: []string{"estimator", "quantities"}, stage: true, run: method(newEstimate)},

		"Estimate.mean":                vector(func(e *estimated) []float64 { return e.Mean }),
		"Estimate.sd":                  vector(func(e *estimated) []float64 { return e.SD }),
		"Estimate.mcse":                vector(func(e *estimated) []float64 { return e.MCSE }),
		"Estimate.sd_mcse":             vector(func(e *estimated) []float64 { return e.SDMCSE }),
		"Estimate.variance_lis":        vector(func(e *estimated) []float64 { return e.VarianceLIS }),
		"Estimate.variance_complement": vector(func(e *estimated) []float64 { return e.VarianceComplement }),
		"Estimate.variance_saved":      number(func(e *estimated) float64 { return e.VarianceSaved }),
		"Estimate.estimator":           field(func(_ *call, e *estimated) lua.LValue { return lua.LString(e.Summary.Estimator) }),
		"Estimate.quantities":          constant(quantityResults),
		"Estimate:covariance": {args: 1, run: method(func(c *call, e *estimated) lua.LValue {
			product, mcse := e.Covariance(c.input(1, "v").sized(len(e.Mean)))
			names := e.Run.Problem().Description.Names
			c.extra = []lua.LValue{c.named(mcse, names)}
			return c.named(product, names)
		})},
	}
}

func newEstimate(c *call, run *experiment.Run) lua.LValue {
	o := c.options()
	estimator := o.get("estimator").or(string(run.BestEstimator())).choice(string(estimate.RaoBlackwell), string(estimate.Plain), string(estimate.Importance))
	var quantities []experiment.Quantity
	if given := o.get("quantities"); given.given() {
		names := given.keys()
		for _, name := range names {
			entry := given.options(names...).get(name)
			entry.name = "the quantity " + name
			q := instance[*quantity](entry, "a quantity from lis.qoi")
			quantities = append(quantities, experiment.Quantity{Name: name, Quantity: q.bind(c, run.Problem()), Field: q.field})
		}
	}
	e, err := run.Estimate(c.ctx, estimate.Estimator(estimator), quantities)
	c.check(err)
	return c.object("Estimate", &estimated{e, quantities})
}

func quantityResults(c *call, e *estimated) lua.LValue {
	all := map[string]lua.LValue{}
	for i, q := range e.quantities {
		convert := func(values []float64) lua.LValue {
			if q.Field {
				return c.named(values, e.Run.Problem().Description.Names)
			}
			return lua.LNumber(values[0])
		}
		r := e.Results[i]
		all[q.Name] = c.result(map[string]lua.LValue{"mean": convert(r.Mean), "sd": convert(r.SD), "mcse": convert(r.MCSE),
			"variance_saved": lua.LNumber(r.VarianceSaved)})
	}
	return c.result(all)
}
