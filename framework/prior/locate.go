package prior

import (
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/mesh"
)

// locate says which unknowns each well measures.
func locate(on *framework.Geometry, given [][]float64) ([]mesh.Blend, error) {
	first, _ := on.Location(0)
	places := make([][]float64, len(given))
	for k, place := range given {
		for len(place) > len(first) && place[len(place)-1] == 0 { // a flat mesh has lost its z = 0
			place = place[:len(place)-1]
		}
		if len(place) != len(first) {
			return nil, fmt.Errorf("well %d has %d coordinates, but the geometry has %d", k+1, len(given[k]), len(first))
		}
		places[k] = place
	}
	var blends []mesh.Blend
	var problem string
	switch {
	case on.Mesh != nil:
		blends, problem = on.Mesh.Locate(places), "outside the mesh"
	case on.Grid != nil:
		blends, problem = locateOnGrid(on.Grid, places), "outside the grid, or in an inactive cell"
	default:
		blends, problem = locateAmongPoints(on.Points, places), "not near any of the points"
	}
	if k := slices.IndexFunc(blends, func(b mesh.Blend) bool { return b.Unknowns == nil }); k >= 0 {
		return nil, fmt.Errorf("well %d, at %v, is %s", k+1, given[k], problem)
	}
	return blends, nil
}

func locateOnGrid(grid *framework.Grid, places [][]float64) []mesh.Blend {
	const roundOff = 1e-6 // in cells, so that a well on the edge is inside
	blends := make([]mesh.Blend, len(places))
	for k, place := range places {
		unknown, inside := 0, true
		for axis, cells := range slices.Backward(grid.Shape) {
			along := (place[axis]-grid.Origin[axis])/grid.Spacing[axis] + 0.5
			inside = inside && along >= -roundOff && along <= float64(cells)+roundOff
			unknown = unknown*cells + min(cells-1, int(along))
		}
		if grid.Active != nil {
			unknown = slices.Index(grid.Active, unknown)
		}
		if inside && unknown >= 0 {
			blends[k] = single(unknown, 1)
		}
	}
	return blends
}

// locateAmongPoints takes the nearest point, unless the well is farther from it than several other points are.
func locateAmongPoints(points, places [][]float64) []mesh.Blend {
	const several = 8
	blends := make([]mesh.Blend, len(places))
	for k, place := range places {
		nearest, least := 0, math.Inf(1)
		for i, point := range points {
			if d := squaredDistance(point, place); d < least {
				nearest, least = i, d
			}
		}
		nearer := 0
		for _, point := range points {
			if squaredDistance(point, points[nearest]) < least {
				nearer++
			}
		}
		if nearer <= min(several, len(points)/2) {
			blends[k] = single(nearest, 1)
		}
	}
	return blends
}
