// Package formats reads the tables and matrices that scientists save, and writes results for other programs.
// Where a file could mean two things, reading fails with the row and the option that settles it.
package formats

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/lisrun/lisrun/framework/memory"
)

const (
	maxFileBytes = 2 << 30
	maxNumbers   = 1 << 28
	maxRows      = 50_000_000
	maxColumns   = 5_000_000
)

// Table is a file's columns. Each is in either Columns or Text, and is nil in the other.
type Table struct {
	Names   []string // nil if the file has no header
	Columns [][]float64
	Text    [][]string
	Rows    []int // the line of the file that each row came from; for arrays, its number from 1

	Axes   map[string][]float64 // of a grid: x for its columns and y for its rows, at the centres of the cells
	Unread []string             // the file's arrays that are no column
}

// Index finds a column by its exact name or else, if only one matches, regardless of case and spaces.
func (t *Table) Index(name string) (int, bool) {
	if i := slices.Index(t.Names, name); i >= 0 {
		return i, true
	}
	found, count := 0, 0
	for i, candidate := range t.Names {
		if strings.EqualFold(strings.Join(strings.Fields(candidate), ""), strings.Join(strings.Fields(name), "")) {
			found, count = i, count+1
		}
	}
	return found, count == 1
}

// find gives the columns that an option lists by name or by number from 1.
func (t *Table) find(option string, names []string, width int) ([]int, error) {
	var columns []int
	for _, name := range names {
		i, ok := t.Index(name)
		if number, err := strconv.Atoi(name); !ok && err == nil {
			i, ok = number-1, number >= 1 && number <= width
		}
		if !ok {
			return nil, fmt.Errorf("%s lists %q, but there is no such column", option, name)
		}
		columns = append(columns, i)
	}
	return columns, nil
}

// column names a column in a message.
func (t *Table) column(i int) string {
	if i < len(t.Names) && t.Names[i] != "" {
		return fmt.Sprintf("column %d (%s)", i+1, brief(t.Names[i]))
	}
	return fmt.Sprintf("column %d", i+1)
}

// ReadTable reads the columns of a text file or a workbook, or a column for each vector in a file of arrays.
func ReadTable(path string, options Options) (*Table, error) { return read(path, options, parseTable) }

// ReadMatrix reads rows of numbers from the same files as [ReadTable]. A 1-D array gives one column. A header is passed
// over, and so is a first column that it leaves unnamed, which is how R and pandas label rows.
func ReadMatrix(path string, options Options) ([][]float64, error) {
	return read(path, options, parseMatrix)
}

func read[T any](path string, options Options, parse func([]byte, Options) (T, error)) (result T, err error) {
	if err := options.check(); err != nil {
		return result, named(path, err)
	}
	data, err := load(path)
	if err != nil {
		return result, err
	}
	result, err = parseOrAdvise(data, options, parse)
	return result, named(path, err)
}

func parseOrAdvise[T any](data []byte, options Options, parse func([]byte, Options) (T, error)) (T, error) {
	result, err := parse(data, options)
	retry := func(changed Options) error {
		_, err := parse(data, changed)
		return err
	}
	if len(data) > maxRetriedBytes {
		retry = nil
	}
	return result, withAdvice(err, options, retry)
}

func named(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", path, err)
}

// source is what a file holds: either arrays, or text.
type source struct {
	arrays []*array
	text   string
	sheet  bool // whether the text is that of a workbook's sheet
}

// open tells a file's format from its content.
func open(data []byte, options Options) (s source, err error) {
	if err := refuseForeign(data); err != nil {
		return s, err
	}
	switch {
	case isZip(data):
		s, err = openZip(data, options)
	case bytes.HasPrefix(data, []byte(npyMagic)):
		s.arrays, err = openNPY(data)
	case isMAT(data):
		s.arrays, err = openMAT(data)
	case isNetCDF(data):
		s.arrays, err = openNetCDF(data)
	default:
		s.text, err = decode(data, options.Encoding)
	}
	if err != nil {
		return s, err
	}
	return s, options.refuseOthers(s)
}

func isZip(data []byte) bool {
	return bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("PK\x05\x06"))
}

func openZip(data []byte, options Options) (s source, err error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return s, fmt.Errorf("the archive is damaged or cut short: %w", err)
	}
	if s.sheet = isWorkbook(archive); s.sheet {
		s.text, err = sheetText(data, archive, options)
	} else {
		s.arrays, err = openNPZ(archive)
	}
	return s, err
}

