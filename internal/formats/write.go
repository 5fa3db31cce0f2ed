package formats

import (
	"bufio"
	"encoding/binary"
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
)

// writeFile gives a file its name only once it is complete. A bufio.Writer keeps its first error for Flush, so fill
// need not check each write.
func writeFile(path string, fill func(*bufio.Writer) error) error {
	partial := path + ".partial"
	file, err := os.Create(partial)
	if err != nil {
		return err
	}
	w := bufio.NewWriterSize(file, 1<<16)
	if err = errors.Join(fill(w), w.Flush(), file.Close()); err == nil {
		err = os.Rename(partial, path)
	}
	if err != nil {
		_ = os.Remove(partial)
	}
	return err
}

// Column is a named column of either numbers or text.
type Column struct {
	Name    string
	Numbers []float64
	Text    []string
}

// Flags gives 1 for true and 0 for false.
func Flags(flags []bool) []float64 {
	numbers := make([]float64, len(flags))
	for i, flag := range flags {
		if flag {
			numbers[i] = 1
		}
	}
	return numbers
}

// WriteCSV writes columns of equal length, with the fewest digits that read back exactly.
func WriteCSV(path string, columns []Column) error {
	rows, record := 0, make([]string, len(columns))
	for i, c := range columns {
		length := max(len(c.Numbers), len(c.Text))
		if i > 0 && length != rows || len(c.Numbers) > 0 && len(c.Text) > 0 {
			const format = "%s: column %q has %d numbers and %d texts for %d rows"
			return fmt.Errorf(format, path, c.Name, len(c.Numbers), len(c.Text), rows)
		}
		rows, record[i] = length, inert(c.Name)
	}
	return writeFile(path, func(w *bufio.Writer) error {
		out := csv.NewWriter(w)
		err := out.Write(record)
		for r := 0; r < rows && err == nil; r++ {
			for i, c := range columns {
				if len(c.Text) > 0 {
					record[i] = inert(c.Text[r])
				} else {
					record[i] = formatNumber(c.Numbers[r])
				}
			}
			err = out.Write(record)
		}
		out.Flush()
		return err
	})
}

func formatNumber(v float64) string {
	if v == math.Trunc(v) && math.Abs(v) < 1e15 {
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
	return strings.TrimPrefix(strconv.FormatFloat(v, 'g', -1, 64), "+")
}

// inert puts an apostrophe before text that a spreadsheet would run as a formula.
func inert(text string) string {
	if trimmed := strings.TrimLeft(text, " \n"); trimmed != "" && strings.ContainsAny(trimmed[:1], "=+-@\t\r") {
		return "'" + text
	}
	return text
}

// WriteNPY writes an array of float64 whose values, in C order, are the rows end to end.
func WriteNPY(path string, shape []int, rows [][]float64) error {
	if count := totalLength(rows); count != product(shape) {
		return fmt.Errorf("%s: %d values do not fill the shape %v", path, count, shape)
	}
	header := "{'descr': '<f8', 'fortran_order': False, 'shape': ("
	for _, length := range shape {
		header += strconv.Itoa(length) + ", "
	}
	header += "), }"
	header += strings.Repeat(" ", 63-(len(header)+10)%64) + "\n" // the values start at a multiple of 64
	return writeFile(path, func(w *bufio.Writer) error {
		_, _ = w.Write(binary.LittleEndian.AppendUint16([]byte(npyMagic+"\x01\x00"), uint16(len(header))))
		_, _ = w.WriteString(header)
		for _, row := range rows {
			for _, v := range row {
				_, _ = w.Write(binary.LittleEndian.AppendUint64(w.AvailableBuffer(), math.Float64bits(v)))
			}
		}
		return nil
	})
}

func totalLength(rows [][]float64) int {
	count := 0
	for _, row := range rows {
		count += len(row)
	}
	return count
}

func product(shape []int) int {
	count := 1
	for _, length := range shape {
		count *= length
	}
	return count
}
