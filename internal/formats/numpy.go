package formats

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const npyMagic = "\x93NUMPY"

// The header is parsed here because npyio panics on a damaged one, and allocates whatever size it claims.
var (
	npyType  = regexp.MustCompile(`'descr'\s*:\s*'([<>|=]?)([a-zA-Z]\d*)[^']*'`)
	npyOrder = regexp.MustCompile(`'fortran_order'\s*:\s*(True|False)`)
	npyShape = regexp.MustCompile(`'shape'\s*:\s*\(([\d\s,L]*)\)`)

	errDamaged = errors.New("the NumPy array is damaged or cut short")
)

func isNumPy(data []byte) bool { return bytes.HasPrefix(data, []byte(npyMagic)) || isZip(data) }

func isZip(data []byte) bool {
	return bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("PK\x05\x06"))
}

// array is a NumPy array whose values have not been read yet.
type array struct {
	name    string // within an .npz file
	dtype   string // such as f8
	order   binary.ByteOrder
	fortran bool
	shape   []int
	body    io.Reader
}

func openArray(r io.Reader) (*array, error) {
	start := make([]byte, 12)
	if _, err := io.ReadFull(r, start[:10]); err != nil || !bytes.HasPrefix(start, []byte(npyMagic)) {
		return nil, errDamaged
	}
	if start[6] > 1 { // later versions give the header's length in four bytes
		if _, err := io.ReadFull(r, start[10:]); err != nil {
			return nil, errDamaged
		}
	}
	header := make([]byte, min(binary.LittleEndian.Uint32(start[8:]), 1<<16))
	if _, err := io.ReadFull(r, header); err != nil {
		return nil, errDamaged
	}
	order, shape := npyOrder.FindSubmatch(header), npyShape.FindSubmatch(header)
	if order == nil || shape == nil {
		return nil, errDamaged
	}
	a := &array{dtype: "record", order: binary.LittleEndian, fortran: string(order[1]) == "True", body: r}
	if dtype := npyType.FindSubmatch(header); dtype != nil {
		a.dtype = string(dtype[2])
		if string(dtype[1]) == ">" {
			a.order = binary.BigEndian
		}
	}
	for word := range strings.FieldsFuncSeq(string(shape[1]), func(r rune) bool { return r < '0' || r > '9' }) {
		length, err := strconv.Atoi(word)
		if err != nil {
			return nil, errDamaged
		}
		a.shape = append(a.shape, length)
	}
	return a, nil
}

var elementReaders = map[string]func(binary.ByteOrder, []byte) float64{
	"f8": func(o binary.ByteOrder, b []byte) float64 { return math.Float64frombits(o.Uint64(b)) },
	"f4": func(o binary.ByteOrder, b []byte) float64 { return float64(math.Float32frombits(o.Uint32(b))) },
	"f2": func(o binary.ByteOrder, b []byte) float64 { return halfFloat(o.Uint16(b)) },
	"i8": func(o binary.ByteOrder, b []byte) float64 { return float64(int64(o.Uint64(b))) },
	"i4": func(o binary.ByteOrder, b []byte) float64 { return float64(int32(o.Uint32(b))) },
	"i2": func(o binary.ByteOrder, b []byte) float64 { return float64(int16(o.Uint16(b))) },
	"i1": func(_ binary.ByteOrder, b []byte) float64 { return float64(int8(b[0])) },
	"u8": func(o binary.ByteOrder, b []byte) float64 { return float64(o.Uint64(b)) },
	"u4": func(o binary.ByteOrder, b []byte) float64 { return float64(o.Uint32(b)) },
	"u2": func(o binary.ByteOrder, b []byte) float64 { return float64(o.Uint16(b)) },
	"u1": func(_ binary.ByteOrder, b []byte) float64 { return float64(b[0]) },
	"b1": func(_ binary.ByteOrder, b []byte) float64 { return float64(b[0]) },
}

