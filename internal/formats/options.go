package formats

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Options settle what a file leaves open. Messages call them by the names that scripts use.
type Options struct {
	Missing bool     // read missing values as NaN instead of refusing them
	Markers []string // further words or numbers that stand for a missing value

	Format    string   // "text" or "gslib", where the content does not tell
	Decimal   string   // "." or ","; once it is given, the other may group thousands
	Delimiter string   // one character; " " is any run of white space
	Widths    []int    // of fixed columns, in characters; a single width repeats
	Header    *bool    // whether the first row names the columns
	Skip      int      // lines to pass over at the top
	SkipRows  []int    // single lines to pass over, from 1
	Comment   string   // what starts a comment line, or "none"; by default #, %, ! and //
	Encoding  string   // of a file without a byte-order mark; by default UTF-8, or else windows-1252
	Text      []string // columns to keep as text, by name or by number from 1

	Dates     []string // columns of dates or times to turn into numbers, by name or by number from 1
	AllDates  bool     // do so for every column that holds them
	DateOrder string   // "dmy", "mdy" or "ymd"
	TimeUnit  string   // "days", which is the default, "hours", "minutes" or "seconds"
	Origin    string   // the date that becomes 0, or "first"; by default the start of 1970

	Arrays []string // those to take from a file of several
	Slice  []int    // which matrix to take from an array of more dimensions, from 1
	Sheet  string   // of a workbook, or a set of data in a LAS file, by name or by number from 1
	Range  string   // of a sheet, such as "B3:D20"
}

func (o Options) check() error {
	notPositive := func(n int) bool { return n < 1 }
	switch {
	case o.Format != "" && o.Format != "text" && o.Format != "gslib":
		return fmt.Errorf(`format must be "text" or "gslib", not %q; other formats are known by their content`, o.Format)
	case o.Decimal != "" && o.Decimal != "." && o.Decimal != ",":
		return fmt.Errorf(`decimal must be "." or ",", not %q`, o.Decimal)
	case utf8.RuneCountInString(o.Delimiter) > 1:
		return fmt.Errorf(`delimiter must be one character, such as ",", "\t" or " ", not %q`, o.Delimiter)
	case o.Delimiter != "" && o.Widths != nil:
		return errors.New("give either delimiter or widths")
	case o.Skip < 0:
		return fmt.Errorf("skip must not be negative, but is %d", o.Skip)
	case slices.ContainsFunc(slices.Concat(o.Widths, o.SkipRows, o.Slice), notPositive):
		return errors.New("the entries of widths, skip and slice must be at least 1")
	}
	return o.checkDates()
}

// refuseOthers refuses the options that choose a part of another kind of file, which would otherwise be ignored.
func (o Options) refuseOthers(s source) error {
	switch {
	case s.arrays == nil && (o.Arrays != nil || o.Slice != nil):
		return errors.New("array and slice apply only to NumPy, MAT and NetCDF files")
	case !s.sheet && o.Range != "":
		return errors.New("range applies only to workbooks")
	case !s.sheet && o.Sheet != "" && !isLAS(s.text):
		return errors.New("sheet applies only to workbooks and LAS files")
	}
	return nil
}

func (o Options) skips(row int) bool { return row <= o.Skip || slices.Contains(o.SkipRows, row) }

// setting is an option as a script writes it.
type setting struct{ name, value string }

// settings lists the options that advice can change.
func (o Options) settings() []setting {
	skip := strconv.Itoa(o.Skip)
	if o.SkipRows != nil {
		rows := slices.Clone(o.SkipRows)
		for row := 1; row <= min(o.Skip, slices.Max(o.SkipRows)); row++ {
			rows = append(rows, row)
		}
		slices.Sort(rows)
		skip = luaList("%d", slices.Compact(rows))
	}
	missing := strconv.FormatBool(o.Missing)
	if o.Markers != nil {
		missing = luaList("%q", o.Markers)
	}
	header := ""
	if o.Header != nil {
		header = strconv.FormatBool(*o.Header)
	}
	array := luaList("%q", o.Arrays)
	if len(o.Arrays) == 1 {
		array = strconv.Quote(o.Arrays[0])
	}
	dates := luaList("%q", o.Dates)
	if o.AllDates {
		dates = "true"
	}
	return []setting{
		{"format", strconv.Quote(o.Format)}, {"sheet", strconv.Quote(o.Sheet)}, {"array", array},
		{"slice", luaList("%d", o.Slice)}, {"skip", skip}, {"header", header}, {"missing", missing},
		{"delimiter", strconv.Quote(o.Delimiter)}, {"decimal", strconv.Quote(o.Decimal)},
		{"widths", luaList("%d", o.Widths)}, {"comment", strconv.Quote(o.Comment)}, {"text", luaList("%q", o.Text)},
		{"dates", dates}, {"date_order", strconv.Quote(o.DateOrder)},
	}
}

func luaList[T any](verb string, items []T) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = fmt.Sprintf(verb, item)
	}
	return "{" + strings.Join(texts, ", ") + "}"
}
