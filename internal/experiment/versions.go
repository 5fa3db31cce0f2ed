package experiment

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion"
	"github.com/lisrun/lisrun/inversion/verdict"
)

// tracker follows a session's models from one version to the next. Stages are stored under a model's first version.
// Another version may carry them on only if it gives the same results at stored points.
type tracker struct {
	stages  *runfolder.Stages
	sources map[string]*source // by their names in the manifest
	models  []*tracked

	mutex    sync.Mutex
	refusal  error             // kept, since a script may catch it
	findings []verdict.Finding // that arose on any goroutine
}

// source is a plugin's file or a server's address, of which a script may make several models.
type source struct {
	name     string // in the manifest
	change   string // what to say if it has changed, such as "the plugin X has changed"
	sum      string // of a plugin
	changed  bool
	agreed   bool // with something stored, now or earlier
	compared int  // numbers, in this session
}

// tracked is a model whose calls are compared with stored ones, and now and then stored themselves.
type tracked struct {
	framework.Provider
	ctx     context.Context
	session *Session
	source  *source
	version runfolder.Key
	first   runfolder.Key // under which its stages are stored
	moved   *moved        // set while the first version of a server is unknown

	mutex sync.Mutex
	sets  map[runfolder.Key]*pointSet // by their observations
}

func (s *Session) track(ctx context.Context, model Model, from *source, first runfolder.Key) Model {
	t := &tracked{Provider: model.Provider, ctx: ctx, session: s, source: from, version: model.Key(), first: first}
	t.sets = map[runfolder.Key]*pointSet{}
	from.changed = from.changed || t.version != first
	s.tracker.models = append(s.tracker.models, t)
	return Model{Provider: t, Name: model.Name, Key: func() runfolder.Key { return t.first }}
}

// TrackPlugin lets a run go on after its plugin's file has changed, if its results have not. The key is that of the
// model, for a file with the given hash.
func (s *Session) TrackPlugin(
	ctx context.Context, provider framework.Provider, name, path, sum string, key func(sum string) runfolder.Key,
) (Model, error) {
	from := s.tracker.sources[name]
	if from == nil {
		from = &source{name: name, change: "the plugin " + path + " has changed", sum: sum}
		s.tracker.sources[name] = from
	} else if from.sum != sum {
		return Model{}, fmt.Errorf("%s while the script ran: %w", from.change, inversion.ErrChanged)
	}
	if s.Folder.Plugins[name] == "" {
		if err := s.Folder.RecordPlugins(map[string]string{name: sum}); err != nil {
			return Model{}, err
		}
	}
	from.changed = s.Folder.Plugins[name] != sum
	model := Model{Provider: provider, Name: name, Key: func() runfolder.Key { return key(sum) }}
	return s.track(ctx, model, from, key(s.Folder.FirstPlugin(name))), nil
}

// TrackModel does the same for any other model whose key may change while its results do not. Change says what has
// happened if it does.
func (s *Session) TrackModel(ctx context.Context, model Model, change string) (Model, error) {
	name := s.Name("model " + model.Name)
	from := &source{name: name, change: change}
	s.tracker.sources[name] = from
	first, found, err := s.Folder.FirstModel(name)
	if err != nil {
		return Model{}, err
	} else if !found {
		first = model.Key()
	}
	if !found && s.Folder.Points {
		err = s.Folder.RecordModel(name, first)
	}
	return s.track(ctx, model, from, first), err
}

// Workers passes on the provider's limit, if it has one.
func (t *tracked) Workers() int {
	if limited, ok := t.Provider.(interface{ Workers() int }); ok {
		return limited.Workers()
	}
	return math.MaxInt
}

// Open refuses if this version of the model does not give what is stored for these observations.
func (t *tracked) Open(obs *framework.Observations) (framework.Evaluator, error) {
	evaluator, err := t.Provider.Open(obs)
	if err != nil {
		return nil, err
	}
	set, err := t.points(obs, evaluator)
	if err != nil {
		return nil, errors.Join(err, evaluator.Close())
	}
	return &witness{evaluator, set, t.session}, nil
}

