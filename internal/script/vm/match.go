package vm

import (
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// matcher finds a pattern in a text by backtracking. When that grows costly it starts to remember which steps it has
// tried at which offsets, and tries none twice. Its time is then linear in the text, unless the pattern has %b or %1.
type matcher struct {
	pattern
	L          *lua.LState
	text       string
	start, end int      // of the latest match
	work       int      // bytes and steps looked at
	nextReview int      // the work at which to look up from it
	tried      []uint64 // a bit for each offset and step
}

const (
	noMatch     = -1
	reviewEvery = 1 << 12
	maxTried    = 1 << 31 // bits
)

func newMatcher(L *lua.LState, text, source string) *matcher {
	return &matcher{pattern: parsePattern(source), L: L, text: text, nextReview: reviewEvery}
}

// search finds the first match at or after an offset. Each search must begin where the last match ended, or later.
func (m *matcher) search(from int) bool {
	for start := from; start <= len(m.text); start++ {
		if end := m.matchFrom(0, start); end != noMatch {
			m.start, m.end = start, end
			for i := 0; m.tried != nil && i < len(m.steps); i++ { // those tries may not have been failures
				word, bit := m.triedBit(i, end)
				*word &^= bit
			}
			return true
		} else if m.anchored {
			break
		}
	}
	return false
}

// review stops for an interrupt, and starts to remember once the work done outweighs the memory for it.
func (m *matcher) review() {
	m.nextReview = m.work + reviewEvery
	checkInterrupt(m.L)
	bits := (len(m.text) + 1) * len(m.steps)
	if m.tried == nil && !m.refersBack && m.work > bits && bits < maxTried {
		m.tried = make([]uint64, bits/64+1)
	}
}

func (m *matcher) triedBit(i, at int) (word *uint64, bit uint64) {
	n := at*len(m.steps) + i
	return &m.tried[n/64], 1 << (n % 64)
}

// firstTry notes that step i is tried at an offset, and tells whether that is new.
func (m *matcher) firstTry(i, at int) bool {
	if m.tried == nil {
		return true
	}
	word, bit := m.triedBit(i, at)
	before := *word
	*word |= bit
	return before != *word
}

func (m *matcher) accepts(s *step, at int) bool { return at < len(m.text) && s.set.has(m.text[at]) }

// matchFrom matches the steps from i on at an offset, and returns the offset at which they end.
func (m *matcher) matchFrom(i, at int) int {
	for ; at != noMatch && i < len(m.steps); i++ {
		if m.work++; m.work > m.nextReview {
			m.review()
		}
		switch s := &m.steps[i]; s.kind {
		case longest:
			return m.matchLongest(i, at)
		case shortest:
			return m.matchShortest(i, at)
		case optional:
			if !m.firstTry(i, at) {
				return noMatch
			} else if m.accepts(s, at) {
				if end := m.matchFrom(i+1, at+1); end != noMatch {
					return end
				}
			}
		default:
			at = m.advance(s, at)
		}
	}
	return at
}

func (m *matcher) matchLongest(i, at int) int {
	last := at
	for m.accepts(&m.steps[i], last) && !m.wasTried(i, last) {
		last++
	}
	m.work += last - at
	for ; last >= at; last-- {
		if !m.firstTry(i, last) {
			continue
		}
		if end := m.matchFrom(i+1, last); end != noMatch {
			return end
		}
	}
	return noMatch
}

func (m *matcher) wasTried(i, at int) bool {
	if m.tried == nil {
		return false
	}
	word, bit := m.triedBit(i, at)
	return *word&bit != 0
}

func (m *matcher) matchShortest(i, at int) int {
	for ; m.firstTry(i, at); at++ {
		if end := m.matchFrom(i+1, at); end != noMatch || !m.accepts(&m.steps[i], at) {
			return end
		}
	}
	return noMatch
}

// advance matches a step that leaves no choice.
func (m *matcher) advance(s *step, at int) int {
	switch s.kind {
	case once:
		if m.accepts(s, at) {
			return at + 1
		}
	case openCapture:
		m.captures[s.capture].start = at
		return at
	case closeCapture:
		m.captures[s.capture].end = at
		return at
	case endOfText:
		if at == len(m.text) {
			return at
		}
	case frontier:
		if !s.set.has(m.byteAt(at-1)) && s.set.has(m.byteAt(at)) {
			return at
		}
	case balanced:
		return m.balance(at, s.text[0], s.text[1])
	case backReference:
		c := m.captures[s.capture]
		if !c.isPosition && strings.HasPrefix(m.text[at:], m.text[c.start:c.end]) {
			return at + c.end - c.start
		}
	default:
		m.L.RaiseError("malformed pattern: %s", s.text)
	}
	return noMatch
}

// byteAt is 0 outside the text.
func (m *matcher) byteAt(at int) byte {
	if at < 0 || at >= len(m.text) {
		return 0
	}
	return m.text[at]
}

func (m *matcher) balance(at int, opener, closer byte) int {
	if at == len(m.text) || m.text[at] != opener {
		return noMatch
	}
	for depth, i := 1, at+1; i < len(m.text); i++ {
		m.work++
		switch m.text[i] {
		case closer:
			if depth--; depth == 0 {
				return i + 1
			}
		case opener:
			depth++
		}
	}
	return noMatch
}

// value is capture i of the latest match, from 0. Without captures, the whole match is the first.
func (m *matcher) value(i int) lua.LValue {
	switch {
	case i == 0 && len(m.captures) == 0:
		return lua.LString(m.text[m.start:m.end])
	case i >= len(m.captures):
		m.L.RaiseError("invalid capture index %%%d in the replacement", i+1)
	case !m.captures[i].closed:
		m.L.RaiseError("malformed pattern: a ')' is missing")
	case m.captures[i].isPosition:
		return lua.LNumber(m.captures[i].start + 1)
	}
	return lua.LString(m.text[m.captures[i].start:m.captures[i].end])
}

func (m *matcher) values() []lua.LValue {
	values := make([]lua.LValue, max(1, len(m.captures)))
	for i := range values {
		values[i] = m.value(i)
	}
	return values
}
