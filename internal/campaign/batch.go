package campaign

import (
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/lisrun/lisrun/internal/campaign/slurm"
	"github.com/lisrun/lisrun/internal/runfolder"
	"github.com/lisrun/lisrun/internal/script"
	"github.com/lisrun/lisrun/internal/words"
)

// task is one element of a job array.
type task struct {
	Case int `json:"case"`
	Part int `json:"part,omitempty"` // of its chains, from 0
}

// batch is one job array. Its script names cases only by number, so their values never pass through a shell.
type batch struct {
	tasks        []task
	program, dir string // absolute
	checkpoint   time.Duration
	script.Resources
}

// CheckResources refuses what sbatch would misread.
func CheckResources(r script.Resources) error {
	if r.Split < 1 || r.Split > slurm.MaxTasks {
		return fmt.Errorf("split must be from 1 to %d", slurm.MaxTasks)
	}
	return r.Check()
}

// warning is how many seconds before its time limit a task is told to save.
func (b batch) warning() int {
	if b.Time == "" {
		return 60
	}
	return min(max(b.Seconds()/20, 10), 300)
}

func (b batch) array(name string) slurm.Array {
	var cases, parts []string
	for _, t := range b.tasks {
		cases = append(cases, strconv.Itoa(t.Case))
		parts = append(parts, strconv.Itoa(t.Part))
	}
	lines := []string{"cases=(" + strings.Join(cases, " ") + ")"}
	program := words.QuoteShell(b.program)
	command := fmt.Sprintf("exec %s %s --jobs %d --checkpoint-every %s", program, TaskCommand, b.Cores, b.checkpoint)
	if b.Split > 1 {
		lines = append(lines, "parts=("+strings.Join(parts, " ")+")")
		command += fmt.Sprintf(` --parts %d --part "${parts[SLURM_ARRAY_TASK_ID]}"`, b.Split)
	}
	command += " " + words.QuoteShell(filepath.Join(b.dir, casesName)) + `/"${cases[SLURM_ARRAY_TASK_ID]}"`
	return slurm.Array{
		Resources: b.Resources.Resources, Name: name, Tasks: len(b.tasks), Logs: filepath.Join(b.dir, slurmName),
		Warning: b.warning(), Lines: append(lines, command),
	}
}

// arrayName tells the arrays of one folder, counted from 1, from all others.
func arrayName(dir string, number int) string {
	return fmt.Sprintf("lisrun-%s-%d", runfolder.NewKey(runfolder.Absolute(dir)).String()[:8], number)
}

// saveScript writes an array's script beside its logs.
func saveScript(array slurm.Array, number int) (path, text string, err error) {
	if text, err = array.Script(); err != nil {
		return "", "", err
	}
	path = filepath.Join(array.Logs, fmt.Sprintf("batch-%d.sh", number))
	return path, text, runfolder.WriteFile(path, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}
