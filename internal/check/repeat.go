package check

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
)

// call is one thing that the model can do, with its result as a vector.
type call struct {
	name string
	at   func(x []float64) ([]float64, error)
}

// product is one kind of product, with vectors to apply it to.
type product struct {
	name  string
	at    func(x []float64) operator
	block [][]float64
}

func (c *checker) products() (products []product) {
	add := func(able bool, name string, at func([]float64) operator, sizes []float64) {
		if able {
			products = append(products, product{name, at, [][]float64{c.random(sizes), c.random(sizes), c.random(sizes)}})
		}
	}
	add(c.can.Tangent, "tangent", c.tangentAt, c.scale)
	add(c.can.Adjoint, "adjoint", c.adjointAt, slices.Repeat([]float64{1}, c.description.Outputs))
	add(c.can.GaussNewton, "Gauss-Newton product", c.hessianAt, c.scale)
	return products
}

func (c *checker) calls() (calls []call) {
	if c.can.Forward {
		calls = append(calls, call{"forward map", c.outputs})
	}
	if c.can.Misfit {
		calls = append(calls, call{"misfit", c.value})
	}
	if c.can.Gradient {
		calls = append(calls, call{"gradient", func(x []float64) ([]float64, error) {
			// A model that adds to its result, and does not set it, shows by what is there already.
			gradient := c.random(c.scale)
			_, err := c.model.Gradient(gradient, x)
			return gradient, err
		}})
	}
	for _, p := range c.products() {
		calls = append(calls, call{p.name, func(x []float64) ([]float64, error) {
			images, err := p.at(x)(p.block[0])
			return images[0], err
		}})
	}
	return calls
}

// gap is the greatest difference of two vectors relative to their greatest entry, and where it is.
func gap(a, b []float64) (relative float64, index int) {
	differences := absolute(step(a, -1, b))
	index = floats.MaxIdx(differences)
	largest := max(floats.Norm(a, math.Inf(1)), floats.Norm(b, math.Inf(1)), math.SmallestNonzeroFloat64)
	return differences[index] / largest, index
}

// repeatability repeats each call at once, and again after a visit elsewhere.
func (c *checker) repeatability(x []float64) (finding, error) {
	const roundOff = 1e-11
	outcome := found(passed, "equal inputs give identical results, also after a visit elsewhere")
	elsewhere := step(x, 0.1, c.random(c.scale))
	for _, call := range c.calls() {
		first, err := call.at(x)
		if err != nil {
			return finding{}, fmt.Errorf("the %s failed: %w", call.name, err)
		}
		for _, visit := range []bool{false, true} {
			when := "when repeated"
			if visit {
				when = "after a visit to another point"
				if _, err := call.at(elsewhere); err != nil && !framework.IsFailure(err) {
					return finding{}, err
				}
			}
			again, err := call.at(x)
			if err != nil {
				return finding{}, fmt.Errorf("the %s failed %s: %w", call.name, when, err)
			}
			if relative, i := gap(first, again); relative > roundOff {
				return found(failed, "value %d of the %s was %v, but %v %s", i+1, call.name, first[i], again[i], when), nil
			} else if relative > 0 {
				const drifts = "the %s changes by round-off (%.0e) %s, so a seed will not give the same draws twice"
				outcome = found(unsure, drifts, call.name, relative, when)
			}
		}
	}
	return outcome, nil
}

// blocks finds workspace that is wrongly shared between the vectors of a block.
func (c *checker) blocks(x []float64) (finding, error) {
	for _, p := range c.products() {
		together, err := p.at(x)(p.block...)
		if err != nil {
			return finding{}, err
		}
		for k, vector := range p.block {
			alone, err := p.at(x)(vector)
			if err != nil {
				return finding{}, err
			}
			if relative, i := gap(alone[0], together[k]); relative > exactness {
				const differs = "value %d of a %s is %.7g alone, but %.7g as vector %d of a block"
				return found(failed, differs, i+1, p.name, alone[0][i], together[k][i], k+1), nil
			}
		}
	}
	return found(passed, "a block of vectors gives the same products as each alone"), nil
}

// timings takes the least of several times, each at a new point, so that no cache helps. Products include the
// forward solve there.
func (c *checker) timings() finding {
	const budget, repeats = 100 * time.Millisecond, 20
	var lines []string
	for _, call := range c.calls() {
		least := time.Duration(math.MaxInt64)
		for n, begun := 0, time.Now(); n < repeats && time.Since(begun) < budget; n++ {
			x := step(c.points[0], 1e-6, c.random(c.scale))
			start := time.Now()
			if _, err := call.at(x); err == nil {
				least = min(least, time.Since(start))
			}
		}
		if least < math.MaxInt64 {
			digits := time.Duration(math.Pow10(max(0, int(math.Log10(float64(least+1)))-2)))
			lines = append(lines, fmt.Sprintf("%s %v", call.name, least.Round(digits)))
		}
	}
	return finding{"time per call", measured, strings.Join(lines, "\n")}
}
