package check

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/posterior"
)

// positivity looks for negative curvature in a Krylov space, since a random vector would hide it behind the large
// positive eigenvalues. It works in units of the scale.
func (c *checker) positivity(x []float64) (finding, error) {
	const steps = 30
	ones := slices.Repeat([]float64{1}, len(x))
	var basis, images [][]float64
	for next := c.random(ones); len(basis) < min(steps, len(x)); next = slices.Clone(images[len(images)-1]) {
		for !orthonormalise(next, basis) {
			next = c.random(ones)
		}
		image, err := c.hessianAt(x)(times(next, c.scale))
		if err != nil {
			return finding{}, err
		}
		basis, images = append(basis, next), append(images, times(image[0], c.scale))
	}
	projected, asymmetry := mat.NewSymDense(len(basis), nil), 0.0
	for i := range basis {
		for j := range i + 1 {
			entry, mirror := linalg.Dot(basis[i], images[j]), linalg.Dot(basis[j], images[i])
			projected.SetSym(i, j, (entry+mirror)/2)
			asymmetry = max(asymmetry, math.Abs(entry-mirror))
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(projected, false) {
		return found(unsure, "its eigenvalues could not be computed"), nil
	}
	values := eigen.Values(nil)
	least, greatest := values[0], values[len(values)-1]
	// The asymmetry shows how inexact the products are.
	if least < -(1e-10*math.Abs(greatest) + min(safety*asymmetry, exactness*math.Abs(greatest))) {
		const negative = "the curvature is %.3g in one direction, beside a greatest of %.3g; it must never be negative"
		return found(failed, negative, least, greatest), nil
	}
	return found(passed, "no negative curvature among %d directions", len(basis)), nil
}

// orthonormalise reports whether anything was left of v.
func orthonormalise(v []float64, basis [][]float64) bool {
	before := floats.Norm(v, 2)
	for range 2 {
		for _, b := range basis {
			linalg.Axpy(v, -linalg.Dot(b, v), b)
		}
	}
	after := floats.Norm(v, 2)
	floats.Scale(1/after, v)
	return after > 1e-12*before && linalg.Finite(v)
}

// curvature compares vᵀHv with ‖Jv‖²_Γ, in whichever way that can be known.
func (c *checker) curvature(x []float64) (finding, error) {
	v := c.random(c.scale)
	image, err := c.hessianAt(x)(v)
	if err != nil {
		return finding{}, err
	}
	source, want := "JᵀΓ⁻¹J", math.NaN()
	if c.obs != nil && c.can.Forward {
		want, err = c.gaussianCurvature(x, v)
	}
	if math.IsNaN(want) && err == nil {
		source = "the Hessian of the quadratic misfit"
		want, err = c.quadraticCurvature(x, v)
	}
	switch got := linalg.Dot(v, image[0]); {
	case err != nil && !framework.IsFailure(err):
		return finding{}, err
	case math.IsNaN(want):
		const reason = "it can be compared only with a forward map and Gaussian noise, or with a quadratic misfit"
		return found(skipped, reason), nil
	case math.Abs(got-want) > 10*accuracy*math.Abs(want):
		return found(failed, "along one direction the product gives %.7g, but %s gives %.7g", got, source, want), nil
	}
	return found(passed, "agrees with %s", source), nil
}

// identity is the forward map whose misfit to data of zeros is ½‖x‖²_Γ.
type identity int

func (n identity) Describe() framework.Description {
	return framework.Description{Dim: int(n), Outputs: int(n)}
}

func (identity) Forward(dst, x []float64) error {
	copy(dst, x)
	return nil
}

// gaussianCurvature is ‖Jv‖²_Γ, or NaN if the model's misfit is not the Gaussian one of the observations.
func (c *checker) gaussianCurvature(x, v []float64) (float64, error) {
	nan, size := math.NaN(), identity(c.description.Outputs)
	centred := *c.obs
	centred.Data = make([]float64, size)
	norm, err := posterior.Bind(size, &centred)
	if err != nil {
		return nan, err
	}
	gaussian, err := posterior.Bind(size, c.obs)
	if err != nil {
		return nan, err
	}
	var own, expected [2]float64
	for k, point := range [][]float64{x, step(x, 0.1, v)} {
		outputs, err := c.outputs(point)
		if err == nil {
			own[k], err = c.model.Misfit(point)
		}
		if err == nil {
			expected[k], err = gaussian.Misfit(outputs)
		}
		if err != nil {
			return nan, err
		}
	}
	change := expected[1] - expected[0]
	if math.Abs(own[1]-own[0]-change) > exactness*math.Abs(change)+1e-12*math.Abs(own[0]) {
		return nan, nil
	}
	if c.can.Tangent {
		image, err := c.tangentAt(x)(v)
		if err != nil {
			return nan, err
		}
		half, err := norm.Misfit(image[0])
		return 2 * half, err
	}
	previous := nan
	for h := 1e-2; h > 1e-7; h /= 10 {
		ahead, errAhead := c.outputs(step(x, h, v))
		behind, errBehind := c.outputs(step(x, -h, v))
		half, err := norm.Misfit(step(ahead, -1, behind))
		if err = errors.Join(errAhead, errBehind, err); err != nil {
			return nan, err
		}
		latest := 2 * half / (4 * h * h)
		if math.Abs(latest-previous) < accuracy*latest {
			return latest, nil
		}
		previous = latest
	}
	return nan, nil
}

// quadraticCurvature is the misfit's second derivative along v if that is the same over a long stretch, or else NaN.
func (c *checker) quadraticCurvature(x, v []float64) (float64, error) {
	var f [5]float64
	for k := range f {
		var err error
		if f[k], err = c.model.Misfit(step(x, float64(k-2), v)); err != nil {
			return math.NaN(), err
		}
	}
	second := []float64{f[0] - 2*f[1] + f[2], f[1] - 2*f[2] + f[3], f[2] - 2*f[3] + f[4]}
	if slices.Max(second)-slices.Min(second)+0x1p-52*math.Abs(f[2]) >= 1e-9*second[1] {
		return math.NaN(), nil
	}
	return second[1], nil
}
