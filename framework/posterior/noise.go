package posterior

import (
	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/internal/covariance"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Weigher is an evaluator whose likelihood is a function of the outputs, but not the Gaussian of its observations.
type Weigher interface {
	// Latest returns the outputs of the latest evaluation if that was at x, and otherwise nil.
	Latest(x []float64) []float64
	// Weigh multiplies changes of the outputs by the likelihood's Fisher information at the given outputs.
	Weigh(changes [][]float64, outputs []float64) error
}

// Restrict returns θ ↦ η(origin + Σ θₖ·basis[k]) for an evaluator that cannot leave the projection to a plugin.
func Restrict(e framework.Evaluator, origin []float64, basis [][]float64) framework.Target {
	return restrict(e, origin, basis)
}

// noise is the precision Γ⁻¹ of the observations, with zero rows and columns for those left out.
type noise struct {
	data          []float64
	used, omitted []int
	weights       []float64          // 1/sd², for independent noise
	factor        *covariance.Factor // of the used observations, for correlated noise
	work          []float64
}

func newNoise(obs *framework.Observations) (n *noise, err error) {
	n = &noise{data: make([]float64, len(obs.Data))}
	for i, y := range obs.Data {
		if obs.Used(i) {
			n.data[i] = y
			n.used = append(n.used, i)
		} else {
			n.omitted = append(n.omitted, i)
		}
	}
	if obs.SD != nil || len(n.used) == 0 {
		n.weights = make([]float64, len(obs.Data))
		for _, i := range n.used {
			n.weights[i] = 1 / (obs.SD[i] * obs.SD[i])
		}
		return n, nil
	}
	n.work = make([]float64, len(n.used))
	n.factor, err = covariance.New(obs.Covariance, n.used)
	return n, err
}

// forget clears the entries that are left out, where a NaN would survive a weight of 0.
func (n *noise) forget(r []float64) {
	for _, i := range n.omitted {
		r[i] = 0
	}
}

// weigh replaces r by Γ⁻¹r.
func (n *noise) weigh(r []float64) {
	n.forget(r)
	if n.weights != nil {
		linalg.Multiply(r, r, n.weights)
		return
	}
	for a, i := range n.used {
		n.work[a] = r[i]
	}
	n.factor.Whiten(n.work)
	n.factor.WhitenTranspose(n.work)
	for a, i := range n.used {
		r[i] = n.work[a]
	}
}

// misfit is ½ rᵀΓ⁻¹r for r = outputs − data. It leaves r in residual and Γ⁻¹r in weighted.
func (n *noise) misfit(weighted, residual, outputs []float64) float64 {
	linalg.Sum(residual, 1, outputs, -1, n.data)
	n.forget(residual)
	copy(weighted, residual)
	n.weigh(weighted)
	return 0.5 * linalg.Dot(residual, weighted)
}
