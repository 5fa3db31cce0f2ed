package vm

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxScriptBytes = 64 << 20

func (h *host) resolve(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(h.Dir, path)
}

func (h *host) noteRead(path string) {
	if h.OnRead != nil {
		h.OnRead(path)
	}
}

func (h *host) loadFile(L *lua.LState, path, name string) (*lua.LFunction, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	source, err := io.ReadAll(io.LimitReader(file, maxScriptBytes+1))
	if err != nil {
		return nil, err
	}
	if len(source) > maxScriptBytes {
		return nil, fmt.Errorf("%s is over the limit of %d MB for a script", path, maxScriptBytes>>20)
	}
	h.noteRead(path)
	var unmarked transform.Transformer = transform.Nop
	if len(source) > 1 && source[1] == 0 {
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	} else if len(source) > 1 && source[0] == 0 {
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	if source, _, err = transform.Bytes(unicode.BOMOverride(unmarked), source); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if !utf8.Valid(source) { // as for data files, so that the names in the two agree
		if source, err = charmap.Windows1252.NewDecoder().Bytes(source); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	if bytes.HasPrefix(source, []byte("#")) {
		source = append([]byte("-- "), source...)
	}
	return compile(L, string(source), name)
}

func (h *host) repairLoading(L *lua.LState) {
	L.SetFuncs(L.G.Global, map[string]lua.LGFunction{
		"load":       load,
		"loadstring": load,
		"loadfile": func(L *lua.LState) int {
			chunk, err := h.loadFile(L, h.resolve(L.CheckString(1)), L.CheckString(1))
			return loaded(L, chunk, err, L.Get(3))
		},
		"dofile": func(L *lua.LState) int {
			chunk, err := h.loadFile(L, h.resolve(L.CheckString(1)), L.CheckString(1))
			if err != nil {
				Raise(L, err)
			}
			return give(L, results(L, chunk)...)
		},
	})
	packages := library(L, "package")
	packages.RawSetString("path", lua.LString("?.lua;?/init.lua;"+os.Getenv("LUA_PATH")))
	packages.RawGetString("loaders").(*lua.LTable).RawSetInt(2, L.NewFunction(func(L *lua.LState) int {
		module := strings.ReplaceAll(L.CheckString(1), ".", "/")
		var tried []string
		for pattern := range strings.SplitSeq(packages.RawGetString("path").String(), ";") {
			if pattern == "" {
				continue
			}
			name := strings.ReplaceAll(pattern, "?", module)
			chunk, err := h.loadFile(L, h.resolve(name), name)
			if err == nil {
				return give(L, chunk)
			} else if !errors.Is(err, os.ErrNotExist) {
				Raise(L, err)
			}
			tried = append(tried, h.resolve(name))
		}
		return give(L, lua.LString("and no file "+strings.Join(tried, " or ")))
	}))
}

// load takes a string or a function that gives pieces of one, and an environment as in Lua 5.2.
func load(L *lua.LState) int {
	var source strings.Builder
	if reader, ok := L.Get(1).(*lua.LFunction); ok {
		for {
			piece := lua.LVAsString(result(L, reader))
			if piece == "" {
				break
			}
			source.WriteString(piece)
		}
	} else {
		source.WriteString(L.CheckString(1))
	}
	chunk, err := compile(L, source.String(), strings.TrimLeft(L.OptString(2, "<string>"), "=@"))
	return loaded(L, chunk, err, L.Get(4))
}

func loaded(L *lua.LState, chunk *lua.LFunction, err error, environment lua.LValue) int {
	if err != nil {
		return give(L, lua.LNil, lua.LString(err.Error()))
	}
	if table, ok := environment.(*lua.LTable); ok {
		chunk.Env = table
	}
	return give(L, chunk)
}
