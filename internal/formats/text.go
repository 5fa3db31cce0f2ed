package formats

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	commaPair  = regexp.MustCompile(`^\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*$`)
	totalLabel = regexp.MustCompile(`(?i)^((grand )?totals?|sum|average|mean):?$`)
)

// layout is where a text file's table lies, and what the file says of it.
type layout struct {
	names     []string // nil if there is no header
	headerRow int      // the row of the names, if they have one of their own
	body      []line
	comments  []line
	delimiter string
	width     int
	noData    []float64
	labels    []int // columns that hold text, however it looks
	axes      map[string][]float64
	declared  bool // whether the format fixes where the data starts
	hasTitles bool // whether any line but a comment lies above the data
}

// parser holds what has been learnt of a text file.
type parser struct {
	Options
	layout
	text     string
	matrix   bool
	numeric  []bool // whether a column holds any number
	trailing bool   // whether rows end with the delimiter
	buffer   []string
}

// cells is valid until the next call.
func (p *parser) cells(record line) []string {
	p.buffer = splitCells(p.buffer[:0], record.text, p.delimiter)
	return p.buffer
}

func textTable(s source, options Options, matrix bool) (*Table, error) {
	if strings.HasPrefix(s.text, "%%MatrixMarket") {
		return nil, errors.New("this is a sparse Matrix Market file, not a table of numbers")
	}
	p := &parser{Options: options, text: s.text, matrix: matrix}
	if s.sheet {
		p.Delimiter, p.Widths, p.Format = "\t", nil, "text"
	}
	declared, err := declaredLayout(s.text, p.Options)
	if err != nil {
		return nil, err
	}
	if declared != nil {
		p.layout, p.declared = *declared, true
		p.body = slices.DeleteFunc(p.body, func(l line) bool { return p.skips(l.number) })
	} else if err := p.inferLayout(s.text); err != nil {
		return nil, err
	}
	if err := checkSize(len(p.body), p.width); err != nil {
		return nil, err
	}
	p.noData = append(p.noData, options.numericMarkers()...)
	p.findNumeric(p.body)
	table, err := p.fill()
	if err != nil && !p.declared && p.Format == "" && gslibVariables(s.text) > 0 {
		err = orGSLIB(err)
	}
	return table, err
}

// inferLayout works out the layout of a file in no particular format.
func (p *parser) inferLayout(text string) error {
	records, comments, err := splitLines(text, p.Options)
	if err != nil {
		return err
	}
	p.comments, p.delimiter = comments, p.Delimiter
	if len(records) > 0 && len(records[0].text) == 5 && strings.HasPrefix(records[0].text, "sep=") { // Excel's own hint
		p.delimiter, records = records[0].text[4:], records[1:]
	}
	if p.Widths != nil {
		p.delimiter = "\t"
		cutFixed(records, p.Widths)
	}
	guessed := p.delimiter == ""
	if guessed {
		p.delimiter = guessDelimiter(records, p.Options)
	}
	if p.delimiter == whiteSpace {
		partTouching(records, 0)
	}
	if err := p.measure(records); err != nil {
		return err
	}
	if err := p.findHeader(records); err != nil {
		return err
	}
	if len(p.body) == 0 {
		return errNoData
	}
	first := p.body[0]
	p.noData = declaredNoData(text, first.number)
	unlikePair := func(l line) bool { return !commaPair.MatchString(l.text) }
	if guessed && p.delimiter == "," && p.Decimal == "" && p.names == nil && !slices.ContainsFunc(p.body, unlikePair) {
		return refuse(first.number, "row %d: %q may be two numbers or one", first.number, brief(first.text)).
			advise("for two say %s", func(o *Options) { o.Delimiter = "," }).
			advise("for one say %s", func(o *Options) { o.Decimal = "," })
	}
	if guessed && p.delimiter == whiteSpace && p.Decimal == "" && p.commasPartItToo() {
		return refuse(first.number, "row %d: %q may be parted by its commas or its spaces", first.number, brief(first.text)).
			advise("if spaces set off thousands, say %s", func(o *Options) { o.Delimiter, o.Decimal = ",", "." }).
			advise("if commas set off decimals, say %s", func(o *Options) { o.Decimal = "," })
	}
	return p.checkOneVariable()
}

// commasPartItToo tells whether the header and every row have a comma between each two columns, as "t,v" and "1,1 200".
func (p *parser) commasPartItToo() bool {
	differs := func(l line) bool { return strings.Count(l.text, ",") != p.width-1 }
	return p.width > 1 && p.headerRow > 0 && !slices.ContainsFunc(p.body, differs) &&
		slices.Equal(p.names, splitCells(nil, rowOf(p.text, p.headerRow), ","))
}

