package script

import (
	"fmt"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/inversion"
)

const mostInnerDraws = 1 << 14

// quantity is a quantity of interest that has yet to meet its posterior.
type quantity struct {
	bind func(c *call, p *inversion.Posterior) inversion.Quantity
}

func quantityMembers() map[string]member {
	return map[string]member{
		"lis.qoi.linear": {args: 1, run: func(c *call) lua.LValue {
			return c.closedForm(estimate.Linear{Weights: c.input(1, "the weights").vector()})
		}},
		"lis.qoi.quadratic": {args: 1, run: func(c *call) lua.LValue {
			given := c.input(1, "the matrix or its diagonal")
			if given.nested() {
				return c.closedForm(estimate.Quadratic{Matrix: given.matrix()})
			}
			return c.closedForm(estimate.Quadratic{Diagonal: given.vector()})
		}},
		"lis.qoi.exp": {args: 1, run: func(c *call) lua.LValue {
			w := weights(c, 1)
			return c.closedForm(estimate.Exponential{Weights: w})
		}},
		"lis.qoi.exceedance": {args: 2, run: func(c *call) lua.LValue {
			w := weights(c, 2)
			return c.closedForm(estimate.Exceedance{Threshold: c.input(1, "the threshold").number(), Weights: w})
		}},
		"lis.qoi.quantile": {args: 2, run: func(c *call) lua.LValue {
			w := weights(c, 2)
			return c.closedForm(estimate.Quantile{Probability: c.input(1, "the probability").fraction(), Weights: w})
		}},
		"lis.qoi.additive":       separable(false),
		"lis.qoi.multiplicative": separable(true),
		"lis.qoi.func":           sampled(false),
		"lis.qoi.output":         sampled(true),
	}
}

func weights(c *call, position int) []float64 {
	if given := c.input(position, "the weights"); given.given() {
		return given.vector()
	}
	return nil
}

func (c *call) closedForm(q estimate.Quantity) lua.LValue {
	bind := func(*call, *inversion.Posterior) inversion.Quantity { return inversion.Quantity{Of: q} }
	return c.object("Quantity", &quantity{bind})
}

// scalar makes a Go function of a Lua function of one vector.
func (h *host) scalar(f lua.LValue, names []string) func(x []float64) (float64, error) {
	return func(x []float64) (result float64, err error) {
		err = h.callback(f, 1, func(results []lua.LValue) error {
			switch v := results[0].(type) {
			case lua.LNumber:
				result = float64(v)
			case lua.LBool: // its mean is a probability
				if v {
					result = 1
				}
			default:
				return fmt.Errorf("%sthe function must return a number, true or false, not %s", definedAt(f), describe(v))
			}
			return nil
		}, h.named(x, names))
		return result, err
	}
}

func separable(multiplicative bool) member {
	return member{args: 3, options: []string{"draws"}, run: func(c *call) lua.LValue {
		inside := c.input(1, "the function of the subspace part").function()
		outside := c.input(2, "the function of the complement").function()
		draws := c.options().get("draws").optionalCount(2)
		return c.object("Quantity", &quantity{func(c *call, p *inversion.Posterior) inversion.Quantity {
			q := estimate.Separable{Multiplicative: multiplicative, Draws: draws}
			q.Subspace = c.scalar(inside, p.Description.Names)
			q.Complement = c.scalar(outside, p.Description.Names)
			return inversion.Quantity{Of: q}
		}})
	}}
}

func sampled(ofOutput bool) member {
	return member{args: 2, options: []string{"draws", "inner"}, run: func(c *call) lua.LValue {
		f, o := c.input(1, "the function").function(), c.options()
		draws := o.get("draws").optionalCount(2)
		inner := optional(o.get("inner"), func(v value) int { return v.between(1, mostInnerDraws) })
		return c.object("Quantity", &quantity{func(c *call, p *inversion.Posterior) inversion.Quantity {
			if ofOutput {
				return inversion.Quantity{OfOutputs: &estimate.Function{F: c.scalar(f, nil), Draws: draws, Inner: inner}}
			}
			return inversion.Quantity{Of: estimate.Function{F: c.scalar(f, p.Description.Names), Draws: draws, Inner: inner}}
		}})
	}}
}
