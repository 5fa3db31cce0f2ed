package vm

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"strconv"
	"strings"
	"testing"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/parse"
)

// numbered joins copies of a piece in which @ counts from 1.
func numbered(count int, separator, piece string) string {
	pieces := make([]string, count)
	for i := range pieces {
		pieces[i] = strings.ReplaceAll(piece, "@", strconv.Itoa(i+1))
	}
	return strings.Join(pieces, separator)
}

// manyConstants is a script with constants in every position, some new and some repeated.
func manyConstants(random *rand.Rand) string {
	forms := []string{
		"g@ = @.5", "g@ = x + @", "x = -@ or 'k@'", "x = g@ and @ * @ or -(-@)", "t.k@, t[@] = 'k@', g@", "t:k@(@, 'k@')",
		"f@(t.k@.k@(0/0, -0))", "function t:k@() return @ end", "function g@() end", "for i = @, @ do x = @ end",
		"x = { @, k@ = @, [@] = 'k@' }", "if x < @ or 'k@' == x then x = x .. 'k@' .. @ end", "x = @ % @ ^ 2 / x",
		"x = x" + strings.Repeat(" + @ * x - 'k@' / @", 20), "x = 1 + @" + strings.Repeat(" * x ^ @ % @", 20),
	}
	var script strings.Builder
	for range 1000 {
		for _, c := range forms[random.IntN(len(forms))] + "\n" {
			if c == '@' {
				script.WriteString(strconv.Itoa(random.IntN(1000)))
			} else {
				script.WriteRune(c)
			}
		}
	}
	return "local x, t\n" + script.String()
}

func TestDisguiseLeavesTheBytecodeAsItWas(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	straight := " return function() return {" + numbered(600, ",", "@, 'k@'") + "} end"
	source := manyConstants(random) + "return function() " + manyConstants(random) + straight + " end"
	tree, err := parse.Parse(strings.NewReader(source), "main")
	if err != nil {
		t.Fatal(err)
	}
	want, err := lua.Compile(rewrite(tree, false), "main")
	if err != nil || len(want.Constants) < mostDropped+2*constantFlag {
		t.Fatalf("there are too few constants, or %v", err)
	}
	got, err := translate(source, "main", false)
	if err != nil {
		t.Fatal(err)
	}
	compareBytecode(t, got, want)
}

func compareBytecode(t *testing.T, got, want *lua.FunctionProto) {
	parts := func(p *lua.FunctionProto) []any {
		names := fmt.Sprint(reflect.ValueOf(*p).FieldByName("stringConstants"))
		return []any{p.Code, fmt.Sprintf("%#v", p.Constants), names, p.DbgSourcePositions, p.DbgCalls, p.NumUsedRegisters}
	}
	wanted := parts(want)
	for i, part := range parts(got) {
		if !reflect.DeepEqual(part, wanted[i]) {
			t.Fatalf("part %d of the function at line %d differs", i, want.LineDefined)
		}
	}
	for i, inner := range got.FunctionPrototypes {
		compareBytecode(t, inner, want.FunctionPrototypes[i])
	}
}

func TestLargeScripts(t *testing.T) {
	list, sum := numbered(26000, ",", "@.25"), numbered(2000, "+", "x*@")
	check(t, map[string]string{
		"local t = {" + list + "} print(#t, t[1], t[26000])":   "26000 1.25 26000.25",
		numbered(2000, " ", "g@ = 's@'") + " print(g1, g2000)": "s1 s2000",
		"local x = 1 print(" + sum + ")":                       "2001000",
	})
}

// BenchmarkGrowth has a list that is long enough to need this.
func TestListsThatSpareConstants(t *testing.T) {
	list := "{" + strings.Repeat("x, ", 26001) + "{ 1, 2 }, ...}"
	source := "x = 1 local t, u = " + list + ", (function() return { k = {" + strings.Repeat("x, ", 26000) + "} } end)()"
	proto, err := translate(source+" print(#t, t[25551], #t[26002], t[26004], #u.k)", "main", true)
	if err != nil || len(proto.Constants) > 100 {
		t.Fatalf("there are too many constants, or %v", err)
	}
	var out strings.Builder
	L := New(Options{Stdout: &out})
	defer L.Close()
	err = Call(L, L.NewFunctionFromProto(proto), 0, lua.LNumber(7), lua.LNumber(8))
	if got := words(out.String()); err != nil || got != "26004 1 2 8 26000" {
		t.Errorf("it gave %q, %v", got, err)
	}
}

func TestCodeBeyondTheLimitsIsRefused(t *testing.T) {
	long := strings.Repeat(" x(x, x, x, x, x, x, x, x)", maxJump/10+1)
	a, b := numbered(130, ",", "a@"), numbered(130, ",", "b@")
	for _, c := range [][2]string{
		{"local x for i = 1, 2 do" + long + " end", tooLong},
		{"local x repeat" + long + " until x", tooLong},
		{strings.Repeat("if x then end ", 44000), tooLong},
		{"x = " + strings.Repeat("#", maxNesting) + "x", "nested too deeply"},
		{"local x if x then" + long + " end", tooLong},
		{"local " + a + " = ... return function(" + b + ") return function() return {" + a + "," + b + "} end end", "255"},
		{"x = 2e + 1", "malformed number near '2e'"},
	} {
		if _, err := run(t, Options{}, c[0]); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.40s gave %v", c[0], err)
		}
	}
}
