package formats

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/lisrun/lisrun/framework/memory"
)

const (
	matHeaderBytes = 128
	maxMATDepth    = 8 // of structs within structs

	// Types of data element.
	miMatrix     = 14
	miCompressed = 15
	miUTF8       = 16

	// Classes of array, and their flag for an imaginary part.
	mxCell    = 1
	mxStruct  = 2
	mxChar    = 4
	mxSparse  = 5
	mxDouble  = 6
	mxUint64  = 15
	mxOpaque  = 17
	mxComplex = 0x800
)

// matElements gives the storage of each numeric type of data element. It may be narrower than the array's class.
var matElements = map[uint32]string{
	1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
	16: "u1", 17: "u2", 18: "u4",
}

var errMATDamaged = errors.New("the MAT file is damaged or cut short")

func isMAT(data []byte) bool {
	if len(data) < matHeaderBytes {
		return bytes.HasPrefix(data, []byte("MATLAB 5.0 MAT"))
	}
	version := string(data[matHeaderBytes-4 : matHeaderBytes])
	return version == "\x00\x01IM" || version == "\x01\x00MI"
}

// isMAT4 recognises version 4, which has no mark but starts with a type code, a size, a flag and the name's length.
func isMAT4(data []byte) bool {
	for order, machine := range map[binary.ByteOrder]uint32{binary.LittleEndian: 0, binary.BigEndian: 1000} {
		if len(data) < 22 || order.Uint32(data)-machine > 52 || order.Uint32(data[12:]) > 1 {
			continue
		}
		if n := int(order.Uint32(data[16:])); n > 1 && n <= 64 && len(data) >= 20+n && data[19+n] == 0 && data[20] >= 'A' {
			return true
		}
	}
	return false
}

// matReader reads a run of data elements. After a fault it gives empty ones.
type matReader struct {
	order   binary.ByteOrder
	rest    []byte
	damaged bool
}

func (r *matReader) within(data []byte) *matReader { return &matReader{order: r.order, rest: data} }

func (r *matReader) next() (kind uint32, data []byte) {
	if r.damaged = r.damaged || len(r.rest) < 8; r.damaged {
		return 0, nil
	}
	kind = r.order.Uint32(r.rest)
	start, size := 8, int(r.order.Uint32(r.rest[4:]))
	if kind>>16 != 0 { // up to four bytes share eight with their tag
		kind, start, size = kind&0xffff, 4, int(kind>>16)
	}
	end := start + size
	if r.damaged = end > len(r.rest) || start == 4 && size > 4; r.damaged {
		return 0, nil
	}
	data = r.rest[start:end]
	if kind != miCompressed {
		end = min((end+7)/8*8, len(r.rest))
	}
	r.rest = r.rest[end:]
	return kind, data
}

func (r *matReader) decode(kind uint32, data []byte) []float64 {
	stored, ok := elements[matElements[kind]]
	if r.damaged = r.damaged || !ok; r.damaged {
		return nil
	}
	return stored.decode(r.order, data)
}

func (r *matReader) numbers() []float64 { return r.decode(r.next()) }

func (r *matReader) integers() []int {
	var integers []int
	for _, v := range r.numbers() {
		r.damaged = r.damaged || !(v >= 0 && v < 1<<32)
		integers = append(integers, int(v))
	}
	return integers
}

// openMAT lists the variables of a MAT file of version 5, as save -v6 and -v7 write. A struct's fields are s.field.
func openMAT(data []byte) ([]*array, error) {
	if len(data) < matHeaderBytes {
		return nil, errMATDamaged
	}
	file := &matReader{order: binary.LittleEndian, rest: data[matHeaderBytes:]}
	if data[matHeaderBytes-1] == 'I' {
		file.order = binary.BigEndian
	}
	var arrays []*array
	unpacked := 0
	for len(file.rest) > 0 {
		kind, body := file.next()
		if kind == miCompressed {
			packed, err := zlib.NewReader(bytes.NewReader(body))
			if err == nil {
				body, err = readAll(packed, 0)
			}
			if unpacked += len(body); err == nil && unpacked > maxFileBytes {
				return nil, errTooLarge
			}
			if err == nil {
				err = memory.Require(3*float64(unpacked), "unpacking it")
			}
			if err != nil {
				return nil, fmt.Errorf("the MAT file cannot be unpacked: %w", err)
			}
			kind, body = file.within(body).next()
		}
		if kind != miMatrix {
			return nil, errMATDamaged
		}
		found, err := file.within(body).variable("", 0)
		if err != nil {
			return nil, err
		}
		if arrays = append(arrays, found...); len(arrays) > maxArrays {
			return nil, fmt.Errorf("the file is over the limit of %d arrays", maxArrays)
		}
	}
	if arrays == nil {
		return nil, errNoData
	}
	return arrays, nil
}

