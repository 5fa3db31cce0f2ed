package kernel

import (
	"math"
	"math/bits"
)

// NormalBatch is the number of draws that Normal makes at a time.
const NormalBatch = 2 * element

// Streams is the state of one xoshiro256++ generator (Blackman and Vigna) in each lane, to be filled with random bits.
type Streams [4][Lanes]uint64

func (s *Streams) next(lane int) uint64 {
	s0, s1, s2, s3 := s[0][lane], s[1][lane], s[2][lane]^s[0][lane], s[3][lane]^s[1][lane]
	result := bits.RotateLeft64(s0+s[3][lane], 23) + s0
	s[0][lane], s[1][lane], s[2][lane], s[3][lane] = s0^s3, s1^s2, s2^s1<<17, bits.RotateLeft64(s3, 45)
	return result
}

// Normal fills dst, whose length is a multiple of NormalBatch, by the Box-Muller transform. Radius and angle have 52
// random bits each, so the draws reach 8.5 sd. The angle covers half a turn, and one more bit chooses the half.
func (s *Streams) Normal(dst []float64) {
	mustMatch(len(dst)%NormalBatch, 0)
	if vectorised() {
		normalVector(first(dst), len(dst), s)
		return
	}
	for ; len(dst) > 0; dst = dst[element:] {
		for lane := range Lanes {
			radial, angular := s.next(lane), s.next(lane)
			radius := math.Sqrt(-2 * math.Log((float64(radial>>12)+0.5)*0x1p-52))
			sin, cos := math.Sincos(math.Pi * (float64(angular>>12)*0x1p-52 - 0.5))
			dst[lane], dst[Lanes+lane] = radius*cos*(1-float64(angular>>10&2)), radius*sin
		}
	}
}
