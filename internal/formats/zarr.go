package formats

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const chunkBytes = 4 << 20

// Group is a set of variables that xarray opens as one dataset.
type Group struct {
	Name       string
	Attributes map[string]any
	Variables  []Variable
}

// Variable is an array in C order, held in one of its four last fields. One whose only dimension has its own name is
// that dimension's coordinate.
type Variable struct {
	Name     string
	LongName string // optional: what Name stands for
	Dims     []string
	Shape    []int
	Floats   [][]float64 // end to end
	Ints     []int64
	Bools    []bool
	Strings  []string
}

// WriteZarr writes a Zarr v2 store with consolidated metadata, replacing any store at dir. A dimension without a
// coordinate gets one that counts from 0. A name that is unsafe for a folder, or taken, is changed, and the variable
// keeps the original as its long_name.
func WriteZarr(dir string, groups []Group) error {
	dir = filepath.Clean(dir)
	if held, _ := os.ReadDir(dir); len(held) > 0 {
		if _, err := os.Stat(filepath.Join(dir, ".zgroup")); err != nil {
			return fmt.Errorf("%s holds files that are not a Zarr store", dir)
		}
	}
	s := &store{dir: dir + ".partial", metadata: map[string]any{}}
	err := os.RemoveAll(s.dir)
	if err == nil {
		err = s.write(groups)
	}
	if err == nil {
		err = os.RemoveAll(dir)
	}
	if err == nil {
		return os.Rename(s.dir, dir)
	}
	_ = os.RemoveAll(s.dir)
	return named(dir, err)
}

type store struct {
	dir      string
	metadata map[string]any
}

func (s *store) put(key string, data []byte) error {
	file := filepath.Join(s.dir, key)
	if err := os.MkdirAll(filepath.Dir(file), 0o777); err != nil {
		return err
	}
	return os.WriteFile(file, data, 0o666)
}

// describe writes metadata as ASCII, which is all that zarr-python 2 reads.
func (s *store) describe(key string, value any) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	s.metadata[key] = json.RawMessage(text)
	var ascii []byte
	for _, unit := range utf16.Encode([]rune(string(text))) {
		if unit < utf8.RuneSelf {
			ascii = append(ascii, byte(unit))
		} else {
			ascii = fmt.Appendf(ascii, `\u%04x`, unit)
		}
	}
	return s.put(key, ascii)
}

func (s *store) write(groups []Group) error {
	format := map[string]int{"zarr_format": 2}
	taken := folderNames{}
	for _, group := range groups {
		folder := taken.claim(group.Name)
		attributes := map[string]any{}
		for name, value := range group.Attributes {
			if v, ok := value.(float64); ok && (math.IsNaN(v) || math.IsInf(v, 0)) {
				value = formatNumber(v) // JSON has no such numbers
			}
			attributes[name] = value
		}
		if err := errors.Join(s.describe(folder+"/.zgroup", format), s.describe(folder+"/.zattrs", attributes)); err != nil {
			return err
		}
		if err := s.writeVariables(folder, group.Variables); err != nil {
			return fmt.Errorf("group %q: %w", group.Name, err)
		}
	}
	if err := s.describe(".zgroup", format); err != nil {
		return err
	}
	return s.describe(".zmetadata", map[string]any{"zarr_consolidated_format": 1, "metadata": maps.Clone(s.metadata)})
}

func (s *store) writeVariables(group string, variables []Variable) error {
	taken, lengths, folders := folderNames{}, map[string]int{}, map[string]string{}
	for _, v := range variables {
		count := totalLength(v.Floats) + len(v.Ints) + len(v.Bools) + len(v.Strings)
		oneKind := count == max(totalLength(v.Floats), len(v.Ints), len(v.Bools), len(v.Strings))
		if len(v.Dims) != len(v.Shape) || count != product(v.Shape) || !oneKind {
			return fmt.Errorf("variable %q has %d values for the dimensions %v of shape %v", v.Name, count, v.Dims, v.Shape)
		}
		for axis, dim := range v.Dims {
			if length, ok := lengths[dim]; !ok {
				lengths[dim], folders[dim] = v.Shape[axis], taken.claim(dim)
			} else if length != v.Shape[axis] {
				return fmt.Errorf("dimension %q has length %d in variable %q, but %d elsewhere", dim, v.Shape[axis], v.Name, length)
			}
		}
	}
	for _, v := range variables {
		folder := folders[v.Name]
		if _, bare := lengths[v.Name]; bare && slices.Equal(v.Dims, []string{v.Name}) {
			delete(lengths, v.Name)
		} else {
			folder = taken.claim(v.Name)
		}
		if err := s.writeArray(group+"/"+folder, v, folders); err != nil {
			return err
		}
	}
	for dim, length := range lengths {
		coordinate := Variable{Name: dim, Dims: []string{dim}, Shape: []int{length}, Ints: make([]int64, length)}
		for i := range coordinate.Ints {
			coordinate.Ints[i] = int64(i)
		}
		if err := s.writeArray(group+"/"+folders[dim], coordinate, folders); err != nil {
			return err
		}
	}
	return nil
}

