package vm

import (
	"slices"

	lua "github.com/yuin/gopher-lua"
)

// gopher-lua keeps every index, which is a whole key from 1 to lua.MaxArrayIndex, in a table's array, however far out
// it lies. Here the array grows only by its next index, and those beyond wait in dict until it reaches them. So a list
// is always whole in the array, and LTable's Len, RawGetInt and ForEach serve for it. For any other table of a
// script's, use [RawGet], [RawSet] and [Next] in place of LTable's.

func asIndex(key lua.LValue) (int, bool) {
	x, ok := key.(lua.LNumber)
	i := int(x)
	return i, ok && lua.LNumber(i) == x && i >= 1 && i < lua.MaxArrayIndex
}

// RawGet is t[key] without metamethods.
func RawGet(t *lua.LTable, key lua.LValue) lua.LValue {
	if i, ok := asIndex(key); ok {
		return inside(t).get(i)
	}
	return t.RawGet(key)
}

// RawSet is t[key] = v without metamethods.
func RawSet(L *lua.LState, t *lua.LTable, key, v lua.LValue) {
	if i, ok := asIndex(key); ok {
		inside(t).set(i, v)
	} else {
		L.RawSet(t, key, v)
	}
}

func (t *table) get(i int) lua.LValue {
	if i <= len(t.array) {
		return t.array[i-1]
	} else if v, ok := t.dict[lua.LNumber(i)]; ok {
		return v
	}
	return lua.LNil
}

func (t *table) set(i int, v lua.LValue) {
	switch {
	case i <= len(t.array):
		t.array[i-1] = v
		t.trim()
	case isNil(v):
		delete(t.dict, lua.LNumber(i))
	case i == len(t.array)+1:
		t.array = append(t.array, v)
		t.gather()
	default:
		if t.dict == nil {
			t.dict = map[lua.LValue]lua.LValue{}
		}
		before := len(t.dict)
		t.dict[lua.LNumber(i)] = v
		if at, sorted := t.k2i[farKey]; sorted && len(t.dict) > before {
			t.keys[at] = farKey
		}
	}
}

// isNil is several times quicker than a comparison of interfaces.
func isNil(v lua.LValue) bool {
	_, ok := v.(*lua.LNilType)
	return ok
}

// trim drops the nils at the end of the array, over which every # would have to search.
func (t *table) trim() {
	for n := len(t.array); n > 0 && isNil(t.array[n-1]); n-- {
		t.array = t.array[:n-1]
	}
}

// gather moves into the array the indices that continue it.
func (t *table) gather() {
	for len(t.dict) > 0 {
		next := lua.LNumber(len(t.array) + 1)
		v, ok := t.dict[next]
		if !ok {
			return
		}
		delete(t.dict, next)
		t.array = append(t.array, v)
	}
}

// farKey holds a place among a table's keys, with no value. Its sorted far indices are kept there until one is added.
var farKey lua.LValue = &lua.LUserData{}

// farIndices lists the indices beyond the array in rising order, and perhaps some that have since been removed.
func (t *table) farIndices() []int {
	if len(t.dict) == 0 {
		return nil
	}
	at, ok := t.k2i[farKey]
	if !ok {
		if t.k2i == nil {
			t.k2i = map[lua.LValue]int{}
		}
		at = len(t.keys)
		t.k2i[farKey], t.keys = at, append(t.keys, farKey)
	}
	if t.keys[at] == farKey {
		var indices []int
		for key := range t.dict {
			if i, ok := asIndex(key); ok {
				indices = append(indices, i)
			}
		}
		slices.Sort(indices)
		t.keys[at] = &lua.LUserData{Value: indices}
	}
	return t.keys[at].(*lua.LUserData).Value.([]int)
}

// Next is Lua's next. Indices come first, in rising order, and then the other keys in the order of their first use.
// Scripts build data in that order, so it decides digests and results.
func Next(L *lua.LState, t *lua.LTable, key lua.LValue) (next, v lua.LValue) {
	keys := 0 // that have been passed
	if i, ok := asIndex(key); ok {
		next, v = inside(t).nextIndex(i)
	} else if isNil(key) {
		next, v = inside(t).nextIndex(0)
	} else if at, known := inside(t).k2i[key]; known {
		keys = at + 1
	} else {
		L.RaiseError("invalid key to 'next'")
	}
	if next != nil {
		return next, v
	}
	for _, next := range inside(t).keys[keys:] {
		if v := t.RawGetH(next); !isNil(v) {
			return next, v
		}
	}
	return lua.LNil, lua.LNil
}

func (t *table) nextIndex(after int) (key, v lua.LValue) {
	for i := after; i < len(t.array); i++ {
		if !isNil(t.array[i]) {
			return lua.LNumber(i + 1), t.array[i]
		}
	}
	far := t.farIndices()
	first, _ := slices.BinarySearch(far, after+1)
	for _, i := range far[first:] {
		if v := t.get(i); !isNil(v) {
			return lua.LNumber(i), v
		}
	}
	return nil, nil
}

// lookUp is object[key]. It follows an index through tables, and leaves all else to gopher-lua.
func lookUp(L *lua.LState, object, key lua.LValue) lua.LValue {
	i, isIndex := asIndex(key)
	if !isIndex {
		return L.GetTable(object, key)
	}
	for range lua.MaxTableGetLoop {
		if t, ok := object.(*lua.LTable); ok {
			if v := inside(t).get(i); !isNil(v) || isNil(t.Metatable) {
				return v
			}
		}
		heir, ok := L.GetMetaField(object, "__index").(*lua.LTable)
		if !ok {
			break
		}
		object = heir
	}
	return L.GetTable(object, key)
}

// store is object[key] = v, in the manner of lookUp.
func store(L *lua.LState, object, key, v lua.LValue) {
	i, isIndex := asIndex(key)
	for step := 0; isIndex && step < lua.MaxTableGetLoop; step++ {
		t, isTable := object.(*lua.LTable)
		if isTable && (isNil(t.Metatable) || !isNil(inside(t).get(i)) || isNil(L.GetMetaField(t, "__newindex"))) {
			inside(t).set(i, v)
			return
		}
		heir, ok := L.GetMetaField(object, "__newindex").(*lua.LTable)
		if !ok {
			break
		}
		object = heir
	}
	L.SetTable(object, key, v)
}
