package linalg

import (
	"math/rand/v2"

	"github.com/lisrun/lisrun/framework/linalg/internal/kernel"
)

// FillNormal fills dst with independent standard normal draws, which depend only on len(dst) and the state of rng.
func FillNormal(dst []float64, rng *rand.Rand) {
	// A long vector repays seeding a vectorised generator from rng.
	if bulk := len(dst) - len(dst)%kernel.NormalBatch; bulk >= 2*kernel.NormalBatch {
		var streams kernel.Streams
		for word := range streams {
			for lane := range streams[word] {
				streams[word][lane] = rng.Uint64()
			}
		}
		streams.Normal(dst[:bulk])
		dst = dst[bulk:]
	}
	for i := range dst {
		dst[i] = rng.NormFloat64()
	}
}
