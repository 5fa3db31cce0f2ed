package vm

import (
	"errors"
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// operator is one of Lua's arithmetic operators, computed as gopher-lua does.
type operator struct {
	event  string
	opcode int
	apply  func(a, b float64) float64
}

var operators = map[string]operator{
	"+": {"__add", lua.OP_ADD, func(a, b float64) float64 { return a + b }},
	"-": {"__sub", lua.OP_SUB, func(a, b float64) float64 { return a - b }},
	"*": {"__mul", lua.OP_MUL, func(a, b float64) float64 { return a * b }},
	"/": {"__div", lua.OP_DIV, func(a, b float64) float64 { return a / b }},
	"%": {"__mod", lua.OP_MOD, modulo},
	"^": {"__pow", lua.OP_POW, math.Pow},
}

// modulo has the sign of b.
func modulo(a, b float64) float64 {
	rest := math.Mod(a, b)
	if b > 0 && rest < 0 || b < 0 && rest > 0 {
		return rest + b
	}
	return rest
}

// repairNumerals gives strings metamethods for arithmetic. They come before gopher-lua's own conversion, which reads
// Go's numerals: "010" as 8, and "1_0" as 10.
func repairNumerals(L *lua.LState) {
	L.SetGlobal("tonumber", L.NewFunction(toNumber))
	meta := L.GetMetatable(lua.LString("")).(*lua.LTable)
	for _, op := range operators {
		meta.RawSetString(op.event, L.NewFunction(op.onText))
	}
	meta.RawSetString("__unm", L.NewFunction(func(L *lua.LState) int { return give(L, lua.LNumber(-operand(L, 1))) }))
}

func (op operator) onText(L *lua.LState) int {
	if right := L.Get(2); right.Type() != lua.LTString {
		if own := L.GetMetaField(right, op.event); !isNil(own) {
			return give(L, result(L, own, L.Get(1), right))
		}
	}
	return give(L, lua.LNumber(op.apply(operand(L, 1), operand(L, 2))))
}

func operand(L *lua.LState, n int) float64 {
	x, ok := asNumber(L.Get(n))
	if text, isText := L.Get(n).(lua.LString); !ok && isText {
		L.RaiseError("cannot perform arithmetic on the text %.60q", string(text))
	} else if !ok {
		L.RaiseError("cannot perform arithmetic on a %s value", L.Get(n).Type())
	}
	return x
}

// NumberText writes a number with the given significant digits, as C does. Whole numbers keep all their digits.
func NumberText(x float64, digits int) string {
	switch {
	case x == math.Trunc(x) && math.Abs(x) <= 1<<53:
		return strconv.FormatInt(int64(x), 10)
	case math.IsNaN(x) || math.IsInf(x, 0):
		return strings.TrimPrefix(strings.ToLower(strconv.FormatFloat(x, 'g', -1, 64)), "+")
	}
	return strconv.FormatFloat(x, 'g', digits, 64)
}

func toNumber(L *lua.LState) int {
	v := L.CheckAny(1)
	if base := optionalInt(L, 2, 10); base != 10 {
		return give(L, parseInBase(L, L.CheckString(1), base))
	}
	// Scripts tell numbers from words with tonumber, so "nan" and "inf" stay words.
	if text, isText := v.(lua.LString); isText && strings.ContainsAny(string(text), "nN") {
		return give(L, lua.LNil)
	}
	if x, ok := asNumber(v); ok {
		return give(L, lua.LNumber(x))
	}
	return give(L, lua.LNil)
}

func parseInBase(L *lua.LState, text string, base int) lua.LValue {
	if base < 2 || base > 36 {
		L.ArgError(2, "base out of range")
	}
	sign, digits := cutSign(strings.ToLower(strings.TrimSpace(text)))
	if base == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	whole, err := strconv.ParseUint(digits, base, 64)
	if err != nil {
		return lua.LNil
	} else if sign == "-" && whole != 0 {
		return -lua.LNumber(whole)
	}
	return lua.LNumber(whole)
}

func cutSign(text string) (sign, rest string) {
	if strings.HasPrefix(text, "-") || strings.HasPrefix(text, "+") {
		return text[:1], text[1:]
	}
	return "", text
}

// asNumber takes a number, or a numeral in text.
func asNumber(v lua.LValue) (float64, bool) {
	switch v := v.(type) {
	case lua.LNumber:
		return float64(v), true
	case lua.LString:
		return parseNumber(string(v))
	}
	return 0, false
}

// parseNumber reads a decimal or hexadecimal numeral, "inf" or "nan", as C's strtod does.
func parseNumber(text string) (float64, bool) {
	text = changeCase(strings.TrimSpace(text), 'A', 'a')
	if _, unsigned := cutSign(text); unsigned == "nan" {
		return math.NaN(), true
	} else if strings.Contains(text, "_") { // which Go allows
		return 0, false
	}
	if strings.Contains(text, "x") && !strings.Contains(text, "p") {
		text += "p0"
	}
	x, err := strconv.ParseFloat(text, 64)
	return x, err == nil || errors.Is(err, strconv.ErrRange)
}
