package diagnose

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
)

// Autocorrelation gives the autocorrelation at lags 0 to maxLag, or to the length of a chain less one if that is
// smaller. It pools the chains' autocovariances and adds the variance between their means, so chains that disagree
// never decorrelate. Unusable chains give NaN at every lag; two draws are enough here.
func Autocorrelation(chains [][]float64, maxLag int) []float64 {
	if len(chains) == 0 {
		return nil
	}
	rho := make([]float64, max(0, min(maxLag, len(chains[0])-1)+1))
	if !usable(chains, 2) {
		floats.AddConst(math.NaN(), rho)
		return rho
	}
	a := newAutocovariance(chains)
	total := a.at(0) + a.between
	for lag := range rho {
		rho[lag] = (a.at(lag) + a.between) / total
	}
	return rho
}

// directLags is how many lags are summed directly. Well-mixed chains need no more, and are spared the transform.
const directLags = 256

// autocovariance is the mean over the chains of (1/n)·Σ (xᵢ − x̄)(xᵢ₊ₗ − x̄), computed as lags are asked for.
type autocovariance struct {
	n       int
	centred []float64 // the chains end to end, each less its mean
	between float64   // the variance of the chains' means
	all     []float64 // every lag, once the transform has run
}

func newAutocovariance(chains [][]float64) autocovariance {
	n := len(chains[0])
	a := autocovariance{n: n, centred: make([]float64, n*len(chains))}
	grand := 0.0
	for c, chain := range chains {
		centre := mean(chain)
		row := a.centred[c*n:][:n]
		for i, v := range chain {
			row[i] = v - centre
		}
		step := centre - grand
		grand += step / float64(c+1)
		a.between += step * (centre - grand)
	}
	a.between /= float64(max(1, len(chains)-1))
	return a
}

func (a *autocovariance) at(lag int) float64 {
	if lag >= directLags {
		if a.all == nil {
			a.all = a.byTransform()
		}
		return a.all[lag]
	}
	sum := 0.0
	for start := 0; start < len(a.centred); start += a.n {
		row := a.centred[start:][:a.n]
		sum += floats.Dot(row[:a.n-lag], row[lag:])
	}
	return sum / float64(len(a.centred))
}

func (a *autocovariance) byTransform() []float64 {
	size := 1 << bits.Len(uint(2*a.n-1)) // padded, so that no lag wraps round
	fft := fourier.NewFFT(size)
	padded := make([]float64, size)
	spectrum, power := make([]complex128, size/2+1), make([]complex128, size/2+1)
	for start := 0; start < len(a.centred); start += a.n {
		copy(padded, a.centred[start:][:a.n])
		for i, c := range fft.Coefficients(spectrum, padded) {
			power[i] += complex(real(c)*real(c)+imag(c)*imag(c), 0)
		}
	}
	lags := fft.Sequence(padded, power)[:a.n]
	floats.Scale(1/(float64(size)*float64(len(a.centred))), lags)
	return lags
}
