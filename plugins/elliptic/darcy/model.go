// Package darcy is steady groundwater flow in a rectangle, −∇·(κ∇p) = f, by bilinear finite elements. The unknown is
// x = log κ, constant on each cell of a grid, and the outputs are the pressure p at sensors. With its defaults it is
// the elliptic problem of Section 4 of Cui, Martin, Marzouk, Solonen and Spantini (2014).
package darcy

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/linalg/sparse"
)

const (
	// blockSize is how many right-hand sides share one pass over the factor.
	blockSize = 8
	// safeLogCondition bounds the logarithm of the condition number at which a factorisation goes unchecked. The
	// estimate, (max κ / min κ)·span², is far too high for all but contrived fields.
	safeLogCondition = 25
	// solveTolerance is the relative error beyond which a solve has failed.
	solveTolerance = 1e-6
)

type model struct {
	mesh
	grids       resampling
	description framework.Description
	sensors     [][4]nodal
	load        []float64
	held        []nodal // the nodes whose pressure is given
	heldAtOne   []nodal
	boundary    []nodal // weights of the boundary mean; nil if a side is fixed
	solver      *sparse.Solver

	// The state at the latest point.
	solved, haveFlux       bool
	permeability, pressure []float64
	flux                   []modes

	ones, cellScratch []float64
	nodeScratch       [][]float64
}

// New returns the model, which is a [framework.Forwarder], a [framework.Tangenter] and a [framework.Adjointer].
func New(c Config) (framework.Model, error) {
	if err := c.complete(); err != nil {
		return nil, err
	}
	m := &model{mesh: newMesh(&c), grids: newResampling(c.Mesh, c.ParameterGrid), description: describe(&c)}
	for k, s1 := range c.Sensors.S1 {
		m.sensors = append(m.sensors, m.interpolation(s1, c.Sensors.S2[k]))
	}
	m.load = m.integrateLoad(&c)
	held := m.fixedNodes(c.FixedHead)
	if held == nil {
		// The Lagrange multiplier of the zero boundary mean is the net inflow. Once that is taken out, the pressure is
		// known up to a constant: hold one node at zero, and subtract the boundary mean from what the sensors read.
		held, m.boundary = []nodal{{node: 0}}, m.boundaryMean()
		add(m.load, -sum(m.load), m.boundary)
	}
	var err error
	if m.solver, err = sparse.NewSolver(m.system(held)); err != nil {
		return nil, fmt.Errorf("a mesh of %d by %d cells: %w", c.Mesh[0], c.Mesh[1], err)
	}
	for _, h := range held {
		m.held, m.heldAtOne = append(m.held, h), append(m.heldAtOne, nodal{h.node, 1})
	}
	m.permeability, m.cellScratch = make([]float64, m.cells()), make([]float64, m.cells())
	m.pressure, m.flux = make([]float64, m.nodes()), make([]modes, m.cells())
	m.ones = slices.Repeat([]float64{1}, m.cells())
	return m, nil
}

func describe(c *Config) framework.Description {
	grid := &framework.Grid{Shape: slices.Clone(c.ParameterGrid)}
	for k, cells := range grid.Shape {
		step := c.Size[k] / float64(cells)
		grid.Origin, grid.Spacing = append(grid.Origin, c.Origin[k]+step/2), append(grid.Spacing, step)
	}
	geometry := &framework.Geometry{Grid: grid, Axes: []string{"s1", "s2"}, Label: "log permeability"}
	for k, s1 := range c.Sensors.S1 {
		geometry.Sites = append(geometry.Sites, []float64{s1, c.Sensors.S2[k]})
	}
	return framework.Description{Name: "elliptic", Dim: geometry.Size(), Outputs: len(geometry.Sites), Geometry: geometry}
}

func (m *model) Describe() framework.Description { return m.description }

// Flops is the number of floating-point operations in the factorisation of one Forward.
func (m *model) Flops() float64 { return m.solver.Flops() }

// Forward solves K(κ)p = f and reads the sensors.
func (m *model) Forward(dst, x []float64) error {
	m.solved, m.haveFlux = false, false
	if len(x) != m.description.Dim || len(dst) != len(m.sensors) {
		return m.lengthError(len(x), len(dst))
	}
	onMesh := m.grids.toMesh(m.cellScratch, x)
	contrast, err := checkRange(onMesh)
	if err != nil {
		_, named := checkRange(x) // by the number of the unknown
		return cmp.Or(named, err)
	}
	linalg.Exp(m.permeability, onMesh)
	if err := m.solver.Factorize(m.permeability); err != nil {
		return framework.Reject("the flow equations have no solution where log permeability spans %.3g: %v", contrast, err)
	}
	if contrast+2*math.Log(m.span()) > safeLogCondition && !m.accurate() {
		const text = "rounding spoils the pressure: log permeability spans %.3g, and the domain is %.3g cell widths long"
		return framework.Reject(text, contrast, m.span())
	}
	m.solve(m.load, m.held)
	m.observe(dst, m.pressure)
	if !linalg.Finite(dst) {
		return framework.Reject("the pressure overflows")
	}
	m.solved = true
	return nil
}

