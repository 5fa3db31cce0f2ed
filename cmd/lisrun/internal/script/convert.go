package script

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	lua "github.com/yuin/gopher-lua"
)

// listLength refuses a table that is not a list, where the length operator would quietly stop at a gap. A vector with
// a metatable may also have its entries under names.
func listLength(table *lua.LTable) (length int, err error) {
	length, count := table.MaxN(), 0
	table.ForEach(func(key, _ lua.LValue) {
		index, isNumber := key.(lua.LNumber)
		switch {
		case isNumber && index >= 1 && int(index) <= length && index == lua.LNumber(int(index)):
			count++
		case isNumber:
			err = fmt.Errorf("has an entry at index %v; lists count 1, 2, 3 …", index)
		case table.Metatable == lua.LNil:
			err = fmt.Errorf("must be a list, but has an entry named %q", key.String())
		}
	})
	for i := 1; err == nil && count < length && i <= length; i++ {
		if table.RawGetInt(i) == lua.LNil {
			err = fmt.Errorf("has no value at index %d", i)
		}
	}
	return length, err
}

// readNumbers appends a list of numbers to dst[:0]. Its errors continue a sentence that names the list.
func readNumbers(dst []float64, v lua.LValue) ([]float64, error) {
	table, ok := v.(*lua.LTable)
	if !ok {
		return nil, fmt.Errorf("must be a list of numbers, not %s", describe(v))
	}
	length, err := listLength(table)
	if err != nil {
		return nil, err
	}
	if dst = dst[:0]; dst == nil {
		dst = make([]float64, 0, length)
	}
	for i := 1; i <= length; i++ {
		x, ok := table.RawGetInt(i).(lua.LNumber)
		if !ok {
			return nil, fmt.Errorf("must hold numbers, but has %s at index %d", describe(table.RawGetInt(i)), i)
		}
		dst = append(dst, float64(x))
	}
	return dst, nil
}

// fill reads a list of exactly len(dst) numbers; one number may stand for a list of one.
func fill(dst []float64, v lua.LValue, what string) error {
	if x, ok := v.(lua.LNumber); ok && len(dst) == 1 {
		dst[0] = float64(x)
		return nil
	}
	numbers, err := readNumbers(dst[:0:len(dst)], v)
	if err != nil {
		return fmt.Errorf("%s %w", what, err)
	} else if len(numbers) != len(dst) {
		return fmt.Errorf("%s has %d values, but %d are needed", what, len(numbers), len(dst))
	}
	return nil
}

// vector makes a Lua list with the arithmetic and methods of a vector.
func (h *host) vector(numbers []float64) *lua.LTable {
	table := h.active.CreateTable(len(numbers), 0)
	for i, x := range numbers {
		table.RawSetInt(i+1, lua.LNumber(x))
	}
	table.Metatable = h.vectorMeta
	return table
}

// named makes a vector whose entries can also be read by the names of the unknowns, if they have any.
func (h *host) named(numbers []float64, names []string) lua.LValue {
	if numbers == nil {
		return lua.LNil
	}
	table := h.vector(numbers)
	for i, name := range names {
		table.RawSetString(name, lua.LNumber(numbers[i]))
	}
	return table
}

func (h *host) matrix(rows [][]float64) *lua.LTable {
	table := h.active.CreateTable(len(rows), 0)
	for i, row := range rows {
		table.RawSetInt(i+1, h.vector(row))
	}
	return table
}

func (h *host) list(texts []string) *lua.LTable {
	table := h.active.CreateTable(len(texts), 0)
	for i, text := range texts {
		table.RawSetInt(i+1, lua.LString(text))
	}
	return table
}

// json encodes a table of plain data; a missing one is an empty object.
func (v value) json() json.RawMessage {
	if !v.given() {
		return json.RawMessage("{}")
	} else if v.lua.Type() != lua.LTTable {
		v.want("a table")
	}
	plain, err := plainData(v.lua, 0)
	if err != nil {
		v.call.fail("%s%w", v.name, err)
	}
	text, err := json.Marshal(plain)
	v.call.check(err)
	return text
}

// plainData converts to what encoding/json takes. Its errors continue the path to the faulty entry.
func plainData(v lua.LValue, depth int) (any, error) {
	switch v := v.(type) {
	case *lua.LNilType:
		return nil, nil
	case lua.LBool:
		return bool(v), nil
	case lua.LString:
		return string(v), nil
	case lua.LNumber:
		if x := float64(v); math.IsNaN(x) || math.IsInf(x, 0) {
			return nil, fmt.Errorf(" is %v", x)
		}
		return float64(v), nil
	case *lua.LTable:
		if depth > 20 {
			return nil, errors.New(" is nested too deeply; does the table contain itself?")
		}
		if v.MaxN() > 0 {
			return plainList(v, depth)
		}
		entries := map[string]any{}
		var failure error
		v.ForEach(func(key, entry lua.LValue) {
			var err error
			if entries[key.String()], err = plainData(entry, depth+1); err != nil && failure == nil {
				failure = fmt.Errorf(".%s%w", key, err)
			}
		})
		return entries, failure
	}
	return nil, fmt.Errorf(" is %s; only numbers, text, true, false and tables can be passed", describe(v))
}

func plainList(table *lua.LTable, depth int) (any, error) {
	length, err := listLength(table)
	if err != nil {
		return nil, fmt.Errorf(" %w", err)
	}
	list := make([]any, length)
	for i := range list {
		if list[i], err = plainData(table.RawGetInt(i+1), depth+1); err != nil {
			return nil, fmt.Errorf("[%d]%w", i+1, err)
		}
	}
	return list, nil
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
	return table
}
