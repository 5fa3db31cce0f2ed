package vm

import (
	"sort"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// maxResults is the most values that one call may return.
const maxResults = maxStack / 4

func repairTables(L *lua.LState) {
	nextPair, nextItem := L.NewFunction(next), L.NewFunction(nextItem)
	L.SetFuncs(L.G.Global, map[string]lua.LGFunction{
		"next":   next,
		"unpack": unpack,
		"pairs":  func(L *lua.LState) int { return give(L, nextPair, L.CheckTable(1), lua.LNil) },
		"ipairs": func(L *lua.LState) int { return give(L, nextItem, L.CheckTable(1), lua.LNumber(0)) },
		"rawget": func(L *lua.LState) int { return give(L, RawGet(L.CheckTable(1), L.CheckAny(2))) },
		"rawset": func(L *lua.LState) int {
			RawSet(L, L.CheckTable(1), L.CheckAny(2), L.CheckAny(3))
			return give(L, L.Get(1))
		},
		"select": selectArguments,
	})
	functions := L.SetFuncs(library(L, "table"), map[string]lua.LGFunction{
		"concat": concat, "foreach": forEach, "foreachi": forEachItem, "insert": insert, "maxn": largestKey,
		"pack": pack, "remove": remove, "sort": sortList,
	})
	functions.RawSetString("unpack", L.GetGlobal("unpack"))
}

func item(list *lua.LTable, i int) lua.LValue { return RawGet(list, lua.LNumber(i)) }

func next(L *lua.LState) int {
	key, v := Next(L, L.CheckTable(1), L.Get(2))
	if isNil(key) {
		return give(L, lua.LNil)
	}
	return give(L, key, v)
}

func nextItem(L *lua.LState) int {
	i := intArg(L, 2) + 1
	if v := item(L.CheckTable(1), i); !isNil(v) {
		return give(L, lua.LNumber(i), v)
	}
	return 0
}

func selectArguments(L *lua.LState) int {
	count := L.GetTop() - 1
	if text, ok := L.Get(1).(lua.LString); ok && strings.HasPrefix(string(text), "#") {
		return give(L, lua.LNumber(count))
	}
	first := intArg(L, 1)
	if first < 0 {
		first += count + 1
	}
	if first < 1 {
		L.ArgError(1, "index out of range")
	}
	return max(0, count-first+1)
}

func concat(L *lua.LState) int {
	list, separator := L.CheckTable(1), optionalText(L, 2, "")
	var text strings.Builder
	for i, last := optionalInt(L, 3, 1), optionalInt(L, 4, list.Len()); i <= last; i++ {
		v := item(list, i)
		if !lua.LVCanConvToString(v) {
			L.RaiseError("invalid value (%s) at index %d in table for 'concat'", v.Type(), i)
		}
		text.WriteString(v.String())
		if i < last {
			text.WriteString(separator)
		}
		requireLength(L, float64(text.Len()))
	}
	return give(L, lua.LString(text.String()))
}

func unpack(L *lua.LState) int {
	list := L.CheckTable(1)
	first, last := optionalInt(L, 2, 1), optionalInt(L, 3, list.Len())
	if last-first > maxResults {
		L.RaiseError("too many results to unpack; the limit is %d", maxResults)
	}
	for i := first; i <= last; i++ {
		L.Push(item(list, i))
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

func insert(L *lua.LState) int {
	list, v := L.CheckTable(1), L.Get(-1)
	length := list.Len()
	at := length + 1
	if L.GetTop() == 3 {
		at = intArg(L, 2)
	} else if L.GetTop() != 2 {
		L.RaiseError("wrong number of arguments to 'insert' (of a call that gives several values, (f(x)) keeps the first)")
	}
	if first := max(at, 1); first <= length {
		RawSet(L, list, lua.LNumber(length+1), item(list, length))
		array := inside(list).array
		copy(array[first:length], array[first-1:])
	}
	for i := 1; i > at; i-- {
		checkInterrupt(L)
		RawSet(L, list, lua.LNumber(i), item(list, i-1))
	}
	RawSet(L, list, lua.LNumber(at), v)
	return 0
}

func remove(L *lua.LState) int {
	list := L.CheckTable(1)
	length := list.Len()
	at := optionalInt(L, 2, length)
	if at < 1 || at > length {
		return 0
	}
	removed := list.Remove(at)
	inside(list).trim()
	return give(L, removed)
}

func largestKey(L *lua.LState) int {
	largest := lua.LNumber(L.CheckTable(1).Len())
	for key := range inside(L.CheckTable(1)).dict {
		if x, ok := key.(lua.LNumber); ok {
			largest = max(largest, x)
		}
	}
	return give(L, largest)
}

func forEach(L *lua.LState) int {
	t, visit := L.CheckTable(1), L.CheckFunction(2)
	for key, v := Next(L, t, lua.LNil); !isNil(key); key, v = Next(L, t, key) {
		if found := result(L, visit, key, v); !isNil(found) {
			return give(L, found)
		}
	}
	return 0
}

func forEachItem(L *lua.LState) int {
	list, visit := L.CheckTable(1), L.CheckFunction(2)
	for i := range list.Len() {
		if found := result(L, visit, lua.LNumber(i+1), item(list, i+1)); !isNil(found) {
			return give(L, found)
		}
	}
	return 0
}

func sortList(L *lua.LState) int {
	list, less := L.CheckTable(1), L.OptFunction(2, nil)
	items := make([]lua.LValue, list.Len())
	copy(items, inside(list).array)
	sort.Slice(items, func(i, j int) bool {
		if less == nil {
			checkInterrupt(L)
			return L.LessThan(items[i], items[j])
		}
		return lua.LVAsBool(result(L, less, items[i], items[j]))
	})
	for i, v := range items {
		RawSet(L, list, lua.LNumber(i+1), v)
	}
	return 0
}
