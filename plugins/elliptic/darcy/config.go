package darcy

import (
	"errors"
	"fmt"
	"math"

	"github.com/lisrun/lisrun/framework/memory"
)

// longestCell bounds the ratio of a cell's sides. Its conductances along and across differ by the square of that.
const longestCell = 1e4

// Config sets up the model. Only Sensors must be given.
type Config struct {
	Mesh    []int     `json:"mesh"`   // cells along s1 and s2; 120 by 40
	Size    []float64 `json:"size"`   // of the rectangle; 3 by 1
	Origin  []float64 `json:"origin"` // its lower left corner; (0, 0)
	Sensors Sensors   `json:"sensors"`
	// Sources are the paper's, of weights 1, 2, 3 and −6 in the four corners, unless there is recharge or a fixed head.
	Sources     *Sources  `json:"sources"`
	SourceWidth *float64  `json:"source_width"` // standard deviation of each source; 0.05
	Recharge    *float64  `json:"recharge"`     // uniform inflow for each unit of area
	FixedHead   FixedHead `json:"fixed_head"`
	// ParameterGrid is the grid of the unknowns. It is the mesh by default. Along each axis it divides the mesh,
	// or the mesh divides it and averages the unknowns.
	ParameterGrid []int `json:"parameter_grid"`
}

// Sensors are the points at which the pressure is read.
type Sensors struct {
	S1 []float64 `json:"s1"`
	S2 []float64 `json:"s2"`
}

// Sources are Gaussians of total inflow Weight, cut off by the domain.
type Sources struct {
	S1     []float64 `json:"s1"`
	S2     []float64 `json:"s2"`
	Weight []float64 `json:"weight"`
}

// FixedHead holds the pressure on some sides, and no water crosses the others. A corner between two fixed sides
// takes their mean. If no side is fixed, the mean pressure over the boundary is zero, and any net inflow leaves
// evenly through the boundary.
type FixedHead struct {
	Left   *float64 `json:"left"`
	Right  *float64 `json:"right"`
	Bottom *float64 `json:"bottom"`
	Top    *float64 `json:"top"`
}

func (f FixedHead) any() bool { return f != FixedHead{} }

// complete checks the configuration and fills in its defaults.
func (c *Config) complete() error {
	if err := c.completeGrids(); err != nil {
		return err
	}
	if c.SourceWidth == nil {
		c.SourceWidth = new(0.05)
	}
	if width := *c.SourceWidth; !(width > 0) || !finite(width) {
		return fmt.Errorf("source_width is %v; it must be positive and finite", width)
	}
	names := []string{"recharge", "fixed_head.left", "fixed_head.right", "fixed_head.bottom", "fixed_head.top"}
	head := c.FixedHead
	for k, value := range []*float64{c.Recharge, head.Left, head.Right, head.Bottom, head.Top} {
		if value != nil && !finite(*value) {
			return fmt.Errorf("%s is %v; it must be finite", names[k], *value)
		}
	}
	if err := c.checkPoints("sensor", c.Sensors.S1, c.Sensors.S2); err != nil {
		return err
	}
	if len(c.Sensors.S1) == 0 {
		return errors.New("there are no sensors; give sensors = { s1 = {...}, s2 = {...} }")
	}
	return c.completeSources()
}

