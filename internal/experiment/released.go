package experiment

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/inversion"
)

// findStages does the part of [Session.recognise] that only a run needs which began before lisrun stored points, data
// and addresses.
func (s *Session) findStages(model Model, prior Prior, problem *inversion.Problem) error {
	stored := storedModes{s.Folder.Stored("mode"), prior.Key, problem.DifferenceStep}
	if t, ok := model.Provider.(*tracked); ok && t.moved != nil {
		if err := t.locate(stored.test(problem.Observations), len(stored.keys)); err != nil {
			return err
		}
	}
	return s.findData(model.Key(), problem.Observations, stored)
}

// storedModes knows how such a run named the first stage of each problem.
type storedModes struct {
	keys           map[string]bool
	prior          runfolder.Key
	differenceStep float64
}

// test returns a function that reports whether a mode is stored for a model with these observations.
func (m storedModes) test(obs *framework.Observations) func(model runfolder.Key) bool {
	const usualIterations = 500
	fixed := fixedKey(m.prior, m.differenceStep, obs)
	return func(model runfolder.Key) bool {
		return m.keys[runfolder.NewKey(runfolder.NewKey(model, fixed), usualIterations).String()]
	}
}

// findData looks among the run's results for the data as the first version of a model rounded it.
func (s *Session) findData(model runfolder.Key, obs *framework.Observations, stored storedModes) error {
	source := s.sourceOfData()
	if source == nil || obs == nil {
		return nil
	}
	if stored.test(obs)(model) {
		source.source.agreed = true // to the last bit
		return nil
	}
	var differences []inversion.Comparison
	for _, data := range s.Folder.ObservedData() {
		former := *obs
		if former.Data = data; len(former.Data) != len(obs.Data) {
			continue
		}
		i, c := compareVectors(former.Data, obs.Data, nil)
		if c.What = fmt.Sprintf("observation %d, which it makes,", i+1); stored.test(&former)(model) {
			obs.Data = former.Data
			return source.judge([]inversion.Comparison{c})
		} else if !c.Agrees() {
			differences = append(differences, c)
		}
	}
	switch {
	case len(stored.keys) == 0 || source.source.agreed || s.Folder.SharesStages():
		return nil
	case differences != nil:
		return source.judge(differences[:1])
	}
	return source.refuse("and the data that it makes is not quite that of the stored stages, which keep no copy of it")
}

// moved is a model on servers whose first addresses are not on record.
type moved struct {
	urls []string
	key  func(urls []string) runfolder.Key
	told bool
}

// TrackServers is [Session.TrackModel] for a model whose key depends on the addresses of its servers.
func (s *Session) TrackServers(
	ctx context.Context, provider framework.Provider, name string, urls []string, key func([]string) runfolder.Key,
) (Model, error) {
	model := Model{Provider: provider, Name: name, Key: func() runfolder.Key { return key(urls) }}
	model, err := s.TrackModel(ctx, model, fmt.Sprintf("the UM-Bridge model %q has moved", name))
	if t, ok := model.Provider.(*tracked); ok && s.Folder.Models[t.source.name] == "" {
		t.moved = &moved{urls: urls, key: key}
	}
	return model, err
}

// locate tries addresses until one gives the name of a stored stage. That name is a digest, so a hit is no accident.
func (t *tracked) locate(isStored func(model runfolder.Key) bool, modes int) error {
	s, m := t.session, t.moved
	taken := map[runfolder.Key]bool{}
	for _, other := range s.tracker.models {
		taken[other.first] = other != t
	}
	candidates := []iter.Seq[[]string]{runfolder.AddressesGiven(), slices.Values([][]string{m.urls})}
	if modes > 0 {
		candidates = append(candidates, s.Folder.AddressesOnRecord(), s.Folder.AddressesNear(m.urls))
	}
	for _, lists := range candidates {
		hits := map[runfolder.Key]bool{}
		for urls := range lists {
			if key := m.key(urls); !taken[key] && isStored(key) {
				hits[key] = true
			}
		}
		if len(hits) == 1 {
			t.first, t.moved = slices.Collect(maps.Keys(hits))[0], nil
			t.source.changed = t.first != t.version
			return s.Folder.RecordModel(t.source.name, t.first)
		}
	}
	if modes > len(s.Summary.Modes) && !s.Folder.SharesStages() && !m.told {
		m.told = true
		const text = "No stored stage belongs to the %s at its present address, so its work starts afresh."
		advice := "If its server has moved, resume with " + runfolder.FormerAddresses + " set to the addresses that it had."
		s.Printf("note: "+text+" %s", t.source.name, advice)
		s.note(fmt.Sprintf(text, t.source.name), advice)
	}
	return nil
}
