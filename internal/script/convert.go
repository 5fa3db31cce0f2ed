package script

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"

	lua "github.com/yuin/gopher-lua"
)

// listLength refuses a table that is not a list, where the length operator would quietly stop at a gap. One with a
// metatable, such as the columns of a file, may also have its entries under names.
func listLength(table *lua.LTable) (length int, err error) {
	count := 0
	table.ForEach(func(key, _ lua.LValue) {
		index, isNumber := key.(lua.LNumber)
		switch {
		case isNumber && index >= 1 && index == lua.LNumber(int(index)):
			length, count = max(length, int(index)), count+1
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

// rowOrColumn reads a matrix that has a single row or a single column.
func rowOrColumn(table *lua.LTable) (numbers []float64, ok bool) {
	if table.RawGetInt(1).Type() != lua.LTTable {
		return nil, false
	}
	rows, err := listLength(table)
	for i := 1; err == nil && i <= rows; i++ {
		row, err := readNumbers(nil, table.RawGetInt(i))
		if err != nil || len(row) == 0 || rows > 1 && len(row) > 1 {
			return nil, false
		}
		numbers = append(numbers, row...)
	}
	return numbers, err == nil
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
		if length, _ := listLength(v); length > 0 {
			return plainList(v, depth)
		}
		entries := map[string]any{}
		var failure error
		v.ForEach(func(key, entry lua.LValue) {
			if failure != nil { // to go on round a cycle would take exponential time
				return
			}
			var err error
			if entries[key.String()], err = plainData(entry, depth+1); err != nil {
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
