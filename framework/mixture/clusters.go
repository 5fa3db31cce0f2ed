package mixture

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/linalg"
)

const (
	// A cluster stands alone if the log density falls by this much from its peak to every pass that leads higher.
	prominence = 1.5
	// Two components are neighbours if they share this much of a draw.
	leastShared = 0.05
)

// pass is the ground that two components share.
type pass struct {
	from, to int
	height   float64
}

// Clusters joins the components that no valley parts, and gives each the number of its cluster. A curved ridge or a
// ring is one cluster. The heights are the log density at the draws. This is clustering by persistence (Chazal, Guibas,
// Oudot and Skraba, 2013), over components in place of points.
func (m Mixture) Clusters(draws [][]float64, heights []float64) []int {
	density := m.Density()
	shared, sums := linalg.NewBlock(len(m), len(m)), linalg.NewBlock(len(m), len(m))
	for i, draw := range draws {
		density.Log(draw)
		for k, share := range density.Shares {
			linalg.Axpy(shared[k], share, density.Shares)
			linalg.Axpy(sums[k], share*heights[i], density.Shares)
		}
	}
	clusters, peaks := make([]int, len(m)), make([]float64, len(m))
	var passes []pass
	for k := range m {
		clusters[k], peaks[k] = k, floats.Sum(sums[k])/floats.Sum(shared[k])
		for j := range k {
			if shared[k][j] > leastShared {
				passes = append(passes, pass{j, k, sums[k][j] / shared[k][j]})
			}
		}
	}
	slices.SortStableFunc(passes, func(a, b pass) int { return cmp.Compare(b.height, a.height) })
	for _, p := range passes {
		from, into := clusters[p.from], clusters[p.to]
		if math.Min(peaks[from], peaks[into])-p.height < prominence {
			peaks[into] = math.Max(peaks[from], peaks[into])
			for k := range clusters {
				if clusters[k] == from {
					clusters[k] = into
				}
			}
		}
	}
	return clusters
}
