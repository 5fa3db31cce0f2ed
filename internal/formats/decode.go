package formats

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// decode gives a text file as UTF-8 with \n line ends.
func decode(data []byte, encodingName string) (string, error) {
	source, err := encodingOf(data, encodingName)
	if err == nil && source != nil {
		data, err = source.NewDecoder().Bytes(data)
	}
	if err != nil {
		return "", err
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errors.New("this is a binary file, but not xlsx, MAT version 5, classic NetCDF, .npy or .npz")
	}
	text := strings.ReplaceAll(string(mend(data)), "\ufeff", "")
	text = strings.TrimSuffix(text, "\x1a") // DOS ends a file with ^Z
	if strings.Contains(text, "\r") {
		text = lineEnds.Replace(text)
	}
	return text, nil
}

// encodingOf gives nil if nothing speaks against UTF-8.
func encodingOf(data []byte, name string) (encoding.Encoding, error) {
	var zeros [2]int // UTF-16 without a mark shows by the zero in each digit
	head := string(data[:min(len(data), 4096)])
	for i := range len(head) {
		if head[i] == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case strings.HasPrefix(head, "\xff\xfe\x00\x00"), strings.HasPrefix(head, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), nil
	case strings.HasPrefix(head, "\xff\xfe"), zeros[1] > len(head)/4 && zeros[0] <= len(head)/16:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), nil
	case strings.HasPrefix(head, "\xfe\xff"), zeros[0] > len(head)/4 && zeros[1] <= len(head)/16:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM), nil
	case strings.HasPrefix(head, "\ufeff"):
		return nil, nil
	case name != "":
		named, err := htmlindex.Get(name)
		if err != nil {
			return nil, fmt.Errorf("encoding %q is unknown; names are like windows-1251, latin2 and shift_jis", name)
		}
		return named, nil
	}
	return nil, nil
}

// mend reads as Windows-1252 whatever bytes are not UTF-8, which also serves files that were edited in both.
func mend(data []byte) []byte {
	if utf8.Valid(data) {
		return data
	}
	mended := make([]byte, 0, len(data))
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		mended, data = utf8.AppendRune(mended, r), data[size:]
	}
	return mended
}
