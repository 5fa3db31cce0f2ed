package prior

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/linalg/sparse"
	"github.com/lisrun/lisrun/framework/mesh"
)

// marginLayers is by the dimension of the mesh. On a line the absorbing condition alone is exact.
var marginLayers = [...]int{1: 0, 2: 5, 3: 3}

// meshSPDE solves (1 − Δ)x = white noise by finite elements, in coordinates in which κ is 1 and the field isotropic.
func (b Builder) meshSPDE(mean []float64, on *mesh.Mesh, kernel Kernel) (framework.Prior, error) {
	welded, nodes := on.Welded()
	rho, points, err := kernel.correlationOn(welded.Points)
	if err != nil {
		return nil, err
	}
	scaled := &mesh.Mesh{Cells: welded.Cells, Dimension: on.Dimension}
	scaled.Points = rho.whitened(points, math.Sqrt(2*kernel.Smoothness))
	system := &spdeSystem{places: slices.Clone(welded.Points)}
	system.addInterior(scaled)
	system.addMargin(scaled.Boundary())
	operator, mass, err := system.matrices()
	if err != nil {
		return nil, fmt.Errorf("the prior's length %v is out of all proportion to the mesh: %w", kernel.Length, err)
	}

	groups := slices.Collect(slices.Chunk(nodes, 1)) // the nodes that make each unknown
	if on.OnCells {
		groups = welded.Cells
	}
	var wanted [][2]int
	for _, group := range groups {
		for k, i := range group {
			wanted = append(wanted, [2]int{i, i})
			for _, j := range group[:k] {
				wanted = append(wanted, [2]int{i, j})
			}
		}
	}
	field, covariances, err := b.solveNoise(operator, mass, system.places, wanted)
	if errors.Is(err, sparse.ErrIndefinite) {
		return nil, errTooLong(kernel.Length)
	} else if err != nil {
		return nil, err
	}

	p := newBlended(stationary(mean, kernel.SD), field)
	for _, group := range groups {
		count := len(group) * (len(group) + 1) / 2
		weights, variance := standardisedMean(len(group), covariances[:count])
		covariances = covariances[count:]
		// A cell's mean of its nodes has lost some variance. Scaling it all back would leave the field too smooth, and
		// of too low a rank; making it all up by independent noise would leave it too rough.
		const scaledBack = 1.0 / 3
		kept := min(1, variance+scaledBack*(1-variance))
		linalg.Sum(weights, kernel.SD*math.Sqrt(kept/variance), weights, 0, weights)
		p.add(mesh.Blend{Unknowns: group, Weights: weights})
		if on.OnCells {
			p.ownSD = append(p.ownSD, kernel.SD*math.Sqrt(1-kept))
		}
	}
	return p, nil
}

// standardisedMean gives the weights of the mean of n values that are each scaled to a unit variance, and the
// variance of that mean. The covariances are each value's variance, then its covariances with those before it.
func standardisedMean(n int, covariances []float64) (weights []float64, variance float64) {
	weights = make([]float64, n)
	for k := range weights {
		weights[k] = 1 / (float64(n) * math.Sqrt(covariances[0]))
		variance += square(weights[k]) * covariances[0]
		for j, earlier := range weights[:k] {
			variance += 2 * weights[k] * earlier * covariances[1+j]
		}
		covariances = covariances[1+k:]
	}
	return weights, variance
}

// spdeSystem collects the operator A, which is stiffness plus mass, and the covariance M of the noise.
type spdeSystem struct {
	places          [][]float64 // of each node; one in the margin has that of its foot on the boundary
	operator, noise []sparse.Entry
}

func (s *spdeSystem) addMass(i int, mass float64) {
	s.operator = append(s.operator, sparse.Entry{Row: i, Col: i, Value: mass})
	s.noise = append(s.noise, sparse.Entry{Row: i, Col: i, Value: mass})
}

