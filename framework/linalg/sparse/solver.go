package sparse

import (
	"slices"

	"github.com/lisrun/lisrun/framework/linalg/sparse/internal/kernel"
)

// Solver factorises and solves the matrices of one [System], again and again. NewSolver does all the symbolic work,
// and later calls allocate only for a larger block than any before. A Solver is for one goroutine at a time.
type Solver struct {
	unknowns, weights int
	top               *tiled // what is left once the part's interiors are gone
	terms             []placedTerm
	topUnknowns       []placedUnknown
	held              []int32

	part        *lanes
	partWeights []kernel.Vector
	// For each lane of each vector: the system's weight, the interior's unknown, the rim's position in the top, and
	// the Schur complement's address in the top.
	weightOf, interiorOf, rimOf, schurOf [][Copies]int32

	sides []rightSide
	front []kernel.Vector
}

type placedTerm struct {
	address, weight int
	scale           float64
}

type placedUnknown struct{ unknown, position int32 }

// rightSide holds one right-hand side by position. The top ends with a spare vector, for held unknowns.
type rightSide struct{ top, part []kernel.Vector }

// NewSolver analyses a system.
func NewSolver(system System) (*Solver, error) {
	if err := system.validate(); err != nil {
		return nil, err
	}
	s := &Solver{unknowns: system.Unknowns, weights: system.Weights}
	p, position := newPattern(system.Unknowns, system.Order, side)
	for _, term := range system.Terms {
		p.connect(position[term.Row], position[term.Col])
	}
	if system.Part != nil {
		if err := s.planPart(system.Part, p, position); err != nil {
			return nil, err
		}
	}
	layout, err := newLayout(p, 1)
	if err != nil {
		return nil, err
	}
	s.top = newTiled(layout)
	s.front = kernel.NewVectors(s.top.tallest)
	for _, term := range system.Terms {
		if i, j := position[term.Row], position[term.Col]; i != absent && j != absent {
			s.terms = append(s.terms, placedTerm{s.top.address(i, j), term.Weight, term.Scale})
		}
	}
	s.placeSchur()
	s.placeUnknowns(position)
	return s, nil
}

// planPart plans the lanes, and declares in the top's pattern that each copy leaves its rim dense.
func (s *Solver) planPart(part *Part, top *pattern, position []int32) (err error) {
	var rim []int
	for k, unknowns := range part.Unknowns {
		var positions [Copies]int32
		for c, i := range unknowns {
			positions[c] = position[i]
		}
		if slices.Max(positions[:]) != absent {
			rim, s.rimOf = append(rim, k), append(s.rimOf, positions)
		}
	}
	if s.part, err = newLanes(len(part.Unknowns), part.Order, rim, part.Terms); err != nil {
		return err
	}
	for c := range Copies {
		var clique []int32
		for _, positions := range s.rimOf {
			clique = append(clique, positions[c])
		}
		top.connect(clique...)
	}
	for _, k := range slices.Concat(part.Order...) {
		s.interiorOf = append(s.interiorOf, narrow(part.Unknowns[k]))
	}
	for _, weights := range part.Weights {
		s.weightOf = append(s.weightOf, narrow(weights))
	}
	s.partWeights = kernel.NewVectors(len(part.Weights))
	return nil
}

// placeSchur finds the address of each entry of the Schur complements. Held unknowns get spare places.
func (s *Solver) placeSchur() {
	s.schurOf = make([][Copies]int32, 0, len(s.rimOf)*(len(s.rimOf)+1)/2)
	for j, column := range s.rimOf {
		for _, row := range s.rimOf[j:] {
			var addresses [Copies]int32
			for c := range Copies {
				addresses[c] = int32(len(s.top.values) - side + len(s.schurOf)%side)
				if row[c] != absent && column[c] != absent {
					addresses[c] = int32(s.top.address(row[c], column[c]))
				}
			}
			s.schurOf = append(s.schurOf, addresses)
		}
	}
	for k := range s.rimOf {
		for c, at := range s.rimOf[k] {
			if at == absent {
				s.rimOf[k][c] = int32(len(s.top.owner))
			}
		}
	}
}

func (s *Solver) placeUnknowns(position []int32) {
	interior := make([]bool, len(position))
	for _, unknowns := range s.interiorOf {
		for _, i := range unknowns {
			interior[i] = true
		}
	}
	for i, at := range position {
		if at != absent {
			s.topUnknowns = append(s.topUnknowns, placedUnknown{int32(i), at})
		} else if !interior[i] {
			s.held = append(s.held, int32(i))
		}
	}
}

