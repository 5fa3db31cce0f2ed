package runfolder

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/lisrun/lisrun/internal/version"
)

// RunFormat is the version of the run folders that this lisrun writes, and the newest that it reads.
const RunFormat = 1

const (
	manifestName = "run.json"
	scriptCopy   = "script.lua"
	stagesName   = "stages"
)

// Manifest is run.json: what made a run.
type Manifest struct {
	Format     int               `json:"format"`
	Version    string            `json:"lisrun_version"`
	Started    time.Time         `json:"started"`
	Script     Place             `json:"script"`
	WorkDir    Place             `json:"working_folder"` // where paths given by --set start from
	Parameters map[string]string `json:"parameters"`
	Typed      bool              `json:"typed_parameters,omitempty"` // by [EncodeValue], and not as --set gave them
	Seed       uint64            `json:"seed"`
	Draws      int               `json:"draws,omitempty"`  // to which the chains were extended
	Budget     int               `json:"budget,omitempty"` // in place of that of every solve
	Stages     string            `json:"stages"`           // the folder of checkpoints, from the run folder
	Inputs     map[string]string `json:"inputs"`           // SHA-256 by path from the script's folder; the script too
	Versions

	Programs []Program `json:"programs,omitempty"` // in the order in which the script makes them
	// LargeFields lets a field on many points be approximated. A run without it has results for the dense factor.
	LargeFields bool `json:"large_fields,omitempty"`
}

// Place is a path in two forms, so that it is found both if the run folder moves alone and if the two move together.
type Place struct {
	Relative string `json:"relative"` // to the run folder
	Absolute string `json:"absolute,omitempty"`
}

// Run is a run folder.
type Run struct {
	Dir string
	Manifest
	lock     *Lock
	created  bool            // by this process
	seen     map[string]bool // the inputs that this process has read
	shadowed string          // the folder that this one is a shadow of
	formerly string          // the addresses that parameters held before this process changed them
}

// Create makes a run folder for a script. It refuses one that holds anything. Stages is the folder for checkpoints;
// empty keeps them inside.
func Create(dir, script string, parameters map[string]string, seed uint64, stages string) (*Run, error) {
	return Recipe{Script: script, WorkDir: ".", Stages: stages, Parameters: parameters, Seed: seed}.Create(dir)
}

// Recipe is what a run folder is made from. Its fields are those of [Manifest].
type Recipe struct {
	Script, WorkDir, Stages string
	Parameters              map[string]string
	Typed                   bool
	Seed                    uint64
}

// Create makes a run folder. It refuses one that holds anything.
func (recipe Recipe) Create(dir string) (_ *Run, err error) {
	for name, text := range recipe.Parameters {
		if !utf8.ValidString(name + text) { // JSON would alter it, and a resumed run would differ
			return nil, fmt.Errorf("the parameter %q is not valid UTF-8", name)
		}
	}
	source, err := os.ReadFile(recipe.Script)
	if err != nil {
		return nil, fmt.Errorf("cannot read the script: %w", err)
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, fmt.Errorf("cannot make the run folder: %w", err)
	}
	if err := requireEmpty(dir); err != nil {
		return nil, err
	}
	r := &Run{Dir: dir, created: true, seen: map[string]bool{}, Manifest: Manifest{
		Format: RunFormat, Version: version.String(), Started: time.Now().UTC().Truncate(time.Second),
		Parameters: recipe.Parameters, Typed: recipe.Typed, Seed: recipe.Seed, LargeFields: true,
		Stages: stagesName, Inputs: map[string]string{}, Versions: Versions{Plugins: map[string]string{}, Points: true},
	}}
	if r.lock, err = TryLock(dir); err != nil {
		return nil, err
	}
	defer r.releaseOnError(&err)
	if err := requireEmpty(dir); err != nil { // another process may have run in it meanwhile
		return nil, err
	}
	r.Script, r.WorkDir = r.place(recipe.Script), r.place(recipe.WorkDir)
	if recipe.Stages != "" {
		r.Stages = r.place(recipe.Stages).Relative
	}
	if err := r.RecordInput(recipe.Script); err != nil {
		return nil, err
	}
	return r, WriteFile(r.Path(scriptCopy), func(w io.Writer) error { _, err := w.Write(source); return err })
}

