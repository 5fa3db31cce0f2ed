package script

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/internal/script/vm"
	"github.com/lisrun/lisrun/internal/spelling"
)

// member is a function of the module ("lis.read"), or a method ("Run:estimate") or field ("Run.seconds") of a class.
type member struct {
	args    int      // at most, not counting the object
	options []string // the names allowed in the table of options, which is the last argument
	stage   bool     // it starts long work, which a model or sampler in mid-call cannot do
	run     func(c *call) lua.LValue
}

// api is everything that scripts can name.
func api() map[string]member {
	all := map[string]member{}
	for _, part := range []map[string]member{
		parameterMembers(), readMembers(), vectorMembers(), modelMembers(), priorMembers(), marginalMembers(),
		posteriorMembers(),
		subspaceMembers(), sampleMembers(), kernelMembers(), estimateMembers(), quantityMembers(), plotMembers(),
		campaignMembers(), solveMembers(), programMembers(), meshMembers(),
	} {
		maps.Copy(all, part)
	}
	return all
}

// namesUnder lists the members directly below a module or class.
func (h *host) namesUnder(owner string) []string {
	var names []string
	for name := range h.api {
		if rest, ok := strings.CutPrefix(name, owner); ok && strings.IndexAny(rest, ".:") == 0 {
			first, _, _ := strings.Cut(rest[1:], ".")
			names = append(names, first)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (h *host) loadModule(L *lua.LState) int {
	module := h.module(L, "lis")
	h.noteLibrary("lis.", module)
	L.Push(module)
	return 1
}

func (h *host) module(L *lua.LState, name string) *lua.LTable {
	table, meta, names := L.NewTable(), L.NewTable(), h.namesUnder(name)
	for _, child := range names {
		if _, ok := h.api[name+"."+child]; ok {
			table.RawSetString(child, h.function(L, name+"."+child))
		} else {
			table.RawSetString(child, h.module(L, name+"."+child))
		}
	}
	meta.RawSetString("__index", h.native(L, "unknown function", func(L *lua.LState) int {
		vm.Raise(L, fmt.Errorf("%s: %w", name, spelling.Unknown("function", L.Get(2).String(), names)))
		return 0
	}))
	table.Metatable = meta
	return table
}

// call is one call from Lua. Its helpers end it with a Lua error instead of returning one.
type call struct {
	*host
	L      *lua.LState
	name   string
	member member
	self   any
	offset int          // 1 in a method, whose object comes first
	extra  []lua.LValue // results after the first
}

func (h *host) function(L *lua.LState, name string) *lua.LFunction {
	return h.native(L, name, func(L *lua.LState) int { return h.invoke(L, name) })
}

func (h *host) invoke(L *lua.LState, name string) int {
	c := &call{host: h, L: L, name: name, member: h.api[name]}
	class, isMember := name[:strings.IndexAny(name, ".:")], !strings.HasPrefix(name, "lis.")
	if isMember {
		c.offset, c.self = 1, L.Get(1)
		if data, ok := L.Get(1).(*lua.LUserData); ok && data.Metatable == h.classes[class] {
			c.self = data.Value
		} else if class != "Vector" {
			c.fail("call it with a colon, as in object%s(...)", name[len(class):])
		}
	}
	if given := L.GetTop() - c.offset; given > c.member.args && c.arg(given) != lua.LNil {
		const hint = "of a call that gives several values, (f(x)) keeps the first"
		c.fail("it got %d arguments, but takes at most %d (%s)", given, c.member.args, hint)
	}
	c.check(h.inputErr)
	if c.member.stage {
		if h.callbacks > 0 {
			c.fail("it cannot be called from inside a model, sampler or quantity")
		}
		if h.checking != nil {
			c.check(errChecked)
		}
	}
	outer := h.active
	h.active = L
	defer func() { h.active = outer }()
	if h.callbacks == 0 {
		h.calls++
	}
	if c.member.stage {
		defer c.keepIdentity()()
	}
	result := c.member.run(c)
	if result == nil {
		result = lua.LNil
	}
	L.Push(result)
	for _, value := range c.extra {
		L.Push(value)
	}
	return 1 + len(c.extra)
}

// object wraps a Go value as an instance of a class.
func (c *call) object(class string, value any) lua.LValue {
	h, L := c.host, c.L
	if h.classes[class] == nil {
		meta, methods := L.NewTable(), map[string]*lua.LFunction{}
		meta.RawSetString("__name", lua.LString(class))
		L.SetFuncs(meta, map[string]lua.LGFunction{"__tostring": showObject(class), "__concat": join})
		meta.RawSetString("__newindex", L.NewFunction(func(L *lua.LState) int {
			vm.Raise(L, fmt.Errorf("the fields of a %s cannot be set", class))
			return 0
		}))
		meta.RawSetString("__index", L.NewFunction(func(L *lua.LState) int {
			key := L.Get(2).String()
			if _, ok := h.api[class+"."+key]; ok {
				L.SetTop(1)
				results := h.invoke(L, class+"."+key)
				if _, isEstimate := h.api[class+".mcse"]; isEstimate && key == "mean" {
					h.noteMean(L.Get(-results), L.Get(1))
				}
				return results
			}
			if methods[key] == nil {
				if _, ok := h.api[class+":"+key]; !ok {
					vm.Raise(L, fmt.Errorf("%s: %w", class, spelling.Unknown("field", key, h.namesUnder(class))))
				}
				methods[key] = h.function(L, class+":"+key)
			}
			L.Push(methods[key])
			return 1
		}))
		h.classes[class] = meta
	}
	return &lua.LUserData{Value: value, Metatable: h.classes[class], Env: L.Env}
}

// field makes a member of a function of the object.
func field[T any](get func(c *call, self T) lua.LValue) member {
	return member{run: method(get)}
}

// constant makes a member of a vector or matrix that is converted once, since scripts index such fields in loops.
func constant[T any](get func(c *call, self T) lua.LValue) member {
	converted := map[any]lua.LValue{}
	return member{run: func(c *call) lua.LValue {
		if converted[c.self] == nil {
			converted[c.self] = get(c, c.self.(T))
		}
		return converted[c.self]
	}}
}

func number[T any, N int | float64](get func(self T) N) member {
	return field(func(_ *call, self T) lua.LValue { return lua.LNumber(get(self)) })
}

func method[T any](run func(c *call, self T) lua.LValue) func(*call) lua.LValue {
	return func(c *call) lua.LValue { return run(c, c.self.(T)) }
}

func (c *call) fail(format string, args ...any) { c.check(fmt.Errorf(format, args...)) }

func (c *call) check(err error) {
	if err == nil {
		return
	}
	err = fmt.Errorf("%s: %w", c.name, err)
	if first, rest, long := strings.Cut(strings.TrimSpace(err.Error()), "\n"); long {
		err = &longError{first, rest, err}
	}
	vm.Raise(c.L, err)
}

// arg counts from 1, after the object.
func (c *call) arg(n int) lua.LValue { return c.L.Get(n + c.offset) }

// input is an argument, named for messages.
func (c *call) input(n int, name string) value { return value{c, name, c.arg(n)} }

// options is the last argument, checked against the member's list.
func (c *call) options() options {
	return c.input(c.member.args, "its argument").options(c.member.options...)
}
