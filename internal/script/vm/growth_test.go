package vm

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// cost is the CPU time to compile and run a script.
func cost(b *testing.B, script string) time.Duration {
	L := New(Options{Dir: b.TempDir()})
	defer L.Close()
	L.SetContext(b.Context())
	runtime.GC()
	start := cpuTime()
	chunk, err := compile(L, script, "main")
	if err == nil {
		err = Call(L, chunk, 0)
	}
	if err != nil {
		b.Fatal(err)
	}
	return cpuTime() - start
}

// BenchmarkGrowth gives the cost of a size, and its ratio to that of a tenth the size: 10 if linear, 100 if quadratic.
func BenchmarkGrowth(b *testing.B) {
	sized := func(script string) func(int) string {
		return func(n int) string { return fmt.Sprintf("local n = %d %s", n, script) }
	}
	for _, c := range []struct {
		name   string
		size   int
		script func(n int) string
	}{
		// Past 25,550 entries a list has keys, which double its constants; past 262,143 it has none again.
		{"numbers", 1e5, func(n int) string { return "return {" + numbered(n, ",", "@.25") + "}" }},
		{"list", 1e6, func(n int) string { return "return {" + strings.Repeat("0.5,", n) + "}" }},
		{"records", 5e4, func(n int) string { return "return {" + numbered(n, ",", "k@ = { -@, 's@' }") + "}" }},
		{"globals", 1e5, func(n int) string { return numbered(n, "\n", "g@ = @") }},
		{"terms", 1e5, func(n int) string { return "local x = 1 return " + numbered(n, "+", "x*@") }},
		{"gsub", 1e6, sized(`local s = ("1,5\n"):rep(n):gsub(",", ".")`)},
		{"gmatch", 1e6, sized(`for word in ("1.5 "):rep(n):gmatch("%S+") do end`)},
		{"find", 1e6, sized(`local s, at = ("1.5 "):rep(n), 0 while at do at = s:find("%s", at + 1) end`)},
		{"backtracking", 1e6, sized(`local s = ("a" .. (" "):rep(n) .. "b"):match("^%s*(.-)%s*$"):find(".*.*c")`)},
		{"format", 1e6, sized(`local s = ("a%%"):rep(n):format()`)},
		{"lines", 1e6, sized(`io.open("f", "w"):write(("1234.567 "):rep(n)):close() for line in io.lines "f" do end`)},
		{"dates", 1e6, sized(`local t = {} for i = 1, n do t[2e7 + 7 * i] = i end for _ in pairs(t) do end`)},
		{"backwards", 1e6, sized(`local t = {} for i = n, 1, -1 do t[i] = i end`)},
		{"stack", 1e6, sized(`local t = {} for i = 1, n do t[#t + 1] = i end for i = 1, n do t[#t] = nil end`)},
	} {
		b.Run(c.name, func(b *testing.B) {
			var small, large time.Duration
			for b.Loop() {
				small += cost(b, c.script(c.size/10))
				large += cost(b, c.script(c.size))
			}
			b.ReportMetric(float64(large.Nanoseconds())/float64(b.N), "ns/op")
			b.ReportMetric(float64(large)/float64(small), "growth")
		})
	}
}

// Each of these would take hours if it were quadratic or worse.
func TestBacktrackingEnds(t *testing.T) {
	check(t, map[string]string{
		`print(("a"):rep(1e5):find("a*a*a*b"), ("a"):rep(1e5):find(".-.-.-b"))`: "nil nil",
		`print(#("a"):rep(50):match(("a?"):rep(50) .. ("a"):rep(50)))`:          "50",
	})
}

func TestAnInterruptStopsLongCalls(t *testing.T) {
	for _, script := range []string{
		`("a"):rep(1e6):find("(a*)(a*)%2b")`, `("("):rep(1e7):find("%b()")`, `table.insert({}, -1e15, 1)`,
		`os.execute("exec sleep 600")`, `io.popen("exec sleep 600"):read()`, `io.popen("exec sleep 600"):close()`,
	} {
		L := New(Options{})
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		L.SetContext(ctx)
		err := RunFile(L, write(t, t.TempDir(), "main.lua", script+" print()"))
		if !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("%s gave %v", script, err)
		}
		cancel()
		L.Close()
	}
}

func TestAFarKeyTakesNoRoom(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	check(t, map[string]string{`local t = { [20240101] = 1 } t[20240102] = 2 rawset(t, 20240103, 3)
		table.insert(t, 20240104, 4) t[20240105] = nil print(#t)`: "0"})
	runtime.ReadMemStats(&after)
	if bytes := after.TotalAlloc - before.TotalAlloc; bytes > 10<<20 {
		t.Errorf("it took %d bytes", bytes)
	}
}

func TestPairsGivesIndicesInOrderAndThenOtherKeysAsTheyCame(t *testing.T) {
	const script = `local t = { z = 1, [2020] = 1, [0] = 1, [2010] = 1, a = 1, 1 }
		for k in pairs(t) do print(k) end
		t[2015] = 1
		for k in pairs(t) do print(k) end`
	check(t, map[string]string{script: "1 2010 2020 z 0 a 1 2010 2015 2020 z 0 a"})
}
