// Package check tests a model's derivatives, repeatability and speed before a long run.
package check

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Model tests an evaluator at the given points, in the model's own variables. The scale is a typical size of change
// in each unknown. The observations, which may be nil, let it compare a Gauss-Newton product with JᵀΓ⁻¹J.
func Model(evaluator framework.Evaluator, description framework.Description, obs *framework.Observations,
	points [][]float64, scale []float64, rng *rand.Rand) Report {
	c := &checker{model: evaluator, description: description, obs: obs, can: evaluator.Capabilities(), rng: rng}
	evaluation := c.begin(points, scale)
	evaluation.name = "evaluation"
	report := Report{[]finding{evaluation}}
	if evaluation.status == failed {
		return report
	}
	noProduct := lacks(c.can.GaussNewton, "Gauss-Newton product")
	for _, test := range []struct {
		name, skip string
		run        func(x []float64) (finding, error)
	}{
		{"repeatability", "", c.repeatability},
		{"response", "", c.response},
		{"gradient", lacks(c.can.Gradient, "gradient"), c.gradient},
		{"tangent", lacks(c.can.Tangent, "tangent"), c.tangent},
		{"adjoint identity", lacks(c.can.Tangent && c.can.Adjoint, "pair of tangent and adjoint"), c.adjointIdentity},
		{"blocks", lacks(c.can.Tangent || c.can.Adjoint || c.can.GaussNewton, "products"), c.blocks},
		{"Gauss-Newton symmetry", noProduct, c.symmetry},
		{"Gauss-Newton positivity", noProduct, c.positivity},
		{"Gauss-Newton curvature", noProduct, c.curvature},
	} {
		outcome := found(skipped, "%s", test.skip)
		if test.skip == "" {
			outcome = c.worst(test.run)
		}
		outcome.name = test.name
		report.findings = append(report.findings, outcome)
	}
	report.findings = append(report.findings, c.timings())
	return report
}

func lacks(has bool, what string) string {
	if has {
		return ""
	}
	return "the model has no " + what
}

type checker struct {
	model       framework.Evaluator
	description framework.Description
	obs         *framework.Observations // nil if not known
	can         framework.Capabilities
	points      [][]float64 // those where the model has a value
	scale       []float64
	rng         *rand.Rand
}

// begin keeps the points at which the model has a value.
func (c *checker) begin(points [][]float64, scale []float64) finding {
	if len(points) == 0 || len(scale) != c.description.Dim {
		return found(failed, "the test needs a point and a scale for each of the %d unknowns", c.description.Dim)
	}
	// An unknown that the prior fixes has no scale of its own.
	unusable := func(s float64) bool { return !(s > 0) || math.IsInf(s, 0) }
	smallest := 1.0
	if usable := slices.DeleteFunc(slices.Clone(scale), unusable); len(usable) > 0 {
		smallest = slices.Min(usable)
	}
	c.scale = slices.Clone(scale)
	for i, s := range scale {
		if unusable(s) {
			c.scale[i] = smallest
		}
	}
	var rejection error
	for i, x := range points {
		_, err := c.value(x)
		switch {
		case err == nil:
			c.points = append(c.points, x)
		case isRejection(err):
			rejection = err
		default:
			return found(failed, "at point %d: %v", i+1, err)
		}
	}
	switch len(c.points) {
	case 0:
		return found(failed, "the model rejected every point: %v", rejection)
	case len(points):
		return found(passed, "%d unknowns, at %d points", c.description.Dim, len(points))
	}
	return found(unsure, "the model rejected %d of %d points: %v", len(points)-len(c.points), len(points), rejection)
}

func isRejection(err error) bool {
	failure, ok := errors.AsType[*framework.Failure](err)
	return ok && failure.Kind == framework.Rejected
}

// worst runs a test at each point until it fails.
func (c *checker) worst(test func(x []float64) (finding, error)) (worst finding) {
	for i, x := range c.points {
		outcome, err := test(x)
		if err != nil {
			return found(failed, "%v", err)
		}
		if i == 0 || outcome.status > worst.status {
			worst = outcome
		}
		if worst.status == failed {
			break
		}
	}
	return worst
}

// value is the misfit, or the outputs of a model without one.
func (c *checker) value(x []float64) ([]float64, error) {
	if !c.can.Misfit {
		return c.outputs(x)
	}
	misfit, err := c.model.Misfit(x)
	return []float64{misfit}, err
}

func (c *checker) outputs(x []float64) ([]float64, error) {
	outputs := make([]float64, c.description.Outputs)
	return outputs, c.model.Forward(outputs, x)
}

// operator is a product at a fixed point.
type operator func(block ...[]float64) ([][]float64, error)

func productAt(apply func(dst [][]float64, x []float64, block [][]float64) error, x []float64, length int) operator {
	return func(block ...[]float64) ([][]float64, error) {
		dst := linalg.NewBlock(len(block), length)
		return dst, apply(dst, x, block)
	}
}

func (c *checker) tangentAt(x []float64) operator {
	return productAt(c.model.Tangent, x, c.description.Outputs)
}

func (c *checker) adjointAt(x []float64) operator {
	return productAt(c.model.Adjoint, x, c.description.Dim)
}

func (c *checker) hessianAt(x []float64) operator {
	return productAt(c.model.GaussNewton, x, c.description.Dim)
}

// random gives each entry a random sign and at least half its size, so that none is hidden and no two cancel.
func (c *checker) random(sizes []float64) []float64 {
	v := make([]float64, len(sizes))
	for i, size := range sizes {
		v[i] = math.Copysign(size*(1+c.rng.Float64())/2, c.rng.Float64()-0.5)
	}
	return v
}

func (c *checker) unknown(i int) string {
	if len(c.description.Names) > i {
		return fmt.Sprintf("unknown %d (%s)", i+1, c.description.Names[i])
	}
	return fmt.Sprintf("unknown %d", i+1)
}

// step is x + h·d.
func step(x []float64, h float64, d []float64) []float64 {
	moved := make([]float64, len(x))
	linalg.Sum(moved, 1, x, h, d)
	return moved
}

// only zeroes all entries but the chosen ones.
func only(v []float64, chosen ...int) []float64 {
	masked := make([]float64, len(v))
	for _, i := range chosen {
		masked[i] = v[i]
	}
	return masked
}

func indices(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

// times multiplies entry by entry.
func times(a, b []float64) []float64 {
	product := make([]float64, len(a))
	for i := range a {
		product[i] = a[i] * b[i]
	}
	return product
}
