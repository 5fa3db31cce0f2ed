package chain

import "slices"

// Outputs holds the model's outputs at draws number 0, Stride, 2·Stride …, in bounded memory. A chain has them if its
// evaluations bring them to this process anyway.
type Outputs struct {
	Stride int
	Kept   [][]float64
	Latest []float64 // at the latest draw, for the next if its proposal is rejected
}

// A chain keeps outputs up to 2 MB, which every checkpoint rewrites, but always enough for a fit.
const (
	outputFloats  = 1 << 18
	fewestOutputs = 50
)

func (o *Outputs) add(draw int) {
	if draw%o.Stride == 0 && len(o.Kept) >= max(outputFloats/len(o.Latest), fewestOutputs) {
		o.Kept, o.Stride = everyOther(o.Kept), 2*o.Stride
	}
	if draw%o.Stride == 0 {
		o.Kept = append(o.Kept, o.Latest)
	}
}

func everyOther(arrays [][]float64) [][]float64 {
	for k := 0; k < len(arrays); k += 2 {
		arrays[k/2] = arrays[k]
	}
	return slices.Delete(arrays, ceilDiv(len(arrays), 2), len(arrays))
}

// keepOutputs takes the Gaussian point of the latest draw from the walker. A kernel that ends on its latest evaluation,
// or stays where it was, needs no run of the model for that.
func (w *walker) keepOutputs(c *Chain) error {
	draw := c.Draws - 1
	if draw == 0 && w.worker.SeesOutputs() && c.Marginal == nil {
		c.Outputs = &Outputs{Stride: 1}
	} else if c.Outputs == nil {
		return nil
	}
	stayed := draw > 0 && c.Misfit(draw) == c.Misfit(draw-1) && c.Acceptance(draw) < 1 &&
		slices.Equal(c.Coordinates(draw), c.Coordinates(draw-1))
	if !stayed {
		outputs, err := w.worker.Outputs(w.x)
		if err != nil {
			return err
		}
		c.Outputs.Latest = slices.Clone(outputs)
	}
	c.Outputs.add(draw)
	return nil
}

// HyperCoordinate is the series of hyperparameter k, counted from 0, on the scale that makes its prior a standard
// normal.
func (cs Chains) HyperCoordinate(k int) [][]float64 {
	return cs.Series(func(c *Chain, draw int) float64 { return c.Hyper[draw][k] })
}
