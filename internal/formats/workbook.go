package formats

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/lisrun/lisrun/framework/memory"
)

// workbookGrowth is about how many bytes of memory excelize takes for each byte of a sheet's XML.
const workbookGrowth = 12

func isWorkbook(archive *zip.Reader) bool {
	return slices.ContainsFunc(archive.File, func(file *zip.File) bool {
		return strings.HasSuffix(strings.ToLower(file.Name), "workbook.xml")
	})
}

// checkWorkbook refuses one that is too large, or whose sheets are not well formed: excelize would give the rows up
// to the fault, and no error.
func checkWorkbook(archive *zip.Reader) error {
	size := 0.0
	for _, file := range archive.File {
		size += float64(file.UncompressedSize64)
	}
	if size > maxFileBytes {
		return errTooLarge
	}
	if err := memory.Require(workbookGrowth*size, "reading the workbook"); err != nil {
		return err
	}
	for _, file := range archive.File {
		if !strings.Contains(file.Name, "sheet") || path.Ext(file.Name) != ".xml" {
			continue
		}
		r, err := file.Open() // holds only memory, so it need not be closed
		decoder := xml.NewDecoder(r)
		decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
		for err == nil {
			_, err = decoder.Token()
		}
		if !errors.Is(err, io.EOF) {
			return fmt.Errorf("the workbook is damaged: %w", err)
		}
	}
	return nil
}

// sheetText gives a sheet as text with tabs, a line for each row, so that titles, headers and missing values mean what
// they do in a text file. Numbers have all their digits, whatever the sheet shows, and dates are in ISO form.
func sheetText(data []byte, archive *zip.Reader, options Options) (text string, err error) {
	if err := checkWorkbook(archive); err != nil {
		return "", err
	}
	defer func() {
		if cause := recover(); cause != nil { // excelize trusts the indices in a file
			err = fmt.Errorf("the workbook is damaged: %v", cause)
		}
	}()
	inMemory := excelize.Options{RawCellValue: true, UnzipSizeLimit: maxFileBytes, UnzipXMLSizeLimit: maxFileBytes}
	book, err := excelize.OpenReader(bytes.NewReader(data), inMemory)
	if err != nil {
		return "", fmt.Errorf("the workbook is damaged: %w", err)
	}
	defer func() { _ = book.Close() }()
	s := &sheet{book: book, decimal: options.Decimal, styles: map[int]cellKind{}}
	if s.name, err = chooseSheet(book, options.Sheet); err != nil {
		return "", err
	}
	properties, err := book.GetWorkbookProps()
	if err != nil {
		return "", err
	}
	s.from1904 = properties.Date1904 != nil && *properties.Date1904
	rows, err := s.rows(options.Range)
	if err != nil {
		return "", err
	}
	return joinRows(rows)
}

// chooseSheet gives the sheet that is asked for, or else the only visible one with anything in it.
func chooseSheet(book *excelize.File, wanted string) (string, error) {
	names := book.GetSheetList()
	if wanted != "" {
		i, err := findSheet(names, wanted)
		if err != nil {
			return "", err
		}
		return names[i], nil
	}
	names = slices.DeleteFunc(names, func(name string) bool {
		visible, err := book.GetSheetVisible(name)
		return err == nil && !visible || isBlankSheet(book, name)
	})
	if len(names) == 0 {
		return "", errNoData
	}
	if len(names) == 1 {
		return names[0], nil
	}
	f := refuse(0, "it holds the sheets %s", strings.Join(names, ", "))
	for _, name := range names[:min(len(names), 3)] {
		f = f.advise("%s chooses that one", func(o *Options) { o.Sheet = name })
	}
	return "", f
}

// findSheet finds one by name or by number from 1.
func findSheet(names []string, wanted string) (int, error) {
	found, err := (&Table{Names: names}).find("sheet", []string{wanted}, len(names))
	if err != nil {
		return 0, fmt.Errorf("there is no sheet %q, only %s", wanted, strings.Join(names, ", "))
	}
	return found[0], nil
}

func isBlankSheet(book *excelize.File, name string) bool {
	rows, err := book.Rows(name)
	for err == nil && rows.Next() {
		if cells, _ := rows.Columns(); len(cells) > 0 {
			return false
		}
	}
	return true
}

// cellKind is what a cell's number format makes of its number.
type cellKind int

const (
	plainCell cellKind = iota
	dateCell
	clockCell
)

type sheet struct {
	book     *excelize.File
	name     string
	decimal  string
	from1904 bool
	styles   map[int]cellKind
}

// parseRange gives the first and last column and row of a range such as B3:D20.
func parseRange(text string) (left, top, right, bottom int, err error) {
	if text == "" {
		return 1, 1, excelize.MaxColumns, excelize.TotalRows, nil
	}
	from, to, _ := strings.Cut(text, ":")
	left, top, err = excelize.CellNameToCoordinates(from)
	if err == nil {
		right, bottom, err = excelize.CellNameToCoordinates(to)
	}
	if err != nil || right < left || bottom < top {
		err = fmt.Errorf(`range must be like "B3:D20", not %q`, text)
	}
	return left, top, right, bottom, err
}

