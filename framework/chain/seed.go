package chain

import (
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"
)

// Seed names a family of random streams. Every stream derives from the user's seed, its role and its number, so a
// checkpoint needs only a step count to restore the random state, and the order of work never matters.
type Seed struct{ high, low uint64 }

// NewSeed is the root of all streams of a run.
func NewSeed(seed uint64) Seed { return Seed{low: seed}.For("lisrun") }

// For derives the seed of a role.
func (s Seed) For(role string) Seed {
	input := binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, s.high), s.low)
	sum := sha256.Sum256(append(input, role...))
	return Seed{binary.LittleEndian.Uint64(sum[:]), binary.LittleEndian.Uint64(sum[8:])}
}

// Signature is a number that tells the seed from others, for a checkpoint to keep.
func (s Seed) Signature() uint64 { return mix(s.high) ^ s.low }

// Stream returns stream number i.
func (s Seed) Stream(i int) *rand.Rand {
	source := new(rand.PCG)
	s.rewind(source, i)
	return rand.New(source)
}

// rewind puts source at the start of stream i.
func (s Seed) rewind(source *rand.PCG, i int) {
	const golden = 0x9e3779b97f4a7c15 // SplitMix64's increment, 2⁶⁴ over the golden ratio
	high := mix(s.high + uint64(i)*golden)
	source.Seed(high, mix(s.low^high))
}

// mix is the SplitMix64 finaliser, a bijection that sends neighbouring inputs far apart.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
