package sparse

import (
	"errors"

	"github.com/lisrun/lisrun/framework/linalg/sparse/internal/kernel"
)

// Term adds Scale·weights[Weight] to the entry at (Row, Col) and, off the diagonal, to its mirror image.
type Term struct {
	Row, Col, Weight int
	Scale            float64
}

// System describes a family of symmetric matrices that are linear in a vector of weights.
type System struct {
	Unknowns, Weights int
	Terms             []Term
	Order             [][]int
}

// Solver factorises and solves the matrices of a System.
type Solver struct {
	top      *tiled
	position []int32
	terms    []placedTerm
	x, front []kernel.Vector
}

type placedTerm struct {
	address, weight int
	scale           float64
}

// NewSolver does the symbolic work.
func NewSolver(system System) (*Solver, error) {
	p, position := newPattern(system.Unknowns, system.Order, side)
	for _, term := range system.Terms {
		p.connect(position[term.Row], position[term.Col])
	}
	top, err := newTiled(p, 1)
	if err != nil {
		return nil, err
	}
	s := &Solver{top: top, position: position, x: kernel.NewVectors(len(p.owner) / side), front: kernel.NewVectors(top.tallest)}
	for _, term := range system.Terms {
		if i, j := position[term.Row], position[term.Col]; i != absent && j != absent {
			s.terms = append(s.terms, placedTerm{top.address(i, j), term.Weight, term.Scale})
		}
	}
	return s, nil
}

// Factorize assembles and factorises the matrix with the given weights.
func (s *Solver) Factorize(weights []float64) error {
	clear(s.top.values)
	for _, term := range s.terms {
		s.top.values[term.address] += term.scale * weights[term.weight]
	}
	if s.top.factorize() != absent {
		return errors.New("the matrix is not positive definite to working precision")
	}
	return nil
}

// Solve replaces each vector b of the block by A⁻¹b.
func (s *Solver) Solve(block [][]float64) {
	x := kernel.Flat(s.x)
	for _, b := range block {
		clear(x)
		for i, at := range s.position {
			if at != absent {
				x[at] = b[i]
			}
		}
		for k := range s.top.nodes {
			s.top.forward(k, s.x, s.front)
		}
		for k := len(s.top.nodes) - 1; k >= 0; k-- {
			s.top.backward(k, s.x, s.front)
		}
		clear(b)
		for i, at := range s.position {
			if at != absent {
				b[i] = x[at]
			}
		}
	}
}
