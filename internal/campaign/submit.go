package campaign

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"syscall"

	"github.com/lisrun/lisrun/internal/campaign/slurm"
	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/script"
	"github.com/lisrun/lisrun/internal/words"
	"github.com/lisrun/lisrun/inversion"
)

const (
	slurmName = "slurm"
	// A task whose time limit is too short for any progress must not come back for ever.
	maxRequeues = 100
)

// Submit writes job arrays for the missing cases, and submits them. With printOnly it prints their scripts instead.
func (f *Folder) Submit(r script.Resources, settings experiment.Settings, printOnly bool, stdout io.Writer) error {
	if !slurm.Has("sbatch") && !printOnly {
		return errors.New("there is no sbatch on PATH; run this on the cluster, or see the batch script with --print")
	}
	f.Asked = r.Clusters()
	outcomes, err := f.survey()
	if err != nil {
		return err
	}
	var tasks []task
	for _, o := range slices.DeleteFunc(slices.Clone(outcomes), func(o outcome) bool { return !o.missing() }) {
		for part := range r.Split {
			tasks = append(tasks, task{o.number, part})
		}
	}
	settings.Display.Printf("%s; %s for Slurm", tally(outcomes), words.Plural(len(tasks), "task"))
	b := batch{Resources: r, checkpoint: settings.Checkpoint, dir: runfolder.Absolute(f.Dir)}
	if b.program, err = os.Executable(); err != nil {
		return err
	}
	for b.tasks = range slices.Chunk(tasks, slurm.MaxTasks/r.Split*r.Split) {
		number := len(f.Batches) + 1
		array := b.array(arrayName(f.Dir, number))
		path, text, err := saveScript(array, number)
		if err != nil {
			return err
		}
		// A batch is recorded before it is submitted, so that its tasks can be found whatever happens next.
		f.Batches = append(f.Batches, b.tasks)
		f.Submitted = f.Submitted || !printOnly
		if err := f.save(); err != nil {
			return err
		}
		if printOnly {
			settings.Display.Printf("not submitted; to submit it: %s", array.Command(path))
		} else if text, err = f.submit(array, path); err != nil {
			return err
		}
		if _, err := io.WriteString(stdout, text); err != nil {
			return err
		}
	}
	return f.save()
}

func (f *Folder) submit(array slurm.Array, path string) (message string, err error) {
	job, err := array.Submit(path)
	if err != nil {
		return "", err
	}
	f.Clusters = f.Clusters.With(job.Cluster)
	return fmt.Sprintf("Submitted job %s with %s.\n", job, words.Plural(array.Tasks, "task")), f.save()
}

// queue finds the cases that have a task with Slurm. A machine without Slurm knows of none, and a silent Slurm
// matters only while submitted work is unfinished.
func (f *Folder) queue() (map[int]state, error) {
	if !slurm.Has("squeue") {
		return nil, nil
	}
	sizes, batches := map[string]int{}, map[string][]task{}
	for i, tasks := range f.Batches {
		name := arrayName(f.Dir, i+1)
		sizes[name], batches[name] = len(tasks), tasks
	}
	inQueue, err := slurm.Queue(sizes, f.Clusters.With(f.Asked...))
	unfinished := func(number int) bool { return !isFinished(f.caseDir(number)) }
	if err != nil && f.Submitted && slices.ContainsFunc(f.Declared, unfinished) {
		return nil, err
	}
	states := map[int]state{}
	for _, t := range inQueue {
		if number := batches[t.Array][t.Index].Case; t.Running {
			states[number] = running
		} else if states[number] == "" {
			states[number] = queued
		}
	}
	return states, nil
}

// Wait returns once Slurm has no task of the campaign left. Interrupting it leaves them running.
func (f *Folder) Wait(ctx context.Context, display inversion.Progress) error {
	bar := display.Start("campaign on Slurm", "cases", 0, len(f.Declared))
	defer bar.Finish()
	return slurm.Watch(ctx, f.queue, func(inQueue map[int]state) (bool, error) {
		bar.Set(max(0, len(f.Declared)-len(inQueue)), "")
		return len(inQueue) == 0, nil
	})
}

// RunSlurmTask is [RunTask] for an element of a job array. Warned of its time limit, it saves and goes back into the
// queue.
func RunSlurmTask(ctx context.Context, dir string, settings experiment.Settings) error {
	warned, stop := signal.NotifyContext(context.Background(), syscall.SIGUSR1)
	defer stop()
	limited, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(warned, func() { cancel(experiment.ErrInterrupted) })()
	err := RunTask(limited, dir, settings)
	if warned.Err() == nil || !errors.Is(err, experiment.ErrInterrupted) {
		return err
	}
	if restarts, _ := strconv.Atoi(os.Getenv("SLURM_RESTART_COUNT")); restarts >= maxRequeues {
		const advice = "submit the campaign again, with a longer --time"
		return fmt.Errorf("%w at the time limit %d times; %s", err, restarts+1, advice)
	}
	settings.Display.Printf("near the time limit: saved, and going back into the queue")
	if refusal := slurm.Requeue(); refusal != nil {
		const advice = "submit the campaign again to carry on"
		return fmt.Errorf("%w at the time limit, and not requeued (%w); %s", err, refusal, advice)
	}
	return nil
}
