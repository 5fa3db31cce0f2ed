package formats

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/lisrun/lisrun/internal/words"
)

const maxTitleLines = 100

var (
	wideGap     = regexp.MustCompile(`\s{2,}`)
	nameAndUnit = regexp.MustCompile(`\S+(\s+[(\[][^)\]]*[)\]])?`)
	unitsRow    = regexp.MustCompile(`^([\s,;|"-]*[(\[][^)\]]*[)\]])+[\s,;|"-]*$`)
	ruleRow     = regexp.MustCompile(`^[\s,;|+:]*[-=_*#]{3}[-=_*#\s,;|+:]*$`)
	wordLetter  = regexp.MustCompile(`[^\PLeEdD]`)
	wholeWord   = regexp.MustCompile(`\pL{3}`)
	digitRun    = regexp.MustCompile(`\d+`)
)

// findHeader finds the column names, if any, and the records below them. Above the names there may be titles.
func (p *parser) findHeader(records []line) error {
	if p.Header != nil && !*p.Header {
		p.body = records
		return nil
	}
	if p.Header != nil {
		row := records[0].number
		if p.names, p.headerRow, p.body = p.splitNames(records[0].text), row, records[1:]; p.names == nil {
			return refuse(row, "row %d: the header does not have %d names, one for each column", row, p.width).orSkipTo(row)
		}
		return nil
	}
	start, doubtful := p.firstRecord(records)
	if start < 0 {
		return errNoData
	}
	p.body = records[start:]
	isDecoration := func(l line) bool { return p.isEmpty(l) || ruleRow.MatchString(l.text) }
	above := slices.DeleteFunc(slices.Clone(records[:start]), isDecoration)
	if n := len(above); n > 1 && unitsRow.MatchString(above[n-1].text) {
		above = above[:n-1]
	}
	p.hasTitles = start > 0
	if err := p.takeNames(above); err != nil {
		return err
	}
	if first := p.body[0]; doubtful && p.names == nil {
		const format = "row %d, %q, may be a title or a record without numbers"
		return refuse(first.number, format, first.number, brief(first.text)).orSkipTo(first.number).
			advise("if it is a record, say %s", func(o *Options) { o.Skip, o.Header = first.number-1, new(false) })
	}
	for start > 0 && p.isEmpty(records[start-1]) && (p.headerRow > 0 || len(above) == 0) {
		start-- // empty cells below the header may be missing values
	}
	if p.body = records[start:]; start > 0 && records[start-1].number != p.headerRow {
		p.headerRow = 0 // units or a rule lie between
	}
	return nil
}

// firstRecord finds where the data starts. It is doubtful of a row that has nothing but a label.
func (p *parser) firstRecord(records []line) (start int, doubtful bool) {
	if start = slices.IndexFunc(records, p.looksLikeData); start < 0 {
		return start, false
	}
	for h := start + 1; h < min(len(records)-1, start+maxTitleLines); h++ {
		if p.looksLikeData(records[h-1]) && !p.isTitle(records[h-1], records[len(records)-1]) {
			break
		}
		below := slices.IndexFunc(records[h:], p.looksLikeData)
		if below > 0 && areNames(p.splitNames(records[h].text)) && !p.sharesLabel(records[h], records[h+below]) &&
			!p.isTitle(records[h+below], records[len(records)-1]) {
			start = h + below // what looked like data lies above a clear header
			break
		}
	}
	model := records[start]
	for i := start - 1; i >= 0; i-- {
		record := records[i]
		switch {
		case p.isEmpty(record):
		case unitsRow.MatchString(record.text):
			return start, doubtful
		case ruleRow.MatchString(record.text):
			if !p.ruleIsData(record, records[:i], model) {
				return start, doubtful
			}
			start, doubtful = i, false
		case p.sharesLabel(record, model):
			start, doubtful = i, false
		default:
			fits, values := p.fitsColumns(record)
			if setOff := records[i+1].number > record.number+1; !fits || values == 0 && i == 0 && setOff {
				return start, doubtful
			}
			start, doubtful = i, values == 0
		}
	}
	return start, doubtful
}