func parseTable(data []byte, options Options) (*Table, error) {
	s, err := open(data, options)
	if err != nil {
		return nil, err
	}
	if s.arrays != nil {
		return arrayTable(s.arrays, options)
	}
	return textTable(s, options, false)
}

func parseMatrix(data []byte, options Options) ([][]float64, error) {
	s, err := open(data, options)
	if err != nil {
		return nil, err
	}
	if s.arrays != nil {
		return arrayMatrix(s.arrays, options)
	}
	table, err := textTable(s, options, true)
	if err != nil {
		return nil, err
	}
	first := 0
	if len(table.Names) > 1 && table.Names[0] == "" {
		first = 1
	}
	for i := first; i < len(table.Text); i++ {
		if table.Text[i] != nil {
			return nil, refuseText(table, i)
		}
	}
	return transpose(table.Columns[first:]), nil
}

// refuseText refuses a column of text in a matrix.
func refuseText(table *Table, column int) error {
	row, cell := table.Rows[0], table.Text[column][0]
	f := refuse(row, "row %d, %s: %q is not a number", row, table.column(column), brief(cell))
	switch {
	case isDate(cell):
		f = f.advise("%s turns dates and times into numbers", func(o *Options) { o.AllDates = true })
	case isGlued(cell):
		f.text += touchingHint
	default:
		f.text += "; lis.read takes columns of text"
	}
	return f
}

func transpose(rows [][]float64) [][]float64 {
	all := make([]float64, len(rows)*len(rows[0]))
	for i, row := range rows {
		for j, v := range row {
			all[j*len(rows)+i] = v
		}
	}
	return slices.Collect(slices.Chunk(all, len(rows)))
}

// Size gives a file's size without opening it, or the reason why the readers would refuse it unread.
func Size(path string) (int64, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return 0, err
	case info.IsDir() || info.Mode()&os.ModeDevice != 0:
		return 0, fmt.Errorf("%s is a folder or a device, not a file", path)
	case info.Size() > maxFileBytes:
		return 0, named(path, errTooLarge)
	}
	return info.Size(), named(path, memory.Require(3*float64(info.Size()), "reading it"))
}

// load gives a file's bytes, unpacked if it is gzipped.
func load(path string) ([]byte, error) {
	size, err := Size(path)
	if err != nil {
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := readAll(file, size)
	if err == nil && bytes.HasPrefix(data, []byte("\x1f\x8b")) {
		var packed *gzip.Reader
		if packed, err = gzip.NewReader(bytes.NewReader(data)); err == nil {
			data, err = readAll(packed, 0)
		}
	}
	return data, named(path, err)
}

var errTooLarge = fmt.Errorf("the file is over the limit of %d GiB", maxFileBytes>>30)

// readAll reads a stream that may be far longer than expected, as one that is being unpacked is.
func readAll(r io.Reader, expected int64) ([]byte, error) {
	buffer := bytes.NewBuffer(make([]byte, 0, expected+bytes.MinRead))
	for step := max(expected+1, 1<<20); ; step = int64(buffer.Len()) {
		_, err := io.CopyN(buffer, r, min(step, maxFileBytes+1-int64(buffer.Len())))
		if errors.Is(err, io.EOF) {
			return buffer.Bytes(), nil
		}
		if err != nil {
			return nil, err
		}
		if buffer.Len() > maxFileBytes {
			return nil, errTooLarge
		}
		if err := memory.Require(6*float64(buffer.Len()), "unpacking it"); err != nil { // the next step doubles it
			return nil, err
		}
	}
}

func checkSize(rows, columns int) error {
	count := float64(rows) * float64(columns)
	switch {
	case rows > maxRows || columns > maxColumns || count > maxNumbers:
		return fmt.Errorf("%d rows by %d columns is over the limit of %d rows, %d columns or %d numbers",
			rows, columns, maxRows, maxColumns, maxNumbers)
	case count == 0:
		return errNoData
	}
	return memory.Require(16*count, "reading it")
}

var errNoData = errors.New("the file holds no numbers")

// brief shortens a user's text for a message.
func brief(text string) string {
	if runes := []rune(text[:min(len(text), 200)]); len(runes) > 40 {
		return string(runes[:40]) + "…"
	}
	return text
}

// Load gives the bytes of a file for a reader elsewhere, within the same limits and unpacked as for any other.
func Load(path string) ([]byte, error) { return load(path) }