// rows gives the cells within a range, each in its place on the sheet.
func (s *sheet) rows(within string) ([][]string, error) {
	left, top, right, bottom, err := parseRange(within)
	if err != nil {
		return nil, err
	}
	source, err := s.book.Rows(s.name)
	if err != nil {
		return nil, err
	}
	var rows [][]string
	for row, total := 1, 0; row <= bottom && source.Next(); row++ {
		cells, err := source.Columns()
		if err != nil {
			return nil, fmt.Errorf("row %d: %w", row, err)
		}
		if total += len(cells); total > maxNumbers {
			return nil, fmt.Errorf("the sheet is over the limit of %d cells", maxNumbers)
		}
		if cells = cells[:min(len(cells), right)]; row < top {
			cells = nil
		}
		for i, raw := range cells {
			if cells[i] = ""; i+1 < left || raw == "" && i+1 < len(cells) {
				continue
			}
			if cells[i], err = s.cell(i+1, row, raw); err != nil {
				return nil, err
			}
		}
		rows = append(rows, cells)
	}
	return rows, source.Error()
}

var spaces = strings.NewReplacer("\t", " ", "\n", " ", "\r", " ")

// cell writes a cell for a line of text.
func (s *sheet) cell(column, row int, raw string) (string, error) {
	place, err := excelize.CoordinatesToCellName(column, row)
	if err != nil {
		return "", err
	}
	v, isNumber := parseNumber(raw, ".")
	if raw != "" && !isNumber {
		if raw = spaces.Replace(raw); strings.ContainsAny(raw, `"#%!/`) { // or it might start a comment
			raw = `"` + strings.ReplaceAll(raw, `"`, `""`) + `"`
		}
		return raw, nil
	}
	kind := plainCell
	if isNumber {
		if kind, err = s.kindOf(place); err != nil || kind == plainCell && s.decimal != "," {
			return raw, err
		}
	}
	stored, err := s.book.GetCellType(s.name, place)
	switch {
	case err != nil || stored != excelize.CellTypeUnset && stored != excelize.CellTypeNumber:
		return raw, err // text, though it looks like a number
	case raw == "":
		if formula, _ := s.book.GetCellFormula(s.name, place); formula != "" {
			err = fmt.Errorf("cell %s has a formula that was never worked out; open the workbook and save it", place)
		}
		return "", err
	case kind == plainCell:
		return strings.Replace(raw, ".", ",", 1), nil
	}
	return s.dateText(v, kind), nil
}

var (
	formatLiterals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*[^\]hms][^\]]*\]|general|am/pm|e[-+]`)

	builtInKinds = []struct {
		first, last int
		kind        cellKind
	}{
		{14, 17, dateCell}, {18, 21, clockCell}, {22, 22, dateCell}, {27, 31, dateCell}, {32, 35, clockCell},
		{36, 36, dateCell}, {45, 47, clockCell}, {50, 58, dateCell},
	}
)

func (s *sheet) kindOf(place string) (cellKind, error) {
	id, err := s.book.GetCellStyle(s.name, place)
	if kind, known := s.styles[id]; known || err != nil {
		return kind, err
	}
	kind := plainCell
	if style, err := s.book.GetStyle(id); err == nil { // a workbook may have no styles at all
		kind = formatKind(style)
	}
	s.styles[id] = kind
	return kind, nil
}

func formatKind(style *excelize.Style) cellKind {
	if style.CustomNumFmt == nil {
		for _, r := range builtInKinds {
			if r.first <= style.NumFmt && style.NumFmt <= r.last {
				return r.kind
			}
		}
		return plainCell
	}
	code := formatLiterals.ReplaceAllString(strings.ToLower(*style.CustomNumFmt), "")
	switch {
	case strings.ContainsAny(code, "#?") || strings.HasPrefix(code, "0"):
		return plainCell
	case strings.ContainsAny(code, "dy") || strings.Contains(code, "mmm"):
		return dateCell
	case strings.ContainsAny(code, "hs"):
		return clockCell
	}
	return plainCell
}

// dateText writes a serial number of days, to the millisecond that Excel keeps.
func (s *sheet) dateText(days float64, kind cellKind) string {
	const lastDay, longestDuration, leapDay1900 = 2958465, 10000, 60
	if days < 0 || days > lastDay {
		return strconv.Quote("#NUM!")
	}
	milliseconds := int64(math.Round(days * 86400e3))
	clock := time.UnixMilli(milliseconds).UTC()
	if days < 1 && !s.from1904 || kind == clockCell && days < longestDuration {
		return fmt.Sprintf("%02d:%s", milliseconds/3600e3, clock.Format("04:05.999"))
	}
	start := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if s.from1904 {
		start = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	} else if days < leapDay1900 { // Excel counts a 29 February 1900
		start = start.AddDate(0, 0, 1)
	}
	date := time.UnixMilli(start.UnixMilli() + milliseconds).UTC()
	return strings.TrimSuffix(date.Format("2006-01-02 15:04:05.999"), " 00:00:00")
}

// joinRows writes the columns from the first to the last that hold anything.
func joinRows(rows [][]string) (string, error) {
	first, end := math.MaxInt, 0
	for _, cells := range rows {
		for i, cell := range cells {
			if cell != "" {
				first, end = min(first, i), max(end, i+1)
			}
		}
	}
	if err := checkSize(len(rows), max(end-first, 0)); err != nil {
		return "", err
	}
	var text strings.Builder
	for _, cells := range rows {
		padded := make([]string, end)
		copy(padded, cells)
		text.WriteString(strings.Join(padded[first:], "\t") + "\n")
	}
	return text.String(), nil
}
