package script

import (
	"fmt"
	"math"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/framework/memory"
	"github.com/lisrun/lisrun/internal/spelling"
)

// value is something that a script passed. Its methods convert it, or end the call with an error that names it.
type value struct {
	call *call
	name string
	lua  lua.LValue
}

func (v value) given() bool { return v.lua != lua.LNil }

func (v value) isNumber() bool { return v.lua.Type() == lua.LTNumber }

func (v value) want(what string) {
	if !v.given() {
		v.call.fail("%s is missing; it must be %s", v.name, what)
	}
	v.call.fail("%s must be %s, not %s", v.name, what, describe(v.lua))
}

func describe(v lua.LValue) string {
	switch v := v.(type) {
	case lua.LString:
		return fmt.Sprintf("the text %.60q", string(v))
	case *lua.LUserData:
		if meta, ok := v.Metatable.(*lua.LTable); ok && meta.RawGetString("__name") != lua.LNil {
			return "a lis." + meta.RawGetString("__name").String()
		}
		return "a file"
	case *lua.LTable, *lua.LFunction, *lua.LState:
		return "a " + v.Type().String()
	}
	return v.String()
}

// or stands in a default for a value that was not given.
func (v value) or(fallback any) value {
	if v.given() {
		return v
	}
	switch fallback := fallback.(type) {
	case int:
		v.lua = lua.LNumber(fallback)
	case float64:
		v.lua = lua.LNumber(fallback)
	case string:
		v.lua = lua.LString(fallback)
	case bool:
		v.lua = lua.LBool(fallback)
	}
	return v
}

func (v value) numberIf(what string, valid func(float64) bool) float64 {
	n, ok := v.lua.(lua.LNumber)
	if !ok || !valid(float64(n)) {
		v.want(what)
	}
	return float64(n)
}

func finite(x float64) bool { return x-x == 0 }

func (v value) number() float64 { return v.numberIf("a finite number", finite) }

func (v value) positive() float64 {
	return v.numberIf("a positive number", func(x float64) bool { return x > 0 && finite(x) })
}

func (v value) nonNegative() float64 {
	return v.numberIf("a number of 0 or more", func(x float64) bool { return x >= 0 && finite(x) })
}

func (v value) fraction() float64 {
	return v.numberIf("a number between 0 and 1", func(x float64) bool { return x > 0 && x < 1 })
}

func (v value) between(least, most int) int {
	return int(v.numberIf(fmt.Sprintf("a whole number from %d to %d", least, most), func(x float64) bool {
		return x == math.Trunc(x) && x >= float64(least) && x <= float64(most)
	}))
}

func (v value) count(least int) int { return v.between(least, 1e9) }

// length is a count of numbers that are about to be made.
func (v value) length(least int) int {
	n := v.between(least, maxLength)
	v.call.requireRoom(n)
	return n
}

// maxLength keeps a list within the array part of gopher-lua's tables.
const maxLength = 50_000_000

// requireRoom allows for the several vectors that one of this length brings with it.
func (c *call) requireRoom(n int) {
	if n > maxLength {
		c.fail("%d unknowns are beyond the limit of %d", n, maxLength)
	}
	c.check(memory.Require(200*float64(n), fmt.Sprintf("working with %d numbers", n)))
}

func (v value) flag() bool {
	b, ok := v.lua.(lua.LBool)
	if !ok {
		v.want("true or false")
	}
	return bool(b)
}

func (v value) text() string {
	s, ok := v.lua.(lua.LString)
	if !ok {
		v.want("text")
	}
	return string(s)
}

func (v value) choice(known ...string) string {
	text := v.text()
	if !slices.Contains(known, text) {
		v.call.check(spelling.Unknown(v.name, text, known))
	}
	return text
}

func (v value) function() lua.LValue {
	if v.lua.Type() != lua.LTFunction {
		v.want("a function")
	}
	return v.lua
}

// items are the entries of a list.
func (v value) items() []value {
	table, ok := v.lua.(*lua.LTable)
	if !ok {
		v.want("a list")
	}
	length, err := listLength(table)
	if err != nil {
		v.call.fail("%s %w", v.name, err)
	}
	items := make([]value, length)
	for i := range items {
		items[i] = value{v.call, fmt.Sprintf("%s[%d]", v.name, i+1), table.RawGetInt(i + 1)}
	}
	return items
}

// texts takes a list of texts, one text, or nothing.
func (v value) texts() (texts []string) {
	if v.lua.Type() == lua.LTString {
		return []string{v.text()}
	} else if !v.given() {
		return nil
	}
	for _, item := range v.items() {
		texts = append(texts, item.text())
	}
	return texts
}

// names are those of the unknowns, if they were given.
func (v value) names() []string { return v.call.distinct(v.texts()) }

