package formats

import (
	"iter"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

const (
	whiteSpace     = " " // as a delimiter, any run of it
	maxQuotedLines = 50
)

// line is one record of a text file. A quoted cell can make it span several lines.
type line struct {
	number int
	text   string
}

var (
	openQuote       = regexp.MustCompile(`(^|[,;|\t]) *"([^"]|"")*$`)
	hashes          = regexp.MustCompile(`^###+$`) // a rule, or a spreadsheet's cell too narrow for its number
	trailingComment = regexp.MustCompile(`^([^"#]*[\d.])\s+(#[^"]*)$`)
)

// numbered gives every line of a text.
func numbered(text string) iter.Seq[line] {
	return func(yield func(line) bool) {
		number := 0
		for content := range strings.SplitSeq(text, "\n") {
			if number++; !yield(line{number, content}) {
				return
			}
		}
	}
}

var commentMarkers = []string{"#", "%", "!", "//"}

// rowOf gives a line of a text as it was written.
func rowOf(text string, number int) string {
	for l := range numbered(text) {
		if l.number == number {
			return l.text
		}
	}
	return ""
}

// markerOf gives what starts a comment line.
func markerOf(comment string) string {
	starts := func(marker string) bool { return strings.HasPrefix(strings.TrimSpace(comment), marker) }
	return commentMarkers[max(0, slices.IndexFunc(commentMarkers, starts))]
}

// splitLines parts a file into records and comments, the latter without their markers. Blank lines are in neither.
func splitLines(text string, options Options) (records, comments []line, err error) {
	if count := strings.Count(text, "\n"); count > maxRows {
		return nil, nil, checkSize(count, 1)
	}
	markers := commentMarkers
	if options.Comment == "none" {
		markers = nil
	} else if options.Comment != "" {
		markers = []string{options.Comment}
	}
	for number := 1; text != ""; number++ {
		record := line{number: number}
		record.text, text, _ = strings.Cut(text, "\n")
		trimmed := strings.TrimSpace(record.text)
		if trimmed == "" || options.skips(number) {
			continue
		}
		marker := slices.IndexFunc(markers, func(marker string) bool { return strings.HasPrefix(trimmed, marker) })
		if marker >= 0 && !spreadsheetCode.MatchString(trimmed) {
			if !hashes.MatchString(trimmed) {
				trimmed = strings.TrimSpace(strings.TrimLeft(trimmed, markers[marker]))
			}
			comments = append(comments, line{number, trimmed})
			continue
		}
		for strings.Count(record.text, `"`)%2 == 1 && openQuote.MatchString(record.text) {
			if text == "" || number-record.number >= maxQuotedLines {
				return nil, nil, refuse(record.number, "row %d: a quotation mark is never closed", record.number)
			}
			var more string
			more, text, _ = strings.Cut(text, "\n")
			record.text += "\n" + more
			number++
		}
		if slices.Contains(markers, "#") && strings.Contains(record.text, "#") {
			parts := trailingComment.FindStringSubmatch(record.text)
			if parts != nil && !spreadsheetCode.MatchString(parts[2]) && !hashes.MatchString(parts[2]) {
				record.text = parts[1]
			}
		}
		records = append(records, record)
	}
	return records, comments, nil
}

// splitCells appends a record's cells to dst, trimmed and unquoted. A cell with misplaced quotes keeps them.
func splitCells(dst []string, text, delimiter string) []string {
	padding := func(r rune) bool {
		return unicode.IsSpace(r) && (delimiter == whiteSpace || string(r) != delimiter) || r == '\u200b'
	}
	cut := func(text string) (before, after string, found bool) {
		if delimiter != whiteSpace {
			return strings.Cut(text, delimiter)
		}
		if i := strings.IndexAny(text, " \t\n"); i >= 0 {
			return text[:i], text[i:], strings.TrimLeftFunc(text[i:], padding) != ""
		}
		return text, "", false
	}
	for more := true; more && len(dst) <= maxColumns; {
		text = strings.TrimLeftFunc(text, padding)
		if inside, rest, ok := unquote(text); ok {
			if stray, after, found := cut(rest); strings.TrimSpace(stray) == "" {
				dst, text, more = append(dst, strings.TrimSpace(inside)), after, found
				continue
			}
		}
		var cell string
		cell, text, more = cut(text)
		dst = append(dst, strings.TrimRightFunc(cell, padding))
	}
	return dst
}

func unquote(text string) (inside, rest string, ok bool) {
	if !strings.HasPrefix(text, `"`) {
		return "", "", false
	}
	for i := 1; i < len(text); i++ {
		if text[i] == '"' {
			if !strings.HasPrefix(text[i+1:], `"`) {
				return strings.ReplaceAll(text[1:i], `""`, `"`), text[i+1:], true
			}
			i++
		}
	}
	return "", "", false
}

// sample gives records from all through the file, from the last up: up to 100, and fewer if they are long.
func sample(records []line) []line {
	var picked []line
	for i, size := len(records)-1, 0; i >= 0 && (size < 1<<18 || len(picked) < 3); i -= 1 + len(records)/100 {
		picked = append(picked, records[i])
		size += len(records[i].text)
	}
	return picked
}

// guessDelimiter takes the first mark that parts most rows of numbers, and leaves no numbers joined by another.
func guessDelimiter(records []line, options Options) string {
	for _, delimiter := range []string{";", "\t", "|", ","} {
		holdsIt := func(l line) bool { return strings.Contains(l.text, delimiter) }
		if !slices.ContainsFunc(sample(records[len(records)/2:]), holdsIt) {
			continue // it is in a title at most
		}
		votes := 0
		for _, record := range sample(records) {
			cells := splitCells(nil, record.text, delimiter)
			if delimiter != "," && len(cells) == 2 && cells[1] == "" {
				cells = cells[:1] // the mark only ends the row
			}
			spaced := (delimiter == "\t" || delimiter == ",") && slices.ContainsFunc(cells, holdsSeveralNumbers)
			switch {
			case len(cells) > 1 && !spaced && slices.ContainsFunc(cells, options.isValue):
				votes += 2
			case spaced, numberStart.MatchString(cells[0]) && !wordLetter.MatchString(record.text):
				votes -= 3 // numbers parted in another way
			}
		}
		if votes > 0 && delimiter != options.Decimal {
			return delimiter
		}
	}
	return whiteSpace
}

func holdsSeveralNumbers(cell string) bool {
	if strings.HasSuffix(cell, ",") {
		return isPlainNumber(cell[:len(cell)-1])
	}
	words := strings.FieldsFunc(cell, func(r rune) bool { return r == ' ' || r == '\t' })
	return len(words) > 1 && !slices.ContainsFunc(words, func(word string) bool { return !isPlainNumber(word) })
}
