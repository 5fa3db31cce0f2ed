package lua

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

var seed = flag.Uint64("seed", 1, "of the generated cases")

type generator struct{ *rand.Rand }

var kinds = []struct {
	name  string
	count int
	make  func(generator) string
}{
	{"patterns", 4000, generator.patternCase},
	{"long-searches", 100, generator.longSearchCase},
	{"formats", 2000, generator.formatCase},
	{"numerals", 1500, generator.numeralCase},
	{"positions", 1000, generator.positionCase},
	{"tables", 200, generator.tableCase},
	{"files", 200, generator.fileCase},
	{"dates", 300, generator.dateCase},
	{"programs", 150, generator.programCase},
}

func generate(count int, make func(generator) string) (cases []string) {
	g := generator{rand.New(rand.NewPCG(*seed, 0))}
	for range count {
		cases = append(cases, make(g))
	}
	return cases
}

// digest stands for results that are too many to keep.
func digest(results []string) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(results, "\n"))))
}

func digestPath(kind string) string { return filepath.Join(filepath.Dir(driver), kind+".sha256") }

func TestGeneratedCasesAgreeWithLua(t *testing.T) {
	for _, kind := range kinds {
		t.Run(kind.name, func(t *testing.T) {
			cases := generate(kind.count, kind.make)
			want := interpreter(lua51).run(t, cases)
			compare(t, cases, interpreter(lisrun).run(t, cases), want, same)
			if failed := strings.Count("\n"+strings.Join(want, "\n"), "error"); failed > len(cases)/4 {
				t.Errorf("%d of %d cases are errors, which show little", failed, len(cases))
			}
			if *update && *seed == 1 {
				save(t, digestPath(kind.name), []string{digest(want)})
			}
		})
	}
}

func TestGeneratedCasesGiveTheRecordedResults(t *testing.T) {
	if *seed != 1 {
		t.Skip("results are recorded for seed 1")
	}
	for _, kind := range kinds {
		t.Run(kind.name, func(t *testing.T) {
			if digest(interpreter(lisrun).run(t, generate(kind.count, kind.make))) != load(digestPath(kind.name))[0] {
				t.Error("some result is not that of Lua 5.1; TestGeneratedCasesAgreeWithLua shows which")
			}
		})
	}
}

// Go's and C's elementary functions round differently, so these have no digest.
func TestGeneratedMathAgreesWithLua(t *testing.T) {
	cases := generate(6000, generator.mathCase)
	want := interpreter(lua51).run(t, cases)
	compare(t, cases, interpreter(lisrun).run(t, cases), want, func(got, want string) bool {
		const tolerance = 1e-13
		a, errA := strconv.ParseFloat(got, 64)
		b, errB := strconv.ParseFloat(want, 64)
		return got == want || errA == nil && errB == nil && math.Abs(a-b) <= tolerance*max(math.Abs(b), 0x1p-1022)
	})
}

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) word(choices string) string { return g.pick(strings.Fields(choices)...) }

func (g generator) between(least, most int) int { return least + g.IntN(most-least+1) }

// some joins up to so many parts.
func (g generator) some(most int, separator string, part func() string) string {
	parts := make([]string, g.IntN(most+1))
	for i := range parts {
		parts[i] = part()
	}
	return strings.Join(parts, separator)
}

// text is a literal of characters from an alphabet.
func (g generator) text(most int, alphabet string) string {
	return strconv.Quote(g.some(most, "", func() string { return string(alphabet[g.IntN(len(alphabet))]) }))
}

func (g generator) pattern(depth int) string {
	return g.some(4, "", func() string {
		switch kind := g.IntN(20); {
		case kind < 3 && depth > 0:
			return "(" + g.pattern(depth-1) + ")"
		case kind < 6:
			members := g.some(3, "", func() string { return g.word(`a b - ] ^ . %w %d %s %A %] %- a-c 0-9 _ (`) })
			return g.pick("[", "[", "[^", "%f[") + g.word("a 1 %w -") + members + "]" + g.pick("", "*", "+", "-", "?")
		case kind == 6:
			return g.word(`() () %b() %baa %1 %2 ^ $ ( ) [ ] % * -`)
		}
		return g.word(`a a b 1 . . %a %d %s %w %p %u %l %x %S %W %. %( %-`) + g.pick("", "", "*", "+", "-", "?")
	})
}

