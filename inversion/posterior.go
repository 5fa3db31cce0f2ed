package inversion

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/hierarchy"
	"github.com/lisrun/lisrun/framework/noise"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// Problem is a model, a prior and data.
type Problem struct {
	// Model comes from modelplugin.Open, umbridge.Open or posterior.InProcess.
	Model framework.Provider
	// Coarse is optional: a cheaper model of the same unknowns and outputs, with which [Posterior.Solve] needs fewer
	// calls of Model for the same posterior.
	Coarse framework.Provider
	Prior  framework.Prior
	// Observations are nil for a model with a likelihood of its own.
	Observations *framework.Observations
	// Observed says which output, counted from 0, each value of the data measures. The others are predictions.
	Observed []int
	Noise    Noise

	// Name, Names and Geometry are optional, and complete the model's description.
	Name     string
	Names    []string
	Geometry *framework.Geometry
	// DifferenceStep is the step of finite differences, in prior sds.
	DifferenceStep float64
	// Identify is needed by a session with a Store. It gives a comparable value that tells the problem from all
	// others, and is asked again before each stage, since a model may change.
	Identify func() any
	// Recheck, if not nil, is asked before each stored mode, Hessian and run is used.
	Recheck Recheck
}

// Posterior is a problem in a session. It holds the model's evaluators until it is closed.
type Posterior struct {
	Problem
	Description framework.Description // the model's, completed by the problem's
	Summary     verdict.Posterior
	// Likelihood is that of the model's outputs, or nil if it has none to compare with data. Unknown scales are at their
	// prior medians in it.
	Likelihood *noise.Likelihood

	provider framework.Provider      // the model with its likelihood
	told     *framework.Observations // what its evaluators are opened with

	session   *Session
	core      *posterior.Posterior
	fixed     *posterior.Posterior // the same, but with any hyperparameters held at their medians
	direct    *posterior.Posterior // the same, in the user's variables; made when first needed
	signature signature
	modes     map[modeKey]*Mode
	callTime  time.Duration

	hierarchy *hierarchy.Problem // nil without hyperparameters; prepare then sets the rest, and makes core the joint
	joint     *hierarchy.Joint
	frame     *savedFrame
	framed    any // the problem that the frame is for
}

// New makes a posterior in a session of its own.
func New(problem Problem) (*Posterior, error) { return new(Session).Posterior(problem) }

// Posterior checks that the parts of a problem fit, and starts its model.
func (s *Session) Posterior(problem Problem) (*Posterior, error) {
	description, err := problem.describe()
	if err != nil {
		return nil, err
	}
	if err := problem.checkCoarse(description); err != nil {
		return nil, err
	}
	if problem.Identify == nil {
		if s.Store != nil {
			return nil, errors.New("a session with a Store needs Problem.Identify, to tell stored problems apart")
		}
		problem.Identify = func() any { return nil }
	}
	p := &Posterior{Problem: problem, Description: description, session: s, modes: map[modeKey]*Mode{}}
	if err := p.setLikelihood(); err != nil {
		return nil, err
	}
	if err := p.findHypers(); err != nil {
		return nil, err
	}
	if p.fixed, err = p.under(problem.Prior); err != nil {
		return nil, err
	}
	p.core = p.fixed
	p.signature = signatureOf(problem.Prior)
	p.Summary = verdict.Posterior{Name: s.Name("posterior"), Unknowns: description.Dim}
	p.Summary.Model = cmp.Or(problem.Name, description.Name)
	if obs := problem.Observations; obs != nil {
		for i := range obs.Data {
			if obs.Used(i) {
				p.Summary.Observations++
			} else {
				p.Summary.Omitted++
			}
		}
	}
	return p, s.record(p)
}

func (p Problem) describe() (d framework.Description, err error) {
	if p.Model == nil || p.Prior == nil {
		return d, errors.New("a problem needs a model and a prior")
	}
	d = p.Model.Describe()
	ownGrid, priorGrid := gridShape(d.Geometry), gridShape(p.Geometry)
	switch {
	case !(p.DifferenceStep >= 0 && p.DifferenceStep < 1):
		return d, fmt.Errorf("the difference step is %v; it must lie between 0 and 1", p.DifferenceStep)
	case p.Prior.Dim() == 1 && d.Dim > 1:
		return d, fmt.Errorf(
			"the prior has 1 unknown but the model has %d; give the prior dim = %[1]d, or lists of that length", d.Dim)
	case ownGrid != nil && priorGrid != nil && !slices.Equal(ownGrid, priorGrid):
		const advice = "build the prior with on = model.geometry"
		return d, fmt.Errorf("the prior's grid has the shape %v but the model's has %v; %s", priorGrid, ownGrid, advice)
	case p.Prior.Dim() != d.Dim:
		const mismatch = "the prior has %d unknowns%s but the model has %d%s"
		return d, fmt.Errorf(mismatch, p.Prior.Dim(), p.Geometry.Sizes(), d.Dim, d.Geometry.Sizes())
	case d.Names == nil:
		d.Names = p.Names
	case p.Names != nil && !slices.Equal(p.Names, d.Names):
		return d, errors.New("the prior's names are not the model's, or not in the same order")
	}
	own := d
	if d.Geometry == nil || p.Geometry.Irregular() && d.Geometry.Points != nil { // a mesh draws better than its points
		d.Geometry = p.Geometry
	}
	if err := cmp.Or(own.Validate(), d.Validate()); err != nil {
		return d, err
	}
	return d, requireOneNumbering(own.Geometry, p.Geometry)
}

