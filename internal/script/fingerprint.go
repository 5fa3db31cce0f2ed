package script

import (
	"cmp"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/script/vm"
	"github.com/lisrun/lisrun/inversion"
)

// Built-in functions whose results come from outside the values that a function can be seen to reach.
var (
	readsOutside = []string{"param", "read", "read_matrix", "open", "lines", "input", "popen", "execute", "getenv"}
	readsGlobals = []string{"getfenv", "require", "dofile", "load", "loadstring", "loadfile"}
)

// library is a table of built-in functions, with what it held before the script ran.
type library struct {
	name    string
	entries map[lua.LValue]lua.LValue
}

// fingerprint identifies Lua functions by their code and by every value that they can reach. Cases of a campaign
// therefore share a Lua model's stages exactly when the parameters that differ do not reach it.
func (h *host) fingerprint(values ...lua.LValue) runfolder.Key {
	f := fingerprinter{host: h, seen: map[lua.LValue]int{}}
	for _, v := range values {
		f.add(v)
	}
	return runfolder.NewKey(f.parts...)
}

type fingerprinter struct {
	host  *host
	seen  map[lua.LValue]int
	parts []any
}

func (f *fingerprinter) add(v lua.LValue) {
	switch v := v.(type) {
	case nil, *lua.LNilType:
		f.parts = append(f.parts, "nil")
		return
	case lua.LNumber:
		f.parts = append(f.parts, []float64{float64(v)})
		return
	case lua.LString, lua.LBool:
		f.parts = append(f.parts, v.Type().String(), v.String())
		return
	}
	if number, ok := f.seen[v]; ok {
		f.parts = append(f.parts, "again", number)
		return
	}
	f.seen[v] = len(f.seen)
	switch v := v.(type) {
	case *lua.LTable:
		f.addTable(v)
	case *lua.LFunction:
		f.addFunction(v)
	case *lua.LUserData:
		f.addObject(v)
	default:
		f.addOpaque(v)
	}
}

func (f *fingerprinter) addObject(data *lua.LUserData) {
	switch object := data.Value.(type) {
	case *model:
		if object.own == nil {
			f.parts = append(f.parts, object.Key())
		} else {
			f.addModel(object.own)
		}
	case *framework.Geometry:
		f.parts = append(f.parts, geometryKey(object), object.Sites)
	case *experiment.Prior:
		f.parts = append(f.parts, object.Key)
		f.addTexts(object.Names)
	case *inversion.Posterior:
		f.addOpaque(data)
		if own := f.host.luaModels[object]; own != nil {
			f.addModel(own)
		}
	default:
		f.addOpaque(data)
	}
}

func (f *fingerprinter) addModel(m *luaModel) {
	f.parts = append(f.parts, "model", m.description.Dim)
	f.addTexts(m.description.Names)
	if g := m.description.Geometry; g != nil {
		first, _ := g.Location(0)
		f.parts = append(f.parts, geometryKey(g), first)
	}
	for _, name := range luaModelFunctions {
		f.add(m.functions[name])
	}
}

func (f *fingerprinter) addTexts(texts []string) {
	f.parts = append(f.parts, len(texts))
	for _, text := range texts {
		f.parts = append(f.parts, text)
	}
}

// addOpaque stands in for a result, a file or a coroutine, which may depend on anything. Its number tells it from the
// others of the same script.
func (f *fingerprinter) addOpaque(v lua.LValue) {
	if f.host.opaque[v] == 0 {
		f.host.opaque[v] = len(f.host.opaque) + 1
	}
	f.parts = append(f.parts, "opaque", f.host.opaque[v], f.host.session.Folder.Draws)
	f.addEverything()
}

func (f *fingerprinter) addEverything() {
	f.parts = append(f.parts, f.host.sources, f.host.session.Folder.Parameters, f.host.session.Folder.Seed)
}

