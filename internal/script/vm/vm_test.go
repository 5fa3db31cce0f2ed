package vm

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	lua "github.com/yuin/gopher-lua"
	"golang.org/x/text/encoding/unicode"
)

var errBinding = &fs.PathError{Op: "solve", Path: "100%", Err: fs.ErrInvalid}

func words(text string) string { return strings.Join(strings.Fields(text), " ") }

func write(t *testing.T, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	err := os.MkdirAll(filepath.Dir(path), 0o755)
	if err = errors.Join(err, os.WriteFile(path, []byte(content), 0o644)); err != nil {
		t.Fatal(err)
	}
	return path
}

// run gives a script's output with its white space collapsed. The script has a few Go bindings to call.
func run(t *testing.T, options Options, script string) (string, error) {
	t.Helper()
	var out strings.Builder
	options.Stdout = &out
	L := New(options)
	defer L.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute) // a miscompiled loop may never end
	defer cancel()
	L.SetContext(ctx)
	L.SetFuncs(L.G.Global, map[string]lua.LGFunction{
		"fail":   func(L *lua.LState) int { Raise(L, errBinding); return 0 },
		"crash":  func(L *lua.LState) int { return []int{}[L.GetTop()] },
		"cancel": func(*lua.LState) int { cancel(); return 0 },
		"callback": func(L *lua.LState) int {
			if err := Call(L, L.Get(1), 1, lua.LNumber(2)); err != nil {
				Raise(L, err)
			}
			return 1
		},
	})
	err := RunFile(L, write(t, t.TempDir(), "main.lua", script))
	return words(out.String()), err
}

func check(t *testing.T, cases map[string]string) {
	t.Helper()
	for script, want := range cases {
		if got, err := run(t, Options{Dir: t.TempDir()}, script); got != want || err != nil {
			t.Errorf("%.300s\n gave %q, %v\n want %q", script, got, err, want)
		}
	}
}

// checkFile takes a script, " --> " and its output from each line.
func checkFile(t *testing.T, path string) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(text)) {
		script, want, _ := strings.Cut(line, " --> ")
		check(t, map[string]string{script: words(want)})
	}
}

func TestLibraries(t *testing.T) {
	checkFile(t, "testdata/libraries.txt")
	check(t, map[string]string{
		`local function f(n) if n>0 then return (f(n-1))+1 end pcall(error) pcall(5) pcall(type,1) return 0 end
		 local s=0 for n=0,40 do s=s+f(n) end print(s)`: "820",
	})
}

func TestErrorsNameTheLine(t *testing.T) {
	for script, want := range map[string]string{
		"\nerror('two\\nlines')":                       "main.lua:2: two lines",
		"\nerror('bare', 0)":                           "main.lua:2: bare",
		"\nerror({})":                                  "main.lua:2: the script raised a table value",
		"local function f() error('up', 2) end\n\nf()": "main.lua:3: up",
		"local a,b\n\na,b=b,a+1":                       "main.lua:3: cannot perform add",
		"\nx = = 1":                                    "main.lua:2: syntax error near '='",
		"if x then\nprint(1)\n":                        "main.lua:2: syntax error at the end",
		"coroutine.wrap(function() callback(function()\ncoroutine.yield() end) end)()": "main.lua:2: attempt to yield",
		"\nunpack({}, 1, 1e9)": "main.lua:2: too many results",
		"\nbreak":              "main.lua:2: no loop",
		"\ncrash()":            "main.lua:2: internal error: runtime error: index out of range",
		"\nlocal function f() return 1+f() end f()":             "main.lua:2: stack overflow",
		"\nlocal function f() coroutine.wrap(f)() end f()":      "main.lua:2: stack overflow",
		"\nstring.format('%d %d', 1)":                           "main.lua:2: bad argument #3",
		"\nstring.format('%d', 0/0)":                            "main.lua:2: bad argument #2",
		"\nstring.format('%v', 1)":                              "main.lua:2: invalid option '%v'",
		"\nio.lines('absent')":                                  "main.lua:2: open absent",
		"\nrequire 'absent'":                                    "main.lua:2: module absent not found",
		"\npcall(os.exit, 3) print'on'":                         "main.lua:2: the script called os.exit(3)",
		"\nos.exit(false)":                                      "main.lua:2: the script called os.exit(1)",
		"callback(function()\nerror('inside') end)":             "main.lua:2: inside",
		"coroutine.wrap(function()\nerror('inside') end)()":     "main.lua:2: inside",
		"#!/usr/bin/env lisrun\r\n\r\nerror('after a shebang')": "main.lua:3: after a shebang",
	} {
		out, err := run(t, Options{}, script)
		if err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "\n") || out != "" {
			t.Errorf("%q\n gave %q, %v\n want %s", script, out, err, want)
		}
	}
}

