package script

import (
	"fmt"
	"math"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework/linalg"
)

func vectorMembers() map[string]member {
	return map[string]member{
		"lis.vector":    {args: 2, run: newVector},
		"lis.linspace":  {args: 3, run: linspace},
		"lis.transpose": {args: 1, run: transpose},
		"lis.flatten": {args: 1, run: func(c *call) lua.LValue {
			var flat []float64
			for _, row := range c.input(1, "the matrix").items() {
				flat = append(flat, row.numbers()...)
			}
			return c.vector(flat)
		}},
		"lis.add_noise": {args: 3, options: []string{"seed"}, run: addNoise},

		"Vector:sum":  reduction(0, floats.Sum),
		"Vector:mean": reduction(1, func(x []float64) float64 { return stat.Mean(x, nil) }),
		"Vector:sd":   reduction(2, func(x []float64) float64 { return stat.StdDev(x, nil) }),
		"Vector:min":  reduction(1, slices.Min[[]float64]),
		"Vector:max":  reduction(1, slices.Max[[]float64]),
		"Vector:norm": reduction(0, func(x []float64) float64 { return floats.Norm(x, 2) }),
		"Vector:dot": {args: 1, run: func(c *call) lua.LValue {
			x := c.input(0, "the vector").numbers()
			return lua.LNumber(linalg.Dot(x, c.input(1, "the other vector").spread(len(x))))
		}},
		"Vector:map": {args: 1, run: func(c *call) lua.LValue {
			return c.mapped(c.input(0, "the vector").numbers(), c.input(1, "the function"))
		}},
		"Vector:slice": {args: 3, run: slice},
	}
}

func (h *host) newVectorMeta(L *lua.LState) *lua.LTable {
	meta, methods := L.NewTable(), L.NewTable()
	for _, name := range h.namesUnder("Vector") {
		methods.RawSetString(name, h.function(L, "Vector:"+name))
	}
	meta.RawSetString("__index", methods)
	bind := func(event, name string, run func(c *call) lua.LValue) {
		meta.RawSetString(event, L.NewFunction(func(L *lua.LState) int {
			outer := h.active
			h.active = L
			defer func() { h.active = outer }()
			L.Push(run(&call{host: h, L: L, name: name}))
			return 1
		}))
	}
	for event, operation := range map[string]func(a, b float64) float64{
		"__add": func(a, b float64) float64 { return a + b }, "__sub": func(a, b float64) float64 { return a - b },
		"__mul": func(a, b float64) float64 { return a * b }, "__div": func(a, b float64) float64 { return a / b },
		"__pow": math.Pow,
	} {
		bind(event, "vector arithmetic", func(c *call) lua.LValue { return elementwise(c, operation) })
	}
	bind("__unm", "vector arithmetic", func(c *call) lua.LValue {
		x := c.input(1, "the vector").numbers()
		floats.Scale(-1, x)
		return c.vector(x)
	})
	bind("__tostring", "tostring", vectorText)
	return meta
}

func elementwise(c *call, operation func(a, b float64) float64) lua.LValue {
	left, right := c.input(1, "the left side"), c.input(2, "the right side")
	var a, b []float64
	if left.isNumber() {
		b = right.numbers()
		a = left.spread(len(b))
	} else {
		a = left.numbers()
		b = right.spread(len(a))
	}
	for i := range a {
		a[i] = operation(a[i], b[i])
	}
	return c.vector(a)
}

func vectorText(c *call) lua.LValue {
	const shown = 12
	x := c.input(1, "the vector").numbers()
	var parts []string
	for _, value := range x[:min(len(x), shown)] {
		parts = append(parts, fmt.Sprintf("%.6g", value))
	}
	if len(x) > shown {
		parts = append(parts, fmt.Sprintf("… %d in all", len(x)))
	}
	return lua.LString("{" + strings.Join(parts, ", ") + "}")
}

func reduction(least int, reduce func([]float64) float64) member {
	return member{run: func(c *call) lua.LValue {
		x := c.input(0, "the vector").numbers()
		if len(x) < least {
			c.fail("the vector has %d values, but at least %d are needed", len(x), least)
		}
		return lua.LNumber(reduce(x))
	}}
}

// mapped replaces each entry by the value of a Lua function at it.
func (c *call) mapped(x []float64, f value) lua.LValue {
	function := f.function()
	for i := range x {
		c.L.Push(function)
		c.L.Push(lua.LNumber(x[i]))
		c.L.Call(1, 1)
		result, ok := c.L.Get(-1).(lua.LNumber)
		if !ok {
			c.fail("the function must return a number, but at index %d it gave %s", i+1, describe(c.L.Get(-1)))
		}
		c.L.Pop(1)
		x[i] = float64(result)
	}
	return c.vector(x)
}

func newVector(c *call) lua.LValue {
	first, filling := c.input(1, "the length or list"), c.input(2, "the value or function")
	if !first.isNumber() {
		return c.vector(first.numbers())
	}
	n := first.length(0)
	if filling.lua.Type() == lua.LTFunction {
		indices := make([]float64, n)
		for i := range indices {
			indices[i] = float64(i + 1)
		}
		return c.mapped(indices, filling)
	}
	return c.vector(filling.or(0).spread(n))
}

func linspace(c *call) lua.LValue {
	from, to := c.input(1, "the first value").number(), c.input(2, "the last value").number()
	x := floats.Span(make([]float64, c.input(3, "the count").length(2)), from, to)
	x[len(x)-1] = to
	return c.vector(x)
}

func transpose(c *call) lua.LValue {
	rows := c.input(1, "the matrix").rows()
	columns := linalg.NewBlock(len(rows[0]), len(rows))
	for i, row := range rows {
		for j, x := range row {
			columns[j][i] = x
		}
	}
	return c.matrix(columns)
}

func slice(c *call) lua.LValue {
	x := c.input(0, "the vector").numbers()
	first, last := c.input(1, "the first index").between(1, len(x)+1), c.input(2, "the last index").or(len(x)).between(0, len(x))
	var part []float64
	for i, step := first, c.input(3, "the step").or(1).count(1); i <= last; i += step {
		part = append(part, x[i-1])
	}
	return c.vector(part)
}

func addNoise(c *call) lua.LValue {
	x := c.input(1, "the vector").vector()
	given := c.input(2, "the noise sd")
	sd, noise := given.allFinite(given.spread(len(x))), make([]float64, len(x))
	linalg.FillNormal(noise, c.stream("noise"))
	for i := range x {
		if sd[i] < 0 {
			c.fail("the noise sd is %v at index %d", sd[i], i+1)
		}
		x[i] += sd[i] * noise[i]
	}
	return c.vector(x)
}
