package prior

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/linalg/fft"
)

const (
	// splitTolerance is the covariance below which the short part is taken to have ended.
	splitTolerance = 1e-7
	// A squared exponential is interpolated to 1e-6 by leastNodes Chebyshev nodes, and nodesPerLength more for each
	// of its lengths in the interval.
	leastNodes, nodesPerLength = 5, 2.4
	// The long part has at most so many nodes in all, and along one axis.
	mostNodes, mostNodesAlong = 4096, 40
)

// splitField is for a kernel that reaches too far for a periodic embedding. Every kernel here is a mixture of squared
// exponentials, so the field is a sum of two independent ones. The short lengths end within a small torus. The long
// ones are so smooth that a few nodes can carry them.
func (b Builder) splitField(mean []float64, on *framework.Grid, sd float64, rho *correlation) (framework.Prior, error) {
	cut := shortestSmooth(on, rho)
	short, long := rho.mixture.split(cut)
	p := &sum{moments: stationary(mean, sd)}
	if variance := short(0); variance > splitTolerance {
		part, err := b.part(0, 0.5).wrap(mean, on, sd*math.Sqrt(variance), rho.with(short))
		if err != nil {
			return nil, err
		}
		p.parts = append(p.parts, part)
	}
	if variance := long(0); variance > splitTolerance {
		part, err := b.part(0.5, 1).interpolate(on, cut, sd*math.Sqrt(variance), rho.with(long))
		if err != nil {
			return nil, err
		}
		p.parts = append(p.parts, part)
	}
	return p, nil
}

// with has the same distances, and the correlation of another covariance.
func (c *correlation) with(covariance func(r float64) float64) *correlation {
	variance := covariance(0)
	radial := tabulated(func(r float64) float64 { return covariance(r) / variance })
	return &correlation{radial: radial, whiten: c.whiten, extent: c.extent}
}

// nodeCounts is how many nodes along each axis interpolate the squared exponentials from a length on.
func nodeCounts(grid *framework.Grid, rho *correlation, length float64) []float64 {
	counts := make([]float64, len(grid.Shape))
	for axis, cells := range grid.Shape {
		across := make([]float64, len(grid.Shape))
		across[axis] = float64(cells-1) * grid.Spacing[axis]
		counts[axis] = min(float64(cells), math.Ceil(leastNodes+nodesPerLength*rho.distance(across)/length))
	}
	return counts
}

// shortestSmooth is the shortest length that the nodes can carry.
func shortestSmooth(grid *framework.Grid, rho *correlation) float64 {
	const shortest, growth = 1e-9, 1.02
	length := shortest
	for {
		if counts := nodeCounts(grid, rho, length); product(counts) <= mostNodes && slices.Max(counts) <= mostNodesAlong {
			return length
		}
		length *= growth
	}
}

// wrap winds a kernel round a torus that is longer than the grid by the kernel's reach. That leaves it semidefinite.
func (b Builder) wrap(mean []float64, grid *framework.Grid, sd float64, rho *correlation) (*periodic, error) {
	t, reach, whole := newTorus(grid, rho), rho.reach(1e-9, splitTolerance), rho.radial
	rho.radial = func(r float64) float64 {
		if r > reach {
			return 0
		}
		return whole(r)
	}
	lengths := make([]float64, len(t.axes))
	for a, cells := range t.cells {
		lengths[a] = float64(cells) + reach*t.cellsPerLength(a)
	}
	if product(lengths) > math.MaxInt32 {
		return nil, fmt.Errorf("its periodic embedding would have %.3g cells", product(lengths))
	}
	t.period = fft.FastShape(ceilings(lengths))
	if err := t.requireMemory(); err != nil {
		return nil, err
	}
	row := t.firstRow(nil, t.period, b.Progress)
	return t.field(mean, sd, fft.NewSpectrum(t.period, row), product(lengths)), nil
}

// interpolated is a field on a small tensor grid of nodes, carried to the cells by polynomials along each axis.
type interpolated struct {
	nodes  factor
	basis  [][][]float64 // for each axis and node, the Lagrange polynomial at each cell
	cells  int
	spares spares
}

