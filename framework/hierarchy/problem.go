// Package hierarchy infers hyperparameters: the scales and the correlation length of the noise, and the means, sds and
// lengths in a prior.
//
// Their joint posterior with x is a funnel, whether x is held centred or not, and its mode may lie where there is no
// mass. So the package changes coordinates. A [Frame] linearises the model in the few directions u that the data
// informs, which gives a Gaussian for u at any hyperparameters h. Coordinates θ are those of u at the frame's own h,
// and as h changes, the point moves with that Gaussian. All other directions stay non-centred, x = μ(h) + L(h)z.
//
// For a linear model θ, z and h are then independent, and the mode in h is that of its marginal. For any model the
// change is exact, since its Jacobian is part of the misfit: a poor frame costs only time.
package hierarchy

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/noise"
	"github.com/lisrun/lisrun/framework/prior"
)

// Noise is a likelihood with the parameters of [noise.Likelihood.Scaled].
type Noise struct {
	Likelihood *noise.Likelihood
	Scales     []prior.Parameter // one for each group
	Length     prior.Parameter
	Option     string // what the scales are called
}

// Unknown is a hyperparameter with its place in a problem.
type Unknown struct {
	Name string // shared only by the scales that one prior gives to several groups
	// Group is the group of observations, counted from 0, if its name is so shared, and otherwise −1.
	Group int
	Hyper *prior.Hyper
	// Longest is the value at which the prior's factor ends, if it is a length; otherwise it is infinite.
	Longest float64

	mean, sd parameter // of its own prior
}

// parameter is a known value, or the number of an unknown.
type parameter struct {
	value   float64
	unknown int // −1 if it is known
}

func (p parameter) among(values []float64) float64 {
	if p.unknown < 0 {
		return p.value
	}
	return values[p.unknown]
}

// part is a piece of the prior, with its place among the whitened coordinates.
type part struct {
	prior.Part
	white, whiteDim  int
	mean, sd, length parameter
}

// Problem is a prior and noise with their hyperparameters. Each of those has a coordinate whose prior is standard
// normal.
type Problem struct {
	Unknowns []Unknown // those that an unknown's own prior depends on come before it

	prior        framework.Prior
	parts        []part
	whiteDim     int
	likelihood   *noise.Likelihood // nil unless something about it is unknown
	scales       []parameter
	length       parameter
	priorIsKnown bool
}

// New finds the hyperparameters. It returns nil if there are none.
func New(gaussian framework.Prior, n Noise) (*Problem, error) {
	p := &Problem{prior: gaussian}
	for _, piece := range prior.Parts(gaussian) {
		next := part{Part: piece, white: p.whiteDim, whiteDim: piece.Base.WhiteDim()}
		next.mean = p.add(prior.Parameter{Unknown: piece.Mean}, "mean", -1)
		next.sd = p.add(prior.Parameter{Value: 1, Unknown: piece.SD}, "sd", -1)
		next.length = p.add(prior.Parameter{Unknown: piece.Length}, "length", -1)
		if piece.Lengths != nil {
			next.whiteDim = piece.Lengths.WhiteDim()
			length := &p.Unknowns[next.length.unknown]
			length.Longest = min(length.Longest, piece.Lengths.Longest)
		}
		p.parts, p.whiteDim = append(p.parts, next), p.whiteDim+next.whiteDim
	}
	p.priorIsKnown = p.Unknowns == nil
	p.addNoise(n)
	if p.Unknowns == nil {
		return nil, nil
	}
	return p, p.distinguishNames()
}

func (p *Problem) addNoise(n Noise) {
	for group, scale := range n.Scales {
		sharers := 0
		for _, other := range n.Scales {
			if other.Unknown != nil && scale.Unknown != nil && other.Unknown.Name == scale.Unknown.Name {
				sharers++
			}
		}
		if sharers < 2 && (len(n.Scales) == 1 || scale.Unknown == nil || scale.Unknown.Name != "") {
			group = -1
		}
		p.scales = append(p.scales, p.add(scale, n.Option, group))
	}
	option := "length"
	if slices.ContainsFunc(p.Unknowns, func(u Unknown) bool { return u.Name == option }) {
		option = "noise_length"
	}
	p.length = p.add(n.Length, option, -1)
	if slices.ContainsFunc(append(p.scales, p.length), func(p parameter) bool { return p.unknown >= 0 }) {
		p.likelihood = n.Likelihood
	}
}

