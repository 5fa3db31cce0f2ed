package script

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/inversion"
	"github.com/lisrun/lisrun/samplers/adapt"
)

// luaSampler is a kernel written in the script. It gets the same warm-up as the built-in ones.
type luaSampler struct {
	sampler framework.Sampler
	step    lua.LValue
}

// luaKernel is also the Go side of the target, tuning and rng that its step function is given.
type luaKernel struct {
	host     *host
	step     lua.LValue
	gradient bool
	target   framework.Target
	objects  []lua.LValue

	tuning *framework.Tuning
	rng    *rand.Rand
	known  []framework.State // the present state, and those evaluated in this step
	fatal  error             // from the model; a pcall in the step must not turn it into a rejection
}

func kernelMembers() map[string]member {
	samplerOptions := []string{"name", "step", "gradient", "step_size", "acceptance", "warmup", "draws"}
	return map[string]member{
		"lis.sampler": {args: 1, options: samplerOptions, run: newLuaSampler},

		"Target.dim":      number(func(k *luaKernel) int { return k.target.Dim() }),
		"Target:evaluate": {args: 1, run: method(evaluate)},

		"Tuning.step_size": number(func(k *luaKernel) float64 { return k.tuning.StepSize }),
		"Tuning.centre":    field(func(c *call, k *luaKernel) lua.LValue { return c.vector(k.tuning.Centre) }),
		"Tuning.scale":     field(func(c *call, k *luaKernel) lua.LValue { return c.matrix(k.tuning.Scale) }),
		"Tuning:standardise": {args: 1, run: method(func(c *call, k *luaKernel) lua.LValue {
			position := c.input(1, "the position").spread(k.target.Dim())
			q := slices.Clone(position)
			k.tuning.Standardise(q, position)
			return c.vector(q)
		})},
		"Tuning:place": {args: 1, run: method(func(c *call, k *luaKernel) lua.LValue {
			q := c.input(1, "the coordinates").spread(k.target.Dim())
			position := slices.Clone(q)
			k.tuning.Place(position, q)
			return c.vector(position)
		})},

		"Random:uniform": {run: method(func(_ *call, k *luaKernel) lua.LValue { return lua.LNumber(k.rng.Float64()) })},
		"Random:normal": {args: 1, run: method(func(c *call, k *luaKernel) lua.LValue {
			if c.arg(1) == lua.LNil {
				return lua.LNumber(k.rng.NormFloat64())
			}
			draws := make([]float64, c.input(1, "the count").length(0))
			linalg.FillNormal(draws, k.rng)
			return c.vector(draws)
		})},
	}
}

func newLuaSampler(c *call) lua.LValue {
	o := c.options()
	step := o.get("step").function()
	description := inversion.Describing(framework.SamplerDescription{
		Name:       o.get("name").or("Lua sampler").text(),
		Gradient:   optional(o.get("gradient"), value.flag),
		StepSize:   optional(o.get("step_size"), value.positive),
		Acceptance: optional(o.get("acceptance"), value.fraction),
		Draws:      o.get("draws").optionalCount(1),
	}, optionalPointer(o.get("warmup"), func(v value) int { return v.count(0) }))
	newKernel := func(target framework.Target) framework.Kernel {
		k := &luaKernel{host: c.host, step: step, gradient: description.Gradient, target: target}
		k.objects = []lua.LValue{c.object("Target", k), c.object("Tuning", k), c.object("Random", k)}
		return k
	}
	return c.object("Sampler", &luaSampler{step: step, sampler: adapt.Windowed(description, newKernel)})
}

func (k *luaKernel) stateTable(state *framework.State) lua.LValue {
	table := k.host.active.CreateTable(0, 3)
	table.RawSetString("position", k.host.vector(state.Position))
	table.RawSetString("misfit", lua.LNumber(state.Misfit))
	if k.gradient {
		table.RawSetString("gradient", k.host.vector(state.Gradient))
	}
	return table
}

// evaluate makes the state at a position. Where the model fails, its misfit is infinite.
func evaluate(c *call, k *luaKernel) lua.LValue {
	if k.known == nil {
		c.fail("a target lasts only for the step that it was given to")
	}
	state, err := chain.StateAt(k.target, c.input(1, "the position").spread(k.target.Dim()), k.gradient)
	if framework.IsFailure(err) {
		state.Misfit = math.Inf(1)
		clear(state.Gradient)
	} else if err != nil {
		k.fatal = err
		c.check(err)
	}
	k.known = append(k.known, state)
	return k.stateTable(&state)
}

func (k *luaKernel) Step(state *framework.State, tuning *framework.Tuning, r *rand.Rand) (framework.Transition, error) {
	k.tuning, k.rng, k.known = tuning, r, []framework.State{*state}
	defer func() { k.known = nil }()
	var next framework.State
	var transition framework.Transition
	err := k.host.callback(k.step, 2, func(results []lua.LValue) (err error) {
		acceptance, ok := results[1].(lua.LNumber)
		if transition.Acceptance = float64(acceptance); !ok || !(acceptance >= 0 && acceptance <= 1) {
			err = fmt.Errorf("step must return a state and an acceptance probability from 0 to 1, not %s", describe(results[1]))
		} else {
			next, err = k.readState(results[0])
		}
		if err != nil {
			return fmt.Errorf("%s%w", definedAt(k.step), err)
		}
		return nil
	}, append([]lua.LValue{k.stateTable(state)}, k.objects...)...)
	if k.fatal != nil {
		return transition, k.fatal
	} else if err != nil {
		return transition, errors.New(err.Error()) // whatever the cause, it is no failure of a point
	}
	*state = next
	return transition, nil
}

// readState finds the state by its position, so that a table changed in place cannot pair it with a stale misfit.
func (k *luaKernel) readState(v lua.LValue) (state framework.State, err error) {
	table, ok := v.(*lua.LTable)
	if !ok {
		return state, fmt.Errorf("step must return a state, not %s", describe(v))
	}
	position := make([]float64, k.target.Dim())
	if err := fill(position, table.RawGetString("position"), "the position of the state that step returns"); err != nil {
		return state, err
	} else if !linalg.Finite(position) {
		return state, errors.New("step accepted a position that holds NaN or infinity")
	}
	i := slices.IndexFunc(k.known, func(known framework.State) bool { return slices.Equal(known.Position, position) })
	if i < 0 {
		const rule = "step must return the state that it was given or one from target:evaluate, with its position unchanged"
		return state, errors.New(rule)
	} else if !finite(k.known[i].Misfit) {
		return state, errors.New("step accepted a state at which the model has no value")
	}
	return k.known[i], nil
}
