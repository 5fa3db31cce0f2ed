package vm

import (
	"sort"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// repairTables replaces functions that overflow the stack, or that count entries set to nil as part of a list.
func repairTables(L *lua.LState) {
	functions := library(L, "table")
	L.SetGlobal("unpack", L.NewFunction(unpack))
	functions.RawSetString("unpack", L.GetGlobal("unpack"))
	L.SetFuncs(functions, map[string]lua.LGFunction{"concat": concat, "pack": pack, "remove": remove, "sort": sortList})
}

func concat(L *lua.LState) int {
	list, separator := L.CheckTable(1), L.OptString(2, "")
	var text strings.Builder
	for i, last := L.OptInt(3, 1), L.OptInt(4, list.Len()); i <= last; i++ {
		item := list.RawGet(lua.LNumber(i))
		if !lua.LVCanConvToString(item) {
			L.RaiseError("invalid value (%s) at index %d in table for 'concat'", item.Type(), i)
		}
		text.WriteString(item.String())
		if i < last {
			text.WriteString(separator)
		}
	}
	return give(L, lua.LString(text.String()))
}

func unpack(L *lua.LState) int {
	list := L.CheckTable(1)
	first, last := L.OptInt(2, 1), L.OptInt(3, list.Len())
	if float64(last)-float64(first) > maxStack/4 {
		L.RaiseError("too many results to unpack; the limit is %d", maxStack/4)
	}
	for i := first; i <= last; i++ {
		L.Push(list.RawGet(lua.LNumber(i)))
	}
	return max(0, last-first+1)
}

func pack(L *lua.LState) int {
	list := L.CreateTable(L.GetTop(), 1)
	for i, v := range arguments(L) {
		list.RawSetInt(i+1, v)
	}
	list.RawSetString("n", lua.LNumber(L.GetTop()))
	return give(L, list)
}

func remove(L *lua.LState) int {
	list := L.CheckTable(1)
	length := list.Len()
	at := L.OptInt(2, length)
	if at < 1 || at > length {
		return 0
	}
	return give(L, list.Remove(at))
}

func sortList(L *lua.LState) int {
	list, less := L.CheckTable(1), L.OptFunction(2, nil)
	items := make([]lua.LValue, list.Len())
	for i := range items {
		items[i] = list.RawGetInt(i + 1)
	}
	sort.Slice(items, func(i, j int) bool {
		if less == nil {
			return L.LessThan(items[i], items[j])
		}
		give(L, less, items[i], items[j])
		L.Call(2, 1)
		defer L.Pop(1)
		return lua.LVAsBool(L.Get(-1))
	})
	for i, item := range items {
		list.RawSetInt(i+1, item)
	}
	return 0
}
