package script

import (
	"maps"
	"slices"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/internal/runfolder"
)

// encoded is a value on its way to a case. It refuses what would not arrive as it left.
func (v value) encoded() string {
	plain, err := plainData(v.lua, 0)
	if err != nil {
		v.call.fail("%s%w", v.name, err)
	}
	v.requirePortable(v.lua)
	text, err := runfolder.EncodeValue(plain)
	v.call.check(err)
	return text
}

func (v value) requirePortable(part lua.LValue) {
	switch part := part.(type) {
	case lua.LString:
		if !utf8.ValidString(string(part)) {
			v.call.fail("%s holds text that is not valid UTF-8", v.name)
		}
	case *lua.LTable:
		isList := part.MaxN() > 0
		part.ForEach(func(key, entry lua.LValue) {
			if isList != (key.Type() == lua.LTNumber) || !isList && key.Type() != lua.LTString {
				v.call.fail("%s must be either a list or a table of named values", v.name)
			}
			v.requirePortable(key)
			v.requirePortable(entry)
		})
	}
}

// caseParameter is lis.param. In a case of a campaign it gives the very value that the campaign declared.
func caseParameter(c *call) lua.LValue {
	name, fallback := c.input(1, "the name").text(), c.arg(2)
	text, given := c.session.Folder.Parameters[name]
	if !given || !c.session.Folder.Typed {
		return parameter(c)
	}
	plain := runfolder.DecodeValue(text)
	result := c.fromPlain(plain)
	kinds := map[lua.LValueType]string{lua.LTNumber: "a number", lua.LTBool: "true or false", lua.LTTable: "a list"}
	if kind := kinds[fallback.Type()]; kind != "" && result.Type() != fallback.Type() {
		c.fail("the campaign set %s to %s, but it must be %s", name, describe(result), kind)
	}
	c.session.Summary.Parameters[name] = plain
	return result
}

// fromPlain undoes plainData. A list of numbers becomes a vector, as it does from --set.
func (h *host) fromPlain(plain any) lua.LValue {
	switch plain := plain.(type) {
	case bool:
		return lua.LBool(plain)
	case float64:
		return lua.LNumber(plain)
	case string:
		return lua.LString(plain)
	case []any:
		list := h.vector(nil)
		for i, item := range plain {
			if _, isNumber := item.(float64); !isNumber {
				list.Metatable = lua.LNil
			}
			list.RawSetInt(i+1, h.fromPlain(item))
		}
		return list
	case map[string]any:
		table := h.active.NewTable()
		for _, name := range slices.Sorted(maps.Keys(plain)) {
			table.RawSetString(name, h.fromPlain(plain[name]))
		}
		return table
	}
	return lua.LNil
}
