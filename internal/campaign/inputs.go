package campaign

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
)

// requireUnchanged refuses to add to results that came from another script, other data or another plugin. If every
// case so far has failed there is nothing to mix, so the mended experiment starts afresh.
func (f *Folder) requireUnchanged(ctx context.Context, script string, settings experiment.Settings) error {
	changed := f.findChange(script)
	if changed == nil {
		changed = f.acceptPlugins(ctx, settings)
	}
	if !errors.Is(changed, runfolder.ErrChanged) {
		return changed
	}
	outcomes, err := f.survey()
	if err != nil {
		return err
	}
	if slices.ContainsFunc(outcomes, func(o outcome) bool { return o.state != failed && o.state != notStarted }) {
		return fmt.Errorf("%w with another --out", changed)
	}
	for _, number := range f.Declared {
		if err := os.RemoveAll(f.caseDir(number)); err != nil {
			return err
		}
	}
	return nil
}

func (f *Folder) findChange(experiment string) error {
	hashes := runfolder.Hashes{}
	declared, err := os.Stat(experiment)
	if err != nil {
		return err
	}
	for _, number := range f.Declared {
		if runfolder.IsNotRun(f.caseDir(number)) {
			continue
		}
		run, err := runfolder.Inspect(f.caseDir(number))
		if err != nil {
			return err
		}
		if used, err := os.Stat(run.ScriptPath()); err != nil || !os.SameFile(used, declared) {
			const text = "the cases in %s are runs of %s, not of %s: %w"
			return fmt.Errorf(text, f.Dir, run.ScriptPath(), experiment, runfolder.ErrChanged)
		}
		if err := run.CheckInputs(hashes); err != nil {
			return err
		}
	}
	return nil
}

// requireAgreement finds a file that changed while the campaign ran, so that finished cases saw different versions.
func (f *Folder) requireAgreement(outcomes []outcome) error {
	type sighting struct {
		sum    string
		number int
	}
	first := map[string]sighting{}
	for _, o := range outcomes {
		if o.state != finished {
			continue
		}
		run, err := runfolder.ReadManifest(f.caseDir(o.number))
		if err != nil {
			return err
		}
		programs := map[string]string{}
		for _, program := range run.Programs {
			maps.Copy(programs, program.Outside)
		}
		kinds := map[string]map[string]string{"the input ": run.Inputs, "the plugin ": run.Plugins, "the program ": programs}
		for kind, sums := range kinds {
			for name, sum := range sums {
				switch earlier, seen := first[kind+name]; {
				case sum == runfolder.Varies:
				case !seen:
					first[kind+name] = sighting{sum, o.number}
				case earlier.sum != sum:
					const text = "%s%s changed between cases %d and %d: %w"
					return fmt.Errorf(text, kind, name, earlier.number, o.number, runfolder.ErrChanged)
				}
			}
		}
	}
	return nil
}
