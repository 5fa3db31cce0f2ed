package formats

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	// Tags of the header's lists.
	ncDimensions = 10
	ncVariables  = 11
	ncAttributes = 12

	ncChar = 2
)

// ncTypes gives each type's storage, and the value that stands where nothing was written. Bytes have none.
var ncTypes = map[int]struct {
	element string
	fill    float64
}{
	1: {"i1", math.NaN()}, ncChar: {"u1", math.NaN()}, 3: {"i2", -32767}, 4: {"i4", -2147483647},
	5: {"f4", 9.969209968386869e36}, 6: {"f8", 9.969209968386869e36}, 7: {"u1", math.NaN()}, 8: {"u2", 65535},
	9: {"u4", 4294967295}, 10: {"i8", -9223372036854775806}, 11: {"u8", 18446744073709551614},
}

var errNetCDFDamaged = errors.New("the NetCDF file is damaged or cut short")

// isNetCDF recognises the classic format, with offsets of 32 or 64 bits, and its version 5 for large data.
func isNetCDF(data []byte) bool {
	return len(data) >= 4 && string(data[:3]) == "CDF" && slices.Contains([]byte{1, 2, 5}, data[3])
}

// ncFile reads the header. After a fault it gives zeros.
type ncFile struct {
	data, rest  []byte
	damaged     bool
	countBytes  int
	recordBytes int
}

type ncAttribute struct {
	numbers []float64
	text    string
	real    bool // whether it is stored as floating point
}

type ncVariable struct {
	file       *ncFile
	name       string
	shape      []int
	inRecords  bool // whether its first dimension is the unlimited one
	attributes map[string]ncAttribute
	kind       int
	begin      int
}

// take gives the next bytes, and passes over their padding.
func (f *ncFile) take(size int) []byte {
	padded := (size + 3) / 4 * 4
	if f.damaged = f.damaged || padded > len(f.rest); f.damaged {
		return nil
	}
	taken := f.rest[:size]
	f.rest = f.rest[padded:]
	return taken
}

// integer is capped far above any size that can be read, so that sums and products of a few cannot overflow.
func (f *ncFile) integer(size int) int {
	var v uint64
	for _, b := range f.take(size) {
		v = v<<8 | uint64(b)
	}
	return int(min(v, 1<<40))
}

func (f *ncFile) count() int { return f.integer(f.countBytes) }

func (f *ncFile) name() string { return string(f.take(f.count())) }

// list calls read for each entry of a list, which may be absent.
func (f *ncFile) list(tag int, read func()) {
	found, length := f.integer(4), f.count()
	f.damaged = f.damaged || found != tag && length > 0
	for i := 0; i < length && !f.damaged; i++ {
		read()
	}
}

func (f *ncFile) kind() int {
	kind := f.integer(4)
	if _, ok := ncTypes[kind]; !ok {
		f.damaged = true
		return ncChar
	}
	return kind
}

func (f *ncFile) attributes() map[string]ncAttribute {
	attributes := map[string]ncAttribute{}
	f.list(ncAttributes, func() {
		name, kind := f.name(), f.kind()
		stored := elements[ncTypes[kind].element]
		if raw := f.take(f.count() * stored.size); kind == ncChar {
			text := strings.Trim(string(raw), "\x00 ")
			attributes[name] = ncAttribute{text: text, numbers: Options{Markers: []string{text}}.numericMarkers()}
		} else {
			attributes[name] = ncAttribute{numbers: stored.decode(binary.BigEndian, raw), real: ncTypes[kind].element[0] == 'f'}
		}
	})
	return attributes
}

func openNetCDF(data []byte) ([]*array, error) {
	f, offsetBytes := &ncFile{data: data, rest: data[4:], countBytes: 4}, 8
	switch data[3] {
	case 1:
		offsetBytes = 4
	case 5:
		f.countBytes = 8
	}
	records := f.count()
	var lengths []int
	f.list(ncDimensions, func() {
		f.name()
		lengths = append(lengths, f.count())
	})
	f.attributes()
	var variables []*ncVariable
	f.list(ncVariables, func() {
		v := &ncVariable{file: f, name: f.name()}
		for axis := range min(f.count(), maxDimensions) {
			id := f.count()
			if f.damaged = f.damaged || id >= len(lengths) || axis > 0 && lengths[id] == 0; f.damaged {
				return
			}
			v.shape, v.inRecords = append(v.shape, cmp.Or(lengths[id], records)), v.inRecords || lengths[id] == 0
		}
		v.attributes, v.kind = f.attributes(), f.kind()
		f.count() // its size, which is wrong for large variables
		v.begin = f.integer(offsetBytes)
		variables = append(variables, v)
	})
	if f.damaged || len(variables) > maxArrays {
		return nil, errNetCDFDamaged
	}
	if variables == nil {
		return nil, errNoData
	}
	f.measureRecords(variables)
	arrays := make([]*array, len(variables))
	for i, v := range variables {
		arrays[i] = v.array()
	}
	return arrays, nil
}

// measureRecords adds up one step of each record variable. They are padded unless there is only one.
func (f *ncFile) measureRecords(variables []*ncVariable) {
	inRecords := slices.DeleteFunc(slices.Clone(variables), func(v *ncVariable) bool { return !v.inRecords })
	for _, v := range inRecords {
		size := count(v.shape[1:]) * v.element().size
		if len(inRecords) > 1 {
			size = (size + 3) / 4 * 4
		}
		f.recordBytes += size
	}
}

