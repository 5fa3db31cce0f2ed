// Package words puts counts, times, estimates and users' text into messages.
package words

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"unicode"
)

// Plural is a count with its noun, such as "1 case" or "2 cases".
func Plural(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}

// Duration gives a time to two or three digits.
func Duration(seconds float64) string {
	switch whole := int(seconds + 0.5); {
	case whole < 10:
		return fmt.Sprintf("%.1f s", seconds)
	case whole < 120:
		return fmt.Sprintf("%d s", whole)
	case whole < 3600:
		return fmt.Sprintf("%d min", (whole+30)/60)
	default:
		return fmt.Sprintf("%d h %02d min", whole/3600, whole/60%60)
	}
}

// Digits is how many significant digits a mean needs to reach the third of its sd. It is 0 if the sd does not tell.
func Digits(mean, sd float64) int {
	const all = 17 // that a float64 has
	extra := math.Floor(math.Log10(math.Abs(mean))) - math.Floor(math.Log10(sd))
	if math.IsNaN(extra) || math.IsInf(extra, 0) {
		return 0
	}
	return int(min(all, max(1, 3+extra)))
}

// OneLine keeps a user's text from moving the cursor or breaking a table.
func OneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

var bare = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// IsBare reports whether text needs no quotes in a shell.
func IsBare(text string) bool { return bare.MatchString(text) }

// QuoteShell makes text one word of a shell command, with nothing in it expanded.
func QuoteShell(text string) string {
	if IsBare(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
