// Package slurm submits job arrays and finds their tasks again, for campaigns and for batches of model runs.
package slurm

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// Job is a submitted array.
type Job struct {
	ID      string
	Cluster string // empty for this machine's own
}

func (j Job) String() string {
	if j.Cluster == "" {
		return j.ID
	}
	return j.ID + " on " + j.Cluster
}

// Task is an element of an array that Slurm has not yet done with.
type Task struct {
	Array   string // its name
	Index   int
	Running bool
}

// Has reports whether one of Slurm's commands is on PATH.
func Has(command string) bool {
	_, err := exec.LookPath(command)
	return err == nil
}

// Queue lists the tasks of the arrays with the given names and sizes, on this cluster and the others.
func Queue(sizes map[string]int, others Clusters) (tasks []Task, err error) {
	if len(sizes) == 0 {
		return nil, nil
	}
	names := strings.Join(slices.Sorted(maps.Keys(sizes)), ",")
	for _, cluster := range append([]string{""}, others...) {
		args := []string{"--noheader", "--all", "--array", "--name=" + names, "--format=%j %K %T"}
		if cluster != "" {
			args = append(args, "--clusters="+cluster)
		}
		listing, err := run("squeue", args...)
		if err != nil {
			return nil, err
		}
		for line := range strings.Lines(listing) {
			if strings.TrimSpace(line) == "" || strings.HasPrefix(line, "CLUSTER:") {
				continue
			}
			var task Task
			var state string
			_, err := fmt.Sscan(line, &task.Array, &task.Index, &state)
			if err != nil || task.Index < 0 || task.Index >= sizes[task.Array] {
				return nil, fmt.Errorf("squeue printed a line that is none of lisrun's tasks: %q", line)
			}
			task.Running = state == "RUNNING"
			tasks = append(tasks, task)
		}
	}
	return tasks, nil
}

const (
	firstPause   = 200 * time.Millisecond
	longestPause = 30 * time.Second
	// Watching outlasts this many failures of squeue in a row, with this pause after each.
	maxSilences  = 10
	silencePause = 10 * time.Second
)

// Watch calls look, ever more rarely, and gives each answer to act, until that is done or fails. Interrupting it
// leaves the tasks running.
func Watch[T any](ctx context.Context, look func() (T, error), act func(T) (done bool, err error)) error {
	silences := 0
	for pause := firstPause; ; pause = min(pause+pause/10, longestPause) {
		if seen, err := look(); err == nil {
			silences = 0
			if done, err := act(seen); done || err != nil {
				return err
			}
		} else if silences++; silences == maxSilences {
			return err
		} else {
			pause = silencePause
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w; Slurm carries on with the tasks", context.Cause(ctx))
		case <-time.After(pause):
		}
	}
}

// Requeue puts the task that this process belongs to back into the queue.
func Requeue() error {
	_, err := run("scontrol", "requeue", os.Getenv("SLURM_ARRAY_JOB_ID")+"_"+os.Getenv("SLURM_ARRAY_TASK_ID"))
	return err
}

// hasDefaults reports whether the environment sets options of sbatch.
func hasDefaults() bool {
	return slices.ContainsFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "SBATCH_") })
}

// run runs one of Slurm's commands, and returns what it prints.
func run(name string, args ...string) (string, error) {
	// These defaults would hide tasks, which would then be submitted twice.
	unwanted := []string{"SQUEUE_", "SLURM_CLUSTERS="}
	if name == "sbatch" {
		unwanted = []string{"SBATCH_WAIT="} // it would not return until the array had ended
	}
	var stderr bytes.Buffer
	command := exec.Command(name, args...)
	command.Stderr = &stderr
	command.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool {
		return slices.ContainsFunc(unwanted, func(prefix string) bool { return strings.HasPrefix(entry, prefix) })
	})
	output, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("%s failed (%w): %s", name, err, bytes.TrimSpace(stderr.Bytes()))
	}
	return string(output), nil
}
