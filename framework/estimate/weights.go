package estimate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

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
	// SeedSignature lets a checkpoint tell whether it was made with the same complements. It is 0 if that is not known.
	SeedSignature uint64

	seed    chain.Seed
	weighed bool // by Weigh, so that the seed is known
}

// ComplementSeed derives, from the seed of a run's chains, that of the complements which [Run.Weigh] weighs. Given the
// same seed, [Run.Draws] returns those very points. The label is part of the stored format.
func ComplementSeed(run chain.Seed) chain.Seed { return run.For("weights") }

// complementStream gives the draw 32 bits of the stream's number, the group 16 and the repeat the rest.
func complementStream(seed chain.Seed, group, draw, repeat int) *rand.Rand {
	return seed.Stream((repeat<<16|group)<<32 | draw)
}

// The weights that only assess a run get one evaluation for every assessmentDivisor of the chains', within limits: a
// Pareto tail needs a few hundred, and thousands more would not change the advice.
const (
	assessmentDivisor = 25
	leastAssessed     = 400
	mostAssessed      = 10000
)

// AssessmentStride thins the draws so that weighing them costs about 4% of what the chains cost, but takes at least
// the few hundred that the weights' tail needs.
func (r *Run) AssessmentStride() int {
	s, err := r.read()
	if err != nil { // Weigh reports it
		return 1
	}
	warmup, sampling := r.Chains.Effort()
	count := (warmup.Evaluations + sampling.Evaluations) / assessmentDivisor
	return max(1, ceilDiv(s.size(), min(max(count, leastAssessed), mostAssessed)))
}

const (
	weightsCheckpoint = "weights"
	weighedAtOnce     = 512 // draws of each group between the chances to save
)

// Weigh sets the run's weights, for every stride-th draw. The checkpoints, and the progress to which it reports each
// draw, may be nil.
func (r *Run) Weigh(
	ctx context.Context, stride int, seed chain.Seed, checkpoints chain.Checkpoints, progress func(done, total int),
) error {
	s, err := r.readToWeigh(stride)
	if err != nil {
		return err
	}
	if checkpoints == nil {
		checkpoints = chain.NoCheckpoints{}
	}
	count := ceilDiv(s.draws, stride)
	w, err := loadWeights(checkpoints)
	if err != nil {
		return err
	}
	sameSeed := w.SeedSignature == 0 || w.SeedSignature == seed.Signature()
	sameDraws := w.Stride == stride && len(w.Log) > 0 && hasShape(w.Log, s.groups, min(len(w.Log[0]), count))
	if !sameSeed || !sameDraws {
		w = &Weights{Log: make([][]float64, s.groups), Stride: stride}
	}
	w.seed, w.SeedSignature, w.weighed = seed, seed.Signature(), true
	for len(w.Log[0]) < count {
		err := r.weighBlock(ctx, s, w, min(weighedAtOnce, count-len(w.Log[0])), func(done int) {
			if progress != nil {
				progress(done, count*s.groups)
			}
		})
		if err != nil || len(w.Log[0]) == count || checkpoints.Due(weightsCheckpoint) {
			if err := checkpoints.Save(weightsCheckpoint, w); err != nil {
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

func (r *Run) readToWeigh(stride int) (*sample, error) {
	s, err := r.read()
	switch {
	case err != nil:
		return nil, err
	case r.Reduced == nil:
		return nil, errors.New("this run samples the true posterior, so there is nothing to weigh")
	case stride < 1 || s.draws == 0:
		return nil, fmt.Errorf("cannot weigh %d draws at a stride of %d", s.draws, stride)
	case !r.Reduced.IsGaussian() && (s.Misfits == nil || !linalg.Finite(slices.Concat(s.Misfits...))):
		return nil, errors.New("weights need the misfit of each draw, which the sampler did not give")
	}
	return s, nil
}

// loadWeights gives empty weights if none are stored.
func loadWeights(from chain.Checkpoints) (*Weights, error) {
	w := new(Weights)
	found, err := from.Load(weightsCheckpoint, func(next func(any) error) error {
		*w = Weights{}
		return next(w)
	})
	if !found {
		return new(Weights), err
	}
	return w, err
}

// weighBlock adds count weights to each group, or none.
func (r *Run) weighBlock(ctx context.Context, s *sample, w *Weights, count int, progress func(done int)) error {
	type workspace struct {
		*lis.Completion
		x []float64
	}
	pool := sync.Pool{New: func() any {
		return &workspace{r.Reduced.Completion(), make([]float64, len(r.Reduced.Origin))}
	}}
	from, logs := len(w.Log[0]), linalg.NewBlock(s.groups, count)
	var done atomic.Int64
	cost, err := r.Posterior.Each(ctx, s.groups*count, func(worker *posterior.Worker, i int) error {
		work := pool.Get().(*workspace)
		defer pool.Put(work)
		group, index := i%s.groups, i/s.groups
		draw := (from + index) * w.Stride
		theta := s.Coordinates[group][draw]
		work.Draw(work.x, theta, complementStream(w.seed, group, draw, 0))
		misfit, err := worker.Misfit(work.x)
		if framework.IsFailure(err) {
			misfit, err = math.Inf(1), nil
		}
		reducedMisfit := 0.0 // a Gaussian needs none
		if s.Misfits != nil {
			reducedMisfit = s.Misfits[group][draw]
		}
		logs[group][index] = work.Misfit(theta, reducedMisfit) - misfit
		progress(from*s.groups + int(done.Add(1)))
		return err
	})
	if err != nil {
		return err
	}
	for group := range logs {
		w.Log[group] = append(w.Log[group], logs[group]...)
	}
	w.Cost.Add(cost)
	return nil
}

// check says why the weights cannot correct the sample.
func (w *Weights) check(s *sample) error {
	if w == nil || w.Stride > 1 {
		return errors.New(`"importance" needs a weight for every draw; sample with correction = "importance"`)
	}
	if !w.weighed || !hasShape(w.Log, s.groups, s.draws) {
		return errors.New("the weights do not belong to these draws; call Weigh")
	}
	if a := w.Assess(); !a.Reliable() {
		return fmt.Errorf("the importance weights cannot be trusted (Pareto k %.2f, %.0f effective draws); "+
			"sample with exact = true", a.ParetoK, a.Efficiency*float64(a.Draws))
	}
	return nil
}

// smoothed gives the Pareto-smoothed weights of every stride-th entry, scaled to a mean of 1.
func (w *Weights) smoothed(stride int) [][]float64 {
	var logs []float64
	for _, row := range w.Log {
		logs = append(logs, every(stride, row)...)
	}
	weights, _ := diagnose.ParetoSmooth(logs)
	floats.Scale(float64(len(weights)), weights)
	return slices.Collect(slices.Chunk(weights, len(weights)/len(w.Log)))
}