// add lists a parameter that stands for the named option, unless it is known or listed already.
func (p *Problem) add(given prior.Parameter, option string, group int) parameter {
	hyper := given.Unknown
	if hyper == nil {
		return parameter{given.Value, -1}
	}
	same := func(u Unknown) bool { return u.Hyper == hyper && u.Group == group }
	if k := slices.IndexFunc(p.Unknowns, same); k >= 0 && hyper.Name != "" {
		return parameter{unknown: k}
	}
	u := Unknown{Name: cmp.Or(hyper.Name, option), Group: group, Hyper: hyper, Longest: math.Inf(1)}
	if k := slices.IndexFunc(p.Unknowns, func(v Unknown) bool { return v.Hyper == hyper }); k >= 0 && group >= 0 {
		u.mean, u.sd = p.Unknowns[k].mean, p.Unknowns[k].sd // groups are drawn from one population
	} else {
		own := prior.Parts(hyper.Prior)[0]
		u.mean = p.add(prior.Parameter{Unknown: own.Mean}, u.Name+"_mean", -1)
		u.sd = p.add(prior.Parameter{Value: 1, Unknown: own.SD}, u.Name+"_sd", -1)
	}
	p.Unknowns = append(p.Unknowns, u)
	return parameter{unknown: len(p.Unknowns) - 1}
}

// distinguishNames numbers the unknowns that are named after the same option, as in sd_1 and sd_2.
func (p *Problem) distinguishNames() error {
	type label struct {
		name  string
		group int
	}
	counts, seen := map[label]int{}, map[label]int{}
	for _, u := range p.Unknowns {
		counts[label{u.Name, u.Group}]++
	}
	for k := range p.Unknowns {
		u := &p.Unknowns[k]
		if l := (label{u.Name, u.Group}); counts[l] > 1 && u.Hyper.Name != "" {
			return fmt.Errorf("two hyperparameters are named %q; to share one, use the same prior in both places", u.Name)
		} else if counts[l] > 1 {
			seen[l]++
			u.Name = fmt.Sprintf("%s_%d", u.Name, seen[l])
		}
	}
	return nil
}

// Values gives the hyperparameters at their standard normal coordinates.
func (p *Problem) Values(coordinates []float64) []float64 {
	values := make([]float64, len(p.Unknowns))
	for k, u := range p.Unknowns {
		values[k] = u.Hyper.Given(coordinates[k], u.mean.among(values), u.sd.among(values))
	}
	return values
}

// Likelihood is that at the given values of the hyperparameters, or nil if they have no bearing on it.
func (p *Problem) Likelihood(values []float64) *noise.Likelihood {
	if p.likelihood == nil {
		return nil
	}
	scales := make([]float64, len(p.scales))
	for group, scale := range p.scales {
		scales[group] = scale.among(values)
	}
	return p.likelihood.Scaled(scales, p.length.among(values))
}

// NoiseIsKnown reports whether all hyperparameters are the prior's. The misfit then leaves out the likelihood's
// normaliser, as it does without hyperparameters; otherwise it includes it.
func (p *Problem) NoiseIsKnown() bool { return p.likelihood == nil }

// Draw gives a draw from the prior in the user's variables, with the values of the hyperparameters behind it.
func (p *Problem) Draw(rng *rand.Rand) (x, values []float64, err error) {
	const tries = 100 // for a length within the prior's reach
	coordinates, z, f := make([]float64, len(p.Unknowns)), make([]float64, p.whiteDim), p.newFactor()
	for range tries {
		linalg.FillNormal(coordinates, rng)
		values = p.Values(coordinates)
		if err = f.set(values); !framework.IsFailure(err) {
			break
		}
	}
	if err != nil {
		return nil, nil, err
	}
	linalg.FillNormal(z, rng)
	x = make([]float64, p.prior.Dim())
	f.apply(x, z)
	f.addMean(x)
	if transformed, ok := p.prior.(framework.TransformedPrior); ok {
		for i := range x {
			x[i], _ = transformed.Transform(i, x[i])
		}
	}
	return x, values, nil
}

// Nested reports whether the unknown's own prior has an unknown mean or sd.
func (u Unknown) Nested() bool { return u.mean.unknown >= 0 || u.sd.unknown >= 0 }
