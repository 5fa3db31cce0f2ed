package slurm

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/lisrun/lisrun/internal/words"
)

// MaxTasks keeps a job array's indices within Slurm's default MaxArraySize.
const MaxTasks = 1000

// Array is a job array.
type Array struct {
	Resources
	Name    string // by which [Queue] finds it
	Tasks   int
	Logs    string   // the absolute path of the folder for each task's output
	Warning int      // if positive, a task gets SIGUSR1 this many seconds before its time limit
	Lines   []string // of bash
}

// options are those of sbatch, without any whose value is empty.
func (a Array) options() []string {
	indices := fmt.Sprintf("0-%d", a.Tasks-1)
	if a.MaxRunning > 0 {
		indices += fmt.Sprintf("%%%d", a.MaxRunning)
	}
	log := filepath.Join(strings.ReplaceAll(a.Logs, "%", "%%"), "%A_%a.log")
	options := []string{
		"--job-name=" + a.Name, "--array=" + indices, "--ntasks=1", fmt.Sprint("--cpus-per-task=", a.Cores),
		"--partition=" + a.Partition, "--account=" + a.Account, "--time=" + a.Time, "--mem=" + a.Memory,
		"--output=" + log, "--open-mode=append", "--requeue",
	}
	if a.Warning > 0 {
		options = append(options, fmt.Sprint("--signal=B:USR1@", a.Warning))
	}
	return slices.DeleteFunc(append(options, a.Options...), func(option string) bool {
		_, value, hasValue := strings.Cut(option, "=")
		return hasValue && value == ""
	})
}

// Script is the batch script.
func (a Array) Script() (string, error) {
	if strings.ContainsFunc(a.Logs, func(r rune) bool { return r == '\\' || unicode.IsControl(r) }) {
		return "", errors.New(
			"the folder's path has a backslash or a control character, which Slurm cannot take; choose another --out")
	}
	lines := []string{"#!/bin/bash"}
	for _, option := range a.options() {
		if name, value, hasValue := strings.Cut(option, "="); hasValue {
			option = name + "=" + quoteDirective(value)
		}
		lines = append(lines, "#SBATCH "+option)
	}
	return strings.Join(append(lines, a.Lines...), "\n") + "\n", nil
}

func quoteDirective(text string) string {
	if words.IsBare(text) {
		return text
	}
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text) + `"`
}

// Submit hands sbatch the array's script, saved at the given path. The options go on the command line as well, since
// SBATCH_* variables beat the lines of a script.
func (a Array) Submit(path string) (Job, error) {
	answer, err := run("sbatch", slices.Concat([]string{"--parsable"}, a.options(), []string{path})...)
	lines := strings.Split(strings.TrimSpace(answer), "\n") // a site's wrapper may have spoken first
	id, cluster, _ := strings.Cut(lines[len(lines)-1], ";")
	return Job{ID: id, Cluster: cluster}, err
}

// Command is what a user types to submit the script at the given path with the same effect.
func (a Array) Command(path string) string {
	command := []string{"sbatch"}
	if hasDefaults() {
		command = append(command, a.options()...)
	}
	command = append(command, path)
	for i, word := range command {
		command[i] = words.QuoteShell(word)
	}
	return strings.Join(command, " ")
}
