package pest

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

type operation int

const (
	advance    operation = iota // l3
	marker                      // ~text~
	whitespace                  // w
	tab                         // t20
	fixed                       // [name]1:8
	semiFixed                   // (name)1:8
	free                        // !name!
)

// dummy names a number that is only passed over.
const dummy = "dum"

type instruction struct {
	place
	operation
	source      string // as it was written
	text        string // a marker, or an observation's name
	first, last int    // columns from 1; first is also a count of lines
}

func (in instruction) reads() bool { return in.operation >= fixed && key(in.text) != dummy }

// instructions holds a list for each line of output that is read.
type instructions [][]instruction

var (
	counted  = regexp.MustCompile(`^[lLtT]([1-9]\d{0,8})$`)
	columned = regexp.MustCompile(`^(?:\[(.+)\]|\((.+)\))([1-9]\d{0,8}):(\d{1,9})$`)
)

func parseInstructions(path, text string) (all instructions, err error) {
	delimiter, body, err := cutHeader(path, text, "pif")
	if err != nil {
		return nil, err
	} else if strings.Contains("![]():&", delimiter) {
		return nil, place{path, 1}.errorf("%s is part of other instructions, so it cannot delimit markers", delimiter)
	}
	for i, line := range strings.Split(body, "\n") {
		at := place{path, i + 2}
		line, continues := strings.CutPrefix(strings.TrimSpace(line), "&")
		list, err := parseLine(at, line, delimiter)
		switch {
		case err != nil:
			return nil, at.errorf("%w", err)
		case len(list) == 0:
		case continues && len(all) > 0:
			all[len(all)-1] = append(all[len(all)-1], list...)
		case list[0].operation == advance || list[0].operation == marker:
			all = append(all, list)
		default:
			return nil, at.errorf("a line must begin with a marker or an advance such as l1, not %s", list[0].source)
		}
	}
	return all, nil
}

func parseLine(at place, line, delimiter string) (list []instruction, err error) {
	parts := strings.Split(line, delimiter)
	if len(parts)%2 == 0 {
		return nil, fmt.Errorf("a marker opens with %s but does not close", delimiter)
	}
	for i, part := range parts {
		if i%2 == 1 {
			if part == "" {
				return nil, errors.New("a marker is empty")
			}
			list = append(list, instruction{place: at, operation: marker, source: delimiter + part + delimiter, text: part})
			continue
		}
		for word := range strings.FieldsSeq(part) {
			in := instruction{place: at, source: word}
			if !in.parse(word) {
				return nil, fmt.Errorf("%q is no instruction", word)
			}
			list = append(list, in)
		}
	}
	return list, nil
}

func (in *instruction) parse(word string) (ok bool) {
	if parts := counted.FindStringSubmatch(word); parts != nil {
		if in.first, _ = strconv.Atoi(parts[1]); key(word[:1]) == "t" {
			in.operation = tab
		}
		return true
	}
	if parts := columned.FindStringSubmatch(word); parts != nil {
		if in.operation, in.text = fixed, parts[1]; word[0] == '(' {
			in.operation, in.text = semiFixed, parts[2]
		}
		in.first, _ = strconv.Atoi(parts[3])
		in.last, _ = strconv.Atoi(parts[4])
		return in.first <= in.last
	}
	if key(word) == "w" {
		in.operation = whitespace
		return true
	}
	in.operation, in.text = free, strings.Trim(word, "!")
	return in.text != "" && word == "!"+in.text+"!" && !strings.Contains(in.text, "!")
}
