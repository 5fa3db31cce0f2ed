package campaign

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/script"
	"github.com/lisrun/lisrun/internal/words"
)

type state string

const (
	finished   state = "finished"
	failed     state = "failed"
	running    state = "running"
	queued     state = "queued"
	stopped    state = "stopped" // interrupted or killed; it carries on from its checkpoints
	notStarted state = "not started"
)

// outcome is how far a case has come.
type outcome struct {
	script.Case
	number  int
	state   state
	summary *record.Summary // of a finished or failed case
}

// missing reports whether the case has work left that nobody is doing.
func (o outcome) missing() bool {
	return o.state != finished && o.state != running && o.state != queued
}

// survey finds the outcome of every declared case.
func (f *Folder) survey() ([]outcome, error) {
	inQueue, err := f.queue() // first, so that a task that has left it has written its summary
	if err != nil {
		return nil, err
	}
	outcomes := make([]outcome, len(f.Declared))
	for i, number := range f.Declared {
		o := outcome{Case: f.Cases[number-1], number: number}
		if o.state, o.summary = stateOf(f.caseDir(number)); o.state != finished && o.state != running {
			o.state = cmp.Or(inQueue[number], o.state)
		}
		outcomes[i] = o
	}
	return outcomes, nil
}

func isFinished(dir string) bool {
	summary, err := record.Load(dir)
	return err == nil && summary.Status == record.Finished
}

func stateOf(dir string) (state, *record.Summary) {
	summary, err := record.Load(dir)
	switch {
	case err == nil && summary.Status == record.Finished:
		return finished, summary
	case isLocked(dir):
		return running, nil
	case err == nil && summary.Status == record.Failed:
		return failed, summary
	}
	entries, _ := os.ReadDir(dir) // a folder that cannot be read holds no work
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == ".log" {
			return stopped, nil
		}
	}
	return notStarted, nil
}

func isLocked(dir string) bool {
	lock, err := runfolder.TryLock(dir)
	if err == nil {
		err = lock.Release()
	}
	return errors.Is(err, runfolder.ErrBusy)
}

// tally is a phrase such as "8 cases: 7 finished, 1 failed".
func tally(outcomes []outcome) string {
	counts := map[state]int{}
	for _, o := range outcomes {
		counts[o.state]++
	}
	var parts []string
	for _, s := range []state{finished, failed, running, queued, stopped, notStarted} {
		if counts[s] > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", counts[s], s))
		}
	}
	return words.Plural(len(outcomes), "case") + ": " + strings.Join(parts, ", ")
}
