package vm

import (
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// maxStringBytes limits the functions that can make much text from little. Go cannot recover from a lack of memory.
const maxStringBytes = 1 << 30

func requireLength(L *lua.LState, bytes float64) {
	if bytes > maxStringBytes {
		L.RaiseError("the resulting string is over the limit of %d bytes", maxStringBytes)
	}
}

func repairStrings(L *lua.LState) {
	functions := L.SetFuncs(library(L, "string"), map[string]lua.LGFunction{
		"byte": codes, "char": characters, "format": format, "rep": repeat, "sub": substring,
		"find": find, "match": match, "gmatch": matchAll, "gsub": substitute,
		"lower": func(L *lua.LState) int { return give(L, lua.LString(changeCase(L.CheckString(1), 'A', 'a'))) },
		"upper": func(L *lua.LState) int { return give(L, lua.LString(changeCase(L.CheckString(1), 'a', 'A'))) },
	})
	functions.RawSetString("gfind", functions.RawGetString("gmatch"))
}

// changeCase moves the 26 letters that begin at one byte to those that begin at another.
func changeCase(text string, from, to byte) string {
	changed := []byte(text)
	for i, c := range changed {
		if c-from < 26 {
			changed[i] = c - from + to
		}
	}
	return string(changed)
}

// fromStart counts from 1 a position that may count back from the end.
func fromStart(position int, text string) int {
	if position < 0 {
		return max(0, position+len(text)+1)
	}
	return position
}

func between(text string, first, last int) string {
	first, last = max(1, fromStart(first, text)), min(len(text), fromStart(last, text))
	if first > last {
		return ""
	}
	return text[first-1 : last]
}

func substring(L *lua.LState) int {
	return give(L, lua.LString(between(L.CheckString(1), intArg(L, 2), optionalInt(L, 3, -1))))
}

func codes(L *lua.LState) int {
	first := optionalInt(L, 2, 1)
	part := between(L.CheckString(1), first, optionalInt(L, 3, first))
	if len(part) > maxResults {
		L.RaiseError("too many results; the limit is %d", maxResults)
	}
	for i := range len(part) {
		L.Push(lua.LNumber(part[i]))
	}
	return len(part)
}

func characters(L *lua.LState) int {
	text := make([]byte, L.GetTop())
	for i := range text {
		code := intArg(L, i+1)
		if code < 0 || code > 255 {
			L.ArgError(i+1, "a byte is from 0 to 255")
		}
		text[i] = byte(code)
	}
	return give(L, lua.LString(text))
}

func repeat(L *lua.LState) int {
	text, count, separator := L.CheckString(1), intArg(L, 2), optionalText(L, 3, "")
	if count < 1 {
		return give(L, lua.LString(""))
	}
	requireLength(L, float64(len(text)+len(separator))*float64(count))
	return give(L, lua.LString(strings.Repeat(text+separator, count-1)+text))
}

// searchStart is the offset at which find and match begin.
func searchStart(L *lua.LState, text string) int {
	return max(0, min(len(text), fromStart(optionalInt(L, 3, 1), text)-1))
}

func find(L *lua.LState) int {
	text, pattern := L.CheckString(1), L.CheckString(2)
	from := searchStart(L, text)
	if L.ToBool(4) || !strings.ContainsAny(pattern, "^$*+?.([%-") {
		at := strings.Index(text[from:], pattern)
		if at < 0 {
			return give(L, lua.LNil)
		}
		return give(L, lua.LNumber(from+at+1), lua.LNumber(from+at+len(pattern)))
	}
	m := newMatcher(L, text, pattern)
	if !m.search(from) {
		return give(L, lua.LNil)
	}
	give(L, lua.LNumber(m.start+1), lua.LNumber(m.end))
	if len(m.captures) == 0 {
		return 2
	}
	return 2 + give(L, m.values()...)
}

func match(L *lua.LState) int {
	text := L.CheckString(1)
	m := newMatcher(L, text, L.CheckString(2))
	if !m.search(searchStart(L, text)) {
		return give(L, lua.LNil)
	}
	return give(L, m.values()...)
}

func matchAll(L *lua.LState) int {
	pattern := L.CheckString(2)
	if strings.HasPrefix(pattern, "^") { // as an anchor, it would end the loop
		pattern = "%" + pattern
	}
	m, from := newMatcher(L, L.CheckString(1), pattern), 0
	return give(L, L.NewFunction(func(L *lua.LState) int {
		m.L = L // which may be another coroutine's
		if !m.search(from) {
			return 0
		}
		from = max(m.end, m.start+1)
		return give(L, m.values()...)
	}))
}

func substitute(L *lua.LState) int {
	text, replacement := L.CheckString(1), L.Get(3)
	m, limit := newMatcher(L, text, L.CheckString(2)), optionalInt(L, 4, len(text)+1)
	if !slices.Contains([]lua.LValueType{lua.LTString, lua.LTNumber, lua.LTTable, lua.LTFunction}, replacement.Type()) {
		L.ArgError(3, "string, function or table expected")
	}
	if m.anchored {
		limit = min(limit, 1)
	}
	var out strings.Builder
	count, copied := 0, 0
	for from := 0; count < limit && m.search(from); from = max(m.end, m.start+1) {
		out.WriteString(text[copied:m.start])
		m.replace(&out, replacement)
		requireLength(L, float64(out.Len()))
		count, copied = count+1, m.end
	}
	out.WriteString(text[copied:])
	return give(L, lua.LString(out.String()), lua.LNumber(count))
}

// replace writes what takes the place of the latest match.
func (m *matcher) replace(out *strings.Builder, replacement lua.LValue) {
	var v lua.LValue
	switch replacement.Type() {
	case lua.LTFunction:
		v = result(m.L, replacement, m.values()...)
	case lua.LTTable:
		v = lookUp(m.L, replacement, m.value(0))
	default:
		m.expand(out, replacement.String())
		return
	}
	if lua.LVIsFalse(v) {
		out.WriteString(m.text[m.start:m.end])
	} else if lua.LVCanConvToString(v) {
		out.WriteString(v.String())
	} else {
		m.L.RaiseError("invalid replacement value (a %s)", v.Type())
	}
}

func (m *matcher) expand(out *strings.Builder, template string) {
	for i := 0; i < len(template); i++ {
		if template[i] != '%' || i == len(template)-1 {
			out.WriteByte(template[i])
			continue
		}
		i++
		switch c := template[i]; {
		case c == '0':
			out.WriteString(m.text[m.start:m.end])
		case isDigit(c):
			out.WriteString(m.value(int(c - '1')).String())
		default:
			out.WriteByte(c)
		}
	}
}
