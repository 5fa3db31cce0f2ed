package inversion

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
)

var (
	errOtherFactor = fmt.Errorf("the prior's factor is not the one that the stored results use: %w", ErrChanged)
	errOtherPrior  = errors.New("the subspace was built under a different prior, and means nothing under this one")
)

// signature recognises a prior by what it does. Stored results are in its whitened coordinates, which mean nothing
// under another mean, factor or transform. Unlike a digest, it forgives the round-off of another processor.
type signature struct {
	WhiteDim    int
	Mean, Image []float64 // μ, and Lz for one fixed z
	Transformed []float64 // the user's variables at μ + Lz, and their slopes; empty without a transform
	Frame       []float64 // with hyperparameters, the point that their coordinates were made at
}

func signatureOf(prior framework.Prior) signature {
	s := signature{WhiteDim: prior.WhiteDim(), Mean: prior.Mean(), Image: make([]float64, prior.Dim())}
	z := make([]float64, prior.WhiteDim())
	for k := range z {
		z[k] = float64(uint32(k+1)*uint32(k+7)*2654435761>>8)/(1<<23) - 1
	}
	prior.Factor(s.Image, z)
	if transformed, ok := prior.(framework.TransformedPrior); ok {
		for i := range s.Image {
			value, slope := transformed.Transform(i, s.Mean[i]+s.Image[i])
			s.Transformed = append(s.Transformed, value, slope)
		}
	}
	return s
}

// matches compares with another signature, relative to the prior's own variance.
func (s signature) matches(other signature, variance []float64) bool {
	if s.WhiteDim != other.WhiteDim || len(s.Mean) != len(other.Mean) || len(s.Image) != len(other.Image) ||
		len(s.Transformed) != len(other.Transformed) || !slices.Equal(s.Frame, other.Frame) {
		return false
	}
	for i := range s.Mean {
		allowed := 1e-5*math.Sqrt(variance[i]) + 1e-14*math.Abs(s.Mean[i])
		if !(math.Abs(s.Mean[i]-other.Mean[i]) <= allowed && math.Abs(s.Image[i]-other.Image[i]) <= allowed) {
			return false
		}
		if len(s.Transformed) == 0 {
			continue
		}
		value, slope := s.Transformed[2*i], s.Transformed[2*i+1]
		if !(math.Abs(value-other.Transformed[2*i]) <= 2*allowed*slope+1e-14*math.Abs(value)) {
			return false
		}
	}
	return true
}
