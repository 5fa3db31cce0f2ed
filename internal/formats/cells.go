package formats

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/lisrun/lisrun/internal/words"
)

// fill reads the cells of the body into a table.
func (p *parser) fill() (*Table, error) {
	table := &Table{Names: p.names, Axes: p.axes}
	dated, err := table.find("dates", p.Dates, p.width)
	if err != nil {
		return nil, err
	}
	kept, err := table.find("text", p.Text, p.width)
	if err != nil {
		return nil, err
	}
	textual, first, end := p.classify(slices.Concat(dated, kept, p.labels))
	if p.settleEmptyRows(end - first); len(p.body) == 0 {
		return nil, errNoData
	}
	if textual[0] && !p.declared {
		if err := p.checkLabels(); err != nil {
			return nil, err
		}
	}
	decimal, err := p.decimalMark(table)
	if err != nil {
		return nil, err
	}

	table.Columns, table.Text = make([][]float64, p.width), make([][]string, p.width)
	table.Rows = make([]int, len(p.body))
	for i := first; i < end; i++ {
		if textual[i] {
			table.Text[i] = make([]string, len(p.body))
		} else {
			table.Columns[i] = make([]float64, len(p.body))
		}
	}
	for r, record := range p.body {
		table.Rows[r] = record.number
		cells := p.cells(record)
		if len(cells) < end || filled(cells[end:]) > 0 {
			return nil, p.refuseLength(r, end)
		}
		for i := first; i < end; i++ {
			var ok bool
			if textual[i] {
				table.Text[i][r] = strings.Clone(cells[i])
			} else if table.Columns[i][r], ok = p.value(cells[i], decimal); !ok {
				return nil, p.refuseCell(table, r, i, decimal)
			}
		}
	}
	if err := convertDates(table, dated, kept, p.Options); err != nil {
		return nil, err
	}
	table.Columns, table.Text = table.Columns[first:end], table.Text[first:end]
	if table.Names == nil {
		return table, nil
	}
	table.Names = table.Names[first:end]
	for i, name := range table.Names {
		table.Names[i] = strings.Clone(name) // or the table would keep the whole file in memory
	}
	return table, p.checkNames(table.Names)
}

func (p *parser) checkNames(names []string) error {
	seen := map[string]int{}
	for i, name := range names {
		if earlier, ok := seen[name]; ok && name != "" && !p.matrix {
			return refuse(0, "columns %d and %d are both named %q", earlier+1, i+1, brief(name)).
				advise("to take the columns by number, say %s", func(o *Options) {
					o.Skip, o.Header = p.body[0].number-1, new(false)
				})
		}
		seen[name] = i
	}
	return nil
}

// classify tells which columns hold text, and the range of those to keep: columns at either edge with neither a name
// nor a value come from indenting and from closing delimiters.
func (p *parser) classify(labels []int) (textual []bool, first, end int) {
	textual = make([]bool, p.width)
	for _, i := range labels {
		textual[i], p.numeric[i] = true, false
	}
	used := slices.Clone(p.numeric)
	if slices.Contains(p.numeric, false) {
		for _, record := range p.body {
			for i, cell := range p.cells(record) {
				if i < p.width && !p.numeric[i] {
					textual[i], used[i] = textual[i] || !p.isMissing(cell), used[i] || cell != ""
				}
			}
		}
	}
	spare := func(i int) bool { return !used[i] && (p.names == nil || p.names[i] == "") }
	end = p.width
	for end > 1 && spare(end-1) {
		end--
	}
	for first < end-1 && spare(first) && (p.names != nil || p.delimiter == "\t") {
		first++
	}
	return textual, first, end
}

// decimalMark infers the mark from the first cell that can be read in only one way.
func (p *parser) decimalMark(table *Table) (string, error) {
	if p.Decimal != "" {
		return p.Decimal, nil
	}
	var doubt error
	for _, record := range p.body {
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
				const format = "row %d, %s: the mark in %q may set off decimals or thousands"
				doubt = refuse(record.number, format, record.number, table.column(i), cell).orDecimal()
			}
		}
	}
	return ".", doubt
}

func (f *fault) orDecimal() *fault {
	return f.advise("if commas set off the decimals, say %s", func(o *Options) { o.Decimal = "," }).
		advise("if points do, and commas or spaces the thousands, say %s", func(o *Options) { o.Decimal = "." })
}

