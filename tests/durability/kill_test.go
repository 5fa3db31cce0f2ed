package durability

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/lisrun/lisrun/inversion"
)

const kills = 20

// stage is a stretch of an unbroken run, with the points at which it alone evaluates the model.
type stage struct {
	kind   string
	points []string
}

// stageEnd matches the lines of progress, one of which ends each stage.
var stageEnd = regexp.MustCompile(`^(mode|subspace|run)(?:-\d)?( warm-up| against the true posterior)?: \d+ \w+ in `)

func stagesOf(unbroken life) (stages []stage) {
	kinds := map[string]string{
		"mode": "mode", "subspace": "subspace",
		"run warm-up": "warm-up", "run": "sampling", "run against the true posterior": "weights",
	}
	visits := map[string]int{}
	for _, point := range slices.Compact(unbroken.points()) {
		visits[point]++
	}
	var points []string
	for line := range strings.SplitSeq(unbroken.output, "\n") {
		if end := stageEnd.FindStringSubmatch(line); end != nil && points != nil {
			stages, points = append(stages, stage{kinds[end[1]+end[2]], slices.Compact(points)}), nil
		} else if visits[line] == 1 {
			points = append(points, line)
		}
	}
	return stages
}

// chooseMoments deals the kills out over the stages. A pause before each lets a checkpoint fall due.
func chooseMoments(t *testing.T, stages []stage, rng *rand.Rand) fate {
	f := fate{signal: "KILL"}
	for turn := 0; len(f.signalAt) < kills; turn++ {
		points := stages[turn%len(stages)].points
		at := rng.IntN(len(points))
		if turn < len(stages) {
			at = len(points) - 1 - at/10 // late enough that the stage has work to keep
		} else if turn > 10*kills {
			t.Fatal("the run has too few points to kill it at")
		}
		if !slices.Contains(f.signalAt, points[at]) {
			f.signalAt, f.pauseAt = append(f.signalAt, points[at]), append(f.pauseAt, points[max(0, at-20)])
		}
	}
	return f
}

func TestKilledRunsResumeToTheSameDraws(t *testing.T) {
	var mutex sync.Mutex
	killed, kept := map[string]int{}, map[string]int{}
	t.Run("sampler", func(t *testing.T) {
		for i, sampler := range inversion.SamplerNames() {
			t.Run(sampler, func(t *testing.T) {
				killAndResume(t, sampler, rand.New(rand.NewPCG(7, uint64(i))), func(kind string, workKept bool) {
					mutex.Lock()
					defer mutex.Unlock()
					if killed[kind]++; workKept {
						kept[kind]++
					}
				})
			})
		}
	})
	t.Logf("kills: %v; of which kept some of that stage's work: %v", killed, kept)
	for _, kind := range []string{"mode", "subspace", "warm-up", "sampling", "weights"} {
		if killed[kind] == 0 || kept[kind] == 0 {
			t.Errorf("%s: %d kills, of which %d kept any of its work", kind, killed[kind], kept[kind])
		}
	}
}

func killAndResume(t *testing.T, sampler string, rng *rand.Rand, count func(kind string, workKept bool)) {
	dir := workspace(t)
	ways := map[string]string{"laplace": "weighted", "hessian-mala": "exact"}[sampler] // they have no others
	if ways == "" {
		ways = "weighted,exact,marginal"
	}
	setSampler, setWays := "sampler="+sampler, "ways="+ways
	run := []string{"run", "fragile.lua", "--set", setSampler, "--set", setWays, "--set", "estimate=false", "--out"}
	stages := stagesOf(succeed(t, dir, append(run, "unbroken")...))
	f := chooseMoments(t, stages, rng)

	var lives [][]string
	for args := append(run, "broken"); len(lives) <= kills; args = []string{"resume", "broken"} {
		l := f.live(t, dir, append(args, "--checkpoint-every", "0")...)
		points := l.points()
		if lives = append(lives, points); len(lives) > kills {
			l.expect(t, 0)
			break
		}
		l.expect(t, -1)
		at := slices.Index(f.signalAt, points[len(points)-1])
		if at < 0 {
			t.Fatalf("life %d was not killed at one of the chosen moments", len(lives))
		}
		f.signalAt, f.pauseAt = slices.Delete(f.signalAt, at, at+1), slices.Delete(f.pauseAt, at, at+1)
	}
	requireSame(t, dir, "unbroken", "broken")

	stageOf, lastLife := map[string]int{}, map[string]int{}
	for i, s := range stages {
		for _, point := range s.points {
			stageOf[point] = i + 1
		}
	}
	for i, points := range lives {
		for _, point := range points {
			lastLife[point] = i
		}
	}
	for i, points := range lives[:kills] {
		fatal, workKept := stageOf[points[len(points)-1]], false
		kind := stages[fatal-1].kind
		for _, point := range points {
			switch s, repeated := stageOf[point], lastLife[point] > i; {
			case s == fatal:
				workKept = workKept || !repeated
			case s > 0 && repeated && (kind != "sampling" || s != fatal-1): // warm-up and sampling share their checkpoints
				t.Fatalf("after a kill in %s, the finished stage %s was computed again", kind, stages[s-1].kind)
			}
		}
		count(kind, workKept)
	}
}

func TestSignalsSaveAndPrintThePartialSummary(t *testing.T) {
	dir := workspace(t)
	unbroken := succeed(t, dir, "run", "fragile.lua", "--out", "unbroken")
	stages := stagesOf(unbroken)
	sampling := stages[slices.IndexFunc(stages, func(s stage) bool { return s.kind == "sampling" })].points
	for _, signal := range []string{"INT", "TERM"} {
		halfway := fate{signal: signal, signalAt: sampling[len(sampling)/2:][:1]}
		first := halfway.live(t, dir, "run", "fragile.lua", "--out", signal)
		first.expect(t, 130, "Summary of fragile.lua: interrupted", "rank 2", "The chains were stopped", "lisrun resume")
		second := succeed(t, dir, "resume", signal)
		requireSame(t, dir, "unbroken", signal)
		// No checkpoint fell due, so only the signal can have saved the chains.
		if repeated := len(first.points()) + len(second.points()) - len(unbroken.points()); repeated > 10 {
			t.Errorf("SIG%s: %d evaluations were made twice", signal, repeated)
		}
	}
}
