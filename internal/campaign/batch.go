package campaign

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/lisrun/lisrun/internal/script"
	"github.com/lisrun/lisrun/internal/words"
)

// arrayLimit keeps a job array's indices within Slurm's default MaxArraySize.
const arrayLimit = 1000

// task is one element of a job array.
type task struct {
	Case int `json:"case"`
	Part int `json:"part,omitempty"` // of its chains, from 0
}

// batch is one job array. Its script names cases only by number, so their values never pass through a shell.
type batch struct {
	name         string
	tasks        []task
	program, dir string // absolute
	checkpoint   time.Duration
	script.Resources
}

var (
	timeLimit  = regexp.MustCompile(`^(?:(\d{1,4})-)?(\d{1,7})(?::(\d{1,2}))?(?::(\d{1,2}))?$`)
	memorySize = regexp.MustCompile(`(?i)^\d+([KMGT]B?)?$`)
	longOption = regexp.MustCompile(`^--[a-z][a-z-]*(=|$)`)
	// The campaign finds, restarts and logs its tasks through these.
	ownOptions = []string{"--array", "--job-name", "--output", "--signal", "--wrap"}
)

// CheckResources refuses what sbatch would misread.
func CheckResources(r script.Resources) error {
	switch {
	case r.Time != "" && seconds(r.Time) == 0:
		return fmt.Errorf("the time limit must be minutes, HOURS:MINUTES:SECONDS or DAYS-HOURS, not %q", r.Time)
	case r.Memory != "" && !memorySize.MatchString(r.Memory):
		return fmt.Errorf("the memory must be a size such as 500M or 4G, not %q", r.Memory)
	case r.Cores < 1 || r.Split < 1 || r.Split > arrayLimit || r.MaxRunning < 0:
		return fmt.Errorf("cores must be at least 1, split from 1 to %d, and max_running not negative", arrayLimit)
	}
	for _, option := range r.Options {
		if name, _, _ := strings.Cut(option, "="); !longOption.MatchString(option) {
			return fmt.Errorf("an option of sbatch must read --NAME or --NAME=VALUE, not %q", option)
		} else if slices.Contains(ownOptions, name) {
			return fmt.Errorf("the campaign sets the option %s of sbatch itself", name)
		}
	}
	for _, text := range append([]string{r.Partition, r.Account}, r.Options...) {
		if strings.ContainsFunc(text, unicode.IsControl) {
			return fmt.Errorf("%q cannot go into a batch script: it holds a control character", text)
		}
	}
	return nil
}

// seconds reads a time limit in any of Slurm's forms. It is 0 for anything else.
func seconds(limit string) (total int) {
	fields := timeLimit.FindStringSubmatch(limit)
	if fields == nil {
		return 0
	}
	units := []int{86400, 3600, 60, 1}
	if fields[1] == "" && fields[4] == "" {
		units = []int{0, 60, 1, 0}
	}
	for i, unit := range units {
		count, _ := strconv.Atoi(fields[i+1]) // an absent field counts as 0
		total += unit * count
	}
	return total
}

// warning is how many seconds before its time limit a task is told to save.
func (b batch) warning() int {
	if b.Time == "" {
		return 60
	}
	return min(max(seconds(b.Time)/20, 10), 300)
}

func (b batch) script() (string, error) {
	if strings.ContainsFunc(b.dir, func(r rune) bool { return r == '\\' || unicode.IsControl(r) }) {
		return "", errors.New("the path of the campaign's folder has a backslash or a control character, which Slurm cannot take; choose another --out")
	}
	array := fmt.Sprintf("0-%d", len(b.tasks)-1)
	if b.MaxRunning > 0 {
		array += fmt.Sprintf("%%%d", b.MaxRunning)
	}
	options := []string{"--job-name=" + b.name, "--array=" + array, "--ntasks=1", fmt.Sprint("--cpus-per-task=", b.Cores),
		"--partition=" + b.Partition, "--account=" + b.Account, "--time=" + b.Time, "--mem=" + b.Memory,
		"--output=" + filepath.Join(strings.ReplaceAll(b.dir, "%", "%%"), slurmName, "%A_%a.log"), "--open-mode=append",
		"--requeue", fmt.Sprint("--signal=B:USR1@", b.warning())}
	lines := []string{"#!/bin/bash"}
	for _, option := range append(options, b.Options...) {
		if name, value, hasValue := strings.Cut(option, "="); !hasValue {
			lines = append(lines, "#SBATCH "+name)
		} else if value != "" {
			lines = append(lines, "#SBATCH "+name+"="+quoteDirective(value))
		}
	}
	var cases, parts []string
	for _, t := range b.tasks {
		cases, parts = append(cases, strconv.Itoa(t.Case)), append(parts, strconv.Itoa(t.Part))
	}
	lines = append(lines, "cases=("+strings.Join(cases, " ")+")")
	command := fmt.Sprintf("exec %s %s --jobs %d --checkpoint-every %s", words.QuoteShell(b.program), TaskCommand, b.Cores, b.checkpoint)
	if b.Split > 1 {
		lines = append(lines, "parts=("+strings.Join(parts, " ")+")")
		command += fmt.Sprintf(` --parts %d --part "${parts[SLURM_ARRAY_TASK_ID]}"`, b.Split)
	}
	command += " " + words.QuoteShell(filepath.Join(b.dir, casesName)) + `/"${cases[SLURM_ARRAY_TASK_ID]}"`
	return strings.Join(append(lines, command, ""), "\n"), nil
}

func quoteDirective(text string) string {
	if words.IsBare(text) {
		return text
	}
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text) + `"`
}
