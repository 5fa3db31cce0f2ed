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
	ones := func(n int) string { return strings.Repeat("1,", n) }
	check(t, map[string]string{
		`local a,b=1,2; a,b=b,a; print(a,b)`:                                                                                 "2 1",
		`local a,b=0,1; for i=1,10 do a,b=b,a+b end print(a,b)`:                                                              "55 89",
		`local t,i={},1; i,t[i]=i+1,20; print(i,t[1],t[2])`:                                                                  "2 20 nil",
		`local t,a={},1; t.x,a=a,5; print(t.x,a)`:                                                                            "1 5",
		`local t={1,2}; local u=t; t[1],t[2],t=t[2],t[1]; print(u[1],u[2],t)`:                                                "2 1 nil",
		`local a=1; a=2,print(a); print(a)`:                                                                                  "1 2",
		`local x,t=1,{}; x=t.a and 2; print(x)`:                                                                              "nil",
		`local x,t=1,{a=5}; x=(t.a or t.b) and x; print(x)`:                                                                  "1",
		`local function f(a) local b=2; a=math.max(a,b); return a,b end print(f(7))`:                                         "7 2",
		`local function f(...) local a,b=1,2; a=(...); return a,b end print(f(7,8))`:                                         "7 2",
		`do local p,q,r=1,2,3 end local a=1 or nil; local b; print(a,b)`:                                                     "1 nil",
		`local a; repeat local b; print(b); b=1; a=(a or 0)+1 until a==2`:                                                    "nil nil",
		`local f=function() return 1 end; local f=function() return f()+1 end print(f())`:                                    "2",
		`local function f(n) return n<1 and 0 or 1+f(n-1) end local g=f; print(f(3)); f=function() return 9 end print(g(3))`: "3 10",
		`local t={5}; do local a,b,c=1,1,1 end for k,v in next,t do print(k,v) end`:                                          "1 5",
		`local n=0; local function up() n=n+1 end pcall(error,"x"); up(); print(n)`:                                          "1",
		`local n=0; local function up() n=n+1 end goto on; ::on:: up(); print(n)`:                                            "1",
		`local function f(n) local function up() n=n+1 end pcall(error); up(); return n end print(f(1))`:                     "2",
		`local t={v=1}; function t:m() local function z() self={v=2} end z() return self.v end print(t:m())`:                 "2",
		`local f; xpcall(function() local v=3; f=function() return v end; error() end,print); print(1,2,3,4,f())`:            "nil 1 2 3 4 3",
		`local f; while true do if true then local v=3; f=function() return v end break end end local a,b=8,9 print(f())`:    "3",
		`local t={}; for i=1,2 do t[i]=function() i=i+10; return i end end print(t[1](),t[2](),t[1]())`:                      "11 12 21",
		`for i=1,3 do if i==2 then goto continue end local v=i; local function f() v=v*2 end f() print(v) ::continue:: end`:  "2 6",
		`print"once"; for _,v in ipairs{5,6} do local b=true or v; print(v) end`:                                             "once 5 6",
		`print"once"; local i=0; while true do if false then i=9 end i=i+1; if i>1 then break end end print(i)`:              "once 2",
		`print"once"; local i=0; repeat if false then i=9 end i=i+1 until i>1; print(i)`:                                     "once 2",
		`print"once"; local i=0; ::again:: if false then i=9 end i=i+1; if i<2 then goto again end print(i)`:                 "once 2",
		`print(0010, 1e999==math.huge, 0x10, .5)`:                                                                            "10 true 16 0.5",
		`local t={1,2,k=math.max(3,4)}; print(#t,t.k)`:                                                                       "2 4",
		`local t={` + ones(50) + `k=math.abs(-4),2}; print(#t,t[1],t[51],t.k)`:                                               "51 1 2 4",
		`local t={` + ones(50) + `unpack{7,8}}; print(#t,t[1],t[52])`:                                                        "52 1 8",
		`local t={` + ones(25600) + `2}; print(#t,t[1],t[25601])`:                                                            "25601 1 2",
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
		script := "local up=5; g=6; local t={8,x=7}; local function same(v) return v end\nlocal function f(p,q) local a,b=3,4\n"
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