// checkRange returns max x − min x, and rejects an x for which exp overflows or loses precision.
func checkRange(x []float64) (float64, error) {
	const limit = 700
	low, high := math.Inf(1), math.Inf(-1)
	for i, v := range x {
		if v >= low && v <= high {
			continue
		}
		if !(math.Abs(v) <= limit) {
			return 0, framework.Reject("log permeability %d is %v, which is outside ±%d", i+1, v, limit)
		}
		low, high = min(low, v), max(high, v)
	}
	return high - low, nil
}

// solve sets the pressure for a load, which may be nil, and the heads of the held nodes.
func (m *model) solve(load []float64, held []nodal) {
	p := m.pressure
	if slices.ContainsFunc(held, func(h nodal) bool { return h.value != 0 }) {
		clear(p)
		add(p, 1, held)
		m.computeFlux(m.flux, m.permeability, p)
		m.inflow(p, m.flux, m.ones)
		linalg.Axpy(p[:len(load)], 1, load)
	} else {
		clear(p[copy(p, load):])
	}
	m.solver.Solve([][]float64{p})
	add(p, 1, held)
}

// accurate tests the factorisation on a known answer: with no load and a head of 1 at all held nodes, the pressure
// is 1 everywhere. Rounding acts as a leak from regions of high permeability, which this shows and a residual may not.
func (m *model) accurate() bool {
	m.solve(nil, m.heldAtOne)
	return slices.Min(m.pressure) >= 1-solveTolerance && slices.Max(m.pressure) <= 1+solveTolerance
}

// Tangent solves K(κ)δp = −K(κv)p for each v, and reads the sensors.
func (m *model) Tangent(dst [][]float64, _ []float64, v [][]float64) error {
	if err := m.linearise(v, dst); err != nil {
		return err
	}
	for first := 0; first < len(v); first += blockSize {
		block := m.scratch(min(blockSize, len(v)-first))
		for k, rhs := range block {
			m.inflow(rhs, m.flux, m.grids.toMesh(m.cellScratch, v[first+k]))
		}
		m.solver.Solve(block)
		for k, change := range block {
			m.observe(dst[first+k], change)
		}
	}
	return checkFinite(dst)
}

// Adjoint solves K(κ)λ = Bᵀw for each w, where B reads the sensors, and integrates −κ∇p·∇λ over each cell.
func (m *model) Adjoint(dst [][]float64, _ []float64, w [][]float64) error {
	if err := m.linearise(dst, w); err != nil {
		return err
	}
	for first := 0; first < len(w); first += blockSize {
		block := m.scratch(min(blockSize, len(w)-first))
		for k, rhs := range block {
			m.observeTransposed(rhs, w[first+k])
		}
		m.solver.Solve(block)
		for k, lambda := range block {
			if out := dst[first+k]; m.grids.same {
				m.work(out, m.flux, lambda)
			} else {
				m.work(m.cellScratch, m.flux, lambda)
				m.grids.toUnknowns(out, m.cellScratch)
			}
		}
	}
	return checkFinite(dst)
}

// linearise checks the arguments of a Jacobian product, and computes the flux if this is the first at its point.
func (m *model) linearise(unknowns, outputs [][]float64) error {
	if !m.solved {
		return errors.New("a Jacobian product needs a successful Forward first")
	}
	if len(unknowns) != len(outputs) {
		return fmt.Errorf("a Jacobian product has %d vectors of unknowns but %d of outputs", len(unknowns), len(outputs))
	}
	for k := range unknowns {
		if len(unknowns[k]) != m.description.Dim || len(outputs[k]) != len(m.sensors) {
			return m.lengthError(len(unknowns[k]), len(outputs[k]))
		}
	}
	if !m.haveFlux {
		m.computeFlux(m.flux, m.permeability, m.pressure)
		m.haveFlux = true
	}
	return nil
}

func (m *model) observe(dst, pressure []float64) {
	level := dot(m.boundary, pressure)
	for k := range m.sensors {
		dst[k] = dot(m.sensors[k][:], pressure) - level
	}
}

func (m *model) observeTransposed(dst, w []float64) {
	clear(dst)
	for k := range m.sensors {
		add(dst, w[k], m.sensors[k][:])
	}
	add(dst, -sum(w), m.boundary)
}

func (m *model) scratch(count int) [][]float64 {
	for len(m.nodeScratch) < count {
		m.nodeScratch = append(m.nodeScratch, make([]float64, m.nodes()))
	}
	return m.nodeScratch[:count]
}

func (m *model) lengthError(unknowns, outputs int) error {
	const text = "the model has %d unknowns and %d outputs, not %d and %d"
	return fmt.Errorf(text, m.description.Dim, len(m.sensors), unknowns, outputs)
}

func checkFinite(block [][]float64) error {
	for _, v := range block {
		if !linalg.Finite(v) {
			return framework.Reject("the derivative of the pressure is not finite")
		}
	}
	return nil
}

func sum(v []float64) float64 {
	total := 0.0
	for _, x := range v {
		total += x
	}
	return total
}