// Flops is the number of floating-point operations in a factorisation, Σ (entries in a column of L)². The zeros
// within a group count, but not the padding of vectors and tiles.
func (s *Solver) Flops() float64 {
	sum := 0.0
	for _, node := range s.top.nodes {
		sum += node.flops()
	}
	if s.part != nil {
		for _, node := range s.part.nodes[:s.part.rim] {
			sum += Copies * node.flops()
		}
	}
	return sum
}

// Factorize assembles and factorises the matrix with the given weights. It fails if that is not positive definite.
func (s *Solver) Factorize(weights []float64) error {
	weights = weights[:s.weights]
	if s.part != nil {
		gather(s.partWeights, weights, s.weightOf)
		if !s.part.factorize(s.partWeights) {
			return ErrIndefinite
		}
	}
	values := s.top.values
	clear(values)
	for _, term := range s.terms {
		values[term.address] += term.scale * weights[term.weight]
	}
	if s.part != nil {
		scatterAdd(values, s.schurOf, s.part.schur())
	}
	if s.top.factorize(nil) != absent {
		return ErrIndefinite
	}
	return nil
}

// Solve replaces each vector b of the block by A⁻¹b, where A is the matrix of the latest Factorize. The vectors
// share each pass over the factor, and a result does not depend on the others in its block.
func (s *Solver) Solve(block [][]float64) {
	for len(s.sides) < len(block) {
		s.sides = append(s.sides, rightSide{
			top:  kernel.NewVectors(len(s.top.owner)/side + 1),
			part: kernel.NewVectors(len(s.interiorOf) + len(s.rimOf)),
		})
	}
	sides, interior := s.sides[:len(block)], len(s.interiorOf)
	for k, x := range sides {
		b, top := block[k][:s.unknowns], kernel.Flat(x.top)
		gather(x.part, b, s.interiorOf)
		clear(x.part[interior:])
		clear(top)
		for _, u := range s.topUnknowns {
			top[u.position] = b[u.unknown]
		}
	}
	if s.part != nil {
		s.part.forward(sides)
	}
	s.solveTop(sides)
	if s.part != nil {
		s.part.backward(sides)
	}
	for k, x := range sides {
		b, top := block[k], kernel.Flat(x.top)
		scatter(b, s.interiorOf, x.part)
		for _, u := range s.topUnknowns {
			b[u.unknown] = top[u.position]
		}
		for _, i := range s.held {
			b[i] = 0
		}
	}
}

// solveTop takes in what the interiors have passed to their rims, and hands the solution back to the rims.
func (s *Solver) solveTop(sides []rightSide) {
	interior := len(s.interiorOf)
	for _, x := range sides {
		scatterAdd(kernel.Flat(x.top), s.rimOf, x.part[interior:])
		x.top[len(x.top)-1] = kernel.Vector{}
	}
	for k := range s.top.nodes {
		for _, x := range sides {
			s.top.forward(k, x.top, s.front)
		}
	}
	for k := len(s.top.nodes) - 1; k >= 0; k-- {
		for _, x := range sides {
			s.top.backward(k, x.top, s.front)
		}
	}
	for _, x := range sides {
		gather(x.part[interior:], kernel.Flat(x.top), s.rimOf)
	}
}

func narrow(wide [Copies]int) (indices [Copies]int32) {
	for c, i := range wide {
		indices[c] = int32(i)
	}
	return indices
}

func gather(dst []kernel.Vector, source []float64, from [][Copies]int32) {
	dst = dst[:len(from)]
	for k := range from {
		v, i := &dst[k], &from[k]
		v[0], v[1], v[2], v[3] = source[i[0]], source[i[1]], source[i[2]], source[i[3]]
		v[4], v[5], v[6], v[7] = source[i[4]], source[i[5]], source[i[6]], source[i[7]]
	}
}

func scatter(dst []float64, to [][Copies]int32, source []kernel.Vector) {
	source = source[:len(to)]
	for k := range to {
		v, i := &source[k], &to[k]
		dst[i[0]], dst[i[1]], dst[i[2]], dst[i[3]] = v[0], v[1], v[2], v[3]
		dst[i[4]], dst[i[5]], dst[i[6]], dst[i[7]] = v[4], v[5], v[6], v[7]
	}
}

func scatterAdd(dst []float64, to [][Copies]int32, source []kernel.Vector) {
	source = source[:len(to)]
	for k := range to {
		v, i := &source[k], &to[k]
		dst[i[0]] += v[0]
		dst[i[1]] += v[1]
		dst[i[2]] += v[2]
		dst[i[3]] += v[3]
		dst[i[4]] += v[4]
		dst[i[5]] += v[5]
		dst[i[6]] += v[6]
		dst[i[7]] += v[7]
	}
}