func halfFloat(bits uint16) float64 {
	sign, exponent, fraction := 1-2*float64(bits>>15), int(bits>>10&31), float64(bits&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// values reads the array in C order, with its number of columns.
func (a *array) values(missing bool) (values []float64, columns int, err error) {
	defer func() {
		if err != nil && a.name != "" {
			err = fmt.Errorf("array %q: %w", a.name, err)
		}
	}()
	element, ok := elementReaders[a.dtype]
	if !ok {
		return nil, 0, fmt.Errorf("its dtype is %s; save real numbers, as from x.astype(float)", a.dtype)
	}
	if len(a.shape) > 2 {
		return nil, 0, fmt.Errorf("its shape is %v; reshape it to one or two dimensions", a.shape)
	}
	shape := slices.Concat(a.shape, []int{1, 1})
	rows, columns, size := shape[0], shape[1], int(a.dtype[1]-'0')
	if err := checkSize(rows, columns); err != nil {
		return nil, 0, err
	}
	raw, err := io.ReadAll(io.LimitReader(a.body, int64(rows*columns*size)+1)) // reading past the end checks a zip's sum
	if err != nil || len(raw) < rows*columns*size {
		return nil, 0, errDamaged
	}
	if len(raw) > rows*columns*size {
		return nil, 0, errors.New("more data follows the array; save one array in each .npy file")
	}
	values = make([]float64, rows*columns)
	for i := range values {
		at := i
		if a.fortran {
			at = i%columns*rows + i/columns
		}
		if values[i] = element(a.order, raw[at*size:]); math.IsNaN(values[i]) && !missing {
			return nil, 0, fmt.Errorf("row %d, column %d: %s", i/columns+1, i%columns+1, missingHint)
		}
	}
	return values, columns, nil
}

// openArrays gives the one array of an .npy file, and of an .npz file the one that is named or else all.
func openArrays(data []byte, name string) ([]*array, error) {
	if !isZip(data) {
		if name != "" {
			return nil, errors.New("array applies only to .npz files")
		}
		a, err := openArray(bytes.NewReader(data))
		return []*array{a}, err
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, fmt.Errorf("the archive is damaged or cut short: %w", err)
	}
	if len(archive.File) > 10000 {
		return nil, errors.New("the archive is over the limit of 10000 arrays")
	}
	var arrays []*array
	var names []string
	for _, file := range archive.File {
		member, ok := strings.CutSuffix(file.Name, ".npy")
		if !ok {
			return nil, errors.New("this is a workbook or an archive other than .npz; save the table as CSV")
		}
		if names = append(names, member); name != "" && member != name {
			continue
		}
		r, err := file.Open() // holds only memory, so it need not be closed
		var a *array
		if err == nil {
			a, err = openArray(r)
		}
		if err != nil {
			return nil, fmt.Errorf("array %q: %w", member, err)
		}
		a.name = member
		arrays = append(arrays, a)
	}
	switch {
	case len(names) == 0:
		return nil, errNoData
	case len(arrays) == 0:
		return nil, fmt.Errorf("there is no array %q, only %s", name, strings.Join(names, ", "))
	case name == "" && slices.Contains(names, "format") && slices.Contains(names, "shape") && slices.Contains(names, "data"):
		return nil, errors.New("this is a SciPy sparse matrix; save it with scipy.io.mmwrite, or dense")
	}
	return arrays, nil
}

func onlyArray(arrays []*array, options Options) ([][]float64, error) {
	if len(arrays) > 1 {
		var names []string
		for _, a := range arrays {
			names = append(names, a.name)
		}
		return nil, fmt.Errorf("it holds the arrays %s; choose one, as in `array = %q`", strings.Join(names, ", "), names[0])
	}
	values, columns, err := arrays[0].values(options.Missing)
	if err != nil {
		return nil, err
	}
	return slices.Collect(slices.Chunk(values, columns)), nil
}

func numPyMatrix(data []byte, options Options) ([][]float64, error) {
	arrays, err := openArrays(data, options.Array)
	if err != nil {
		return nil, err
	}
	return onlyArray(arrays, options)
}

func numPyTable(data []byte, options Options) (*Table, error) {
	arrays, err := openArrays(data, options.Array)
	if err != nil {
		return nil, err
	}
	table := &Table{}
	for _, a := range arrays {
		if a.name == "" || len(a.shape) != 1 || elementReaders[a.dtype] == nil {
			continue
		}
		if table.Names != nil && a.shape[0] != len(table.Columns[0]) {
			return nil, fmt.Errorf("array %q has %d values but %q has %d; choose one, as in `array = %[1]q`",
				a.name, a.shape[0], table.Names[0], len(table.Columns[0]))
		}
		if err := checkSize(a.shape[0], len(table.Names)+1); err != nil {
			return nil, err
		}
		values, _, err := a.values(options.Missing)
		if err != nil {
			return nil, err
		}
		table.Names, table.Columns = append(table.Names, a.name), append(table.Columns, values)
	}
	if table.Names == nil {
		rows, err := onlyArray(arrays, options)
		if err != nil {
			return nil, err
		}
		table.Columns = transpose(rows)
	}
	table.Text, table.Rows = make([][]string, len(table.Columns)), make([]int, len(table.Columns[0]))
	for i := range table.Rows {
		table.Rows[i] = i + 1
	}
	return table, nil
}
