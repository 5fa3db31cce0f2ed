package formats

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/lisrun/lisrun/framework/memory"
)

const (
	maxArrays     = 10000
	maxDimensions = 32
)

// array is a variable of a NumPy, MAT or NetCDF file, whose values have not been read yet. It holds numbers, with NaN
// for those that are missing, or text; if it has neither, refusal says why.
type array struct {
	name        string
	shape       []int
	columnMajor bool
	matlab      bool // so that it has at least two dimensions, and its matrices are A(:, :, k)
	numbers     func() ([]float64, error)
	text        func() ([]string, error)
	dates       func() ([]string, error) // the numbers as dates, where the file says what they count
	refusal     error
}

// element is how a number is stored.
type element struct {
	size int
	read func(binary.ByteOrder, []byte) float64
}

// elements go by NumPy's names.
var elements = map[string]element{
	"f8": {8, func(o binary.ByteOrder, b []byte) float64 { return math.Float64frombits(o.Uint64(b)) }},
	"f4": {4, func(o binary.ByteOrder, b []byte) float64 { return float64(math.Float32frombits(o.Uint32(b))) }},
	"f2": {2, func(o binary.ByteOrder, b []byte) float64 { return halfFloat(o.Uint16(b)) }},
	"i8": {8, func(o binary.ByteOrder, b []byte) float64 { return float64(int64(o.Uint64(b))) }},
	"i4": {4, func(o binary.ByteOrder, b []byte) float64 { return float64(int32(o.Uint32(b))) }},
	"i2": {2, func(o binary.ByteOrder, b []byte) float64 { return float64(int16(o.Uint16(b))) }},
	"i1": {1, func(_ binary.ByteOrder, b []byte) float64 { return float64(int8(b[0])) }},
	"u8": {8, func(o binary.ByteOrder, b []byte) float64 { return float64(o.Uint64(b)) }},
	"u4": {4, func(o binary.ByteOrder, b []byte) float64 { return float64(o.Uint32(b)) }},
	"u2": {2, func(o binary.ByteOrder, b []byte) float64 { return float64(o.Uint16(b)) }},
	"u1": {1, func(_ binary.ByteOrder, b []byte) float64 { return float64(b[0]) }},
	"b1": {1, func(_ binary.ByteOrder, b []byte) float64 { return float64(b[0]) }},
}

