//go:build tools

package main

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/lisrun/lisrun/plugins/elliptic/darcy"
)

// problem is a step to time. Its job takes about as long as the baseline does.
type problem struct {
	name     string
	job      job
	baseline []string
	target   float64
	flops    float64 // of one factorisation
}

func problems() []problem {
	elliptic := func(nx, ny int, set ...string) problem {
		sensors := darcy.Sensors{S1: []float64{1}, S2: []float64{0.5}}
		model := must(darcy.New(darcy.Config{Mesh: []int{nx, ny}, Sensors: sensors}))
		return problem{fmt.Sprintf("elliptic %d×%d", nx, ny), job{set: append(set, fmt.Sprintf("mesh=%d,%d", nx, ny))},
			[]string{"elliptic", strconv.Itoa(nx), strconv.Itoa(ny)}, 5, model.(interface{ Flops() float64 }).Flops()}
	}
	all := []problem{elliptic(120, 40, "warmup=100", "draws=1500"), elliptic(384, 128, "warmup=10", "draws=60")}
	if *gomosFolder == "" {
		note("GOMOS", "left out: give its files with -gomos")
		return all
	}
	folder := must(filepath.Abs(*gomosFolder))
	gomos := job{set: []string{"gomos=" + folder, "warmup=500", "draws=5000"}}
	return append(all, problem{"GOMOS", gomos, []string{"gomos", folder}, 1.5, 0})
}

func (p problem) time(level string) (text string, ratio float64) {
	p.job.level = level
	theirs, ours := compare(func() (float64, float64) { return baseline(p.baseline...), p.job.run().Runs[0].step() })
	text = fmt.Sprintf("%.1f times as fast: %.3g ms against %.3g ms", theirs/ours, 1e3*ours, 1e3*theirs)
	if p.flops > 0 {
		text += fmt.Sprintf("; %.1f GFLOP/s", p.flops/ours/1e9)
	}
	return text, theirs / ours
}

func steps() {
	for _, p := range problems() {
		text, ratio := p.time("")
		row("step, "+p.name, ratio >= p.target, fmt.Sprintf("%g times", p.target), "%s", text)
	}
}

func levels() {
	for _, p := range problems() {
		for _, level := range []string{"avx2", "go"} {
			text, _ := p.time(level)
			note(fmt.Sprintf("step, %s, %s", p.name, level), "%s", text)
		}
	}
}

func exactGradient() {
	exact, subspace := compare(func() (float64, float64) {
		runs := job{set: []string{"samplers=mala,exact hmc,mala", "warmup=100", "draws=500"}}.run().Runs
		return runs[1].step(), (runs[0].step() + runs[2].step()) / 2
	})
	const measured = "%.2f subspace steps: %.3g ms against %.3g ms"
	ratio := exact / subspace
	row("gradient of the exact sampler", exact <= 2*subspace, "at most 2", measured, ratio, 1e3*exact, 1e3*subspace)
}

func construction() {
	o := job{set: []string{"iterations=500", "warmup=100", "draws=5000"}}.run()
	built, alone := o.Subspaces[0], 1e5*o.Runs[0].step()
	const measured = "%.2f times its evaluations: %.1f s against %.1f s; dimension %d"
	ratio := built.Seconds / alone
	row("building the LIS", built.Seconds <= 1.5*alone, "at most 1.5", measured, ratio, built.Seconds, alone, built.Rank)
}

func cores() {
	set := []string{"warmup=100", "draws=3000"}
	one, two := compare(func() (float64, float64) {
		return job{set: set}.run().Runs[0].Seconds, job{cores: 2, set: set}.run().Runs[0].Seconds
	})
	const measured = "%.2f times as fast: %.2f s against %.2f s"
	row("two cores against one", one >= 1.8*two, "1.8 times", measured, one/two, two, one)
}

