package prior

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/mesh"
)

// Kernel is a stationary covariance SD²·ρ(r), where r = √(dᵀΣ⁻¹d)/Length for two places that are d apart.
type Kernel struct {
	// Family gives ρ: "exponential" is exp(−r), "squared-exponential" is exp(−r²/2), and "matern" is
	// 2^(1−ν)/Γ(ν)·sᵛ·Kᵥ(s) with s = √(2ν)·r.
	Family     string
	SD, Length float64
	// Smoothness is ν > 0, for the Matérn family only.
	Smoothness float64
	// Anisotropy is the positive definite Σ; nil is the identity.
	Anisotropy [][]float64
}

// correlation is a kernel made ready for one goroutine to evaluate.
type correlation struct {
	radial  func(r float64) float64
	whiten  [][]float64 // lower triangular, with r = ‖whiten·d‖
	extent  []float64   // how far the ellipsoid r = 1 reaches along each axis
	mixture mixture
}

// farthestLag is a distance at which every kernel is zero, and beyond which its square would overflow.
const farthestLag = 1e150

// distance is r for places that are d apart.
func (c *correlation) distance(d []float64) float64 {
	sum := 0.0
	for _, row := range c.whiten {
		v := 0.0
		for j, w := range row {
			v += w * d[j]
		}
		sum += v * v
	}
	return math.Sqrt(sum)
}

func (c *correlation) at(d []float64) float64 {
	if r := c.distance(d); r < farthestLag {
		return c.radial(r)
	}
	return 0
}

// reach is the first r, from least on, at which the correlation has fallen to the tolerance.
func (c *correlation) reach(least, tolerance float64) float64 {
	r := least
	for c.radial(r) > tolerance {
		r *= 1.02
	}
	return r
}

// whitened gives the points coordinates in which distances are scale·r. They start from the first point, since
// survey coordinates in the millions would lose digits.
func (c *correlation) whitened(points [][]float64, scale float64) [][]float64 {
	moved := linalg.NewBlock(len(points), len(c.whiten))
	for i, point := range points {
		for axis, row := range c.whiten {
			for j, w := range row {
				moved[i][axis] += float64(scale * w * (point[j] - points[0][j]))
			}
		}
	}
	return moved
}

// correlationOn also gives the points the coordinates that the anisotropy is for. On a flat geometry those may be
// just the ones that vary, or may include a z of 0 that was left out.
func (k Kernel) correlationOn(points [][]float64) (*correlation, [][]float64, error) {
	given, wanted := len(points[0]), len(k.Anisotropy)
	axes := mesh.VaryingAxes(points)
	if given < wanted && wanted <= 3 {
		axes = []int{0, 1, 2}[:wanted]
	}
	if wanted > 0 && wanted != given && wanted == len(axes) {
		fitted := linalg.NewBlock(len(points), wanted)
		for i, point := range points {
			for j, axis := range axes {
				if axis < given {
					fitted[i][j] = point[axis]
				}
			}
		}
		points = fitted
	}
	rho, err := k.correlation(len(points[0]))
	return rho, points, err
}

// between gives the entries of the correlation matrix of the points.
func (c *correlation) between(points [][]float64) func(i, j int) float64 {
	d := make([]float64, len(c.whiten))
	return func(i, j int) float64 {
		for axis := range d {
			d[axis] = points[i][axis] - points[j][axis]
		}
		return c.at(d)
	}
}

// axisAligned reports whether ρ is even in each coordinate by itself.
func (c *correlation) axisAligned() bool {
	for i, row := range c.whiten {
		for _, w := range row[:i] {
			if w != 0 {
				return false
			}
		}
	}
	return true
}

func (k Kernel) correlation(dimensions int) (*correlation, error) {
	switch {
	case !(k.SD > 0) || !isNumber(k.SD*k.SD):
		return nil, fmt.Errorf("the kernel's sd is %v; it must be positive and finite", k.SD)
	case !(k.Length > 0) || !isNumber(k.Length) || !isNumber(1/k.Length):
		return nil, fmt.Errorf("the kernel's length is %v; it must be positive and finite", k.Length)
	}
	radial, err := k.radial()
	if err != nil {
		return nil, err
	}
	sigma, err := k.anisotropy(dimensions)
	if err != nil {
		return nil, err
	}
	var cholesky mat.Cholesky
	var lower mat.TriDense
	if !cholesky.Factorize(sigma) {
		return nil, errors.New("the kernel's anisotropy is not positive definite")
	}
	cholesky.LTo(&lower)
	if err := lower.InverseTri(&lower); err != nil {
		return nil, errors.New("the kernel's anisotropy is singular")
	}
	c := &correlation{radial: radial, mixture: k.mixture()}
	for i := range dimensions {
		row := make([]float64, i+1)
		for j := range row {
			row[j] = lower.At(i, j) / k.Length
		}
		c.whiten, c.extent = append(c.whiten, row), append(c.extent, k.Length*math.Sqrt(sigma.At(i, i)))
	}
	return c, nil
}

func (k Kernel) radial() (func(float64) float64, error) {
	var radial func(float64) float64
	switch k.Family {
	case "matern":
		if !(k.Smoothness > 0) || !isNumber(k.Smoothness) {
			return nil, fmt.Errorf("the Matérn kernel's smoothness is %v; it must be positive and finite", k.Smoothness)
		}
		return maternCorrelation(k.Smoothness), nil
	case "exponential":
		radial = func(r float64) float64 { return math.Exp(-r) }
	case "squared-exponential":
		radial = func(r float64) float64 { return math.Exp(-r * r / 2) }
	default:
		return nil, fmt.Errorf(`the kernel is %q; it must be "exponential", "matern" or "squared-exponential"`, k.Family)
	}
	if k.Smoothness != 0 {
		return nil, fmt.Errorf(`the %s kernel takes no smoothness; only "matern" does`, k.Family)
	}
	return radial, nil
}

func (k Kernel) mixture() mixture {
	switch k.Family {
	case "exponential":
		return mixture{0.5}
	case "matern":
		return mixture{k.Smoothness}
	}
	return mixture{math.Inf(1)}
}

func (k Kernel) anisotropy(n int) (*mat.SymDense, error) {
	sigma := mat.NewSymDense(n, nil)
	if k.Anisotropy == nil {
		for i := range n {
			sigma.SetSym(i, i, 1)
		}
		return sigma, nil
	}
	needed := fmt.Sprintf("the geometry needs a %d×%d matrix", n, n)
	for _, row := range k.Anisotropy {
		if len(row) != n {
			return nil, fmt.Errorf("the kernel's anisotropy has a row of %d values, but %s", len(row), needed)
		}
	}
	if len(k.Anisotropy) != n {
		return nil, fmt.Errorf("the kernel's anisotropy has %d rows, but %s", len(k.Anisotropy), needed)
	}
	if _, err := validateMatrix(make([]float64, n), k.Anisotropy, "anisotropy"); err != nil {
		return nil, err
	}
	for i, row := range k.Anisotropy {
		for j, v := range row[:i+1] {
			sigma.SetSym(i, j, v)
		}
	}
	return sigma, nil
}
