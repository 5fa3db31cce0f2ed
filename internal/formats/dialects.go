package formats

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// declaredLayout reads the header of a text format that has one of its own, and gives nil for any other text.
func declaredLayout(text string, options Options) (*layout, error) {
	if options.Format == "text" || options.Widths != nil {
		return nil, nil
	}
	readers := []func(string, Options) (*layout, error){lasLayout, gridLayout, toa5Layout, rdbLayout, gslibLayout}
	if options.Format == "gslib" {
		readers = readers[len(readers)-1:]
	}
	for _, read := range readers {
		if l, err := read(text, options); l != nil || err != nil {
			return l, err
		}
	}
	return nil, nil
}

// firstLines gives up to count lines that are neither blank nor comments.
func firstLines(text string, count int) (lines []line) {
	for l := range numbered(text) {
		if trimmed := strings.TrimSpace(l.text); trimmed != "" && trimmed[0] != '#' {
			if lines = append(lines, l); len(lines) == count {
				break
			}
		}
	}
	return lines
}

// below makes the layout of a table whose records follow the given row.
func below(text string, row int, names []string, delimiter string, options Options) (*layout, error) {
	body, _, err := splitLines(text, Options{Skip: row, Comment: options.Comment})
	if options.Delimiter != "" {
		delimiter = options.Delimiter
	}
	return &layout{names: numberRepeats(names), body: body, delimiter: delimiter, width: len(names)}, err
}

// numberRepeats tells columns of one name apart, as GR:1 and GR:2.
func numberRepeats(names []string) []string {
	total, seen := map[string]int{}, map[string]int{}
	for _, name := range names {
		total[name]++
	}
	for i, name := range names {
		if seen[name]++; total[name] > 1 && name != "" {
			names[i] = name + ":" + strconv.Itoa(seen[name])
		}
	}
	return names
}

// rewrap joins and splits lines so that each holds one record. A record takes the number of its first line. If they are
// regular, each must start on a new line that is as long as the first's, which shows where a value is lost.
func (l *layout) rewrap(regular bool) error {
	var records []line
	var cells []string
	first, opening := 0, 0
	for _, source := range l.body {
		onLine := strings.Fields(source.text)
		opening = cmp.Or(opening, len(onLine))
		for i, cell := range onLine {
			if len(cells) == 0 && regular && (i > 0 || len(onLine) != opening) {
				return refuse(first, "the record that starts in row %d does not have %d values", first, l.width)
			}
			if len(cells) == 0 {
				first = source.number
			}
			if cells = append(cells, cell); len(cells) == l.width {
				records, cells = append(records, line{first, strings.Join(cells, " ")}), cells[:0]
			}
		}
	}
	if len(cells) > 0 {
		return refuse(first, "the record that starts in row %d has %d of its %d values", first, len(cells), l.width)
	}
	l.body = records
	return nil
}

var toa5Start = regexp.MustCompile(`^"?TOA5"?([,;\t])`)

// toa5Layout reads a Campbell logger's four lines: the station, the names, the units and the processing.
func toa5Layout(text string, options Options) (*layout, error) {
	head := firstLines(text, 4)
	if len(head) < 2 || !toa5Start.MatchString(head[0].text) {
		return nil, nil
	}
	delimiter := toa5Start.FindStringSubmatch(head[0].text)[1]
	end := head[1].number
	for _, l := range head[2:] { // people often delete the last two
		if first := splitCells(nil, l.text, delimiter)[0]; numberStart.MatchString(first) || isDate(first) {
			break
		}
		end = l.number
	}
	names := splitCells(nil, head[1].text, delimiter)
	l, err := below(text, end, names, delimiter, options)
	if i := slices.Index(names, "TIMESTAMP"); i >= 0 {
		l.labels = []int{i}
	}
	return l, err
}

var (
	rdbFormats = regexp.MustCompile(`^(?i)(\d*[sndm](\t|\s*$))+$`)
	rdbLabel   = regexp.MustCompile(`_(cd|no|nm|ds|dt|tm)$`) // codes and names, though they may be all digits
)

func isRDBFormats(l line) bool {
	return numberStart.MatchString(l.text) && rdbFormats.MatchString(l.text)
}