// looksLikeData errs towards yes: a row taken for data is checked cell by cell, but one taken for a title is lost.
func (p *parser) looksLikeData(record line) bool {
	cells := p.cells(record)
	if isPandasHeader(cells) {
		return false
	}
	numbers, names, hits := 0, 0, 0
	for i, cell := range cells {
		if cell == "" {
			continue
		}
		number := isNumber(cell)
		if number {
			numbers++
		}
		switch {
		case len(cells) != p.width:
		case !p.numeric[i]:
			if p.wantsDates() && isDate(cell) {
				return true
			}
		case number:
			return true
		case p.standsForNumber(cell):
			hits++
		default:
			names++
		}
	}
	if names == 0 && hits > 0 {
		return true
	}
	return 2*numbers > filled(cells) || numberStart.MatchString(cells[0]) && !wordLetter.MatchString(record.text)
}

// standsForNumber tells whether a cell is a missing or a mistyped number rather than a name, such as sodium's.
func (p *parser) standsForNumber(cell string) bool {
	return p.isMissing(cell) && cell != "Na" || numberStart.MatchString(cell) || spreadsheetCode.MatchString(cell)
}

// isTitle tells whether a line is unlike the records though it may hold a number, as "Survey, 2019" is.
func (p *parser) isTitle(record, model line) bool {
	if !wholeWord.MatchString(record.text) || p.sharesLabel(record, model) {
		return false
	}
	if isProse(record, model) {
		return true
	}
	cells := p.cells(record)
	opensWithWord := wholeWord.MatchString(cells[0]) && !p.standsForNumber(cells[0]) && !isNumber(cells[0])
	if p.numeric[0] {
		return opensWithWord || len(cells) != p.width && !slices.ContainsFunc(cells[1:], isNumber)
	}
	fits, _ := p.fitsColumns(record)
	return len(cells) != p.width && (!fits || p.delimiter != whiteSpace)
}

// isProse tells whether a line has a space after its comma, as a sentence does, where another has none.
func isProse(record, other line) bool {
	return strings.Contains(record.text, ", ") && !strings.Contains(other.text, ", ")
}

// sharesLabel tells whether two rows have labels that differ only in their digits, as dates or W1 and W2 do.
func (p *parser) sharesLabel(record, model line) bool {
	labels := slices.Clone(p.cells(model))
	for i, cell := range p.cells(record) {
		if i >= min(p.width, len(labels)) || p.numeric[i] || cell == "" || i > 0 && len(p.buffer) != p.width {
			continue
		}
		if digitRun.ReplaceAllString(cell, "0") == digitRun.ReplaceAllString(labels[i], "0") {
			return true
		}
	}
	return false
}

// fitsColumns tells whether a row, however long, could be a record, and how many numbers or marks of gaps it has.
func (p *parser) fitsColumns(record line) (fits bool, values int) {
	cells := p.cells(record)
	if isPandasHeader(cells) {
		return false, 0
	}
	if p.numeric[0] && isNumber(cells[0]) && (len(cells) <= p.width || strings.ContainsAny(cells[0], ".,")) {
		return true, 1
	}
	for i, cell := range cells[:min(len(cells), p.width)] {
		if !p.numeric[i] || cell == "" {
			continue
		}
		mistyped := len(cells) == p.width && p.standsForNumber(cell)
		if !isNumber(cell) && !gapMark.MatchString(cell) && !mistyped && (!p.isMissing(cell) || cell == "Na") {
			return false, 0
		}
		values++
	}
	// A delimited record keeps its delimiters even where it has no values.
	return values > 0 || slices.Contains(p.numeric, true) && (len(cells) == p.width || p.delimiter == whiteSpace), values
}

// ruleIsData tells a row of Fortran's overflow marks, or of dashes for gaps, from a rule below the header.
func (p *parser) ruleIsData(rule line, above []line, model line) bool {
	runs := slices.Clone(p.cells(rule))
	switch {
	case strings.ContainsAny(rule.text, "=_|+:"):
		return false
	case strings.Contains(rule.text, "*"):
		return len(runs) == p.width || len(rule.text) == len(model.text)
	case filled(runs) != p.width:
		return false
	case len(above) == 0 || p.width == 1 || p.delimiter == "," || p.delimiter == ";":
		return true
	}
	return p.splitNames(above[len(above)-1].text) == nil
}

// areNames tells whether cells make a clear header: distinct words, of which only the first may be left out.
func areNames(cells []string) bool {
	seen := map[string]bool{}
	for i, cell := range cells {
		if cell == "" && (i == 0 || i == len(cells)-1) && len(cells) > 2 {
			continue
		}
		if isNoName(cell) || seen[cell] {
			return false
		}
		seen[cell] = true
	}
	return len(cells) > 0
}

