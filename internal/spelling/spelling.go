// Package spelling suggests the name that a user probably meant.
package spelling

import (
	"fmt"
	"slices"
	"strings"
)

// Nearest returns the known name most like the given one, or "" if none is close. Ties go to the name that sorts
// first, so the order of known does not matter.
func Nearest(name string, known []string) string {
	typed := fold(name)
	best, least := "", 0
	for _, candidate := range slices.Sorted(slices.Values(known)) {
		right := fold(candidate)
		longer, shorter := max(len(typed), len(right)), min(len(typed), len(right))
		allowed := (longer + 1) / 3
		// A name cut short or given an extra word, as "iter" for "iterations", ranks after any slip of the fingers.
		cost := longer + 100
		if longer-shorter <= allowed {
			if edits := distance(typed, right); edits <= allowed && edits < longer {
				cost = edits
			}
		}
		if cost > allowed && (shorter < 3 || !overlaps(string(typed), string(right))) {
			continue
		}
		if best == "" || cost < least {
			best, least = candidate, cost
		}
	}
	return best
}

// Unknown is the error for a name that is not among the known ones. The kind is a noun, such as "option".
func Unknown(kind, name string, known []string) error {
	if nearest := Nearest(name, known); nearest != "" {
		return fmt.Errorf("unknown %s %q; did you mean %q?", kind, name, nearest)
	}
	if len(known) == 0 {
		return fmt.Errorf("unknown %s %q; there are none to choose from", kind, name)
	}
	const listed = 30
	names := slices.Compact(slices.Sorted(slices.Values(known)))
	if len(names) > listed {
		names = append(names[:listed], fmt.Sprintf("and %d more", len(names)-listed))
	}
	return fmt.Errorf("unknown %s %q; choose from: %s", kind, name, strings.Join(names, ", "))
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

func fold(name string) []rune { return []rune(separators.Replace(strings.ToLower(name))) }

func overlaps(a, b string) bool {
	return strings.HasPrefix(a, b) || strings.HasPrefix(b, a) || strings.HasSuffix(a, b) || strings.HasSuffix(b, a)
}

// distance counts the insertions, deletions, replacements and swaps of neighbours that turn a into b.
func distance(a, b []rune) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range b {
			replace := old[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
