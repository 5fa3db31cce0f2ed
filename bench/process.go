//go:build tools

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// stage is what the benchmarks need of an entry in summary.json.
type stage struct {
	Seconds    float64
	Rank       int
	Iterations int
	ESS        json.RawMessage `json:"ess_min"`
	TailESS    json.RawMessage `json:"ess_tail_min"`
	Cost       struct{ Evaluations int }
}

// step is the seconds of one evaluation, with all that the sampler and the transport add to it.
func (s stage) step() float64 { return s.Seconds / float64(s.Cost.Evaluations) }

type outcome struct {
	Subspaces, Runs []stage
	Solves          []struct {
		Exact, Trusted bool
		Calls          int
	}
	stored     float64 // bytes in the run folder
	peak, wall float64 // bytes, summed over host and plugins; seconds
}

// job is one run of work.lua.
type job struct {
	cores int    // 1 if zero
	level string // a lower instruction set than the best
	set   []string
}

func (j job) with(set ...string) job {
	j.set = slices.Concat(j.set, set)
	return j
}

// pinned makes a command that, with its children, runs on the first cores that this process may use.
func pinned(cores int, args ...string) *exec.Cmd {
	var allowed []string
	for span := range strings.SplitSeq(status(os.Getpid(), "Cpus_allowed_list"), ",") {
		ends := strings.Split(span, "-")
		for core := must(strconv.Atoi(ends[0])); core <= must(strconv.Atoi(ends[len(ends)-1])); core++ {
			allowed = append(allowed, strconv.Itoa(core))
		}
	}
	if len(allowed) < cores {
		log.Fatalf("this measurement needs %d cores", cores)
	}
	return exec.Command("taskset", append([]string{"-c", strings.Join(allowed[:cores], ",")}, args...)...)
}

func (j job) run() (o outcome) {
	out, cores := must(os.MkdirTemp("", "lisrun-bench-")), max(1, j.cores)
	defer func() { must(0, os.RemoveAll(out)) }()
	lisrun := filepath.Join(filepath.Dir(must(os.Executable())), "lisrun")
	command := pinned(cores, lisrun, "run", "bench/work.lua", "--out", out, "--jobs", strconv.Itoa(cores))
	for _, pair := range j.set {
		command.Args = append(command.Args, "--set", pair)
	}
	var output bytes.Buffer
	command.Env, command.Stdout, command.Stderr = append(os.Environ(), "LISRUN_CPU="+j.level), &output, &output
	began, ended := time.Now(), make(chan error)
	must(0, command.Start())
	go func() { ended <- command.Wait() }()
	peaks := map[int]float64{}
	for tick := time.Tick(100 * time.Millisecond); ; {
		select {
		case <-tick:
			notePeaks(peaks, command.Process.Pid)
		case err := <-ended:
			if err != nil {
				log.Fatalf("%v: %v\n%s", command.Args, err, &output)
			}
			must(0, json.Unmarshal(must(os.ReadFile(filepath.Join(out, "summary.json"))), &o))
			for _, peak := range peaks {
				o.peak += peak
			}
			o.wall, o.stored = time.Since(began).Seconds(), folderSize(out)
			return o
		}
	}
}

// folderSize counts a file with several names once.
func folderSize(dir string) float64 {
	kilobytes, _, _ := strings.Cut(string(must(exec.Command("du", "-sk", dir).Output())), "\t")
	return 1024 * must(strconv.ParseFloat(kilobytes, 64))
}

// notePeaks records the peak resident size of a process and of each of its descendants. Their sum is an upper bound
// on what they held at any one time.
func notePeaks(peaks map[int]float64, pid int) {
	if kilobytes, err := strconv.ParseFloat(strings.TrimSuffix(status(pid, "VmHWM"), " kB"), 64); err == nil {
		peaks[pid] = 1024 * kilobytes
	}
	for _, list := range must(filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))) {
		children, _ := os.ReadFile(list) // the thread may have ended
		for _, child := range strings.Fields(string(children)) {
			notePeaks(peaks, must(strconv.Atoi(child)))
		}
	}
}

// status is a line of a process's status, or "" if the process has ended.
func status(pid int, name string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(text), "\n"+name+":")
	value, _, _ := strings.Cut(rest, "\n")
	return strings.TrimSpace(value)
}

// baseline is the seconds of one step in NumPy and SciPy.
func baseline(args ...string) float64 {
	command := pinned(1, append([]string{*python, "-B", "bench/baseline/step_time.py"}, args...)...)
	// These hold OpenBLAS to an older kernel on some machines, and the baseline must be at its best.
	command.Env = slices.DeleteFunc(os.Environ(), func(pair string) bool { return strings.HasPrefix(pair, "OPENBLAS_") })
	command.Stderr = os.Stderr
	return must(strconv.ParseFloat(strings.TrimSpace(string(must(command.Output()))), 64)) / 1e3
}
