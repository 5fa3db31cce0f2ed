//go:build tools

// Bench measures lisrun against its targets. Each ratio comes from one run of this program. Start it with bench/run.
package main

import (
	"cmp"
	"flag"
	"fmt"
	"log"
	"slices"
	"strings"
)

var (
	gomosFolder = flag.String("gomos", "", "folder of the paper's GOMOS files; without it that problem is left out")
	python      = flag.String("python", "/usr/bin/python3", "interpreter with NumPy and SciPy, for the baseline")
	solvedMesh  = flag.String("mesh", "768,256", "of the part \"solve\"")
	coarsening  = flag.String("coarsening", "1", "of a coarse model for the part \"solve\"; 1 for none")
	rounds      = flag.Int("rounds", 5, "times that each short measurement alternates with what it is compared to")
)

type part struct {
	name string
	run  func()
}

func main() {
	log.SetFlags(0)
	parts := []part{{"steps", steps}, {"exact", exactGradient}, {"subspace", construction}, {"cores", cores},
		{"large", largeMesh}, {"solve", largeSolve}, {"coarse", coarseModel},
		{"draws", tenTimesTheDraws}, {"levels", levels}, {"samplers", samplers}}
	var names []string
	for _, p := range parts {
		names = append(names, p.name)
	}
	only := flag.String("only", strings.Join(names, ","), "the parts to run")
	flag.Parse()
	chosen := strings.Split(*only, ",")
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			log.Fatalf("unknown part %q; the parts are %s", name, strings.Join(names, ", "))
		}
	}
	for _, p := range parts {
		if slices.Contains(chosen, p.name) {
			p.run()
		}
	}
}

// row prints a measurement beside its target.
func row(work string, met bool, target, format string, args ...any) {
	verdict := "MISSED"
	if met {
		verdict = "met"
	}
	fmt.Printf("%-34s %-74s %s: %s\n", work, fmt.Sprintf(format, args...), verdict, target)
}

func note(work, format string, args ...any) {
	fmt.Printf("%-34s %s\n", work, fmt.Sprintf(format, args...))
}

// compare alternates two measurements, so that a drift of the machine falls on both, and returns the pair with the
// median ratio.
func compare(measure func() (a, b float64)) (a, b float64) {
	pairs := make([][2]float64, max(1, *rounds))
	for i := range pairs {
		pairs[i][0], pairs[i][1] = measure()
	}
	slices.SortFunc(pairs, func(p, q [2]float64) int { return cmp.Compare(p[0]/p[1], q[0]/q[1]) })
	return pairs[len(pairs)/2][0], pairs[len(pairs)/2][1]
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
