package check

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/linalg"
)

const (
	// accuracy is the relative error allowed in each component of a derivative.
	accuracy = 1e-4
	// dust is the share of the largest component that any other may be off by, as the model's own round-off.
	dust = 1e-9
	// few is the most unknowns that are tested one by one.
	few = 12
)

// audit compares a claimed derivative with finite differences. One random direction would hide an error in a small
// component behind the large ones, so it tests together only components of like size, and halves a group that fails
// until one component is left.
type audit struct {
	*differences
	direction []float64
	sizes     []float64                    // of each component's share of the derivative along the direction
	claim     func(part []float64) float64 // the claimed derivative along a part of the direction

	unresolved int // components in which an error of 1% could have gone unseen
}

// discrepancy is one wrong component of a derivative.
type discrepancy struct {
	index             int
	claimed, measured float64
	step              float64
}

func (a *audit) run() *discrepancy {
	for _, group := range a.groups() {
		if wrong := a.search(group); wrong != nil {
			return wrong
		}
	}
	return nil
}

// groups sorts the components by their power of ten, largest first.
func (a *audit) groups() (groups [][]int) {
	if len(a.sizes) <= few {
		return slices.Collect(slices.Chunk(indices(len(a.sizes)), 1))
	}
	largest, decades := slices.Max(a.sizes), map[int][]int{}
	for i, size := range a.sizes {
		decade := 0
		if size < largest {
			decade = int(math.Log10(largest / max(size, dust*largest)))
		}
		decades[decade] = append(decades[decade], i)
	}
	for _, decade := range slices.Sorted(maps.Keys(decades)) {
		groups = append(groups, decades[decade])
	}
	return groups
}

func (a *audit) search(group []int) *discrepancy {
	part, smallest := only(a.direction, group...), math.Inf(1)
	for _, i := range group {
		smallest = min(smallest, a.sizes[i])
	}
	claimed := a.claim(part)
	if len(group) == 1 {
		smallest = max(smallest, math.Abs(claimed))
	}
	tolerance := max(accuracy*smallest, dust*slices.Max(a.sizes), math.SmallestNonzeroFloat64)
	measured := a.slope(part, claimed, tolerance)
	if !measured.refutes(claimed, tolerance) {
		for _, i := range group {
			// A component that is claimed to be nothing is confirmed if it is shown to be small beside the largest.
			size := a.sizes[i]
			if size == 0 {
				size = accuracy * slices.Max(a.sizes)
			}
			if !(tolerance+safety*measured.error <= size/100) {
				a.unresolved++
			}
		}
		return nil
	}
	if len(group) == 1 {
		length := a.direction[group[0]]
		return &discrepancy{group[0], claimed / length, measured.value / length, measured.step}
	}
	// Errors that are each within the accuracy can add up to more, so the search is not carried into both halves.
	halves := [2][]int{group[:len(group)/2], group[len(group)/2:]}
	first := only(a.direction, halves[0]...)
	firstClaim := a.claim(first)
	miss := a.slope(first, firstClaim, tolerance).value - firstClaim
	if math.Abs(miss) >= math.Abs(measured.value-claimed-miss) {
		return a.search(halves[0])
	}
	return a.search(halves[1])
}

// conclusion is the finding of an audit that found nothing wrong.
func (a *audit) conclusion() finding {
	switch a.unresolved {
	case 0:
		return found(passed, "agrees with finite differences in every component")
	case len(a.sizes):
		return found(unsure, "the model is too noisy or rough here for finite differences to show an error of 1%%: "+
			"a value of %.6g has noise of %.1g", a.centre, a.noise)
	}
	const agrees = "agrees with finite differences; %d of %d components are too small to show an error of 1%%"
	return found(passed, agrees, a.unresolved, len(a.sizes))
}

func (d *discrepancy) String() string {
	hint := ""
	switch ratio := d.claimed / d.measured; {
	case math.Abs(ratio+1) < 0.01:
		hint = "; the sign is flipped"
	case math.Abs(ratio-1) < 0.25:
		hint = fmt.Sprintf(", off by %.2g%%", 100*math.Abs(ratio-1))
	case ratio != 0 && d.measured != 0:
		hint = fmt.Sprintf(", a ratio of %.3g", ratio)
	}
	return fmt.Sprintf("the model gives %.7g but finite differences give %.7g%s", d.claimed, d.measured, hint)
}

