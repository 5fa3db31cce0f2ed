package experiment

import (
	"errors"
	"fmt"

	"github.com/lisrun/lisrun/inversion"
)

// errRehearsed ends a script that ran only to compare its changed plugins with what it stored.
var errRehearsed = errors.New("the rehearsal ends here")

// rehearsal is a pass over a script that loads stages and compares models with them, but does no new work.
type rehearsal struct {
	on        bool
	finished  bool     // the run has no work left, so the pass may go as far as it must
	plugins   []string // that have changed
	comparing bool     // a stage is being compared with the model, in a rehearsal or not
}

// Rehearse calls script, which runs in the session until it would compute anything. It returns an error that wraps
// [inversion.ErrChanged] if one of the named plugins differs from what the run stored, or if the run is finished and
// stored nothing to compare it with.
func (s *Session) Rehearse(plugins []string, finished bool, script func() error) error {
	s.rehearsal = rehearsal{on: true, finished: finished, plugins: plugins}
	outcome := script()
	for _, p := range s.posteriors {
		outcome = errors.Join(outcome, p.Close())
	}
	switch unproven := s.unproven(); {
	case s.tracker.refusal != nil:
		return s.settleVersions(outcome)
	case !finished || unproven == "":
		return nil // any other error is the run's own to report
	case outcome != nil:
		return outcome
	default:
		const text = "the plugin %s has changed, and no stored result was found to compare it with: %w"
		return fmt.Errorf(text, unproven, inversion.ErrChanged)
	}
}

// unproven names a changed plugin that has not yet agreed with anything.
func (s *Session) unproven() string {
	for _, name := range s.rehearsal.plugins {
		if from := s.tracker.sources[name]; from == nil || !from.agreed {
			return name
		}
	}
	return ""
}

// rehearsalIsOver is asked before each call of a model. Those before the first posterior make its data.
func (s *Session) rehearsalIsOver() bool {
	r := &s.rehearsal
	return r.on && !r.comparing && len(s.posteriors) > 0 && (!r.finished || s.unproven() == "")
}