// encoder gives a variable's dtype, the size of an element, and a function that appends each element in turn.
func (v Variable) encoder() (dtype string, size int, next func([]byte) []byte) {
	i, row := -1, 0
	switch {
	case v.Ints != nil:
		return "<i8", 8, func(b []byte) []byte { i++; return binary.LittleEndian.AppendUint64(b, uint64(v.Ints[i])) }
	case v.Bools != nil:
		return "|b1", 1, func(b []byte) []byte {
			if i++; v.Bools[i] {
				return append(b, 1)
			}
			return append(b, 0)
		}
	case v.Strings != nil:
		width := 1
		for _, text := range v.Strings {
			width = max(width, utf8.RuneCountInString(text))
		}
		return "<U" + strconv.Itoa(width), 4 * width, func(b []byte) []byte {
			i++
			padded := make([]rune, width)
			copy(padded, []rune(v.Strings[i]))
			for _, r := range padded {
				b = binary.LittleEndian.AppendUint32(b, uint32(r))
			}
			return b
		}
	}
	return "<f8", 8, func(b []byte) []byte {
		for i++; i == len(v.Floats[row]); row++ {
			i = 0
		}
		return binary.LittleEndian.AppendUint64(b, math.Float64bits(v.Floats[row][i]))
	}
}

func (s *store) writeArray(key string, v Variable, folders map[string]string) error {
	dtype, size, next := v.encoder()
	// A chunk is whole in the last axes, part of the axis cut, and one deep in those before: a run of C order.
	chunks, cut, count := slices.Repeat([]int{1}, len(v.Shape)), 0, 1
	for axis, length := range slices.Backward(v.Shape) {
		length = max(length, 1)
		pieces := (length*count*size + chunkBytes - 1) / chunkBytes
		cut, chunks[axis] = axis, (length+pieces-1)/pieces
		if count *= chunks[axis]; chunks[axis] < length {
			break
		}
	}
	var fill any // xarray would mask any integer given here
	if dtype == "<f8" {
		fill = "NaN"
	}
	dims := make([]string, len(v.Dims))
	for axis, dim := range v.Dims {
		dims[axis] = folders[dim]
	}
	attributes := map[string]any{"_ARRAY_DIMENSIONS": dims}
	if long := cmp.Or(v.LongName, v.Name); path.Base(key) != long {
		attributes["long_name"] = long
	}
	err := errors.Join(s.describe(key+"/.zattrs", attributes), s.describe(key+"/.zarray", map[string]any{
		"zarr_format": 2, "shape": append([]int{}, v.Shape...), "chunks": append([]int{}, chunks...), "dtype": dtype,
		"order": "C", "fill_value": fill, "compressor": nil, "filters": nil,
	}))

	buffer := make([]byte, 0, count*size)
	for done, total, run := 0, product(v.Shape), product(v.Shape[cut:]); done < total && err == nil; {
		position := slices.Repeat([]string{"0"}, max(1, len(v.Shape)))
		rest := done
		for axis, length := range slices.Backward(v.Shape) {
			position[axis], rest = strconv.Itoa(rest%length/chunks[axis]), rest/length
		}
		buffer = buffer[:0]
		for range min(count, run-done%run) {
			buffer = next(buffer)
			done++
		}
		clear(buffer[len(buffer):cap(buffer)]) // a chunk at the edge is stored at full size
		err = s.put(key+"/"+strings.Join(position, "."), buffer[:cap(buffer)])
	}
	return err
}

// folderNames holds the names in use, in lower case since some file systems ignore case.
type folderNames map[string]bool

func (taken folderNames) claim(name string) string {
	const roomForSuffix = 10 // so that a ZarrName with a suffix stays as it is
	base := folderName(name, maxZarrName+roomForSuffix)
	safe := base
	for n := 2; taken[strings.ToLower(safe)]; n++ {
		safe = base + "_" + strconv.Itoa(n)
	}
	taken[strings.ToLower(safe)] = true
	return safe
}

const maxZarrName = 50

// ZarrName makes a name safe for a folder. [WriteZarr] keeps such names, if they differ in more than case.
func ZarrName(name string) string { return folderName(name, maxZarrName) }

func folderName(name string, length int) string {
	runes := []rune(cmp.Or(name, "unnamed"))
	runes = runes[:min(len(runes), length)]
	for i, r := range runes {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			runes[i] = '_'
		}
	}
	return string(runes)
}
