package estimate

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/diagnose"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Weights are the importance weights of an approximate run back to the true posterior: each draw of θ gets one draw of
// the complement, and log w = η(θ, 0) − η(θ, x⊥).
type Weights struct {
	Log    [][]float64 // by chain, for draws number 0, Stride, 2·Stride …
	Stride int
	Cost   posterior.Cost
	seed   chain.Seed
}

func complementStream(seed chain.Seed, c, draw, repeat int) *rand.Rand {
	return seed.Stream((repeat<<16|c)<<32 | draw)
}

// AssessmentStride thins the draws so that weighing them costs about 4% of what the chains cost, but takes at least
// the few hundred that the weights' tail needs.
func (r *Run) AssessmentStride() int {
	warmup, sampling := r.Chains.Effort()
	count := min(max((warmup.Evaluations+sampling.Evaluations)/25, 400), 10000)
	return max(1, (len(r.Chains)*r.Chains.Draws()+count-1)/count)
}

// Weigh sets the run's weights, for every stride-th draw. It reports each draw to progress, if that is not nil.
func (r *Run) Weigh(ctx context.Context, stride int, seed chain.Seed, checkpoints chain.Checkpoints, progress func(done, total int)) error {
	const name, block = "weights", 512
	count := (r.Chains.Draws() + stride - 1) / stride
	w := new(Weights)
	found, err := checkpoints.Load(name, func(next func(any) error) error { *w = Weights{}; return next(w) })
	if err != nil {
		return err
	}
	if !found || w.Stride != stride || len(w.Log) != len(r.Chains) || len(w.Log[0]) > count {
		w = &Weights{Log: make([][]float64, len(r.Chains)), Stride: stride}
	}
	w.seed = seed
	for len(w.Log[0]) < count {
		err := r.weighBlock(ctx, w, min(block, count-len(w.Log[0])), func(done int) {
			if progress != nil {
				progress(done, count*len(r.Chains))
			}
		})
		if err != nil || len(w.Log[0]) == count || checkpoints.Due(name) {
			if err := checkpoints.Save(name, w); err != nil {
				return err
			}
		}
		if err != nil {
			return err
		}
	}
	r.Weights = w
	return nil
}

// weighBlock adds count weights to each chain, or none.
func (r *Run) weighBlock(ctx context.Context, w *Weights, count int, progress func(done int)) error {
	type workspace struct {
		*lis.Completion
		x []float64
	}
	pool := sync.Pool{New: func() any {
		return &workspace{r.Reduced.Completion(), make([]float64, len(r.Reduced.Origin))}
	}}
	from, logs := len(w.Log[0]), linalg.NewBlock(len(r.Chains), count)
	var done atomic.Int64
	cost, err := r.Posterior.Each(ctx, len(logs)*count, func(worker *posterior.Worker, i int) error {
		work := pool.Get().(*workspace)
		defer pool.Put(work)
		c, index := i%len(logs), i/len(logs)
		draw := (from + index) * w.Stride
		theta := r.Chains[c].Coordinates(draw)
		work.Draw(work.x, theta, complementStream(w.seed, c, draw, 0))
		misfit, err := worker.Misfit(work.x)
		if framework.IsFailure(err) {
			misfit, err = math.Inf(1), nil
		}
		logs[c][index] = work.Misfit(theta, r.Chains[c].Misfit(draw)) - misfit
		progress(from*len(logs) + int(done.Add(1)))
		return err
	})
	if err != nil {
		return err
	}
	for c := range logs {
		w.Log[c] = append(w.Log[c], logs[c]...)
	}
	w.Cost.Add(cost)
	return nil
}

// smoothed gives the Pareto-smoothed weights of every stride-th entry, scaled to a mean of 1.
func (w *Weights) smoothed(stride int) [][]float64 {
	var logs []float64
	for _, row := range w.Log {
		for i := 0; i < len(row); i += stride {
			logs = append(logs, row[i])
		}
	}
	weights, _ := diagnose.ParetoSmooth(logs)
	linalg.Sum(weights, float64(len(weights)), weights, 0, weights)
	return slices.Collect(slices.Chunk(weights, len(weights)/len(w.Log)))
}

// Assessment says how far an approximation is from the true posterior.
type Assessment struct {
	Draws      int
	Efficiency float64 // (Σw)²/(N·Σw²). No expectation is off by more than √(1/Efficiency − 1) sds.
	ParetoK    float64 // of the weights' tail; above 0.7 the efficiency itself is uncertain
	Divergence float64 // Kullback-Leibler, from the approximation to the true posterior: log E[w] − E[log w]
	Impossible float64 // the share of the draws at which the model has no value
}

// Assess summarises the weights.
func (w *Weights) Assess() Assessment {
	logs := slices.Concat(w.Log...)
	a := Assessment{Draws: len(logs), Divergence: math.Inf(1)}
	_, a.ParetoK = diagnose.ParetoSmooth(logs)
	top, count := slices.Max(logs), float64(len(logs))
	for _, value := range logs {
		if math.IsInf(value, -1) {
			a.Impossible += 1 / count
		}
	}
	if math.IsInf(top, -1) {
		return a
	}
	var sum, squares, meanLog float64
	for _, value := range logs {
		weight := math.Exp(value - top)
		sum, squares, meanLog = sum+weight, squares+weight*weight, meanLog+(value-top)/count
	}
	a.Efficiency, a.Divergence = sum*sum/(count*squares), max(0, math.Log(sum/count)-meanLog)
	return a
}

// Reliable reports whether importance sampling with these weights can be trusted. Weights that hardly vary have no
// tail to speak of, whatever shape is fitted to it.
func (a Assessment) Reliable() bool {
	return a.Efficiency > 0.99 || a.ParetoK < 0.7 && a.Efficiency*float64(a.Draws) >= 50
}

// Advice is what to do about an approximation.
type Advice string

// The advice.
const (
	Fine           Advice = "fine"
	LowerThreshold Advice = "lower the threshold"
	UseExact       Advice = "use exact = true"
)

// Advice is fine if no expectation can be off by more than a third of an sd. If one may be off by a whole sd, a few
// more directions are unlikely to mend it.
func (a Assessment) Advice() Advice {
	switch {
	case a.Impossible > 0.01: // the means may hold, but not the sds and tails, and no threshold mends it
	case a.Reliable() && a.Efficiency >= 0.9:
		return Fine
	case a.ParetoK < 0.7 && a.Efficiency >= 0.5:
		return LowerThreshold
	}
	return UseExact
}
