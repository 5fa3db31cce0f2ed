package pest

import (
	"errors"
	"fmt"
	"strings"
)

// cursor moves through a program's output.
type cursor struct {
	blanks string // what separates words: spaces, tabs, and whatever the user added
	rest   string // the lines below
	line   string
	number int // of that line
	column int // how many of its bytes have been passed
}

var (
	errEndOfFile = errors.New("the file ends")
	errEndOfLine = errors.New("the line ends")
)

// read follows the instructions through an output, and hands over each number that they name.
func (all instructions) read(name, output, delimiters string, take func(name string, value float64)) error {
	c := &cursor{blanks: " \t" + delimiters, rest: output}
	for _, list := range all {
		for i := 0; i < len(list); i++ {
			in := list[i]
			var err error
			switch {
			case in.operation == marker && i == 0:
				i, err = c.search(list)
			case in.operation < fixed:
				err = c.move(in)
			default:
				err = c.observe(in, list[i+1:], take)
			}
			if errors.Is(err, errEndOfFile) {
				return fmt.Errorf("%s ends before %s of %s, line %d", name, in.source, in.path, in.line)
			} else if err != nil {
				return place{name, c.number}.errorf("%w, at %s of %s, line %d", err, in.source, in.path, in.line)
			}
		}
	}
	return nil
}

func (c *cursor) nextLine() error {
	if c.rest == "" {
		return errEndOfFile
	}
	c.line, c.rest, _ = strings.Cut(c.rest, "\n")
	c.number++
	c.column = 0
	return nil
}

// search finds the next line that has all the markers with which a list begins, and says which is the last of them.
func (c *cursor) search(list []instruction) (last int, err error) {
	for {
		if err := c.nextLine(); err != nil {
			return 0, err
		}
		for last = 0; c.move(list[last]) == nil; last++ {
			if last+1 == len(list) || list[last+1].operation != marker {
				return last, nil
			}
		}
	}
}

func (c *cursor) move(in instruction) error {
	switch in.operation {
	case advance:
		for range in.first {
			if err := c.nextLine(); err != nil {
				return err
			}
		}
	case marker:
		offset := strings.Index(c.line[c.column:], in.text)
		if offset < 0 {
			return errEndOfLine
		}
		c.column += offset + len(in.text)
	case whitespace:
		if c.column = c.skip(c.wordEnd(c.column, c.blanks), c.blanks); c.column == len(c.line) {
			return errEndOfLine
		}
	case tab:
		if in.first > len(c.line) {
			return errEndOfLine
		}
		c.column = in.first
	}
	return nil
}

// skip is the first position from the given one that holds none of the separators.
func (c *cursor) skip(from int, separators string) int {
	return len(c.line) - len(strings.TrimLeft(c.line[from:], separators))
}

// wordEnd is the first position from the given one that holds a separator.
func (c *cursor) wordEnd(from int, separators string) int {
	if length := strings.IndexAny(c.line[from:], separators); length >= 0 {
		return from + length
	}
	return len(c.line)
}

func (c *cursor) observe(in instruction, later []instruction, take func(string, float64)) error {
	start, end, err := c.locate(in, later)
	if err != nil {
		return err
	}
	if c.column = end; !in.reads() {
		return nil
	}
	word := strings.TrimSpace(c.line[start:end])
	value, ok := parseNumber(word)
	if !ok {
		return fmt.Errorf("%.40q is not a number", word)
	}
	take(in.text, value)
	return nil
}

// locate gives the extent of an observation in the line.
func (c *cursor) locate(in instruction, later []instruction) (start, end int, err error) {
	separators := c.blanks + ","
	if in.first > len(c.line) {
		return 0, 0, errEndOfLine
	}
	switch in.operation {
	case fixed:
		start, end = in.first-1, min(in.last, len(c.line))
		unread := " " + c.line[min(c.column, start):start]
		if strings.HasSuffix(unread, " -") && c.skip(start, c.blanks) == start && in.reads() {
			return 0, 0, errors.New("the columns leave out a minus sign")
		}
		return start, end, nil
	case semiFixed:
		if start = c.skip(in.first-1, separators); start >= min(in.last, len(c.line)) {
			return 0, 0, errors.New("the columns are blank")
		}
		if c.column < start { // the number may begin before its columns
			start = c.column + strings.LastIndexAny(c.line[c.column:start], separators) + 1
		}
		return start, c.wordEnd(start, separators), nil
	}
	if start = c.skip(c.column, separators); start == len(c.line) {
		return 0, 0, errEndOfLine
	}
	end = c.wordEnd(start, separators)
	if _, whole := parseNumber(c.line[start:end]); !whole && len(later) > 0 && later[0].operation == marker {
		length := 1 + strings.Index(c.line[start+1:], later[0].text) // a marker may end a number
		if _, ok := parseNumber(c.line[start : start+length]); ok {
			end = start + length
		}
	}
	return start, end, nil
}
