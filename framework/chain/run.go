package chain

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/memory"
	"github.com/lisrun/lisrun/framework/posterior"
)

// Settings say how many chains run, and for how long.
type Settings struct {
	Chains int
	Warmup int // steps that tune the sampler and are not kept
	Draws  int // kept in each chain
	// MaxDraws, if above Draws, lets the draws double until the chains have converged or would pass it.
	MaxDraws int
	// Marginal, if positive, corrects a subspace chain by a pseudo-marginal step over that many complement draws.
	Marginal int
	// KeepFields limits the whole draws of x that a chain keeps; by default, to about 32 MB.
	KeepFields int
	// Only, if not nil, chooses the chains that this process runs, counted from 0. Each is the same as in a full run.
	Only        func(chain int) bool
	Serial      bool // the sampler cannot run on two goroutines
	Seed        Seed
	Checkpoints Checkpoints                        // optional
	Doubling    func(draws int, sofar Diagnostics) // optional; told why the chains go on
	Progress    func(warmup bool, done, total int) // optional
}

// discarded counts the steps before the first draw: a pseudo-marginal chain must also settle after tuning.
func (s *Settings) discarded() int {
	if s.Marginal > 0 {
		return s.Warmup + s.Warmup/4 + 10
	}
	return s.Warmup
}

// A worker gives up its chain this often, so that all chains advance together and no core idles at the end.
const slice = 25 * time.Millisecond

type runner struct {
	post     *posterior.Posterior
	space    Space
	sampler  framework.Sampler
	settings Settings

	mutex     sync.Mutex
	slots     []*slot
	accounted time.Time
}

type slot struct {
	index int
	seed  Seed
	chain *Chain // nil until it has started
	steps int    // a copy that other workers may read
	busy  bool
	dirty bool // changed since its checkpoint
}

// Run runs the chains, carrying on from their checkpoints. If it is interrupted it saves them, and returns what there
// is together with the error.
func Run(ctx context.Context, post *posterior.Posterior, space Space, sampler framework.Sampler, settings Settings) (Chains, error) {
	r := &runner{post: post, space: space, sampler: sampler, settings: settings}
	if err := r.prepare(); err != nil {
		return nil, err
	}
	err := r.advance(ctx, 0)
	for draws := settings.Draws; err == nil; draws *= 2 {
		if longest := r.chains().longest(); longest > draws {
			if 2*draws <= settings.MaxDraws {
				continue // an earlier process found this many too few
			}
			draws = longest
		}
		err = r.advance(ctx, draws)
		if err != nil || 2*draws > settings.MaxDraws || settings.Only != nil {
			break
		}
		if d := r.chains().Diagnose(); d.Converged() {
			break
		} else if settings.Doubling != nil {
			settings.Doubling(2*draws, d)
		}
	}
	// The rejections of a model that has broken down are not part of the chain: keep the older checkpoints.
	if !errors.Is(err, posterior.ErrAlwaysFails) {
		for _, s := range r.slots {
			if saveErr := r.save(s); saveErr != nil {
				return r.chains(), saveErr
			}
		}
	}
	return r.chains(), err
}

