package script

import (
	"cmp"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/cmd/lisrun/internal/store"
)

// fingerprint identifies Lua functions by the script's text and by every value that they can reach. Cases of a
// campaign therefore share a Lua model's stages exactly when the parameters that differ do not reach it.
func (h *host) fingerprint(values ...lua.LValue) store.Key {
	f := fingerprinter{host: h, seen: map[lua.LValue]int{}}
	for _, v := range values {
		f.add(v)
	}
	return store.NewKey(h.sources, store.NewKey(f.parts...))
}

type fingerprinter struct {
	host  *host
	seen  map[lua.LValue]int
	parts []any
}

func (f *fingerprinter) add(v lua.LValue) {
	switch v := v.(type) {
	case *lua.LTable, *lua.LFunction:
		if number, ok := f.seen[v]; ok {
			f.parts = append(f.parts, "again", number)
			return
		}
		f.seen[v] = len(f.seen)
		if table, ok := v.(*lua.LTable); ok {
			f.addTable(table)
		} else {
			f.addFunction(v.(*lua.LFunction))
		}
	case *lua.LUserData:
		switch object := v.Value.(type) {
		case *model:
			if object.own == nil {
				f.parts = append(f.parts, object.Key())
				return
			}
			for _, name := range luaModelFunctions {
				f.add(object.own.functions[name])
			}
		default: // a result or a file, which may depend on anything
			f.addEverything()
		}
	case lua.LNumber, lua.LString, lua.LBool:
		f.parts = append(f.parts, v.Type().String(), v.String())
	default:
		f.parts = append(f.parts, "nil")
	}
}

func (f *fingerprinter) addEverything() {
	f.parts = append(f.parts, f.host.session.Folder.Parameters, f.host.session.Folder.Seed)
}

func (f *fingerprinter) addTable(table *lua.LTable) {
	if table == f.host.vectorMeta || f.host.libraries[table] {
		return // what the libraries hold changes between releases, and not with the script
	}
	var keys []lua.LValue
	table.ForEach(func(key, _ lua.LValue) { keys = append(keys, key) })
	slices.SortStableFunc(keys, func(a, b lua.LValue) int {
		if x, ok := a.(lua.LNumber); ok && b.Type() == lua.LTNumber {
			return cmp.Compare(x, b.(lua.LNumber))
		}
		return cmp.Or(cmp.Compare(a.Type(), b.Type()), cmp.Compare(a.String(), b.String()))
	})
	f.parts = append(f.parts, "table", len(keys))
	for _, key := range keys {
		f.add(key)
		f.add(table.RawGet(key))
	}
	f.add(table.Metatable)
}

func (f *fingerprinter) addFunction(function *lua.LFunction) {
	if function.IsG { // built in, and known only by its name
		f.parts = append(f.parts, "built in", f.host.builtIn[function])
		if f.host.builtIn[function] == "lis.param" {
			f.addEverything()
		}
		return
	}
	f.parts = append(f.parts, function.Proto.SourceName, function.Proto.LineDefined)
	for _, upvalue := range function.Upvalues {
		if upvalue != nil {
			f.add(upvalue.Value())
		}
	}
	f.addConstants(function.Proto, function.Env)
}

// addConstants takes every name in a function for a global that it may read. Numbers tell apart functions on one line.
func (f *fingerprinter) addConstants(proto *lua.FunctionProto, globals *lua.LTable) {
	for _, constant := range proto.Constants {
		f.add(constant)
		if name, ok := constant.(lua.LString); ok {
			if slices.Contains([]lua.LString{"param", "_G", "getfenv", "require", "dofile", "read", "read_matrix", "open", "lines"}, name) {
				f.addEverything()
			}
			f.add(globals.RawGet(name))
		}
	}
	for _, inner := range proto.FunctionPrototypes {
		f.addConstants(inner, globals)
	}
}

// noteLibrary remembers a table of built-in functions, and those below it, by name.
func (h *host) noteLibrary(name string, table *lua.LTable) {
	h.libraries[table] = true
	table.ForEach(func(key, v lua.LValue) {
		switch v := v.(type) {
		case *lua.LFunction:
			if old := h.builtIn[v]; old == "" || name+key.String() < old { // one name, whatever the order
				h.builtIn[v] = name + key.String()
			}
		case *lua.LTable:
			if !h.libraries[v] && key.String() != "loaded" {
				h.noteLibrary(name+key.String()+".", v)
			}
		}
	})
}
