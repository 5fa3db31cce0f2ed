package campaign

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/lisrun/lisrun/internal/experiment"
	"github.com/lisrun/lisrun/internal/present/progress"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/script"
	"github.com/lisrun/lisrun/internal/words"
)

const (
	slurmName = "slurm"
	// A task whose time limit is too short for any progress must not come back for ever.
	maxRequeues = 100
	// Waiting outlasts this many failures of squeue in a row.
	maxSilences = 10
)

// Submit writes job arrays for the missing cases, and submits them. With printOnly it prints their scripts instead.
func (f *Folder) Submit(resources script.Resources, settings experiment.Settings, printOnly bool, stdout io.Writer) error {
	if _, err := exec.LookPath("sbatch"); err != nil && !printOnly {
		return errors.New("there is no sbatch on PATH; run this on the cluster, or see the batch script with --print")
	}
	outcomes, err := f.survey()
	if err != nil {
		return err
	}
	var tasks []task
	for _, o := range slices.DeleteFunc(slices.Clone(outcomes), func(o outcome) bool { return !o.missing() }) {
		for part := range resources.Split {
			tasks = append(tasks, task{o.number, part})
		}
	}
	settings.Display.Printf("%s; %s for Slurm", tally(outcomes), words.Plural(len(tasks), "task"))
	b := batch{Resources: resources, checkpoint: settings.Checkpoint}
	if b.program, err = os.Executable(); err != nil {
		return err
	}
	b.dir = runfolder.Absolute(f.Dir)
	for b.tasks = range slices.Chunk(tasks, arrayLimit/resources.Split*resources.Split) {
		f.Submitted = f.Submitted || !printOnly
		path, text, err := f.writeBatch(b)
		if err == nil && !printOnly {
			text, err = slurm("sbatch", "--parsable", path)
			id, _, _ := strings.Cut(strings.TrimSpace(text), ";")
			text = fmt.Sprintf("Submitted job %s with %s.\n", id, words.Plural(len(b.tasks), "task"))
		}
		if err != nil {
			return err
		}
		if _, err := io.WriteString(stdout, text); err != nil {
			return err
		}
		if printOnly {
			settings.Display.Printf("not submitted; to submit it: sbatch %s", words.QuoteShell(path))
		}
	}
	return nil
}

// writeBatch records a batch before it is submitted, so that its tasks can be found by name whatever happens next.
func (f *Folder) writeBatch(b batch) (path, text string, err error) {
	number := len(f.Batches) + 1
	b.name, path = f.jobPrefix()+strconv.Itoa(number), filepath.Join(b.dir, slurmName, fmt.Sprintf("batch-%d.sh", number))
	if text, err = b.script(); err != nil {
		return "", "", err
	}
	f.Batches = append(f.Batches, b.tasks)
	return path, text, errors.Join(f.save(), runfolder.WriteFile(path, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	}))
}

func (f *Folder) jobPrefix() string {
	return "lisrun-" + runfolder.NewKey(runfolder.Absolute(f.Dir)).String()[:8] + "-"
}

// queue finds the cases that have a task with Slurm. A machine without Slurm knows of none, and a silent Slurm
// matters only while submitted work is unfinished.
func (f *Folder) queue() (map[int]state, error) {
	if _, err := exec.LookPath("squeue"); err != nil || len(f.Batches) == 0 {
		return nil, nil
	}
	prefix, names, batches := f.jobPrefix(), []string{}, map[string][]task{}
	for i, tasks := range f.Batches {
		names = append(names, prefix+strconv.Itoa(i+1))
		batches[names[i]] = tasks
	}
	listing, err := slurm("squeue", "--noheader", "--all", "--array", "--name="+strings.Join(names, ","), "--format=%j %K %T")
	if err != nil && f.Submitted && slices.ContainsFunc(f.Declared, func(number int) bool { return !isFinished(f.caseDir(number)) }) {
		return nil, err
	}
	states := map[int]state{}
	for line := range strings.Lines(listing) {
		var name, status string
		var index int
		if _, err := fmt.Sscan(line, &name, &index, &status); err != nil || index < 0 || index >= len(batches[name]) {
			return nil, fmt.Errorf("squeue printed a line that is no task of this campaign: %q", line)
		}
		if number := batches[name][index].Case; status == "RUNNING" {
			states[number] = running
		} else if states[number] == "" {
			states[number] = queued
		}
	}
	return states, nil
}

// Wait returns once Slurm has no task of the campaign left. Interrupting it leaves them running.
func (f *Folder) Wait(ctx context.Context, display *progress.Display) error {
	bar := display.Start("campaign on Slurm", "cases", 0, len(f.Declared))
	defer bar.Finish()
	silences := 0
	for pause := 200 * time.Millisecond; ; pause = min(pause+pause/5, 30*time.Second) {
		if inQueue, err := f.queue(); err != nil {
			if silences++; silences == maxSilences {
				return err
			}
			pause = 10 * time.Second
		} else {
			silences = 0
			if bar.Set(max(0, len(f.Declared)-len(inQueue)), ""); len(inQueue) == 0 {
				return nil
			}
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w; Slurm carries on with the tasks", context.Cause(ctx))
		case <-time.After(pause):
		}
	}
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
		return fmt.Errorf("%w at the time limit %d times; submit the campaign again, with a longer --time", err, restarts+1)
	}
	settings.Display.Printf("near the time limit: saved, and going back into the queue")
	if _, refusal := slurm("scontrol", "requeue", os.Getenv("SLURM_ARRAY_JOB_ID")+"_"+os.Getenv("SLURM_ARRAY_TASK_ID")); refusal != nil {
		return fmt.Errorf("%w at the time limit, and not requeued (%w); submit the campaign again to carry on", err, refusal)
	}
	return nil
}

// slurm runs one of Slurm's commands, and returns what it prints.
func slurm(name string, args ...string) (string, error) {
	var stderr bytes.Buffer
	command := exec.Command(name, args...)
	command.Stderr = &stderr
	// A user's defaults for squeue would hide tasks, which would then be submitted twice.
	command.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "SQUEUE_") })
	output, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%s failed (%w): %s", name, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(output), nil
}
