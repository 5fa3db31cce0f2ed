package occultation

import (
	"math"

	"github.com/lisrun/lisrun/framework/linalg"
)

// pathLengths is the geometry matrix, by layers: paths[j][l] = A[l,j], the length in km of line of sight l inside
// layer j. Layers meet halfway between their centres, and the highest is symmetric about its centre.
func pathLengths(altitudes []float64, radius float64) [][]float64 {
	n := len(altitudes)
	paths := linalg.NewBlock(n, n)
	for l, tangent := range altitudes {
		below := 0.0
		for j := l; j < n; j++ {
			upper := min(j+1, n-1)
			top := altitudes[j] + (altitudes[upper]-altitudes[upper-1])/2
			chord := 2 * math.Sqrt((top-tangent)*(2*radius+top+tangent)) // (R+top)² − (R+tangent)², without cancellation
			paths[j][l], below = chord-below, chord
		}
	}
	return paths
}
