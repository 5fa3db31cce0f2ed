package chain

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"sync"
	"time"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/internal/cputime"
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
	// Growth, if above 1, is the factor by which they grow instead, and Enough, if not nil, says when they may stop.
	Growth float64
	Enough func(draws int, sofar Diagnostics) bool
	// Pause is a further length at which chains with a Growth may stop.
	Pause int
	// Starts, if not nil, are subspace coordinates around which the chains start in turn, in place of the space's anchor.
	Starts [][]float64
	// From, if not nil, are chains of the same space from whose positions and tunings these go on, in turn.
	From Chains
	// Stein makes exact chains with a gradient keep the moments of a [SteinTarget] too.
	Stein bool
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

// After tuning, a pseudo-marginal chain settles from the approximate posterior into the true one. It gets a share of
// the warm-up for that, and a few steps if there is none.
const (
	settlingDivisor = 4
	leastSettling   = 10
)

// By default a chain keeps keptFloats values of whole draws, 32 MB, within these limits on their number.
const (
	keptFloats = 4 << 20
	leastKept  = 64
	mostKept   = 1 << 16
)

// discarded counts the steps before the first draw.
func (s *Settings) discarded() int {
	if s.Marginal > 0 {
		return s.Warmup + s.Warmup/settlingDivisor + leastSettling
	}
	return s.Warmup
}

func (s *Settings) longer(draws int) int {
	if s.Growth <= 1 {
		return 2 * draws
	}
	next := s.Draws // the other lengths do not depend on the pause
	for next <= draws {
		next = int(math.Ceil(s.Growth * float64(next)))
	}
	if draws < s.Pause {
		return min(next, s.Pause)
	}
	return next
}

