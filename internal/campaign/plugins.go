package campaign

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/lisrun/lisrun/framework/modelplugin"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/script"
	"github.com/lisrun/lisrun/internal/words"
)

// outdated is a run whose plugins have changed.
type outdated struct {
	*runfolder.Run
	number   int
	finished bool
	now      map[string]string // the hashes of those plugins, by name
}

// acceptPlugins compares changed plugins with what the cases stored, before any case goes on.
func (f *Folder) acceptPlugins(ctx context.Context, settings experiment.Settings) error {
	runs, err := f.outdatedRuns()
	if err != nil || len(runs) == 0 {
		return err
	}
	bar := settings.Display.Start("comparing changed plugins with stored results", "cases", 0, len(runs))
	defer bar.Finish()
	rehearsed := map[runfolder.Key]bool{}
	for i, run := range runs {
		if kind := runfolder.NewKey(run.Parameters, run.Plugins, run.finished); !rehearsed[kind] { // one seed will do
			rehearsed[kind] = true
			if err := script.Rehearse(ctx, run.Run, slices.Sorted(maps.Keys(run.now)), run.finished); err != nil {
				return fmt.Errorf("case %d: %w", run.number, err)
			}
		}
		bar.Set(i+1, "")
	}
	for _, run := range runs {
		if !run.finished { // it compares the rest of its stages as it comes to them
			continue
		}
		if err := amend(run.Dir, func(open *runfolder.Run) error { return open.RecordPlugins(run.now) }); err != nil {
			return err
		}
	}
	const text = "note: a plugin has changed since %s ran; it agrees with what they stored, so that is kept"
	settings.Display.Printf(text, words.Plural(len(runs), "case"))
	return nil
}

func amend(dir string, change func(*runfolder.Run) error) error {
	run, err := openPatiently(dir)
	if err != nil {
		return err
	}
	return errors.Join(change(run), run.Close())
}

// eachRun visits the run folders of the declared cases, and those of their parts while they are unfinished.
func (f *Folder) eachRun(visit func(number int, run *runfolder.Run) error) error {
	for _, number := range f.Declared {
		dirs := []string{"."}
		if parts, _ := fs.Glob(os.DirFS(f.caseDir(number)), partsName+"/*"); parts != nil && !isFinished(f.caseDir(number)) {
			dirs = append(dirs, parts...)
		}
		for _, dir := range dirs {
			if dir = filepath.Join(f.caseDir(number), dir); runfolder.IsNotRun(dir) {
				continue
			}
			run, err := runfolder.Inspect(dir)
			if err == nil {
				err = visit(number, run)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (f *Folder) outdatedRuns() (runs []outdated, err error) {
	hashes := runfolder.Hashes{}
	err = f.eachRun(func(number int, run *runfolder.Run) error {
		now, err := changedPlugins(run, hashes)
		if len(now) == 0 {
			return err
		}
		if state, _ := stateOf(run.Dir); state != running {
			runs = append(runs, outdated{run, number, state == finished, now})
		}
		return nil
	})
	return runs, err
}

// changedPlugins looks for each plugin from both of the folders that a script's names can start from.
func changedPlugins(run *runfolder.Run, hashes runfolder.Hashes) (map[string]string, error) {
	changed := map[string]string{}
	for name, recorded := range run.Plugins {
		var sums []string
		for _, base := range []string{filepath.Dir(run.ScriptPath()), run.WorkPath()} {
			path, err := modelplugin.Find(name, base)
			if err != nil {
				continue
			}
			sum, err := hashes.Of(path)
			if err != nil {
				return nil, err
			}
			sums = append(sums, sum)
		}
		if sums == nil {
			return nil, fmt.Errorf("the plugin %s is missing: %w", name, runfolder.ErrChanged)
		} else if !slices.Contains(sums, recorded) {
			changed[name] = sums[0]
		}
	}
	return changed, nil
}

// passOnVersions lets the cases that have yet to run find the stages that earlier versions of their plugins stored.
func (f *Folder) passOnVersions() error {
	common := runfolder.Versions{Points: true}
	err := f.eachRun(func(_ int, run *runfolder.Run) error {
		common.Adopt(run.Versions)
		return nil
	})
	if err != nil {
		return err
	}
	return f.eachRun(func(_ int, run *runfolder.Run) error {
		if len(run.Plugins) > 0 || !run.Adopt(common) || isFinished(run.Dir) || isLocked(run.Dir) {
			return nil
		}
		return amend(run.Dir, func(open *runfolder.Run) error { return open.Inherit(common) })
	})
}