// judge refuses a model that differs from what was stored, and shows where it differs most.
func (t *tracked) judge(found []inversion.Comparison) error {
	differing := slices.DeleteFunc(slices.Clone(found), inversion.Comparison.Agrees)
	if len(differing) > 0 {
		return t.refuse("and so have its results: " + describe(differing))
	}
	tracker := &t.session.tracker
	tracker.mutex.Lock()
	defer tracker.mutex.Unlock()
	if t.source.compared == 0 && len(found) > 0 {
		t.session.Printf("note: %s; it agrees with what is stored so far", t.source.change)
	}
	t.source.changed, t.source.agreed = true, t.source.agreed || len(found) > 0
	t.source.compared += len(found)
	return nil
}

func describe(differing []inversion.Comparison) string {
	worst := differing[0]
	for _, c := range differing {
		if math.Abs(c.Now-c.Stored)/c.Tolerance > math.Abs(worst.Now-worst.Stored)/worst.Tolerance {
			worst = c
		}
	}
	switch {
	case math.IsNaN(worst.Now):
		return fmt.Sprintf("%s was %v, and now has no value", worst.What, worst.Stored)
	case math.IsNaN(worst.Stored):
		return fmt.Sprintf("%s had no value, and is now %v", worst.What, worst.Now)
	}
	const text = "%s was %v and is now %v, a difference of %.2g where rounding explains %.2g"
	return fmt.Sprintf(text, worst.What, worst.Stored, worst.Now, math.Abs(worst.Now-worst.Stored), worst.Tolerance)
}

func (t *tracked) refuse(how string) error {
	tracker := &t.session.tracker
	tracker.mutex.Lock()
	defer tracker.mutex.Unlock()
	tracker.refusal = fmt.Errorf("%s, %s: %w", t.source.change, how, inversion.ErrChanged)
	return tracker.refusal
}

// Warn shows a warning at once, and adds it to the verdict at the end. It is safe for concurrent use.
func (s *Session) Warn(text string) {
	s.Printf("warning: %s", text)
	s.tracker.mutex.Lock()
	defer s.tracker.mutex.Unlock()
	if finding := (verdict.Finding{Level: verdict.Warning, Text: text}); !slices.Contains(s.tracker.findings, finding) {
		s.tracker.findings = append(s.tracker.findings, finding)
	}
}

// settleVersions records the versions that the session accepted, or else forgets all that they stored. It returns
// the session's outcome.
func (s *Session) settleVersions(outcome error) error {
	tracker := &s.tracker
	tracker.mutex.Lock()
	s.Summary.Findings = append(s.Summary.Findings, tracker.findings...)
	tracker.mutex.Unlock()
	if tracker.refusal != nil {
		if !errors.Is(outcome, tracker.refusal) {
			outcome = tracker.refusal
		}
		for _, t := range tracker.models {
			outcome = errors.Join(outcome, t.forget())
		}
		return outcome
	}
	for _, name := range slices.Sorted(maps.Keys(tracker.sources)) {
		from := tracker.sources[name]
		if from.changed {
			s.note(from.report(), "")
		}
		if from.sum != "" {
			if err := s.Folder.RecordPlugins(map[string]string{name: from.sum}); err != nil {
				return errors.Join(outcome, err)
			}
		}
	}
	return outcome
}

func (from *source) report() string {
	text := "Since the run began, " + from.change + ". "
	switch {
	case from.compared > 0:
		const agrees = "It agrees to rounding in %s with stored results, so the stored stages are kept."
		return text + fmt.Sprintf(agrees, words.Plural(from.compared, "comparison"))
	case from.agreed:
		return text + "It was found earlier to agree with stored results, so the stored stages are kept."
	}
	return text + "Nothing that it had computed was used again."
}