func (o *Options) isMissing(cell string) bool {
	return isMissing(cell) || slices.Contains(o.Markers, cell)
}

// number reads a cell as it stands.
func (p *parser) number(cell, decimal string) (float64, bool) {
	v, ok := parseNumber(cell, decimal)
	if !ok && p.Decimal != "" {
		return parseGrouped(cell, decimal)
	}
	return v, ok
}

func (p *parser) value(cell, decimal string) (float64, bool) {
	v, ok := p.number(cell, decimal)
	if ok && !isNoData(v, p.noData) {
		return v, true
	}
	return math.NaN(), p.Missing && (ok || p.isMissing(cell))
}

// refuseCell says why a cell of a numeric column has no value.
func (p *parser) refuseCell(table *Table, r, column int, decimal string) error {
	row, cell := p.body[r].number, p.cells(p.body[r])[column]
	f := refuse(row, "row %d, %s: ", row, table.column(column))
	_, isNoData := p.number(cell, decimal)
	switch {
	case isNoData:
		f.text += fmt.Sprintf("the value is missing (%s is the file's no-data value)", cell)
		return f.orMissing()
	case p.isMissing(cell):
		f.text += "the value is missing"
		return p.adviseOnRow(f.orMissing(), r)
	case isNumber(cell):
		f.text += fmt.Sprintf("%q is not a number with %q as the decimal mark", brief(cell), decimal)
		return f.orDecimal()
	}
	f.text += fmt.Sprintf("%q is not a number", brief(cell))
	overflowed := strings.Trim(cell, "*") == "" || hashes.MatchString(cell)
	if overflowed {
		f.text += ", but the mark of one too wide for its column"
	} else if isGlued(cell) {
		f.text += touchingHint
	}
	f = p.adviseOnRow(f, r)
	if code := spreadsheetCode.MatchString(cell); code || !strings.ContainsAny(cell, "0123456789") && len(cell) <= 40 {
		f = f.advise("if it marks a missing value, say %s", func(o *Options) {
			o.Missing, o.Markers = true, append(slices.Clip(o.Markers), cell)
		})
	}
	if !p.matrix && !gapMark.MatchString(cell) && !spreadsheetCode.MatchString(cell) && p.holdsValue(p.body[r]) {
		f = f.advise("if the column holds labels, say %s", func(o *Options) {
			o.Text = append(slices.Clip(o.Text), strconv.Itoa(column+1))
		})
	}
	return f
}

func (p *parser) holdsValue(record line) bool { return slices.ContainsFunc(p.cells(record), isNumber) }

func (p *parser) refuseLength(r, wanted int) error {
	row, cells := p.body[r].number, p.cells(p.body[r])
	f := refuse(row, "row %d has %s where other rows have %d", row, words.Plural(len(cells), "cell"), wanted)
	if p.declared {
		f = refuse(row, "row %d has %s where the header gives %d", row, words.Plural(len(cells), "cell"), wanted)
	}
	if p.delimiter == whiteSpace && len(cells) < wanted && !p.declared {
		if widths := fixedWidths(p.body, wanted); widths != nil {
			f = f.advise("if the columns have fixed widths, so that numbers may touch or be left blank, say %s",
				func(o *Options) { o.Widths, o.Delimiter = widths, "" })
		} else if slices.ContainsFunc(cells, isGlued) {
			f.text += touchingHint
		}
	}
	return p.adviseOnRow(f, r)
}

// adviseOnRow adds the remedies for a row that may be no record at all.
func (p *parser) adviseOnRow(f *fault, r int) *fault {
	record := p.body[r]
	if r == 0 && p.names == nil && !p.declared {
		if p.splitNames(record.text) != nil {
			f = f.advise("if this row names the columns, say %s", func(o *Options) {
				if o.Header = new(true); p.hasTitles {
					o.Skip = record.number - 1
				}
			})
		}
		return f.orSkipTo(record.number)
	}
	if !p.holdsValue(record) || r == len(p.body)-1 && wordLetter.MatchString(p.cells(record)[0]) && p.numeric[0] {
		f = f.orSkip(record.number)
	}
	return f
}
