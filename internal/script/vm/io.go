package vm

import (
	"bufio"
	"io"
	"os"
	"strings"
	"syscall"

	lua "github.com/yuin/gopher-lua"
)

var openFlags = map[string]int{
	"r": os.O_RDONLY, "w": os.O_WRONLY | os.O_CREATE | os.O_TRUNC, "a": os.O_WRONLY | os.O_CREATE | os.O_APPEND,
	"r+": os.O_RDWR, "w+": os.O_RDWR | os.O_CREATE | os.O_TRUNC, "a+": os.O_RDWR | os.O_CREATE | os.O_APPEND,
}

func (h *host) repairIO(L *lua.LState) {
	L.SetGlobal("print", L.NewFunction(h.print))
	L.SetFuncs(L.NewTypeMetatable(fileClass), fileMethods)
	input, output := newFile(L, &file{reader: bufio.NewReader(os.Stdin)}), newFile(L, &file{writer: h.Stdout})
	functions := library(L, "io")
	functions.RawSetString("stdin", input)
	functions.RawSetString("stdout", output)
	functions.RawSetString("stderr", newFile(L, &file{writer: os.Stderr}))

	on := func(current **lua.LUserData, method lua.LGFunction) lua.LGFunction {
		return func(L *lua.LState) int {
			L.Insert(*current, 1)
			return method(L)
		}
	}
	L.SetFuncs(functions, map[string]lua.LGFunction{
		"input": h.choose(&input, "r"), "output": h.choose(&output, "w"), "popen": h.openPipe,
		"read": on(&input, read), "write": on(&output, writeFile), "flush": on(&output, flush),
		"tmpfile": temporaryFile, "type": fileType,
		"open": func(L *lua.LState) int {
			opened, err := h.open(L, optionalText(L, 2, "r"))
			if err != nil {
				return outcome(L, err, L.CheckString(1))
			}
			return give(L, opened)
		},
		"close": func(L *lua.LState) int {
			if isNil(L.Get(1)) {
				L.Insert(output, 1)
			}
			return closeFile(L)
		},
		"lines": func(L *lua.LState) int {
			if L.GetTop() == 0 {
				return on(&input, fileMethods["lines"])(L)
			}
			return give(L, lines(L, asFile(h.mustOpen(L, "r")), true))
		},
	})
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

// open opens the file that the first argument names.
func (h *host) open(L *lua.LState, mode string) (*lua.LUserData, error) {
	path := h.resolve(L.CheckString(1))
	mode = strings.NewReplacer("b", "", "t", "").Replace(mode) // binary and text are the same here
	flags, known := openFlags[mode]
	if !known {
		L.ArgError(2, `the mode must be "r", "w", "a", "r+", "w+" or "a+"`)
	}
	if mode != "r" {
		h.OnWrite()
	}
	disk, err := os.OpenFile(path, flags, 0o666)
	if err != nil {
		return nil, err
	}
	if mode[0] == 'r' {
		h.noteRead(path)
	} else if mode == "a" {
		_, _ = disk.Seek(0, io.SeekEnd) // only for file:seek to report, and a pipe has no position
	}
	return diskFile(L, disk), nil
}

func (h *host) mustOpen(L *lua.LState, mode string) *lua.LUserData {
	opened, err := h.open(L, mode)
	if err != nil {
		Raise(L, err)
	}
	return opened
}

// choose makes io.input or io.output.
func (h *host) choose(current **lua.LUserData, mode string) lua.LGFunction {
	return func(L *lua.LState) int {
		if lua.LVCanConvToString(L.Get(1)) {
			*current = h.mustOpen(L, mode)
		} else if !isNil(L.Get(1)) {
			openFile(L)
			*current = L.CheckUserData(1)
		}
		return give(L, *current)
	}
}

func temporaryFile(L *lua.LState) int {
	disk, err := os.CreateTemp("", "lua-")
	if err == nil {
		err = syscall.Unlink(disk.Name()) // it lasts while it is open
	}
	if err != nil {
		return outcome(L, err, "")
	}
	return give(L, diskFile(L, disk))
}

func fileType(L *lua.LState) int {
	switch f := asFile(L.CheckAny(1)); {
	case f == nil:
		return give(L, lua.LNil)
	case f.closed:
		return give(L, lua.LString("closed file"))
	}
	return give(L, lua.LString("file"))
}