// variable reads the elements of one array. Only those at the top have a name of their own.
func (r *matReader) variable(name string, depth int) ([]*array, error) {
	a := &array{name: name, shape: []int{0, 0}, columnMajor: true, matlab: true}
	if len(r.rest) == 0 {
		a.refusal = errNoData
		return []*array{a}, nil
	}
	flags := r.integers()
	if len(flags) == 0 {
		return nil, errMATDamaged
	}
	class := flags[0] & 0xff
	if class != mxOpaque {
		a.shape = r.integers()
	}
	if _, own := r.next(); depth == 0 {
		a.name = string(own)
	}
	switch {
	case r.damaged || len(a.shape) < 2 || len(a.shape) > maxDimensions:
		return nil, errMATDamaged
	case a.name == "":
		return nil, nil // MATLAB's store of objects
	case flags[0]&mxComplex != 0:
		a.refusal = errors.New("it is complex; save its real and imaginary parts as two arrays")
	case class >= mxDouble && class <= mxUint64:
		a.numbers = func() ([]float64, error) { return r.within(r.rest).dense(a.shape) }
	case class == mxSparse && len(a.shape) == 2:
		a.numbers = func() ([]float64, error) { return r.within(r.rest).sparse(a.shape[0], a.shape[1]) }
	case class == mxChar && len(a.shape) == 2:
		a.setText(r.characters(a.shape[0], a.shape[1]))
	case class == mxCell:
		a.setText(r.cellOfText(a, depth))
	case class == mxStruct && count(a.shape) == 1 && depth < maxMATDepth:
		return r.fields(a.name, depth)
	default:
		a.refusal = errMATObject
	}
	return []*array{a}, nil
}

var errMATObject = errors.New("it is a table, an object, or an array of cells or structs; " +
	"save its numbers as plain arrays, or write it with writetable")

func (a *array) setText(text []string, err error) {
	if a.refusal = err; err == nil {
		a.shape, a.text = []int{len(text), 1}, func() ([]string, error) { return text, nil }
	}
}

func (r *matReader) dense(shape []int) ([]float64, error) {
	values := r.numbers()
	if r.damaged || len(values) != count(shape) {
		return nil, errMATDamaged
	}
	return values, nil
}

// sparse expands compressed columns.
func (r *matReader) sparse(rows, columns int) ([]float64, error) {
	rowOf, starts := r.integers(), r.integers()
	if r.damaged || len(starts) != columns+1 || !slices.IsSorted(starts) {
		return nil, errMATDamaged
	}
	kind, data := r.next()
	if len(data) == starts[columns] {
		kind = miUTF8 // MATLAB stores a logical matrix as bytes, under the tag of doubles
	}
	entries := r.decode(kind, data)
	if r.damaged || starts[columns] > min(len(rowOf), len(entries)) {
		return nil, errMATDamaged
	}
	values := make([]float64, rows*columns)
	for column := range columns {
		for k := starts[column]; k < starts[column+1]; k++ {
			if rowOf[k] >= rows {
				return nil, errMATDamaged
			}
			values[column*rows+rowOf[k]] = entries[k]
		}
	}
	return values, nil
}

// characters gives the rows of a char matrix.
func (r *matReader) characters(rows, columns int) ([]string, error) {
	if rows == 0 || columns == 0 {
		return []string{""}, nil
	}
	var units []uint16
	if kind, data := r.next(); kind == miUTF8 {
		units = utf16.Encode([]rune(string(data)))
	} else {
		for _, v := range r.decode(kind, data) {
			units = append(units, uint16(v))
		}
	}
	if len(units) < count([]int{rows, columns}) || rows > len(units) || len(units)%rows != 0 {
		return nil, errMATDamaged
	}
	text := make([]string, rows)
	for i := range text {
		var row []uint16
		for k := i; k < len(units); k += rows {
			row = append(row, units[k])
		}
		text[i] = strings.TrimSpace(string(utf16.Decode(row)))
	}
	return text, nil
}

// cellOfText reads a vector of cells that each hold one row of characters.
func (r *matReader) cellOfText(a *array, depth int) (text []string, err error) {
	if !a.isVector() || depth >= maxMATDepth {
		return nil, errMATObject
	}
	for range count(a.shape) {
		_, body := r.next()
		found, err := r.within(body).variable(a.name, maxMATDepth)
		if err != nil || len(found) != 1 || found[0].text == nil || count(found[0].shape) != 1 {
			return nil, errMATObject
		}
		entry, _ := found[0].text()
		text = append(text, entry...)
	}
	return text, nil
}

func (r *matReader) fields(name string, depth int) (arrays []*array, err error) {
	length := r.integers()
	_, names := r.next()
	if r.damaged || len(length) != 1 {
		return nil, errMATDamaged
	}
	for field := range slices.Chunk(names, max(length[0], 1)) {
		field, _, _ = bytes.Cut(field, []byte{0})
		kind, body := r.next()
		if kind != miMatrix {
			return nil, errMATDamaged
		}
		found, err := r.within(body).variable(name+"."+string(field), depth+1)
		if err != nil {
			return nil, err
		}
		arrays = append(arrays, found...)
	}
	return arrays, nil
}
