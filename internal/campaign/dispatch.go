package campaign

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/lisrun/lisrun/internal/campaign/slurm"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/runfolder/record"
	"github.com/lisrun/lisrun/internal/script"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion"
)

const (
	dispatchName = "dispatch.json"
	// A call whose task is lost this often will not do better, and the run stops.
	maxLosses = 3
)

// Dispatcher sends the batches of a run's model calls out as job arrays. All that it knows is in the run's folder, so
// a later one takes over the tasks and results of one that was killed.
type Dispatcher struct {
	slurm.Resources `json:"resources"`
	CallsPerTask    int `json:"calls_per_task"`

	Format   int            `json:"format"`
	Arrays   int            `json:"arrays"`  // so far; they are numbered from 1
	Settled  int            `json:"settled"` // the arrays up to this one have no call left
	Clusters slurm.Clusters `json:"clusters,omitempty"`

	dir string // of the run
}

// OpenDispatcher gives the dispatcher of a run folder, and reports whether the run has used one before.
func OpenDispatcher(dir string) (d *Dispatcher, used bool, err error) {
	d = &Dispatcher{Resources: slurm.Resources{Cores: 1}, CallsPerTask: 1, Format: format, dir: dir}
	err = runfolder.ReadJSON(d.path(), format, d)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return d, false, nil
	}
	return d, true, err
}

func (d *Dispatcher) path() string { return filepath.Join(d.dir, slurmName, dispatchName) }

// Check refuses what cannot be submitted.
func (d *Dispatcher) Check() error {
	switch {
	case d.CallsPerTask < 1:
		return errors.New("a task must make at least 1 call")
	case !slurm.Has("sbatch") || !slurm.Has("squeue"):
		return errors.New("there is no sbatch or squeue on PATH; run this on the cluster, or here with --slurm=false")
	}
	return d.Resources.Check()
}

// Run is [script.Run] through the dispatcher.
func (d *Dispatcher) Run(
	ctx context.Context, folder *runfolder.Run, settings experiment.Settings, stdout io.Writer,
) (*record.Summary, error) {
	d.dir = runfolder.Absolute(folder.Dir) // only now is it sure to exist
	dispatch := func(ctx context.Context, caller script.Caller, points [][]float64, done inversion.Finished) error {
		f := &flight{Dispatcher: d, display: settings.Display, caller: caller, points: points, done: done}
		return f.run(ctx)
	}
	return script.RunDispatching(ctx, folder, settings, stdout, dispatch)
}

// flight is one batch of calls on its way.
type flight struct {
	*Dispatcher
	display inversion.Progress
	caller  script.Caller
	points  [][]float64
	done    inversion.Finished

	calls   []call
	waiting map[call][]int        // the points that a call will answer
	arrays  map[string]*callArray // by name
	tries   map[call]int
	logs    map[call]string // of the latest task for a call
}

func (f *flight) run(ctx context.Context) error {
	f.waiting, f.arrays = map[call][]int{}, map[string]*callArray{}
	f.tries, f.logs = map[call]int{}, map[call]string{}
	for i, x := range f.points {
		c := call(runfolder.NewKey(f.caller.Identity, x).String())
		if f.waiting[c] == nil {
			f.calls = append(f.calls, c)
		}
		f.waiting[c] = append(f.waiting[c], i)
	}
	for number := f.Settled + 1; number <= f.Arrays; number++ {
		array, err := readCallArray(f.dir, number)
		if err != nil {
			return err
		}
		f.arrays[arrayName(f.dir, number)] = array
	}
	// The queue is asked first, so that a task that has left it has written its results.
	err := slurm.Watch(ctx, f.queue, func(queued map[call]bool) (bool, error) {
		if err := f.collect(); err != nil || len(f.waiting) == 0 {
			return true, err
		}
		needless := func(c call) bool { return queued[c] || f.waiting[c] == nil }
		return false, f.submit(slices.DeleteFunc(slices.Clone(f.calls), needless))
	})
	if err != nil {
		return err
	}
	if left, _ := os.ReadDir(callsDir(f.dir)); len(left) == 0 { // a killed run may have sent others
		f.Settled = f.Arrays
	}
	return runfolder.WriteJSON(f.path(), f.Dispatcher)
}

