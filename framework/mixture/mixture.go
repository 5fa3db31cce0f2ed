// Package mixture has mixtures of Gaussians in the coordinates of a subspace: their fit to draws, and Metropolis
// proposals that follow them. Densities leave out the factor (2π)^(−r/2), as the prior's exp(−½‖θ‖²) does.
package mixture

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// Component is the Gaussian N(Centre, Scale·Scaleᵀ) with its weight.
type Component struct {
	Weight float64
	Centre []float64
	Scale  [][]float64 // lower triangular, by rows
}

// Mixture is a sum of Gaussians whose weights add up to 1.
type Mixture []Component

// Standard is the prior of r coordinates.
func Standard(r int) Mixture {
	c := Component{Weight: 1, Centre: make([]float64, r), Scale: linalg.NewBlock(r, r)}
	for i := range r {
		c.Scale[i][i] = 1
	}
	return Mixture{c}
}

// Tuning is the component in the form that kernels take.
func (c Component) Tuning() framework.Tuning {
	return framework.Tuning{Centre: c.Centre, Scale: c.Scale}
}

// With returns the mixture in which other has the given share.
func (m Mixture) With(other Mixture, share float64) Mixture {
	if len(other) == 0 {
		return m
	}
	var joined Mixture
	for _, c := range m {
		c.Weight *= 1 - share
		joined = append(joined, c)
	}
	for _, c := range other {
		c.Weight *= share
		joined = append(joined, c)
	}
	return joined.normalised()
}

func (m Mixture) normalised() Mixture {
	total := 0.0
	for _, c := range m {
		total += c.Weight
	}
	for k := range m {
		m[k].Weight /= total
	}
	return m
}

// A proposal must have heavier tails than its target, or chains stick in them (Hesterberg's defensive mixture).
const (
	widenedShare = 0.2
	priorShare   = 0.03 // it bounds the ratio of the posterior to the mixture, since a likelihood is bounded
)

// Defensive adds a wider twin of each component, and the prior.
func (m Mixture) Defensive() Mixture {
	r := len(m[0].Centre)
	// The typical radius of a Gaussian varies by 1/√(2r), so a twin that is much wider would share no ground with it.
	factor := 1 + 2/math.Sqrt(float64(max(r, 1)))
	var widened Mixture
	for _, c := range m {
		scale := linalg.NewBlock(r, r)
		for i := range scale {
			floats.ScaleTo(scale[i], factor, c.Scale[i])
		}
		widened = append(widened, Component{c.Weight, c.Centre, scale})
	}
	return m.With(widened, widenedShare).With(Standard(r), priorShare)
}

// Density evaluates a mixture and draws from it, for one goroutine.
type Density struct {
	Mixture
	// Shares are the components' parts of the density at the latest point: their responsibilities.
	Shares []float64

	weights, logPeaks []float64
	standard, noise   []float64
}

// Density returns a density with workspace of its own.
func (m Mixture) Density() *Density {
	r := len(m[0].Centre)
	d := &Density{Mixture: m, Shares: make([]float64, len(m)), standard: make([]float64, r), noise: make([]float64, r)}
	for _, c := range m {
		logPeak := math.Log(c.Weight)
		for i, row := range c.Scale {
			logPeak -= math.Log(row[i])
		}
		d.weights, d.logPeaks = append(d.weights, c.Weight), append(d.logPeaks, logPeak)
	}
	return d
}

// standardise sets d.standard = Scale⁻¹(θ − Centre). Plain loops beat the vector kernels on rows this short.
func (d *Density) standardise(c *Component, theta []float64) (squares float64) {
	q := d.standard
	for i, row := range c.Scale {
		rest := theta[i] - c.Centre[i]
		for j, entry := range row[:i] {
			rest -= entry * q[j]
		}
		q[i] = rest / row[i]
		squares += q[i] * q[i]
	}
	return squares
}

func (d *Density) place(theta []float64, component int) {
	tuning := d.Mixture[component].Tuning()
	tuning.Place(theta, d.standard)
}

// Log is the log density at θ. It sets the shares.
func (d *Density) Log(theta []float64) float64 {
	for k := range d.Mixture {
		d.Shares[k] = d.logPeaks[k] - 0.5*d.standardise(&d.Mixture[k], theta)
	}
	largest := floats.Max(d.Shares)
	floats.AddConst(-largest, d.Shares)
	linalg.Exp(d.Shares, d.Shares)
	total := floats.Sum(d.Shares)
	floats.Scale(1/total, d.Shares)
	return largest + math.Log(total)
}

// LogPriorRatio is the log of the prior's density over the mixture's. Less the misfit, it is an importance weight.
func (d *Density) LogPriorRatio(theta []float64) float64 {
	return -0.5*linalg.Dot(theta, theta) - d.Log(theta)
}

// Draw sets θ to a draw.
func (d *Density) Draw(theta []float64, rng *rand.Rand) {
	component := Pick(d.weights, rng)
	linalg.FillNormal(d.standard, rng)
	d.place(theta, component)
}

// Half of all proposals are fresh draws. The others turn about their component by an angle down to smallestTurn, so
// that some suit places far narrower than the mixture knows.
const (
	freshShare   = 0.5
	smallestTurn = 0.01
)

// Propose makes a move from θ that leaves the mixture invariant: a fresh draw, or a Crank-Nicolson step about a
// component chosen by its share. Less the rise in the misfit, logRatio is that of the Metropolis test. The renewal is
// the share of the variance that the move draws anew.
func (d *Density) Propose(proposal, theta []float64, rng *rand.Rand) (logRatio, renewal float64) {
	before := d.LogPriorRatio(theta)
	if rng.Float64() < freshShare {
		d.Draw(proposal, rng)
		return d.LogPriorRatio(proposal) - before, 1
	}
	component, u := Pick(d.Shares, rng), rng.Float64()
	sin, cos := math.Sincos(math.Pi / 2 * math.Pow(smallestTurn, u*u))
	d.standardise(&d.Mixture[component], theta)
	linalg.FillNormal(d.noise, rng)
	linalg.Sum(d.standard, cos, d.standard, sin, d.noise)
	d.place(proposal, component)
	return d.LogPriorRatio(proposal) - before, sin * sin
}

// Pick draws an index with a probability in proportion to its weight.
func Pick(weights []float64, rng *rand.Rand) int {
	left := rng.Float64() * floats.Sum(weights)
	for i, weight := range weights {
		if left -= weight; left < 0 {
			return i
		}
	}
	return floats.MaxIdx(weights)
}