func requireEmpty(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if name := entry.Name(); name == manifestName {
			return fmt.Errorf("%s already holds a run; carry it on with `lisrun resume`, or choose another --out", dir)
		} else if name != lockName && name != manifestName+".partial" && IsNotRun(dir) {
			return fmt.Errorf("%s is not empty; choose another --out", dir)
		}
	}
	return err
}

// IsNotRun reports whether no run was ever started in a folder.
func IsNotRun(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, manifestName))
	return errors.Is(err, fs.ErrNotExist)
}

// ReadManifest reads what made a run, without locking its folder.
func ReadManifest(dir string) (m Manifest, err error) {
	if IsNotRun(dir) {
		return m, fmt.Errorf("%s is not a run folder: it has no %s", dir, manifestName)
	}
	m.Inputs, m.Plugins = map[string]string{}, map[string]string{}
	err = ReadJSON(filepath.Join(dir, manifestName), RunFormat, &m)
	if err == nil && (m.Inputs == nil || m.Plugins == nil || m.Stages == "") {
		err = fmt.Errorf("%s is damaged: it lacks its inputs, plugins or stages", filepath.Join(dir, manifestName))
	}
	return m, err
}

// Open locks a run folder to carry it on. It refuses if the script or a file that it read has changed.
func Open(dir string) (_ *Run, err error) {
	if _, err := ReadManifest(dir); err != nil {
		return nil, err
	}
	r := &Run{Dir: dir, seen: map[string]bool{}}
	if r.lock, err = TryLock(dir); err != nil {
		return nil, err
	}
	defer r.releaseOnError(&err)
	if r.Manifest, err = ReadManifest(dir); err != nil {
		return nil, err
	}
	hashes := Hashes{}
	r.followAddresses(hashes)
	return r, r.CheckInputs(hashes)
}

// Inspect reads a run folder without locking it. What it returns is not for writing or closing.
func Inspect(dir string) (*Run, error) {
	manifest, err := ReadManifest(dir)
	return &Run{Dir: dir, Manifest: manifest}, err
}

func (r *Run) releaseOnError(err *error) {
	if *err != nil {
		*err = errors.Join(*err, r.Close())
	}
}

// Close unlocks the folder.
func (r *Run) Close() error { return r.lock.Release() }

// Abandon removes what this process put in a folder that it made, for a run that failed before computing anything,
// so that the mended script can use the same name.
func (r *Run) Abandon() (removed bool) {
	entries, err := os.ReadDir(r.Dir)
	if !r.created || err != nil {
		return false
	}
	for _, entry := range entries {
		switch name := entry.Name(); {
		case name == lockName, name == manifestName, name == scriptCopy, strings.HasSuffix(name, ".log"):
		case name == stagesName && holdsNoResult(r.Path(name)):
		default:
			return false
		}
	}
	for _, entry := range entries {
		err = errors.Join(err, os.RemoveAll(r.Path(entry.Name())))
	}
	return errors.Join(err, os.Remove(r.Dir)) == nil
}

// Path is a path inside the folder.
func (r *Run) Path(elements ...string) string {
	return filepath.Join(append([]string{r.Dir}, elements...)...)
}

// StagesPath is the folder of checkpoints.
func (r *Run) StagesPath() string { return filepath.Join(Absolute(r.Dir), r.Stages) }

// ScriptPath is where the script is now.
func (r *Run) ScriptPath() string { return r.find(r.Script) }

// WorkPath is the folder in which the run was started.
func (r *Run) WorkPath() string { return r.find(r.WorkDir) }

// Extend records that every sampling stage is to have at least this many draws in each chain.
func (r *Run) Extend(draws int) error {
	r.Draws = max(r.Draws, draws)
	return r.save()
}

// SetBudget records that every solve is to have this budget.
func (r *Run) SetBudget(calls int) error {
	r.Budget = calls
	return r.save()
}

func (r *Run) save() error { return WriteJSON(r.Path(manifestName), &r.Manifest) }

func (r *Run) place(path string) Place {
	path = filepath.Join(Absolute(filepath.Dir(path)), filepath.Base(path))
	relative, _ := filepath.Rel(Absolute(r.Dir), path) // both are absolute
	return Place{relative, path}
}

func (r *Run) find(place Place) string {
	path := filepath.Join(Absolute(r.Dir), place.Relative)
	if _, err := os.Stat(path); err != nil && place.Absolute != "" {
		return place.Absolute
	}
	return path
}

// Absolute makes a path absolute. It also resolves links, without which ".." would not lead where it seems to.
func Absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		path = full
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	return path
}
