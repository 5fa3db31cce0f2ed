package darcy

import "math"

// axis is one direction of the mesh.
type axis struct {
	cells        int
	origin, step float64
}

// mesh numbers both cells and nodes with s1 fastest.
type mesh struct{ s1, s2 axis }

func newMesh(c *Config) mesh {
	along := func(k int) axis {
		return axis{c.Mesh[k], c.Origin[k], c.Size[k] / float64(c.Mesh[k])}
	}
	return mesh{along(0), along(1)}
}

func (m mesh) cells() int        { return m.s1.cells * m.s2.cells }
func (m mesh) nodes() int        { return (m.s1.cells + 1) * (m.s2.cells + 1) }
func (m mesh) node(i, j int) int { return j*(m.s1.cells+1) + i }

// span is the longer side of the domain over the shorter side of a cell.
func (m mesh) span() float64 {
	return max(float64(m.s1.cells)*m.s1.step, float64(m.s2.cells)*m.s2.step) / min(m.s1.step, m.s2.step)
}

// nodeRow is the part of a nodal vector that lies on grid line j.
func (m mesh) nodeRow(v []float64, j int) []float64 { return v[m.node(0, j):m.node(0, j+1)] }

// nodal is one entry of a sparse vector over the nodes.
type nodal struct {
	node  int
	value float64
}

func dot(entries []nodal, v []float64) float64 {
	sum := 0.0
	for _, e := range entries {
		sum += e.value * v[e.node]
	}
	return sum
}

func add(dst []float64, scale float64, entries []nodal) {
	for _, e := range entries {
		dst[e.node] += scale * e.value
	}
}

// locate gives the cell that holds s, and the fraction of the way across it.
func (a axis) locate(s float64) (cell int, fraction float64) {
	t := min(max((s-a.origin)/a.step, 0), float64(a.cells))
	cell = min(int(t), a.cells-1)
	return cell, t - float64(cell)
}

// interpolation gives the weights of bilinear interpolation at a point.
func (m mesh) interpolation(s1, s2 float64) [4]nodal {
	i, s := m.s1.locate(s1)
	j, t := m.s2.locate(s2)
	return [4]nodal{
		{m.node(i, j), (1 - s) * (1 - t)}, {m.node(i+1, j), s * (1 - t)},
		{m.node(i, j+1), (1 - s) * t}, {m.node(i+1, j+1), s * t},
	}
}

// boundaryMean gives the weights of the mean over the boundary.
func (m mesh) boundaryMean() []nodal {
	nx, ny := m.s1.cells, m.s2.cells
	perimeter := 2 * (float64(nx)*m.s1.step + float64(ny)*m.s2.step)
	var weights []nodal
	for i, length := range m.s1.uniform() {
		weights = append(weights, nodal{m.node(i, 0), length / perimeter}, nodal{m.node(i, ny), length / perimeter})
	}
	for j, length := range m.s2.uniform() {
		weights = append(weights, nodal{m.node(0, j), length / perimeter}, nodal{m.node(nx, j), length / perimeter})
	}
	return weights
}

// fixedNodes lists the nodes on fixed sides, with their heads.
func (m mesh) fixedNodes(f FixedHead) []nodal {
	var fixed []nodal
	for j := range m.s2.cells + 1 {
		for i := range m.s1.cells + 1 {
			sum, sides := 0.0, 0.0
			heads := [4]*float64{f.Left, f.Right, f.Bottom, f.Top}
			for k, on := range [4]bool{i == 0, i == m.s1.cells, j == 0, j == m.s2.cells} {
				if on && heads[k] != nil {
					sum, sides = sum+*heads[k], sides+1
				}
			}
			if sides > 0 {
				fixed = append(fixed, nodal{m.node(i, j), sum / sides})
			}
		}
	}
	return fixed
}

// integrateLoad integrates the sources and the recharge against each basis function.
func (m mesh) integrateLoad(c *Config) []float64 {
	load := make([]float64, m.nodes())
	addProduct := func(scale float64, along1, along2 []float64) {
		for j, b := range along2 {
			for i, a := range along1 {
				load[m.node(i, j)] += scale * a * b
			}
		}
	}
	for k, weight := range c.Sources.Weight {
		addProduct(weight, m.s1.gaussian(c.Sources.S1[k], *c.SourceWidth), m.s2.gaussian(c.Sources.S2[k], *c.SourceWidth))
	}
	if c.Recharge != nil {
		addProduct(*c.Recharge, m.s1.uniform(), m.s2.uniform())
	}
	return load
}

// uniform gives the integral of each hat function.
func (a axis) uniform() []float64 {
	integrals := make([]float64, a.cells+1)
	for i := range a.cells {
		integrals[i] += a.step / 2
		integrals[i+1] += a.step / 2
	}
	return integrals
}

// gaussian integrates a normal density against each hat function.
func (a axis) gaussian(centre, sd float64) []float64 {
	density := func(t float64) float64 { return math.Exp(-t*t/2) / math.Sqrt(2*math.Pi) }
	integrals, h := make([]float64, a.cells+1), a.step/sd
	for i := range a.cells {
		low := (a.origin - centre + float64(i)*a.step) / sd
		high := (a.origin - centre + float64(i+1)*a.step) / sd
		mass := (math.Erf(high/math.Sqrt2) - math.Erf(low/math.Sqrt2)) / 2
		upper := (density(low) - density(high) - low*mass) / h
		if h < 0.01 { // the closed form cancels, and three Gauss points are exact to rounding
			mass, upper = 0, 0
			for _, point := range [3][2]float64{{0.5 - math.Sqrt(0.15), 5}, {0.5, 8}, {0.5 + math.Sqrt(0.15), 5}} {
				part := point[1] / 18 * h * density(low+point[0]*h)
				mass, upper = mass+part, upper+point[0]*part
			}
		}
		// Far tails are left out: they add nothing, and subnormal numbers would slow every solve.
		if mass > 1e-100 {
			integrals[i] += mass - upper
			integrals[i+1] += upper
		}
	}
	return integrals
}