func (r *runner) prepare() error {
	s := &r.settings
	if s.Chains < 1 || s.Draws < 1 || s.Warmup < 0 {
		return fmt.Errorf("cannot run %d chains of %d draws after %d steps of warm-up", s.Chains, s.Draws, s.Warmup)
	}
	_, reduced := r.space.(Completer)
	if s.Marginal > 0 && !reduced {
		return errors.New("a pseudo-marginal step corrects only chains that stay in a subspace")
	}
	if s.Checkpoints == nil {
		s.Checkpoints = NoCheckpoints{}
	}
	n := r.post.Prior().Dim()
	if s.KeepFields == 0 {
		s.KeepFields = min(max(4<<20/n, 64), 1<<16)
	}
	floats := float64(s.Draws)*float64(r.space.Rank()+statistics) + float64(pageDraws*r.space.Rank()+2*len(r.space.Anchor()))
	if !reduced || s.Marginal > 0 {
		floats += float64(min(s.KeepFields, s.Draws)+2*maxBatches) * float64(n)
	}
	if err := memory.Require(8*floats*float64(s.Chains), fmt.Sprintf("keeping %d chains of %d draws", s.Chains, s.Draws)); err != nil {
		return err
	}
	for index := range s.Chains {
		if s.Only != nil && !s.Only(index) {
			continue
		}
		c, err := Load(s.Checkpoints, index)
		if err != nil {
			return err
		}
		next := &slot{index: index, seed: s.Seed.For("chain " + strconv.Itoa(index)), chain: c, steps: -1}
		if c != nil {
			if c.Rank != r.space.Rank() || len(c.State.Position) != len(r.space.Anchor()) {
				return fmt.Errorf("the checkpoint of chain %d belongs to another subspace", index+1)
			}
			next.steps, c.adapter = c.Steps, r.sampler.NewAdapter(s.Warmup)
			if err := c.adapter.UnmarshalBinary(c.Adapter); err != nil {
				return fmt.Errorf("the checkpoint of chain %d: %w", index+1, err)
			}
		}
		r.slots = append(r.slots, next)
	}
	return nil
}

func (r *runner) chains() (started Chains) {
	for _, s := range r.slots {
		if s.chain != nil {
			started = append(started, s.chain)
		}
	}
	return started
}

func (r *runner) save(s *slot) error {
	if !s.dirty {
		return nil
	}
	s.dirty = false
	return s.chain.save(r.settings.Checkpoints, s.index)
}

// advance brings every chain to the given number of draws; 0 is the end of warm-up.
func (r *runner) advance(ctx context.Context, draws int) error {
	goal, behind := r.settings.discarded()+draws, 0
	for _, s := range r.slots {
		if s.steps < goal {
			behind++
		}
	}
	if behind == 0 {
		return nil
	}
	if r.settings.Serial {
		behind = 1
	}
	r.accounted = time.Now()
	r.report(draws)
	return r.post.Work(ctx, behind, func(worker *posterior.Worker) error {
		w, err := r.newWalker(worker)
		for err == nil {
			s := r.claim(goal)
			if s == nil {
				break
			}
			began := time.Now()
			err = w.walk(s, goal, began)
			if err == nil && r.settings.Checkpoints.Due(checkpointName(s.index)) {
				err = r.save(s)
			}
			r.release(s, draws, began)
		}
		return err
	})
}

// claim takes the free chain that is furthest behind.
func (r *runner) claim(goal int) (last *slot) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for _, s := range r.slots {
		if !s.busy && s.steps < goal && (last == nil || s.steps < last.steps) {
			last = s
		}
	}
	if last != nil {
		last.busy = true
	}
	return last
}

func (w *walker) walk(s *slot, goal int, began time.Time) (err error) {
	if s.chain == nil {
		if s.chain, err = w.start(s.seed); err != nil {
			return err
		}
	}
	s.dirty = true
	for err == nil && s.chain.Steps < goal {
		if err = w.step(s.chain, s.seed); time.Since(began) > slice {
			break
		}
	}
	return err
}

func (r *runner) release(s *slot, draws int, began time.Time) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	s.busy = false
	if s.chain == nil {
		return
	}
	effort, now := &s.chain.Sampling, time.Now()
	if draws == 0 {
		effort = &s.chain.Warmup
	}
	effort.Busy += now.Sub(began).Seconds()
	effort.Wall += now.Sub(r.accounted).Seconds()
	s.steps, r.accounted = s.chain.Steps, now
	r.report(draws)
}

func (r *runner) report(draws int) {
	if r.settings.Progress == nil {
		return
	}
	from, length := r.settings.discarded(), draws
	if draws == 0 {
		from, length = 0, from
	}
	done := 0
	for _, s := range r.slots {
		done += min(max(s.steps-from, 0), length)
	}
	r.settings.Progress(draws == 0, done, length*len(r.slots))
}
