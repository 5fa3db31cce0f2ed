package slurm

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Resources are what each task asks for. Zero values leave the choice to the cluster.
type Resources struct {
	Partition  string   `json:"partition,omitempty"`
	Account    string   `json:"account,omitempty"`
	Time       string   `json:"time,omitempty"`
	Memory     string   `json:"memory,omitempty"`
	Cores      int      `json:"cores"`
	MaxRunning int      `json:"max_running,omitempty"`
	Options    []string `json:"options,omitempty"` // further options of sbatch
}

var (
	timeLimit  = regexp.MustCompile(`^(?:(\d{1,4})-)?(\d{1,7})(?::(\d{1,2}))?(?::(\d{1,2}))?$`)
	memorySize = regexp.MustCompile(`(?i)^\d+([KMGT]B?)?$`)
	longOption = regexp.MustCompile(`^--[a-z][a-z-]*(=|$)`)
	// Tasks are found, restarted and logged through these.
	ownOptions = []string{"--array", "--job-name", "--output", "--signal", "--wrap"}
)

// Check refuses what sbatch would misread.
func (r Resources) Check() error {
	switch {
	case r.Time != "" && r.Seconds() == 0:
		return fmt.Errorf("the time limit must be minutes, HOURS:MINUTES:SECONDS or DAYS-HOURS, not %q", r.Time)
	case r.Memory != "" && !memorySize.MatchString(r.Memory):
		return fmt.Errorf("the memory must be a size such as 500M or 4G, not %q", r.Memory)
	case r.Cores < 1 || r.MaxRunning < 0:
		return errors.New("cores must be at least 1, and max_running not negative")
	}
	for _, option := range r.Options {
		if name, _, _ := strings.Cut(option, "="); !longOption.MatchString(option) {
			return fmt.Errorf("an option of sbatch must read --NAME or --NAME=VALUE, not %q", option)
		} else if slices.Contains(ownOptions, name) {
			return fmt.Errorf("lisrun sets the option %s of sbatch itself", name)
		}
	}
	for _, text := range append([]string{r.Partition, r.Account}, r.Options...) {
		if strings.ContainsFunc(text, unicode.IsControl) {
			return fmt.Errorf("%q cannot go into a batch script: it holds a control character", text)
		}
	}
	return nil
}

// Seconds reads the time limit in any of Slurm's forms. It is 0 for anything else.
func (r Resources) Seconds() (total int) {
	fields := timeLimit.FindStringSubmatch(r.Time)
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

// Clusters are the other clusters to which sbatch may send a job, by an option or by the environment.
func (r Resources) Clusters() Clusters {
	list := cmp.Or(os.Getenv("SBATCH_CLUSTERS"), os.Getenv("SLURM_CLUSTERS"))
	for _, option := range r.Options {
		if name, value, _ := strings.Cut(option, "="); name == "--clusters" || name == "--cluster" {
			list = value
		}
	}
	return Clusters{}.With(strings.Split(list, ",")...)
}

// Clusters names the clusters, beside this machine's own, on which to look for jobs.
type Clusters []string

// With adds names.
func (c Clusters) With(names ...string) Clusters {
	all := slices.DeleteFunc(slices.Concat(c, names), func(name string) bool { return name == "" })
	slices.Sort(all)
	return slices.Compact(all)
}
