// Package pages allocates large arrays on huge pages, where the system offers them.
package pages

// hugeFloats fill one huge page of 2 MB.
const hugeFloats = 1 << 18

// Floats returns n zeros. A pass over many megabytes on ordinary pages waits for the translation of each.
func Floats(n int) []float64 {
	data := make([]float64, n)
	if n >= 2*hugeFloats {
		adviseHuge(data)
	}
	return data
}