func (v *ncVariable) element() element { return elements[ncTypes[v.kind].element] }

func (v *ncVariable) array() *array {
	a := &array{name: v.name, shape: v.shape}
	switch {
	case v.kind != ncChar:
		a.numbers = v.numbers
		if timeUnits.MatchString(v.attributes["units"].text) {
			a.dates = v.dates
		}
	case len(v.shape) == 2:
		a.shape, a.text = v.shape[:1], v.text
	}
	return a
}

// raw gives the variable's bytes in C order.
func (v *ncVariable) raw() ([]byte, error) {
	pieces, size := 1, count(v.shape)*v.element().size
	if v.inRecords {
		pieces, size = v.shape[0], count(v.shape[1:])*v.element().size
	}
	data, stride := v.file.data, v.file.recordBytes
	end := float64(v.begin) + float64(pieces-1)*float64(stride) + float64(size)
	if end > float64(len(data)) || count(v.shape) > maxNumbers {
		return nil, errNetCDFDamaged
	}
	raw := make([]byte, 0, pieces*size)
	for i := range pieces {
		raw = append(raw, data[v.begin+i*stride:][:size]...)
	}
	return raw, nil
}

func (v *ncVariable) text() ([]string, error) {
	raw, err := v.raw()
	var text []string
	for entry := range slices.Chunk(raw, v.shape[1]) {
		entry, _, _ = bytes.Cut(entry, []byte{0})
		text = append(text, strings.TrimSpace(string(mend(entry))))
	}
	return text, err
}

// attribute gives an attribute's first number, or the fallback.
func (v *ncVariable) attribute(name string, fallback float64) float64 {
	if numbers := v.attributes[name].numbers; len(numbers) > 0 {
		return numbers[0]
	}
	return fallback
}

// numbers unpacks the values by the CF conventions: fill values and those out of range are missing, and the rest are
// scaled.
func (v *ncVariable) numbers() ([]float64, error) {
	raw, err := v.raw()
	if err != nil {
		return nil, err
	}
	storage := ncTypes[v.kind].element
	unsigned := strings.EqualFold(v.attributes["_Unsigned"].text, "true") && storage[0] == 'i'
	asStored := func(x float64) float64 {
		switch {
		case storage == "f4": // an attribute may have more digits than the values
			return float64(float32(x))
		case unsigned && x < 0:
			return x + math.Ldexp(1, 8*v.element().size)
		}
		return x
	}
	noData := []float64{asStored(v.attribute("_FillValue", ncTypes[v.kind].fill))}
	for _, x := range v.attributes["missing_value"].numbers {
		noData = append(noData, asStored(x))
	}
	low, high := v.attribute("valid_min", math.NaN()), v.attribute("valid_max", math.NaN())
	if valid := v.attributes["valid_range"].numbers; len(valid) == 2 {
		low, high = valid[0], valid[1]
	}
	scale, offset := v.attribute("scale_factor", 1), v.attribute("add_offset", 0)
	// The range should be in stored units, but some archives give packed integers a range in real ones.
	rangeIsScaled := storage[0] != 'f' && (v.attributes["valid_range"].real || v.attributes["valid_min"].real ||
		v.attributes["valid_max"].real)
	if !rangeIsScaled {
		low, high = asStored(low), asStored(high)
	}
	values := v.element().decode(binary.BigEndian, raw)
	for i, x := range values {
		x = asStored(x)
		values[i] = x*scale + offset
		judged := x
		if rangeIsScaled {
			judged = values[i]
		}
		if slices.Contains(noData, x) || judged < low || judged > high {
			values[i] = math.NaN()
		}
	}
	return values, nil
}

var timeUnits = regexp.MustCompile(`^(?i)(day|hour|minute|second)s? +since +(.*)$`)

// dates writes the values of a variable in units such as "hours since 1900-01-01" as dates.
func (v *ncVariable) dates() ([]string, error) {
	units, calendar := v.attributes["units"].text, strings.ToLower(v.attributes["calendar"].text)
	parts := timeUnits.FindStringSubmatch(units)
	origin, ok := parseMoment(parts[2], "ymd")
	start := origin.since(moment{})
	gregorianStart := float64(time.Date(1582, 10, 15, 0, 0, 0, 0, time.UTC).Unix())
	isGregorian := calendar == "proleptic_gregorian" ||
		slices.Contains([]string{"", "standard", "gregorian"}, calendar) && start >= gregorianStart
	if !ok || !yearFirst.MatchString(parts[2]) || !isGregorian {
		return nil, fmt.Errorf("%q in the calendar %q gives no ordinary dates; leave it out of dates", units, calendar)
	}
	values, err := v.numbers()
	text := make([]string, len(values))
	for i, x := range values {
		if !math.IsNaN(x) {
			microseconds := math.Round(1e6*start) + math.Round(1e6*x*secondsIn[strings.ToLower(parts[1])+"s"])
			text[i] = time.UnixMicro(int64(microseconds)).UTC().Format(time.RFC3339Nano)
		}
	}
	return text, err
}
