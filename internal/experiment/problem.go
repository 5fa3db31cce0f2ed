package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
)

// Model is a model with its identity.
type Model struct {
	framework.Provider
	Name string
	Key  func() runfolder.Key // a model written in Lua changes with the variables that it uses
}

// Prior is a prior with its identity, and what the script said about the unknowns.
type Prior struct {
	framework.Prior
	Key      runfolder.Key
	Names    []string
	Geometry *framework.Geometry
}

// Problem is a posterior in a session.
type Problem struct {
	*posterior.Posterior
	Description  framework.Description // the model's, completed by the prior's names and geometry
	Model        Model
	Observations *framework.Observations

	session   *Session
	name      string
	settings  posterior.Settings
	fixed     runfolder.Key // of all but the model
	signature signature
	modes     map[runfolder.Key]*Mode
	direct    *posterior.Posterior
	callTime  time.Duration
}

// NewProblem joins a model, a prior and data. A differenceStep of 0 takes the default.
func (s *Session) NewProblem(model Model, prior Prior, obs *framework.Observations, differenceStep float64) (*Problem, error) {
	settings := posterior.Settings{Jobs: s.Jobs, DifferenceStep: differenceStep}
	post, err := posterior.New(model.Provider, prior.Prior, obs, settings)
	if err != nil {
		return nil, err
	}
	p := &Problem{Posterior: post, Description: model.Describe(), Model: model, Observations: obs, session: s,
		name: s.Name("posterior"), settings: settings, fixed: runfolder.NewKey(prior.Key, differenceStep),
		signature: signatureOf(prior.Prior), modes: map[runfolder.Key]*Mode{}}
	s.problems = append(s.problems, p)
	if p.Description.Names == nil {
		p.Description.Names = prior.Names
	} else if prior.Names != nil && !slices.Equal(prior.Names, p.Description.Names) {
		return nil, errors.New("the prior's names are not the model's, or not in the same order")
	}
	if p.Description.Geometry == nil {
		p.Description.Geometry = prior.Geometry
	}
	entry := record.Posterior{Name: p.name, Model: model.Name, Unknowns: p.Description.Dim}
	if obs != nil {
		p.fixed = runfolder.NewKey(p.fixed, obs.Data, obs.SD, obs.Covariance, obs.Omit)
		for i := range obs.Data {
			if obs.Used(i) {
				entry.Observations++
			} else {
				entry.Omitted++
			}
		}
	}
	if entry.Omitted > 0 {
		s.Find(record.Finding{Level: record.Note, About: p.name, Text: fmt.Sprintf("%d of %d observations were left out.", entry.Omitted, len(obs.Data))})
	}
	s.Summary.Posteriors = append(s.Summary.Posteriors, entry)
	return p, nil
}

func (p *Problem) key() runfolder.Key { return runfolder.NewKey(p.Model.Key(), p.fixed) }

// Close stops the problem's evaluators.
func (p *Problem) Close() error {
	if p.direct == nil {
		return p.Posterior.Close()
	}
	return errors.Join(p.Posterior.Close(), p.direct.Close())
}

// Typical gives a central point in the user's variables, and the size of a typical change from it.
func (p *Problem) Typical() (centre, scale []float64) {
	centre, scale = slices.Clone(p.Prior().Mean()), make([]float64, p.Description.Dim)
	transformed, _ := p.Prior().(framework.TransformedPrior)
	for i, variance := range p.Prior().Variance() {
		slope := 1.0
		if transformed != nil {
			centre[i], slope = transformed.Transform(i, centre[i])
		}
		scale[i] = slope * math.Sqrt(variance)
	}
	return centre, scale
}

// Direct lends a worker that takes points in the user's variables, not in those of the Gaussian behind them.
func (p *Problem) Direct(ctx context.Context, job func(*posterior.Worker) error) error {
	if _, transformed := p.Prior().(framework.TransformedPrior); !transformed {
		return p.Work(ctx, 1, job)
	}
	if p.direct == nil {
		scales, err := prior.Diagonal(p.Typical())
		if err == nil {
			p.direct, err = posterior.New(p.Model.Provider, scales, p.Observations, p.settings)
		}
		if err != nil {
			return err
		}
	}
	return p.direct.Work(ctx, 1, job)
}

// forecast tells the user what finite differences are about to cost, from a few timed calls.
func (p *Problem) forecast(ctx context.Context, what string, calls, parallel int) {
	if p.callTime == 0 {
		// If the call fails, the stage that follows will say why.
		_ = p.Work(ctx, 1, func(w *posterior.Worker) (err error) {
			// The first calls of a quick model are far slower than the rest.
			for call, first := 0, time.Now(); call < 5 && err == nil && time.Since(first) < time.Second; call++ {
				began := time.Now()
				_, err = w.Misfit(p.Prior().Mean())
				p.callTime = min(time.Since(began), cmp.Or(p.callTime, time.Since(began)))
			}
			return err
		})
	}
	total := p.callTime * time.Duration(calls) / time.Duration(min(parallel, p.Jobs()))
	p.session.Display.Printf("note: the model has no gradient, so finite differences are used: %s takes about %d calls of %v, or %v",
		what, calls, round(p.callTime), round(total))
}

// round keeps two or three digits.
func round(d time.Duration) time.Duration {
	unit := time.Nanosecond
	for d >= 200*unit {
		unit *= 10
	}
	return d.Round(unit)
}
