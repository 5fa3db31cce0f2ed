// Package lengths guards the calls of a model, on either side of a plugin's connection.
package lengths

import "fmt"

// Check returns an error, which calls the vectors what, unless they all have the given length.
func Check(what string, length int, vectors ...[]float64) error {
	for _, vector := range vectors {
		if len(vector) != length {
			return fmt.Errorf("%s has %d values, but the model needs %d", what, len(vector), length)
		}
	}
	return nil
}
