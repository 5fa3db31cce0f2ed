package vm

import "strings"

// byteSet has a bit for each of the 256 bytes.
type byteSet [4]uint64

func (s *byteSet) has(c byte) bool { return s[c/64]>>(c%64)&1 != 0 }

func (s *byteSet) addRange(first, last byte) {
	for c := int(first); c <= int(last); c++ {
		s[c/64] |= 1 << (c % 64)
	}
}

func (s *byteSet) add(other byteSet) {
	for i := range s {
		s[i] |= other[i]
	}
}

func (s byteSet) complement() byteSet { return byteSet{^s[0], ^s[1], ^s[2], ^s[3]} }

func only(c byte) (s byteSet) {
	s.addRange(c, c)
	return s
}

// escapes holds the bytes that % and each byte stand for: a class of C's locale, its complement, or the byte itself.
var escapes = func() (sets [256]byteSet) {
	for c := range sets {
		sets[c] = only(byte(c))
	}
	for letter, ranges := range map[byte]string{
		'a': "azAZ", 'c': "\x00\x1f\x7f\x7f", 'd': "09", 'l': "az", 'p': "!/:@[`{~", 's': "\t\r  ", 'u': "AZ",
		'w': "azAZ09", 'x': "09afAF", 'z': "\x00\x00",
	} {
		var class byteSet
		for i := 0; i < len(ranges); i += 2 {
			class.addRange(ranges[i], ranges[i+1])
		}
		sets[letter], sets[letter-'a'+'A'] = class, class.complement()
	}
	return sets
}()

func isDigit(c byte) bool { return escapes['d'].has(c) }

type stepKind int

const (
	once          stepKind = iota // a byte of the set
	optional                      // ?
	longest                       // *
	shortest                      // -
	frontier                      // %f
	balanced                      // %b
	backReference                 // %1
	openCapture
	closeCapture
	endOfText
	malformed // an error, but as in Lua only for a match that gets this far
)

// step is one item of a pattern.
type step struct {
	kind    stepKind
	set     byteSet
	capture int
	text    string // the two bytes of %b, or what is malformed
}

// capture is a pair of parentheses, and the offsets at which the latest match passed them.
type capture struct {
	closed, isPosition bool
	start, end         int
}

// pattern is a Lua pattern, taken apart.
type pattern struct {
	anchored   bool
	steps      []step
	captures   []capture
	refersBack bool
}

const (
	maxCaptures = 32      // as in C Lua
	maxSteps    = 100_000 // since matching recurses over them
)

func parsePattern(source string) (p pattern) {
	source, p.anchored = strings.CutPrefix(source, "^")
	for source != "" {
		var s step
		if s, source = p.parseStep(source); len(p.steps) > maxSteps {
			s, source = fault("it is too long"), ""
		}
		p.steps = append(p.steps, s)
	}
	return p
}

func fault(reason string) step { return step{kind: malformed, text: reason} }

func (p *pattern) parseStep(source string) (_ step, rest string) {
	switch {
	case source == "$":
		return step{kind: endOfText}, ""
	case source[0] == '(':
		if len(p.captures) == maxCaptures {
			return fault("it has too many captures"), ""
		}
		p.captures = append(p.captures, capture{isPosition: strings.HasPrefix(source, "()")})
		return step{kind: openCapture, capture: len(p.captures) - 1}, source[1:]
	case source[0] == ')':
		for i := len(p.captures) - 1; i >= 0; i-- {
			if !p.captures[i].closed {
				p.captures[i].closed = true
				return step{kind: closeCapture, capture: i}, source[1:]
			}
		}
		return fault("a ')' closes no capture"), ""
	case strings.HasPrefix(source, "%b"):
		if len(source) < 4 {
			return fault("'%b' needs two characters"), ""
		}
		return step{kind: balanced, text: source[2:4]}, source[4:]
	case strings.HasPrefix(source, "%f"):
		if !strings.HasPrefix(source, "%f[") {
			return fault("'[' is missing after '%f'"), ""
		}
		s, rest := parseSet(source[2:])
		if s.kind != malformed {
			s.kind = frontier
		}
		return s, rest
	case len(source) > 1 && source[0] == '%' && isDigit(source[1]):
		i := int(source[1]) - '1'
		if i < 0 || i >= len(p.captures) || !p.captures[i].closed {
			return fault("'" + source[:2] + "' is an invalid capture index"), ""
		}
		p.refersBack = true
		return step{kind: backReference, capture: i}, source[2:]
	}
	return p.quantify(parseClass(source))
}

// quantify applies the *, +, - or ? that may follow a class.
func (p *pattern) quantify(s step, source string) (_ step, rest string) {
	if source == "" {
		return s, ""
	}
	switch source[0] {
	case '?':
		s.kind = optional
	case '-':
		s.kind = shortest
	case '*':
		s.kind = longest
	case '+':
		p.steps = append(p.steps, s)
		s.kind = longest
	default:
		return s, source
	}
	return s, source[1:]
}

func parseClass(source string) (_ step, rest string) {
	switch source[0] {
	case '.':
		return step{set: byteSet{}.complement()}, source[1:]
	case '[':
		return parseSet(source)
	case '%':
		if len(source) == 1 {
			return fault("it ends with '%'"), ""
		}
		return step{set: escapes[source[1]]}, source[2:]
	}
	return step{set: only(source[0])}, source[1:]
}

func parseSet(source string) (s step, rest string) {
	source, negated := strings.CutPrefix(source[1:], "^")
	end := 0
	for end < len(source) && (end == 0 || source[end] != ']') { // a ] that comes first is a member
		if source[end] == '%' {
			end++
		}
		end++
	}
	if end >= len(source) {
		return fault("a ']' is missing"), ""
	}
	for i := 0; i < end; i++ {
		switch {
		case source[i] == '%':
			i++
			s.set.add(escapes[source[i]])
		case i+2 < end && source[i+1] == '-':
			s.set.addRange(source[i], source[i+2])
			i += 2
		default:
			s.set.add(only(source[i]))
		}
	}
	if negated {
		s.set = s.set.complement()
	}
	return s, source[end+1:]
}
