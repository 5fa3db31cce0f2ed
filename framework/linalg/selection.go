package linalg

import "slices"

// Selection lists some entries of a vector, in rising order.
type Selection []int

// Heaviest leaves out the lightest entries, as long as their weights sum to no more than the slack.
func Heaviest(weights []float64, slack float64) (kept Selection) {
	least := 0.0
	for _, least = range slices.Sorted(slices.Values(weights)) {
		if slack -= least; slack < 0 {
			break
		}
	}
	for i, weight := range weights {
		if weight >= least {
			kept = append(kept, i)
		}
	}
	return kept
}

// Take sets dst to the selected entries of whole.
func (s Selection) Take(dst, whole []float64) {
	dst = dst[:len(s)]
	for k, i := range s {
		dst[k] = whole[i]
	}
}

// Put sets the selected entries of whole to the values.
func (s Selection) Put(whole, values []float64) {
	values = values[:len(s)]
	for k, i := range s {
		whole[i] = values[k]
	}
}

// Narrow gives the selected entries of each row.
func (s Selection) Narrow(rows [][]float64) [][]float64 {
	narrow := NewBlock(len(rows), len(s))
	for k, row := range rows {
		s.Take(narrow[k], row)
	}
	return narrow
}

// Widen undoes Narrow, with zeros in the other entries.
func (s Selection) Widen(rows [][]float64, length int) [][]float64 {
	wide := NewBlock(len(rows), length)
	for k, row := range rows {
		s.Put(wide[k], row)
	}
	return wide
}
