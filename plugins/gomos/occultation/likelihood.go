package occultation

import (
	"errors"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// likelihood holds observations with independent noise. The scaled residual is weight·T − scaled.
type likelihood struct {
	weight, scaled [][]float64 // 1/sd and data/sd by line; both zero where an observation is left out
	fused          *fusedPass  // nil if there are too many gases for one

	curved    bool        // whether curvature belongs to the current point
	curvature [][]float64 // for each line, the gas×gas Gauss-Newton Hessian with respect to its columns
	jacobian  [][]float64 // workspace: of one line's scaled residuals, by gas
}

var errNoData = errors.New("the model has no observations")

func (m *model) Observe(obs *framework.Observations) error {
	if err := obs.Validate(m.lines * m.wavelengths); err != nil {
		return err
	}
	if obs.SD == nil {
		return errors.ErrUnsupported
	}
	m.likelihood = likelihood{
		weight: linalg.NewBlock(m.lines, m.wavelengths), scaled: linalg.NewBlock(m.lines, m.wavelengths),
		curvature: linalg.NewBlock(m.lines*m.gases, m.gases), jacobian: linalg.NewBlock(m.gases, m.wavelengths),
	}
	for i, y := range obs.Data {
		if l, w := i/m.wavelengths, i%m.wavelengths; obs.Used(i) {
			m.weight[l][w], m.scaled[l][w] = 1/obs.SD[i], y/obs.SD[i]
		}
	}
	m.fused = newFusedPass(linalg.Instructions(), m.extinction, m.weight, m.scaled)
	return nil
}

// Misfit also leaves its gradient with respect to the columns in byLine, which costs little beside the exponentials.
func (m *model) Misfit(x []float64) (float64, error) {
	if m.weight == nil {
		return 0, errNoData
	}
	if err := m.moveTo(x); err != nil {
		return 0, err
	}
	// Samplers need small differences of this large sum, so what each addition rounds off is kept (Knuth's two-sum).
	var sum, lost float64
	for l := range m.lines {
		term := m.fitLine(l)
		next := sum + term
		added := next - sum
		sum, lost = next, lost+((sum-(next-added))+(term-added))
	}
	if !finite(sum) {
		return 0, framework.Reject("the misfit overflows")
	}
	return (sum + lost) / 2, nil
}

func (m *model) Gradient(dst, x []float64) (float64, error) {
	misfit, err := m.Misfit(x)
	if err != nil {
		return 0, err
	}
	m.columnAdjoint(dst)
	return misfit, rejectOverflow("the gradient", dst)
}

// fitLine returns the sum of the squared scaled residuals of line l, and puts half its gradient in byLine.
func (m *model) fitLine(l int) float64 {
	if m.fused != nil {
		return m.fused.fitLine(m.byLine, m.columns, l)
	}
	slope, residual := m.spectrum, m.product
	m.transmit(slope, l)
	linalg.Multiply(slope, slope, m.weight[l])
	linalg.Sum(residual, 1, slope, -1, m.scaled[l])
	linalg.Multiply(slope, slope, residual)
	linalg.Dots(m.perGasOut, m.extinction, slope)
	scatter(m.byLine, l, m.perGasOut)
	return linalg.Dot(residual, residual)
}

func (m *model) GaussNewton(dst [][]float64, x []float64, v [][]float64) error {
	if m.weight == nil {
		return errNoData
	}
	if err := m.moveTo(x); err != nil {
		return err
	}
	if !m.curved {
		m.findCurvature()
	}
	for k := range v {
		m.columnTangent(v[k])
		for l := range m.lines {
			gather(m.perGas, m.byLine, l)
			linalg.Dots(m.perGasOut, m.lineCurvature(l), m.perGas)
			scatter(m.byLine, l, m.perGasOut)
		}
		m.columnAdjoint(dst[k])
	}
	return rejectOverflow("the Gauss-Newton product", dst...)
}

func (m *model) lineCurvature(l int) [][]float64 { return m.curvature[l*m.gases : (l+1)*m.gases] }

func (m *model) findCurvature() {
	for l := range m.lines {
		m.transmit(m.spectrum, l)
		linalg.Multiply(m.spectrum, m.spectrum, m.weight[l])
		for g, row := range m.jacobian {
			linalg.Multiply(row, m.spectrum, m.extinction[g])
		}
		linalg.Gram(m.lineCurvature(l), m.jacobian, m.jacobian)
	}
	m.curved = true
}
