package chain_test

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/lisrun/lisrun/framework"
	"github.com/lisrun/lisrun/framework/chain"
	"github.com/lisrun/lisrun/framework/estimate"
	"github.com/lisrun/lisrun/framework/linalg"
	"github.com/lisrun/lisrun/framework/lis"
	"github.com/lisrun/lisrun/framework/posterior"
	"github.com/lisrun/lisrun/framework/prior"
	"github.com/lisrun/lisrun/internal/toy"
	"github.com/lisrun/lisrun/samplers/am"
	"github.com/lisrun/lisrun/samplers/dili"
	"github.com/lisrun/lisrun/samplers/hmc"
	"github.com/lisrun/lisrun/samplers/mala"
	"github.com/lisrun/lisrun/samplers/nuts"
)

type inMemory struct{ sync.Map }

func (*inMemory) Due(string) bool { return false }

func (m *inMemory) Save(name string, parts ...any) error {
	var buffer bytes.Buffer
	encoder := gob.NewEncoder(&buffer)
	for _, part := range parts {
		toy.Must(0, encoder.Encode(part))
	}
	m.Store(name, buffer.Bytes())
	return nil
}

func (m *inMemory) Load(name string, read func(func(any) error) error) (bool, error) {
	saved, ok := m.Map.Load(name)
	if !ok {
		return false, nil
	}
	return true, read(gob.NewDecoder(bytes.NewReader(saved.([]byte))).Decode)
}

// problem calls hook at every evaluation of an output.
func problem(t *testing.T, jobs int, hook func()) (*posterior.Posterior, *lis.Subspace) {
	model := toy.Map{A: [][]float64{{1, 0.2, 0}, {0, 1, 0.3}}, Link: toy.Exp}
	p := toy.Must(prior.Diagonal([]float64{0, 0, 0}, []float64{1, 1, 1}))
	obs := &framework.Observations{Data: []float64{1, 2}, SD: []float64{0.3, 0.5}}
	sub := lis.Local(toy.Laplace(t, toy.Posterior(t, model, p, obs, 1), 0.1))
	model.Link = func(s float64) (float64, float64) { hook(); return toy.Exp(s) }
	return toy.Posterior(t, model, p, obs, jobs), sub
}

func contents(chains chain.Chains) (all []any) {
	for _, c := range chains {
		all = append(all, c.Sampling.Cost, c.Warmup.Cost)
		if c.Fields != nil {
			all = append(all, c.Fields.Kept(), c.Fields.Moments, c.Stein)
		}
	}
	return append(all, chains.Coordinate(0), chains.Coordinate(1), chains.Series((*chain.Chain).Misfit))
}

func TestDrawsDependOnNeitherJobsNorInterruptions(t *testing.T) {
	for _, sampler := range []framework.Sampler{hmc.New(), nuts.New(), am.New(), dili.New()} {
		for _, way := range []string{"subspace", "full", "marginal"} {
			settings := chain.Settings{Chains: 3, Warmup: 100, Draws: 300, KeepFields: 40, Seed: chain.NewSeed(4)}
			run := func(ctx context.Context, jobs int, hook func()) (chain.Chains, error) {
				post, sub := problem(t, jobs, hook)
				var space chain.Space = sub.Reduced(post.Prior())
				switch way {
				case "full":
					space = sub.Full(post.Prior())
				case "marginal":
					settings.Marginal = 2
				}
				return chain.Run(ctx, post, space, sampler, settings)
			}
			unbroken := toy.Must(run(t.Context(), 1, func() {}))
			if reflect.DeepEqual(unbroken.Coordinate(0)[0], unbroken.Coordinate(0)[1]) {
				t.Fatal("two chains drew the same")
			}
			settings.Checkpoints = new(inMemory)
			for interruptions := 0; ; interruptions++ {
				ctx, cancel := context.WithCancel(t.Context())
				var calls atomic.Int64
				chains, err := run(ctx, 2, func() {
					if calls.Add(1) == 701 {
						cancel()
					}
				})
				cancel()
				if errors.Is(err, context.Canceled) {
					continue
				}
				if err != nil || interruptions < 3 || !reflect.DeepEqual(contents(chains), contents(unbroken)) {
					t.Errorf("%s, %s: the chains differ after %d interruptions (%v)", sampler.Describe().Name, way, interruptions, err)
				}
				break
			}
		}
	}
}

func TestChainsGrowUntilTheyConverge(t *testing.T) {
	post, sub := problem(t, 2, func() {})
	settings := chain.Settings{Chains: 4, Warmup: 300, Draws: 20, MaxDraws: 1 << 20, Seed: chain.NewSeed(5)}
	chains := toy.Must(chain.Run(t.Context(), post, sub.Reduced(post.Prior()), mala.New(), settings))
	settings.Draws, settings.MaxDraws = chains.Draws()/2, 0
	half := toy.Must(chain.Run(t.Context(), post, sub.Reduced(post.Prior()), mala.New(), settings))
	if !chains.Diagnose().Converged() || half.Diagnose().Converged() {
		t.Fatalf("stopped at %d draws: %+v", chains.Draws(), chains.Diagnose())
	}
}

