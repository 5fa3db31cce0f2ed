package sparse

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework/linalg/sparse/internal/kernel"
)

// Copies is the number of times that a Part occurs in its System.
const Copies = kernel.Width

// Term adds Scale·weights[Weight] to the entry at (Row, Col) and, off the diagonal, to its mirror image.
type Term struct {
	Row, Col, Weight int
	Scale            float64
}

// System describes symmetric matrices that are linear in a vector of weights, as a stiffness matrix is linear in
// the coefficients of its cells.
type System struct {
	Unknowns, Weights int
	Terms             []Term
	// Order is the order of elimination, in groups. A group is treated as dense, so the best groups are the
	// separators and small leaves of a nested dissection: see [DissectGrid]. An unknown that is neither here nor in
	// the interior of a copy of the Part is held at zero, and its equation is dropped.
	Order [][]int
	// Part, if there is one, adds to Terms, and is eliminated before Order.
	Part *Part
}

// Part is a substructure that occurs [Copies] times, such as a strip of a regular mesh. Its copies are factorised
// side by side in the lanes of the processor's vectors, which is several times as fast as one after another.
type Part struct {
	// Terms and Order use the part's own numbers for unknowns and weights. The unknowns in Order are its interior,
	// which nothing outside one copy may touch.
	Terms []Term
	Order [][]int
	// Unknowns and Weights give, for each of the part's own numbers, the System's number in every copy.
	Unknowns, Weights [][Copies]int
}

// validate is all that stands between a caller's indices and the assembly, which checks none.
func (s *System) validate() error {
	if s.Unknowns < 0 || s.Weights < 0 || max(s.Unknowns, s.Weights) > math.MaxInt32/Copies {
		return fmt.Errorf("a system of %d unknowns and %d weights is out of range", s.Unknowns, s.Weights)
	}
	eliminated, err := checkTermsAndOrder(s.Terms, s.Order, s.Unknowns, s.Weights)
	if err != nil || s.Part == nil {
		return err
	}
	p := s.Part
	interior, err := checkTermsAndOrder(p.Terms, p.Order, len(p.Unknowns), len(p.Weights))
	if err != nil {
		return fmt.Errorf("in the part, %w", err)
	}
	if !slices.Contains(interior, true) {
		return errors.New("the part has no interior")
	}
	for k, weights := range p.Weights {
		if slices.Min(weights[:]) < 0 || slices.Max(weights[:]) >= s.Weights {
			return fmt.Errorf("weight %d of the part stands for one outside the system", k+1)
		}
	}
	// uses counts the appearances of each unknown; lastCopy finds one that appears twice in a copy.
	uses, lastCopy := make([]int32, s.Unknowns), make([]int8, s.Unknowns)
	for c := range Copies {
		for k := range p.Unknowns {
			i := p.Unknowns[k][c]
			if i < 0 || i >= s.Unknowns || lastCopy[i] == int8(c+1) {
				return fmt.Errorf("unknown %d of copy %d of the part is outside the system, or repeats another", k+1, c+1)
			}
			uses[i], lastCopy[i] = uses[i]+1, int8(c+1)
		}
	}
	for _, term := range s.Terms {
		uses[term.Row], uses[term.Col] = 2, 2
	}
	for k, unknowns := range p.Unknowns {
		for _, i := range unknowns {
			if interior[k] && (uses[i] > 1 || eliminated[i]) {
				return fmt.Errorf("unknown %d is in the interior of a copy of the part, but is used outside it", i+1)
			}
		}
	}
	return nil
}

// checkTermsAndOrder also reports which unknowns are in the order.
func checkTermsAndOrder(terms []Term, order [][]int, unknowns, weights int) ([]bool, error) {
	for k, t := range terms {
		if min(t.Row, t.Col, t.Weight) < 0 || max(t.Row, t.Col) >= unknowns || t.Weight >= weights {
			return nil, fmt.Errorf("term %d is outside the %d unknowns and %d weights", k+1, unknowns, weights)
		}
	}
	ordered := make([]bool, unknowns)
	for k, group := range order {
		for _, i := range group {
			if i < 0 || i >= unknowns || ordered[i] {
				return nil, fmt.Errorf("group %d of the order has unknown %d, which is repeated or out of range", k+1, i+1)
			}
			ordered[i] = true
		}
	}
	return ordered, nil
}
