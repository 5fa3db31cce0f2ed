package mixture

import (
	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/linalg"
)

// Two clusters are one if the smaller shares more than this much of its mass with the other. Equal Gaussians do so up
// to 4.5 sds apart, where the density between them falls to a sixth of its peak.
const sharedMass = 0.02

// Clusters joins the components that the draws connect, and numbers each component's cluster from 0. Clusters are
// then parted by valleys of low density; a curved ridge or a ring is one.
func (m Mixture) Clusters(draws [][]float64) []int {
	density := m.Density()
	shared := linalg.NewBlock(len(m), len(m)) // row k adds up to the mass of cluster k
	for _, draw := range draws {
		density.Log(draw)
		for k, share := range density.Shares {
			linalg.Axpy(shared[k], share, density.Shares)
		}
	}
	clusters := make([]int, len(m))
	for k := range clusters {
		clusters[k] = k
	}
	for from, into := connected(shared); from >= 0; from, into = connected(shared) {
		linalg.Axpy(shared[into], 1, shared[from])
		clear(shared[from])
		for k, row := range shared {
			row[into], row[from] = row[into]+row[from], 0
			if clusters[k] == from {
				clusters[k] = into
			}
		}
	}
	return clusters
}

// connected finds the cluster that shares the largest part of its mass with another, or gives −1 if none shares enough.
// Small clusters thus join their neighbours first.
func connected(shared [][]float64) (from, into int) {
	from, most := -1, sharedMass
	for j, row := range shared {
		mass := floats.Sum(row)
		for k, common := range row {
			if k != j && common > most*mass {
				from, into, most = j, k, common/mass
			}
		}
	}
	return from, into
}
