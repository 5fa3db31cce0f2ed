package runfolder

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lisrun/lisrun/inversion"
)

// ErrChanged means that a run's script, data or plugin is not what it was.
var ErrChanged = inversion.ErrChanged

// Varies stands for the hash of a file that changed while the script ran, which makes it no input.
const Varies = "varies"

// RecordInput notes the hash of a file that the script reads.
func (r *Run) RecordInput(path string) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil // its reader reports a missing file, and hashing would drain a pipe
	}
	sum, err := HashFile(path)
	if err != nil {
		return err
	}
	if changed, err := r.noteInput(path, sum); err != nil || !changed {
		return err
	}
	return r.save()
}

func (r *Run) noteInput(path, sum string) (changed bool, err error) {
	name, _ := filepath.Rel(filepath.Dir(r.ScriptPath()), r.place(path).Absolute) // both are absolute
	old, seen := r.Inputs[name], r.seen[name]
	r.seen[name] = true
	switch {
	case old == sum || old == Varies:
		return false, nil
	case old != "" && !seen:
		return false, fmt.Errorf("%s has changed since the run began: %w", path, ErrChanged)
	case old != "":
		sum = Varies
	}
	r.Inputs[name] = sum
	return true, nil
}

// Hashes remembers the hashes of files, by path, while many runs are checked.
type Hashes map[string]string

// Of is [HashFile], once for each path.
func (h Hashes) Of(path string) (string, error) {
	if sum, ok := h[path]; ok {
		return sum, nil
	}
	sum, err := HashFile(path)
	if err == nil {
		h[path] = sum
	}
	return sum, err
}

// CheckInputs names each file that is no longer as the run read it, in an error that wraps [ErrChanged].
func (r *Run) CheckInputs(hashes Hashes) error {
	var changes []string
	script := r.ScriptPath()
	for _, name := range slices.Sorted(maps.Keys(r.Inputs)) {
		path, what := filepath.Join(filepath.Dir(script), name), "the input "
		if path == script {
			what = "the script "
		}
		switch sum, err := hashes.Of(path); {
		case r.Inputs[name] == Varies || err == nil && sum == r.Inputs[name]:
			continue
		case errors.Is(err, fs.ErrNotExist):
			changes = append(changes, what+path+" is missing")
		case err != nil:
			return err
		default:
			changes = append(changes, what+path+" has changed")
		}
		if path == script {
			changes[len(changes)-1] += " (" + r.Path(scriptCopy) + " is a copy of the original)"
		}
	}
	if changes != nil {
		return fmt.Errorf("%s: %w", strings.Join(changes, "; "), ErrChanged)
	}
	return nil
}