func (f *fingerprinter) addTable(table *lua.LTable) {
	var numbers []float64 // its leading run of them
	for x, ok := table.RawGetInt(1).(lua.LNumber); ok; x, ok = table.RawGetInt(len(numbers) + 1).(lua.LNumber) {
		numbers = append(numbers, float64(x))
	}
	// What a library holds of its own changes between releases, and not with the script.
	built := f.host.libraries[table]
	var keys []lua.LValue
	table.ForEach(func(key, v lua.LValue) {
		i, isNumber := key.(lua.LNumber)
		if isNumber && i >= 1 && int(i) <= len(numbers) && i == lua.LNumber(int(i)) {
			return
		}
		if _, below := v.(*lua.LTable); below || built.entries[key] != v {
			keys = append(keys, key)
		}
	})
	slices.SortStableFunc(keys, func(a, b lua.LValue) int {
		if x, ok := a.(lua.LNumber); ok && b.Type() == lua.LTNumber {
			return cmp.Compare(x, b.(lua.LNumber))
		}
		return cmp.Or(cmp.Compare(a.Type(), b.Type()), cmp.Compare(a.String(), b.String()))
	})
	f.parts = append(f.parts, "table", built.name, numbers, len(keys))
	for _, key := range keys {
		f.add(key)
		f.add(vm.RawGet(table, key))
	}
	f.add(table.Metatable)
}

func (f *fingerprinter) addFunction(function *lua.LFunction) {
	if name, ok := f.host.builtIn[function]; ok {
		f.parts = append(f.parts, "built in", name)
		f.addReach(name[strings.LastIndex(name, ".")+1:], function.Env)
		return
	} else if function.IsG { // an iterator or a wrapped coroutine
		f.addOpaque(function)
		return
	}
	for _, upvalue := range function.Upvalues {
		if upvalue != nil {
			f.add(upvalue.Value())
		}
	}
	f.add(function.Env.Metatable)
	f.addCode(function.Proto, function.Env)
}

// addReach allows for what a built-in function of this name may read.
func (f *fingerprinter) addReach(name string, globals *lua.LTable) {
	if slices.Contains(readsGlobals, name) {
		f.add(globals)
	} else if !slices.Contains(readsOutside, name) {
		return
	}
	f.addEverything()
	f.parts = append(f.parts, f.host.writes) // the script may have rewritten what it reads
}

func (f *fingerprinter) addCode(proto *lua.FunctionProto, globals *lua.LTable) {
	const opcodeShift, constantMask = 26, 1<<18 - 1 // gopher-lua's layout of an instruction
	f.parts = append(f.parts, proto.Code, proto.NumParameters)
	for _, instruction := range proto.Code {
		opcode, index := int(instruction>>opcodeShift), int(instruction&constantMask)
		if opcode == lua.OP_GETGLOBAL && index < len(proto.Constants) {
			f.add(globals.RawGet(proto.Constants[index]))
		}
	}
	for _, constant := range proto.Constants {
		f.add(constant)
		if name, ok := constant.(lua.LString); ok && slices.Contains(readsOutside, string(name)) {
			f.addReach(string(name), globals) // it may be a field of a library
		}
	}
	for _, inner := range proto.FunctionPrototypes {
		f.addCode(inner, globals)
	}
}

// noteLibrary remembers a table of built-in functions, and those below it, by name.
func (h *host) noteLibrary(name string, table *lua.LTable) {
	built := library{name, map[lua.LValue]lua.LValue{}}
	h.libraries[table] = built
	table.ForEach(func(key, v lua.LValue) {
		built.entries[key] = v
		switch v := v.(type) {
		case *lua.LFunction:
			if old := h.builtIn[v]; old == "" || name+key.String() < old { // one name, whatever the order
				h.builtIn[v] = name + key.String()
			}
		case *lua.LTable:
			if _, known := h.libraries[v]; !known && key.String() != "loaded" {
				h.noteLibrary(name+key.String()+".", v)
			}
		}
	})
}

// native makes a function that holds no state of its own, so that its name identifies it.
func (h *host) native(L *lua.LState, name string, run lua.LGFunction) *lua.LFunction {
	function := L.NewFunction(run)
	h.builtIn[function] = name
	return function
}