func (s *Settings) enough(draws int, d Diagnostics) bool {
	if s.Enough != nil {
		return s.Enough(draws, d)
	}
	return d.Converged()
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
	clocked   time.Time // when cpu was read
	cpu       float64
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
func Run(
	ctx context.Context, post *posterior.Posterior, space Space, sampler framework.Sampler, settings Settings,
) (Chains, error) {
	r := &runner{post: post, space: space, sampler: sampler, settings: settings}
	if err := r.prepare(); err != nil {
		return nil, err
	}
	err := r.advance(ctx, 0)
	for draws := settings.Draws; err == nil; draws = settings.longer(draws) {
		if longest := r.chains().longest(); longest > draws {
			if settings.longer(draws) <= settings.MaxDraws {
				continue // an earlier process found this many too few
			}
			draws = longest
		}
		err = r.advance(ctx, draws)
		if err != nil || settings.longer(draws) > settings.MaxDraws || settings.Only != nil {
			break
		}
		var d Diagnostics
		if d, err = r.chains().DiagnoseContext(ctx); err != nil || settings.enough(draws, d) {
			break
		}
		if settings.Doubling != nil {
			settings.Doubling(settings.longer(draws), d)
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
	if err := r.check(); err != nil {
		return err
	}
	s := &r.settings
	if s.Checkpoints == nil {
		s.Checkpoints = NoCheckpoints{}
	}
	if s.KeepFields == 0 {
		s.KeepFields = min(max(keptFloats/r.post.Unknowns(), leastKept), mostKept)
	}
	if err := r.requireMemory(); err != nil {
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
			if err := r.adopt(c); err != nil {
				return fmt.Errorf("the checkpoint of chain %d: %w", index+1, err)
			}
			next.steps = c.Steps
		}
		r.slots = append(r.slots, next)
	}
	return nil
}

// check refuses parts that are missing, or that do not belong together.
func (r *runner) check() error {
	if r.post == nil || r.space == nil || r.sampler == nil {
		return errors.New("chains need a posterior, a space and a sampler")
	}
	s, description := &r.settings, r.sampler.Describe()
	_, reduced := r.space.(Completer)
	switch {
	case s.Chains < 1 || s.Draws < 1 || s.Warmup < 0:
		return fmt.Errorf("cannot run %d chains of %d draws after %d steps of warm-up", s.Chains, s.Draws, s.Warmup)
	case s.Marginal < 0 || s.KeepFields < 0:
		return errors.New("the numbers of complement draws and of kept draws cannot be negative")
	case s.Marginal > 0 && !reduced:
		return errors.New("a pseudo-marginal step corrects only chains that stay in a subspace")
	case s.Marginal > 0 && description.Independent:
		return errors.New("a pseudo-marginal step corrects only Markov steps, and the Laplace sampler makes none")
	}
	if err := checkSpace(r.space, r.post.Prior(), description.Independent); err != nil {
		return err
	}
	if !allOfLength(s.Starts, len(r.space.Precisions())) {
		return errors.New("a start has not as many coordinates as the subspace")
	}
	return nil
}

func (r *runner) requireMemory() error {
	s, rank := &r.settings, r.space.Rank()
	floats := (float64(s.Draws) + pageDraws) * float64(rank+statistics)
	floats += 2 * float64(len(r.space.Anchor())) // the position and its gradient
	if _, reduced := r.space.(Completer); !reduced || s.Marginal > 0 {
		floats += float64(min(s.KeepFields, s.Draws)+2*maxBatches) * float64(r.post.Unknowns())
	}
	return memory.Require(8*floats*float64(s.Chains), fmt.Sprintf("keeping %d chains of %d draws", s.Chains, s.Draws))
}

// adopt readies a stored chain to go on, unless it was made in another way.
func (r *runner) adopt(c *Chain) error {
	s, description := &r.settings, r.sampler.Describe()
	if c.Format == 1 { // which did not say
		c.Independent = description.Independent
	}
	_, reduced := r.space.(Completer)
	switch {
	case !c.DrawnIn(r.space):
		return errors.New("it belongs to another subspace")
	case c.Independent != description.Independent || description.Gradient && len(c.State.Gradient) < len(c.State.Position):
		return errors.New("it belongs to another sampler")
	case c.Draws != max(0, c.Steps-s.discarded()) || reduced && (c.Fields != nil) != (s.Marginal > 0):
		return errors.New("it has another warm-up or correction")
	case c.Independent:
		c.Steps = max(c.Steps, s.Warmup)
		return nil
	}
	c.adapter = r.sampler.NewAdapter(s.Warmup)
	return c.adapter.UnmarshalBinary(c.Adapter)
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
	if r.settings.Serial || r.sampler.Describe().Independent { // the latter would start models that it never calls
		behind = 1
	}
	r.cpu = cputime.Seconds()
	r.accounted, r.clocked = time.Now(), time.Now()
	r.report(draws)
	return r.post.Work(ctx, behind, func(worker *posterior.Worker) error {
		source, err := r.newSource(worker)
		for err == nil {
			s := r.claim(goal)
			if s == nil {
				break
			}
			began := time.Now()
			err = s.fill(source, goal, began)
			if err == nil && r.settings.Checkpoints.Due(checkpointName(s.index)) {
				err = r.save(s)
			}
			r.release(s, draws, began, err != nil)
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

// source makes the draws of any chain of a run, on one worker.
type source interface {
	start(index int, seed Seed) (*Chain, error)
	// step makes one whole step, or leaves the chain as it was.
	step(*Chain, Seed) error
}

func (r *runner) newSource(worker *posterior.Worker) (source, error) {
	if r.sampler.Describe().Independent {
		return r.newDrawer(worker), nil
	}
	return r.newWalker(worker)
}

// fill advances the slot's chain towards the goal, for one slice of time.
func (s *slot) fill(from source, goal int, began time.Time) (err error) {
	if s.chain == nil {
		if s.chain, err = from.start(s.index, s.seed); err != nil {
			return err
		}
	}
	s.dirty = true
	for err == nil && s.chain.Steps < goal {
		if err = from.step(s.chain, s.seed); time.Since(began) > slice {
			break
		}
	}
	return err
}

func (r *runner) release(s *slot, draws int, began time.Time, stopping bool) {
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
	effort.Idle += now.Sub(began).Seconds()
	// Reading the processor time is slow, and only its sum over the chains is used.
	if stopping || s.chain.Steps >= r.settings.discarded()+draws || now.Sub(r.clocked) > time.Second {
		cpu := max(r.cpu, cputime.Seconds())
		effort.Idle -= cpu - r.cpu
		r.cpu, r.clocked = cpu, now
	}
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
