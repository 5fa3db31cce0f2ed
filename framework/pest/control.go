package pest

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
)

// line is a line of a control file, without its comment.
type line struct {
	place
	text string
}

// A word may be quoted, for a file name with spaces.
var word = regexp.MustCompile(`"[^"]*"|'[^']*'|\S+`)

func words(text string) []string {
	all := word.FindAllString(text, -1)
	for i, w := range all {
		if len(w) > 1 && w[0] == w[len(w)-1] && strings.Contains(`"'`, w[:1]) {
			all[i] = w[1 : len(w)-1]
		}
	}
	return all
}

// control is a control file in its sections.
type control struct {
	folder    string
	sections  map[string][]line // by their titles, such as "parameter data external"
	titles    []line
	settings  []setting
	externals []string // the paths of those that have been read
}

// setting is a keyword, or an option of PEST++.
type setting struct {
	place
	name, value string
}

var (
	comment = regexp.MustCompile(`^\s*(\+\+)?\s*[#~].*|\s#.*|\s~\s.*`)
	option  = regexp.MustCompile(`(\w+)\s*\(([^)]*)\)`)
)

func parseControl(path, folder, text string) (*control, error) {
	c := &control{folder: folder, sections: map[string][]line{}}
	title, begun := "", false
	for i, text := range strings.Split(text, "\n") {
		l := line{place{path, i + 1}, strings.TrimSpace(comment.ReplaceAllString(text, ""))}
		switch {
		case l.text == "":
		case !begun:
			if begun = key(words(l.text)[0]) == "pcf"; !begun {
				return nil, l.errorf("a control file begins with pcf, not %.40q", l.text)
			}
		case strings.HasPrefix(l.text, "++"):
			if strings.Trim(option.ReplaceAllString(l.text, ""), "+, \t") != "" {
				return nil, l.errorf("an option must read ++name(value), not %.60q", l.text)
			}
			for _, parts := range option.FindAllStringSubmatch(l.text, -1) {
				c.settings = append(c.settings, setting{l.place, key(parts[1]), strings.TrimSpace(parts[2])})
			}
		case strings.HasPrefix(l.text, "*"):
			title = key(strings.Join(strings.Fields(l.text[1:]), " "))
			c.titles = append(c.titles, line{l.place, title})
		case title == "":
			return nil, l.errorf("%.40q is in no section", l.text)
		case title == "control data keyword":
			name := strings.Fields(l.text)[0]
			c.settings = append(c.settings, setting{l.place, key(name), strings.TrimSpace(l.text[len(name):])})
		default:
			c.sections[title] = append(c.sections[title], l)
		}
	}
	if data := c.sections["control data"]; len(data) > 0 && len(words(data[0].text)) > 1 {
		c.settings = append(c.settings, setting{data[0].place, "pestmode", words(data[0].text)[1]})
	}
	return c, nil
}

// row is an entry of a section, by the formal names of its columns.
type row struct {
	place
	cells map[string]string
}

// number reads a cell, which may be missing if there is a fallback.
func (r row) number(column string, fallback ...float64) (float64, error) {
	text := r.cells[column]
	if len(fallback) > 0 && (text == "" || key(text) == "nan") {
		return fallback[0], nil
	}
	x, ok := parseNumber(text)
	if !ok || math.IsNaN(x-x) {
		return 0, r.errorf("%s must be a finite number, not %q", strings.ToUpper(column), text)
	}
	return x, nil
}

// table describes a section that lists things.
type table struct {
	title    string
	columns  []string // in the control file itself, where only the first least are needed
	least    int
	required []string          // in an external file
	aliases  map[string]string // which an external file may use
}

