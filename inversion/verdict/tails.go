package verdict

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// FarTails is the outcome of a search beyond the draws, for the values of an estimate that a rare region could move.
type FarTails struct {
	Heavy      []int // the values to which such a region may add much
	Light      int   // the number to which it adds little
	Unexamined []int
}

// Findings judges something estimated, which has so many values. The riskiest are examined first, so if none of those
// is heavy the rest get only a note.
func (t FarTails) Findings(about, what string, values int) []Finding {
	f := findings{about: about}
	if len(t.Heavy) > 0 {
		f.warn("%s has a tail beyond the draws%s: the data hardly rules out far larger values, and they may carry much "+
			"of the mean, which is then too low whatever its Monte Carlo error says.", what, among(len(t.Heavy), values))
		f.advise("%s%s", which(t.Heavy, values), preferMedian)
	}
	if len(t.Unexamined) > 0 {
		say := f.warn
		if t.Light > 0 && len(t.Heavy) == 0 {
			say = f.note
		}
		say("%s was not searched for a tail beyond the draws%s, for lack of calls or as the model crashed or hung out there.",
			what, among(len(t.Unexamined), values))
		f.advise("%sSuch a tail would make the mean too low.", which(t.Unexamined, values))
	}
	return f.list
}

const preferMedian = "Prefer the median, or the mean of the logarithm."

func among(count, values int) string {
	if values == 1 {
		return ""
	}
	return fmt.Sprintf(" in %d of its %d values", count, values)
}

// which is a sentence that lists values from 1, unless there is only one to speak of.
func which(indices []int, values int) string {
	const mostListed = 24
	if values == 1 || len(indices) == 0 {
		return ""
	}
	var numbers []string
	for _, i := range slices.Sorted(slices.Values(indices))[:min(len(indices), mostListed)] {
		numbers = append(numbers, strconv.Itoa(i+1))
	}
	if len(indices) > mostListed {
		numbers = append(numbers, "…")
	}
	return fmt.Sprintf("Marked as unsure in estimates.csv: %s. ", strings.Join(numbers, ", "))
}
