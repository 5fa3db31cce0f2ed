package hard

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/lisrun/lisrun/framework"
)

const (
	reach      = 8      // prior sds on each side
	firstCells = 30000  // about; fine enough to show every mode of the cores here
	lastCells  = 100000 // cells are halved until so many hold mass
	negligible = 20     // a fall of the log density
)

// cell is a cube in whitened coordinates, with η + ½‖z‖² at its centre.
type cell struct {
	z         [3]float64
	objective float64
}

// quadrature is the midpoint rule over at most three unknowns, on cubes that are halved where there may be mass.
func (c *Core) quadrature() Answer {
	dim := c.Prior.Dim()
	cells, width := []cell{{}}, 2.0*reach
	for pruning := false; !pruning || len(cells) < lastCells; width /= 2 {
		pruning = pruning || len(cells)<<dim >= firstCells
		if cells = c.halve(cells, width); pruning {
			cells = prune(cells, 1<<dim)
		}
	}
	least, weights, total := leastObjective(cells), make([]float64, len(cells)), 0.0
	for k, cell := range cells {
		weights[k] = math.Exp(least - cell.objective)
		total += weights[k]
	}
	a := Answer{LogEvidence: math.Log(total) - least + float64(dim)*math.Log(width/math.Sqrt(2*math.Pi))}
	values := make([]float64, len(cells))
	for i := range dim {
		for k, cell := range cells {
			values[k] = c.unknown(i, cell.z[i])
		}
		mean, sd := stat.PopMeanStdDev(values, weights)
		a.Mean, a.SD = append(a.Mean, mean), append(a.SD, sd)
	}
	return a
}

func (c *Core) unknown(i int, z float64) float64 {
	x := c.Prior.Mean()[i] + math.Sqrt(c.Prior.Variance()[i])*z
	if transformed, ok := c.Prior.(framework.TransformedPrior); ok {
		x, _ = transformed.Transform(i, x)
	}
	return x
}

// negativeLogLikelihood includes the normalising constant of Gaussian noise.
func (c *Core) negativeLogLikelihood(x, outputs []float64) (total float64) {
	if c.Forward == nil {
		return c.Misfit(x)
	}
	c.Forward(outputs, x)
	for i, y := range c.Data {
		total += (y - outputs[i]) * (y - outputs[i]) / (2 * c.NoiseSD * c.NoiseSD)
	}
	return total + float64(len(c.Data))*math.Log(c.NoiseSD*math.Sqrt(2*math.Pi))
}

func (c *Core) halve(cells []cell, width float64) (halves []cell) {
	x, outputs := make([]float64, c.Prior.Dim()), make([]float64, len(c.Data))
	for _, parent := range cells {
		for corner := range 1 << len(x) {
			child := cell{z: parent.z}
			for i := range x {
				child.z[i] += (float64(corner>>i&1) - 0.5) * width / 2
				child.objective += child.z[i] * child.z[i] / 2
				x[i] = c.unknown(i, child.z[i])
			}
			if child.objective += c.negativeLogLikelihood(x, outputs); math.IsNaN(child.objective) {
				child.objective = math.Inf(1)
			}
			halves = append(halves, child)
		}
	}
	return halves
}

func leastObjective(cells []cell) float64 {
	least := math.Inf(1)
	for _, c := range cells {
		least = min(least, c.objective)
	}
	return least
}

// prune drops families of cells that lie far above the lowest. Across a valley the root of the objective is nearly
// linear, so its spread within a family shows whether a valley may pass between their centres.
func prune(cells []cell, family int) (kept []cell) {
	least := leastObjective(cells)
	for siblings := range slices.Chunk(cells, family) {
		low, high := math.Sqrt(leastObjective(siblings)-least), 0.0
		for _, c := range siblings {
			high = max(high, math.Sqrt(c.objective-least))
		}
		if low-2*(high-low) < math.Sqrt(negligible) {
			kept = append(kept, siblings...)
		}
	}
	return kept
}
