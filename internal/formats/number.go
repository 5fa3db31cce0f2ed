package formats

import (
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	spellings       = strings.NewReplacer("d", "e", "D", "e", "−", "-", "∞", "inf")
	fortranExponent = regexp.MustCompile(`^([-+]?\d*\.\d+)([-+]\d{3})$`) // three digits push out the letter
	numberStart     = regexp.MustCompile(`^[-+−<>(]?[.,]?\d`)
	decorated       = regexp.MustCompile(`^[(<>]?[-+−]?\d*[.,]?\d+([eE][-+]?\d+)? ?[-)%]?$`)

	// spreadsheetCode matches what a spreadsheet writes, in any language, for an error or for a cell too narrow.
	spreadsheetCode = regexp.MustCompile(`^#(N/[ADB]|NV|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!|` +
		`[¡¿]?[\p{Lu}/0]+[!?]($|[,;\t])|##+[,;\t][-+\d])`)

	windowsNaN = regexp.MustCompile(`^-?(1\.#(IND|QNAN)0*|nan\(ind\))$`) // as Microsoft's C library prints it

	// gapMark matches what people and programs put where they have no number. Only the user can say that it is missing.
	gapMark = regexp.MustCompile(`^([^\pL\d]+|ND|None|(?i:n\.[ad]\.?|n/d|b\.?d\.?l\.?|<.*|no ?data))$`)

	// grouped matches numbers with separators between thousands, for each decimal mark.
	grouped = map[string]*regexp.Regexp{
		".": regexp.MustCompile(`^[-+−]?[1-9]\d{0,2}([,'’\p{Zs}]\d{3})+(\.\d*)?$`),
		",": regexp.MustCompile(`^[-+−]?[1-9]\d{0,2}([.'’\p{Zs}]\d{3})+(,\d*)?$`),
	}
)

func isMissing(cell string) bool {
	if len(cell) > 4 {
		return strings.ContainsAny(cell, "#(") && windowsNaN.MatchString(cell)
	}
	switch strings.ToLower(cell) {
	case "", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "+nan", "null":
		return true
	}
	return false
}

// parseNumber reads a number with the given decimal mark and no grouping. NaN and overflow are not numbers.
func parseNumber(cell, decimal string) (float64, bool) {
	if decimal == "," {
		if strings.Contains(cell, ".") {
			return 0, false
		}
		cell = strings.Replace(cell, ",", ".", 1)
	}
	if cell == "" || strings.ContainsAny(cell, "_xX,") { // ParseFloat would take Go's own spellings
		return 0, false
	}
	v, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		v, err = strconv.ParseFloat(spellings.Replace(cell), 64)
	}
	if err != nil && fortranExponent.MatchString(cell) {
		v, err = strconv.ParseFloat(fortranExponent.ReplaceAllString(cell, "${1}e${2}"), 64)
	}
	return v, err == nil && !math.IsNaN(v)
}

// parseGrouped reads a number that has separators between its thousands.
func parseGrouped(cell, decimal string) (float64, bool) {
	if !grouped[decimal].MatchString(cell) {
		return 0, false
	}
	return parseNumber(strings.Map(func(r rune) rune {
		if strings.ContainsRune("0123456789-−"+decimal, r) {
			return r
		}
		return -1
	}, cell), decimal)
}

// parseEither reads a number with either decimal mark.
func parseEither(cell string) (float64, bool) {
	return parseNumber(strings.Replace(cell, ",", ".", 1), ".")
}

func isPlainNumber(cell string) bool {
	_, ok := parseEither(cell)
	return ok
}

// isMeantAsNumber adds spellings that are refused, such as "(1.5)" and "5%", so that a column of them is not text.
func isMeantAsNumber(cell string) bool { return isNumber(cell) || decorated.MatchString(cell) }

// isNumber tells whether a cell is a number under any convention.
func isNumber(cell string) bool {
	return isPlainNumber(cell) || grouped["."].MatchString(cell) || grouped[","].MatchString(cell)
}

// declaration matches a header's statement of its no-data value, such as "missing value = -999".
var declaration = regexp.MustCompile(`(?i)(?:^|[^\pL])(no[ _-]?data|missing|fill|null|dummy)` +
	`(?:[ _-]?(?:data|values?|code|flag))*["']?(?: (?:is|are|given|coded|marked|indicated|denoted|as|by|with))*` +
	`[\s:=,;"']+([-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?)(?:$|[^\w%])`)

var nines = regexp.MustCompile(`^99+(\.9*0*)?$`)

// declaredNoData finds the no-data values that the lines above the data state.
func declaredNoData(text string, firstRow int) (values []float64) {
	for l := range numbered(text) {
		if l.number >= firstRow {
			break
		}
		parts := declaration.FindStringSubmatch(l.text[:min(len(l.text), 500)])
		if parts == nil {
			continue
		}
		v, ok := parseNumber(parts[2], ".")
		plainlyNoCount := v <= -9 || v >= 1e9 || nines.MatchString(parts[2]) // "missing: 3" counts the gaps
		if ok && (plainlyNoCount || strings.HasPrefix(strings.ToLower(parts[1]), "no")) {
			values = append(values, v)
		}
	}
	return values
}

// isNoData tells whether v is one of the values. Huge ones come from single precision, and are written to various
// numbers of digits.
func isNoData(v float64, values []float64) bool {
	for _, none := range values {
		if v == none || math.Abs(none) >= 1e20 && math.Abs(v/none-1) < 1e-5 {
			return true
		}
	}
	return false
}

// numericMarkers gives the markers that are numbers.
func (o Options) numericMarkers() (values []float64) {
	for _, marker := range o.Markers {
		if v, ok := parseEither(marker); ok {
			values = append(values, v)
		}
	}
	return values
}
