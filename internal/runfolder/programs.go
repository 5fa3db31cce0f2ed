package runfolder

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

// Program is what one of a script's programs was made of when the run began.
type Program struct {
	Files   []string          `json:"files"`             // of its folder; their hashes are among the inputs
	Outside map[string]string `json:"outside,omitempty"` // SHA-256 by the word of the command that names the file
}

// RecordProgram notes the files, with their hashes, of the script's program of the given number, counted from 0.
func (r *Run) RecordProgram(number int, folder string, files, outside map[string]string) error {
	names := slices.Sorted(maps.Keys(files))
	if number >= len(r.Programs) {
		r.Programs = append(r.Programs, Program{names, outside})
	}
	for word, sum := range outside {
		if old, ok := r.Programs[number].Outside[word]; ok && old != sum {
			return fmt.Errorf("the program %s has changed since the run began: %w", word, ErrChanged)
		}
	}
	for _, name := range names {
		if _, err := r.noteInput(filepath.Join(folder, name), files[name]); err != nil {
			return err
		}
	}
	return r.save()
}

// Shadow makes a scratch run folder in which the same script finds the same inputs and stages.
func (r *Run) Shadow(dir string) (*Run, error) {
	lock, err := TryLock(dir)
	if err != nil {
		return nil, err
	}
	shadow := &Run{Dir: dir, Manifest: r.Manifest, lock: lock, seen: map[string]bool{}}
	shadow.shadowed = r.Dir
	shadow.Script, shadow.WorkDir = shadow.place(r.ScriptPath()), shadow.place(r.WorkPath())
	shadow.Stages = shadow.place(r.StagesPath()).Relative
	return shadow, nil
}

// HoldsResults reports whether a folder is that of a run or a campaign.
func HoldsResults(dir string) bool {
	has := func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err == nil
	}
	return has(lockName) && (has(manifestName) || has("campaign.json"))
}