func isNoName(cell string) bool {
	isSymbol := gapMark.MatchString(cell) && !unitsRow.MatchString(cell) && cell != "%" && cell != "#"
	return isNumber(cell) || numberStart.MatchString(cell) || isSymbol || isMissing(cell) && cell != "Na"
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

// takeNames takes the header from the last line above the data, or else from a comment.
func (p *parser) takeNames(above []line) error {
	if len(above) > 0 {
		last := above[len(above)-1]
		names, cells := p.splitNames(last.text), p.cells(last)
		if len(cells) == p.width-1 && isQuoted(last) && isQuoted(p.body[0]) {
			names = append([]string{""}, cells...) // R's write.table leaves out the name of its row labels
		}
		if cells = p.cells(last); names == nil && p.delimiter != whiteSpace && filled(cells) > 1 {
			count := words.Plural(len(cells), "cell")
			return refuse(last.number, "row %d has %s but the rows below have %d", last.number, count, p.width).
				orSkipTo(last.number)
		}
		if err := p.checkTitles(above); err != nil {
			return err
		}
		if names == nil && p.delimiter == whiteSpace {
			if err := p.checkBlankFields(last); err != nil {
				return err
			}
		}
		if names != nil && (filled(names) > 1 || p.width < 3) {
			p.names, p.headerRow = names, last.number
			return nil
		}
	}
	for _, comment := range slices.Backward(p.commentsBetween(0, p.body[0].number)) {
		if comment.text == "" || unitsRow.MatchString(comment.text) || ruleRow.MatchString(comment.text) {
			continue
		}
		if names := p.splitNames(comment.text); names != nil && !slices.ContainsFunc(names, isNumber) {
			p.names = names
			break
		}
	}
	return nil
}

func isQuoted(l line) bool { return strings.HasPrefix(l.text, `"`) }

// checkTitles refuses a title that could as well be the header, since the line taken for that would then be a row.
func (p *parser) checkTitles(above []line) error {
	last := above[len(above)-1]
	clearHeader := areNames(p.splitNames(last.text))
	for i := len(above) - 2; i >= 0; i-- {
		title, next := above[i], above[i+1]
		between := next.number - title.number - 1
		if between > len(p.commentsBetween(title.number, next.number)) && (clearHeader || p.splitNames(last.text) == nil) {
			return nil // a blank line or a rule sets the titles off
		}
		cells := p.cells(title)
		if len(cells) != p.width || filled(cells) < max(p.width-1, min(p.width, 2)) {
			continue
		}
		if clearHeader && (slices.ContainsFunc(cells, isNumber) || isProse(title, last)) {
			continue
		}
		const format = "row %d looks like a header, but row %d, %q, is not numbers"
		return refuse(next.number, format, title.number, next.number, brief(next.text)).
			orSkip(next.number).orSkipTo(title.number).
			advise("if it is a record, say %s", func(o *Options) { o.Skip, o.Header = title.number-1, new(true) })
	}
	return nil
}

// splitNames splits a header into one name for each column, or gives nil. Headers are typed by hand, so they are often
// parted differently from the numbers below.
func (p *parser) splitNames(text string) []string {
	text = strings.TrimRight(text, " ")
	ways := [][]string{splitCells(nil, text, p.delimiter)}
	unparted := p.delimiter != whiteSpace && len(ways[0]) == 1 && p.width > 1
	if p.delimiter == whiteSpace || unparted {
		ways = nil
		for _, delimiter := range []string{"\t", ";", ",", "|"} {
			if strings.Contains(text, delimiter) && p.width > 1 {
				ways = append(ways, splitCells(nil, text, delimiter))
			}
		}
		text = strings.TrimSpace(text)
		if wide := wideGap.Split(text, -1); p.delimiter == whiteSpace || areNames(wide) {
			ways = append(ways, wide)
		}
	}
	spaced := splitCells(nil, text, whiteSpace)
	if p.delimiter == whiteSpace || unparted && p.delimiter == "\t" && !slices.ContainsFunc(spaced, isNoName) {
		ways = append(ways, spaced, nameAndUnit.FindAllString(text, -1))
		if strings.Contains(text, `"`) {
			ways = append([][]string{spaced}, ways...)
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