// queue finds the calls whose tasks are with Slurm.
func (f *flight) queue() (map[call]bool, error) {
	sizes := map[string]int{}
	for name, array := range f.arrays {
		sizes[name] = len(array.Tasks)
	}
	tasks, err := slurm.Queue(sizes, f.Clusters.With(f.Resources.Clusters()...))
	queued := map[call]bool{}
	for _, t := range tasks {
		for _, c := range f.arrays[t.Array].Tasks[t.Index] {
			queued[c] = true
		}
	}
	return queued, err
}

// collect hands over the results that have come, and deletes each once it is stored.
func (f *flight) collect() error {
	// Listing the folder also makes a network file system look again.
	entries, err := os.ReadDir(callsDir(f.dir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, entry := range entries {
		name, isResult := strings.CutSuffix(entry.Name(), resultSuffix)
		c := call(name)
		if !isResult || f.waiting[c] == nil {
			continue
		}
		var r result
		if err := readValue(c.result(f.dir), &r); err != nil {
			f.display.Printf("note: %v; that call is made again", err)
			if err := os.Remove(c.result(f.dir)); err != nil {
				return err
			}
			continue
		}
		for _, i := range f.waiting[c] {
			if err := f.done(i, slices.Clone(r.Outputs), r.err()); err != nil {
				return err
			}
		}
		delete(f.waiting, c)
		if err := errors.Join(os.RemoveAll(c.point(f.dir)), os.Remove(c.result(f.dir))); err != nil {
			return err
		}
	}
	return nil
}

func (f *flight) submit(calls []call) error {
	lost := 0
	for _, c := range calls {
		if f.logs[c] != "" {
			lost++
		} else if err := runfolder.WriteParts(c.point(f.dir), f.points[f.waiting[c][0]]); err != nil {
			return err
		}
	}
	tasks := slices.Collect(slices.Chunk(calls, f.CallsPerTask))
	for _, calls := range tasks {
		first := calls[0] // the others are not to blame until they are reached
		if f.tries[first]++; f.tries[first] > maxLosses {
			return fmt.Errorf("a call of the model lost its task %d times. If it ran out of time or memory, "+
				"resume with a larger --time or --memory. %s", maxLosses, endOfLog(f.logs[first]))
		}
	}
	if lost > 0 {
		f.display.Printf("note: Slurm lost %s, now sent again", words.Plural(lost, "call"))
	}
	for chunk := range slices.Chunk(tasks, slurm.MaxTasks) {
		if err := f.submitArray(chunk); err != nil {
			return err
		}
	}
	return nil
}

func (f *flight) submitArray(tasks [][]call) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	f.Arrays++
	command := []string{"exec", words.QuoteShell(program), CallsCommand, words.QuoteShell(f.dir), strconv.Itoa(f.Arrays)}
	array := slurm.Array{
		Resources: f.Resources, Name: arrayName(f.dir, f.Arrays), Tasks: len(tasks), Logs: filepath.Join(f.dir, slurmName),
		Lines: []string{strings.Join(command, " ") + ` "$SLURM_ARRAY_TASK_ID"`},
	}
	path, _, err := saveScript(array, f.Arrays)
	if err != nil {
		return err
	}
	// An array is recorded before it is submitted, so that its tasks can be found whatever happens next.
	f.arrays[array.Name] = &callArray{Format: format, Caller: f.caller, Tasks: tasks}
	if err := runfolder.WriteJSON(callArrayPath(f.dir, f.Arrays), f.arrays[array.Name]); err != nil {
		return err
	}
	if err := runfolder.WriteJSON(f.path(), f.Dispatcher); err != nil {
		return err
	}
	job, err := array.Submit(path)
	if err != nil {
		return err
	}
	for index, calls := range tasks {
		for _, c := range calls {
			f.logs[c] = filepath.Join(array.Logs, fmt.Sprintf("%s_%d.log", job.ID, index))
		}
	}
	f.display.Printf("submitted job %s with %s", job, words.Plural(len(tasks), "task"))
	f.Clusters = f.Clusters.With(job.Cluster)
	return runfolder.WriteJSON(f.path(), f.Dispatcher)
}

func endOfLog(path string) string {
	const shown = 1000 // bytes
	log, err := os.ReadFile(path)
	if err != nil {
		return fmt.Sprintf("It left no log at %s; do the nodes see that folder?", path)
	}
	return fmt.Sprintf("Its log is %s\n%s", path, strings.ToValidUTF8(string(log[max(0, len(log)-shown):]), ""))
}
