package fft

import "math"

// White is the spectrum of independent values. Its [Spectrum.Root] has a column for every mode of the torus.
func White(period []int) *Spectrum {
	row := make([]float64, size(period))
	row[0] = 1
	return NewSpectrum(period, row)
}

// Amplitudes are the factors by which the columns of the white spectrum's root become a root of s. So circulants of
// one period can share their columns. A negative eigenvalue counts as 0.
func (s *Spectrum) Amplitudes(white *Spectrum) (amplitudes []float64) {
	for i, unit := range white.values {
		if unit > 0 {
			amplitudes = append(amplitudes, math.Sqrt(max(s.values[i], 0)/unit))
		}
	}
	return amplitudes
}