func (c *call) distinct(names []string) []string {
	first := map[string]int{}
	for i, name := range names {
		if name == "" {
			c.fail("the name of unknown %d is empty", i+1)
		} else if first[name] != 0 {
			c.fail("unknowns %d and %d are both named %q", first[name], i+1, name)
		}
		first[name] = i + 1
	}
	return names
}

// numbers is a vector that may hold NaN and ±Inf. A matrix of one row or one column, as files give, serves too.
func (v value) numbers() []float64 {
	if v.lua.Type() != lua.LTTable {
		v.want("a list of numbers")
	}
	if numbers, ok := rowOrColumn(v.lua.(*lua.LTable)); ok {
		return numbers
	}
	numbers, err := readNumbers(nil, v.lua)
	if err != nil {
		v.call.fail("%s %w", v.name, err)
	}
	return numbers
}

func (v value) vector() []float64 { return v.allFinite(v.numbers()) }

func (v value) allFinite(numbers []float64) []float64 {
	if i := slices.IndexFunc(numbers, func(x float64) bool { return !finite(x) }); i >= 0 {
		v.call.fail("%s has %v at index %d", v.name, numbers[i], i+1)
	}
	return numbers
}

// sized takes exactly n numbers; one number may stand for a list of one.
func (v value) sized(n int) []float64 {
	if n == 1 && v.isNumber() {
		return []float64{v.number()}
	}
	return v.hasLength(v.vector(), n)
}

func (v value) hasLength(numbers []float64, n int) []float64 {
	if len(numbers) != n {
		v.call.fail("%s has %d values, but %d are needed", v.name, len(numbers), n)
	}
	return numbers
}

// spread takes n numbers, or one that stands for them all. They may be NaN or ±Inf.
func (v value) spread(n int) []float64 {
	if x, ok := v.lua.(lua.LNumber); ok {
		return slices.Repeat([]float64{float64(x)}, n)
	} else if v.lua.Type() != lua.LTTable {
		v.want("a number or a list of numbers")
	}
	return v.hasLength(v.numbers(), n)
}

// rows is a list of equally long rows, which may hold NaN and ±Inf.
func (v value) rows() [][]float64 {
	if v.lua.Type() != lua.LTTable {
		v.want("a list of rows")
	}
	var rows [][]float64
	for i, item := range v.items() {
		item.name = fmt.Sprintf("row %d of %s", i+1, v.name)
		if item.isNumber() {
			v.call.fail("%s must be a list of rows, as in { { 1, 0 }, { 0, 1 } }, not a list of numbers", v.name)
		}
		if rows = append(rows, item.numbers()); i > 0 {
			item.hasLength(rows[i], len(rows[0]))
		}
	}
	if len(rows) == 0 {
		v.call.fail("%s has no rows", v.name)
	}
	return rows
}

func (v value) matrix() [][]float64 {
	rows := v.rows()
	for i, row := range rows {
		value{v.call, fmt.Sprintf("row %d of %s", i+1, v.name), nil}.allFinite(row)
	}
	return rows
}

// nested reports whether the value is a list of lists.
func (v value) nested() bool {
	table, ok := v.lua.(*lua.LTable)
	return ok && table.RawGetInt(1).Type() == lua.LTTable
}

// instance is the Go value behind an object; what describes it for a message.
func instance[T any](v value, what string) T {
	object, ok := tryInstance[T](v)
	if !ok {
		v.want(what)
	}
	return object
}

func tryInstance[T any](v value) (object T, ok bool) {
	if data, isData := v.lua.(*lua.LUserData); isData {
		object, ok = data.Value.(T)
	}
	return object, ok
}

// options is a table of named values.
type options struct {
	call  *call
	table *lua.LTable
}

// options refuses names that are not known. A missing table is an empty one.
func (v value) options(known ...string) options {
	if !v.given() {
		return options{v.call, v.call.L.NewTable()}
	}
	table, ok := v.lua.(*lua.LTable)
	if !ok {
		v.want("a table of options, as in { name = value }")
	}
	for _, name := range v.keys() {
		if !slices.Contains(known, name) {
			v.call.check(spelling.Unknown("option", name, known))
		}
	}
	return options{v.call, table}
}

// keys are the names in a table of named values, sorted.
func (v value) keys() (keys []string) {
	table, ok := v.lua.(*lua.LTable)
	if !ok {
		v.want("a table, as in { name = value }")
	}
	table.ForEach(func(key, _ lua.LValue) {
		if key.Type() != lua.LTString {
			v.call.fail("%s has a value without a name; write name = value", v.name)
		}
		keys = append(keys, key.String())
	})
	slices.Sort(keys)
	return keys
}

func (o options) get(name string) value { return value{o.call, name, o.table.RawGetString(name)} }

// oneOf returns the name of the only one of these options that was given.
func (o options) oneOf(names ...string) string {
	given := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !o.get(name).given() })
	if len(given) != 1 {
		last := len(names) - 1
		o.call.fail("give exactly one of the options %s and %s", strings.Join(names[:last], ", "), names[last])
	}
	return given[0]
}
