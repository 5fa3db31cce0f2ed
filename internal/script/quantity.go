package script

import (
	"fmt"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/internal/experiment"
)

// quantity is a quantity of interest that has yet to meet its posterior.
type quantity struct {
	field bool // it has a value for each unknown
	bind  func(c *call, p *experiment.Problem) estimate.Quantity
}

func quantityMembers() map[string]member {
	return map[string]member{
		"lis.qoi.linear": {args: 1, run: func(c *call) lua.LValue {
			return c.closedForm(estimate.Linear{Weights: c.input(1, "the weights").vector()}, false)
		}},
		"lis.qoi.quadratic": {args: 1, run: func(c *call) lua.LValue {
			given := c.input(1, "the matrix or its diagonal")
			if given.nested() {
				return c.closedForm(estimate.Quadratic{Matrix: given.matrix()}, false)
			}
			return c.closedForm(estimate.Quadratic{Diagonal: given.vector()}, false)
		}},
		"lis.qoi.exp": {args: 1, run: func(c *call) lua.LValue {
			w := weights(c, 1)
			return c.closedForm(estimate.Exponential{Weights: w}, w == nil)
		}},
		"lis.qoi.exceedance": {args: 2, run: func(c *call) lua.LValue {
			w := weights(c, 2)
			return c.closedForm(estimate.Exceedance{Threshold: c.input(1, "the threshold").number(), Weights: w}, w == nil)
		}},
		"lis.qoi.quantile": {args: 2, run: func(c *call) lua.LValue {
			w := weights(c, 2)
			return c.closedForm(estimate.Quantile{Probability: c.input(1, "the probability").fraction(), Weights: w}, w == nil)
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

func (c *call) closedForm(q estimate.Quantity, field bool) lua.LValue {
	return c.object("Quantity", &quantity{field, func(*call, *experiment.Problem) estimate.Quantity { return q }})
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
		inside, outside := c.input(1, "the function of the subspace part").function(), c.input(2, "the function of the complement").function()
		draws := c.options().get("draws").or(500).count(2)
		return c.object("Quantity", &quantity{bind: func(c *call, p *experiment.Problem) estimate.Quantity {
			return estimate.Separable{Subspace: c.scalar(inside, p.Description.Names), Complement: c.scalar(outside, p.Description.Names),
				Multiplicative: multiplicative, Draws: draws}
		}})
	}}
}

func sampled(ofOutput bool) member {
	return member{args: 2, options: []string{"draws", "inner"}, run: func(c *call) lua.LValue {
		f, o := c.input(1, "the function").function(), c.options()
		draws, inner := o.get("draws").or(500).count(2), o.get("inner").or(4).between(1, 1<<14)
		return c.object("Quantity", &quantity{bind: func(c *call, p *experiment.Problem) estimate.Quantity {
			if !ofOutput {
				return estimate.Function{F: c.scalar(f, p.Description.Names), Draws: draws, Inner: inner}
			}
			if !p.Capabilities().Forward {
				c.fail("a quantity asks for the model's output, but %w", errNoForwardMap)
			}
			outputs, of := make([]float64, p.Description.Outputs), c.scalar(f, nil)
			return estimate.Function{Draws: draws, Inner: inner, F: func(x []float64) (float64, error) {
				if err := p.Direct(c.ctx, func(w *posterior.Worker) error { return w.Forward(outputs, x) }); err != nil {
					return 0, fmt.Errorf("the model has no output at one of the draws: %w", err)
				}
				return of(outputs)
			}}
		}})
	}}
}
