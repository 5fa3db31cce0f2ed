package script

import (
	"fmt"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/internal/script/vm"
	"github.com/lisrun/lisrun/internal/words"
)

const (
	entriesShown = 12
	digitsShown  = 6 // at least; a mean has as many as its sd needs
)

// shownFields are those that print gives of each class.
var shownFields = map[string][]string{
	"Model": {"dim"}, "Mesh": {"dim", "dimension"},
	"Prior": {"dim", "mean", "sd"}, "Posterior": {"dim"}, "Mode": {"x", "misfit", "converged"},
	"Subspace": {"rank", "iterations", "converged"}, "Estimate": {"estimator", "mean", "sd"},
	"Run": {"sampler", "exact", "chains", "draws", "ess_min", "rhat_max"},
}

// noteMean lets a vector of means find its sds when it is printed by itself.
func (h *host) noteMean(mean, owner lua.LValue) {
	if table, ok := mean.(*lua.LTable); ok {
		h.meta.owners[table] = owner
	}
}

// show writes a value briefly, for a reader. If it is a mean, sd is its sd, and otherwise nil.
func show(L *lua.LState, v, sd lua.LValue) string {
	switch v := v.(type) {
	case lua.LNumber:
		spread, _ := sd.(lua.LNumber)
		return vm.NumberText(float64(v), max(digitsShown, words.Digits(float64(v), float64(spread))))
	case *lua.LTable:
		if sds, ok := sd.(*lua.LTable); ok {
			return showEntries(L, v, sds)
		}
	case lua.LString:
		return fmt.Sprintf("%q", string(v))
	}
	return L.ToStringMeta(v).String()
}

// showTable is __tostring of the tables that the module makes. It lists entries by name if they have names.
func (h *host) showTable(L *lua.LState) int {
	table, sds := L.CheckTable(1), L.NewTable()
	if owner := h.meta.owners[table]; owner != nil {
		if found, ok := L.GetField(owner, "sd").(*lua.LTable); ok {
			sds = found
		}
	}
	L.Push(lua.LString(showEntries(L, table, sds)))
	return 1
}

func showEntries(L *lua.LState, table, sds *lua.LTable) string {
	var parts []string
	names, count := namesOf(table), table.Len()
	for i := range min(count, entriesShown) {
		if parts = append(parts, show(L, table.RawGetInt(i+1), sds.RawGetInt(i+1))); i < len(names) {
			parts[i] = names[i] + " = " + parts[i]
		}
	}
	if count > entriesShown {
		parts = append(parts, fmt.Sprintf("… %d in all", count))
	}
	for key, v := vm.Next(L, table, lua.LNil); count == 0 && key != lua.LNil; key, v = vm.Next(L, table, key) {
		sd := lua.LNil
		if key == lua.LString("mean") {
			sd = table.RawGetString("sd")
		}
		parts = append(parts, key.String()+" = "+show(L, v, sd))
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

func showObject(class string) lua.LGFunction {
	return func(L *lua.LState) int {
		text := "lis." + class
		var parts []string
		for _, name := range shownFields[class] {
			sd := lua.LNil
			if name == "mean" {
				sd = L.GetField(L.Get(1), "sd")
			}
			parts = append(parts, name+" = "+show(L, L.GetField(L.Get(1), name), sd))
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
