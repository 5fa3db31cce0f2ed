package surrogate

import (
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg"
)

// A Gaussian cannot see a second mode. The commonest is a mirror image, where the model does not tell the sign of
// something, so each later batch has two probes along one direction: at the prior mean, and as far again beyond it.
type probe int

const (
	noProbe probe = iota
	halfway
	mirrored
)

const (
	// probeAfter so many runs, when the directions are roughly known.
	probeAfter = 4 * firstBatch
	// probedDirections, those in which the model bends most, take turns.
	probedDirections = 2
	// ridgeHeight is the misfit by which a ridge stands above both its sides.
	ridgeHeight = 3
)

// placeProbes takes the first two points of a batch, if a ridge could lie in the direction whose turn it is.
func (g *gaussian) placeProbes(points [][]float64, draws []draw) {
	if len(g.fit.runs) < probeAfter || g.Rank() == 0 {
		return
	}
	bends, err := linalg.EigenSymmetric(gram(product(g.rotation, g.noise.covariance), g.rotation))
	if err != nil { // the batch does without
		return
	}
	// This is the direction that changes a bent combination of the residuals, and leaves the others alone.
	turn := g.fit.runs[len(g.fit.runs)-1].batch
	direction := bends.Vectors[turn%min(probedDirections, g.Rank())]
	for j, information := range g.information {
		direction[j] *= math.Sqrt(information) / (1 + information)
	}
	scale(direction, linalg.Dot(direction, g.mean)/linalg.Dot(direction, direction))
	if meanSquare(direction, g.information)/2 < 2*ridgeHeight {
		return
	}
	centre, offset := g.moments().mean, combine(direction, g.Basis)
	for i, p := range []probe{halfway, mirrored} {
		linalg.Sum(points[i], 1, centre, -float64(i+1), offset)
		draws[i] = draw{scout: true, probe: p}
	}
}

// foldsBack reports whether any pair of probes has crossed a ridge.
func (t *table) foldsBack() bool {
	centre, residuals := apply(t.residuals, t.shares), transpose(t.residuals)
	for i, r := range t.runs[1:] {
		if before := t.runs[i]; r.probe == mirrored && before.probe == halfway && before.batch == r.batch {
			if crossesRidge(centre, residuals[i], residuals[i+1]) {
				return true
			}
		}
	}
	return false
}

// crossesRidge takes the residuals at three evenly spaced points of a line. The combination of them that bends must go
// out further than the others do, and then come back. Since the line is never quite right, those others keep going.
func crossesRidge(start, middle, end []float64) bool {
	out, far, bend := slices.Clone(middle), slices.Clone(end), make([]float64, len(start))
	linalg.Axpy(out, -1, start)
	linalg.Axpy(far, -1, start)
	linalg.Sum(bend, 1, far, -2, out)
	scale(bend, 1/math.Sqrt(linalg.Dot(bend, bend)))
	ridge, beyond := math.Pow(linalg.Dot(bend, out), 2), math.Pow(linalg.Dot(bend, far), 2)
	return ridge/2 > ridgeHeight && 2*ridge > linalg.Dot(out, out) && beyond < ridge/2
}
