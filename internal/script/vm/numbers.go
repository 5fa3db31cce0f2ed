package vm

import (
	"errors"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

func (h *host) repairNumbers(L *lua.LState) {
	random := rand.New(h.source)
	L.SetGlobal("tonumber", L.NewFunction(toNumber))
	functions := library(L, "math")
	functions.RawSetString("huge", lua.LNumber(math.Inf(1)))
	L.SetFuncs(functions, map[string]lua.LGFunction{
		"log":   logarithm,
		"log10": func(L *lua.LState) int { return give(L, lua.LNumber(log10(float64(L.CheckNumber(1))))) },
		"randomseed": func(L *lua.LState) int {
			h.source.Seed(math.Float64bits(float64(L.CheckNumber(1))), 1)
			return 0
		},
		"random": func(L *lua.LState) int {
			if L.GetTop() == 0 {
				return give(L, lua.LNumber(random.Float64()))
			}
			low, high := int64(1), checkInteger(L, 1)
			if L.GetTop() > 1 {
				low, high = high, checkInteger(L, 2)
			}
			if high < low || high-low+1 <= 0 {
				L.ArgError(L.GetTop(), "interval is empty")
			}
			return give(L, lua.LNumber(low+random.Int64N(high-low+1)))
		},
	})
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

// checkInteger truncates an argument, as Lua 5.1 does, but refuses one that no integer is near.
func checkInteger(L *lua.LState, n int) int64 {
	v := float64(L.CheckNumber(n))
	if !(math.Abs(v) < 1<<63) {
		L.ArgError(n, "number has no integer representation")
	}
	return int64(v)
}

func logarithm(L *lua.LState) int {
	x := float64(L.CheckNumber(1))
	if L.Get(2) == lua.LNil {
		return give(L, lua.LNumber(math.Log(x)))
	}
	switch base := float64(L.CheckNumber(2)); base {
	case 2:
		return give(L, lua.LNumber(math.Log2(x)))
	case 10:
		return give(L, lua.LNumber(log10(x)))
	default:
		return give(L, lua.LNumber(math.Log(x)/math.Log(base)))
	}
}

// log10 is exact at powers of ten, as C's is and Go's is not, so that its floor counts digits.
func log10(x float64) float64 {
	v := math.Log10(x)
	if whole := math.Round(v); math.Abs(whole) < 308 && math.Pow10(int(whole)) == x {
		return whole
	}
	return v
}

func toNumber(L *lua.LState) int {
	value := L.CheckAny(1)
	if base := L.OptInt(2, 10); base != 10 {
		if base < 2 || base > 36 {
			L.ArgError(2, "base out of range")
		}
		digits := strings.ToLower(strings.TrimSpace(L.CheckString(1)))
		if base == 16 {
			digits = strings.TrimPrefix(digits, "0x")
		}
		if v, err := strconv.ParseInt(digits, base, 64); err == nil {
			return give(L, lua.LNumber(v))
		}
		return give(L, lua.LNil)
	}
	if value.Type() == lua.LTNumber {
		return give(L, value)
	}
	if v, ok := parseNumber(lua.LVAsString(value)); ok {
		return give(L, lua.LNumber(v))
	}
	return give(L, lua.LNil)
}

// parseNumber reads a decimal or hexadecimal numeral. Go's underscores, "inf" and "nan" are not Lua.
func parseNumber(text string) (float64, bool) {
	text = strings.ToLower(strings.TrimSpace(text))
	if strings.ContainsAny(text, "_n") {
		return 0, false
	}
	if strings.Contains(text, "x") && !strings.Contains(text, "p") {
		text += "p0"
	}
	v, err := strconv.ParseFloat(text, 64)
	return v, err == nil || errors.Is(err, strconv.ErrRange)
}
