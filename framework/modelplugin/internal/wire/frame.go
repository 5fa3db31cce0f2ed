// Package wire reads and writes the frames of docs/protocol.md, over gRPC or over a pair of descriptors.
package wire

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"unsafe"
)

// Code is the operation of a request or the status of a reply.
type Code uint64

// The operations.
const (
	Configure Code = iota + 1
	Observe
	Restrict
	Forward
	Tangent
	Adjoint
	Misfit
	Gradient
	GaussNewton
	RestrictedMisfit
	RestrictedGradient
)

// The statuses.
const (
	OK Code = iota
	Rejected
	Raised
	Fatal
)

// The text of an Observe request says how its noise is given. It is empty when there are no observations.
const (
	NoiseSD         = "sd"
	NoiseCovariance = "covariance"
)

// Header starts a frame. The floats follow it, and then the text.
type Header struct {
	Code   Code
	Count  int // of vectors in a block, or of observations
	Floats int
	Text   int // in bytes
}

const (
	headerBytes = 32
	bufferBytes = 128 << 10
	sizeLimit   = 1 << 36
)

// ErrMalformed means that the stream does not hold frames.
var ErrMalformed = errors.New("a frame's header is malformed")

// Conn is one end of a stream of frames. It allocates nothing for a frame without text.
type Conn struct {
	in     *bufio.Reader
	out    *bufio.Writer
	header [headerBytes]byte
}

// NewConn frames a stream of bytes.
func NewConn(stream io.ReadWriter) *Conn {
	return &Conn{in: bufio.NewReaderSize(stream, bufferBytes), out: bufio.NewWriterSize(stream, bufferBytes)}
}

// Send writes one frame, whose floats are the vectors end to end.
func (c *Conn) Send(code Code, count int, vectors [][]float64, text string) error {
	for i, field := range [...]int{int(code), count, Length(vectors), len(text)} {
		binary.LittleEndian.PutUint64(c.header[8*i:], uint64(field))
	}
	// A bufio.Writer keeps its first error for Flush.
	_, _ = c.out.Write(c.header[:])
	for _, vector := range vectors {
		_, _ = c.out.Write(bytesOf(vector))
	}
	_, _ = c.out.WriteString(text)
	return c.out.Flush()
}

// Next waits for the header of the next frame.
func (c *Conn) Next() (Header, error) {
	if _, err := io.ReadFull(c.in, c.header[:]); err != nil {
		return Header{}, err
	}
	var fields [4]int
	for i := range fields {
		field := binary.LittleEndian.Uint64(c.header[8*i:])
		if field > sizeLimit {
			return Header{}, ErrMalformed
		}
		fields[i] = int(field)
	}
	return Header{Code(fields[0]), fields[1], fields[2], fields[3]}, nil
}

// Floats fills dst with the frame's next floats.
func (c *Conn) Floats(dst []float64) error {
	_, err := io.ReadFull(c.in, bytesOf(dst))
	return err
}

// Text reads the frame's text, after its floats.
func (c *Conn) Text(header Header) (string, error) {
	if header.Text == 0 {
		return "", nil
	}
	// Memory grows with what arrives, not with what the header claims.
	text, err := io.ReadAll(io.LimitReader(c.in, int64(header.Text)))
	if err == nil && len(text) < header.Text {
		err = io.ErrUnexpectedEOF
	}
	return string(text), err
}

// Length is the number of floats in the vectors.
func Length(vectors [][]float64) int {
	total := 0
	for _, vector := range vectors {
		total += len(vector)
	}
	return total
}

// bytesOf relies on every supported processor being little-endian.
func bytesOf(v []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(v))), 8*len(v))
}
