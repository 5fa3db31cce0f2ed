// Package covariance factors a dense covariance matrix, without pivoting. Its messages speak of noise.
package covariance

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
)

// asymmetry is the round-off allowed between a correlation and its mirror.
const asymmetry = 1e-8

// Factor is U, with UᵀU the covariance.
type Factor struct{ upper blas64.Triangular }

// New factors the given rows and columns of a matrix. Messages count from 1.
func New(full [][]float64, used []int) (*Factor, error) {
	size := len(used)
	part := blas64.Symmetric{N: size, Stride: size, Uplo: blas.Upper, Data: make([]float64, size*size)}
	for a, i := range used {
		variance := full[i][i]
		if !(variance > 0) || math.IsInf(variance, 0) {
			return nil, fmt.Errorf("the noise variance of observation %d is %v; it must be positive and finite", i+1, variance)
		}
		for b, j := range used[:a] {
			if !(math.Abs(full[i][j]-full[j][i]) <= asymmetry*math.Sqrt(variance*full[j][j])) {
				return nil, fmt.Errorf("the noise covariance is not symmetric: row %d, column %d is %v but its mirror is %v",
					i+1, j+1, full[i][j], full[j][i])
			}
			part.Data[b*size+a] = full[i][j]
		}
		part.Data[a*size+a] = variance
	}
	upper, ok := lapack64.Potrf(part)
	if !ok {
		return nil, errors.New("the noise covariance is not positive definite")
	}
	return &Factor{upper}, nil
}

func vector(v []float64) blas64.Vector { return blas64.Vector{N: len(v), Inc: 1, Data: v} }

// Whiten replaces v by U⁻ᵀv.
func (f *Factor) Whiten(v []float64) { blas64.Trsv(blas.Trans, f.upper, vector(v)) }

// WhitenTranspose replaces v by U⁻¹v.
func (f *Factor) WhitenTranspose(v []float64) { blas64.Trsv(blas.NoTrans, f.upper, vector(v)) }

// Colour replaces v by Uᵀv.
func (f *Factor) Colour(v []float64) { blas64.Trmv(blas.Trans, f.upper, vector(v)) }

// LogDeterminant is log det U.
func (f *Factor) LogDeterminant() (sum float64) {
	for k := range f.upper.N {
		sum += math.Log(f.upper.Data[k*f.upper.Stride+k])
	}
	return sum
}

// Row is row i of U, from the diagonal on.
func (f *Factor) Row(i int) []float64 { return f.upper.Data[i*f.upper.Stride:][i:f.upper.N] }