func TestTuningEndsWithTheWarmup(t *testing.T) {
	post, sub := problem(t, 1, func() {})
	after := func(draws int) framework.Tuning {
		settings := chain.Settings{Chains: 1, Warmup: 100, Draws: draws}
		return toy.Must(chain.Run(t.Context(), post, sub.Full(post.Prior()), dili.New(), settings))[0].Tuning
	}
	if first, last := after(1), after(50); !reflect.DeepEqual(first, last) {
		t.Errorf("the tuning went from %+v to %+v", first, last)
	}
}

func TestChainsStartAsFarApartAsTheirGaussian(t *testing.T) {
	const chains = 400
	post, sub := problem(t, 1, func() {})
	space, settings := sub.Reduced(post.Prior()), chain.Settings{Chains: chains, Draws: 1}
	squares := 0.0
	for _, c := range toy.Must(chain.Run(t.Context(), post, space, stuck{am.New()}, settings)) {
		squares += math.Pow(c.Coordinates(0)[0]-space.Anchor()[0], 2) * space.Precisions()[0]
	}
	toy.Near(t, "the starts' variance", squares/chains, 1, 4*math.Sqrt(2.0/chains))
}

type stuck struct{ framework.Sampler }

func (stuck) NewKernel(framework.Target) framework.Kernel { return stuck{} }

func (stuck) Step(*framework.State, *framework.Tuning, *rand.Rand) (framework.Transition, error) {
	return framework.Transition{}, nil
}

func TestStuckChainsHaveNotConverged(t *testing.T) {
	post, sub := problem(t, 1, func() {})
	settings := chain.Settings{Chains: 4, Warmup: 100, Draws: 1000}
	chains := toy.Must(chain.Run(t.Context(), post, sub.Reduced(post.Prior()), stuck{am.New()}, settings))
	if d := chains.Diagnose(); d.Converged() || !math.IsNaN(d.MinBulkESS) {
		t.Fatalf("%+v", d)
	}
	run := estimate.Run{Posterior: post, Chains: chains, Reduced: sub.Reduced(post.Prior())}
	if e := toy.Must(run.Estimate(t.Context(), estimate.RaoBlackwell, chain.NewSeed(1))); !math.IsNaN(e.MCSE[0]) {
		t.Fatalf("a Monte Carlo error of %v", e.MCSE[0])
	}
	run.Reduced = nil
	run.Chains = toy.Must(chain.Run(t.Context(), post, sub.Full(post.Prior()), stuck{am.New()}, settings))
	e := toy.Must(run.Estimate(t.Context(), estimate.Plain, chain.NewSeed(1)))
	if !math.IsNaN(e.SDMCSE[0]) {
		t.Fatalf("exact chains have the error %v", e.SDMCSE[0])
	}
}

func TestFieldsAreThinnedEvenlyInBoundedMemory(t *testing.T) {
	post, sub := problem(t, 1, func() {})
	fields := func(keep int) *chain.Fields {
		settings := chain.Settings{Chains: 1, Warmup: 50, Draws: 1000, KeepFields: keep}
		return toy.Must(chain.Run(t.Context(), post, sub.Full(post.Prior()), mala.New(), settings))[0].Fields
	}
	all, few := fields(1000), fields(45)
	if few.Stride != 32 || len(few.Kept()) != 32 || len(few.Moments.Batches) > 32 {
		t.Fatalf("%d kept at a stride of %d", len(few.Kept()), few.Stride)
	}
	sum := make([]float64, 3)
	for draw, x := range all.Kept() {
		linalg.Axpy(sum, 1, x)
		if draw%few.Stride == 0 && !reflect.DeepEqual(x, few.Kept()[draw/few.Stride]) {
			t.Fatalf("draw %d differs", draw)
		}
	}
	for _, batch := range few.Moments.Batches {
		linalg.Axpy(sum, -1, batch.Sum)
		linalg.Axpy(sum, -batch.Weight, few.Moments.Shift)
	}
	toy.Near(t, "what the batches miss", linalg.Dot(sum, sum), 0, 1e-18)
}

func TestStreamsAreIndependent(t *testing.T) {
	const streams = 100000
	seed := chain.NewSeed(1)
	var neighbours, roles float64
	for i := range streams {
		first := seed.Stream(i).NormFloat64()
		neighbours += first * seed.Stream(i+1).NormFloat64()
		roles += first * seed.For("other").Stream(i).NormFloat64()
	}
	toy.Near(t, "the correlation of neighbouring streams", neighbours/streams, 0, 4/math.Sqrt(streams))
	toy.Near(t, "the correlation of roles", roles/streams, 0, 4/math.Sqrt(streams))
}