func (c *checker) gradient(x []float64) (finding, error) {
	gradient := make([]float64, len(x))
	misfit, err := c.model.Gradient(gradient, x)
	if err != nil {
		return finding{}, err
	}
	a := &audit{direction: c.random(c.scale), claim: func(part []float64) float64 { return linalg.Dot(gradient, part) }}
	a.differences, a.sizes = newDifferences(c.model.Misfit, x, a.direction), absolute(times(gradient, a.direction))
	if a.err == nil && math.Abs(misfit-a.centre) > 1e-9*math.Abs(misfit)+100*a.noise {
		return found(failed, "the misfit is %.12g, but %.12g when it comes with the gradient", a.centre, misfit), nil
	}
	if wrong := a.run(); wrong != nil {
		return found(failed, "wrong in %s: %v", c.unknown(wrong.index), wrong), a.err
	}
	return a.conclusion(), a.err
}

// tangent audits a random sum of the outputs.
func (c *checker) tangent(x []float64) (finding, error) {
	weights, err := c.outputWeights(x)
	if err != nil {
		return finding{}, err
	}
	a := &audit{direction: c.random(c.scale)}
	a.differences = newDifferences(func(x []float64) (float64, error) {
		outputs, err := c.outputs(x)
		return linalg.Dot(weights, outputs), err
	}, x, a.direction)
	a.claim = func(part []float64) float64 {
		images, err := c.tangentAt(x)(part)
		if a.err == nil {
			a.err = err
		}
		return linalg.Dot(weights, images[0])
	}
	// Each share would cost a product, so all are taken to be typical: each output's weighted change is about 1.
	typical := math.Sqrt(float64(len(weights)) / float64(len(x)))
	a.sizes = slices.Repeat([]float64{typical}, len(x))
	wrong := a.run()
	if wrong == nil || a.err != nil {
		return a.conclusion(), a.err
	}
	return c.worstOutput(x, weights, wrong, wrong.step*a.direction[wrong.index])
}

// worstOutput narrows a wrong column of the Jacobian to one entry.
func (c *checker) worstOutput(x, weights []float64, wrong *discrepancy, h float64) (finding, error) {
	unit := make([]float64, len(x))
	unit[wrong.index] = 1
	var results [2][]float64
	for side, h := range []float64{h, -h} {
		var err error
		if results[side], err = c.outputs(step(x, h, unit)); err != nil {
			return finding{}, err
		}
	}
	column, err := c.tangentAt(x)(unit)
	measured := step(results[0], -1, results[1])
	floats.Scale(1/(2*h), measured)
	i := floats.MaxIdx(absolute(times(weights, step(measured, -1, column[0]))))
	wrong.claimed, wrong.measured = column[0][i], measured[i]
	return found(failed, "wrong for output %d by %s: %v", i+1, c.unknown(wrong.index), wrong), err
}

// outputWeights are random, and bring the typical change of each output to about 1, whatever its unit.
func (c *checker) outputWeights(x []float64) ([]float64, error) {
	outputs, err := c.outputs(x)
	if err != nil {
		return nil, err
	}
	images, err := c.tangentAt(x)(c.random(c.scale), c.random(c.scale), c.random(c.scale))
	sizes := make([]float64, len(outputs))
	for i := range sizes {
		sizes[i] = max(math.Abs(images[0][i]), math.Abs(images[1][i]), math.Abs(images[2][i]), 1e-6*math.Abs(outputs[i]))
	}
	// An output that is nothing but round-off must not be magnified.
	floor := 1e-8 * slices.Max(sizes)
	if floor < 1e-300 {
		floor = 1
	}
	for i, size := range sizes {
		sizes[i] = 1 / max(size, floor)
	}
	return c.random(sizes), err
}

func absolute(v []float64) []float64 {
	for i := range v {
		v[i] = math.Abs(v[i])
	}
	return v
}