// requireOneNumbering catches a model that has renumbered its mesh, which would scramble the prior's correlations.
func requireOneNumbering(model, prior *framework.Geometry) error {
	if model == nil || prior == nil || !model.Irregular() && !prior.Irregular() || model.Size() != prior.Size() {
		return nil
	}
	i := model.Displaced(prior)
	if i < 0 {
		return nil
	}
	modelPlace, _ := model.Location(i)
	priorPlace, _ := prior.Location(i)
	const advice = "build the prior with on = model.geometry"
	return fmt.Errorf("the prior has unknown %d at %v but the model has it at %v; %s", i+1, priorPlace, modelPlace, advice)
}

func gridShape(g *framework.Geometry) []int {
	if g == nil || g.Grid == nil {
		return nil
	}
	return g.Grid.Shape
}

// under joins the model and its data to a prior.
func (p *Posterior) under(prior framework.Prior) (*posterior.Posterior, error) {
	settings := posterior.Settings{Jobs: cmp.Or(p.session.Jobs, runtime.GOMAXPROCS(0))}
	settings.DifferenceStep = p.DifferenceStep
	return posterior.New(p.provider, prior, p.told, settings)
}

// Findings implements [Result].
func (p *Posterior) Findings() []verdict.Finding { return p.Summary.Findings() }

// Capabilities is what the model can do without finite differences.
func (p *Posterior) Capabilities() framework.Capabilities { return p.core.Capabilities() }

// Close stops the model's evaluators.
func (p *Posterior) Close() error {
	if p.direct == nil {
		return p.core.Close()
	}
	return errors.Join(p.core.Close(), p.direct.Close())
}

// UnknownName is the name of unknown i, counted from 0: its own, or else x[i+1].
func (p *Posterior) UnknownName(i int) string {
	if names := p.Description.Names; names != nil {
		return names[i]
	}
	return fmt.Sprintf("x[%d]", i+1)
}

// Typical gives a central point in the user's variables, and the size of a typical change from it.
func (p *Posterior) Typical() (centre, scale []float64) {
	centre, scale = slices.Clone(p.Prior.Mean()), make([]float64, p.Description.Dim)
	transformed, _ := p.Prior.(framework.TransformedPrior)
	for i, variance := range p.Prior.Variance() {
		slope := 1.0
		if transformed != nil {
			centre[i], slope = transformed.Transform(i, centre[i])
		}
		scale[i] = slope * math.Sqrt(variance)
	}
	return centre, scale
}

// Direct lends a worker that takes points in the user's variables, not in those of the Gaussian behind them.
func (p *Posterior) Direct(ctx context.Context, job func(*posterior.Worker) error) error {
	direct, err := p.inUserVariables()
	if err != nil {
		return err
	}
	return direct.Work(ctx, 1, job)
}

func (p *Posterior) inUserVariables() (*posterior.Posterior, error) {
	if _, transformed := p.Prior.(framework.TransformedPrior); !transformed {
		return p.fixed, nil
	}
	if p.direct == nil {
		scales, err := prior.Diagonal(p.Typical())
		if err == nil {
			p.direct, err = p.under(scales)
		}
		if err != nil {
			return nil, err
		}
	}
	return p.direct, nil
}

// userPoint is the point of whitened coordinates z, in the user's variables.
func (p *Posterior) userPoint(z []float64) []float64 {
	point := make([]float64, p.core.Prior().Dim())
	p.core.Point(point, z)
	x, _, _ := p.core.Reveal(point) // the misfit has a value at z, so the hyperparameters are in range
	return x
}

// stage begins the facts about a result of this posterior.
func (p *Posterior) stage(name string, cost posterior.Cost, seconds float64, loaded bool) verdict.Stage {
	return verdict.Stage{Name: name, Posterior: p.Summary.Name, Cost: cost, Seconds: seconds, Loaded: loaded}
}
