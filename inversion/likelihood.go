package inversion

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/noise"
	"github.com/lisrun/lisrun/framework/prior"
)

// Noise is what a problem says about its noise beyond the observations' sds or covariance. Its zero value adds nothing.
// Groups and Times have an entry for each value of the data.
type Noise struct {
	Likelihood noise.Family // Gaussian by default
	DOF        float64      // of Student's distribution; 4 by default
	Groups     []int        // counted from 0
	GroupNames []string     // optional
	// Scales multiply the sds: one for each group, or one for all. If that one is unknown, each group has its own, with
	// that prior. The observations need no sds then: the scale is the sd.
	Scales []prior.Parameter
	// With Times, the noise within a group has the correlation exp(−|Δt|/Length).
	Times  []float64
	Length prior.Parameter
}

// usualDOF lets go of outliers, and still has a finite variance (Lange, Little and Taylor 1989).
const usualDOF = 4

// OutputNumbers finds the named outputs of a model, counted from 0, for [Problem.Observed].
func OutputNumbers(model framework.Description, names []string) ([]int, error) {
	if len(model.OutputNames) == 0 {
		return nil, errors.New("observed holds names, but the model does not name its outputs; give their numbers")
	}
	known := map[string]int{}
	for i, name := range slices.Backward(model.OutputNames) {
		known[name] = i
	}
	numbers := make([]int, len(names))
	for k, name := range names {
		var found bool
		if numbers[k], found = known[name]; !found {
			return nil, fmt.Errorf("entry %d of observed is %q, but the model has no output of that name", k+1, name)
		}
	}
	return numbers, nil
}

// LikelihoodIdentity lists all that Observed and Noise add to the problem, apart from the priors of hyperparameters.
// It is nil if they add nothing, and the likelihood is then the Gaussian that the model's own process computes.
func (p Problem) LikelihoodIdentity() Identity {
	n := p.Noise
	gaussian := cmp.Or(n.Likelihood, noise.Gaussian) == noise.Gaussian && n.DOF == 0
	independent := n.Times == nil && n.Length == prior.Parameter{}
	if gaussian && independent && p.Observed == nil && n.Groups == nil && n.Scales == nil {
		return nil
	}
	identity := Identity{p.Observed, string(n.Likelihood), n.DOF, n.Groups, n.Times, n.Length.Value}
	for _, scale := range n.Scales {
		identity = append(identity, scale.Value)
	}
	return identity
}

// scaleOption is the name under which a script gives the scales.
func (p Problem) scaleOption() string {
	if obs := p.Observations; obs.SD == nil && obs.Covariance == nil {
		return "noise_sd"
	}
	return "noise_scale"
}

// setLikelihood checks the data and its noise, and joins them to the model.
func (p *Posterior) setLikelihood() error {
	p.provider, p.told = p.Model, p.Observations
	onHost, outputs := p.LikelihoodIdentity() != nil, p.Description.Outputs
	switch {
	case onHost && p.Observations == nil:
		return errors.New("observed, likelihood and the options of the noise need data")
	case onHost && outputs == 0:
		return noise.ErrNoForwardMap
	case p.Observations == nil || outputs == 0:
		return nil
	}
	n, obs := p.Noise, *p.Observations
	model := noise.Model{Family: n.Likelihood, DOF: n.DOF, Observed: p.Observed, Groups: n.Groups, Times: n.Times}
	if n.Likelihood == noise.Student {
		model.DOF = cmp.Or(n.DOF, usualDOF)
	}
	if n.Scales != nil && obs.SD == nil && obs.Covariance == nil {
		obs.SD = slices.Repeat([]float64{1}, len(obs.Data))
	}
	if n.Scales != nil && n.Likelihood == noise.Poisson {
		model.Groups = make([]int, len(obs.Data)) // which the likelihood refuses, with the reason
	}
	unscaled, err := noise.New(&obs, model, outputs)
	if err != nil {
		return err
	}
	if err := p.checkScales(model.GroupCount()); err != nil {
		return err
	}
	scales := make([]float64, model.GroupCount())
	for group := range scales {
		scales[group] = n.scale(group).Typical()
	}
	p.Likelihood = unscaled.Scaled(scales, n.Length.Typical())
	if onHost {
		p.provider, p.told = noise.Provide(p.Model, p.Likelihood), p.Likelihood.Mask()
	}
	return nil
}

func (n Noise) scale(group int) prior.Parameter {
	if n.Scales == nil {
		return prior.Parameter{Value: 1}
	}
	return n.Scales[min(group, len(n.Scales)-1)]
}

// GroupName is the name of a group of observations, counted from 0: its own, or else its number from 1.
func (n Noise) GroupName(group int) string {
	if n.GroupNames != nil {
		return n.GroupNames[group]
	}
	return fmt.Sprint(group + 1)
}

func (p *Posterior) checkScales(groups int) error {
	n, option := p.Noise, p.scaleOption()
	switch {
	case n.Scales != nil && len(n.Scales) != 1 && len(n.Scales) != groups:
		return fmt.Errorf("%s has %d entries, but there are %d noise groups", option, len(n.Scales), groups)
	case n.GroupNames != nil && len(n.GroupNames) != groups:
		return fmt.Errorf("there are %d names for %d noise groups", len(n.GroupNames), groups)
	case (n.Times == nil) != (n.Length == prior.Parameter{}):
		return errors.New("a noise correlation needs both times and a length")
	case n.Times != nil:
		if err := n.Length.Positive("the noise correlation's length"); err != nil {
			return err
		}
	}
	for k, scale := range n.Scales {
		name := option
		if len(n.Scales) > 1 {
			name = fmt.Sprintf("%s[%d]", option, k+1)
		}
		if err := scale.Positive(name); err != nil {
			return err
		}
	}
	return nil
}

// LogNormaliser is what the negative log-likelihood has beside the misfit. It is 0 for a model's own likelihood,
// and for unknown noise, whose misfit has to include it.
func (p *Posterior) LogNormaliser() float64 {
	if p.Likelihood == nil || p.Hierarchical() && !p.hierarchy.NoiseIsKnown() {
		return 0
	}
	return p.Likelihood.LogNormaliser()
}

// Open starts an evaluator of the model with its likelihood. The observations are those that it stands for, or nil if
// they do not define its misfit.
func (p *Posterior) Open() (framework.Evaluator, *framework.Observations, error) {
	evaluator, err := p.provider.Open(p.told)
	if p.LikelihoodIdentity() != nil {
		return evaluator, nil, err
	}
	return evaluator, p.told, err
}

func isUnknown(p prior.Parameter) bool { return p.Unknown != nil }
