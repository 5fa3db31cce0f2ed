package meshes

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/lisrun/lisrun/framework/memory"
)

// dataArray is an array of a VTU file.
type dataArray struct {
	Name       string `xml:"Name,attr"`
	Type       string `xml:"type,attr"`
	Format     string `xml:"format,attr"`
	Components int    `xml:"NumberOfComponents,attr"`
	Offset     int    `xml:"offset,attr"`
	Text       []byte `xml:",chardata"`
}

var typeSizes = map[string]int{
	"Int8": 1, "Int16": 2, "Int32": 4, "Int64": 8, "UInt8": 1, "UInt16": 2, "UInt32": 4, "UInt64": 8,
	"Float32": 4, "Float64": 8,
}

// read gives exactly count values. Its errors continue a sentence that names the array.
func (f *vtuFile) read(a dataArray, count int) (values []float64, err error) {
	const bytesEach = 64 // of a number on its way into a mesh
	if err := memory.Require(bytesEach*float64(count), "is too long: it"); err != nil {
		return nil, err
	}
	switch {
	case a.Format == "ascii":
		values, err = parseNumbers(a.Text)
	case a.Format == "binary":
		values, err = f.decode(&base64Pieces{text: a.Text}, a.Type, count)
	case a.Format != "appended":
		err = fmt.Errorf("has the format %.20q", a.Format)
	case a.Offset < 0 || a.Offset > len(f.appended):
		err = errors.New("lies beyond the end of the file")
	case f.Appended.Encoding == "raw":
		values, err = f.decode(bytes.NewReader(f.appended[a.Offset:]), a.Type, count)
	default:
		values, err = f.decode(&base64Pieces{text: f.appended[a.Offset:]}, a.Type, count)
	}
	if err == nil && len(values) != count {
		err = fmt.Errorf("has %d values, but %d are needed", len(values), count)
	}
	return values, err
}

func parseNumbers(text []byte) (values []float64, err error) {
	for word := range bytes.FieldsSeq(text) {
		value, err := strconv.ParseFloat(string(word), 64)
		if err != nil {
			return nil, fmt.Errorf("has %.20q at index %d", word, len(values))
		}
		values = append(values, value)
	}
	return values, nil
}

func (f *vtuFile) decode(r io.Reader, numberType string, count int) ([]float64, error) {
	size := typeSizes[numberType]
	if size == 0 {
		return nil, fmt.Errorf("has the type %.20q", numberType)
	}
	if f.Compressor != "" && f.Compressor != "vtkZLibDataCompressor" {
		return nil, fmt.Errorf("is packed by %.30s; save the file with zlib, or with no compression", f.Compressor)
	}
	data, err := f.unpack(r, int64(count*size))
	if err != nil {
		return nil, fmt.Errorf("is damaged or cut short: %w", err)
	}
	values := make([]float64, len(data)/size)
	for i := range values {
		bits := f.bits(data[i*size:][:size])
		switch unused := 64 - 8*size; {
		case numberType == "Float64":
			values[i] = math.Float64frombits(bits)
		case numberType == "Float32":
			values[i] = float64(math.Float32frombits(uint32(bits)))
		case strings.HasPrefix(numberType, "Int"):
			values[i] = float64(int64(bits) << unused >> unused)
		default:
			values[i] = float64(bits)
		}
	}
	return values, nil
}

func (f *vtuFile) bits(number []byte) uint64 {
	var padded [8]byte
	if f.ByteOrder == "BigEndian" {
		copy(padded[8-len(number):], number)
		return binary.BigEndian.Uint64(padded[:])
	}
	copy(padded[:], number)
	return binary.LittleEndian.Uint64(padded[:])
}

// unpack reads the bytes of an array. Its header has their number or, if they are compressed, the number of blocks,
// two sizes before compression, and each block's size after it.
func (f *vtuFile) unpack(r io.Reader, expected int64) (_ []byte, err error) {
	word := make([]byte, max(4, typeSizes[f.HeaderType]))
	next := func() int64 {
		if err == nil {
			_, err = io.ReadFull(r, word)
		}
		return int64(f.bits(word))
	}
	var data bytes.Buffer
	if f.Compressor == "" {
		if length := next(); err == nil {
			_, err = io.CopyN(&data, r, length)
		}
		return data.Bytes(), err
	}
	blocks, _, _ := next(), next(), next()
	var sizes []int64
	for err == nil && int64(len(sizes)) < blocks {
		sizes = append(sizes, next())
	}
	for k := 0; err == nil && k < len(sizes); k++ {
		err = inflate(&data, r, sizes[k], expected)
	}
	return data.Bytes(), err
}

func inflate(data *bytes.Buffer, r io.Reader, size, expected int64) error {
	var packed bytes.Buffer
	if _, err := io.CopyN(&packed, r, size); err != nil {
		return err
	}
	block, err := zlib.NewReader(&packed)
	if err != nil {
		return err
	}
	if _, err := data.ReadFrom(io.LimitReader(block, expected+1-int64(data.Len()))); err != nil {
		return err
	}
	if int64(data.Len()) > expected {
		return fmt.Errorf("it holds more than the %d bytes that are needed", expected)
	}
	return nil
}

// base64Pieces decodes text that may have padding in its middle, as where a header is encoded by itself.
type base64Pieces struct {
	text, ready []byte
	decoded     [3]byte
}

func (b *base64Pieces) Read(dst []byte) (n int, err error) {
	for n < len(dst) {
		if len(b.ready) == 0 {
			if err := b.decodeNext(); err != nil {
				return n, err
			}
		}
		copied := copy(dst[n:], b.ready)
		n, b.ready = n+copied, b.ready[copied:]
	}
	return n, nil
}

func (b *base64Pieces) decodeNext() error {
	quantum := make([]byte, 0, 4)
	for ; len(quantum) < 4; b.text = b.text[1:] {
		if len(b.text) == 0 {
			return io.EOF
		}
		if b.text[0] > ' ' {
			quantum = append(quantum, b.text[0])
		}
	}
	n, err := base64.StdEncoding.Decode(b.decoded[:], quantum)
	b.ready = b.decoded[:n]
	return err
}
