package posterior

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// noise is the precision Γ⁻¹ of the observations, with zero rows and columns for those left out.
type noise struct {
	data    []float64 // zero where left out, so that a NaN there cannot spread
	used    []int
	weights []float64         // 1/sd², for independent noise
	factor  blas64.Triangular // U, with UᵀU the covariance of the used observations
	work    []float64
}

func newNoise(obs *framework.Observations) (*noise, error) {
	n := &noise{data: make([]float64, len(obs.Data))}
	for i, y := range obs.Data {
		if obs.Used(i) {
			n.data[i] = y
			n.used = append(n.used, i)
		}
	}
	if obs.SD != nil || len(n.used) == 0 {
		n.weights = make([]float64, len(obs.Data))
		for _, i := range n.used {
			n.weights[i] = 1 / (obs.SD[i] * obs.SD[i])
		}
		return n, nil
	}
	size, full := len(n.used), obs.Covariance
	covariance := blas64.Symmetric{N: size, Stride: size, Uplo: blas.Upper, Data: make([]float64, size*size)}
	for a, i := range n.used {
		if variance := full[i][i]; !(variance > 0) || math.IsInf(variance, 0) {
			return nil, fmt.Errorf("the noise variance of observation %d is %v; it must be positive and finite", i+1, variance)
		}
		for b, j := range n.used[:a] {
			if !(math.Abs(full[i][j]-full[j][i]) <= 1e-8*math.Sqrt(full[i][i]*full[j][j])) {
				return nil, fmt.Errorf("the noise covariance is not symmetric: row %d, column %d is %v but its mirror is %v",
					i+1, j+1, full[i][j], full[j][i])
			}
			covariance.Data[b*size+a] = full[i][j]
		}
		covariance.Data[a*size+a] = full[i][i]
	}
	var ok bool
	if n.factor, ok = lapack64.Potrf(covariance); !ok {
		return nil, errors.New("the noise covariance is not positive definite")
	}
	n.work = make([]float64, size)
	return n, nil
}

// weigh replaces r by Γ⁻¹r.
func (n *noise) weigh(r []float64) {
	if n.weights != nil {
		for i, w := range n.weights {
			r[i] *= w
		}
		return
	}
	for a, i := range n.used {
		n.work[a] = r[i]
	}
	vector := blas64.Vector{N: len(n.work), Inc: 1, Data: n.work}
	blas64.Trsv(blas.Trans, n.factor, vector)
	blas64.Trsv(blas.NoTrans, n.factor, vector)
	clear(r)
	for a, i := range n.used {
		r[i] = n.work[a]
	}
}

// misfit is ½ rᵀΓ⁻¹r for r = outputs − data. It leaves r in residual and Γ⁻¹r in weighted.
func (n *noise) misfit(weighted, residual, outputs []float64) float64 {
	linalg.Sum(residual, 1, outputs, -1, n.data)
	copy(weighted, residual)
	n.weigh(weighted)
	return 0.5 * linalg.Dot(residual, weighted)
}
