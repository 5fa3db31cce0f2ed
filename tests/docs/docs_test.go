// Package docs_test runs the examples in README.md and in the pages under docs.
//
// A page runs in a fresh folder with the programs on PATH, block by block, and a cd lasts to the next block. The info
// string of a fence says what happens to it:
//
//	LANGUAGE file=NAME   written to that file
//	sh                   run by bash -e
//	lua                  joined with the others like it into one script, which is run last, with lis loaded
//	text, json, proto    output or quotation, so not run
//
// An HTML comment on the line before a fence changes that:
//
//	<!-- test with: --set draws=50 -->   adds those words to each lisrun run or lisrun campaign, to make it small
//	<!-- tested by: TestName -->         leaves the block to that test or benchmark, which must exist
//	<!-- needs: python -->               skips the page where Python's grpc and numpy are missing
package docs_test

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/lisrun/lisrun/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

type block struct {
	line                 int // of the opening fence
	language, file, text string
	directives           map[string]string
}

var (
	opening   = regexp.MustCompile("^( *)(```+)(\\S*)(?: +file=(\\S+))? *(.*)$")
	directive = regexp.MustCompile(`^ *<!-- *([a-z ]+): *(.*?) *--> *$`)
)

func parse(page string) (blocks []block, err error) {
	lines, directives := strings.Split(page, "\n"), map[string]string{}
	for i := 0; i < len(lines); i++ {
		if match := directive.FindStringSubmatch(lines[i]); match != nil {
			if !slices.Contains([]string{"test with", "tested by", "needs"}, match[1]) {
				return nil, fmt.Errorf("line %d: unknown directive %q", i+1, match[1])
			}
			directives[match[1]] = match[2]
			continue
		}
		match := opening.FindStringSubmatch(lines[i])
		if match == nil {
			continue
		}
		indent, fence := match[1], match[2]
		length := slices.Index(lines[i+1:], indent+fence)
		if length < 0 || match[5] != "" {
			return nil, fmt.Errorf("line %d: the fence is not closed, or its info string is not LANGUAGE [file=NAME]", i+1)
		}
		b := block{line: i + 1, language: match[3], file: match[4], directives: directives}
		for _, line := range lines[i+1 : i+1+length] {
			b.text += strings.TrimPrefix(line, indent) + "\n"
		}
		blocks, directives, i = append(blocks, b), map[string]string{}, i+1+length
	}
	return blocks, nil
}

// reader follows one page.
type reader struct {
	dir     string // the working folder
	private string // for what the page must not see
	env     []string
}

func newReader(t *testing.T, page string) *reader {
	r := &reader{dir: t.TempDir(), private: t.TempDir()}
	path := []string{filepath.Dir(testenv.Program(t, "lisrun")), r.private, os.Getenv("PATH")}
	r.env = append(os.Environ(), "PATH="+strings.Join(path, string(filepath.ListSeparator)))
	if strings.Contains(page, "<!-- needs: python -->") {
		wrapper := fmt.Sprintf("#!/bin/sh\nexec '%s' \"$@\"\n", testenv.Python(t, "grpc", "numpy"))
		if err := os.WriteFile(filepath.Join(r.private, "python3"), []byte(wrapper), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	return r
}

func (r *reader) follow(blocks []block) error {
	// Each line of the script keeps its number in the page, so that Lua's errors point there.
	script, hasLua, luaWith := `local lis = require "lis"; `, false, ""
	for _, b := range blocks {
		var err error
		switch test := b.directives["tested by"]; {
		case test != "":
			if !testNames()[test] {
				err = fmt.Errorf("there is no test %s", test)
			}
		case b.file != "":
			err = r.write(b.file, b.text)
		case b.language == "sh":
			err = r.shell(b.text, b.directives["test with"])
		case b.language == "lua":
			script += strings.Repeat("\n", b.line-strings.Count(script, "\n")) + b.text
			hasLua, luaWith = true, luaWith+" "+b.directives["test with"]
		case !slices.Contains([]string{"text", "json", "proto"}, b.language):
			err = fmt.Errorf("nothing runs a block of the language %q; give it file=NAME, or mark it as text", b.language)
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", b.line, err)
		}
	}
	if !hasLua {
		return nil
	}
	if err := r.write("page.lua", script); err != nil {
		return err
	}
	return r.shell("lisrun run page.lua\n", luaWith)
}

func (r *reader) write(name, text string) error {
	path := filepath.Join(r.dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	return os.WriteFile(path, []byte(text), 0o666)
}

func (r *reader) shell(commands, with string) error {
	const frame = `lisrun() { case "${1-}" in run|campaign) command lisrun "$@" %s;; *) command lisrun "$@";; esac; }
trap 'pwd > "$0"' EXIT
%s`
	last := filepath.Join(r.private, "folder")
	bash := exec.Command("bash", "-e", "-c", fmt.Sprintf(frame, with, commands), last)
	bash.Dir, bash.Env = r.dir, r.env
	if output, err := bash.CombinedOutput(); err != nil {
		return fmt.Errorf("%w from\n%s\n%s", err, commands, output)
	}
	dir, err := os.ReadFile(last)
	r.dir = strings.TrimSpace(string(dir))
	return err
}

// testNames are all tests and benchmarks in the repository.
var testNames = sync.OnceValue(func() map[string]bool {
	names, declaration := map[string]bool{}, regexp.MustCompile(`(?m)^func ((?:Test|Benchmark|Fuzz)\w+)\(`)
	root := os.DirFS(testenv.Root())
	_ = fs.WalkDir(root, ".", func(path string, _ fs.DirEntry, _ error) error { // a file that is missed has no tests
		if strings.HasSuffix(path, "_test.go") {
			source, _ := fs.ReadFile(root, path)
			for _, match := range declaration.FindAllSubmatch(source, -1) {
				names[string(match[1])] = true
			}
		}
		return nil
	})
	return names
})

func TestExamplesRun(t *testing.T) {
	testenv.Tool(t, "bash")
	paths, err := filepath.Glob(filepath.Join(testenv.Root(), "docs", "*.md"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no pages: %v", err)
	}
	for _, path := range append(paths, filepath.Join(testenv.Root(), "README.md")) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			page, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			blocks, err := parse(string(page))
			if err == nil {
				err = newReader(t, string(page)).follow(blocks)
			}
			if err != nil {
				t.Fatal(err)
			}
		})
	}
}

func TestBrokenExamplesAreFound(t *testing.T) {
	testenv.Tool(t, "bash")
	const asksForN = "~lua file=in/n.lua\nerror('n is ' .. require('lis').param('n', 1))\n~\n~sh\ncd in\n~\n"
	for page, want := range map[string]string{
		"text\n~sh\nfalse\ntrue\n~":                       "line 2: exit status 1",
		"~lua\nlocal a = 1\n~\n\n~lua\nerror(a + 1)\n~":   "page.lua:6:",
		"<!-- tested by: TestOfNothing -->\n~sh\ntrue\n~": "no test TestOfNothing",
		"<!-- tested with: x -->":                         "unknown directive",
		"~python\nprint(1)\n~":                            "nothing runs",
		"~sh\ntrue":                                       "not closed",

		asksForN + "<!-- test with: --set n=7 -->\n~sh\nlisrun run n.lua # a comment\n~": "n is 7",
	} {
		page = strings.ReplaceAll(page, "~", "```")
		blocks, err := parse(page)
		if err == nil {
			err = newReader(t, page).follow(blocks)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the page\n%s\ngave %v, want %q", page, err, want)
		}
	}
}
