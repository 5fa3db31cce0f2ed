package runfolder

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// The kinds of stage that hold no result, only what a changed model is compared with.
const (
	PointsKind = "model"
	DataKind   = "data"
)

// Versions is what a run knows about its models. Stages are stored under a model's first version, and stay there when
// a later one is found to agree with it.
type Versions struct {
	Plugins map[string]string `json:"plugins"`                 // SHA-256 by the name that the script uses
	First   map[string]string `json:"first_plugins,omitempty"` // the same for first versions, where they differ
	Models  map[string]string `json:"first_models,omitempty"`  // the first key of each model that is no plugin
	Points  bool              `json:"stores_points,omitempty"` // from its start, the run stored some calls of its models
}

// FirstPlugin is the hash under which a plugin's stages are stored, or "" if the run has not met it.
func (v *Versions) FirstPlugin(name string) string { return cmp.Or(v.First[name], v.Plugins[name]) }

// RecordPlugins notes the hashes of plugins, by the names that the script uses.
func (r *Run) RecordPlugins(sums map[string]string) error {
	changed := false
	for name, sum := range sums {
		if first := r.FirstPlugin(name); first != "" && first != sum {
			set(&r.First, name, first)
		}
		changed = changed || r.Plugins[name] != sum
		r.Plugins[name] = sum
	}
	if !changed {
		return nil
	}
	return r.save()
}

// Adopt takes the first versions of the plugins that only another run has met.
func (v *Versions) Adopt(other Versions) (changed bool) {
	changed = v.Points && !other.Points
	v.Points = v.Points && other.Points
	for _, sums := range []map[string]string{other.First, other.Plugins} {
		for name, sum := range sums {
			if v.FirstPlugin(name) == "" {
				set(&v.First, name, sum)
				changed = true
			}
		}
	}
	return changed
}

// Inherit makes a run look for its stages where another that shares them has stored its own.
func (r *Run) Inherit(other Versions) error {
	if !r.Adopt(other) {
		return nil
	}
	return r.save()
}

// FirstModel is the key under which a model's stages are stored, if the run has met it.
func (r *Run) FirstModel(name string) (key Key, found bool, err error) {
	text, found := r.Models[name]
	decoded, err := hex.DecodeString(text)
	if found && (err != nil || len(decoded) != len(key)) {
		return key, false, fmt.Errorf("%s is damaged: the key of %q is unreadable", r.Path(manifestName), name)
	}
	copy(key[:], decoded)
	return key, found, nil
}

// RecordModel notes the first key of a model that is no plugin.
func (r *Run) RecordModel(name string, key Key) error {
	set(&r.Models, name, hex.EncodeToString(key[:]))
	return r.save()
}

func set(table *map[string]string, name, value string) {
	if *table == nil {
		*table = map[string]string{}
	}
	(*table)[name] = value
}

// Stored lists the keys, as they print, of the stages of a kind that have a checkpoint.
func (r *Run) Stored(kind string) map[string]bool {
	stored := map[string]bool{}
	stages := r.StagesPath()
	entries, _ := os.ReadDir(stages) // there may be none yet
	for _, entry := range entries {
		if key, ok := strings.CutPrefix(entry.Name(), kind+"-"); ok {
			files, _ := os.ReadDir(filepath.Join(stages, entry.Name()))
			if slices.ContainsFunc(files, func(f os.DirEntry) bool { return filepath.Ext(f.Name()) == ".ckpt" }) {
				stored[key] = true
			}
		}
	}
	return stored
}

// ObservedData is the data of each set of draws that the run has written, if it fits in one chunk of their store.
func (r *Run) ObservedData() (sets [][]float64) {
	results := os.DirFS(r.resultsDir())
	chunks, _ := fs.Glob(results, "*/draws.zarr/observed_data/y/0") // the pattern is sound
	for _, name := range chunks {
		content, _ := fs.ReadFile(results, name) // what cannot be read matches no data
		data := make([]float64, len(content)/8)
		for i := range data {
			data[i] = math.Float64frombits(binary.LittleEndian.Uint64(content[8*i:]))
		}
		sets = append(sets, data)
	}
	return sets
}

func (r *Run) resultsDir() string { return cmp.Or(r.shadowed, r.Dir) }

// SharesStages reports whether other runs may store theirs in the same folder.
func (r *Run) SharesStages() bool { return r.Stages != stagesName }

// holdsNoResult reports whether a folder of stages has nothing but what models are compared with.
func holdsNoResult(stages string) bool {
	entries, err := os.ReadDir(stages)
	return err == nil && !slices.ContainsFunc(entries, func(entry os.DirEntry) bool {
		kind, _, _ := strings.Cut(entry.Name(), "-")
		return kind != PointsKind && kind != DataKind
	})
}
