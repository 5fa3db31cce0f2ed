package formats

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	wideGap     = regexp.MustCompile(`\s{2,}`)
	nameAndUnit = regexp.MustCompile(`\S+(\s+[(\[][^)\]]*[)\]])?`)
	unitsRow    = regexp.MustCompile(`^([\s,;|"-]*[(\[][^)\]]*[)\]])+[\s,;|"-]*$`)
	ruleRow     = regexp.MustCompile(`^[\s,;|+]*[-=_*]{3}[-=_*\s,;|+]*$`)
	wordLetter  = regexp.MustCompile(`[^\PLeEdD]`)
)

const skipHint = "`skip = N` passes over the first N lines"

// looksLikeData errs towards yes: a row taken for data is checked cell by cell, but one taken for a title is lost.
func (p *parser) looksLikeData(record line) bool {
	cells := p.cells(record)
	if isPandasHeader(cells) {
		return false
	}
	filled, numbers, words, hits := 0, 0, 0, 0
	for i, cell := range cells {
		if cell == "" {
			continue
		}
		filled++
		number := isNumber(cell)
		if number {
			numbers++
		}
		if len(cells) != p.width || !p.numeric[i] {
			continue
		}
		if number {
			return true
		} else if isMissing(cell) && cell != "Na" || numberStart.MatchString(cell) || spreadsheetCode.MatchString(cell) {
			hits++
		} else {
			words++
		}
	}
	if len(cells) == p.width && words == 0 && hits > 0 {
		return true
	}
	return 2*numbers > filled || numberStart.MatchString(cells[0]) && !wordLetter.MatchString(record.text)
}

// isPandasHeader recognises ",0,1,2".
func isPandasHeader(cells []string) bool {
	for i, cell := range cells[1:] {
		if cell != strconv.Itoa(i) {
			return false
		}
	}
	return cells[0] == "" && len(cells) > 2
}

// names splits a header into one name for each column, or gives nil. Headers are typed by hand, so they are often
// parted differently from the numbers below.
func (p *parser) names(text string) []string {
	text = strings.TrimRight(text, " ")
	ways := [][]string{splitCells(nil, text, p.delimiter)}
	if p.delimiter == whiteSpace || len(ways[0]) == 1 {
		ways = nil
		for _, delimiter := range []string{"\t", ";", ",", "|"} {
			if strings.Contains(text, delimiter) && p.width > 1 {
				ways = append(ways, splitCells(nil, text, delimiter))
			}
		}
	}
	if p.delimiter == whiteSpace {
		text = strings.TrimSpace(text)
		ways = append(ways, wideGap.Split(text, -1), splitCells(nil, text, whiteSpace), nameAndUnit.FindAllString(text, -1))
		if strings.Contains(text, `"`) {
			ways = append([][]string{splitCells(nil, text, whiteSpace)}, ways...)
		}
	}
	for _, names := range ways {
		for len(names) > p.width && names[len(names)-1] == "" {
			names = names[:len(names)-1]
		}
		if len(names) == p.width-1 && p.trailing {
			names = append(names, "")
		}
		if len(names) == p.width {
			return names
		}
	}
	return nil
}

func filled(cells []string) int {
	count := 0
	for _, cell := range cells {
		if cell != "" {
			count++
		}
	}
	return count
}

// findHeader gives the column names, if any, and the records below them. Above the names there may be titles.
func (p *parser) findHeader(records, comments []line) (names []string, body []line, err error) {
	if p.Header != nil && !*p.Header {
		return nil, records, nil
	}
	if p.Header != nil {
		if names = p.names(records[0].text); names == nil {
			return nil, nil, fmt.Errorf("row %d: the header does not have %d names, one for each column", records[0].number, p.width)
		}
		return names, records[1:], nil
	}
	start := slices.IndexFunc(records, p.looksLikeData)
	if start < 0 {
		return nil, nil, errNoData
	}
	body = records[start:]
	above := slices.DeleteFunc(slices.Clone(records[:start]), func(l line) bool { return filled(p.cells(l)) == 0 || ruleRow.MatchString(l.text) })
	if n := len(above); n > 1 && unitsRow.MatchString(above[n-1].text) {
		above = above[:n-1]
	}
	for i, record := range above {
		candidate, last := p.names(record.text), i == len(above)-1
		cells := p.cells(record)
		if last && candidate == nil && p.delimiter != whiteSpace && filled(cells) > 1 {
			return nil, nil, fmt.Errorf("row %d has %s but the rows below have %d; if it is a title, %s", record.number, cellCount(len(cells)), p.width, skipHint)
		}
		if last {
			names = candidate
		} else if len(cells) == p.width && filled(cells) >= max(p.width-1, min(p.width, 2)) && above[i+1].number == record.number+1 {
			return nil, nil, fmt.Errorf("row %d looks like a header, but row %d, %q, is not numbers; put # before a title or a row of units",
				record.number, above[i+1].number, brief(above[i+1].text))
		}
	}
	if names != nil && (filled(names) > 1 || p.width < 3) {
		return names, body, nil
	}
	for _, comment := range slices.Backward(comments) {
		if comment.number > body[0].number || comment.text == "" || unitsRow.MatchString(comment.text) || ruleRow.MatchString(comment.text) {
			continue
		}
		if candidate := p.names(comment.text); candidate != nil && !slices.ContainsFunc(candidate, isNumber) {
			return candidate, body, nil
		}
	}
	return nil, body, nil
}
