// Package campaign runs many cases of one experiment, in a local pool or on Slurm, and compares their results.
//
// A campaign's folder holds campaign.json, an ordinary run folder for each case under cases/, and the stages that
// they share. Each case runs in a process of its own, which reads nothing of the campaign but that run folder.
package campaign

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/lisrun/lisrun/internal/campaign/slurm"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/script"
	"github.com/lisrun/lisrun/internal/version"
)

const (
	format       = 1
	manifestName = "campaign.json"
	casesName    = "cases"
	stagesName   = "stages"
	outputName   = "output.log"
)

// manifest is campaign.json.
type manifest struct {
	Format     int           `json:"format"`
	Version    string        `json:"lisrun_version"`
	Title      string        `json:"title"`
	Experiment string        `json:"experiment"`
	Names      []string      `json:"parameters"`
	Cases      []script.Case `json:"cases"`    // all that were ever declared; case n is in cases/n, counted from 1
	Declared   []int         `json:"declared"` // the numbers of those that the script declares now, in its order

	Batches   [][]task       `json:"slurm_batches,omitempty"`
	Clusters  slurm.Clusters `json:"slurm_clusters,omitempty"` // that have taken a batch
	Asked     slurm.Clusters `json:"slurm_asked,omitempty"`    // the latest choice, so that a misspelt one is forgotten
	Submitted bool           `json:"submitted,omitempty"`      // lisrun has called sbatch, and not only printed
}

// Folder is a campaign's folder.
type Folder struct {
	Dir string
	manifest
	lock *runfolder.Lock
}

// IsCampaign reports whether a folder holds a campaign.
func IsCampaign(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, manifestName))
	return err == nil
}

// Inspect reads a campaign's folder without locking it.
func Inspect(dir string) (*Folder, error) {
	if !IsCampaign(dir) {
		return nil, fmt.Errorf("%s holds no campaign: it has no %s", dir, manifestName)
	}
	f := &Folder{Dir: dir}
	if err := runfolder.ReadJSON(f.path(manifestName), format, &f.manifest); err != nil {
		return nil, err
	}
	if slices.ContainsFunc(f.Declared, func(number int) bool { return number < 1 || number > len(f.Cases) }) {
		return nil, fmt.Errorf("%s is damaged: it declares a case that it does not describe", f.path(manifestName))
	}
	return f, nil
}

// Open locks a campaign's folder against other coordinators. Its cases have their own locks.
func Open(dir string) (*Folder, error) {
	if _, err := Inspect(dir); err != nil {
		return nil, err
	}
	return lockFolder(dir)
}

func lockFolder(dir string) (*Folder, error) {
	lock, err := runfolder.TryLock(dir)
	if err != nil {
		return nil, err
	}
	f := &Folder{Dir: dir}
	if IsCampaign(dir) {
		if f, err = Inspect(dir); err != nil {
			return nil, errors.Join(err, lock.Release())
		}
	}
	f.lock = lock
	return f, nil
}

// Close unlocks the folder, if it is locked.
func (f *Folder) Close() error {
	lock := f.lock
	if f.lock = nil; lock == nil {
		return nil
	}
	return lock.Release()
}

// Prepare opens or makes the folder of a declared campaign, with a run folder for every case. It keeps the cases that
// are there, and refuses if their script or data has changed, or the results of a plugin.
func Prepare(
	ctx context.Context, dir, name string, plan *script.Campaign, settings experiment.Settings,
) (*Folder, error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, fmt.Errorf("cannot make the campaign's folder: %w", err)
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	foreign := func(entry os.DirEntry) bool {
		return entry.Name() != ".lock" && !strings.HasPrefix(entry.Name(), manifestName)
	}
	if !IsCampaign(dir) && slices.ContainsFunc(entries, foreign) {
		return nil, fmt.Errorf("%s is not empty, and holds no campaign; choose another --out", dir)
	}
	f, err := lockFolder(dir)
	if err != nil {
		return nil, err
	}
	if err := f.declare(ctx, name, plan, settings); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *Folder) declare(ctx context.Context, name string, plan *script.Campaign, settings experiment.Settings) error {
	f.Format, f.Version, f.Names = format, version.String(), plan.Names
	f.Title, f.Experiment = cmp.Or(plan.Title, name), filepath.Base(plan.Experiment)
	f.number(plan.Cases)
	if err := f.requireUnchanged(ctx, plan.Experiment, settings); err != nil {
		return err
	}
	if err := f.save(); err != nil {
		return err
	}
	for _, number := range f.Declared {
		if dir, c := f.caseDir(number), f.Cases[number-1]; runfolder.IsNotRun(dir) {
			run, err := runfolder.Recipe{Script: plan.Experiment, WorkDir: plan.WorkDir, Stages: f.path(stagesName),
				Parameters: c.Parameters, Typed: true, Seed: c.Seed}.Create(dir)
			if err != nil {
				return err
			}
			if err := run.Close(); err != nil {
				return err
			}
		}
	}
	return f.passOnVersions()
}

// number gives new cases the next numbers. A case is known by its values and seed, and is declared once at most.
func (f *Folder) number(cases []script.Case) {
	identity := func(c script.Case) string {
		text, _ := json.Marshal(c) // of texts and a number
		return string(text)
	}
	numbers, declared := map[string]int{}, map[int]bool{}
	for i, c := range f.Cases {
		numbers[identity(c)] = i + 1
	}
	f.Declared = nil
	for _, c := range cases {
		id := identity(c)
		if numbers[id] == 0 {
			f.Cases = append(f.Cases, c)
			numbers[id] = len(f.Cases)
		}
		if number := numbers[id]; !declared[number] {
			f.Declared, declared[number] = append(f.Declared, number), true
		}
	}
}

func (f *Folder) save() error { return runfolder.WriteJSON(f.path(manifestName), &f.manifest) }

func (f *Folder) path(elements ...string) string {
	return filepath.Join(append([]string{f.Dir}, elements...)...)
}

func (f *Folder) caseDir(number int) string { return f.path(casesName, strconv.Itoa(number)) }