func (e element) decode(order binary.ByteOrder, raw []byte) []float64 {
	values := make([]float64, len(raw)/e.size)
	for i := range values {
		values[i] = e.read(order, raw[i*e.size:])
	}
	return values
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

// count is the number of values in a shape, or more than maxNumbers if that would overflow.
func count(shape []int) int {
	total := 1.0
	for _, length := range shape {
		total = min(total*float64(length), maxNumbers+1)
	}
	return int(total)
}

func (a *array) isVector() bool {
	if a.matlab {
		return len(a.shape) == 2 && min(a.shape[0], a.shape[1]) == 1 && count(a.shape) > 1
	}
	return len(a.shape) == 1
}

func (a *array) named(err error) error {
	if err == nil || a.name == "" {
		return err
	}
	return fmt.Errorf("array %q: %w", a.name, err)
}

// plane gives the two axes that make the matrix, -1 standing for none, and the others, which a slice must fix. Axes of
// length 1 give way to longer ones.
func (a *array) plane() (rows, columns int, others []int) {
	var axes []int
	for axis, length := range a.shape {
		if length != 1 || len(a.shape) <= 2 {
			axes = append(axes, axis)
		}
	}
	if n := len(axes); n > 2 && !a.matlab {
		return axes[n-2], axes[n-1], axes[:n-2]
	}
	axes = append(axes, -1, -1)
	return axes[0], axes[1], axes[2:max(2, len(axes)-2)]
}

// step gives an axis's length, and how far apart its values are stored.
func (a *array) step(axis int) (length, stride int) {
	switch {
	case axis < 0:
		return 1, 0
	case a.columnMajor:
		return a.shape[axis], count(a.shape[:axis])
	}
	return a.shape[axis], count(a.shape[axis+1:])
}

// matrix reads the array, or the slice of it that the options choose, row after row.
func (a *array) matrix(options Options) (values []float64, columns int, err error) {
	if a.numbers == nil {
		if a.refusal == nil {
			return nil, 0, errors.New("it holds text, not numbers")
		}
		return nil, 0, a.refusal
	}
	rowAxis, columnAxis, others := a.plane()
	rows, rowStride := a.step(rowAxis)
	columns, columnStride := a.step(columnAxis)
	if err := checkSize(rows, columns); err != nil {
		return nil, 0, err
	}
	if len(options.Slice) != len(others) {
		f := refuse(0, "its shape is %v, so slice needs %d entries", a.shape, len(others))
		if others = slices.Repeat([]int{1}, len(others)); len(others) > 0 {
			f = refuse(0, "its shape is %v", a.shape).advise("choose a matrix, as in %s", func(o *Options) { o.Slice = others })
		}
		return nil, 0, f
	}
	start := 0
	for k, axis := range others {
		length, stride := a.step(axis)
		if options.Slice[k] > length {
			return nil, 0, fmt.Errorf("its shape is %v, so entry %d of slice must be at most %d", a.shape, k+1, length)
		}
		start += (options.Slice[k] - 1) * stride
	}
	if count(a.shape) > maxNumbers {
		return nil, 0, fmt.Errorf("its shape %v is over the limit of %d numbers", a.shape, maxNumbers)
	}
	if err := memory.Require(16*float64(count(a.shape)), "reading it"); err != nil {
		return nil, 0, err
	}
	stored, err := a.numbers()
	if err != nil {
		return nil, 0, err
	}
	values, noData := make([]float64, rows*columns), options.numericMarkers()
	for i := range values {
		row, column := i/columns, i%columns
		if values[i] = stored[start+row*rowStride+column*columnStride]; isNoData(values[i], noData) {
			values[i] = math.NaN()
		}
		if math.IsNaN(values[i]) && !options.Missing {
			return nil, 0, refuse(row+1, "row %d, column %d: the value is missing", row+1, column+1).orMissing()
		}
	}
	return values, columns, nil
}

func namesOf(arrays []*array) []string {
	names := make([]string, len(arrays))
	for i, a := range arrays {
		names[i] = a.name
	}
	return names
}

// listed names a file's arrays in a message.
func listed(arrays []*array) string {
	const most = 30
	names := namesOf(arrays)
	if len(names) > most {
		names = append(names[:most], "…")
	}
	return strings.Join(names, ", ")
}

// choose gives the arrays that the options name, or else all.
func choose(arrays []*array, options Options) ([]*array, error) {
	if options.Arrays == nil && isSciPySparse(arrays) {
		return nil, errors.New("this is a SciPy sparse matrix; save it with scipy.io.mmwrite, or dense")
	}
	if options.Arrays == nil {
		return arrays, nil
	}
	if arrays[0].name == "" {
		return nil, errors.New("array does not apply to an .npy file, which holds only one")
	}
	var chosen []*array
	for _, name := range options.Arrays {
		i := slices.IndexFunc(arrays, func(a *array) bool { return a.name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no array %q, only %s", name, listed(arrays))
		}
		chosen = append(chosen, arrays[i])
	}
	return chosen, nil
}

func arrayMatrix(arrays []*array, options Options) ([][]float64, error) {
	chosen, err := choose(arrays, options)
	if err != nil {
		return nil, err
	}
	if len(options.Arrays) > 1 || options.wantsDates() {
		return nil, errors.New("a matrix comes from one array of numbers; lis.read takes several, and dates")
	}
	if len(chosen) > 1 {
		size := func(a *array) int {
			if a.numbers == nil {
				return -1
			}
			return count(a.shape)
		}
		largest := slices.MaxFunc(chosen, func(a, b *array) int { return size(a) - size(b) })
		return nil, refuse(0, "it holds the arrays %s", listed(chosen)).
			advise("choose one, as in %s", func(o *Options) { o.Arrays = []string{largest.name} })
	}
	values, columns, err := chosen[0].matrix(options)
	if err != nil {
		return nil, chosen[0].named(err)
	}
	return slices.Collect(slices.Chunk(values, columns)), nil
}

// arrayTable makes a column of each vector. If there is none, the columns are those of the only matrix.
func arrayTable(arrays []*array, options Options) (*Table, error) {
	chosen, err := choose(arrays, options)
	if err != nil {
		return nil, err
	}
	vectors, table := vectorsAmong(chosen, options), &Table{}
	for _, a := range arrays {
		if !slices.Contains(vectors, a) && a.name != "" {
			table.Unread = append(table.Unread, a.name)
		}
	}
	if len(options.Arrays) > 1 && len(vectors) < len(chosen) {
		return nil, errors.New("several arrays make a table only if each is a vector")
	}
	if vectors == nil {
		rows, err := arrayMatrix(arrays, options)
		if err != nil {
			return nil, err
		}
		table.Columns = transpose(rows)
		table.Text, table.Rows = make([][]string, len(table.Columns)), fromOne(len(rows))
		return table, nil
	}
	length := count(vectors[0].shape)
	if i := slices.IndexFunc(vectors, func(a *array) bool { return count(a.shape) != length }); i >= 0 {
		return nil, refuseLengths(vectors, vectors[i])
	}
	if err := checkSize(length, len(vectors)); err != nil {
		return nil, err
	}
	table.Names, table.Rows = namesOf(vectors), fromOne(length)
	return table, table.fillFrom(vectors, options)
}

// vectorsAmong gives the arrays that can be columns. Text that was not asked for must be as long as the numbers.
func vectorsAmong(arrays []*array, options Options) (vectors []*array) {
	lengths := map[int]bool{}
	for _, a := range arrays {
		if a.isVector() && a.numbers != nil {
			lengths[count(a.shape)] = true
		}
	}
	for _, a := range arrays {
		asked := options.Arrays != nil
		isVector := a.isVector() || asked && a.matlab && count(a.shape) == 1
		if a.name != "" && isVector && (a.numbers != nil || a.text != nil && (asked || lengths[count(a.shape)])) {
			vectors = append(vectors, a)
		}
	}
	return vectors
}

func refuseLengths(vectors []*array, other *array) error {
	first := vectors[0]
	f := refuse(0, "array %q has %d values but %q has %d", other.name, count(other.shape), first.name, count(first.shape))
	longest := count(slices.MaxFunc(vectors, func(a, b *array) int { return count(a.shape) - count(b.shape) }).shape)
	alike := slices.DeleteFunc(slices.Clone(vectors), func(a *array) bool { return count(a.shape) != longest })
	return f.advise("choose some of one length, as in %s", func(o *Options) { o.Arrays = namesOf(alike) })
}

func (t *Table) fillFrom(vectors []*array, options Options) error {
	dated, err := t.find("dates", options.Dates, len(vectors))
	if err != nil {
		return err
	}
	t.Columns, t.Text = make([][]float64, len(vectors)), make([][]string, len(vectors))
	for i, a := range vectors {
		switch {
		case a.dates != nil && (options.AllDates || slices.Contains(dated, i)):
			t.Text[i], err = a.dates()
		case a.text != nil:
			t.Text[i], err = a.text()
		default:
			t.Columns[i], _, err = a.matrix(options)
		}
		if err != nil {
			return a.named(err)
		}
	}
	return convertDates(t, dated, nil, options)
}

func fromOne(count int) []int {
	numbers := make([]int, count)
	for i := range numbers {
		numbers[i] = i + 1
	}
	return numbers
}