func (c *Config) completeGrids() error {
	if c.Mesh == nil {
		c.Mesh = []int{120, 40}
	}
	if c.Size == nil {
		c.Size = []float64{3, 1}
	}
	if c.Origin == nil {
		c.Origin = []float64{0, 0}
	}
	if c.ParameterGrid == nil {
		c.ParameterGrid = c.Mesh
	}
	mesh, grid := c.Mesh, c.ParameterGrid
	switch {
	case len(mesh) != 2 || mesh[0] < 1 || mesh[1] < 1:
		return fmt.Errorf("mesh is %v; it must be two positive numbers of cells", mesh)
	case len(c.Size) != 2 || !(min(c.Size[0], c.Size[1]) >= 1e-100 && max(c.Size[0], c.Size[1]) <= 1e100):
		return fmt.Errorf("size is %v; it must be two lengths between 1e-100 and 1e100", c.Size)
	case len(c.Origin) != 2 || !finite(c.Origin[0]) || !finite(c.Origin[1]):
		return fmt.Errorf("origin is %v; it must be two finite coordinates", c.Origin)
	case len(grid) != 2 || !nested(mesh[0], grid[0]) || !nested(mesh[1], grid[1]):
		const text = "parameter_grid is %v; it must be two numbers of cells that divide the mesh %v, or are multiples of it"
		return fmt.Errorf(text, grid, mesh)
	}
	const bytesPerUnknown = 32 // a point, a gradient, and the requests that carry them
	bytes := bytesNeeded(mesh[0], mesh[1]) + bytesPerUnknown*float64(grid[0])*float64(grid[1])
	what := fmt.Sprintf("a mesh of %d by %d cells", mesh[0], mesh[1])
	if grid[0] > mesh[0] || grid[1] > mesh[1] {
		what = fmt.Sprintf("a parameter_grid of %d by %d cells", grid[0], grid[1])
	}
	if err := memory.Require(bytes, what); err != nil {
		return err
	}
	aspect := c.Size[0] / c.Size[1] * float64(mesh[1]) / float64(mesh[0])
	if aspect = max(aspect, 1/aspect); aspect > longestCell {
		const text = "mesh %v on size %v makes cells %.3g times as long as they are wide; " +
			"beyond %g, rounding spoils the flow along them"
		return fmt.Errorf(text, mesh, c.Size, aspect, longestCell)
	}
	return nil
}

func nested(cells, others int) bool { return others > 0 && max(cells, others)%min(cells, others) == 0 }

func (c *Config) completeSources() error {
	if c.Sources == nil {
		c.Sources = &Sources{}
		if c.Recharge == nil && !c.FixedHead.any() {
			left, bottom := c.Origin[0], c.Origin[1]
			right, top := left+c.Size[0], bottom+c.Size[1]
			c.Sources = &Sources{
				S1:     []float64{left, right, right, left},
				S2:     []float64{bottom, bottom, top, top},
				Weight: []float64{1, 2, 3, -6},
			}
		}
	}
	if err := c.checkPoints("source", c.Sources.S1, c.Sources.S2); err != nil {
		return err
	}
	if len(c.Sources.Weight) != len(c.Sources.S1) {
		return fmt.Errorf("sources has %d values of s1 but %d of weight", len(c.Sources.S1), len(c.Sources.Weight))
	}
	for k, weight := range c.Sources.Weight {
		if !finite(weight) {
			return fmt.Errorf("source %d has weight %v; it must be finite", k+1, weight)
		}
	}
	return nil
}

func (c *Config) checkPoints(kind string, s1, s2 []float64) error {
	if len(s1) != len(s2) {
		return fmt.Errorf("%ss has %d values of s1 but %d of s2", kind, len(s1), len(s2))
	}
	for k := range s1 {
		for axis, s := range [2]float64{s1[k], s2[k]} {
			if !finite(s) {
				return fmt.Errorf("%s %d has s%d = %v; it must be finite", kind, k+1, axis+1, s)
			}
			// A point that rounding has put just outside is on the boundary.
			low, size := c.Origin[axis], c.Size[axis]
			if slack := 1e-12*size + 1e-15*math.Abs(low); s < low-slack || s > low+size+slack {
				return fmt.Errorf("%s %d at (%v, %v) is outside the domain [%v, %v] × [%v, %v]", kind, k+1, s1[k], s2[k],
					c.Origin[0], c.Origin[0]+c.Size[0], c.Origin[1], c.Origin[1]+c.Size[1])
			}
		}
	}
	return nil
}

func finite(v float64) bool { return v-v == 0 }
