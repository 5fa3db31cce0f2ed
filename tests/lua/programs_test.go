package lua

import (
	"fmt"
	"strconv"
)

// programCase tries the compiler. Expressions have no effects, since Lua leaves the order of those open.
func (g generator) programCase() string {
	const start = `local log, saved, t = {}, {}, { 1, 2, x = 3 } G = 4 local up = 5 ` +
		`local function n(v) return type(v) == "number" and v % 97 + 1 or 1 end local function two(v, w) return w, v end `
	return start + "local function run(p, q, ...) local a, b = 6, 7 " + g.block(3, false) + " " + g.block(3, false) +
		" return a, b, p, q end local last = { run(8, nil, 9, false) } " +
		"for i, f in ipairs(saved) do saved[i] = { f(i) } end return log, saved, last, t, G, up"
}

func (g generator) variable() string { return g.word("a a b b p q up G t.x t[1]") }

func (g generator) expression(depth int) string {
	if depth == 0 {
		return g.pick(g.variable(), g.variable(), g.word("nil true false 1 2 's' (...)"))
	}
	left, right := g.expression(g.IntN(depth)), g.expression(g.IntN(depth))
	return fmt.Sprintf(g.pick(
		"(%s and %s)", "(%s or %s)", "%s and %s", "%s or %s", "(not %s or %s)", "not (%s and %s)", "(%s == %s)",
		"(%s ~= %s)", "(n(%s) < n(%s))", "(n(%s) >= n(%s))", "(n(%s) + -n(%s))", "n(%s) * 2 - n(%s)", "two(%s, %s)",
		"(two(%s, %s))", "({ %s, k = %s }).k", "({ %s, %s })[2]", "#(n(%s) .. 's' .. n(%s))", "select('#', %s, %s, ...)",
		"(function(...) return %s, %s end)(a)",
	), left, right)
}

func (g generator) expressions() string {
	return g.expression(g.IntN(4)) + g.some(2, "", func() string { return ", " + g.expression(g.IntN(3)) })
}

func (g generator) block(depth int, inLoop bool) string {
	return g.some(5, " ", func() string { return g.statement(depth, inLoop) + ";" })
}

func (g generator) statement(depth int, inLoop bool) string {
	switch g.IntN(7 + 7*min(depth, 1)) {
	case 0, 1:
		return g.pick(g.variable(), "a, b", "q, t.x, p", "t[1], up, G", "b, a, t[2]") + " = " + g.expressions()
	case 2:
		return "local " + g.pick("a", "b", "a, b", "q, p, b") + g.pick("", " = "+g.expressions(), " = ...")
	case 3, 4:
		return "log[#log + 1] = { " + g.expressions() + " }"
	case 5:
		if inLoop {
			return "if " + g.expression(2) + " then break end"
		}
		return "pcall(error)"
	case 6:
		return "saved[#saved + 1] = function(...) " + g.word("a b p up") + " = " + g.expression(2) + " return a, b end"
	case 7, 8:
		return fmt.Sprintf("if %s then %s elseif %s then %s else %s end", g.expression(3), g.block(depth-1, inLoop),
			g.expression(g.IntN(2)), g.block(depth-1, inLoop), g.block(depth-1, inLoop))
	case 9:
		return "for " + g.word("a i") + " = 1, " + strconv.Itoa(g.IntN(3)) + " do " + g.block(depth-1, true) + " end"
	case 10:
		return "for " + g.pick("a, b", "q") + " in " + g.pick("ipairs { 4, 5 }", "next, { 6 }") + " do " +
			g.block(depth-1, true) + " end"
	case 11:
		return fmt.Sprintf("local k = 0 while k < 2 and (%s) do k = k + 1 %s end", g.expression(2), g.block(depth-1, true))
	case 12:
		return fmt.Sprintf("local r = { 0 } repeat r[1] = r[1] + 1 do %s end local b = a until r[1] > 1 or %s",
			g.block(depth-1, true), g.expression(2))
	}
	return "pcall(function(...) " + g.block(depth-1, false) + g.pick("", " error()") + " end, b)"
}
