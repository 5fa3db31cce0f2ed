package runfolder

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
)

// A file of parts is the magic, the format as four bytes, a gob stream, and a CRC-32C of all that.
const (
	magic       = "lisrun\x00\n"
	partsFormat = 1
	headerSize  = len(magic) + 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// errDamaged marks a file that is cut short, altered, or not a file of parts at all.
var errDamaged = errors.New("is damaged, or was not written by lisrun")

func encodeParts(parts []any) func(io.Writer) error {
	return func(w io.Writer) error {
		sum := crc32.New(castagnoli)
		summed := io.MultiWriter(w, sum)
		if _, err := summed.Write(binary.LittleEndian.AppendUint32([]byte(magic), partsFormat)); err != nil {
			return err
		}
		encoder := gob.NewEncoder(summed)
		for _, part := range parts {
			if err := encoder.Encode(part); err != nil {
				return err
			}
		}
		_, err := w.Write(sum.Sum(nil))
		return err
	}
}

// WriteParts replaces a file by a checksummed sequence of gob-encodable values.
func WriteParts(path string, parts ...any) error { return WriteFile(path, encodeParts(parts)) }

// ReadParts checks such a file whole, and only then lets read decode its values in order.
func ReadParts(path string, read func(next func(part any) error) error) (err error) {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	return decodeParts(path, file, info.Size(), read)
}

func decodeParts(path string, file io.ReaderAt, size int64, read func(next func(part any) error) error) error {
	header, trailer, sum := make([]byte, headerSize), make([]byte, crc32.Size), crc32.New(castagnoli)
	body := size - int64(len(header)+len(trailer))
	if body < 0 {
		return fmt.Errorf("%s %w", path, errDamaged)
	}
	_, headerErr := file.ReadAt(header, 0)
	_, bodyErr := io.Copy(sum, io.NewSectionReader(file, 0, size-crc32.Size))
	_, trailerErr := file.ReadAt(trailer, size-crc32.Size)
	for _, err := range []error{headerErr, bodyErr, trailerErr} {
		if err != nil {
			return err
		}
	}
	if !bytes.HasPrefix(header, []byte(magic)) || !bytes.Equal(sum.Sum(nil), trailer) {
		return fmt.Errorf("%s %w", path, errDamaged)
	}
	if err := checkFormat(path, int(binary.LittleEndian.Uint32(header[len(magic):])), partsFormat); err != nil {
		return err
	}
	decoder := gob.NewDecoder(bufio.NewReaderSize(io.NewSectionReader(file, int64(headerSize), body), 64<<10))
	if err := read(decoder.Decode); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
