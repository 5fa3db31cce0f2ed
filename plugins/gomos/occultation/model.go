// Package occultation is the GOMOS model of Section 5 of the paper: starlight that crosses spherical layers of gases
// is dimmed by Beer's law, T = exp(−C·Bᵀ·Aᵀ), with cross-sections C, densities B = exp(x) and path lengths A.
//
// The map is applied in two stages, so the Kronecker product A⊗C is never formed: from densities to the column of
// each gas along each line of sight, then from the columns of one line to its spectrum. Outputs have the wavelength
// fastest.
package occultation

import (
	"fmt"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/memory"
)

type model struct {
	profiles                  *framework.Profiles
	gases, lines, wavelengths int         // there are as many layers as lines of sight
	paths                     [][]float64 // by layer, then line
	extinction                [][]float64 // minus the cross-sections, by gas, then wavelength

	at      []float64   // the point to which density and columns belong; empty if none
	density []float64   // exp(x)
	columns [][]float64 // by gas, then line

	likelihood

	// Workspace.
	unknowns          []float64
	byLayer, byLine   [][]float64 // by gas first
	perGas, perGasOut []float64
	spectrum, product []float64
}

// New returns the model. It has a forward map with both Jacobian products and, for independent noise, a faster
// likelihood of its own.
func New(config Config) (framework.Model, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	gases, lines, wavelengths := len(config.CrossSections[0]), len(config.Altitudes), len(config.CrossSections)
	what := fmt.Sprintf("a model of %d gases, %d layers and %d wavelengths", gases, lines, wavelengths)
	if err := memory.Require(8*float64(lines)*float64(lines+gases*gases+6*wavelengths), what); err != nil {
		return nil, err
	}
	m := &model{
		profiles: config.profiles(), gases: gases, lines: lines, wavelengths: wavelengths,
		paths:      pathLengths(config.Altitudes, config.radius()),
		extinction: linalg.NewBlock(gases, wavelengths),
		density:    make([]float64, gases*lines), unknowns: make([]float64, gases*lines),
		columns: linalg.NewBlock(gases, lines), byLayer: linalg.NewBlock(gases, lines), byLine: linalg.NewBlock(gases, lines),
		perGas: make([]float64, gases), perGasOut: make([]float64, gases),
		spectrum: make([]float64, wavelengths), product: make([]float64, wavelengths),
	}
	for w, row := range config.CrossSections {
		for g, value := range row {
			m.extinction[g][w] = -value
		}
	}
	return m, nil
}

func (m *model) Describe() framework.Description {
	return framework.Description{
		Name: "gomos", Dim: m.gases * m.lines, Outputs: m.lines * m.wavelengths,
		Geometry: &framework.Geometry{Profiles: m.profiles, Axes: []string{"altitude (km)"}, Label: "log density"},
	}
}

func (m *model) Forward(dst, x []float64) error {
	if err := m.moveTo(x); err != nil {
		return err
	}
	for l := range m.lines {
		m.transmit(m.line(dst, l), l)
	}
	return rejectOverflow("a transmission", dst)
}

func (m *model) Tangent(dst [][]float64, x []float64, v [][]float64) error {
	if err := m.moveTo(x); err != nil {
		return err
	}
	for k := range v {
		m.columnTangent(v[k])
		for l := range m.lines {
			out := m.line(dst[k], l)
			m.logTransmission(out, m.byLine, l)
			m.transmit(m.spectrum, l)
			linalg.Multiply(out, out, m.spectrum)
		}
	}
	return rejectOverflow("the Jacobian product", dst...)
}

func (m *model) Adjoint(dst [][]float64, x []float64, w [][]float64) error {
	if err := m.moveTo(x); err != nil {
		return err
	}
	for k := range w {
		for l := range m.lines {
			m.transmit(m.spectrum, l)
			linalg.Multiply(m.product, m.line(w[k], l), m.spectrum)
			linalg.Dots(m.perGasOut, m.extinction, m.product)
			scatter(m.byLine, l, m.perGasOut)
		}
		m.columnAdjoint(dst[k])
	}
	return rejectOverflow("the adjoint product", dst...)
}

// moveTo finds the densities and columns at x.
func (m *model) moveTo(x []float64) error {
	if len(x) != len(m.density) {
		return fmt.Errorf("the point has %d values, but the model has %d unknowns", len(x), len(m.density))
	}
	if slices.Equal(m.at, x) {
		return nil
	}
	m.at, m.curved = m.at[:0], false
	linalg.Exp(m.density, x)
	m.integrate(m.columns, m.density)
	if err := rejectOverflow("the density of a gas", m.columns...); err != nil {
		return err
	}
	m.at = append(m.at, x...)
	return nil
}

// integrate sums values, which are in the order of the unknowns, along each line of sight.
func (m *model) integrate(dst [][]float64, values []float64) {
	for g, profile := range m.byLayer {
		for j := range profile {
			profile[j] = values[m.profiles.Index(g, j)]
		}
		clear(dst[g])
		linalg.AddCombination(dst[g], profile, m.paths)
	}
}

// columnTangent sets byLine to the derivative of the columns along v.
func (m *model) columnTangent(v []float64) {
	linalg.Multiply(m.unknowns, m.density, v)
	m.integrate(m.byLine, m.unknowns)
}

// columnAdjoint applies the transpose of columnTangent to byLine.
func (m *model) columnAdjoint(dst []float64) {
	for g, profile := range m.byLayer {
		linalg.Dots(profile, m.paths, m.byLine[g])
		for j, value := range profile {
			i := m.profiles.Index(g, j)
			dst[i] = value * m.density[i]
		}
	}
}

// logTransmission sets dst to minus the optical depths that the given columns have on line l.
func (m *model) logTransmission(dst []float64, columns [][]float64, l int) {
	gather(m.perGas, columns, l)
	clear(dst)
	linalg.AddCombination(dst, m.perGas, m.extinction)
}

// transmit sets dst to the transmissions of line l.
func (m *model) transmit(dst []float64, l int) {
	m.logTransmission(dst, m.columns, l)
	linalg.Exp(dst, dst)
}

func (m *model) line(outputs []float64, l int) []float64 {
	return outputs[l*m.wavelengths : (l+1)*m.wavelengths]
}

func gather(dst []float64, byGas [][]float64, l int) {
	for g, row := range byGas {
		dst[g] = row[l]
	}
}

func scatter(byGas [][]float64, l int, values []float64) {
	for g, row := range byGas {
		row[l] = values[g]
	}
}

func rejectOverflow(what string, vectors ...[]float64) error {
	for _, vector := range vectors {
		if !linalg.Finite(vector) {
			return framework.Reject("%s overflows", what)
		}
	}
	return nil
}
