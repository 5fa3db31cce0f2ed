package vm

import (
	"flag"
	"fmt"
	"strings"
	"testing"

	lua "github.com/yuin/gopher-lua"
	"pgregory.net/rapid"
)

// Property tests are repeatable; -rapid.seed=0 draws fresh cases.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestMiscompiledForms(t *testing.T) {
	checkFile(t, "testdata/miscompiled.txt")
	ones := func(n int) string { return strings.Repeat("1,", n) }
	check(t, map[string]string{
		`local t={` + ones(50) + `k=math.abs(-4),2}; print(#t,t[1],t[51],t.k)`: "51 1 2 4",
		`local t={` + ones(50) + `unpack{7,8}}; print(#t,t[1],t[52])`:          "52 1 8",
		`local t={` + ones(25600) + `2}; print(#t,t[1],t[25601])`:              "25601 1 2",
	})
}

func TestEveryLoaderRewrites(t *testing.T) {
	dir := t.TempDir()
	const swap = `local a,b=1,2; a,b=b,a; return a..b`
	write(t, dir, "lib/swap.lua", swap)
	got, err := run(t, Options{Dir: dir}, `local s="`+swap+`"; local piece=s
		print(require"lib.swap", dofile"lib/swap.lua", loadfile"lib/swap.lua"(), load(s)(), loadstring(s)(),
			load(function() local p=piece; piece=nil; return p end)())`)
	if want := "21 21 21 21 21 21"; got != want || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

// Random assignments among parameters, locals, captured locals, globals and fields must agree with an evaluation in Go.
func TestRandomAssignments(t *testing.T) {
	places := []string{"p", "q", "a", "b", "up", "g", "t.x", "t[1]"}
	type memory = map[string]lua.LValue
	var expression func(t *rapid.T, values memory, depth int) (string, lua.LValue)
	expression = func(t *rapid.T, values memory, depth int) (string, lua.LValue) {
		kind := rapid.IntRange(0, min(8, 1+7*depth)).Draw(t, "kind")
		switch kind {
		case 0:
			place := rapid.SampledFrom(places).Draw(t, "place")
			return place, values[place]
		case 1:
			v := rapid.SampledFrom([]lua.LValue{lua.LNil, lua.LFalse, lua.LTrue, lua.LNumber(10)}).Draw(t, "constant")
			return v.String(), v
		}
		left, l := expression(t, values, depth-1)
		switch kind {
		case 2:
			return "same(" + left + ")", l
		case 3:
			return "(not " + left + ")", lua.LBool(lua.LVIsFalse(l))
		}
		right, r := expression(t, values, depth-1)
		switch {
		case kind == 4:
			return "(" + left + " == " + right + ")", lua.LBool(l == r)
		case kind == 5 && l.Type() == lua.LTNumber && r.Type() == lua.LTNumber:
			return "(" + left + " + " + right + ")", l.(lua.LNumber) + r.(lua.LNumber)
		}
		operator := rapid.SampledFrom([]string{" and ", " or "}).Draw(t, "operator")
		if lua.LVAsBool(l) == (operator == " and ") {
			l = r
		}
		return "(" + left + operator + right + ")", l
	}
	rapid.Check(t, func(t *rapid.T) {
		values := memory{}
		for i, place := range places {
			values[place] = lua.LNumber(i + 1)
		}
		script := "local up=5; g=6; local t={8,x=7}; local function same(v) return v end\n"
		script += "local function f(p,q) local a,b=3,4\n"
		var want []string
		for range 20 {
			targets := rapid.SliceOfNDistinct(rapid.SampledFrom(places), 1, 4, rapid.ID).Draw(t, "targets")
			texts := make([]string, rapid.IntRange(1, len(targets)+1).Draw(t, "values"))
			computed := make([]lua.LValue, len(texts))
			for i := range texts {
				texts[i], computed[i] = expression(t, values, 3)
			}
			for i, target := range targets {
				if values[target] = lua.LNil; i < len(computed) {
					values[target] = computed[i]
				}
			}
			condition, holds := expression(t, values, 3)
			script += fmt.Sprintf("%s = %s; if %s then print(%s) end\n",
				strings.Join(targets, ","), strings.Join(texts, ","), condition, strings.Join(places, ","))
			for _, place := range places {
				if lua.LVAsBool(holds) {
					want = append(want, values[place].String())
				}
			}
		}
		var out strings.Builder
		L := New(Options{Stdout: &out})
		defer L.Close()
		chunk, err := compile(L, script+"end f(1,2)", "random.lua")
		if err == nil {
			err = Call(L, chunk, 0)
		}
		if got := words(out.String()); err != nil || got != strings.Join(want, " ") {
			t.Fatalf("%s\ngave %s, %v\nwant %s", script, got, err, strings.Join(want, " "))
		}
	})
}
