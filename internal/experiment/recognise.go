package experiment

import (
	"fmt"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion"
)

// recognise finds the stages that a problem stored with an earlier version of a model, and sees that they are compared
// with the present one. It may round the problem's data differently.
func (s *Session) recognise(model Model, prior Prior, problem *inversion.Problem) error {
	if len(s.tracker.models) == 0 {
		return nil
	}
	if err := s.keepData(problem.Observations); err != nil {
		return err
	}
	if !s.Folder.Points {
		if err := s.findStages(model, prior, problem); err != nil {
			return err
		}
	}
	if t, ok := model.Provider.(*tracked); ok && t.version != t.first {
		problem.Recheck = t.recheck
	}
	return nil
}

// recheck compares a stage with this version of the model, once.
func (t *tracked) recheck(stage inversion.Identity, compare func() ([]inversion.Comparison, error)) error {
	s, pair := t.session, runfolder.NewKey(t.version, stage)
	return update(t.ctx, s.tracker.stages, runfolder.PointsKind, t.first, func(agreed *[]runfolder.Key) (bool, error) {
		if slices.Contains(*agreed, pair) {
			t.source.agreed = true
			return false, nil
		}
		s.rehearsal.comparing = true
		found, err := compare()
		s.rehearsal.comparing = false
		*agreed = append(*agreed, pair)
		if err != nil {
			return false, err
		}
		return len(found) > 0, t.judge(found)
	})
}

// sourceOfData is a changed model that the script has run for its own ends, as it does to make synthetic data.
func (s *Session) sourceOfData() *tracked {
	for _, t := range s.tracker.models {
		if t.version != t.first && t.ranAlone() {
			return t
		}
	}
	return nil
}

// ranAlone reports whether the model has been opened without observations.
func (t *tracked) ranAlone() bool {
	return t.sets[runfolder.NewKey(t.first, observationsKey(nil))] != nil
}

type savedData struct{ Data, SD []float64 }

// keepData stores a posterior's data, and puts it back if a changed model has made it anew. The least difference in
// rounding would otherwise make it another problem.
func (s *Session) keepData(obs *framework.Observations) error {
	if obs == nil || !slices.ContainsFunc(s.tracker.models, (*tracked).ranAlone) {
		return nil
	}
	source, key := s.sourceOfData(), runfolder.NewKey(len(s.posteriors))
	if s.Folder.SharesStages() {
		key = runfolder.NewKey(key, s.Folder.Seed, s.Folder.Parameters)
	}
	ctx := s.tracker.models[0].ctx
	return update(ctx, s.tracker.stages, runfolder.DataKind, key, func(saved *savedData) (bool, error) {
		if source == nil {
			same := runfolder.NewKey(saved.Data, saved.SD) == runfolder.NewKey(obs.Data, obs.SD)
			*saved = savedData{obs.Data, obs.SD}
			return !same, nil
		}
		if len(saved.Data) != len(obs.Data) || len(saved.SD) != len(obs.SD) {
			return false, nil
		}
		i, data := compareVectors(saved.Data, obs.Data, nil)
		k, sd := compareVectors(saved.SD, obs.SD, nil)
		data.What, sd.What = fmt.Sprintf("observation %d", i+1), fmt.Sprintf("the noise sd of observation %d", k+1)
		if !data.Agrees() || !sd.Agrees() {
			return false, source.judge([]inversion.Comparison{data, sd})
		}
		obs.Data, obs.SD = saved.Data, saved.SD
		return false, nil
	})
}
