package check

import (
	"slices"

	"github.com/lisrun/lisrun/framework"
)

// Moves in prior sds: the usual step of finite differences, and larger ones.
var responseSteps = []float64{1e-4, 1e-2, 0.3, 1, 3}

// response finds the smallest move that changes the model's value.
func (c *checker) response(x []float64) (finding, error) {
	here, err := c.value(x)
	if err != nil {
		return finding{}, err
	}
	for k, size := range responseSteps {
		direction := c.random(c.scale)
		for _, move := range []float64{size, -size} {
			there, err := c.value(step(x, move, direction))
			switch {
			case framework.IsFailure(err) && k > 0:
				return found(unsure, "the output stays the same up to a move of %g prior sds, where the model fails", size), nil
			case err != nil && !framework.IsFailure(err):
				return finding{}, err
			case err == nil && slices.Equal(here, there):
			case k == 0:
				return found(passed, "the output changes with the unknowns"), nil
			case c.can.Gradient:
				return found(unsure, "the output changes only for a move of %g prior sds: it is rounded or flat", size), nil
			default:
				return found(unsure, "the output changes only for a move of %g prior sds: it is rounded or flat, so finite "+
					"differences need a larger difference_step, which a run chooses unless you set it", size), nil
			}
		}
	}
	return found(failed, "the output did not change with the unknowns, so a run would return the prior"), nil
}
