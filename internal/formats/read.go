// Package formats reads the tables and matrices that scientists save, and writes results for other programs.
// Where a file could mean two things, reading fails with the row and the option that settles it.
package formats

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/lisrun/lisrun/framework/memory"
)

const (
	maxFileBytes = 2 << 30
	maxNumbers   = 1 << 28
	maxRows      = 50_000_000
	maxColumns   = 5_000_000
)

// Options settle what a file leaves open. Messages call them by their names in lower case, as scripts do.
type Options struct {
	Missing   bool     // read empty, NA and NaN cells as NaN instead of refusing them
	Decimal   string   // "." or ","; once it is given, the other may group thousands
	Delimiter string   // one character; " " is any run of white space
	Header    *bool    // whether the first row names the columns
	Skip      int      // lines to pass over at the top
	Comment   string   // what starts a comment line, or "none"; by default #, %, ! and //
	Encoding  string   // of a file without a byte-order mark; by default UTF-8, or else windows-1252
	Text      []string // columns to keep as text, by name or by number from 1
	Array     string   // the array to take from an .npz file
}

// Table is a file's columns. Each is in either Columns or Text, and is nil in the other.
type Table struct {
	Names   []string // nil if the file has no header
	Columns [][]float64
	Text    [][]string
	Rows    []int // the line of the file that each row came from; for NumPy files, its number from 1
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

// column names a column in a message.
func (t *Table) column(i int) string {
	if i < len(t.Names) && t.Names[i] != "" {
		return fmt.Sprintf("column %d (%s)", i+1, brief(t.Names[i]))
	}
	return fmt.Sprintf("column %d", i+1)
}

// ReadTable reads delimited text, an .npy file, or an .npz file with one column for each 1-D array.
func ReadTable(path string, options Options) (*Table, error) {
	data, err := load(path)
	if err != nil {
		return nil, err
	}
	table, err := parseTable(data, options)
	return table, named(path, err)
}

// ReadMatrix reads rows of numbers from the same files as [ReadTable]. A 1-D array gives one column. A header is passed
// over, and so is a first column that it leaves unnamed, which is how R and pandas label rows.
func ReadMatrix(path string, options Options) ([][]float64, error) {
	data, err := load(path)
	if err != nil {
		return nil, err
	}
	rows, err := parseMatrix(data, options)
	return rows, named(path, err)
}

func named(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", path, err)
}

func parseTable(data []byte, options Options) (*Table, error) {
	if isNumPy(data) {
		return numPyTable(data, options)
	}
	table, err := textTable(data, options, false)
	if err != nil {
		return nil, err
	}
	seen := map[string]int{}
	for i, name := range table.Names {
		if earlier, ok := seen[name]; ok && name != "" {
			return nil, fmt.Errorf("columns %d and %d are both named %q", earlier+1, i+1, brief(name))
		}
		seen[name] = i
	}
	return table, nil
}

func parseMatrix(data []byte, options Options) ([][]float64, error) {
	if isNumPy(data) {
		return numPyMatrix(data, options)
	}
	table, err := textTable(data, options, true)
	if err != nil {
		return nil, err
	}
	first := 0
	if len(table.Names) > 1 && table.Names[0] == "" {
		first = 1
	}
	for i := first; i < len(table.Text); i++ {
		if text := table.Text[i]; text != nil {
			return nil, fmt.Errorf("row %d, %s: %q is not a number", table.Rows[0], table.column(i), brief(text[0]))
		}
	}
	return transpose(table.Columns[first:]), nil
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

// load gives a file's bytes, unpacked if it is gzipped.
func load(path string) ([]byte, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.IsDir() || info.Mode()&os.ModeDevice != 0 {
		return nil, fmt.Errorf("%s is a folder or a device, not a file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := readAll(file, info.Size())
	if err == nil && bytes.HasPrefix(data, []byte("\x1f\x8b")) {
		var packed *gzip.Reader
		if packed, err = gzip.NewReader(bytes.NewReader(data)); err == nil {
			data, err = readAll(packed, 0)
		}
	}
	return data, named(path, err)
}

var errTooLarge = fmt.Errorf("the file is over the limit of %d GiB", maxFileBytes>>30)

func readAll(r io.Reader, expected int64) ([]byte, error) {
	if expected > maxFileBytes {
		return nil, errTooLarge
	}
	if err := memory.Require(3*float64(expected), "reading it"); err != nil {
		return nil, err
	}
	buffer := bytes.NewBuffer(make([]byte, 0, expected+bytes.MinRead))
	if _, err := buffer.ReadFrom(io.LimitReader(r, maxFileBytes+1)); err != nil {
		return nil, err
	}
	if buffer.Len() > maxFileBytes {
		return nil, errTooLarge
	}
	return buffer.Bytes(), nil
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

const missingHint = "the value is missing; `missing = true` allows that and reads it as NaN"

// brief shortens a user's text for a message.
func brief(text string) string {
	if runes := []rune(text[:min(len(text), 200)]); len(runes) > 40 {
		return string(runes[:40]) + "…"
	}
	return text
}
