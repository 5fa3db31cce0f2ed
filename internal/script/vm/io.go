package vm

import (
	"io"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// write sends the arguments from first on to Stdout in one piece.
func (h *host) write(L *lua.LState, first int) {
	var text strings.Builder
	for i := first; i <= L.GetTop(); i++ {
		text.WriteString(L.CheckString(i))
	}
	if _, err := io.WriteString(h.Stdout, text.String()); err != nil {
		Raise(L, err)
	}
}

func (h *host) print(L *lua.LState) int {
	words := make([]string, L.GetTop())
	for i := range words {
		if x, ok := L.Get(i + 1).(lua.LNumber); ok {
			words[i] = NumberText(float64(x), 14)
		} else {
			words[i] = L.ToStringMeta(L.Get(i + 1)).String()
		}
	}
	if _, err := io.WriteString(h.Stdout, strings.Join(words, "\t")+"\n"); err != nil {
		Raise(L, err)
	}
	return 0
}

func (h *host) newStdout(L *lua.LState) lua.LValue {
	done := func(L *lua.LState) int { return give(L, lua.LTrue) }
	methods := L.SetFuncs(L.NewTable(), map[string]lua.LGFunction{
		"write": func(L *lua.LState) int { h.write(L, 2); return give(L, L.Get(1)) },
		"flush": done, "setvbuf": done, "close": done,
	})
	methods.RawSetString("__index", methods)
	return &lua.LUserData{Metatable: methods, Env: L.G.Global}
}

func (h *host) repairIO(L *lua.LState) {
	L.SetGlobal("print", L.NewFunction(h.print))
	files, system := library(L, "io"), library(L, "os")
	plainOpen, plainLines := builtin(files, "open").GFunction, builtin(files, "lines")
	stdout, stderr := h.newStdout(L), files.RawGetString("stderr")
	input, output := files.RawGetString("stdin"), stdout
	files.RawSetString("stdout", stdout)

	open := func(L *lua.LState) int {
		path, mode := h.resolve(L.CheckString(1)), strings.ReplaceAll(L.OptString(2, "r"), "b", "")
		L.SetTop(0)
		give(L, lua.LString(path), lua.LString(mode))
		count := plainOpen(L)
		if count == 1 && strings.HasPrefix(mode, "r") {
			h.noteRead(path)
		}
		if mode != "r" {
			h.OnWrite()
		}
		return count
	}
	mustOpen := func(L *lua.LState, mode string) lua.LValue {
		opened := results(L, L.NewFunction(open), L.Get(1), lua.LString(mode))
		if opened[0] == lua.LNil {
			L.RaiseError("%s", opened[1])
		}
		return opened[0]
	}
	choose := func(current *lua.LValue, mode string) lua.LGFunction {
		return func(L *lua.LState) int {
			if L.Get(1).Type() == lua.LTString {
				*current = mustOpen(L, mode)
			} else if L.Get(1) != lua.LNil {
				*current = L.CheckUserData(1)
			}
			return give(L, *current)
		}
	}
	method := func(current *lua.LValue, name string) lua.LGFunction {
		return func(L *lua.LState) int {
			L.Insert(*current, 1)
			return give(L, results(L, L.GetField(*current, name), arguments(L)...)...)
		}
	}
	L.SetFuncs(files, map[string]lua.LGFunction{
		"open": open, "input": choose(&input, "r"), "output": choose(&output, "w"),
		"read": method(&input, "read"), "write": method(&output, "write"), "flush": method(&output, "flush"),
		"close": func(L *lua.LState) int {
			file := L.OptUserData(1, output.(*lua.LUserData))
			return give(L, results(L, L.GetField(file, "close"), file)...)
		},
		"lines": func(L *lua.LState) int {
			if L.GetTop() == 0 {
				return method(&input, "lines")(L)
			}
			file := mustOpen(L, "r") // gopher-lua's own says nothing of a missing file
			results(L, L.GetField(file, "close"), file)
			return give(L, results(L, plainLines, lua.LString(h.resolve(L.CheckString(1))))...)
		},
	})

	methods := L.GetMetatable(stderr).(*lua.LTable)
	plainRead, plainWrite, plainClose := builtin(methods, "read"), builtin(methods, "write").GFunction, builtin(methods, "close").GFunction
	L.SetFuncs(methods, map[string]lua.LGFunction{
		"read": func(L *lua.LState) int { return read(L, plainRead) },
		"write": func(L *lua.LState) int {
			if count := plainWrite(L); count != 1 {
				return count
			}
			return give(L, L.Get(1)) // so that calls can be chained
		},
		"close": func(L *lua.LState) int {
			if L.Get(1) == stderr {
				return give(L, lua.LNil, lua.LString("cannot close standard file"))
			}
			return plainClose(L)
		},
	})
	for _, name := range []string{"remove", "rename"} {
		plain := builtin(system, name).GFunction
		system.RawSetString(name, L.NewFunction(func(L *lua.LState) int {
			for i := 1; i <= L.GetTop(); i++ {
				L.Replace(i, lua.LString(h.resolve(L.CheckString(i))))
			}
			h.OnWrite()
			return plain(L)
		}))
	}
	for name, table := range map[string]*lua.LTable{"execute": system, "popen": files} {
		plain := builtin(table, name).GFunction
		table.RawSetString(name, L.NewFunction(func(L *lua.LState) int { h.OnWrite(); return plain(L) }))
	}
}

// read is file:read. gopher-lua's "*n" gives nil at a line end, which would end a reading loop early.
func read(L *lua.LState, plain *lua.LFunction) int {
	file, formats := L.CheckUserData(1), arguments(L)[1:]
	if len(formats) == 0 {
		formats = append(formats, lua.LString("l"))
	}
	for i, format := range formats {
		if text, ok := format.(lua.LString); ok {
			name := strings.TrimPrefix(string(text), "*")
			format = lua.LString("*" + name[:min(1, len(name))])
		}
		got := results(L, plain, file, format)
		for len(got) > 1 && got[1].String() == "unexpected newline" {
			got = results(L, plain, file, format)
		}
		if count := give(L, got...); count != 1 || got[0] == lua.LNil {
			return i + count
		}
	}
	return len(formats)
}
