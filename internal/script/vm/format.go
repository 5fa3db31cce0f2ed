package vm

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

var directive = regexp.MustCompile(`(?s)%([-+ #0]*)(\d{0,2})(\.\d{0,2})?(.?)`)

var quoter = strings.NewReplacer(`"`, `\"`, `\`, `\\`, "\n", "\\\n", "\r", `\r`, "\x00", `\000`)

// format is string.format with C's conversions.
func format(L *lua.LState) int {
	arg := 1
	return give(L, lua.LString(directive.ReplaceAllStringFunc(L.CheckString(1), func(whole string) string {
		if whole == "%%" {
			return "%"
		}
		parts := directive.FindStringSubmatch(whole)
		flags, width, precision, verb := parts[1], parts[2], parts[3], parts[4]
		if verb == "" || !strings.Contains("diuoxXeEfFgGcsq", verb) {
			L.RaiseError("invalid option '%s' to 'format'", whole)
		}
		if arg++; arg > L.GetTop() {
			L.ArgError(arg, "no value")
		}
		switch verb {
		case "d", "i":
			return fmt.Sprintf("%"+flags+width+precision+"d", checkInteger(L, arg))
		case "u", "o", "x", "X":
			return fmt.Sprintf("%"+flags+width+precision+strings.Replace(verb, "u", "d", 1), uint64(checkInteger(L, arg)))
		case "c":
			return pad(string([]byte{byte(checkInteger(L, arg))}), flags, width)
		case "q":
			return `"` + quoter.Replace(L.CheckString(arg)) + `"`
		case "s":
			text := L.ToStringMeta(L.Get(arg)).String()
			if precision != "" {
				most, _ := strconv.Atoi(precision[1:]) // a bare point means 0
				text = text[:min(most, len(text))]
			}
			return pad(text, flags, width)
		}
		v := float64(L.CheckNumber(arg))
		if math.IsNaN(v) || math.IsInf(v, 0) {
			text := strings.ToLower(strconv.FormatFloat(v, 'g', -1, 64))
			if !strings.Contains(flags, "+") {
				text = strings.TrimPrefix(text, "+")
			}
			if verb < "a" {
				text = strings.ToUpper(text)
			}
			return pad(text, flags, width)
		}
		if precision == "" {
			precision = ".6"
		}
		return fmt.Sprintf("%"+flags+width+precision+verb, v)
	})))
}

func pad(text, flags, width string) string {
	least, _ := strconv.Atoi(width) // none means 0
	spaces := strings.Repeat(" ", max(0, least-len(text)))
	if strings.Contains(flags, "-") {
		return text + spaces
	}
	return spaces + text
}

// repeat is string.rep. gopher-lua's ignores a separator, and ends the host if the result does not fit in memory.
func repeat(L *lua.LState) int {
	const limit = 1 << 30
	text, count, separator := L.CheckString(1), checkInteger(L, 2), L.OptString(3, "")
	if count < 1 {
		return give(L, lua.LString(""))
	} else if float64(len(text)+len(separator))*float64(count) > limit {
		L.RaiseError("the resulting string is over the limit of %d bytes", limit)
	}
	return give(L, lua.LString(strings.Repeat(text+separator, int(count-1))+text))
}
