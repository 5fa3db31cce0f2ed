package script

import (
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/internal/script/vm"
)

const entriesShown = 12

// shownFields are those that print gives of each class.
var shownFields = map[string][]string{
	"Model": {"dim"}, "Mesh": {"dim", "dimension"},
	"Prior": {"dim", "mean", "sd"}, "Posterior": {"dim"}, "Mode": {"x", "misfit", "converged"},
	"Subspace": {"rank", "iterations", "converged"}, "Estimate": {"estimator", "mean", "sd"},
	"Run": {"sampler", "exact", "chains", "draws", "ess_min", "rhat_max"},
}

// show writes a value briefly, for a reader.
func show(L *lua.LState, v lua.LValue) string {
	switch v := v.(type) {
	case lua.LNumber:
		return vm.NumberText(float64(v), 6)
	case lua.LString:
		return fmt.Sprintf("%q", string(v))
	}
	return L.ToStringMeta(v).String()
}

// showTable is __tostring of the tables that the module makes. It lists entries by name if they have names.
func showTable(L *lua.LState) int {
	table := L.CheckTable(1)
	var parts []string
	names, count := namesOf(table), table.Len()
	for i := range min(count, entriesShown) {
		if parts = append(parts, show(L, table.RawGetInt(i+1))); i < len(names) {
			parts[i] = names[i] + " = " + parts[i]
		}
	}
	if count > entriesShown {
		parts = append(parts, fmt.Sprintf("… %d in all", count))
	}
	for key, v := vm.Next(L, table, lua.LNil); count == 0 && key != lua.LNil; key, v = vm.Next(L, table, key) {
		parts = append(parts, key.String()+" = "+show(L, v))
	}
	L.Push(lua.LString("{" + strings.Join(parts, ", ") + "}"))
	return 1
}

func showObject(class string) lua.LGFunction {
	return func(L *lua.LState) int {
		text := "lis." + class
		var parts []string
		for _, name := range shownFields[class] {
			parts = append(parts, name+" = "+show(L, L.GetField(L.Get(1), name)))
		}
		if parts != nil {
			text += " {" + strings.Join(parts, ", ") + "}"
		}
		L.Push(lua.LString(text))
		return 1
	}
}

// join is __concat, so that what can be printed can also be joined to text.
func join(L *lua.LState) int {
	for side := 1; side <= 2; side++ {
		this, other := L.Get(side), L.Get(3-side)
		printable := L.GetMetaField(this, "__tostring") != lua.LNil
		if !lua.LVCanConvToString(this) && (!printable || !lua.LVCanConvToString(other)) {
			L.RaiseError("'..' joins text; to join lists, use lis.flatten { a, b }")
		}
	}
	L.Push(lua.LString(L.ToStringMeta(L.Get(1)).String() + L.ToStringMeta(L.Get(2)).String()))
	return 1
}
