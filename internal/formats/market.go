package formats

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Entry is one value of a sparse matrix. Row and Col count from 0.
type Entry struct {
	Row, Col int
	Value    float64
}

// ReadMatrixMarket reads a square real matrix in Matrix Market's coordinate or array format. It gives both triangles
// of a symmetric one, and each place once: repeated entries are summed, as SciPy and MATLAB do.
func ReadMatrixMarket(path string) (n int, entries []Entry, err error) {
	data, err := load(path)
	if err != nil {
		return 0, nil, err
	}
	n, entries, err = parseMatrixMarket(data)
	return n, entries, named(path, err)
}

func parseMatrixMarket(data []byte) (int, []Entry, error) {
	if err := refuseForeign(data); err != nil {
		return 0, nil, err
	}
	text, err := decode(data, "")
	if err != nil {
		return 0, nil, err
	}
	first, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	banner := strings.Fields(strings.ToLower(first))
	if len(banner) != 5 || banner[0] != "%%matrixmarket" || banner[1] != "matrix" {
		return 0, nil, errors.New("row 1: a Matrix Market file starts like %%MatrixMarket matrix coordinate real general")
	}
	dense, symmetric := banner[2] == "array", banner[4] == "symmetric"
	isReal := slices.Contains([]string{"real", "double", "integer"}, banner[3])
	if !dense && banner[2] != "coordinate" || !isReal || !symmetric && banner[4] != "general" {
		kind := brief(strings.Join(banner[2:], " "))
		return 0, nil, fmt.Errorf("row 1: the matrix is %q; it must be real or integer, and general or symmetric", kind)
	}
	records, _, err := splitLines(text, Options{Comment: "%"})
	if err != nil {
		return 0, nil, err
	}
	if len(records) == 0 {
		return 0, nil, errNoData
	}
	n, count, err := marketSize(records[0], dense, symmetric)
	if err != nil {
		return 0, nil, err
	}
	if count != len(records)-1 {
		return 0, nil, fmt.Errorf("row %d promises %d entries, but %d follow", records[0].number, count, len(records)-1)
	}

	var entries []Entry
	var next Entry // the array format goes down each column in turn
	for _, record := range records[1:] {
		entry, err := marketEntry(record, n, dense)
		if err != nil {
			return 0, nil, err
		}
		if dense {
			entry.Row, entry.Col = next.Row, next.Col
			if next.Row++; next.Row == n {
				next.Row, next.Col = 0, next.Col+1
				if symmetric {
					next.Row = next.Col
				}
			}
		}
		if !dense || entry.Value != 0 {
			entries = append(entries, entry)
		}
	}
	entries, err = mergeEntries(entries, symmetric)
	return n, entries, err
}

func marketSize(record line, dense, symmetric bool) (n, count int, err error) {
	words := strings.Fields(record.text)
	if dense {
		words = append(words, "0")
	}
	var sizes [3]int
	for i := range sizes {
		if len(words) == len(sizes) {
			sizes[i], err = strconv.Atoi(words[i])
		}
		if len(words) != len(sizes) || err != nil {
			return 0, 0, fmt.Errorf("row %d: %q does not give the matrix's size", record.number, brief(record.text))
		}
	}
	switch n = sizes[0]; {
	case n != sizes[1] || n < 1 || n > maxRows:
		const format = "row %d: the matrix is %d by %d; it must be square, with 1 to %d rows"
		return 0, 0, fmt.Errorf(format, record.number, n, sizes[1], maxRows)
	case !dense:
		return n, sizes[2], nil
	case symmetric:
		return n, n * (n + 1) / 2, nil
	}
	return n, n * n, nil
}

func marketEntry(record line, n int, dense bool) (Entry, error) {
	words := strings.Fields(record.text)
	if dense {
		words = append([]string{"1", "1"}, words...)
	}
	if len(words) != 3 {
		return Entry{}, fmt.Errorf("row %d: %q is not an entry", record.number, brief(record.text))
	}
	var at [2]int
	for i := range at {
		var err error
		if at[i], err = strconv.Atoi(words[i]); err != nil || at[i] < 1 || at[i] > n {
			return Entry{}, fmt.Errorf("row %d: %q is not an index from 1 to %d", record.number, brief(words[i]), n)
		}
	}
	value, ok := parseNumber(words[2], ".")
	if !ok || math.IsInf(value, 0) {
		return Entry{}, fmt.Errorf("row %d: %q is not a finite number", record.number, brief(words[2]))
	}
	return Entry{at[0] - 1, at[1] - 1, value}, nil
}

func mergeEntries(entries []Entry, symmetric bool) ([]Entry, error) {
	var merged []Entry
	places := make(map[[2]int]int, len(entries))
	for _, e := range entries {
		if at, ok := places[[2]int{e.Row, e.Col}]; ok {
			merged[at].Value += e.Value
			continue
		}
		places[[2]int{e.Row, e.Col}] = len(merged)
		merged = append(merged, e)
	}
	for _, e := range merged {
		if !symmetric || e.Row == e.Col {
			continue
		}
		if _, ok := places[[2]int{e.Col, e.Row}]; ok {
			const format = "a symmetric file lists one triangle, but this has both (%d, %d) and (%[2]d, %[1]d)"
			return nil, fmt.Errorf(format, e.Row+1, e.Col+1)
		}
		merged = append(merged, Entry{e.Col, e.Row, e.Value})
	}
	return merged, nil
}