// largeMesh shortens the subchains, which changes the time but not the memory.
func largeMesh() {
	set := []string{"mesh=768,256", "iterations=500", "tolerance=5e-3", "subchain=20", "warmup=50", "draws=50"}
	o := job{cores: 2, set: set}.run()
	sub := o.Subspaces[0]
	row("mode, LIS, 200 draws at 768×256", o.peak < 4e9 && sub.Rank >= 18 && sub.Rank <= 22, "under 4 GB, about 20",
		"%.2f GB; dimension %d after %d iterations; %.0f s on two cores", o.peak/1e9, sub.Rank, sub.Iterations, o.wall)
}

func largeSolve() {
	o := job{cores: 2, set: []string{"mesh=" + *solvedMesh, "coarsening=" + *coarsening, "solve=true"}}.run()
	answer := o.Solves[0]
	met := answer.Exact && answer.Trusted && o.wall < 600 && o.peak < 3e9 && o.stored < 1e9
	const measured = "%.0f s on two cores; %.2f GB; a folder of %.2f GB; %d calls; trusted: %v"
	row("solve at "+*solvedMesh, met, "10 minutes, 3 GB, 1 GB at 768,256", measured,
		o.wall, o.peak/1e9, o.stored/1e9, answer.Calls, answer.Trusted)
}

func coarseModel() {
	alone := job{cores: 2, set: []string{"mesh=384,128", "solve=true"}}
	with, without := alone.with("coarsening=4").run(), alone.run()
	met := with.Solves[0].Trusted && without.Solves[0].Trusted && 3*with.wall <= without.wall
	const measured = "%.2f of the time without: %.0f s and %d calls against %.0f s and %d"
	row("solve with a coarse model", met, "a third", measured,
		with.wall/without.wall, with.wall, with.Solves[0].Calls, without.wall, without.Solves[0].Calls)
}

func tenTimesTheDraws() {
	base := job{set: []string{"warmup=500"}}
	short, long, again := base.with("draws=25000").run(), base.with("draws=250000").run(), base.with("draws=25000").run()
	ratio := 2 * long.Runs[0].Seconds / (short.Runs[0].Seconds + again.Runs[0].Seconds) // a drift falls on both
	const measured = "%.2f times: %.0f s for 1,000,000 steps; %.2f times for the whole command"
	wholeRatio := 2 * long.wall / (short.wall + again.wall)
	row("ten times the draws: time", ratio <= 10.5, "ten times", measured, ratio, long.Runs[0].Seconds, wholeRatio)
	coordinates := 8 * 900000 * float64(long.Runs[0].Rank)
	row("ten times the draws: memory", long.peak-short.peak <= coordinates, "the coordinates",
		"%.0f MB more at the peak, for %.0f MB more coordinates", (long.peak-short.peak)/1e6, coordinates/1e6)
}

// samplers gives the smallest effective sample sizes of each sampler, left to its defaults but for the draws.
func samplers() {
	jobs := map[string]job{"elliptic 120×40": {cores: 2, set: []string{"iterations=150"}}}
	if *gomosFolder != "" {
		jobs["GOMOS"] = job{cores: 2, set: []string{"iterations=200", "gomos=" + must(filepath.Abs(*gomosFolder))}}
	}
	for _, name := range slices.Sorted(maps.Keys(jobs)) {
		for draws, names := range map[int][]string{
			2500:  {"hmc", "nuts", "exact hmc", "exact nuts"},
			15000: {"mala", "pcn", "am", "exact mala", "exact dili", "exact pcn", "exact am", "hessian-mala"},
		} {
			for i, r := range jobs[name].with("samplers="+strings.Join(names, ","), "draws="+strconv.Itoa(draws)).run().Runs {
				each := func(ess []byte) float64 {
					return must(strconv.ParseFloat(strings.Trim(string(ess), `"`), 64)) / float64(r.Cost.Evaluations)
				}
				note(name+", "+names[i], "bulk ESS %.3g and tail ESS %.2g an evaluation", each(r.ESS), each(r.TailESS))
			}
		}
	}
}
