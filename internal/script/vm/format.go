package vm

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

var (
	directiveSyntax = regexp.MustCompile(`^(?s)%([-+ #0]{0,5})(\d{0,2})(\.\d{0,2})?(.?)`)
	quoter          = strings.NewReplacer(`"`, `\"`, `\`, `\\`, "\n", "\\\n", "\r", `\r`, "\x00", `\000`)
)

// directive is a conversion of C's printf, such as %-8.3f.
type directive struct {
	flags            string
	width, precision int // a precision that is not given is -1
	verb             byte
}

// format is string.format.
func format(L *lua.LState) int {
	var out strings.Builder
	for rest, arg := L.CheckString(1), 1; ; {
		at := strings.IndexByte(rest, '%')
		if at < 0 {
			return give(L, lua.LString(out.String()+rest))
		}
		out.WriteString(rest[:at])
		parts := directiveSyntax.FindStringSubmatch(rest[at:])
		whole, flags, width, precision, verb := parts[0], parts[1], parts[2], parts[3], parts[4]
		rest = rest[at+len(whole):]
		if whole == "%%" {
			out.WriteByte('%')
			continue
		} else if verb == "" || !strings.Contains("diuoxXeEfFgGcsq", verb) {
			L.RaiseError("invalid option '%s' to 'format'", whole)
		}
		if arg++; arg > L.GetTop() {
			L.ArgError(arg, "no value")
		}
		d := directive{flags: flags, precision: -1, verb: verb[0]}
		d.width, _ = strconv.Atoi(width) // none means 0
		if precision != "" {
			d.precision, _ = strconv.Atoi(precision[1:]) // and so does a bare point
		}
		out.WriteString(d.convert(L, arg))
	}
}

func (d directive) has(flag string) bool { return strings.Contains(d.flags, flag) }

func (d directive) convert(L *lua.LState, arg int) string {
	switch d.verb {
	case 'c':
		return d.pad("", string([]byte{byte(wholeArg(L, arg))}), false)
	case 'q':
		return `"` + quoter.Replace(L.CheckString(arg)) + `"`
	case 's':
		text := L.ToStringMeta(L.Get(arg)).String()
		if d.precision >= 0 {
			text = text[:min(d.precision, len(text))]
		}
		return d.pad("", text, false)
	case 'd', 'i':
		n := wholeArg(L, arg)
		return d.integer(d.sign(n < 0), strings.TrimPrefix(strconv.FormatInt(n, 10), "-"))
	case 'u', 'o', 'x', 'X':
		if x := numberArg(L, arg); x >= 1<<63 && x < 1<<64 {
			return d.unsigned(uint64(x))
		}
		return d.unsigned(uint64(wholeArg(L, arg)))
	}
	return d.float(numberArg(L, arg))
}

func (d directive) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case d.has("+"):
		return "+"
	case d.has(" "):
		return " "
	}
	return ""
}

func (d directive) unsigned(n uint64) string {
	if d.verb == 'u' {
		return d.integer("", strconv.FormatUint(n, 10))
	}
	prefix, digits := "", fmt.Sprintf("%"+string(d.verb), n)
	if d.has("#") && d.verb != 'o' && n != 0 {
		prefix = "0" + string(d.verb)
	}
	return d.integer(prefix, digits)
}

// integer takes the precision as the least number of digits.
func (d directive) integer(prefix, digits string) string {
	if d.precision == 0 && digits == "0" {
		digits = ""
	}
	digits = strings.Repeat("0", max(0, d.precision-len(digits))) + digits
	if d.has("#") && d.verb == 'o' && !strings.HasPrefix(digits, "0") {
		digits = "0" + digits
	}
	return d.pad(prefix, digits, d.precision < 0)
}

func (d directive) float(x float64) string {
	sign, finite := d.sign(math.Signbit(x) && !math.IsNaN(x)), x-x == 0
	digits := NumberText(math.Abs(x), 0)
	if finite {
		digits = d.digits(math.Abs(x))
	}
	if d.verb < 'a' {
		digits = strings.ToUpper(digits)
	}
	return d.pad(sign, digits, finite)
}

func (d directive) digits(x float64) string {
	verb, precision := changeCase(string(d.verb), 'A', 'a')[0], d.precision
	if precision < 0 {
		precision = 6
	}
	if verb == 'g' {
		precision = max(precision, 1)
	}
	if !d.has("#") {
		return strconv.FormatFloat(x, verb, precision, 64)
	}
	if verb == 'g' { // # keeps the zeros at the end
		verb, precision = 'e', precision-1
		_, power, _ := strings.Cut(strconv.FormatFloat(x, 'e', precision, 64), "e")
		if exponent, _ := strconv.Atoi(power); exponent >= -4 && exponent <= precision {
			verb, precision = 'f', precision-exponent
		}
	}
	digits := strconv.FormatFloat(x, verb, precision, 64)
	if precision > 0 {
		return digits
	} else if verb == 'e' { // and the point
		return strings.Replace(digits, "e", ".e", 1)
	}
	return digits + "."
}

// pad fills the width. Zeros, where they are allowed, go after the sign or prefix.
func (d directive) pad(prefix, text string, zerosAllowed bool) string {
	missing := max(0, d.width-len(prefix)-len(text))
	switch {
	case d.has("-"):
		return prefix + text + strings.Repeat(" ", missing)
	case d.has("0") && zerosAllowed:
		return prefix + strings.Repeat("0", missing) + text
	}
	return strings.Repeat(" ", missing) + prefix + text
}