func (g generator) search(text, pattern string) string {
	switch g.IntN(4) {
	case 0:
		return fmt.Sprintf("string.%s(%s, %q, %d)", g.word("find match"), text, pattern, g.between(-4, 4))
	case 1:
		return fmt.Sprintf("all(string.gmatch(%s, %q))", text, pattern)
	}
	replacement := g.pick(`"<%0>"`, `"%1%%"`, `""`, `{ a = 1, [2] = "two" }`, `function(a, b) return b end`)
	return fmt.Sprintf("string.gsub(%s, %q, %s, %s)", text, pattern, replacement, g.word("nil nil nil 0 1 2"))
}

func (g generator) patternCase() string {
	return g.search(g.text(12, "aaabbcA11 .-_()]^\n"), g.pick("", "", "", "^")+g.pattern(2)+g.pick("", "", "", "$"))
}

// longSearchCase backtracks enough for the matcher to start remembering.
func (g generator) longSearchCase() string {
	run := func() string { return fmt.Sprintf(`(%q):rep(%d) .. `, g.word("a a b ab c"), g.IntN(50)) }
	repeated := func() string { return g.word("a* a- .- [ab]* [ab]- (a*) (.-) a?a? b*") }
	pattern := repeated() + g.pick("", "b", "c") + repeated() + g.pick("", "b", "c", "c?", "$", "%f[c]")
	return g.search(`("a"):rep(100) .. "d" .. `+g.some(6, "", run)+`""`, pattern)
}

// number is the same on every processor.
func (g generator) number() string {
	sign := g.pick("", "", "-")
	switch g.IntN(6) {
	case 0:
		return sign + strconv.Itoa(g.between(1, 1000))
	case 1:
		return fmt.Sprintf("%s%d.5e%d", sign, g.IntN(100), g.between(-3, 3))
	case 2:
		return fmt.Sprintf("%s%d.%de%d", sign, g.between(1, 9), g.Uint32(), g.between(-320, 307))
	case 3:
		return g.word("0 minus_zero inf -inf 1 0.1 1e15 1e-4 1e-5 99999.95 5e-324")
	}
	return fmt.Sprintf("%s%d.%de%d", sign, g.between(1, 9), g.Uint64(), g.between(-8, 8))
}

func (g generator) formatCase() string {
	flags := g.some(3, "", func() string { return g.pick("-", "+", " ", "#", "0") })
	size := g.pick("", "", "1", "8", "25") + g.pick("", "", ".", ".0", ".1", ".3", ".12", ".17", ".40")
	verb, value := g.word("e E f g g G"), g.number()
	switch g.IntN(8) {
	case 0:
		verb, value = g.word("d i"), strconv.FormatInt(g.Int64()>>g.between(10, 63)*int64(g.between(-1, 1)), 10)
	case 1:
		verb, value = g.word("u o x X"), strconv.FormatInt(g.Int64()>>g.between(10, 63), 10)
	case 2:
		verb, value = g.word("s q"), g.text(10, "ab \"\\\n\r%")
	case 3:
		verb, value = "c", strconv.Itoa(g.between(1, 255))
	}
	return fmt.Sprintf(`("<%%%s%s%s>"):format(%s)`, flags, size, verb, value)
}

func (g generator) numeralCase() string {
	digits := func() string { return g.some(3, "", func() string { return g.word("0 0 1 7 8 9") }) }
	numeral := g.pick("", "", " ", "\t") + g.pick("", "", "-", "+") + g.pick("", "", "", "0x") + digits() +
		g.pick("", "", ".", "_") + digits() + g.pick("", "", "", "e1", "E-02", "e+310", "p2", "f", "b1") +
		g.pick("", "", "", " ", "\r\n", "x")
	use := g.pick("tonumber(%q)", "%q + 0", "-%q", "2 * %q", "math.abs(%q)", `("%%.17g"):format(%q)`)
	return "local ok, x = pcall(function() return " + fmt.Sprintf(use, numeral) + " end) return ok and x"
}

