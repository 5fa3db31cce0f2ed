package formats

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

var (
	commaPair  = regexp.MustCompile(`^\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*$`)
	totalLabel = regexp.MustCompile(`(?i)^((grand )?totals?|sum|average|mean):?$`)
)

// parser holds what has been learnt of a text file's layout.
type parser struct {
	Options
	delimiter string
	width     int
	numeric   []bool // whether a column holds any number
	trailing  bool   // whether rows end with the delimiter
	buffer    []string
}

// cells is valid until the next call.
func (p *parser) cells(record line) []string {
	p.buffer = splitCells(p.buffer[:0], record.text, p.delimiter)
	return p.buffer
}

func (o Options) check() error {
	switch {
	case o.Decimal != "" && o.Decimal != "." && o.Decimal != ",":
		return fmt.Errorf(`decimal must be "." or ",", not %q`, o.Decimal)
	case utf8.RuneCountInString(o.Delimiter) > 1:
		return fmt.Errorf(`delimiter must be one character, such as ",", "\t" or " ", not %q`, o.Delimiter)
	case o.Skip < 0:
		return fmt.Errorf("skip must not be negative, but is %d", o.Skip)
	case o.Array != "":
		return errors.New("array applies only to .npz files")
	}
	return nil
}

func textTable(data []byte, options Options, matrix bool) (*Table, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	text, err := decode(data, options.Encoding)
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(text, "%%MatrixMarket") {
		return nil, errors.New("this is a sparse Matrix Market file, not a table of numbers")
	}
	records, comments, err := splitLines(text, options)
	if err != nil {
		return nil, err
	}
	p := &parser{Options: options, delimiter: options.Delimiter}
	if len(records) > 0 && len(records[0].text) == 5 && strings.HasPrefix(records[0].text, "sep=") { // Excel's own hint
		p.delimiter, records = records[0].text[4:], records[1:]
	}
	guessed := p.delimiter == ""
	if guessed {
		p.delimiter = guessDelimiter(records, p.Decimal)
	}
	if err := p.measure(records); err != nil {
		return nil, err
	}
	table := &Table{}
	var body []line
	if table.Names, body, err = p.findHeader(records, comments); err != nil {
		return nil, err
	}
	if guessed && p.delimiter == "," && p.Decimal == "" && table.Names == nil {
		if !slices.ContainsFunc(body, func(l line) bool { return !commaPair.MatchString(l.text) }) {
			return nil, fmt.Errorf("row %d: %q may be two numbers or one; say `delimiter = \",\"` or `decimal = \",\"`", body[0].number, brief(body[0].text))
		}
	}
	if body = p.dropEmptyRows(body, comments, matrix); len(body) == 0 {
		return nil, errNoData
	}
	if err := p.fill(table, body, comments); err != nil {
		return nil, err
	}
	return table, nil
}

// measure finds the usual number of cells in a row, and which columns hold numbers.
func (p *parser) measure(records []line) error {
	votes := map[int]int{}
	for _, rows := range [][]line{sample(records), records} {
		for _, record := range rows {
			if cells := p.cells(record); slices.ContainsFunc(cells, isNumber) {
				if votes[len(cells)]++; votes[len(cells)] >= votes[p.width] {
					p.width = len(cells)
				}
			}
		}
		if p.width > 0 {
			break
		}
	}
	if p.width == 0 && len(records) > 0 {
		last := records[len(records)-1]
		return fmt.Errorf("%w; row %d is %q", errNoData, last.number, brief(last.text))
	}
	if err := checkSize(len(records), p.width); err != nil {
		return err
	}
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
	return nil
}

// dropEmptyRows removes rows of empty cells, except where they stand for missing values: spreadsheets and pandas
// write a gap in a single column as a blank line, and a matrix's row of NaN as bare delimiters.
func (p *parser) dropEmptyRows(body, comments []line, matrix bool) []line {
	empty := func(l line) bool { return !strings.ContainsAny(l.text, "0123456789") && filled(p.cells(l)) == 0 }
	for len(body) > 0 && p.width > 1 && empty(body[len(body)-1]) {
		body = body[:len(body)-1]
	}
	if p.width > 1 {
		if matrix && p.Missing {
			return body
		}
		return slices.DeleteFunc(body, empty)
	}
	var kept []line
	for i, record := range body {
		if i > 0 {
			first := body[i-1].number + strings.Count(body[i-1].text, "\n") + 1
			at, _ := slices.BinarySearchFunc(comments, first, func(l line, n int) int { return l.number - n })
			if besideComment := at < len(comments) && comments[at].number < record.number; !besideComment {
				for number := first; number < record.number; number++ {
					kept = append(kept, line{number: number})
				}
			}
		}
		kept = append(kept, record)
	}
	return kept
}

// decimalMark infers the mark from the first cell that can be read in only one way.
func (p *parser) decimalMark(table *Table, body []line) (string, error) {
	if p.Decimal != "" {
		return p.Decimal, nil
	}
	var doubt error
	for _, record := range body {
		if doubt == nil && !strings.ContainsAny(record.text, ".,") {
			continue
		}
		for i, cell := range p.cells(record) {
			if i >= p.width || !p.numeric[i] || !strings.ContainsAny(cell, ".,") || !isPlainNumber(cell) {
				continue
			}
			if strings.Contains(cell, ".") && (p.delimiter != ";" || !grouped[","].MatchString(cell)) {
				return ".", nil
			}
			if strings.Contains(cell, ",") && !grouped["."].MatchString(cell) {
				return ",", nil
			}
			if doubt == nil {
				doubt = fmt.Errorf("row %d, %s: the mark in %q may set off decimals or thousands; say `decimal = \",\"` or `decimal = \".\"`",
					record.number, table.column(i), cell)
			}
		}
	}
	return ".", doubt
}

