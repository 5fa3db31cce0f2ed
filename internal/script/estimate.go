package script

import (
	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/inversion"
)

type estimated = inversion.Estimate

func estimateMembers() map[string]member {
	vector := func(get func(e *estimated) []float64) member {
		return constant(func(c *call, e *estimated) lua.LValue { return c.unknowns(e.Posterior, get(e)) })
	}
	return map[string]member{
		"Run:estimate": {args: 1, options: []string{"estimator", "quantities"}, stage: true, run: method(newEstimate)},

		"Estimate.mean":                vector(func(e *estimated) []float64 { return e.Mean }),
		"Estimate.sd":                  vector(func(e *estimated) []float64 { return e.SD }),
		"Estimate.mcse":                vector(func(e *estimated) []float64 { return e.MCSE }),
		"Estimate.sd_mcse":             vector(func(e *estimated) []float64 { return e.SDMCSE }),
		"Estimate.unsure":              vector(func(e *estimated) []float64 { return formats.Flags(e.Unsure) }),
		"Estimate.variance_lis":        vector(func(e *estimated) []float64 { return e.VarianceLIS }),
		"Estimate.variance_complement": vector(func(e *estimated) []float64 { return e.VarianceComplement }),
		"Estimate.variance_saved":      number(func(e *estimated) float64 { return e.VarianceSaved }),
		"Estimate.estimator":           textField(func(e *estimated) string { return e.Summary.Estimator }),
		"Estimate.hyper":               constant(hyperResults),
		"Estimate.outputs":             constant(outputResults),
		"Estimate.quantities":          constant(quantityResults),
		"Estimate:covariance": {args: 1, run: method(func(c *call, e *estimated) lua.LValue {
			product, mcse, err := e.CovarianceContext(c.ctx, c.input(1, "v").unknownsOf(e.Posterior.Description))
			c.check(err)
			c.extra = []lua.LValue{c.unknowns(e.Posterior, mcse)}
			return c.unknowns(e.Posterior, product)
		})},
	}
}

func textField[T any](get func(T) string) member {
	return field(func(_ *call, self T) lua.LValue { return lua.LString(get(self)) })
}

func newEstimate(c *call, run *inversion.Run) lua.LValue {
	o := c.options()
	estimators := []estimate.Estimator{estimate.RaoBlackwell, estimate.Plain, estimate.Importance, estimate.ClosedForm}
	e, err := run.Estimate(c.ctx, inversion.EstimateOptions{
		Estimator:  optionalChoice(o.get("estimator"), estimators...),
		Quantities: quantities(o.get("quantities"), run.Posterior),
	})
	c.check(err)
	return c.object("Estimate", e)
}

// quantities reads a table of them by name.
func quantities(given value, p *inversion.Posterior) (list []inversion.Quantity) {
	if !given.given() {
		return nil
	}
	names := given.keys()
	for _, name := range names {
		entry := given.options(names...).get(name)
		entry.name = "the quantity " + name
		q := instance[*quantity](entry, "a quantity from lis.qoi").bind(given.call, p)
		q.Name = name
		list = append(list, q)
	}
	return list
}

func quantityResults(c *call, e *estimated) lua.LValue {
	all := map[string]lua.LValue{}
	for _, q := range e.Quantities {
		convert := func(values []float64) lua.LValue {
			if q.Field {
				return c.unknowns(e.Posterior, values)
			}
			return lua.LNumber(values[0])
		}
		all[q.Name] = c.result(map[string]lua.LValue{
			"mean":           convert(q.Mean),
			"sd":             convert(q.SD),
			"mcse":           convert(q.MCSE),
			"unsure":         convert(formats.Flags(q.Unsure)),
			"variance_saved": lua.LNumber(q.VarianceSaved),
		})
	}
	return c.result(all)
}
