package linalg

import "math/rand/v2"

// FillNormal fills dst with independent standard normal draws, which depend only on the state of rng.
func FillNormal(dst []float64, rng *rand.Rand) {
	for i := range dst {
		dst[i] = rng.NormFloat64()
	}
}