func (b Builder) interpolate(grid *framework.Grid, shortest, sd float64, rho *correlation) (*interpolated, error) {
	p, points := &interpolated{cells: grid.Cells()}, [][]float64{nil}
	for axis, count := range nodeCounts(grid, rho, shortest) {
		nodes := chebyshevNodes(int(count), grid.Shape[axis])
		p.basis = append(p.basis, lagrangeBasis(nodes, grid.Shape[axis]))
		var longer [][]float64
		for _, node := range nodes {
			for _, point := range points {
				longer = append(longer, append(slices.Clone(point), node*grid.Spacing[axis]))
			}
		}
		points = longer
	}
	// The nodes are symmetric, so rounding would choose among equal pivots, and differently on another processor.
	// Tiny variances of their own break the ties.
	const jitter = 1e-8
	between, random, own := rho.between(points), rand.New(rand.NewPCG(1, 1)), make([]float64, len(points))
	for i := range own {
		own[i] = 1 - jitter*random.Float64()
	}
	entry := func(i, j int) float64 {
		if i == j {
			return own[i]
		}
		return (1 - 2*jitter) * between(i, j)
	}
	var err error
	p.nodes, err = b.fromCorrelation(stationary(own, sd), slices.Repeat([]float64{sd}, len(points)), entry)
	return p, err
}

// chebyshevNodes lie among the centres 0, 1, … of some cells, and are those centres if they are as many.
func chebyshevNodes(count, cells int) []float64 {
	nodes := make([]float64, count)
	for k := range nodes {
		nodes[k] = float64(k)
		if count < cells {
			nodes[k] = float64(cells-1) * (1 - math.Cos(math.Pi*float64(k)/float64(count-1))) / 2
		}
	}
	return nodes
}

func lagrangeBasis(nodes []float64, cells int) [][]float64 {
	basis := linalg.NewBlock(len(nodes), cells)
	for k, node := range nodes {
		for cell := range cells {
			basis[k][cell] = 1
			for j, other := range nodes {
				if j != k {
					basis[k][cell] *= (float64(cell) - other) / (node - other)
				}
			}
		}
	}
	return basis
}

func (p *interpolated) Dim() int      { return p.cells }
func (p *interpolated) WhiteDim() int { return p.nodes.WhiteDim() }

// Factor takes one axis at a time from nodes to cells. Each step makes the slowest axis the fastest, so after the
// last they are in order again.
func (p *interpolated) Factor(dst, z []float64) {
	from, to := p.spares.take(p.cells), p.spares.take(p.cells)
	defer p.spares.giveBack(from)
	defer p.spares.giveBack(to)
	size := p.nodes.Dim()
	p.nodes.Factor(from[:size], z)
	for _, basis := range slices.Backward(p.basis) {
		lines, cells := size/len(basis), len(basis[0])
		size = lines * cells
		clear(to[:size])
		for line := range lines {
			for k, polynomial := range basis {
				linalg.Axpy(to[line*cells:][:cells], from[k*lines+line], polynomial)
			}
		}
		from, to = to, from
	}
	copy(dst, from)
}

func (p *interpolated) FactorTranspose(dst, x []float64) {
	from, to := p.spares.take(p.cells), p.spares.take(p.cells)
	defer p.spares.giveBack(from)
	defer p.spares.giveBack(to)
	size := copy(from, x)
	for _, basis := range p.basis {
		cells := len(basis[0])
		lines := size / cells
		size = lines * len(basis)
		for line := range lines {
			for k, polynomial := range basis {
				to[k*lines+line] = linalg.Dot(from[line*cells:][:cells], polynomial)
			}
		}
		from, to = to, from
	}
	p.nodes.FactorTranspose(dst, from[:size])
}

// sum adds independent fields.
type sum struct {
	moments
	parts  []factor
	spares spares
}

func (p *sum) WhiteDim() (columns int) {
	for _, part := range p.parts {
		columns += part.WhiteDim()
	}
	return columns
}

func (p *sum) Factor(dst, z []float64) {
	mustFit(p, dst, z)
	work := p.spares.take(len(dst))
	defer p.spares.giveBack(work)
	clear(dst)
	for _, part := range p.parts {
		part.Factor(work, z[:part.WhiteDim()])
		linalg.Axpy(dst, 1, work)
		z = z[part.WhiteDim():]
	}
}

func (p *sum) FactorTranspose(dst, x []float64) {
	mustFit(p, x, dst)
	for _, part := range p.parts {
		part.FactorTranspose(dst[:part.WhiteDim()], x)
		dst = dst[part.WhiteDim():]
	}
}
