package script

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/script/vm"
	"github.com/lisrun/lisrun/internal/spelling"
)

func readMembers() map[string]member {
	names := []string{
		"missing", "format", "decimal", "delimiter", "widths", "header", "skip", "comment", "encoding", "text",
		"dates", "date_order", "time_unit", "origin", "array", "slice", "sheet", "range",
	}
	return map[string]member{
		"lis.read": {args: 2, options: names, run: readTable},
		"lis.read_matrix": {args: 2, options: names, run: func(c *call) lua.LValue {
			rows, err := formats.ReadMatrix(c.dataFile(c.input(1, "the path")), readOptions(c))
			c.check(err)
			return c.matrix(rows)
		}},
	}
}

// base is the folder that a relative path starts from: the script's, unless the path came from --set and is found from
// where the user typed it.
func (h *host) base(path string) string {
	for _, text := range h.session.Folder.Parameters {
		for _, typed := range append(textItems(text), text) {
			if typed != "" && (path == typed || strings.HasPrefix(path, strings.TrimSuffix(typed, "/")+"/")) {
				if _, err := os.Stat(filepath.Join(h.session.Folder.WorkPath(), path)); err == nil {
					return h.session.Folder.WorkPath()
				}
			}
		}
	}
	return filepath.Dir(h.path)
}

func (h *host) resolve(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(h.base(path), path)
}

// inputFile resolves the path of a file that is about to be read, and records it.
func (c *call) inputFile(v value) string {
	path := c.resolve(v.text())
	c.noteInput(path)
	c.check(c.inputErr)
	return path
}

// dataFile is inputFile for package formats. Recording a file hashes it, so one too large to read is refused first.
func (c *call) dataFile(v value) string {
	_, err := formats.Size(c.resolve(v.text()))
	c.check(err)
	return c.inputFile(v)
}

func readOptions(c *call) formats.Options {
	o := c.options()
	text := func(name string) string { return o.get(name).or("").text() }
	result := formats.Options{
		Format: text("format"), Decimal: text("decimal"), Delimiter: text("delimiter"), Comment: text("comment"),
		Encoding: text("encoding"), DateOrder: text("date_order"), TimeUnit: text("time_unit"), Origin: text("origin"),
		Range: text("range"), Text: labels(o.get("text")), Widths: counts(o.get("widths")), Slice: counts(o.get("slice")),
	}
	if array := o.get("array"); array.lua != lua.LString("") {
		result.Arrays = array.texts()
	}
	if sheet := o.get("sheet"); sheet.given() {
		result.Sheet = label(sheet)
	}
	if header := o.get("header"); header.given() {
		result.Header = new(header.flag())
	}
	if skip := o.get("skip"); skip.lua.Type() == lua.LTTable {
		result.SkipRows = counts(skip)
	} else {
		result.Skip = skip.or(0).count(0)
	}
	result.Missing, result.Markers = flagOrLabels(o.get("missing"))
	result.Missing = result.Missing || result.Markers != nil
	result.AllDates, result.Dates = flagOrLabels(o.get("dates"))
	return result
}

// oneOrSeveral gives the entries of a list, or a lone value as the only one.
func oneOrSeveral(v value) []value {
	if v.lua.Type() == lua.LTTable {
		return v.items()
	} else if v.given() {
		return []value{v}
	}
	return nil
}

// label is a name, or a number as text.
func label(v value) string {
	if v.isNumber() {
		return strconv.FormatFloat(v.number(), 'f', -1, 64)
	}
	return v.text()
}

func labels(v value) (texts []string) {
	for _, item := range oneOrSeveral(v) {
		texts = append(texts, label(item))
	}
	return texts
}

func flagOrLabels(v value) (bool, []string) {
	if v.lua.Type() == lua.LTBool {
		return v.flag(), nil
	}
	return false, labels(v)
}

func counts(v value) (numbers []int) {
	for _, item := range oneOrSeveral(v) {
		numbers = append(numbers, item.count(1))
	}
	return numbers
}

// readTable gives the columns by number and by name. Asking for one that the file lacks is an error, not nil.
func readTable(c *call) lua.LValue {
	path := c.dataFile(c.input(1, "the path"))
	table, err := formats.ReadTable(path, readOptions(c))
	c.check(err)
	columns, meta := c.L.NewTable(), c.L.NewTable()
	for i := range table.Columns {
		if table.Text != nil && table.Text[i] != nil {
			columns.RawSetInt(i+1, c.list(table.Text[i]))
		} else {
			columns.RawSetInt(i+1, c.vector(table.Columns[i]))
		}
	}
	for i, name := range table.Names {
		if found, ok := table.Index(name); ok && found == i {
			columns.RawSetString(name, columns.RawGetInt(i+1))
		}
	}
	for _, axis := range slices.Sorted(maps.Keys(table.Axes)) {
		columns.RawSetString(axis, c.vector(table.Axes[axis]))
	}
	meta.RawSetString("__tostring", c.native(c.L, "columns", func(L *lua.LState) int {
		L.Push(lua.LString(fmt.Sprintf("%d columns of %s %q", len(table.Columns), filepath.Base(path), table.Names)))
		return 1
	}))
	meta.RawSetString("__index", c.native(c.L, "column", func(L *lua.LState) int {
		name := L.Get(2).String()
		i, ok := table.Index(name)
		switch {
		case ok && L.Get(2).Type() == lua.LTString:
			L.Push(columns.RawGetInt(i + 1))
		case L.Get(2).Type() != lua.LTString:
			vm.Raise(L, fmt.Errorf("%s has %d columns, and no column %s", path, len(table.Columns), name))
		case slices.Contains(table.Unread, name):
			vm.Raise(L, fmt.Errorf("%s: %q is not among the columns; read it by itself, with `array = %[2]q`", path, name))
		case table.Names == nil:
			vm.Raise(L, fmt.Errorf("%s has no header, so it has no column %q; take its columns by number, from 1", path, name))
		default:
			vm.Raise(L, fmt.Errorf("%s: %w", path, spelling.Unknown("column", name, table.Names)))
		}
		return 1
	}))
	columns.Metatable = meta
	return columns
}
