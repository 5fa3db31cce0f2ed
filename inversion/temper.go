package inversion

import (
	"context"
	"fmt"
	"time"

	"github.com/lisrun/lisrun/framework/mixture"
	"github.com/lisrun/lisrun/framework/modes"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/tempering"
	"github.com/lisrun/lisrun/internal/words"
)

const (
	temperedRank          = 30 // beyond it, particles are too few to fit a covariance
	fewestParticles       = 1000
	particlesPerDirection = 200
	mostParticles         = 3000
)

// probing goes before tempering, which loses a narrow mode that no particle falls into.
var probing = effort{screened: 2000, starts: 16, calls: 2000}

type savedProbe struct {
	Survey  modes.Survey
	Trail   mixture.Mixture
	Seconds float64
}

// Up to this rank probes lie close enough to be worth their cost, even where nothing hints at another mode.
const probedRank = 3

// trailShare of the anchors' weight goes to the Gaussians along a search's way.
const trailShare = 0.6

func (s *solver) probe(ctx context.Context) error {
	// Searches may cost too much, and a model that crashes or hangs within the prior would do so all the more beyond.
	if s.probed || s.survey.Starts == 0 || s.survey.Cost.Crashed+s.survey.Cost.TimedOut > 0 {
		return nil
	}
	saved, err := remember(ctx, s.session, "probe", s.identity, func() (*savedProbe, error) {
		task, began, wider := s.session.start("far modes", "starts", 0, 0), time.Now(), *s.survey
		defer task.Finish()
		wider.Cost = posterior.Cost{}
		err := wider.Probe(ctx, s.core, s.subspace.Subspace, s.surveySettings(probing, 0, s.seed))
		if err != nil {
			return nil, err
		}
		trail, err := wider.Trail(ctx, s.core, s.subspace.Subspace)
		return &savedProbe{wider, trail, time.Since(began).Seconds()}, err
	})
	if err == nil {
		more := words.Plural(len(saved.Survey.Basins)-len(s.survey.Basins), "further mode")
		s.survey, s.trail, s.probed = &saved.Survey, saved.Trail, true
		s.spent(s.survey.Cost, saved.Seconds, "Probed the subspace far into the prior's tails, and found %s", more)
	}
	return err
}

func (s *solver) temper(ctx context.Context) (_ attempt, err error) {
	s.tempered, s.identity = true, Identity{s.identity, "tempered"}
	if err := s.probe(ctx); err != nil {
		return attempt{}, err
	}
	stage, err := s.session.open(ctx, "tempering", s.identity, false)
	if err != nil {
		return attempt{}, err
	}
	defer closing(stage, &err)
	levels, began := bar{session: s.session, label: "tempering", unit: "levels"}, time.Now()
	defer levels.finish()
	settings := tempering.Settings{Seed: s.seed.For("tempering"), Checkpoints: stage}
	settings.Anchors = s.anchors().With(s.trail, trailShare)
	settings.Particles = min(max(particlesPerDirection*s.subspace.Rank(), fewestParticles), mostParticles)
	settings.Progress = func(level int, power float64) { levels.set(level, 0, fmt.Sprintf("power %.2g", power)) }
	population, err := tempering.Run(ctx, s.core, s.subspace.Reduced(s.core.Prior()), settings)
	if err != nil {
		return attempt{}, err
	}
	s.spent(population.Cost, time.Since(began).Seconds(), "Mapped the posterior there by tempering %d particles in %s",
		settings.Particles, words.Plural(population.Levels, "level"))
	next := attempt{proposal: population.Mixture.With(settings.Anchors, tempering.AnchorShare)}
	for k := range usualChains {
		next.starts = append(next.starts, population.Positions[k*settings.Particles/usualChains])
	}
	return next, nil
}
