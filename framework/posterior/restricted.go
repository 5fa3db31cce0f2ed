package posterior

import (
	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

type likelihood interface {
	framework.Misfitter
	framework.Gradienter
}

// restricted is θ ↦ η(origin + Φθ).
type restricted struct {
	likelihood  likelihood
	origin      []float64
	basis       [][]float64
	x, gradient []float64
}

func restrict(l likelihood, origin []float64, basis [][]float64) *restricted {
	return &restricted{l, origin, basis, make([]float64, len(origin)), make([]float64, len(origin))}
}

func (r *restricted) Dim() int { return len(r.basis) }

func (r *restricted) point(theta []float64) []float64 {
	copy(r.x, r.origin)
	linalg.AddCombination(r.x, theta, r.basis)
	return r.x
}

func (r *restricted) Misfit(theta []float64) (float64, error) {
	return r.likelihood.Misfit(r.point(theta))
}

func (r *restricted) Gradient(dst, theta []float64) (float64, error) {
	misfit, err := r.likelihood.Gradient(r.gradient, r.point(theta))
	if err != nil {
		return 0, err
	}
	linalg.Dots(dst, r.basis, r.gradient)
	return misfit, orNonFinite(nil, "gradient", dst)
}