// classify tells which columns hold text, and the range of those to keep: columns at either edge with neither a name
// nor a value come from indenting and from closing delimiters.
func (p *parser) classify(table *Table, body []line) (textual []bool, first, end int, err error) {
	textual = make([]bool, p.width)
	for _, name := range p.Text {
		i, ok := table.Index(name)
		if number, err := strconv.Atoi(name); !ok && err == nil {
			i, ok = number-1, number >= 1 && number <= p.width
		}
		if !ok {
			return nil, 0, 0, fmt.Errorf("text lists %q, but there is no such column", name)
		}
		textual[i], p.numeric[i] = true, false
	}
	used := slices.Clone(p.numeric)
	if slices.Contains(p.numeric, false) {
		for _, record := range body {
			for i, cell := range p.cells(record) {
				if i < p.width && !p.numeric[i] {
					textual[i], used[i] = textual[i] || !isMissing(cell), used[i] || cell != ""
				}
			}
		}
	}
	spare := func(i int) bool { return !used[i] && (table.Names == nil || table.Names[i] == "") }
	end = p.width
	for end > 1 && spare(end-1) {
		end--
	}
	for first < end-1 && spare(first) && (table.Names != nil || p.delimiter == "\t") {
		first++
	}
	return textual, first, end, nil
}

// checkLabels refuses rows that a first column of text leaves in doubt.
func (p *parser) checkLabels(body, comments []line) error {
	for _, comment := range comments {
		if p.Comment == "" && comment.number >= body[0].number-1 && len(p.cells(comment)) == p.width && slices.ContainsFunc(p.buffer, isNumber) {
			return fmt.Errorf("row %d may be a comment, or data whose label starts like one; say `comment = \"#\"` or `comment = \"none\"`", comment.number)
		}
	}
	last := body[len(body)-1]
	if label := p.cells(last)[0]; p.Text == nil && len(body) > 2 && totalLabel.MatchString(label) {
		return fmt.Errorf("row %d, %q, seems to sum up the others; remove it, or say `text = {\"1\"}` to keep it as data", last.number, label)
	}
	return nil
}

// fill reads the cells of the body into a table that has its names.
func (p *parser) fill(table *Table, body, comments []line) error {
	textual, first, end, err := p.classify(table, body)
	if err == nil && textual[0] {
		err = p.checkLabels(body, comments)
	}
	if err != nil {
		return err
	}
	decimal, err := p.decimalMark(table, body)
	if err != nil {
		return err
	}

	table.Columns, table.Text, table.Rows = make([][]float64, p.width), make([][]string, p.width), make([]int, len(body))
	for i := first; i < end; i++ {
		if textual[i] {
			table.Text[i] = make([]string, len(body))
		} else {
			table.Columns[i] = make([]float64, len(body))
		}
	}
	for r, record := range body {
		table.Rows[r] = record.number
		hint := ""
		if r == 0 && table.Names == nil {
			hint = "; if this row names the columns say `header = true`, and if it is a title, " + skipHint
		}
		cells := p.cells(record)
		if len(cells) < end || filled(cells[end:]) > 0 {
			return fmt.Errorf("row %d has %s where other rows have %d%s", record.number, cellCount(len(cells)), end, hint)
		}
		for i := first; i < end; i++ {
			if textual[i] {
				table.Text[i][r] = strings.Clone(cells[i])
			} else if table.Columns[i][r], err = p.value(cells[i], decimal, i, hint); err != nil {
				return fmt.Errorf("row %d, %s: %w", record.number, table.column(i), err)
			}
		}
	}
	table.Columns, table.Text = table.Columns[first:end], table.Text[first:end]
	if table.Names == nil {
		return nil
	}
	table.Names = table.Names[first:end]
	for i, name := range table.Names {
		table.Names[i] = strings.Clone(name) // or the table would keep the whole file in memory
	}
	return nil
}

func (p *parser) value(cell, decimal string, column int, hint string) (float64, error) {
	if v, ok := parseNumber(cell, decimal); ok {
		return v, nil
	}
	if isMissing(cell) {
		if !p.Missing {
			return 0, errors.New(missingHint)
		}
		return math.NaN(), nil
	}
	if v, ok := parseGrouped(cell, decimal); ok && p.Decimal != "" {
		return v, nil
	}
	if isNumber(cell) {
		hint = fmt.Sprintf(" with %q as the decimal mark; `decimal = \".\"` or `decimal = \",\"` sets the mark and lets thousands be grouped", decimal)
	} else if hint == "" && !spreadsheetCode.MatchString(cell) {
		hint = fmt.Sprintf("; if the column holds labels, say `text = {\"%d\"}`", column+1)
	}
	return 0, fmt.Errorf("%q is not a number%s", brief(cell), hint)
}

func cellCount(count int) string {
	if count == 1 {
		return "1 cell"
	}
	return fmt.Sprintf("%d cells", count)
}
