package script

import (
	"maps"
	"slices"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/script/vm"
	"github.com/lisrun/lisrun/internal/spelling"
)

// namesField is where the metatable of a named vector keeps its names by position, and their positions by name.
const namesField = "__names"

// metatables belong to the tables that the module gives to a script.
type metatables struct {
	vector, plain, result *lua.LTable
	named                 map[*string]*lua.LTable // by the first of the names

	owners map[*lua.LTable]lua.LValue // of vectors of means: the result that also has their sds
}

func (h *host) newMetatables(L *lua.LState) metatables {
	printable := func(name string, events map[string]lua.LGFunction) *lua.LTable {
		meta := L.SetFuncs(L.NewTable(), map[string]lua.LGFunction{"__tostring": h.showTable, "__concat": join})
		h.noteLibrary(name, L.SetFuncs(meta, events))
		return meta
	}
	return metatables{
		vector: printable("vector.", h.vectorEvents(L)), plain: printable("plain.", nil),
		result: printable("result.", map[string]lua.LGFunction{"__index": missingField}),
		named:  map[*string]*lua.LTable{}, owners: map[*lua.LTable]lua.LValue{},
	}
}

// vector makes a Lua list with the arithmetic and methods of a vector.
func (h *host) vector(numbers []float64) *lua.LTable {
	table := h.active.CreateTable(len(numbers), 0)
	for i, x := range numbers {
		table.RawSetInt(i+1, lua.LNumber(x))
	}
	table.Metatable = h.meta.vector
	return table
}

// named makes a vector whose entries can also be read and set by the names of the unknowns, if they have any.
func (h *host) named(numbers []float64, names []string) lua.LValue {
	if numbers == nil {
		return lua.LNil
	}
	table := h.vector(numbers)
	if len(names) == 0 {
		return table
	}
	meta := h.meta.named[&names[0]]
	if meta == nil {
		meta = h.active.NewTable()
		h.meta.vector.ForEach(meta.RawSet)
		index := h.active.NewTable()
		for i, name := range names {
			index.RawSetInt(i+1, lua.LString(name))
			index.RawSetString(name, lua.LNumber(i+1))
		}
		meta.RawSetString(namesField, index)
		h.meta.named[&names[0]] = meta
	}
	table.Metatable = meta
	return table
}

// nameIndex is nil unless the value is a named vector.
func nameIndex(v lua.LValue) (index *lua.LTable) {
	if table, ok := v.(*lua.LTable); ok {
		if meta, ok := table.Metatable.(*lua.LTable); ok {
			index, _ = meta.RawGetString(namesField).(*lua.LTable)
		}
	}
	return index
}

func namesOf(v lua.LValue) (names []string) {
	if index := nameIndex(v); index != nil {
		for i := range index.Len() {
			names = append(names, index.RawGetInt(i+1).String())
		}
	}
	return names
}

// inOrderOf refuses a vector that has these names in another order, since its entries are taken by position.
func (v value) inOrderOf(names []string) value {
	own := namesOf(v.lua)
	if len(own) != len(names) || slices.Equal(own, names) ||
		!slices.Equal(slices.Sorted(slices.Values(own)), slices.Sorted(slices.Values(names))) {
		return v
	}
	i := 0
	for own[i] == names[i] {
		i++
	}
	const advice = "list its entries in the order that is needed"
	v.call.fail("%s has %q at index %d, where %q is needed; %s", v.name, own[i], i+1, names[i], advice)
	return v
}

// unknownsOf takes a number for each of a model's unknowns.
func (v value) unknownsOf(d framework.Description) []float64 {
	return v.inOrderOf(d.Names).sized(d.Dim)
}

func (h *host) matrix(rows [][]float64) *lua.LTable {
	table := h.active.CreateTable(len(rows), 0)
	for i, row := range rows {
		table.RawSetInt(i+1, h.vector(row))
	}
	table.Metatable = h.meta.plain
	return table
}

func (h *host) list(texts []string) *lua.LTable {
	table := h.active.CreateTable(len(texts), 0)
	for i, text := range texts {
		table.RawSetInt(i+1, lua.LString(text))
	}
	table.Metatable = h.meta.plain
	return table
}

func (h *host) integers(values []int) *lua.LTable {
	numbers := make([]float64, len(values))
	for i, x := range values {
		numbers[i] = float64(x)
	}
	return h.vector(numbers)
}

// table makes a table whose pairs come in the order of their names.
func (h *host) table(entries map[string]lua.LValue) *lua.LTable {
	table := h.active.CreateTable(0, len(entries))
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		table.RawSetString(name, entries[name])
	}
	table.Metatable = h.meta.plain
	return table
}

// result is a table in which a misspelt name is an error, not nil.
func (h *host) result(entries map[string]lua.LValue) *lua.LTable {
	table := h.table(entries)
	table.Metatable = h.meta.result
	if entries["sd"] != nil {
		h.noteMean(entries["mean"], table)
	}
	return table
}

func missingField(L *lua.LState) int {
	var known []string
	L.CheckTable(1).ForEach(func(key, _ lua.LValue) { known = append(known, key.String()) })
	vm.Raise(L, spelling.Unknown("field", L.Get(2).String(), known))
	return 0
}
