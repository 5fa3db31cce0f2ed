package script

import (
	"fmt"
	"math"
	"slices"

	lua "github.com/yuin/gopher-lua"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/internal/script/vm"
	"github.com/lisrun/lisrun/internal/spelling"
)

func vectorMembers() map[string]member {
	return map[string]member{
		"lis.vector":    {args: 2, run: newVector},
		"lis.linspace":  {args: 3, run: linspace},
		"lis.matvec":    {args: 2, run: matvec},
		"lis.transpose": {args: 1, run: transpose},
		"lis.flatten": {args: 1, run: func(c *call) lua.LValue {
			var flat []float64
			for _, row := range c.input(1, "the matrix").items() {
				if row.isNumber() {
					flat = append(flat, row.spread(1)...)
				} else {
					flat = append(flat, row.numbers()...)
				}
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
			x, y := c.input(0, "the vector").numbers(), c.input(1, "the other vector").inOrderOf(namesOf(c.arg(0)))
			return lua.LNumber(linalg.Dot(x, y.hasLength(y.numbers(), len(x))))
		}},
		"Vector:map": {args: 1, run: func(c *call) lua.LValue {
			return c.like(c.mapped(c.input(0, "the vector").numbers(), c.input(1, "the function")), c.arg(0))
		}},
		"Vector:slice": {args: 3, run: slice},
	}
}

// vectorEvents are the metamethods of vectors.
func (h *host) vectorEvents(L *lua.LState) map[string]lua.LGFunction {
	methods, names := map[lua.LValue]lua.LValue{}, h.namesUnder("Vector")
	for _, name := range names {
		methods[lua.LString(name)] = h.function(L, "Vector:"+name)
	}
	events := map[string]lua.LGFunction{
		"__index": func(L *lua.LState) int {
			vector, key := L.CheckTable(1), L.Get(2)
			if at := position(vector, key); at > 0 {
				L.Push(vector.RawGetInt(at))
			} else if method := methods[key]; method != nil {
				L.Push(method)
			} else if key.Type() != lua.LTString {
				L.Push(lua.LNil)
			} else if own := namesOf(vector); own != nil {
				vm.Raise(L, spelling.Unknown("name", key.String(), append(own, names...)))
			} else {
				vm.Raise(L, fmt.Errorf("this vector's entries have no names: %w", spelling.Unknown("method", key.String(), names)))
			}
			return 1
		},
		"__newindex": func(L *lua.LState) int {
			vector, key := L.CheckTable(1), L.Get(2)
			if at := position(vector, key); at > 0 {
				key = lua.LNumber(at)
			} else if key.Type() != lua.LTNumber {
				vm.Raise(L, spelling.Unknown("name", key.String(), namesOf(vector)))
			}
			vm.RawSet(L, vector, key, L.Get(3))
			return 0
		},
	}
	for event, operation := range map[string]func(a, b float64) float64{
		"__add": func(a, b float64) float64 { return a + b }, "__sub": func(a, b float64) float64 { return a - b },
		"__mul": func(a, b float64) float64 { return a * b }, "__div": func(a, b float64) float64 { return a / b },
		"__pow": math.Pow, "__unm": func(a, _ float64) float64 { return -a },
	} {
		events[event] = func(L *lua.LState) int {
			outer := h.active
			h.active = L
			defer func() { h.active = outer }()
			if event == "__unm" {
				L.SetTop(1)
				L.Push(lua.LNumber(0))
			}
			L.Push(elementwise(&call{host: h, L: L, name: "vector arithmetic"}, operation))
			return 1
		}
	}
	return events
}

// position is that of the entry with a given name, or 0.
func position(vector *lua.LTable, key lua.LValue) int {
	if index := nameIndex(vector); index != nil {
		at, _ := index.RawGet(key).(lua.LNumber)
		return int(at)
	}
	return 0
}

// like makes a vector with the names of the first of the others that has any.
func (h *host) like(numbers []float64, others ...lua.LValue) lua.LValue {
	result := h.vector(numbers)
	for _, other := range others {
		if nameIndex(other) != nil {
			result.Metatable = other.(*lua.LTable).Metatable
			break
		}
	}
	return result
}

func elementwise(c *call, operation func(a, b float64) float64) lua.LValue {
	left, right := c.input(1, "the left side"), c.input(2, "the right side")
	if left.nested() || right.nested() {
		c.fail("it works entry by entry; multiply by a matrix with lis.matvec")
	}
	if own, other := nameIndex(left.lua), nameIndex(right.lua); own != nil && other != nil && own != other {
		right.inOrderOf(namesOf(left.lua))
	}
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
	return c.like(a, left.lua, right.lua)
}

func matvec(c *call) lua.LValue {
	rows := c.input(1, "the matrix").rows()
	x, product := c.input(2, "the vector"), make([]float64, len(rows))
	linalg.Dots(product, rows, x.hasLength(x.numbers(), len(rows[0])))
	return c.vector(product)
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
func (c *call) mapped(x []float64, f value) []float64 {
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
	return x
}

func newVector(c *call) lua.LValue {
	first, filling := c.input(1, "the length or list"), c.input(2, "the value or function")
	if !first.isNumber() {
		if filling.given() {
			c.fail("a list is only copied; to apply a function to it, use lis.vector(list):map(f)")
		}
		return c.like(first.numbers(), first.lua)
	}
	n := first.length(0)
	if filling.lua.Type() == lua.LTFunction {
		indices := make([]float64, n)
		for i := range indices {
			indices[i] = float64(i + 1)
		}
		return c.vector(c.mapped(indices, filling))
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
	first := c.input(1, "the first index").between(1, len(x)+1)
	last := c.input(2, "the last index").or(len(x)).between(0, len(x))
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
