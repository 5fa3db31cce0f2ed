package script

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/lisrun/lisrun/internal/formats"
	"github.com/lisrun/lisrun/internal/script/vm"
	"github.com/lisrun/lisrun/internal/spelling"
)

func readMembers() map[string]member {
	names := []string{"missing", "decimal", "delimiter", "header", "skip", "comment", "encoding", "text", "array"}
	return map[string]member{
		"lis.read": {args: 2, options: names, run: readTable},
		"lis.read_matrix": {args: 2, options: names, run: func(c *call) lua.LValue {
			rows, err := formats.ReadMatrix(c.inputFile(c.input(1, "the path")), readOptions(c))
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

func readOptions(c *call) formats.Options {
	o := c.options()
	result := formats.Options{Missing: o.get("missing").or(false).flag(), Decimal: o.get("decimal").or("").text(),
		Delimiter: o.get("delimiter").or("").text(), Skip: o.get("skip").or(0).count(0), Comment: o.get("comment").or("").text(),
		Encoding: o.get("encoding").or("").text(), Array: o.get("array").or("").text()}
	if header := o.get("header"); header.given() {
		result.Header = new(header.flag())
	}
	if text := o.get("text"); text.lua.Type() == lua.LTTable {
		for _, item := range text.items() {
			result.Text = append(result.Text, item.lua.String())
		}
	} else if text.given() {
		result.Text = []string{text.lua.String()}
	}
	return result
}

// readTable gives the columns by number and by name. Asking for one that the file lacks is an error, not nil.
func readTable(c *call) lua.LValue {
	path := c.inputFile(c.input(1, "the path"))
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
