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
	spreadsheetCode = regexp.MustCompile(`^#(N/A|NV|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)`)

	// grouped matches numbers with separators between thousands, for each decimal mark.
	grouped = map[string]*regexp.Regexp{
		".": regexp.MustCompile(`^[-+−]?[1-9]\d{0,2}([,'’\p{Zs}]\d{3})+(\.\d*)?$`),
		",": regexp.MustCompile(`^[-+−]?[1-9]\d{0,2}([.'’\p{Zs}]\d{3})+(,\d*)?$`),
	}
)

func isMissing(cell string) bool {
	if len(cell) > 4 {
		return false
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

// isPlainNumber tells whether a cell is a number with either decimal mark.
func isPlainNumber(cell string) bool {
	_, ok := parseNumber(strings.Replace(cell, ",", ".", 1), ".")
	return ok
}

// isMeantAsNumber adds spellings that are refused, such as "(1.5)" and "5%", so that a column of them is not text.
func isMeantAsNumber(cell string) bool { return isNumber(cell) || decorated.MatchString(cell) }

// isNumber tells whether a cell is a number under any convention.
func isNumber(cell string) bool {
	return isPlainNumber(cell) || grouped["."].MatchString(cell) || grouped[","].MatchString(cell)
}