// checkOneVariable refuses Octave's text format with several variables, whose rows would run together.
func (p *parser) checkOneVariable() error {
	for i, comment := range p.comments {
		typed := i > 0 && strings.HasPrefix(comment.text, "type: ") && strings.HasPrefix(p.comments[i-1].text, "name: ")
		if typed && comment.number > p.body[0].number {
			return fmt.Errorf("row %d starts a second Octave variable; save them with save -v7", comment.number-1)
		}
	}
	return nil
}

// measure finds the usual number of cells in a row, and which columns hold numbers.
func (p *parser) measure(records []line) error {
	votes := map[int]int{}
	for _, rows := range [][]line{sample(records), records} {
		for _, record := range rows {
			cells := p.cells(record)
			if slices.ContainsFunc(cells, p.isValue) {
				if votes[len(cells)]++; votes[len(cells)] >= votes[p.width] {
					p.width = len(cells)
				}
			} else if len(cells) == p.width && areNames(cells) {
				break // the titles above a header have no say
			}
		}
		if p.width > 0 {
			break
		}
	}
	if p.width == 0 && len(records) > 0 {
		return p.refuseNoNumbers(records[len(records)-1])
	}
	if err := checkSize(len(records), p.width); err != nil {
		return err
	}
	p.findNumeric(records)
	return nil
}

func (p *parser) refuseNoNumbers(last line) error {
	f := refuse(0, "%v; row %d is %q", errNoData, last.number, brief(last.text))
	if slices.ContainsFunc(p.cells(last), isGlued) {
		f.text += touchingHint
	}
	if slices.ContainsFunc(p.cells(last), isDate) {
		f = f.advise("%s turns dates and times into numbers", func(o *Options) { o.AllDates = true })
	}
	return f
}

func (p *parser) findNumeric(records []line) {
	p.numeric, p.trailing = make([]bool, p.width), true
	for _, record := range records {
		cells := p.cells(record)
		if len(cells) != p.width {
			continue
		}
		for i, cell := range cells {
			p.numeric[i] = p.numeric[i] || isMeantAsNumber(cell)
		}
		p.trailing = p.trailing && cells[p.width-1] == ""
		if !slices.Contains(p.numeric, false) {
			break
		}
	}
}

func (p *parser) isEmpty(l line) bool {
	return !strings.ContainsAny(l.text, "0123456789") && filled(p.cells(l)) == 0
}

// commentsBetween gives those below one row and above another.
func (p *parser) commentsBetween(above, below int) []line {
	byRow := func(l line, row int) int { return l.number - row }
	from, _ := slices.BinarySearchFunc(p.comments, above+1, byRow)
	to, _ := slices.BinarySearchFunc(p.comments, below, byRow)
	return p.comments[from:max(from, to)]
}

// settleEmptyRows removes rows of empty cells, except where they stand for missing values: spreadsheets and pandas
// write a gap in a single column as a blank line, and a matrix's row of NaN as bare delimiters.
func (p *parser) settleEmptyRows(columns int) {
	for len(p.body) > 0 && p.width > 1 && p.isEmpty(p.body[len(p.body)-1]) {
		p.body = p.body[:len(p.body)-1]
	}
	switch {
	case p.width == 1 && !p.declared:
		p.restoreGaps()
	case columns > 1 && (!p.matrix || !p.Missing):
		p.body = slices.DeleteFunc(p.body, p.isEmpty)
	}
}

// restoreGaps puts the blank lines of a single column back among its rows.
func (p *parser) restoreGaps() {
	var rows []line
	previous := p.body[0].number - 1
	if p.Missing && p.headerRow > 0 {
		previous = p.headerRow
	}
	for _, record := range p.body {
		comments := p.commentsBetween(previous, record.number)
		if len(comments) == 1 && hashes.MatchString(comments[0].text) {
			rows = append(rows, comments[0])
		}
		for number := previous + 1; number < record.number && len(comments) == 0; number++ {
			if !p.skips(number) {
				rows = append(rows, line{number: number})
			}
		}
		rows, previous = append(rows, record), record.number+strings.Count(record.text, "\n")
	}
	p.body = rows
}

// checkLabels refuses rows that a first column of text leaves in doubt.
func (p *parser) checkLabels() error {
	for _, comment := range p.comments {
		row, cells := comment.number, p.cells(comment)
		if p.Comment == "" && row >= p.body[0].number-1 && len(cells) == p.width && slices.ContainsFunc(cells, isNumber) {
			marker := markerOf(rowOf(p.text, row))
			return refuse(row, "row %d may be a comment, or data whose label starts like one", row).
				advise("if lines that start like it are comments, say %s", func(o *Options) { o.Comment = marker }).
				advise("if none are, say %s", func(o *Options) { o.Comment = "none" })
		}
	}
	last := p.body[len(p.body)-1]
	if label := p.cells(last)[0]; p.Text == nil && len(p.body) > 2 && totalLabel.MatchString(label) {
		return refuse(last.number, "row %d, %q, seems to sum up the others", last.number, label).orSkip(last.number).
			advise("to keep it say %s", func(o *Options) { o.Text = []string{"1"} })
	}
	return nil
}
