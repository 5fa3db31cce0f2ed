package inversion

import (
	"context"
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/modes"
)

// effort is how hard a survey looks for other modes.
type effort struct{ screened, starts, calls int }

var (
	// A basin that draws in a tenth of the prior is missed by 24 starts less than once in ten times, and one that holds
	// the best-fitting hundredth of the prior is missed by 256 draws as seldom.
	thorough = effort{screened: 256, starts: 24, calls: 2000}
	// cursory goes with a run that was not asked to look, and must add little to its cost.
	cursory = effort{screened: 64, starts: 8, calls: 500}
)

// A run looks for other modes if it has itself cost this many calls.
const surveyedRunCalls = 2000

type savedSurvey struct {
	Survey   modes.Survey
	Finished bool
	Seconds  float64
}

// survey searches for modes beside the given one. If that took more calls than the effort allows, it only screens.
func (m *Mode) survey(ctx context.Context, e effort, seed chain.Seed, seedIdentity any) (_ *savedSurvey, err error) {
	p, saved := m.Posterior, new(savedSurvey)
	stage, err := p.session.open(ctx, "survey", Identity{m.identity, e.screened, e.starts, e.calls, seedIdentity}, false)
	if err != nil {
		return nil, err
	}
	defer closing(stage, &err)
	found, err := loadValue(stage, "survey", saved)
	if err != nil || saved.Finished {
		return saved, err
	}
	task := p.session.start("other modes", "starts", saved.Survey.Starts, 0)
	defer task.Finish()
	began, before := time.Now(), saved.Seconds
	save := func() error {
		saved.Seconds = before + time.Since(began).Seconds()
		return stage.Save("survey", saved)
	}
	if !found {
		if err := saved.Survey.Add(ctx, p.core, m.search, maxRank); err != nil {
			return nil, err
		}
	}
	settings := p.surveySettings(e, m.search.Cost.Evaluations, seed)
	settings.Step = func() error {
		if task.Set(saved.Survey.Starts, fmt.Sprintf("%d found", len(saved.Survey.Basins))); stage.Due("survey") {
			return save()
		}
		return nil
	}
	if err := saved.Survey.Extend(ctx, p.core, settings); err != nil {
		return nil, err
	}
	saved.Finished = true
	return saved, save()
}

// surveySettings takes the evaluations that one search has cost. By finite differences they can be tens of thousands.
func (p *Posterior) surveySettings(e effort, searchEvaluations int, seed chain.Seed) modes.Settings {
	settings := modes.Settings{Screened: e.screened, Starts: e.starts, Calls: e.calls, MaxRank: maxRank, Seed: seed}
	if searchEvaluations > e.calls {
		settings.Starts = 0
	}
	return settings
}

// A mode counts if its Laplace weight reaches notableWeight, and is missed if it has under visitedShare of the draws
// that this weight would give it. Laplace weights can be off by a factor of a few.
const (
	notableWeight = 0.01
	visitedShare  = 0.1
)

// missedWeight adds up the modes that the chains do not visit. A draw visits the mode that is nearest in the subspace
// whose coordinates it has.
func missedWeight(survey *modes.Survey, sub *lis.Subspace, chains chain.Chains) (missed float64) {
	var centres [][]float64
	var weights []float64
	for k, weight := range survey.Weights() {
		if basin := survey.Basins[k]; weight >= notableWeight && (basin.Converged || k == 0) {
			centres, weights = append(centres, sub.Coordinates(basin.Mode)), append(weights, weight)
		}
	}
	// Modes that do not count still take their own draws, or chains stuck in one would seem to visit another.
	for k, weight := range survey.Weights() {
		if weight < notableWeight {
			centres = append(centres, sub.Coordinates(survey.Basins[k].Mode))
		}
	}
	visits, distances := make([]float64, len(centres)), make([]float64, len(centres))
	for _, c := range chains {
		for draw := range chains.Draws() {
			for k, centre := range centres {
				distances[k] = floats.Distance(c.Coordinates(draw), centre, 2)
			}
			visits[floats.MinIdx(distances)]++
		}
	}
	for k, weight := range weights {
		if visits[k] < visitedShare*weight*floats.Sum(visits) {
			missed += weight
		}
	}
	return math.Min(missed, 1)
}

// lookForOtherModes adds to the facts of a run that started from one mode.
func (r *Run) lookForOtherModes(ctx context.Context, sub *lis.Subspace) error {
	p, spent := r.Posterior, r.Summary.WarmupCost
	if spent.Add(r.Summary.Cost); p.core.Calls(spent) < surveyedRunCalls {
		return nil
	}
	mode, err := p.Mode(ctx, ModeOptions{})
	if err != nil {
		return err
	}
	saved, err := mode.survey(ctx, cursory, chain.NewSeed(0), nil) // like the mode, it does not depend on the seed
	if err == nil {
		r.noteSurvey(&saved.Survey, sub)
	} else if ctx.Err() == nil { // the run is good without it, and its verdict says that it was not made
		p.session.note("the search for other modes failed: %v", err)
	}
	return context.Cause(ctx)
}

func (r *Run) noteSurvey(survey *modes.Survey, sub *lis.Subspace) {
	r.Summary.Starts = survey.Starts
	r.Summary.MissedWeight = missedWeight(survey, sub, r.Chains())
}