// rdbLayout reads the USGS's tables, in which a row such as "5s 20d 14n" follows the names.
func rdbLayout(text string, options Options) (*layout, error) {
	head := firstLines(text, 3)
	if len(head) < 2 || !isRDBFormats(head[1]) || len(head) == 3 && isRDBFormats(head[2]) {
		return nil, nil
	}
	names, kinds := splitCells(nil, head[0].text, "\t"), splitCells(nil, head[1].text, "\t")
	if len(names) != len(kinds) || len(names) < 2 {
		return nil, nil
	}
	l, err := below(text, head[1].number, names, "\t", options)
	for i, kind := range kinds {
		if strings.HasSuffix(strings.ToLower(kind), "d") || rdbLabel.MatchString(names[i]) {
			l.labels = append(l.labels, i)
		}
	}
	if i := slices.IndexFunc(l.body, isRDBFormats); i > 0 {
		return nil, fmt.Errorf("row %d starts a second table; download one site to a file", l.body[i-1].number)
	}
	return l, err
}

// gslibUnestimated is what GSLIB's programs write where they have no value.
const gslibUnestimated = -999

// gslibVariables gives the count that opens the second line, or 0.
func gslibVariables(text string) int {
	lines := strings.SplitN(text, "\n", 3)
	if len(lines) < 3 {
		return 0
	}
	cells := strings.Fields(lines[1][:min(len(lines[1]), 200)])
	if len(cells) == 0 {
		return 0
	}
	count, _ := strconv.Atoi(strings.TrimRight(cells[0], ","))
	if count > maxColumns || count > len(text) {
		return 0
	}
	return max(count, 0)
}

func orGSLIB(err error) error {
	if f := new(fault); errors.As(err, &f) {
		f = f.advise("if this is a GSLIB file, say %s", func(o *Options) { o.Format = "gslib" })
	}
	return err
}

// gslibLayout reads the Geo-EAS format: a title, the number of variables, and a line for the name of each.
func gslibLayout(text string, options Options) (*layout, error) {
	count := gslibVariables(text)
	lines := strings.SplitN(text, "\n", count+3)
	isGSLIB := count > 0 && len(lines) == count+3
	var names []string
	for i := 0; isGSLIB && i < count; i++ {
		cells := strings.FieldsFunc(lines[2+i], func(r rune) bool { return strings.ContainsRune(" \t,;", r) })
		isGSLIB = len(cells) > 0 && !isNumber(cells[0]) && !isDate(cells[0]) && !gapMark.MatchString(cells[0])
		name, _, _ := strings.Cut(strings.TrimSpace(lines[2+i]), "\t") // a unit may follow
		names = append(names, strings.TrimSpace(name))
	}
	if !isGSLIB && options.Format == "gslib" {
		return nil, errors.New("a GSLIB file has a title, the number of variables, and then a line for the name of each")
	}
	if !isGSLIB {
		return nil, nil
	}
	l, err := below(text, count+2, names, whiteSpace, options)
	if err != nil {
		return nil, err
	}
	if options.Delimiter == "" && count > 1 {
		l.delimiter = guessDelimiter(l.body, options)
	}
	if options.Format != "gslib" && !l.isPlainlyGSLIB(strings.Fields(lines[1])) {
		return nil, nil
	}
	if l.delimiter == whiteSpace {
		partTouching(l.body, count)
	}
	if options.Skip == 0 { // a script that passes over the header deals with this convention itself
		l.noData = []float64{gslibUnestimated}
	}
	l.noData = append(l.noData, declaredNoData(text, count+3)...)
	return l, nil
}

// isPlainlyGSLIB tells whether the second line, which may also give the size of a grid, is unlike the records.
func (l *layout) isPlainlyGSLIB(second []string) bool {
	if len(l.body) == 0 || !areNames(l.names) {
		return false
	}
	first := splitCells(nil, l.body[0].text, l.delimiter)
	if len(first) != l.width && !slices.ContainsFunc(first, isGlued) {
		return false
	}
	if l.width == 1 && len(second) == 1 {
		return !slices.ContainsFunc(sample(l.body), func(record line) bool { return !strings.Contains(record.text, ".") })
	}
	asWide := func(name string) bool { return len(strings.Fields(name)) == l.width }
	return len(second) != l.width || !slices.ContainsFunc(l.names, asWide)
}
