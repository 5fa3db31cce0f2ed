// Package lua compares lisrun's Lua with the real Lua 5.1.
//
// A line of testdata/*.txt is some code, then " --> " and what it gives in Lua 5.1. In differences.txt, a second
// " --> " and what it gives in lisrun follow. After adding code, run the tests with -update to record its results.
package lua

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/lisrun/lisrun/internal/script/vm"
	"github.com/lisrun/lisrun/internal/testenv"
)

const arrow = " --> "

var (
	update = flag.Bool("update", false, "record the results of lua5.1")
	driver = filepath.Join(testenv.Root(), "tests", "lua", "testdata", "driver.lua")
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func TestMain(m *testing.M) {
	time.Local = must(time.LoadLocation("Europe/Berlin"))
	testenv.Main(m)
}

// An interpreter runs the driver in the working folder, and returns what it printed.
type interpreter func(t *testing.T) string

func lisrun(t *testing.T) string {
	var out strings.Builder
	L := vm.New(vm.Options{Stdout: &out})
	defer L.Close()
	L.SetContext(t.Context())
	if err := vm.RunFile(L, driver); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func lua51(t *testing.T) string {
	command := exec.CommandContext(t.Context(), testenv.Tool(t, "lua5.1"), driver)
	// Berlin's rules since 1996, for which C needs no files.
	command.Env = append(os.Environ(), "TZ=CET-1CEST,M3.5.0,M10.5.0/3", "LC_ALL=C", "LUA_INIT=")
	command.Stderr = os.Stderr
	out, err := command.Output()
	if err != nil {
		t.Fatalf("lua5.1, after %d cases: %v", strings.Count(string(out), "\n"), err)
	}
	return string(out)
}

// run gives the result of each case.
func (interpret interpreter) run(t *testing.T, cases []string) []string {
	t.Chdir(t.TempDir())
	t.Setenv("LUA_TEST_EMPTY", "")
	save(t, "cases", cases)
	results := lines(interpret(t))
	if len(results) != len(cases) {
		t.Fatalf("%d cases gave %d results", len(cases), len(results))
	}
	return results
}

func lines(text string) []string { return strings.Split(strings.TrimSuffix(text, "\n"), "\n") }

func load(path string) []string { return lines(string(must(os.ReadFile(path)))) }

func save(t *testing.T, path string, lines []string) {
	if err := os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o644); err != nil {
		t.Fatal(err)
	}
}

// corpus is a file of cases.
type corpus struct {
	path               string
	lines              []string
	at                 []int // the line of each case
	code, theirs, ours []string
}

func corpora() (all []corpus) {
	for _, path := range must(filepath.Glob(filepath.Join(filepath.Dir(driver), "*.txt"))) {
		c := corpus{path: path, lines: load(path)}
		for i, line := range c.lines {
			if parts := strings.Split(line, arrow); !strings.HasPrefix(line, "--") {
				c.at, c.code = append(c.at, i), append(c.code, parts[0])
				c.theirs = append(c.theirs, parts[min(1, len(parts)-1)])
				c.ours = append(c.ours, parts[len(parts)-1])
			}
		}
		all = append(all, c)
	}
	return all
}

func (c corpus) name() string { return strings.TrimSuffix(filepath.Base(c.path), ".txt") }

func (c corpus) record(t *testing.T, theirs []string) {
	ours := interpreter(lisrun).run(t, c.code)
	for i, at := range c.at {
		if c.lines[at] = c.code[i] + arrow + theirs[i]; c.name() == "differences" {
			c.lines[at] += arrow + ours[i]
		}
	}
	save(t, c.path, c.lines)
}

func compare(t *testing.T, cases, got, want []string, agree func(a, b string) bool) {
	t.Helper()
	const most = 20
	wrong := 0
	for i, code := range cases {
		if agree(got[i], want[i]) {
			continue
		}
		if wrong++; wrong <= most {
			t.Errorf("%s\n gave %.600s\n want %.600s", code, got[i], want[i])
		}
	}
	if wrong > most {
		t.Errorf("%d of %d cases are wrong", wrong, len(cases))
	}
}

func same(a, b string) bool { return a == b }

func TestRecordedResultsAreThoseOfLua(t *testing.T) {
	for _, c := range corpora() {
		t.Run(c.name(), func(t *testing.T) {
			if got := interpreter(lua51).run(t, c.code); *update {
				c.record(t, got)
			} else {
				compare(t, c.code, got, c.theirs, same)
			}
		})
	}
}

func TestEdges(t *testing.T) {
	for _, c := range corpora() {
		t.Run(c.name(), func(t *testing.T) { compare(t, c.code, interpreter(lisrun).run(t, c.code), c.ours, same) })
	}
}

func TestEveryDifferenceIsDocumented(t *testing.T) {
	page := string(must(os.ReadFile(filepath.Join(testenv.Root(), "docs", "lua-language.md"))))
	for _, c := range corpora() {
		differs := c.name() == "differences"
		for i, code := range c.code {
			if (c.theirs[i] != c.ours[i]) != differs {
				t.Errorf("%s does not belong in %s.txt", code, c.name())
			}
		}
		for _, line := range c.lines[1:] {
			if row, ok := strings.CutPrefix(line, "-- "); ok && differs && !strings.Contains(page, "\n| "+row+" |") {
				t.Errorf("the page has no row %q", row)
			}
		}
	}
}

func TestEveryFunctionHasCases(t *testing.T) {
	var all []string
	for _, c := range corpora() {
		all = append(all, c.code...)
	}
	const list = `local names = {} for _, t in ipairs { string, table, math, os, io, getmetatable(io.stdout) } do ` +
		`for name in pairs(t) do names[#names + 1] = name end end return table.concat(names, " ")`
	for name := range strings.FieldsSeq(strings.Trim(interpreter(lua51).run(t, []string{list})[0], `"`)) {
		uses := func(code string) bool { return strings.Contains(code, "."+name) || strings.Contains(code, ":"+name) }
		if !strings.HasPrefix(name, "__") && !slices.ContainsFunc(all, uses) {
			t.Errorf("no case uses %s", name)
		}
	}
}
