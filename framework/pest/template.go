package pest

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// template is an input file with fields for parameters.
type template struct {
	texts  []string // before each field, and after the last
	fields []field
}

type field struct {
	place
	name  string
	width int // delimiters included
}

func parseTemplate(path, text string) (*template, error) {
	delimiter, body, err := cutHeader(path, text, "ptf")
	if err != nil {
		return nil, err
	}
	t, at := new(template), place{path, 2}
	for {
		before, rest, found := strings.Cut(body, delimiter)
		if t.texts = append(t.texts, before); !found {
			return t, nil
		}
		at.line += strings.Count(before, "\n")
		inside, after, closed := strings.Cut(rest, delimiter)
		if !closed || strings.Contains(inside, "\n") {
			return nil, at.errorf("a field opens with %s but does not close", delimiter)
		} else if len(strings.Fields(inside)) != 1 {
			return nil, at.errorf("a field must hold one name, not %q", inside)
		}
		t.fields = append(t.fields, field{at, strings.TrimSpace(inside), len(inside) + 2})
		body = after
	}
}

// fill gives the file with each field's number, which must fit it, at its right.
func (t *template) fill(number func(name string) string, zeros bool) []byte {
	var file []byte
	for i, f := range t.fields {
		file = append(file, t.texts[i]...)
		digits, padding := number(f.name), " "
		spare := f.width - len(digits)
		if zeros {
			unsigned := strings.TrimPrefix(digits, "-")
			file = append(file, digits[:len(digits)-len(unsigned)]...)
			digits, padding = unsigned, "0"
		}
		file = append(append(file, strings.Repeat(padding, spare)...), digits...)
	}
	return append(file, t.texts[len(t.fields)]...)
}

// A field up to this wide drops the zeros of "0.5" and "5.0" to gain a digit. Not every format allows that.
const tightWidth = 8

// formatNumber writes x as exactly as the width allows. There is always a point, without which Fortran would place
// one by its format. It fails if x does not fit, or would become 0.
func formatNumber(x float64, width int, exponents bool) (best string, ok bool) {
	least := math.Abs(x) // the error of writing 0
	consider := func(text string) {
		mantissa, exponent, hasExponent := strings.Cut(text, "e")
		if !strings.Contains(mantissa, ".") {
			mantissa += ".0"
		}
		if hasExponent {
			power, _ := strconv.Atoi(exponent) // it is Go's own
			exponent = "e" + strconv.Itoa(power)
		}
		if len(mantissa+exponent) > width && width <= tightWidth {
			if whole, isWhole := strings.CutSuffix(mantissa, ".0"); isWhole {
				mantissa = whole + "."
			} else if strings.HasPrefix(strings.TrimPrefix(mantissa, "-"), "0.") {
				mantissa = strings.Replace(mantissa, "0.", ".", 1)
			}
		}
		written, _ := strconv.ParseFloat(text, 64)
		if miss := math.Abs(written - x); len(mantissa+exponent) <= width && (miss < least || x == 0 && !ok) {
			best, least, ok = mantissa+exponent, miss, true
		}
	}
	formats := []byte{'f', 'e'}
	if size := math.Abs(x); !exponents {
		formats = formats[:1]
	} else if size != 0 && (size < 1e-4 || size >= 1e15) { // as people write them
		slices.Reverse(formats)
	}
	for _, format := range formats {
		found := best
		consider(strconv.FormatFloat(x, format, -1, 64))
		for decimals := width - 1; decimals >= 0 && best == found && least > 0; decimals-- {
			consider(strconv.FormatFloat(x, format, decimals, 64))
		}
	}
	return best, ok
}
