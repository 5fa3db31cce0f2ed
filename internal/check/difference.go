package check

import (
	"math"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
)

// safety is how many times its estimated error a finite difference must miss by to prove a derivative wrong.
const safety = 10

// differences takes finite differences of a function near a point.
type differences struct {
	f      func(x []float64) (float64, error)
	x      []float64
	centre float64
	noise  float64 // the error in one value of f
	err    error   // the first that was not the mere failure of a point
}

func newDifferences(f func([]float64) (float64, error), x, direction []float64) *differences {
	d := &differences{f: f, x: x}
	if d.centre, d.err = f(x); d.err == nil {
		d.measureNoise(direction)
	}
	return d
}

// at is f(x + h·direction), or NaN where the model has no value.
func (d *differences) at(h float64, direction []float64) float64 {
	if d.err != nil {
		return math.NaN()
	}
	value, err := d.f(step(d.x, h, direction))
	if err == nil {
		return value
	}
	if !framework.IsFailure(err) {
		d.err = err
	}
	return math.NaN()
}

// measureNoise looks at high differences over a stretch so short that the smooth part of f leaves none. A model may
// be far noisier than round-off: it may iterate to a tolerance, or print six digits.
func (d *differences) measureNoise(direction []float64) {
	roundOff := 0x1p-52 * math.Abs(d.centre)
	spacing := 1e-2
	noise := d.roughness(spacing, direction)
	for ; !(noise <= 100*roundOff) && spacing > 1e-9; spacing /= 100 {
		finer := d.roughness(spacing/100, direction)
		// What falls a thousandfold with the spacing was curvature, not noise.
		if !math.IsNaN(noise) && !(finer > 0 && finer < noise/1000) {
			break
		}
		noise = finer
	}
	d.noise = roundOff
	if noise > roundOff {
		d.noise = noise
	}
}

// roughness is the size of the independent errors that would explain the seventh divided differences of f. The nodes
// are uneven, since even ones can keep in step with a model's rounding and see none of it.
func (d *differences) roughness(spacing float64, direction []float64) float64 {
	const order, windows = 7, 5
	var nodes, changes [order + windows]float64
	for k := range nodes {
		nodes[k] = float64(k) + 0.3*math.Sin(float64(k*k))
		changes[k] = d.at(nodes[k]*spacing, direction) - d.centre
	}
	sum := 0.0
	for first := range windows {
		window, weights := nodes[first:first+order+1], slices.Repeat([]float64{1}, order+1)
		for i := range window {
			for j := range window {
				if j != i {
					weights[i] /= window[i] - window[j]
				}
			}
		}
		difference := linalg.Dot(weights, changes[first:first+order+1])
		sum += difference * difference / linalg.Dot(weights, weights)
	}
	return math.Sqrt(sum / windows)
}

// estimate is a derivative along a direction.
type estimate struct {
	value, error float64
	step         float64
}

// refutes reports whether the estimate proves that a claimed derivative misses by more than the tolerance.
func (e estimate) refutes(claimed, tolerance float64) bool {
	return math.Abs(e.value-claimed) > tolerance+safety*e.error
}

// slope differentiates along a direction, with just enough work to confirm a claim that is right. It extrapolates
// central differences over a ladder of steps, climbing from where noise spoils them to where curvature does.
func (d *differences) slope(direction []float64, claimed, tolerance float64) estimate {
	const ratio, shortest, longest = 4, 1e-10, 1
	// The first step is one at which noise alone would still allow the tolerance to be met.
	if h := max(1e-6, safety*d.noise/tolerance); h <= 0.1 {
		central := (d.at(h, direction) - d.at(-h, direction)) / (2 * h)
		if math.Abs(central-claimed) <= tolerance {
			return estimate{central, d.noise / h, h}
		}
	}
	best := estimate{math.NaN(), math.Inf(1), 0}
	var slopes, bends []float64
	noise, flat := d.noise, false
	for h := max(shortest, min(1e-5, d.noise/(1e4*tolerance))); h <= longest; h *= ratio {
		ahead, behind := d.at(h, direction), d.at(-h, direction)
		// Rounded outputs do not move at all over a short step, and their first move is one unit of the rounding.
		if move := max(math.Abs(ahead-d.centre), math.Abs(behind-d.centre)); move == 0 {
			best, flat, slopes, bends = estimate{0, noise / h, h}, true, nil, nil
			continue
		} else if flat && move > 0 {
			noise, flat = max(noise, move), false
			best.error = noise / best.step
		}
		slopes = append(slopes, (ahead-behind)/(2*h))
		bends = append(bends, (ahead-2*d.centre+behind)/(2*h))
		if len(slopes) < 3 {
			continue
		}
		s, b, finest := slopes[len(slopes)-3:], bends[len(bends)-3:], h/(ratio*ratio)
		fine, coarse := s[0]+(s[0]-s[1])/(ratio*ratio-1), s[1]+(s[1]-s[2])/(ratio*ratio-1)
		// At a kink, the slopes on the two sides differ however short the step.
		kink := math.Abs(b[0] + (b[0]-b[1])/(ratio-1))
		latest := estimate{fine, math.Abs(fine-coarse) + kink + noise/finest, finest}
		switch {
		case latest.error < best.error:
			best = latest
		case slices.ContainsFunc(s, math.IsNaN) || latest.error > safety*best.error:
			return best
		}
		if safety*best.error <= tolerance {
			break
		}
	}
	return best
}
