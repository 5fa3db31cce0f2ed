package prior

import (
	"fmt"
	"math"
	"sync"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Lengths is a field's factor L as a function of its correlation length, in one set of whitened coordinates. It is made
// at nodes, evenly spaced in the logarithm of the length, as they are first needed. In the piece between two nodes it
// is the cubic through the nearest four. It is safe for concurrent use.
type Lengths struct {
	// Longest is the length beyond which there is no factor; it may be infinite.
	Longest float64

	shortest      float64 // shorter lengths all give independent values
	spacing       float64
	dim, whiteDim int
	shared        framework.Prior // if not nil, each node is this factor with its columns scaled
	build         func(length float64) (node, error)
	nodes         sync.Map // of functions that return a node, by its number
}

// node is a factor at one length: its own, or amplitudes for the shared one.
type node struct {
	own        framework.Prior
	amplitudes []float64
}

const (
	// LengthDegree is the degree of the factor, within a piece, in the logarithm of the length.
	LengthDegree = 3
	// These spacings keep the amplitude of every mode that matters right to about 0.1%. Those of a smooth kernel fall
	// far faster with the length.
	roughSpacing, smoothSpacing = 0.2, 0.05
	// nodeOffset keeps round lengths off the nodes, where the slope has a slight jump.
	nodeOffset = 0.37
)

// WhiteDim is the number of columns at every length.
func (l *Lengths) WhiteDim() int { return l.whiteDim }

// Locate gives the piece that holds a length, and how far along it that lies, from 0 to 1. Beyond the longest length,
// the error is a [*framework.Failure].
func (l *Lengths) Locate(length float64) (piece int, along float64, err error) {
	if !(length <= l.Longest && isNumber(length)) {
		return 0, 0, framework.Reject("the prior has no factor at the length %v", length)
	}
	place := math.Log(max(length, l.shortest))/l.spacing - nodeOffset
	return int(math.Floor(place)), place - math.Floor(place), nil
}

func (l *Lengths) node(number int) (node, error) {
	build, _ := l.nodes.LoadOrStore(number, sync.OnceValues(func() (node, error) {
		length := math.Exp((float64(number) + nodeOffset) * l.spacing)
		n, err := l.build(length)
		if err == nil && n.own != nil && n.own.WhiteDim() != l.whiteDim {
			err = fmt.Errorf("its factor has %d columns, not %d", n.own.WhiteDim(), l.whiteDim)
		}
		if err != nil {
			return n, fmt.Errorf("the prior at the length %.3g, which the prior of its length allows: %w", length, err)
		}
		return n, nil
	}))
	return build.(func() (node, error))()
}

// Stretched is the factor at one length, with workspace for one goroutine.
type Stretched struct {
	lengths         *Lengths
	nodes           [LengthDegree + 1]node
	weights, slopes [LengthDegree + 1]float64
	amplitudes      []float64 // for a shared factor, with their slopes
	amplitudeSlopes []float64
	field, white    []float64
}

// NewStretched returns a factor whose length has yet to be set.
func (l *Lengths) NewStretched() *Stretched {
	s := &Stretched{lengths: l, field: make([]float64, l.dim), white: make([]float64, l.whiteDim)}
	if l.shared != nil {
		s.amplitudes, s.amplitudeSlopes = make([]float64, l.whiteDim), make([]float64, l.whiteDim)
	}
	return s
}

// Set moves the factor to a place that [Lengths.Locate] gave.
func (s *Stretched) Set(piece int, along float64) (err error) {
	var amplitudes [][]float64
	for k := range s.nodes {
		if s.nodes[k], err = s.lengths.node(piece + k - 1); err != nil {
			return err
		}
		amplitudes = append(amplitudes, s.nodes[k].amplitudes)
		s.weights[k], s.slopes[k] = 1, 0
		for j := range s.nodes { // Lagrange's polynomial, and its slope by the product rule
			if j != k {
				term, slope := (along+1-float64(j))/float64(k-j), 1/float64(k-j)
				s.weights[k], s.slopes[k] = s.weights[k]*term, s.slopes[k]*term+s.weights[k]*slope
			}
		}
	}
	if s.amplitudes != nil {
		clear(s.amplitudes)
		clear(s.amplitudeSlopes)
		linalg.AddCombination(s.amplitudes, s.weights[:], amplitudes)
		linalg.AddCombination(s.amplitudeSlopes, s.slopes[:], amplitudes)
	}
	return nil
}

// Factor sets dst = Lz.
func (s *Stretched) Factor(dst, z []float64) {
	if shared := s.lengths.shared; shared != nil {
		linalg.Multiply(s.white, s.amplitudes, z)
		shared.Factor(dst, s.white)
		return
	}
	clear(dst)
	for k, n := range s.nodes {
		n.own.Factor(s.field, z)
		linalg.Axpy(dst, s.weights[k], s.field)
	}
}

// FactorTranspose sets dst = Lᵀx, and slope to its derivative by the place along the piece.
func (s *Stretched) FactorTranspose(dst, slope, x []float64) {
	if shared := s.lengths.shared; shared != nil {
		shared.FactorTranspose(s.white, x)
		linalg.Multiply(dst, s.amplitudes, s.white)
		linalg.Multiply(slope, s.amplitudeSlopes, s.white)
		return
	}
	clear(dst)
	clear(slope)
	for k, n := range s.nodes {
		n.own.FactorTranspose(s.white, x)
		linalg.Axpy(dst, s.weights[k], s.white)
		linalg.Axpy(slope, s.slopes[k], s.white)
	}
}