// couple adds an entry of the stiffness and its mirror, and keeps the sums of the rows zero.
func (s *spdeSystem) couple(i, j int, value float64) {
	s.operator = append(s.operator,
		sparse.Entry{Row: i, Col: j, Value: value}, sparse.Entry{Row: i, Col: i, Value: -value},
		sparse.Entry{Row: j, Col: i, Value: value}, sparse.Entry{Row: j, Col: j, Value: -value})
}

func (s *spdeSystem) addInterior(m *mesh.Mesh) {
	matrices := m.Matrices()
	for i, mass := range matrices.Mass {
		if mass == 0 { // no cell uses the node, so its value is independent of the others
			mass = 1
		}
		s.addMass(i, mass)
	}
	for _, pair := range matrices.Stiffness {
		s.couple(pair.Low, pair.High, pair.Value)
	}
}

// addMargin lets the field go on beyond the boundary, which would otherwise reflect it and so lengthen the
// correlations. The margin is copies of the boundary, stacked along its normal. They exist only in the matrices, so
// they can never collide, and nothing passes across a hole or a notch. Each grows as a ball's surface would.
//
// The last copy absorbs: x′ + x = noise of variance ½ is exact for all that lies beyond it on a line.
func (s *spdeSystem) addMargin(boundary *mesh.Mesh) {
	if len(boundary.Cells) == 0 { // a closed curve or surface
		return
	}
	facets, d := boundary.Matrices(), float64(boundary.Dimension)
	var feet []int
	area := 0.0
	for i, share := range facets.Mass {
		if share > 0 {
			feet = append(feet, i)
			area += share
		}
	}
	radius := math.Pow(area/(2*d*math.Pi), 1/d) // of the circle or sphere of that length or area
	widths := marginWidths(marginLayers[boundary.Dimension+1], math.Pow(area/float64(len(feet)), 1/d))
	stretch := func(distance, power float64) float64 { return math.Pow(1+distance/radius, power) }

	layer := make([]int, len(facets.Mass)) // the node of the present copy above each foot
	for _, i := range feet {
		layer[i] = i
	}
	addSlab := func(distance, thickness float64) {
		volume, conductance := thickness*stretch(distance, d), thickness*stretch(distance, d-2)
		for _, i := range feet {
			s.addMass(layer[i], volume*facets.Mass[i])
		}
		for _, pair := range facets.Stiffness {
			s.couple(layer[pair.Low], layer[pair.High], conductance*pair.Value)
		}
	}
	distance := 0.0
	for _, width := range widths {
		addSlab(distance, width/2)
		conductance := stretch(distance, d/2) * stretch(distance+width, d/2) / width
		for _, i := range feet {
			s.couple(layer[i], len(s.places), -conductance*facets.Mass[i])
			layer[i] = len(s.places)
			s.places = append(s.places, s.places[i])
		}
		distance += width
		addSlab(distance, width/2)
	}
	addSlab(distance, 0.5)
	absorption := stretch(distance, d) * (0.5 + d/2/(radius+distance))
	for _, i := range feet {
		s.operator = append(s.operator, sparse.Entry{Row: layer[i], Col: layer[i], Value: absorption * facets.Mass[i]})
	}
}

// marginWidths grow geometrically, from about the spacing of the nodes to the distance over which the field decays.
func marginWidths(layers int, spacing float64) []float64 {
	const last = 0.7
	first := 1 / (1/spacing + 1/last)
	widths := make([]float64, layers)
	for k := range widths {
		widths[k] = first * math.Pow(last/first, float64(k)/float64(layers-1))
	}
	return widths
}

func (s *spdeSystem) matrices() (operator, noise *sparse.Symmetric, err error) {
	if operator, err = sparse.NewSymmetric(len(s.places), s.operator); err != nil {
		return nil, nil, err
	}
	noise, err = sparse.NewSymmetric(len(s.places), s.noise)
	s.operator, s.noise = nil, nil
	return operator, noise, err
}
