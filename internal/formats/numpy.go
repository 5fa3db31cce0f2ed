package formats

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

const npyMagic = "\x93NUMPY"

// The header is parsed here because npyio panics on a damaged one, and allocates whatever size it claims.
var (
	npyType  = regexp.MustCompile(`'descr'\s*:\s*'([<>|=]?)([a-zA-Z]\d*)[^']*'`)
	npyOrder = regexp.MustCompile(`'fortran_order'\s*:\s*(True|False)`)
	npyShape = regexp.MustCompile(`'shape'\s*:\s*\(([\d\s,L]*)\)`)

	errDamaged = errors.New("the NumPy array is damaged or cut short")
)

func openNPY(data []byte) ([]*array, error) {
	a, err := openArray(bytes.NewReader(data))
	return []*array{a}, err
}

func openNPZ(archive *zip.Reader) ([]*array, error) {
	if len(archive.File) > maxArrays {
		return nil, fmt.Errorf("the archive is over the limit of %d arrays", maxArrays)
	}
	var arrays []*array
	for _, file := range archive.File {
		name, ok := strings.CutSuffix(file.Name, ".npy")
		if !ok {
			return nil, refuseArchive(archive)
		}
		r, err := file.Open() // holds only memory, so it need not be closed
		var a *array
		if err == nil {
			a, err = openArray(r)
		}
		if err != nil {
			return nil, fmt.Errorf("array %q: %w", name, err)
		}
		a.name = name
		arrays = append(arrays, a)
	}
	if arrays == nil {
		return nil, errNoData
	}
	return arrays, nil
}

// isSciPySparse tells whether the arrays are the parts of a matrix from scipy.sparse.save_npz.
func isSciPySparse(arrays []*array) bool {
	names := namesOf(arrays)
	return slices.Contains(names, "format") && slices.Contains(names, "shape") && slices.Contains(names, "data")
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
	layout, shape := npyOrder.FindSubmatch(header), npyShape.FindSubmatch(header)
	if layout == nil || shape == nil {
		return nil, errDamaged
	}
	a := &array{columnMajor: string(layout[1]) == "True"}
	for word := range strings.FieldsFuncSeq(string(shape[1]), func(r rune) bool { return r < '0' || r > '9' }) {
		length, err := strconv.Atoi(word)
		if err != nil {
			return nil, errDamaged
		}
		a.shape = append(a.shape, length)
	}
	dtype, order := "record", binary.ByteOrder(binary.LittleEndian)
	if parts := npyType.FindSubmatch(header); parts != nil {
		if dtype = string(parts[2]); string(parts[1]) == ">" {
			order = binary.BigEndian
		}
	}
	stored, ok := elements[dtype]
	if !ok {
		a.refusal = fmt.Errorf("its dtype is %s; save real numbers, as from x.astype(float)", dtype)
		return a, nil
	}
	a.numbers = sync.OnceValues(func() ([]float64, error) {
		size := count(a.shape) * stored.size
		raw, err := io.ReadAll(io.LimitReader(r, int64(size)+1)) // reading past the end checks a zip's sum
		if err != nil || len(raw) < size {
			return nil, errDamaged
		}
		if len(raw) > size {
			return nil, errors.New("more data follows the array; save one array in each .npy file")
		}
		return stored.decode(order, raw), nil
	})
	return a, nil
}