func (g generator) positionCase() string {
	position := func() string { return g.word("-9 -5 -4 -2 -1 0 1 2 2.7 4 5 6 9 '03' '-1'") }
	call := g.pick("sub(%s, %s)", "byte(%s, %s)", "find('', %s, %s)", "find('a', %s, %s)", "match('().?', %s, %s)")
	return fmt.Sprintf("(%s):"+call, g.text(5, "abc"), position(), g.pick("nil", position(), position()))
}

// tableCase asks for the length only of lists, since that of a table with gaps is not defined.
func (g generator) tableCase() string {
	key := func() string { return g.pick(strconv.Itoa(g.between(-1, 12)), g.word("1 2 3 2020 20240101 1.5 'a'")) }
	change := func() string {
		switch value := g.IntN(100); g.IntN(8) {
		case 0:
			return fmt.Sprintf("t[%s] = nil", key())
		case 1:
			return fmt.Sprintf("rawset(t, %s, %d)", key(), value)
		case 2:
			return fmt.Sprintf("sum = sum + (t[%s] or 0) + table.maxn(t)", key())
		case 3:
			return fmt.Sprintf("for k, v in pairs(t) do sum = sum + v if v < %d then t[k] = nil end end", value/2)
		case 4:
			return fmt.Sprintf("table.insert(list, %d %% (#list + 1) + 1, %d)", g.IntN(9), value)
		case 5:
			return g.pick("table.remove(list)", "table.remove(list, 2)", "list[#list] = nil", "table.sort(list)",
				"list[#list + 2] = 1 list[#all(ipairs(list)) + 1] = 2")
		default:
			return fmt.Sprintf("t[%s] = %d", key(), value)
		}
	}
	return "local t, list, sum = {}, {}, 0 " + g.some(40, " ", change) + " return t, list, #list, sum"
}

func (g generator) fileCase() string {
	action := func() string {
		switch g.IntN(5) {
		case 0:
			return fmt.Sprintf("f:seek('set', %d)", g.IntN(30))
		case 1: // C needs a seek between reading and writing
			return fmt.Sprintf("f:seek() and f:write(%s) and f:flush()", g.text(5, "12 \n"))
		}
		return "f:read(" + g.word("'*l' '*l' '*n' '*n' '*n' '*a' 0 1 3") + ")"
	}
	text := g.text(30, "0123456789.- \n\n,z")
	text = text[:len(text)-1] + strings.Repeat(" ", 30) + `"` // so that no seek leaves zero bytes
	record := func() string { return "r[#r + 1] = { " + action() + " }" }
	actions := g.some(12, " ", record)
	return fmt.Sprintf("local f, r = holding(%s, 'r+'), {} %s f:close() return r, contents()", text, actions)
}

func (g generator) dateCase() string {
	const year2000, years30 = 946_684_800, 946_728_000
	at := year2000 + g.IntN(years30)
	verb := func() string {
		return "%" + g.word("a A b B c C d D e F g G H I j m M p r R S T u U V w W x X y Y z Z")
	}
	return fmt.Sprintf(`os.date(%q, %d), os.date("*t", %[2]d), os.time(os.date("*t", %[2]d)), `+
		`os.time { year = %d, month = %d, day = %d }`,
		g.pick("", "!")+g.some(8, " ", verb), at, g.between(2000, 2030), g.between(-3, 15), g.between(-40, 70))
}

func (g generator) mathCase() string {
	if g.IntN(4) == 0 {
		return fmt.Sprintf("math.%s(%s, %s)", g.word("atan2 fmod max min pow"), g.number(), g.number())
	}
	const names = "abs acos asin atan ceil cos cosh deg exp floor frexp log log10 modf rad sin sinh sqrt tan tanh"
	return fmt.Sprintf("math.%s(%s)", g.word(names), g.number())
}
