package darcy

// On one cell a bilinear function is a constant plus three modes that are orthogonal in energy: a slope along s1, a
// slope along s2, and a twist. So ∫∇u·∇v = Σ stiffness[k]·uₖ·vₖ over the modes. Working with differences in this way
// is cheaper than the 4×4 element matrix, and loses nothing to a large constant in the pressure.
type modes struct{ slope1, slope2, twist float64 }

// cornerModes are the modes of the basis functions of the corners (0,0), (1,0), (0,1) and (1,1).
var cornerModes = [4]modes{{-1, -1, 1}, {1, -1, -1}, {-1, 1, -1}, {1, 1, 1}}

func (m mesh) stiffness() modes {
	aspect := m.s2.step / m.s1.step
	return modes{aspect / 4, 1 / aspect / 4, (aspect + 1/aspect) / 12}
}

// elementMatrix is ∫∇φₐ·∇φᵦ over one cell, for two of its corners.
func (m mesh) elementMatrix(a, b int) float64 {
	k, u, v := m.stiffness(), cornerModes[a], cornerModes[b]
	return k.slope1*u.slope1*v.slope1 + k.slope2*u.slope2*v.slope2 + k.twist*u.twist*v.twist
}

// computeFlux sets each cell's Darcy flux −κ∇p, as modes weighted by their stiffness.
func (m mesh) computeFlux(dst []modes, permeability, pressure []float64) {
	nx, k := m.s1.cells, m.stiffness()
	for j := range m.s2.cells {
		low, high := m.nodeRow(pressure, j), m.nodeRow(pressure, j+1)
		sum, rise := high[0]+low[0], high[0]-low[0]
		out := dst[j*nx:][:nx]
		low, high = low[1:][:nx], high[1:][:nx]
		for i, kappa := range permeability[j*nx:][:nx] {
			nextSum, nextRise := high[i]+low[i], high[i]-low[i]
			along1, along2 := kappa*k.slope1*(sum-nextSum), -kappa*k.slope2*(rise+nextRise)
			out[i] = modes{along1, along2, kappa * k.twist * (rise - nextRise)}
			sum, rise = nextSum, nextRise
		}
	}
}

// inflow sets dst[n] = Σ scale[cell]·∫ flux·∇φₙ over the cells: what the scaled flux carries into each node.
func (m mesh) inflow(dst []float64, flux []modes, scale []float64) {
	nx := m.s1.cells
	clear(m.nodeRow(dst, 0))
	for j := range m.s2.cells {
		low, high := m.nodeRow(dst, j), m.nodeRow(dst, j+1)
		row, lowLeft, highLeft := flux[j*nx:][:nx], low[:nx], high[:nx]
		var along, across float64 // what the cell to the left gives to the two nodes that it shares with this one
		for i, s := range scale[j*nx:][:nx] {
			f := &row[i]
			slope1 := s * f.slope1
			both, upward := along-slope1, across+s*(f.slope2-f.twist)
			lowLeft[i] += both - upward
			highLeft[i] = both + upward
			along, across = slope1, s*(f.slope2+f.twist)
		}
		low[nx] += along - across
		high[nx] = along + across
	}
}

// work sets dst[cell] = ∫ flux·∇λ over each cell. It is the transpose of inflow as a function of scale.
func (m mesh) work(dst []float64, flux []modes, lambda []float64) {
	nx := m.s1.cells
	for j := range m.s2.cells {
		low, high := m.nodeRow(lambda, j), m.nodeRow(lambda, j+1)
		sum, rise := high[0]+low[0], high[0]-low[0]
		row, out := flux[j*nx:][:nx], dst[j*nx:][:nx]
		low, high = low[1:][:nx], high[1:][:nx]
		for i := range out {
			f, nextSum, nextRise := &row[i], high[i]+low[i], high[i]-low[i]
			out[i] = f.slope1*(nextSum-sum) + f.slope2*(nextRise+rise) + f.twist*(nextRise-rise)
			sum, rise = nextSum, nextRise
		}
	}
}