// rows are those of a section and of its external files. A line of another length than the table's goes to odd.
func (c *control) rows(t table, odd func(l line, words []string) error) (rows []row, err error) {
	for _, l := range c.sections[t.title] {
		cells := words(l.text)
		if len(cells) >= t.least && len(cells) <= len(t.columns) {
			rows = append(rows, newRow(l.place, t.columns, cells))
		} else if odd == nil || odd(l, cells) != nil {
			return nil, l.errorf("a line of %s must give %s", t.title, strings.ToUpper(strings.Join(t.columns, " ")))
		}
	}
	for _, l := range c.sections[t.title+" external"] {
		external, err := c.external(t, l)
		if err != nil {
			return nil, err
		}
		rows = append(rows, external...)
	}
	return rows, nil
}

func newRow(at place, columns, cells []string) row {
	r := row{at, map[string]string{}}
	for i, cell := range cells {
		r.cells[columns[i]] = strings.TrimSpace(cell)
	}
	return r
}

// external reads the file that a line such as "heads.dat sep w missing_values none" names.
func (c *control) external(t table, l line) (rows []row, err error) {
	given := words(l.text)
	path, separator, missing := within(c.folder, given[0]), "", ""
	for pair := range slices.Chunk(strings.Fields(strings.ReplaceAll(strings.Join(given[1:], " "), "=", " ")), 2) {
		switch {
		case len(pair) == 2 && key(pair[0]) == "sep" && len(pair[1]) == 1:
			separator = key(pair[1])
		case len(pair) == 2 && key(pair[0]) == "missing_values":
			missing = pair[1]
		default:
			return nil, l.errorf("%q is no option of an external file", strings.Join(pair, " "))
		}
	}
	text, err := readText(path)
	if err != nil {
		return nil, l.errorf("%w", err)
	}
	c.externals = append(c.externals, path)
	if separator == "" {
		separator = separatorOf(text)
	}
	var columns []string
	err = eachRecord(path, text, separator, func(at place, cells []string) (err error) {
		switch {
		case columns == nil:
			columns, err = t.header(at, cells)
			return err
		case len(cells) != len(columns):
			return at.errorf("it has %d cells, but the header has %d", len(cells), len(columns))
		}
		r := newRow(at, columns, cells)
		for column, cell := range r.cells {
			if strings.EqualFold(cell, missing) {
				delete(r.cells, column)
			}
		}
		rows = append(rows, r)
		return nil
	})
	return rows, err
}

// separatorOf is a comma, unless a spreadsheet has clearly chosen another.
func separatorOf(text string) string {
	header, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	for _, separator := range []string{",", ";", "\t"} {
		if strings.Contains(header, separator) {
			return separator
		}
	}
	return ","
}

// header gives the formal names of an external file's columns.
func (t table) header(at place, cells []string) (columns []string, err error) {
	for _, cell := range cells {
		name := key(strings.TrimSpace(cell))
		if name != "" && slices.Contains(columns, name) {
			return nil, at.errorf("the column %s is there twice", name)
		}
		columns = append(columns, name)
	}
	for i, name := range columns {
		if formal := t.aliases[name]; formal != "" && !slices.Contains(columns, formal) {
			columns[i] = formal
		}
	}
	for _, name := range t.required {
		if !slices.Contains(columns, name) {
			const hint = `for a file separated by blanks, write "sep w" after its name`
			return nil, at.errorf("the header lacks the column %s; %s", name, hint)
		}
	}
	return columns, nil
}

// eachRecord passes over blank records and comments. The separator "w" stands for blanks.
func eachRecord(path, text, separator string, take func(at place, cells []string) error) error {
	if separator == "w" {
		for i, text := range strings.Split(text, "\n") {
			if cells := words(text); len(cells) > 0 && !strings.HasPrefix(cells[0], "#") {
				if err := take(place{path, i + 1}, cells); err != nil {
					return err
				}
			}
		}
		return nil
	}
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.Comment, reader.FieldsPerRecord = rune(separator[0]), '#', -1
	reader.TrimLeadingSpace = separator != "\t" // which would swallow empty cells
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		if number, _ := reader.FieldPos(0); strings.TrimSpace(strings.Join(cells, "")) != "" {
			if err := take(place{path, number}, cells); err != nil {
				return err
			}
		}
	}
}