func TestRaisedErrorsUnwrap(t *testing.T) {
	for _, script := range []string{
		"fail()", "return fail()", "local _,e=pcall(fail); error('again: '..e)", "assert(pcall(fail))",
		"callback(fail)", "coroutine.wrap(function() fail() end)()",
	} {
		_, err := run(t, Options{}, "\n"+script)
		found, _ := errors.AsType[*fs.PathError](err)
		if found != errBinding || !strings.Contains(err.Error(), "main.lua:2: solve 100%: invalid") {
			t.Errorf("%s gave %v", script, err)
		}
	}
	if _, err := run(t, Options{}, "pcall(fail); error('another')"); errors.Is(err, errBinding) {
		t.Errorf("%v unwraps to an error that was handled", err)
	}
}

func TestNothingSwallowsExitOrCancellation(t *testing.T) {
	for _, guard := range []string{
		"f()", "pcall(f)", "xpcall(f, print)", "pcall(callback, f)",
		"coroutine.resume(coroutine.create(f))", "pcall(coroutine.wrap(f))",
	} {
		out, err := run(t, Options{}, "local function f() os.exit(0) end print(1); "+guard+"; print(2)")
		if out != "1" || err != nil {
			t.Errorf("exit in %s gave %q, %v", guard, out, err)
		}
		_, err = run(t, Options{}, "local function f() cancel() while true do end end while true do "+guard+" end")
		if !errors.Is(err, context.Canceled) {
			t.Errorf("cancellation in %s gave %v", guard, err)
		}
	}
}

func TestRandomBelongsToTheState(t *testing.T) {
	draw := func(seed uint64, first string) string {
		out, err := run(t, Options{Seed: seed}, first+" print(math.random(), math.random(1e9))")
		if err != nil {
			t.Fatal(err)
		}
		return out
	}
	if one := draw(1, ""); one != draw(1, "") || one == draw(2, "") {
		t.Error("the seed does not decide the draws")
	}
	five := draw(1, "math.randomseed(5)")
	if five != draw(2, "math.randomseed(5)") || five == draw(1, "math.randomseed(6)") {
		t.Error("math.randomseed does not decide the draws")
	}
	const reached = `local s={} for i=1,200 do s[math.random(2,4)]=1 end print(s[1],s[2],s[3],s[4],s[5])`
	check(t, map[string]string{reached: "nil 1 1 1 nil"})
}

func TestEncodings(t *testing.T) {
	const script = "#!lisrun\r\nprint('τ', #[[a\r\nb]])\r\n"
	cases := map[string]string{script: "τ 3", "\ufeff" + script: "τ 3"}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			encoded, err := unicode.UTF16(order, mark).NewEncoder().String(script)
			if err != nil {
				t.Fatal(err)
			}
			cases[encoded] = "τ 3"
		}
	}
	check(t, cases)
}

func TestOnReadSeesEveryInput(t *testing.T) {
	dir := t.TempDir()
	want := []string{"main.lua", "a.lua", "b.lua", "c.lua", "d", "e", "f"}
	for _, name := range want {
		write(t, dir, name, "")
	}
	var got []string
	_, err := run(t, Options{Dir: dir, OnRead: func(path string) { got = append(got, filepath.Base(path)) }},
		`require"a" dofile"b.lua" loadfile"c.lua" io.open"d" io.lines"e" io.input"f" io.open("out","w") io.open"absent"`)
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("read %v, %v", got, err)
	}
}

func BenchmarkNew(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		New(Options{}).Close()
	}
}
