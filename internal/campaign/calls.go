package campaign

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/script"
)

// CallsCommand is the hidden command of lisrun that calls [RunCalls].
const CallsCommand = "model-task"

const resultSuffix = ".result"

// call is the digest of a model and a point. It names the files through which a [Dispatcher] and a task talk.
type call string

func callsDir(dir string) string        { return filepath.Join(dir, slurmName, "calls") }
func (c call) point(dir string) string  { return filepath.Join(callsDir(dir), string(c)+".point") }
func (c call) result(dir string) string { return filepath.Join(callsDir(dir), string(c)+resultSuffix) }

// isMade reports whether the result is there, or has been collected.
func (c call) isMade(dir string) bool {
	_, noResult := os.Stat(c.result(dir))
	_, noPoint := os.Stat(c.point(dir))
	return noResult == nil || errors.Is(noPoint, os.ErrNotExist)
}

type result struct {
	Outputs []float64
	Failure *framework.Failure
}

func (r result) err() error {
	if r.Failure == nil {
		return nil
	}
	return r.Failure
}

// callArray is what the tasks of one job array are to do.
type callArray struct {
	Format int           `json:"format"`
	Caller script.Caller `json:"caller"`
	Tasks  [][]call      `json:"tasks"`
}

func callArrayPath(dir string, number int) string {
	return filepath.Join(dir, slurmName, fmt.Sprintf("batch-%d.json", number))
}

func readCallArray(dir string, number int) (*callArray, error) {
	array := new(callArray)
	return array, runfolder.ReadJSON(callArrayPath(dir, number), format, array)
}

func readValue(path string, value any) error {
	return runfolder.ReadParts(path, func(next func(any) error) error { return next(value) })
}

// RunCalls is one task of a [Dispatcher]'s array. It stores the result of each call as it comes.
func RunCalls(ctx context.Context, dir string, number, index int) error {
	array, err := readCallArray(dir, number)
	if err != nil {
		return err
	} else if index < 0 || index >= len(array.Tasks) {
		return fmt.Errorf("batch %d has no task %d", number, index)
	}
	calls := slices.DeleteFunc(array.Tasks[index], func(c call) bool { return c.isMade(dir) })
	if len(calls) == 0 {
		return nil
	}
	run, err := runfolder.Inspect(dir)
	if err != nil {
		return err
	}
	return script.Serve(ctx, run, array.Caller, func(forward script.Forward) error {
		for _, c := range calls {
			var x []float64
			if err := readValue(c.point(dir), &x); err != nil {
				return err
			}
			var r result
			if r.Outputs, err = forward(x); errors.As(err, &r.Failure) {
				r.Outputs = nil
			} else if err != nil {
				return err
			}
			if err := runfolder.WriteParts(c.result(dir), r); err != nil {
				return err
			}
		}
		return nil
	})
}
